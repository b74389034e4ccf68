"""The architecture of KataGo's networks, model versions 8 to 17."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...engine.go.features.encoding import HUMAN_STYLE, KATAGO
from ...engine.go.features.katago_planes import SUPERKO, TERRITORY
from ...engine.search.evaluator import Evaluation
from ...engine.search.inputs import Encoding, Inputs
from .blocks import Block, global_pool, size_offset
from .operations import Activation, Operations, Tensor, join_policy

OPTIMISM = 0.2  # the share of the second, optimistic policy, as KataGo has it at the root
METADATA_LAYERS = ("metadata.first", "metadata.second", "metadata.out")  # of a human-style network


class Layer(NamedTuple):
    """The arguments of `Operations.linear` that follow the tensor."""

    channels: int
    width: int = 1
    activation: Activation = "identity"


class Multipliers(NamedTuple):
    """The units of the score head. Files before version 13 have these defaults."""

    short_term_score: float = 20.0
    score_mean: float = 20.0
    score_deviation: float = 20.0
    lead: float = 20.0
    variance_time: float = 40.0
    value_error: float = 0.25
    score_error: float = 30.0


@dataclass(frozen=True)
class KataGoNetwork:
    """A trunk of any blocks, and KataGo's two heads. Batch norms are folded into their layers."""

    version: int
    blocks: tuple[Block, ...]
    layers: tuple[tuple[str, Layer], ...]  # those outside the blocks
    tip_activation: Activation
    tip_norm: tuple[float, bool] | None  # the arguments of `normalize`, where the trunk ends in one
    policy_activation: Activation
    multipliers: Multipliers

    @property
    def encoding(self) -> Encoding:
        """The inputs that it reads."""
        return HUMAN_STYLE if METADATA_LAYERS[0] in dict(self.layers) else KATAGO

    @property
    def board_size(self) -> None:
        """It plays every size."""

    def forward(self, ops: Operations, planes: Tensor, scalars: Tensor) -> dict[str, Tensor]:
        """Return the heads by name."""
        layers = dict(self.layers)

        def linear(name: str, tensor: Tensor) -> Tensor:
            return ops.linear(name, tensor, *layers[name])

        trunk = ops.add(linear("stem", planes), linear("scalars", scalars))
        if METADATA_LAYERS[0] in layers:
            for name in METADATA_LAYERS:
                scalars = linear(name, scalars)
            trunk = ops.add(trunk, scalars)
        for block in self.blocks:
            trunk = block(ops, trunk)
        if self.tip_norm:
            trunk = ops.normalize(trunk, *self.tip_norm)
        trunk = ops.affine("tip", trunk, self.tip_activation)

        pooled = global_pool(ops, linear("head.pooled", trunk))
        local = ops.add(linear("head.local", trunk), linear("head.spread", pooled))
        passing = linear("head.pass", pooled)

        judged = linear("head.judged", trunk)
        mean, offset = ops.pool(judged, "mean"), size_offset(ops.size)
        means = [mean, ops.multiply(mean, offset), ops.multiply(mean, offset**2 - 0.1)]
        summary = linear("head.summary", ops.join(means))
        return {
            "policy": linear("head.policy", ops.activate(local, self.policy_activation)),
            "pass": linear("head.pass_out", passing) if "head.pass_out" in layers else passing,
            "outcome": linear("head.outcome", summary),
            "score": linear("head.score", summary),
            "ownership": linear("head.ownership", judged),
        }

    def interpret(self, heads: Mapping[str, np.ndarray], inputs: Inputs) -> Evaluation:
        """Turn the heads into probabilities and points."""
        count, units = len(inputs.planes), self.multipliers
        outcome, score = heads["outcome"].reshape(count, 3), heads["score"].reshape(count, -1).T
        odds = np.exp(outcome - outcome.max(axis=1, keepdims=True))
        # Under superko with area counting, no game can end without a result.
        odds[:, 2] *= inputs.scalars[:, SUPERKO] <= inputs.scalars[:, TERRITORY]
        win, loss, no_result = (odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-30)).T
        decided, positive = 1 - no_result, np.logaddexp(score, np.float32(0))
        mean, deviation = score[0] * units.score_mean, positive[1] * units.score_deviation
        details = {
            "no_result": no_result,
            "self_play_score": mean * decided,
            "self_play_score_square": (mean**2 + deviation**2) * decided,
        }
        if self.version >= 9:
            errors = np.logaddexp(score[4:] / 2, 0) ** 2 if self.version >= 14 else positive[4:]
            in_units = np.sqrt(errors * [[units.value_error], [units.score_error]])
            details["variance_time"] = positive[3] * units.variance_time
            details["value_error"], details["score_error"] = (
                in_units if self.version >= 10 else errors * [[1], [10]]
            )
        logits = join_policy(heads["policy"], heads["pass"])
        if self.version >= 12:
            optimistic = join_policy(heads["policy"][..., 1:], heads["pass"][..., 1:])
            logits += OPTIMISM * (optimistic - logits)
        return Evaluation(
            logits,
            win - loss,
            score[2] * units.lead * decided,
            np.tanh(heads["ownership"].reshape(count, -1)),
            details,
        )
