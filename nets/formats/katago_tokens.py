"""The words, numbers and arrays that a KataGo file consists of."""

import math
import re
from typing import BinaryIO

import numpy as np

from ...engine.base.errors import KosumiError

MAX_DIMENSION = 16_384
MAX_ARRAY, MAX_WEIGHTS = 2**26, 2**29
MAX_WORD_BYTES = 1024  # with the white space before it
BINARY_MARK = b"@BIN@"
_CHUNK = 2**16
_WORD = re.compile(rb"\s*(\S+)")


class Tokens:
    """Reads a stream piece by piece, so that a bad file is refused where it goes wrong."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._buffer, self._offset = stream, b"", 0
        self._weights = 0
        self.place = "the header"  # for error messages

    def fail(self, problem: str) -> KosumiError:
        """Return an error that says where in the file it arose."""
        return KosumiError(f"in {self.place}: {problem}")

    def _fill(self, count: int) -> None:
        if len(self._buffer) - self._offset < count:
            more = self._stream.read(max(count, _CHUNK))
            self._buffer, self._offset = self._buffer[self._offset :] + more, 0

    def _peek(self) -> re.Match[bytes]:
        self._fill(MAX_WORD_BYTES)
        match = _WORD.match(self._buffer, self._offset, self._offset + MAX_WORD_BYTES)
        if not match:
            raise self.fail("the file is cut off")
        return match

    def word(self) -> str:
        """Read up to the next white space."""
        match = self._peek()
        self._offset = match.end()
        return match[1].decode("ascii", "replace")

    def name(self) -> None:
        """Read the name that starts a layer."""
        self.place = f"layer {self.word()[:80]!r}"

    def integer(self, what: str, low: int = 1, high: int = MAX_DIMENSION) -> int:
        """Read a whole number from `low` to `high`."""
        word = self.word()
        if not (re.fullmatch(r"-?[0-9]{1,18}", word) and low <= int(word) <= high):
            allowed = f"{low}" if low == high else f"from {low} to {high}"
            raise self.fail(f"{what} is {word[:20]!r}, and must be {allowed}")
        return int(word)

    def positive(self, what: str) -> float:
        """Read a number above zero."""
        word = self.word()
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not 0 < value < math.inf:
            raise self.fail(f"{what} is {word[:20]!r}, and must be a positive number")
        return value

    def _text_numbers(self, count: int) -> np.ndarray:
        parts = []
        while count:
            self._peek()
            text = self._buffer[self._offset :]
            words = text.split(None, count)
            # The last word may go on in the next chunk, unless it is the only one.
            rest = words.pop() if len(words) > 1 else b""
            self._offset += text.rindex(rest) if rest else self._peek().end() - self._offset
            try:
                parts.append(np.array(words).astype(np.float32))
            except ValueError:
                raise self.fail("the weights are too few, or not numbers") from None
            count -= len(words)
        return np.concatenate(parts)

    def array(self, *shape: int) -> np.ndarray:
        """Read float32 weights, spelt out or binary."""
        count = math.prod(shape)
        self._weights += count
        if count > MAX_ARRAY or self._weights > MAX_WEIGHTS:
            raise self.fail(f"the shape {shape} is beyond any real network")
        match = self._peek()
        if not match[1].startswith(BINARY_MARK):
            return self._text_numbers(count).reshape(shape)
        self._offset = match.start(1) + len(BINARY_MARK)
        self._fill(4 * count)
        if len(self._buffer) - self._offset < 4 * count:
            raise self.fail("the file is cut off")
        self._offset += 4 * count
        return (
            np.frombuffer(self._buffer, "<f4", count, self._offset - 4 * count)
            .reshape(shape)
            .copy()
        )

    def finish(self) -> None:
        """Read to the end, which is where gzip compares its checksum."""
        self._fill(MAX_WORD_BYTES + _CHUNK)
        if self._buffer[self._offset :].strip():
            raise self.fail("more data follows the last layer")
