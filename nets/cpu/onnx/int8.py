"""The arithmetic of 8-bit quantisation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

LEVELS = 255
# Without VNNI, x86 adds two products in 16 bits, which only 7-bit weights can never overflow.
FULL_WEIGHTS, SAFE_WEIGHTS = 127, 63
# A channel that calibration hardly woke may still wake in play, so none gets less than this share
# of the median channel's range.
NARROWEST_CHANNEL = 0.25


@dataclass(frozen=True)
class Calibration:
    """What it takes to quantise a network."""

    ranges: Mapping[str, np.ndarray]  # by tensor: float32 [3, channels]: lowest, highest, mean
    weight_limit: int


class Grid(NamedTuple):
    """A tensor's uint8 form: a value is `(byte - zero) * step`."""

    step: np.ndarray  # [channels]
    zero: int


def fit_grid(extremes: np.ndarray, per_channel: bool = True) -> Grid:
    """Return the finest grid that covers each channel's range."""
    below, above = np.maximum(-extremes[0], 0), np.maximum(extremes[1], 0)
    zeros = np.arange(1, LEVELS)[:, None] if below.any() else np.zeros((1, 1))
    steps = np.maximum(below / np.maximum(zeros, 1), above / (LEVELS - zeros))
    floor = NARROWEST_CHANNEL * np.median(steps, axis=1) if per_channel else steps.max(axis=1)
    steps = np.maximum(steps, np.maximum(floor, 1e-3 * steps.max(axis=1))[:, None] + 1e-12)
    best = int(np.log(steps).sum(axis=1).argmin())
    return Grid(steps[best], int(zeros[best, 0]))


def quantize_kernel(kernel: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a kernel [width, width, in, out] as int8, and the step of each output channel."""
    step = np.maximum(np.abs(kernel).max(axis=(0, 1, 2)), 1e-12) / limit
    taps = (kernel / step).reshape(-1, *kernel.shape[2:])
    rounded = np.rint(taps)
    # Neighbouring points hold similar values, so errors that sum to nothing over a kernel's taps
    # mostly cancel (Guo et al., "SQuant", 2022). The taps nearest to halfway go the other way.
    excess = np.rint((rounded - taps).sum(axis=0))
    ranks = np.argsort(np.argsort((taps - rounded) * np.sign(excess), axis=0), axis=0)
    rounded -= np.sign(excess) * (ranks < abs(excess))
    return rounded.clip(-limit, limit).astype(np.int8).reshape(kernel.shape), step
