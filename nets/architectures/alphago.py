"""AlphaGo's policy and value networks (Methods, "Neural network architecture").

Neither has a residual connection, and the policy never passes. The defaults are the paper's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.go.features.encoding import ALPHAGO_POLICY, ALPHAGO_VALUE
from ...engine.search.evaluator import Evaluation
from ...engine.search.inputs import Encoding, Inputs
from .operations import Operations, Prediction, Tensor

FIRST_WIDTH = 5
PASS_LOGIT = -20.0


def _tower(ops: Operations, name: str, planes: Tensor, layers: int, channels: int) -> Tensor:
    """A 5x5 layer, 3x3 layers, and a last 1x1 layer with one filter."""
    hidden = ops.linear(f"{name}.layer1", planes, channels, FIRST_WIDTH, "relu")
    for number in range(2, layers):
        hidden = ops.linear(f"{name}.layer{number}", hidden, channels, 3, "relu")
    return ops.linear(f"head.{name}", hidden, 1, gain=0.3)


@dataclass(frozen=True)
class PolicyNetwork:
    """Without a `board_size` it has no bias for each point, and so plays every size."""

    layers: int = 13
    channels: int = 192
    board_size: int | None = 19

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return ALPHAGO_POLICY

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        heads = {"policy": _tower(ops, "policy", planes, self.layers, self.channels)}
        if self.board_size:
            # The scalar input is always zero, so a layer on it is nothing but its biases.
            heads["point_bias"] = ops.linear("head.points", scalars, self.board_size**2, gain=0)
        return heads

    def combine(self, heads: Mapping[str, Any], scalars: Any) -> Prediction:
        """Return the policy, and an even game for a value."""
        library, batch = scalars.__array_namespace__(), len(scalars)
        points = heads["policy"].reshape(batch, -1)
        if self.board_size:
            points = points + heads["point_bias"].reshape(batch, -1)
        passing = library.full((batch, 1), PASS_LOGIT, points.dtype)
        return Prediction(library.concat([points, passing], axis=1), 0 * points[:, 0])

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Turn the heads into logits and a value."""
        return self.combine(heads, inputs.scalars).evaluation()


@dataclass(frozen=True)
class ValueNetwork:
    """`layers` counts the convolutions; two fully connected layers follow them."""

    layers: int = 13
    channels: int = 192
    board_size: int = 19
    hidden: int = 256

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return ALPHAGO_VALUE

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        points = ops.flatten(_tower(ops, "value", planes, self.layers, self.channels))
        hidden = ops.linear("head.hidden", points, self.hidden, 1, "relu")
        return {"value": ops.linear("head.outcome", hidden, 1, gain=0.3)}

    def combine(self, heads: Mapping[str, Any], scalars: Any) -> Prediction:
        """Return the value, and a uniform policy."""
        shape = len(scalars), self.board_size**2 + 1
        logits = scalars.__array_namespace__().zeros(shape, scalars.dtype)
        return Prediction(logits, 2 * heads["value"].reshape(-1))

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Turn the heads into logits and a value."""
        return self.combine(heads, inputs.scalars).evaluation()


@dataclass(frozen=True)
class AlphaGoPair:
    """Both networks in one file and one call. They share the inputs, and no weight."""

    policy: PolicyNetwork = field(default_factory=PolicyNetwork)
    value: ValueNetwork = field(default_factory=ValueNetwork)

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return ALPHAGO_VALUE

    @property
    def board_size(self) -> int:
        """The only size that it plays."""
        return self.value.board_size

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        return self.policy.forward(ops, planes, scalars) | self.value.forward(ops, planes, scalars)

    def combine(self, heads: Mapping[str, Any], scalars: Any) -> Prediction:
        """Return the one's policy and the other's value."""
        policy, value = (half.combine(heads, scalars) for half in (self.policy, self.value))
        return Prediction(policy.logits, value.winning)

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Turn the heads into logits and a value."""
        return self.combine(heads, inputs.scalars).evaluation()
