"""Reading a protocol's lines."""

from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

MAX_LINE_BYTES = 2**20


def read_lines(source: BinaryIO) -> Iterator[tuple[bytes, bool]]:
    """Yield each line, cut to the limit, and whether it is whole. A broken input just ends."""
    with suppress(OSError, ValueError):
        while line := source.readline(MAX_LINE_BYTES):
            rest = line
            while len(rest) == MAX_LINE_BYTES and not rest.endswith(b"\n"):
                rest = source.readline(MAX_LINE_BYTES)
            yield line, rest is line
