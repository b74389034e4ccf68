"""The tuned CPU path: ONNX Runtime, run by each search thread on its own core."""

import threading
from typing import Any

import numpy as np
import onnxruntime

from ..engine.features.encoding import Inputs
from ..engine.search.evaluator import Evaluation
from .int8 import Calibration
from .onnx_graph import build_model
from .operations import Network

SIZES_KEPT = 3  # each holds a copy of the weights
_ERRORS_ONLY = 3


class Session:
    """A model that runs on the calling thread."""

    def __init__(self, model: bytes) -> None:
        runtime: Any = onnxruntime
        runtime.disable_telemetry_events()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _ERRORS_ONLY
        # The graph's conversions are placed on purpose, and must not be matched into other forms.
        options.add_session_config_entry("session.disable_quant_qdq", "1")
        options.add_session_config_entry("session.set_denormal_as_zero", "1")
        self._session = runtime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        self._names = [output.name for output in self._session.get_outputs()]

    def run(self, inputs: Inputs) -> dict[str, np.ndarray]:
        """Return the outputs by name."""
        feed = {"planes": inputs.planes, "scalars": inputs.scalars}
        return dict(zip(self._names, self._session.run(self._names, feed), strict=True))


class CpuEvaluator:
    """An `Evaluator`: in int8 if it is given a calibration, and otherwise in float32."""

    queue_depth = 0
    batch_size = 2

    def __init__(self, network: Network, calibration: Calibration | None = None) -> None:
        self.network, self.calibration = network, calibration
        self.encoding = network.architecture.encoding
        self.description = f"{network.name} on the CPU in {'int8' if calibration else 'float32'}"
        self._sessions: dict[int, Session] = {}
        self._building = threading.Lock()

    def _session(self, size: int) -> Session:
        if session := self._sessions.get(size):
            return session
        self.network.require_size(size)
        with self._building:
            if size not in self._sessions:
                if len(self._sessions) == SIZES_KEPT:
                    del self._sessions[next(iter(self._sessions))]
                self._sessions[size] = Session(build_model(self.network, size, self.calibration))
            return self._sessions[size]

    def prepare(self, size: int) -> None:
        """Build the model for a board size."""
        self._session(size)

    def evaluate(self, inputs: Inputs) -> Evaluation:
        """Return the network's outputs."""
        heads = self._session(inputs.planes.shape[1]).run(inputs)
        return self.network.architecture.interpret(heads, inputs)
