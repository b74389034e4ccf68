"""Weights that can be let go of once they are packed, so that a large network is held only once."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

LARGE_WEIGHTS = 2**23  # a smaller network is not worth ever reading twice
TRIM_BYTES = 2**25


def _return_free_memory() -> None:
    """Ask glibc to give freed memory back to the system. Other allocators do so unasked."""
    if sys.platform == "linux":
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)


class FileWeights(Mapping[str, np.ndarray]):
    """Arrays by name. If one is asked for after its `release`, the file is read again."""

    def __init__(
        self, arrays: Mapping[str, np.ndarray], read_again: Callable[[], Mapping[str, np.ndarray]]
    ) -> None:
        self._arrays: dict[str, np.ndarray | None] = dict(arrays)
        self._read_again, self._lock, self._freed = read_again, threading.Lock(), 0

    def __getitem__(self, name: str) -> np.ndarray:
        with self._lock:
            while (array := self._arrays[name]) is None:
                self._arrays.update(self._read_again())
            return array

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __reduce__(self) -> tuple:
        return dict, (dict(self),)  # another machine does not have the file

    def release(self, name: str) -> None:
        """Let go of an array."""
        with self._lock:
            self._freed += getattr(self._arrays[name], "nbytes", 0)
            self._arrays[name] = None
            if self._freed >= TRIM_BYTES:
                self._freed = 0
                _return_free_memory()


def releasable(
    arrays: Mapping[str, np.ndarray], read_again: Callable[[], Mapping[str, np.ndarray]]
) -> Mapping[str, np.ndarray]:
    """Return a large network's arrays as `FileWeights`, and a small one's as they are.

    `read_again` must return the same arrays, or raise KosumiError if the file has changed.
    """
    is_large = sum(array.size for array in arrays.values()) >= LARGE_WEIGHTS
    return FileWeights(arrays, read_again) if is_large else arrays
