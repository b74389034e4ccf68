"""Search policies without their zeros. Of shogi's 11,259 moves, a position has about a hundred."""

from collections.abc import Mapping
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
    def pack(cls, policies: np.ndarray) -> Self:
        """Keep what is not zero."""
        is_kept = policies != 0
        return cls(
            starts=np.append(0, is_kept.sum(axis=1).cumsum()),
            moves=is_kept.nonzero()[1].astype(np.int16),
            shares=policies[is_kept],
            width=np.array(policies.shape[1]),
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

    def __getitem__(self, row: int) -> np.ndarray:
        row = range(len(self))[row]
        part, policy = slice(*self.starts[row : row + 2]), np.zeros(self.width, self.shares.dtype)
        policy[self.moves[part]] = self.shares[part]
        return policy

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        policies = np.zeros((len(self), int(self.width)), dtype or self.shares.dtype)
        policies[np.arange(len(self)).repeat(np.diff(self.starts)), self.moves] = self.shares
        return policies
