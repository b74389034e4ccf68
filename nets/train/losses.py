"""What Kosumi's network is trained to minimise."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import optax

from ..kosumi_network import KosumiNetwork
from ..operations import join_policy
from .samples import Batch

SCORE_DELTA = 0.25  # in points a line; beyond it, a misread group counts by size and not by square


def total_loss(
    architecture: KosumiNetwork, loss_weights: Mapping[str, float], heads: Any, batch: Batch
) -> tuple[jax.Array, dict[str, jax.Array]]:
    """Return the weighted sum of the heads' mean losses; and each, with the top-1 accuracy."""
    logits, winning, score, owners = architecture.combine(heads, batch.scalars)
    reply_logits = join_policy(heads["policy"][..., 1:], heads["pass"][..., 1:])
    size = batch.planes.shape[1]
    each = {
        "policy": optax.softmax_cross_entropy(logits, batch.policy),
        "reply": optax.softmax_cross_entropy(reply_logits, batch.reply),
        "value": optax.sigmoid_binary_cross_entropy(winning, batch.winning),
        "score": optax.huber_loss(score / size, batch.score / size, delta=SCORE_DELTA),
        "ownership": optax.sigmoid_binary_cross_entropy(2 * owners, (1 + batch.ownership) / 2),
        "top1": logits.argmax(axis=1) == batch.policy.argmax(axis=1),
    }
    means = {name: jnp.mean(values) for name, values in each.items()}
    return jnp.sum(jnp.array([w * means[name] for name, w in loss_weights.items()])), means
