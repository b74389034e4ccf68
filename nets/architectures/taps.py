"""Reading a tower's trunk between its blocks, without changing the architecture."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ...engine.search.evaluator import Evaluation
from ...engine.search.inputs import Encoding, Inputs
from .operations import Activation, Architecture, Operations, Tensor

TRUNK = "trunk"  # the heads of a `Tapped` tower are called trunk0, trunk1 and so on
# What a block has made is read by the norm that opens the next block, or by the tip.
_READS_TRUNK = re.compile(r"block[1-9]\d*\.norm|tip")


class _Tap:
    """`Operations` that pass every call on, and keep the trunk as each block leaves it."""

    def __init__(self, ops: Operations) -> None:
        self._ops = ops
        self.trunks: list[Tensor] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ops, name)

    def affine(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        if _READS_TRUNK.fullmatch(name):
            self.trunks.append(tensor)
        return self._ops.affine(name, tensor, activation)


def forward_with_trunks(
    architecture: Architecture, ops: Operations, planes: Tensor, scalars: Tensor
) -> tuple[dict[str, Tensor], list[Tensor]]:
    """Return the heads, and the trunks from the lowest up. Only pre-activation towers have any."""
    tap = _Tap(ops)
    return architecture.forward(cast(Operations, tap), planes, scalars), tap.trunks


@dataclass(frozen=True)
class Tapped:
    """An `Architecture` with the trunks of a tower as further heads."""

    tower: Architecture

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return self.tower.encoding

    @property
    def board_size(self) -> int | None:
        """The only size that it plays, if there is one."""
        return self.tower.board_size

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        heads, trunks = forward_with_trunks(self.tower, ops, planes, scalars)
        return heads | {f"{TRUNK}{index}": trunk for index, trunk in enumerate(trunks)}

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Turn the tower's own heads into probabilities and points."""
        return self.tower.interpret(heads, inputs)
