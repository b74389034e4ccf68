"""Moves sums, gates, affines and activations into the `Epilogue` of the step before them.

A residual block then takes two steps in place of five, and none that only passes over memory.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace

from .interpreter import Code
from .kernels.epilogue import ALONE, SPREAD
from .recorder import NO_BUFFER, Step

_WITH_EPILOGUE = (Code.STEM, Code.CONVOLVE, Code.MULTIPLY, Code.FINISH)


def _absorbed(earlier: Step, step: Step, source: int, readers: int) -> Step | None:
    """Return one step that does both, if there is one. `readers` counts those of the `source`."""
    is_open = earlier.code in _WITH_EPILOGUE and earlier.result == NO_BUFFER
    if not is_open or earlier.outputs != step.inputs:
        return None
    if step.joining == ALONE:
        kept = earlier.raw if readers > 1 else NO_BUFFER
        ending = {name: getattr(step, name) for name in ("scale", "shift", "activation", "result")}
        return replace(earlier, raw=kept, **ending)
    if earlier.joining != ALONE or readers > 1 or step.joining == SPREAD:
        return None
    other = step.other if source == step.sources[0] else step.sources[0]
    return replace(earlier, joining=step.joining, other=other, raw=step.raw)


def fuse(steps: Sequence[Step], kept: Collection[int]) -> list[Step]:
    """Return steps with the same effect on the buffers that are `kept`."""
    readers = Counter([*kept, *(buffer for step in steps for buffer in step.reads)])
    fused: list[Step] = []
    writers: dict[int, int] = {}  # the place in `fused` of the step that writes each buffer
    for step in steps:
        place = len(fused)
        fused.append(step)
        if step.code == Code.FINISH:
            # Of two operands, only the later one's step finds the other ready.
            source = max(step.reads, key=writers.__getitem__)
            is_ready = sum(writers[each] == writers[source] for each in step.reads) == 1
            if is_ready and (
                both := _absorbed(fused[writers[source]], step, source, readers[source])
            ):
                place = writers[source]
                fused[place] = both
                fused.pop()
        writers |= dict.fromkeys(step.writes, place)
    return fused
