"""Selection: the PUCT rule (AlphaGo, Methods, "Selection" and "Backup").

Statistics are read while other threads add to them, so a sum can be one result ahead of its count.
That is no worse than the virtual loss, and the totals stay exact.
"""

import math
from typing import Any

import numpy as np

from ..base.atomics import add, load
from ..base.jit import kernel
from .settings import Parameters
from .tree import EXPANDED, NO_NODE, ROOT, UNPROVED, Tree, child_of

USUAL_SPREAD, USUAL_SPREAD_VISITS = 0.4, 2  # a deviation of values, and the evidence it counts as
LEAST_SPREAD = 0.06  # where the winner is certain, the score still varies
JUST_BELOW_ZERO = -1e-30  # a prior of 0 may be chosen, and a negative one is forbidden
NO_EDGE = -1
SELECT = -1  # in place of a first move
CERTAIN = 1e12  # beyond any Q + U, and any count of visits


@kernel
def visits_of(node: Any) -> int:
    """Return the finished simulations through a node."""
    return max(node.value_visits, node.rollout_visits)


@kernel
def proved_worth(proof: int) -> float:
    """Rank a proved move against all others: a quick win first, and a quick loss last."""
    return CERTAIN / proof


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
def _exploration_scale(parent: Any, parameters: Parameters) -> float:
    """Return what U multiplies a prior by: the exploration rate times the root of the visits."""
    others = max(parent.in_flight - 1, 0) * parameters.virtual_loss
    total = visits_of(parent) + others
    growth = math.log(1 + (1 + total) / parameters.exploration_base)
    rate = parameters.exploration + parameters.exploration_growth * growth
    # Without the floor, U is zero on the first visit and the prior would be ignored.
    return rate * _spread_factor(parent, parameters) * math.sqrt(max(total - 1, 1))


@kernel
def _is_tried(child: Any, parameters: Parameters) -> bool:
    return visits_of(child) + child.in_flight * parameters.virtual_loss > 0


@kernel
def _tried_worth(child: Any, urge: float, parent_score: float, parameters: Parameters) -> float:
    """Return Q + U with the virtual loss and the score term. `urge` is U before any visit."""
    if child.proof != UNPROVED:
        return proved_worth(child.proof)
    visits, lost = visits_of(child), child.in_flight * parameters.virtual_loss
    worth = mean_value(child, parameters, lost) + urge / (1 + visits + lost)
    return worth + score_bonus(child, parent_score, parameters) if visits else worth


@kernel
def _untried_value(parent: Any, tried_prior: float, parameters: Parameters) -> float:
    """Return the Q of a move that has no visit, given the total prior of those that have."""
    if not parameters.first_play_urgency:
        return parameters.unvisited_value
    reduction = parameters.first_play_reduction * math.sqrt(tried_prior)
    return -mean_value(parent, parameters, 0.0) - reduction


@kernel
def select_edge(tree: Tree, node: int, parameters: Parameters) -> int:
    """Return the edge of an expanded node that maximises Q + U."""
    parent = tree.nodes[node]
    scale, parent_score = _exploration_scale(parent, parameters), -mean_score(parent, parameters)
    best, best_worth = NO_EDGE, -math.inf
    untried, untried_prior, tried_prior = NO_EDGE, np.float32(JUST_BELOW_ZERO), 0.0
    first = int(parent.first_edge)
    edges, is_root = tree.edges[first : first + parent.edge_count], node == ROOT
    for index in range(len(edges)):
        prior = tree.root_priors[index] if is_root else edges[index].prior
        if edges[index].child == NO_NODE and prior <= untried_prior:
            continue  # nearly every edge is passed over here, without an ordered load
        edge, child = first + index, load(edges[index], "child")
        if child != NO_NODE and prior >= 0 and _is_tried(tree.nodes[child], parameters):
            tried_prior += prior
            worth = _tried_worth(tree.nodes[child], scale * prior, parent_score, parameters)
            if worth > best_worth:
                best, best_worth = edge, worth
        elif prior > untried_prior:  # untried moves share one Q, so only the likeliest can win
            untried, untried_prior = edge, prior
    untried_worth = _untried_value(parent, tried_prior, parameters) + scale * untried_prior
    is_better = best == NO_EDGE or untried_worth > best_worth
    return untried if untried != NO_EDGE and is_better else best


@kernel
def descend(
    tree: Tree, parameters: Parameters, first_move: int, path: np.ndarray, line: np.ndarray
) -> tuple[int, bool]:
    """Select from the root down to a leaf or a proved node, adding virtual loss on the way.

    `first_move` is a move of the root, or SELECT. The nodes go in `path` and the moves between them
    in `line`. Returns the number of nodes, and False if the tree had no room for the leaf.
    """
    node, length = ROOT, 0
    while node != NO_NODE:
        add(tree.nodes[node], "in_flight", 1)
        path[length] = node
        length += 1
        if load(tree.nodes[node], "state") != EXPANDED or tree.nodes[node].proof != UNPROVED:
            return length, True
        if node == ROOT and first_move != SELECT:
            edge = int(tree.nodes[ROOT].first_edge)
            while tree.edges[edge].move != first_move:
                edge += 1
        else:
            edge = select_edge(tree, node, parameters)
        line[length - 1] = tree.edges[edge].move
        node = child_of(tree, edge)
    return length, False


@kernel
def likeliest_edge(tree: Tree, node: int) -> int:
    """Return an expanded node's best proved or most visited edge, the prior breaking ties."""
    best, best_count = NO_EDGE, -math.inf
    first = tree.nodes[node].first_edge
    for edge in range(first, first + tree.nodes[node].edge_count):
        child = tree.nodes[load(tree.edges[edge], "child")]
        count = visits_of(child) + tree.edges[edge].prior
        if child.proof != UNPROVED:
            count = proved_worth(child.proof)
        if count > best_count:
            best, best_count = edge, count
    return best
