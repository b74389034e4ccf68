"""Picks the fastest back end that is exact enough on this CPU, and remembers the choice."""

import hashlib
import importlib.metadata
import logging
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...engine.base.errors import KosumiError
from ...engine.base.files import cache_folder, load_arrays, save_arrays
from ...engine.base.kernel_cache import source_hash
from ...engine.base.machine import processor_name
from ...engine.go.rollout.weights import PolicyTables
from ...engine.search.inputs import Inputs
from ..architectures.operations import Network
from .evaluator import CpuEvaluator
from .onnx.calibration import compare, measure_ranges, sample_inputs
from .onnx.evaluator import onnx_evaluator
from .onnx.int8 import FULL_WEIGHTS, SAFE_WEIGHTS, Calibration
from .program import UnsupportedLayerError
from .winograd_evaluator import winograd_evaluator

FORMAT, VERSION = "kosumi-calibration", 1
CHECK_POSITIONS = 32
# Rounding alone stays inside these; overflowing products do not.
MAX_POLICY_SHIFT, MAX_WIN_RATE_ERROR = 0.06, 0.02
WORTHWHILE_SPEED_UP = 1.15  # for which int8's errors are accepted
TIMINGS = 3

log = logging.getLogger(__name__)


def float_evaluator(network: Network) -> CpuEvaluator:
    """Return the faster float32 back end that can run the network."""
    evaluator = winograd_evaluator(network)
    try:
        evaluator.prepare(network.usual_size)
    except UnsupportedLayerError:
        return onnx_evaluator(network)
    return evaluator


def _seconds(evaluator: CpuEvaluator, sample: Inputs) -> float:
    inputs, times = Inputs(*(array.repeat(evaluator.batch_size, axis=0) for array in sample)), []
    for _ in range(TIMINGS):
        started = time.perf_counter()
        evaluator.evaluate(inputs)
        times.append(time.perf_counter() - started)
    return min(times)


def _try_int8(exact: CpuEvaluator, tables: PolicyTables) -> tuple[dict[str, np.ndarray], dict]:
    network, limits = exact.network, (FULL_WEIGHTS, SAFE_WEIGHTS)
    ranges = measure_ranges(network, tables)
    samples = sample_inputs(network, tables, network.usual_size, CHECK_POSITIONS, seed=1)
    trials = [onnx_evaluator(network, Calibration(ranges, limit)) for limit in limits]
    found = compare(exact, trials, samples)
    best = int(np.argmin([agreement.policy_shift for agreement in found]))
    speed_up = _seconds(exact, samples[-1]) / _seconds(trials[best], samples[-1])
    return ranges, {"weight_limit": limits[best], "speed_up": speed_up, **found[best]._asdict()}


def _cache_path(network: Network) -> Path:
    # The verdict holds for this CPU, runtime and code only; a home folder may serve several.
    code = source_hash(Path(__file__)), source_hash(Path(__file__).parent / "onnx" / "graph.py")
    setting = processor_name(), importlib.metadata.version("onnxruntime"), code
    key = hashlib.sha256(repr((network.digest, setting)).encode()).hexdigest()[:32]
    return cache_folder() / "int8" / f"{key}.safetensors"


def cpu_evaluator(network: Network, tables: PolicyTables, precision: str = "auto") -> CpuEvaluator:
    """Return an evaluator for `float32`, `int8` if it is exact enough, or `auto`, the faster."""
    if precision == "float32":
        return float_evaluator(network)
    path, exact = _cache_path(network), None
    try:
        ranges, facts = load_arrays(path, FORMAT, VERSION)
    except KosumiError:
        log.info("quantising %s", network.name)
        ranges, facts = _try_int8(exact := float_evaluator(network), tables)
        verdict = ", ".join(f"{name} {figure:.3g}" for name, figure in facts.items())
        log.info("int8 against float32: %s", verdict)
        with suppress(KosumiError):  # a full disk only costs the next start some time
            save_arrays(path, FORMAT, VERSION, ranges, facts)
    if facts["policy_shift"] > MAX_POLICY_SHIFT or facts["win_rate_error"] > MAX_WIN_RATE_ERROR:
        level = logging.WARNING if precision == "int8" else logging.INFO
        log.log(level, "int8 is too inexact for %s on this CPU; using float32", network.name)
    elif precision == "int8" or facts["speed_up"] >= WORTHWHILE_SPEED_UP:
        return onnx_evaluator(network, Calibration(ranges, facts["weight_limit"]))
    return exact or float_evaluator(network)
