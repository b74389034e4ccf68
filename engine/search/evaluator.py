"""The seam between the search and a network."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple, Protocol

import numpy as np

from ..base.shape import Size
from .inputs import Encoding, Inputs


class Evaluation(NamedTuple):
    """A network's float32 outputs, for the player to move."""

    logits: np.ndarray  # [batch, moves]; in Go, the points and then the pass
    value: np.ndarray  # [batch]: the chance to win less the chance to lose
    score: np.ndarray | None = None  # [batch]: the lead in points
    ownership: np.ndarray | None = None  # [batch, points], from -1 to 1
    details: Mapping[str, np.ndarray] = MappingProxyType({})  # other heads, [batch] each

    @property
    def arrays(self) -> tuple[np.ndarray | None, ...]:
        """The four outputs that the search uses."""
        return self.logits, self.value, self.score, self.ownership


class Evaluator(Protocol):
    """Evaluates batches of encoded positions. Any number of threads may call it at once."""

    encoding: Encoding
    description: str
    batch_size: int  # the most that one search thread should send at once
    queue_depth: int  # batches to keep in flight on an accelerator; 0 if the caller's core works

    def prepare(self, size: Size) -> None:
        """Get ready for a board, which may take time; raise KosumiError if it is refused.

        A square board always comes as its number of lines.
        """
        ...

    def evaluate(self, inputs: Inputs) -> Evaluation:
        """Return the outputs, in the orientation of the inputs."""
        ...
