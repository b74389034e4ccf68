"""The innermost loop of every matrix product: a tile of sums that stays in the registers.

Each step loads a row of the tile's width from the right side, and multiplies it by one number for
each row from the left. The wider the tile, the fewer loads there are for each multiplication.
"""

from collections.abc import Callable
from functools import partial

from . import host
from .int16 import add_pair_products
from .unrolling import FLOATS, LANES, WORDS, Register, Value, loop, unrolled, when

ROWS_AT_ONCE = 5  # the 25 Winograd tiles of 19x19 divide by it
# AVX-512 has 32 registers of a whole vector. With AVX2 or NEON, one vector a row fills them all.
MOST_VECTORS = 5 if host.HAS_AVX512 else 1


def _multiply(
    is_int16: bool,
    left: Value,
    row_step: Value,
    depth_step: Value,
    rows: Value,
    right: Value,
    right_step: Value,
    vectors: Value,
    steps: Value,
    target: Value,
    target_step: Value,
    is_added: Value,
    row_scales: Value,
    column_scales: Value,
    ahead: Value,
    ahead_step: Value,
) -> None:
    """Write, or add, up to five rows of `vectors` at `target`; the scales are for int16 alone.

    Meanwhile it prefetches for a later tile, from `ahead` on and `ahead_step` further each step.
    """
    builder, kind = left.builder, WORDS if is_int16 else FLOATS
    is_there = [left.constant(row).is_below(rows) for row in range(ROWS_AT_ONCE)]
    starts = [there.choose(left + row * row_step, left) for row, there in enumerate(is_there)]

    def write(width: int) -> None:
        sums = [[Register(builder, kind) for _ in range(width)] for _ in starts]
        with loop(steps) as step:
            (ahead + step * ahead_step).prefetch()
            weights = [(right + step * right_step + at * LANES).load(kind) for at in range(width)]
            for start, totals in zip(starts, sums, strict=True):
                factor = (start + step * depth_step).spread(kind)
                for weight, total in zip(weights, totals, strict=True):
                    if is_int16:
                        total.value = add_pair_products(total.value, factor, weight)
                    else:
                        total.value += factor * weight
        units = [(column_scales + at * LANES).load() for at in range(width * is_int16)]
        for row, totals in enumerate(sums):
            with when(is_there[row]):
                results = [total.value for total in totals]
                if is_int16:
                    scale = (row_scales + row).spread()
                    results = [
                        Value(builder, builder.sitofp(result.raw, FLOATS)) * unit * scale
                        for result, unit in zip(results, units, strict=True)
                    ]
                places = [target + row * target_step + at * LANES for at in range(width)]
                with builder.if_else(is_added.is_below(1).raw) as (replacing, adding):
                    with replacing:
                        for place, result in zip(places, results, strict=True):
                            place.store(result)
                    with adding:
                        for place, result in zip(places, results, strict=True):
                            place.store(place.load() + result)

    for width in range(1, MOST_VECTORS + 1):
        with when((vectors - width).is_below(1)):
            write(width)


float32_tile: Callable[..., None] = unrolled(partial(_multiply, False))
int16_tile: Callable[..., None] = unrolled(partial(_multiply, True))
