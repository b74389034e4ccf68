"""The ONNX Runtime back end: int8 for every network, and float32 where our kernels lack a layer."""

from typing import Any

import numpy as np

from ....engine.base.errors import KosumiError
from ....engine.base.shape import Size
from ....engine.search.inputs import Inputs
from ...architectures.operations import Network
from ..evaluator import CpuEvaluator
from .int8 import Calibration

_ERRORS_ONLY = 3


class OnnxModel:
    """A network for one board size. The arguments are those of `build_model`."""

    def __init__(
        self, network: Network, size: Size, calibration: Calibration | None, watch: bool = False
    ) -> None:
        # Importing these takes half a second, which a start on the other back end is spared.
        try:
            import onnxruntime
        except ImportError:
            raise KosumiError(
                "int8, and convolutions wider than 3x3, need the package onnxruntime"
            ) from None

        from .graph import build_model

        runtime: Any = onnxruntime
        runtime.disable_telemetry_events()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = _ERRORS_ONLY
        # The graph's conversions are placed on purpose, and must not be matched into other forms.
        options.add_session_config_entry("session.disable_quant_qdq", "1")
        model = build_model(network, size, calibration, watch)
        self._session = runtime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        self._names = [output.name for output in self._session.get_outputs()]

    def __call__(self, inputs: Inputs) -> dict[str, np.ndarray]:
        """Return the outputs by name."""
        feed = {"planes": inputs.planes, "scalars": inputs.scalars}
        return dict(zip(self._names, self._session.run(self._names, feed), strict=True))


def onnx_evaluator(network: Network, calibration: Calibration | None = None) -> CpuEvaluator:
    """Return the evaluator: in int8 if it is given a calibration, and otherwise in float32."""
    method = f"{'int8' if calibration else 'float32'}, by ONNX Runtime"
    return CpuEvaluator(network, lambda size: OnnxModel(network, size, calibration), method)
