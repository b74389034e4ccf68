"""Moving the root and freeing memory, in place. No thread may be searching."""

import numpy as np

from ..base.jit import kernel
from .selection import visits_of
from .tree import EXPANDED, LEAF, NO_NODE, ROOT, UNPROVED, Tree

_VISIT_CLASSES = 32  # by power of two


def children(tree: Tree, node: int) -> np.ndarray:
    """Return a view of a node's edges; none for a leaf."""
    state, first, count = tree.nodes[["state", "first_edge", "edge_count"]][node].item()
    return tree.edges[first : first + count] if state == EXPANDED else tree.edges[:0]


@kernel
def _compact_nodes(tree: Tree, root: int, fewest_visits: int, numbers: np.ndarray) -> int:
    """Keep what `root` reaches, and cut off the children of nodes with too few visits."""
    numbers[root] = ROOT
    kept = NO_NODE
    for old in range(root, len(numbers)):
        if numbers[old] == NO_NODE:
            continue
        kept += 1
        numbers[old] = kept
        if kept != old:
            tree.nodes[kept] = tree.nodes[old]
        node = tree.nodes[kept]
        if old != root and visits_of(node) < fewest_visits:
            node.state = LEAF
        if node.state != EXPANDED:
            node.edge_count = 0
        for edge in range(node.first_edge, node.first_edge + node.edge_count):
            numbers[tree.edges[edge].child] = ROOT
    numbers[NO_NODE] = NO_NODE
    return kept + 1


@kernel
def _compact_edges(tree: Tree, order: np.ndarray, numbers: np.ndarray) -> int:
    kept = 0
    for number in order:
        node = tree.nodes[number]
        for index in range(node.edge_count):
            source, target = tree.edges[node.first_edge + index], tree.edges[kept + index]
            target.move, target.prior = source.move, source.prior
            target.child = numbers[source.child]
        node.first_edge = kept
        kept += node.edge_count
    return kept


def _fewest_visits(nodes: np.ndarray, max_edges: int) -> int:
    """Return the visits that an expanded node needs for all such nodes to fit in `max_edges`."""
    visits = np.maximum(nodes["value_visits"], nodes["rollout_visits"])
    classes = np.frexp(visits)[1]
    edges = np.bincount(classes, nodes["edge_count"], _VISIT_CLASSES)
    too_many = np.flatnonzero(np.cumsum(edges[::-1])[::-1] > max_edges)
    return 2 ** int(too_many[-1]) if len(too_many) else 0


def keep_subtree(tree: Tree, root: int, max_edges: int) -> None:
    """Make `root` the root and free the rest.

    To stay within `max_edges`, the least visited nodes become leaves again. They keep their
    statistics, so no value changes; only the detail below them is lost.
    """
    count = min(int(tree.counters["nodes"][0]), len(tree.nodes))
    numbers = np.zeros(count, np.int32)
    count = _compact_nodes(tree, root, _fewest_visits(tree.nodes[root:count], max_edges), numbers)
    # Edges may only move down, so they are moved in the order in which they lie.
    expanded = np.flatnonzero(tree.nodes["edge_count"][:count])
    order = expanded[np.argsort(tree.nodes["first_edge"][expanded])]
    tree.nodes["proof"][ROOT] = UNPROVED
    tree.counters["edges"] = _compact_edges(tree, order, numbers)
    tree.counters["nodes"], tree.counters["is_full"] = count, 0
