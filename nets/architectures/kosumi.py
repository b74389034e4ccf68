"""Kosumi's own network: one residual tower for every board size, with four heads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.go.features.encoding import KOSUMI
from ...engine.go.features.kosumi_planes import KOMI, KOMI_SCALE
from ...engine.search.evaluator import Evaluation
from ...engine.search.inputs import Encoding, Inputs
from .blocks import ResidualBlock, global_pool
from .operations import Operations, Prediction, Tensor, join_policy

POLICIES = 2  # the move, and for training only, the opponent's reply
MAX_LOG_SHARPNESS = 4.0


@dataclass(frozen=True)
class KosumiNetwork:
    """The sizes of the tower. With `pooling`, every third block also reads the whole board."""

    blocks: int = 6
    channels: int = 32
    head_channels: int = 32
    pooling: bool = True

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return KOSUMI

    @property
    def board_size(self) -> None:
        """It plays every size."""

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        channels, head = self.channels, self.head_channels
        stem = ops.linear("stem", planes, channels, 3)
        trunk = ops.add(stem, ops.linear("scalars", scalars, channels, gain=0.1))
        for index in range(self.blocks):
            pooled = channels // 3 if self.pooling and index % 3 == 2 else 0
            trunk = ResidualBlock(f"block{index}", channels, channels - pooled, pooled)(ops, trunk)
        trunk = ops.affine("tip", trunk, "relu")
        pooled = global_pool(ops, ops.linear("head.pooled", trunk, head, activation="relu"))
        summary = ops.linear("head.summary", ops.join([pooled, scalars]), 2 * head, 1, "relu")
        bias = ops.linear("head.spread", summary, head, gain=0.3)
        local = ops.activate(ops.add(ops.linear("head.local", trunk, head), bias), "relu")
        return {
            "policy": ops.linear("head.policy", local, POLICIES, gain=0.1),
            "pass": ops.linear("head.pass", summary, POLICIES, gain=0.1),
            "ownership": ops.linear("head.ownership", local, 1, gain=0.1),
            "outcome": ops.linear("head.outcome", summary, 3, gain=0.1),
        }

    def combine(self, heads: Mapping[str, Any], scalars: Any) -> Prediction:
        """Return the policy logits, the logit of winning, the score and the ownership logits.

        The score is the sum of the ownership, the komi and a correction, and the value follows from
        the score and how sure it is. One game teaches hundreds of owners but only one result, so
        this learns from far fewer games than a value head of its own. Works in NumPy and JAX.
        """
        library = scalars.__array_namespace__()
        batch, size = heads["ownership"].shape[:2]
        owners = heads["ownership"].reshape(batch, -1)
        correction, log_sharpness, bias = heads["outcome"].reshape(batch, 3).T
        score = library.tanh(owners).sum(axis=1) + scalars[:, KOMI] * KOMI_SCALE + correction * size
        sharpness = library.exp(log_sharpness.clip(-MAX_LOG_SHARPNESS, MAX_LOG_SHARPNESS)) / size
        logits = join_policy(heads["policy"], heads["pass"])
        return Prediction(logits, score * sharpness + bias, score, owners)

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Turn the heads into probabilities and points."""
        return self.combine(heads, inputs.scalars).evaluation()
