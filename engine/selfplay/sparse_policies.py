"""Search policies without their zeros. Of shogi's 11,259 moves, a position has about a hundred."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

PREFIX = "policy_"  # of the arrays' names in a file


@dataclass(frozen=True)
class SparsePolicies:
    """Stands for float16 [targets, moves]: a row, or the whole, reads as if it were that array."""

    starts: np.ndarray  # int64 [targets + 1]: where each row begins in the next two
    moves: np.ndarray  # int16
    shares: np.ndarray  # float16
    width: np.ndarray  # int64 []: the number of move indices

    @classmethod
    def pack(cls, policies: Any, moves: np.ndarray | None = None, width: int = 0) -> Self:
        """Keep what is not zero. The columns are move indices, or else `moves`, below `width`."""
        if isinstance(policies, cls):
            return policies
        policies = np.asarray(policies, np.float16)
        is_kept = policies != 0
        return cls(
            starts=np.append(0, is_kept.sum(axis=1).cumsum()),
            moves=(is_kept.nonzero()[1] if moves is None else moves[is_kept]).astype(np.int16),
            shares=policies[is_kept],
            width=np.array(width or policies.shape[1]),
        )

    @classmethod
    def of_rows(cls, rows: Sequence[tuple[np.ndarray, np.ndarray]], width: int) -> Self:
        """Invert `entries`, for some rows."""
        moves, shares = zip((np.zeros(0, np.int16), np.zeros(0, np.float16)), *rows, strict=True)
        starts = np.cumsum([len(each) for each in moves])
        return cls(starts, np.concatenate(moves), np.concatenate(shares), np.array(width))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the rows of several as one."""
        counts = np.concatenate([np.diff(part.starts) for part in parts])
        return cls(
            starts=np.append(0, counts.cumsum()),
            moves=np.concatenate([part.moves for part in parts]),
            shares=np.concatenate([part.shares for part in parts]),
            width=parts[0].width,
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Invert `to_arrays`."""
        return cls(**{field.name: arrays[PREFIX + field.name] for field in fields(cls)})

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays, named for a file."""
        return {PREFIX + name: array for name, array in vars(self).items()}

    def __len__(self) -> int:
        return len(self.starts) - 1

    def entries(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a row's moves and their shares."""
        start, end = self.starts[row : row + 2].tolist()
        return self.moves[start:end], self.shares[start:end]

    def __getitem__(self, row: int) -> np.ndarray:
        moves, shares = self.entries(range(len(self))[row])
        policy = np.zeros(self.width, shares.dtype)
        policy[moves] = shares
        return policy

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        policies = np.zeros((len(self), int(self.width)), dtype or self.shares.dtype)
        policies[np.arange(len(self)).repeat(np.diff(self.starts)), self.moves] = self.shares
        return policies
