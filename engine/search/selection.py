"""Selection: the PUCT rule (AlphaGo, Methods, "Selection" and "Backup").

Statistics are read while other threads add to them, so a sum can be one result ahead of its count.
That is no worse than the virtual loss, and the totals stay exact.
"""

import math
from typing import Any

from ..base.atomics import load
from ..base.jit import kernel
from .settings import Parameters
from .tree import NO_NODE, ROOT, Tree

USUAL_SPREAD, USUAL_SPREAD_VISITS = 0.4, 2  # a deviation of values, and the evidence it counts as
LEAST_SPREAD = 0.06  # where the winner is certain, the score still varies


@kernel
def visits_of(node: Any) -> int:
    """Return the finished simulations through a node."""
    return max(node.value_visits, node.rollout_visits)


@kernel
def _mix(share: float, value: float, values: float, rollout: float, rollouts: float) -> float:
    """Mix two sums by lambda, as means; one that has no samples yet is left out."""
    if values == 0 or rollouts == 0:
        return (value + rollout) / max(values + rollouts, 1)
    return (1 - share) * value / values + share * rollout / rollouts


@kernel
def mean_value(node: Any, parameters: Parameters, lost: float) -> float:
    """Return Q, as if `lost` more simulations had been lost."""
    lost_values = lost if parameters.leaves_wait else 0.0
    lost_rollouts = lost if parameters.rollout_share > 0 else 0.0
    return _mix(
        parameters.rollout_share,
        node.value_sum - lost_values,
        node.value_visits + lost_values,
        node.rollout_sum - lost_rollouts,
        node.rollout_visits + lost_rollouts,
    )


@kernel
def mean_score(node: Any, parameters: Parameters) -> float:
    """Return the expected lead in points."""
    return _mix(
        parameters.rollout_share,
        node.value_score_sum,
        float(node.value_visits),
        node.rollout_score_sum,
        float(node.rollout_visits),
    )


@kernel
def score_bonus(child: Any, parent_score: float, parameters: Parameters) -> float:
    """Return what a move's score, against its position's, adds to its value."""
    gain = mean_score(child, parameters) - parent_score
    return parameters.score_weight * gain / (abs(gain) + parameters.score_scale)


@kernel
def _spread_factor(node: Any, parameters: Parameters) -> float:
    """Return what the spread of a node's values multiplies the exploration rate by."""
    count = max(node.value_visits, 1)
    squares = max(node.value_square_sum - node.value_sum**2 / count, 0.0)
    variance = (squares + USUAL_SPREAD_VISITS * USUAL_SPREAD**2) / (count - 1 + USUAL_SPREAD_VISITS)
    return 1 + parameters.spread_share * (math.sqrt(variance + LEAST_SPREAD**2) / USUAL_SPREAD - 1)


@kernel
def select_edge(tree: Tree, node: int, parameters: Parameters) -> int:
    """Return the edge of an expanded node that maximises Q + U."""
    parent = tree.nodes[node]
    others = max(parent.in_flight - 1, 0) * parameters.virtual_loss
    total = visits_of(parent) + others
    growth = math.log(1 + (1 + total) / parameters.exploration_base)
    rate = parameters.exploration + parameters.exploration_growth * growth
    # Without the floor, U is zero on the first visit and the prior would be ignored.
    scale = rate * _spread_factor(parent, parameters) * math.sqrt(max(total - 1, 1))
    parent_score = -mean_score(parent, parameters)
    best, best_worth = -1, -math.inf
    untried, untried_prior, tried_prior = -1, -1e-30, 0.0
    for index in range(parent.edge_count):
        edge = parent.first_edge + index
        prior = tree.root_priors[index] if node == ROOT else tree.edges[edge].prior
        number = load(tree.edges[edge], "child")
        if number != NO_NODE and prior >= 0:
            child = tree.nodes[number]
            lost = child.in_flight * parameters.virtual_loss
            visits = visits_of(child)
            if visits + lost > 0:
                tried_prior += prior
                worth = mean_value(child, parameters, lost) + scale * prior / (1 + visits + lost)
                worth += score_bonus(child, parent_score, parameters) if visits else 0.0
                if worth > best_worth:
                    best, best_worth = edge, worth
                continue
        # Untried moves share one value, so only the likeliest can win.
        if prior > untried_prior:
            untried, untried_prior = edge, prior
    value = parameters.unvisited_value
    if parameters.first_play_urgency:
        reduction = parameters.first_play_reduction * math.sqrt(tried_prior)
        value = -mean_value(parent, parameters, 0.0) - reduction
    is_better = best < 0 or value + scale * untried_prior > best_worth
    return untried if untried >= 0 and is_better else best


@kernel
def likeliest_edge(tree: Tree, node: int) -> int:
    """Return an expanded node's most visited edge, the prior breaking ties."""
    best, best_count = -1, -1.0
    first = tree.nodes[node].first_edge
    for edge in range(first, first + tree.nodes[node].edge_count):
        count = visits_of(tree.nodes[load(tree.edges[edge], "child")]) + tree.edges[edge].prior
        if count > best_count:
            best, best_count = edge, count
    return best
