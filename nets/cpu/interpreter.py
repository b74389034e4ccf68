"""The interpreter that runs a `Program` from start to end, without the GIL."""

import math
from typing import Any, TypeAlias

import numpy as np

from ...engine.base.jit import Records, kernel, record_type
from .kernels.attention import attend
from .kernels.lanes import (
    LANES,
    Vector,
    add_lanes,
    fill,
    load,
    maximum,
    minimum,
    power_of_two,
    store,
)
from .kernels.products import multiply
from .kernels.sparse import convolve_sparse, is_sparse
from .kernels.stem import convolve_planes
from .kernels.winograd import convolve

STEM, CONVOLVE, MULTIPLY, AFFINE, ADD, MEAN, MAX, PLACE, SCALARS, GATE, NORMALIZE, ATTEND = range(
    12
)
ACTIVATIONS = ("identity", "relu", "mish", "silu")
IDENTITY, RELU, MISH, SILU = range(len(ACTIVATIONS))
LARGEST_EXPONENT = 30.0  # of two
BITS_PER_NAT = 1 / math.log(2)

Instruction: TypeAlias = Any
INSTRUCTION = record_type(
    code=np.int64,
    # Offsets into the memory for a batch of one; all scale with the batch.
    source=np.int64,
    other=np.int64,
    third=np.int64,
    target=np.int64,
    rows=np.int64,  # of the source, for each position
    inputs=np.int64,  # channels, in whole vectors
    outputs=np.int64,
    weights=np.int64,  # an offset
    # STEM: the width. AFFINE: the activation. ADD: the other's rows. PLACE: the first channel.
    # NORMALIZE: the rows that share one divisor. ATTEND: the heads.
    # CONVOLVE: the offset of the kernel for `convolve_sparse`, or 0 if there is none.
    detail=np.int64,
)


@kernel
def _activate(memory: np.ndarray, start: int, count: int, activation: int) -> None:
    """Apply, in place, one of the activations that need an exponential."""
    for index in range(start, start + count, LANES):
        value: Vector = load(memory, index)
        exponent = minimum(maximum(value * BITS_PER_NAT, -LARGEST_EXPONENT), LARGEST_EXPONENT)
        power = power_of_two(exponent)
        if activation == MISH:
            power = power * (power + 2.0)
            store(memory, index, value * power / (power + 2.0))
        else:
            store(memory, index, value * power / (power + 1.0))


@kernel
def _normalize(memory: np.ndarray, weights: np.ndarray, step: Instruction, batch: int) -> None:
    """Divide by the root mean square. The weights are epsilon and the count of true values."""
    source, target, span = step.source * batch, step.target * batch, step.detail * step.inputs
    epsilon, count = weights[step.weights], weights[step.weights + 1]
    for start in range(0, batch * step.rows * step.inputs, span):
        squares = fill(0.0)
        for index in range(source + start, source + start + span, LANES):
            squares = squares + load(memory, index) * load(memory, index)
        scale = 1 / math.sqrt(add_lanes(squares) / count + epsilon)
        for index in range(start, start + span, LANES):
            store(memory, target + index, load(memory, source + index) * scale)


@kernel
def _elementwise(memory: np.ndarray, weights: np.ndarray, step: Instruction, batch: int) -> None:
    source, other, target = step.source * batch, step.other * batch, step.target * batch
    code, channels, rows, detail = step.code, step.inputs, step.rows, step.detail
    if code == AFFINE:
        floor = 0.0 if detail == RELU else -np.inf
        scales, biases = step.weights, step.weights + channels
        for start in range(0, batch * rows * channels, channels):
            for channel in range(0, channels, LANES):
                value = load(memory, source + start + channel) * load(weights, scales + channel)
                value = maximum(value + load(weights, biases + channel), floor)
                store(memory, target + start + channel, value)
        if detail > RELU:
            _activate(memory, target, batch * rows * channels, detail)
        return
    if code == GATE or (code == ADD and detail == rows):
        for index in range(0, batch * rows * channels, LANES):
            first, second = load(memory, source + index), load(memory, other + index)
            store(memory, target + index, first * second if code == GATE else first + second)
        return
    for item in range(batch):
        start = item * rows * channels
        for channel in range(0, channels, LANES):
            top = source + start + channel
            total = load(memory, top)
            if code == ADD:
                bias, to = load(memory, other + item * channels + channel), target + start + channel
                for index in range(0, rows * channels, channels):
                    store(memory, to + index, load(memory, top + index) + bias)
                continue
            for row in range(1, rows):
                value = load(memory, top + row * channels)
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
        if step.code == CONVOLVE and step.detail and is_sparse(memory, source, batch, size, inputs):
            convolve_sparse(
                memory, source, target, scratch, batch, size, weights, step.detail, inputs
            )
        elif step.code == CONVOLVE:
            convolve(memory, source, target, scratch, batch, size, weights, matrix, inputs, outputs)
        elif step.code == MULTIPLY:
            multiply(memory, source, target, batch * step.rows, weights, matrix, inputs, outputs)
        elif step.code == STEM:
            convolve_planes(memory, target, planes, weights, matrix, step.detail, outputs, False)
        elif step.code == NORMALIZE:
            _normalize(memory, weights, step, batch)
        elif step.code == ATTEND:
            for row in range(0, batch * step.rows, step.rows):
                query, key = source + row * inputs, step.other * batch + row * inputs
                value, result = step.third * batch + row * outputs, target + row * outputs
                shape = step.rows, step.detail, inputs, outputs
                attend(memory, query, key, value, result, scratch, weights[matrix:], shape)
        elif step.code == SCALARS:
            for item, index in np.ndindex(batch, outputs):
                is_given = index < scalars.shape[1]
                memory[target + item * outputs + index] = scalars[item, index] if is_given else 0
        else:
            _elementwise(memory, weights, step, batch)
