"""Quantising a network on first load, and checking the result on this CPU."""

import hashlib
import logging
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime

from ..engine.board.position import Position
from ..engine.errors import KosumiError
from ..engine.features.encoding import Encoder, Encoding, Inputs
from ..engine.features.symmetry import SYMMETRIES, turned_moves
from ..engine.files import cache_folder, load_arrays, save_arrays
from ..engine.jit import source_hash, stack_records
from ..engine.machine import vector_instructions
from ..engine.rollout.weights import PolicyTables
from ..engine.sampling import sample_games
from ..engine.search.evaluator import Evaluator
from .cpu_evaluator import CpuEvaluator, Session
from .int8 import FULL_WEIGHTS, SAFE_WEIGHTS, Calibration
from .onnx_graph import build_model
from .operations import Network

FORMAT, VERSION = "kosumi-calibration", 1
CALIBRATION_POSITIONS = {19: 48, 9: 32}
CHECK_POSITIONS = 32
# Rounding alone stays well inside these; overflowing products do not.
MAX_POLICY_SHIFT, MAX_WIN_RATE_ERROR = 0.06, 0.025

log = logging.getLogger(__name__)


class Agreement(NamedTuple):
    """How closely one evaluator follows another, as means over positions."""

    same_top_move: float
    policy_shift: float  # the probability that lies on other moves
    win_rate_error: float


def encode_singly(encoding: Encoding, positions: list[Position]) -> list[Inputs]:
    """Encode each position as a batch of one, taking the symmetries in turn."""
    encoder, turned = Encoder(encoding), turned_moves(int(positions[0].board.lines))
    return [
        encoder.encode(stack_records([position]), turned[[index % SYMMETRIES]])
        for index, position in enumerate(positions)
    ]


def _outputs(evaluator: Evaluator, samples: list[Inputs]) -> tuple[np.ndarray, np.ndarray]:
    results = [evaluator.evaluate(inputs) for inputs in samples]
    logits = np.concatenate([result.logits for result in results])
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True), np.concatenate([r.value for r in results]) / 2


def compare(exact: Evaluator, others: list[Evaluator], samples: list[Inputs]) -> list[Agreement]:
    """Measure each of `others` against `exact`, on samples of one board size."""
    policy, win_rate = _outputs(exact, samples)
    return [
        Agreement(
            float(np.mean(policy.argmax(axis=1) == rough_policy.argmax(axis=1))),
            float(np.abs(policy - rough_policy).sum(axis=1).mean() / 2),
            float(np.abs(win_rate - rough_win_rate).mean()),
        )
        for rough_policy, rough_win_rate in (_outputs(other, samples) for other in others)
    ]


def _samples(
    network: Network, tables: PolicyTables, size: int, count: int, seed: int
) -> list[Inputs]:
    positions = [game.position for game in islice(sample_games(tables, size, seed), count)]
    return encode_singly(network.architecture.encoding, positions)


def measure_ranges(network: Network, tables: PolicyTables) -> dict[str, np.ndarray]:
    """Return the ranges of a `Calibration`, from positions that the engine generates."""
    fixed = network.architecture.board_size
    counts = {fixed: sum(CALIBRATION_POSITIONS.values())} if fixed else CALIBRATION_POSITIONS
    ranges: dict[str, np.ndarray] = {}
    for size, count in counts.items():
        session = Session(build_model(network, size, watch=True))
        for inputs in _samples(network, tables, size, count, seed=0):
            for name, tensor in session.run(inputs).items():
                low, high = tensor.min(axis=(0, 1, 2)), tensor.max(axis=(0, 1, 2))
                old_low, old_high = ranges.get(name, (low, high))
                ranges[name] = np.stack([np.minimum(low, old_low), np.maximum(high, old_high)])
    return ranges


def _calibrate(network: Network, tables: PolicyTables) -> tuple[dict[str, np.ndarray], dict]:
    ranges = measure_ranges(network, tables)
    size = network.architecture.board_size or max(CALIBRATION_POSITIONS)
    limits = FULL_WEIGHTS, SAFE_WEIGHTS
    trials: list[Evaluator] = [CpuEvaluator(network, Calibration(ranges, n)) for n in limits]
    found = compare(
        CpuEvaluator(network), trials, _samples(network, tables, size, CHECK_POSITIONS, 1)
    )
    agreement, limit = min(zip(found, limits, strict=True), key=lambda pair: pair[0].policy_shift)
    is_close = agreement.policy_shift <= MAX_POLICY_SHIFT
    is_close &= agreement.win_rate_error <= MAX_WIN_RATE_ERROR
    return ranges, {"weight_limit": limit if is_close else None, **agreement._asdict()}


def _cache_path(network: Network) -> Path:
    # The verdict holds for this CPU, runtime and quantiser only; a home folder may serve several.
    setting = (
        vector_instructions(),
        onnxruntime.__version__,
        source_hash(Path(__file__)),
    )
    key = hashlib.sha256(repr((network.digest, setting)).encode()).hexdigest()[:32]
    return cache_folder() / "int8" / f"{key}.safetensors"


def calibration_for(network: Network, tables: PolicyTables) -> Calibration | None:
    """Return the cached or new calibration, or None if int8 is too inexact on this CPU."""
    path = _cache_path(network)
    try:
        ranges, facts = load_arrays(path, FORMAT, VERSION)
    except KosumiError:
        log.info("quantising %s", network.name)
        ranges, facts = _calibrate(network, tables)
        with suppress(KosumiError):  # a full disk only costs the next start some time
            save_arrays(path, FORMAT, VERSION, ranges, facts)
    log.info("int8 check of %s: %s", network.name, facts)
    return Calibration(ranges, facts["weight_limit"]) if facts["weight_limit"] else None
