"""One thread's simulations, from the root to a leaf and back: where the tree meets Go.

`gather` runs simulations until it has a batch of leaves for the network, and `deliver` takes the
network's answers back. Neither holds a lock or the GIL.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..base.atomics import add, compare_and_swap, load
from ..base.jit import Records, kernel, record_type
from ..base.random import uniform
from ..go.board.area import count_area
from ..go.board.layout import BLACK, MAX_AREA, MAX_MOVES, PASS, point_of_move
from ..go.board.position import POSITION, Position, area_komi, list_legal_moves, play, recent_move
from ..go.features.symmetry import SYMMETRIES
from ..go.rollout.features import MOVE_FEATURES, compute_softmax, list_move_features
from ..go.rollout.patterns import SQUARE, read_pattern
from ..go.rollout.playout import PLAYOUT, roll_out
from ..go.rollout.replies import remember_reply
from ..go.rollout.weights import PolicyTables
from .cache import LOGIT_STEP, RESULT, position_key, recall, remember
from .selection import likeliest_edge, select_edge
from .settings import Parameters
from .tree import (
    EXPANDED,
    NO_NODE,
    ROOT,
    Tree,
    back_up_rollout,
    back_up_value,
    child_of,
    claim,
    expand,
    release,
    remove_virtual_loss,
    replace_priors,
)

MAX_DEPTH = 256
# What a request does with the network's answer; flags.
BACK_UP, EXPAND, REPLACE_PRIORS, END_SIMULATION = 1, 2, 4, 8

Request: TypeAlias = Any
REQUEST = record_type(
    path=(np.int32, MAX_DEPTH),  # nodes
    line=(np.int16, MAX_DEPTH),  # the move indices between them
    length=np.int64,  # of the path
    actions=np.int64,
)

Scratch: TypeAlias = Any
SCRATCH = record_type(
    playout=PLAYOUT,
    features=MOVE_FEATURES,
    result=RESULT,
    moves=(np.int16, MAX_MOVES),
    priors=(np.float32, MAX_MOVES),
    ownership_sum=(np.float32, MAX_AREA),  # over this thread's evaluations, for Black
    evaluations=np.int64,
)


class Shared(NamedTuple):
    """What all the threads of a search have in common."""

    tree: Tree
    root: Records  # POSITION [1]
    parameters: Records  # PARAMETERS [1]
    cache: Records
    replies: np.ndarray
    tables: PolicyTables


class Batch(NamedTuple):
    """Leaves for the network. The last position and request are for the simulation under way."""

    positions: Records  # POSITION [capacity + 1]
    requests: Records  # REQUEST [capacity + 1]
    symmetries: np.ndarray  # int64 [capacity + 1]
    collisions: Records  # REQUEST [capacity]: paths that ended on a leaf that is already waiting
    counts: np.ndarray  # int64 [2]: of leaves and of collisions


def new_batch(capacity: int) -> Batch:
    """Return an empty batch."""
    return Batch(
        np.zeros(capacity + 1, POSITION),
        np.zeros(capacity + 1, REQUEST),
        np.zeros(capacity + 1, np.int64),
        np.zeros(capacity, REQUEST),
        np.zeros(2, np.int64),
    )


@kernel
def _descend(
    tree: Tree, parameters: Parameters, replies: np.ndarray, position: Position, request: Request
) -> bool:
    """Select down to a leaf, playing the moves and adding virtual loss; False if memory ran out."""
    node, request.length = ROOT, 0
    while node != NO_NODE:
        add(tree.nodes[node], "in_flight", 1)
        request.path[request.length] = node
        request.length += 1
        if load(tree.nodes[node], "state") != EXPANDED:
            return True
        board, color = position.board, position.to_move
        last = recent_move(position, 0)
        if parameters.rollout_share > 0 and last > PASS:
            reply = point_of_move(tree.edges[likeliest_edge(tree, node)].move, board.lines)
            square = read_pattern(board, last, SQUARE)
            remember_reply(replies, board, last, square, color, reply)
        edge = select_edge(tree, node, parameters)
        request.line[request.length - 1] = tree.edges[edge].move
        play(position, point_of_move(tree.edges[edge].move, board.lines), color)
        node = child_of(tree, edge)
    return False


@kernel
def _list_moves(parameters: Parameters, position: Position, depth: int, moves: np.ndarray) -> int:
    """List the legal moves that are not avoided, or else the pass; count them. The root has all."""
    count = list_legal_moves(position, moves)
    if not 0 < depth < parameters.deepest_avoidance:
        return count
    kept = 0
    for index in range(count):
        is_last_resort = index == count - 1 and kept == 0
        if parameters.avoided[position.to_move, moves[index]] <= depth or is_last_resort:
            moves[kept] = moves[index]
            kept += 1
    return kept


@kernel
def _expand_by_tree_policy(
    shared: Shared, scratch: Scratch, position: Position, path: np.ndarray
) -> None:
    count = _list_moves(shared.parameters[0], position, len(path) - 1, scratch.moves)
    moves, features, tables = scratch.moves[:count], scratch.features, shared.tables
    list_move_features(features, tables, position, moves)
    compute_softmax(features, tables.tree_logits, 0, moves, position.board.lines)
    expand(shared.tree, path[-1], moves, features.prior)


@kernel
def _use_result(shared: Shared, scratch: Scratch, position: Position, request: Request) -> None:
    """Carry out a request with the evaluation in `scratch.result`."""
    tree, parameters = shared.tree, shared.parameters[0]
    path, result = request.path[: request.length], scratch.result
    if request.actions & EXPAND and not parameters.network_priors:
        _expand_by_tree_policy(shared, scratch, position, path)
    elif request.actions & (EXPAND | REPLACE_PRIORS):
        moves = scratch.moves[: _list_moves(parameters, position, len(path) - 1, scratch.moves)]
        scale, total = LOGIT_STEP / parameters.policy_temperature, 0.0
        largest = result.logits[moves[0]]
        for move in moves:
            largest = max(largest, result.logits[move])
        for index in range(len(moves)):
            scratch.priors[index] = math.exp(
                np.float32((result.logits[moves[index]] - largest) * scale)
            )
            total += scratch.priors[index]
        for index in range(len(moves)):
            scratch.priors[index] /= total
        if request.actions & EXPAND:
            expand(tree, path[-1], moves, scratch.priors)
        else:
            replace_priors(tree, path[-1], scratch.priors)
    if request.actions & BACK_UP:
        back_up_value(tree, path, float(result.value), float(result.score))
    if request.actions & END_SIMULATION:
        remove_virtual_loss(tree, path)


@kernel
def _lead_of_mover(position: Position, black_area_lead: int) -> float:
    lead = black_area_lead - area_komi(position)
    return lead if position.to_move == BLACK else -lead


@kernel
def gather(shared: Shared, scratches: Records, batch: Batch, quota: int, rolls_out: bool) -> int:
    """Start up to `quota` simulations, adding their leaves to `batch`; return their number.

    With waiting leaves it also returns when the batch is full. Without, simulations go on, and
    only leave their evaluation or expansion to a later visit. Unless it `rolls_out`, the rollouts
    are left to whoever evaluates the batch.
    """
    tree, parameters, scratch = shared.tree, shared.parameters[0], scratches[0]
    counters, counts, capacity = tree.counters[0], batch.counts, len(batch.collisions)
    started = 0
    while started < quota and not (load(counters, "is_stopped") or load(counters, "is_full")):
        if parameters.leaves_wait and max(counts[0], counts[1]) == capacity:
            break
        if add(counters, "budget", -1) <= 0:
            add(counters, "budget", 1)
            break
        batch.positions[counts[0]] = shared.root[0]
        position, request = batch.positions[counts[0]], batch.requests[counts[0]]

        # Selection.
        has_room = _descend(tree, parameters, shared.replies, position, request)
        path = request.path[: request.length]
        leaf = path[-1]
        is_over = position.passes >= 2 and leaf != ROOT
        may_expand = not is_over and len(path) < MAX_DEPTH
        if not has_room or (parameters.leaves_wait and may_expand and not claim(tree, leaf)):
            add(counters, "budget", 1)
            if parameters.leaves_wait:
                # Its virtual loss stays for now, and steers the rest of the batch elsewhere.
                batch.collisions[counts[1]] = request
                counts[1] += 1
            else:
                remove_virtual_loss(tree, path)
            continue
        started += 1

        # Evaluation. Where players agree on dead stones, only the network or a rollout can count.
        is_counted = is_over and not position.friendly_pass
        if is_counted or (rolls_out and parameters.rollout_share > 0):
            if is_counted:
                area = count_area(scratch.playout.area, position.board.color, position.board.lines)
            else:
                area = roll_out(scratch.playout, shared.tables, shared.replies, position)
            lead = _lead_of_mover(position, area)
            if parameters.rollout_share > 0:
                back_up_rollout(tree, path, np.sign(lead), lead)
            if is_counted:
                back_up_value(tree, path, np.sign(lead), lead)
                remove_virtual_loss(tree, path)
                continue

        # Expansion.
        request.actions = BACK_UP | END_SIMULATION | (EXPAND if may_expand else 0)
        if not parameters.leaves_wait:
            request.actions = 0
            remove_virtual_loss(tree, path)
            if counts[0] == capacity:
                continue
            node = tree.nodes[leaf]
            if (
                parameters.rollout_share < 1
                and compare_and_swap(node, "value_requested", 0, 1) == 0
            ):
                request.actions = BACK_UP
            is_ripe = leaf == ROOT or node.rollout_visits > parameters.expansion_threshold
            if may_expand and is_ripe and claim(tree, leaf):
                _expand_by_tree_policy(shared, scratch, position, path)
                request.actions |= REPLACE_PRIORS if parameters.network_priors else 0
        if not (request.actions and parameters.has_network):
            continue
        if recall(shared.cache, position_key(position, parameters.cache_salt), scratch.result):
            _use_result(shared, scratch, position, request)
        else:
            batch.symmetries[counts[0]] = int(uniform(scratch.playout.generator) * SYMMETRIES)
            counts[0] += 1
    return started


@kernel
def deliver(
    shared: Shared,
    scratches: Records,
    batch: Batch,
    turned: np.ndarray,
    logits: np.ndarray,
    values: np.ndarray,
    scores: np.ndarray,
    ownership: np.ndarray,
    leads: np.ndarray,
) -> bool:
    """Finish and empty a batch, given the arrays of its `Evaluation`, still turned by `turned`.

    `leads` are from `roll_out_leaves`. They, `scores` and `ownership` may be empty. Returns False
    if an output is not a number.
    """
    tree, parameters, scratch = shared.tree, shared.parameters[0], scratches[0]
    result = scratch.result
    for index in range(batch.counts[0]):
        position, row = batch.positions[index], logits[index]
        result.key = position_key(position, parameters.cache_salt)
        result.value, result.score = values[index], scores[index] if len(scores) else 0.0
        largest, total = row[0], result.value + result.score
        for logit in row:
            largest, total = max(largest, logit), total + logit
        if not math.isfinite(total):
            return False
        for move in range(len(row)):
            result.logits[move] = max((row[turned[index, move]] - largest) / LOGIT_STEP, -32767)
        remember(shared.cache, result)
        request = batch.requests[index]
        if len(leads):
            lead = float(leads[index])
            back_up_rollout(tree, request.path[: request.length], np.sign(lead), lead)
        _use_result(shared, scratch, position, request)
        sign = 1 if position.to_move == BLACK else -1
        for move in range(len(row) - 1 if len(ownership) else 0):
            scratch.ownership_sum[move] += sign * ownership[index, turned[index, move]]
        scratch.evaluations += 1
    batch.counts[0] = 0
    abandon(tree, batch)
    return True


@kernel
def abandon(tree: Tree, batch: Batch) -> None:
    """Empty a batch of waiting leaves, as if its simulations had never started."""
    for request in batch.requests[: batch.counts[0]]:
        if request.actions & EXPAND:
            release(tree, request.path[request.length - 1])
        remove_virtual_loss(tree, request.path[: request.length])
    for request in batch.collisions[: batch.counts[1]]:
        remove_virtual_loss(tree, request.path[: request.length])
    batch.counts[0] = batch.counts[1] = 0


@kernel
def roll_out_leaves(
    scratches: Records,
    tables: PolicyTables,
    replies: np.ndarray,
    leaves: Records,
    leads: np.ndarray,
) -> None:
    """Fill `leads` with one rollout's result from each leaf, for its player to move."""
    for index in range(len(leaves)):
        area = roll_out(scratches[0].playout, tables, replies, leaves[index])
        leads[index] = _lead_of_mover(leaves[index], area)
