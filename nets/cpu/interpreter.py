"""The interpreter that runs a `Program` from start to end, without the GIL."""

from typing import Any, TypeAlias

import numpy as np

from ...engine.jit import Records, kernel, record_type
from .lanes import LANES, Vector, load, maximum, minimum, store
from .winograd import convolve, multiply

STEM, CONVOLVE, MULTIPLY, AFFINE, ADD, MEAN, MAX, PLACE, SCALARS = range(9)
ACTIVATIONS = ("identity", "relu", "mish", "silu", "tanh")
IDENTITY, RELU, MISH, SILU, TANH = range(len(ACTIVATIONS))
LARGEST_EXPONENT = 20.0

Instruction: TypeAlias = Any
INSTRUCTION = record_type(
    code=np.int64,
    # Offsets into the memory for a batch of one; all scale with the batch.
    source=np.int64,
    other=np.int64,
    target=np.int64,
    rows=np.int64,  # of the source, for each position
    inputs=np.int64,  # channels, in whole vectors
    outputs=np.int64,
    weights=np.int64,  # an offset
    detail=np.int64,  # STEM: width; AFFINE: activation; ADD: the other's rows; PLACE: first channel
)


@kernel
def _activate(memory: np.ndarray, start: int, count: int, activation: int) -> None:
    """Apply, in place, one of the activations that need an exponential."""
    for index in range(start, start + count, LANES):
        value: Vector = load(memory, index)
        # LLVM would call exp once a lane, so this is a short series for exp(x / 32), squared often.
        small = minimum(maximum(value, -LARGEST_EXPONENT), LARGEST_EXPONENT) * (1 / 32)
        power = 1 / 24 + small * (1 / 120 + small * (1 / 720 + small * (1 / 5040)))
        power = 1.0 + small * (1.0 + small * (1 / 2 + small * (1 / 6 + small * power)))
        for _ in range(5):
            power = power * power
        if activation == MISH:
            power = power * (power + 2.0)
            store(memory, index, value * power / (power + 2.0))
        elif activation == SILU:
            store(memory, index, value * power / (power + 1.0))
        else:
            store(memory, index, 1.0 - 2.0 / (power * power + 1.0))


@kernel
def _stem(
    memory: np.ndarray, target: int, planes: np.ndarray, weights: np.ndarray, step: Instruction
) -> None:
    """Convolve planes of 0 and 1. Few are set, so each one adds its weights to its surroundings."""
    batch, size, _, depth = planes.shape
    width, outputs, reach = step.detail, step.outputs, step.detail // 2
    for index in range(0, batch * size * size * outputs, LANES):
        store(memory, target + index, 0.0)
    for item, row, column in np.ndindex(batch, size, size):
        left, right = max(column - reach, 0), min(column + reach + 1, size)
        for plane in range(depth):
            if not planes[item, row, column, plane]:
                continue
            for near in range(max(row - reach, 0), min(row + reach + 1, size)):
                tap = (plane * width + near - row + reach) * width + left - column + reach
                at = step.weights + tap * outputs
                to = target + ((item * size + near) * size + left) * outputs
                for index in range(0, (right - left) * outputs, LANES):
                    store(memory, to + index, load(memory, to + index) + load(weights, at + index))


@kernel
def _elementwise(memory: np.ndarray, weights: np.ndarray, step: Instruction, batch: int) -> None:
    source, other, target = step.source * batch, step.other * batch, step.target * batch
    code, channels, rows, detail = step.code, step.inputs, step.rows, step.detail
    if code == AFFINE:
        floor = 0.0 if detail == RELU else -np.inf
        for channel in range(0, channels, LANES):
            scale = load(weights, step.weights + channel)
            bias = load(weights, step.weights + channels + channel)
            for index in range(channel, batch * rows * channels, channels):
                store(
                    memory,
                    target + index,
                    maximum(load(memory, source + index) * scale + bias, floor),
                )
        if detail > RELU:
            _activate(memory, target, batch * rows * channels, detail)
        return
    for item in range(batch):
        start, pace = item * rows * channels, channels if detail > 1 else 0
        for channel in range(0, channels, LANES):
            first = source + start + channel
            total = load(memory, first)
            if code == ADD:
                second, to = other + item * detail * channels + channel, target + start + channel
                for row in range(rows):
                    total = load(memory, first + row * channels) + load(memory, second + row * pace)
                    store(memory, to + row * channels, total)
                continue
            for row in range(1, rows):
                value = load(memory, first + row * channels)
                total = total + value if code == MEAN else maximum(total, value)
            to = target + item * step.outputs + detail + channel
            store(memory, to, total / rows if code == MEAN else total)


@kernel
def execute(
    program: Records,
    weights: np.ndarray,
    memory: np.ndarray,
    scratch: int,
    planes: np.ndarray,
    scalars: np.ndarray,
) -> None:
    """Run a program on the arrays of `Inputs`. From `scratch` on, the memory is free for layers."""
    batch, size = planes.shape[:2]
    for step in program:
        source, target = step.source * batch, step.target * batch
        matrix, inputs, outputs = step.weights, step.inputs, step.outputs
        if step.code == CONVOLVE:
            convolve(memory, source, target, scratch, batch, size, weights, matrix, inputs, outputs)
        elif step.code == MULTIPLY:
            multiply(memory, source, target, batch * step.rows, weights, matrix, inputs, outputs)
        elif step.code == STEM:
            _stem(memory, target, planes, weights, step)
        elif step.code == SCALARS:
            for item, index in np.ndindex(batch, outputs):
                is_given = index < scalars.shape[1]
                memory[target + item * outputs + index] = scalars[item, index] if is_given else 0
        else:
            _elementwise(memory, weights, step, batch)
