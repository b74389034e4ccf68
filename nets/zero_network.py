"""The AlphaGo Zero tower (Methods, "Neural network architecture"), as in Leela Zero's files."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.features.encoding import LEELA_ZERO, Encoding, Inputs
from ..engine.search.evaluator import Evaluation
from .operations import Operations, Tensor

POLICY_PLANES, VALUE_PLANES = 2, 1


@dataclass(frozen=True)
class ZeroNetwork:
    """The sizes of the tower; the defaults are the paper's. Batch norms are folded in."""

    blocks: int = 19
    channels: int = 256
    board_size: int = 19
    value_channels: int = 256
    values_black: bool = False  # and not the player to move, as in networks converted from ELF

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return LEELA_ZERO

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        trunk = ops.linear("stem", planes, self.channels, 3, "relu")
        for index in range(self.blocks):
            hidden = ops.linear(f"block{index}.first", trunk, self.channels, 3, "relu")
            hidden = ops.linear(f"block{index}.second", hidden, self.channels, 3, gain=0.3)
            trunk = ops.activate(ops.add(trunk, hidden), "relu")
        policy = ops.flatten(ops.linear("head.policy_planes", trunk, POLICY_PLANES, 1, "relu"))
        value = ops.flatten(ops.linear("head.value_planes", trunk, VALUE_PLANES, 1, "relu"))
        value = ops.linear("head.summary", value, self.value_channels, 1, "relu")
        return {
            "policy": ops.linear("head.policy", policy, self.board_size**2 + 1),
            "value": ops.linear("head.value", value, 1, 1, "tanh", gain=0.3),
        }

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Return the policy and the value; it has no score or ownership."""
        value = heads["value"][:, 0, 0, 0]
        if self.values_black:
            white_to_move = inputs.planes[:, 0, 0, -1]
            value = np.where(white_to_move, -value, value)
        return Evaluation(heads["policy"][:, 0, 0], value)
