"""A tree of rules on the columns, and the collapse of its leaves into strata."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import stats

from sklearn_da._core.thresholds import PRIOR_PATIENTS
from sklearn_da._strata.splits import split_statistic
from sklearn_da._utils.typing import Array, Floats

# Returns the p-value of the leaves marked 0 against those marked 1.
LeafTest = Callable[[Array], float]


@dataclass
class Node:
    """Some patients: a leaf in a `stratum`, or a split of a `column`.

    `left` marks the levels that go to the first of the two `children`, which are
    positions in the tree. Its extra last entry, at code -1, is for unseen levels. The
    `pvalue` is that of the search for a split, also in a leaf.
    """

    counts: Array
    stratum: int = -1
    children: tuple[int, ...] = ()
    column: int = -1
    left: Any = None
    statistic: float = 0.0
    df: int = 0
    pvalue: float = 1.0


@dataclass(frozen=True)
class Tree:
    """Nodes, with the root first and each child after its parent."""

    nodes: list[Node]

    @classmethod
    def from_state(cls, state: list[dict[str, Any]]) -> Self:
        """Read the result of `state`."""
        return cls([Node(**fields) for fields in state])

    def state(self) -> list[dict[str, Any]]:
        """Return the tree in types that a pickle may hold."""
        return [dict(vars(node)) for node in self.nodes]

    def walk(self) -> Iterator[tuple[Node, dict[int, Array]]]:
        """Yield each node, with the levels that lead to it by column, parents first."""
        stack: list[tuple[int, dict[int, Array]]] = [(0, {})]
        while stack:
            place, allowed = stack.pop()
            yield (node := self.nodes[place]), allowed
            for child, side in zip(node.children[::-1], (False, True), strict=False):
                levels = allowed.get(node.column, True) & (node.left[:-1] == side)
                stack.append((child, allowed | {node.column: levels}))

    def apply(self, codes: Array) -> Array:
        """Return the stratum of each row of level codes."""
        strata = np.empty(len(codes), np.intp)
        stack = [(0, np.arange(len(codes)))]
        while stack:
            place, rows = stack.pop()
            node = self.nodes[place]
            if not node.children:
                strata[rows] = node.stratum
            elif len(rows):
                left = node.left.take(codes[:, node.column][rows])
                sides = rows.compress(left), rows.compress(~left)
                stack += zip(node.children, sides, strict=True)
        return strata

    def counts(self) -> Array:
        """Return the table of strata by classes."""
        leaves = [node for node, _ in self.walk() if not node.children]
        root = self.nodes[0].counts
        table = np.zeros((max(n.stratum for n in leaves) + 1, len(root)), root.dtype)
        for leaf in leaves:
            table[leaf.stratum] += leaf.counts
        return table


def stratum_proba(counts: Array) -> Floats:
    """Return each stratum's shares, after adding patients at the overall shares."""
    # A declared class without patients gets half of one, to keep its odds finite.
    overall = np.where(counts.any(axis=0), counts.sum(axis=0), 0.5)
    smoothed = counts + PRIOR_PATIENTS * overall / overall.sum()
    return smoothed / smoothed.sum(axis=1, keepdims=True)


def expected_shares(counts: Array, modelled: Floats) -> Floats:
    """Move each stratum's shares toward a model's, by one standard error at most.

    The patients who chose a stratum make it too extreme, but the model alone would
    flatten a true subgroup.
    """
    patients = counts.sum(axis=1, keepdims=True)
    observed = counts / patients
    error = np.sqrt(np.maximum(modelled * (1 - modelled), 0) / patients)
    shares = np.maximum(observed + np.clip(modelled - observed, -error, error), 1e-300)
    return shares / shares.sum(axis=1, keepdims=True)


def collapse(
    tree: Tree,
    stages: Array,
    max_strata: int,
    alpha: float,
    test: LeafTest | None = None,
) -> Tree:
    """Put the leaves in strata that rise in mean stage, and undo needless splits.

    Two groups are compared by their G², unless another `test` is given.
    """
    leaves = [node for node in tree.nodes if not node.children]
    counts = np.array([leaf.counts for leaf in leaves], dtype=float)
    _, groups = np.unique(_merge(counts, max_strata, alpha, test), return_inverse=True)
    patients = np.bincount(groups, counts.sum(axis=1))
    means = np.bincount(groups, counts @ stages) / patients
    strata = np.argsort(np.argsort(means, kind="stable"))[groups]
    for leaf, stratum in zip(leaves, strata.tolist(), strict=True):
        leaf.stratum = stratum
    nodes = list(tree.nodes)
    for place, node in reversed(list(enumerate(nodes))):
        below = {nodes[child].stratum for child in node.children}
        if len(below) == 1 and below != {-1}:
            nodes[place] = Node(node.counts, below.pop(), pvalue=node.pvalue)
    return Tree(nodes)


def _merge(
    counts: Floats, max_groups: int, alpha: float, test: LeafTest | None
) -> Array:
    """Join the two closest groups, while they do not differ or there are too many."""
    counts, groups = counts.copy(), np.arange(len(counts))
    alive = np.ones(len(counts), bool)
    nearest, gaps = groups.copy(), np.full(len(counts), np.inf)

    def look_around(group: int) -> Floats:
        apart = np.full(len(counts), np.inf)
        apart[alive] = split_statistic(counts[group], counts.compress(alive, axis=0))
        apart[group] = np.inf
        nearest[group], gaps[group] = apart.argmin(), apart.min()
        return apart

    for group in range(len(counts)):
        look_around(group)
    for n_groups in range(len(counts), 1, -1):
        a = int(gaps.argmin())
        b = nearest[a]
        if n_groups <= max_groups:
            df = max(np.count_nonzero(counts[a] + counts[b]) - 1, 1)
            pvalue = stats.chi2.sf(gaps[a], df)
            if test is not None:
                pvalue = test(np.select([groups == a, groups == b], [0, 1], -1))
            if pvalue * n_groups * (n_groups - 1) / 2 <= alpha:
                break
        counts[a] += counts[b]
        groups[groups == b], alive[b], gaps[b] = a, False, np.inf
        stale = alive & ((nearest == a) | (nearest == b))
        apart = look_around(a)
        closer = apart <= gaps
        nearest[closer], gaps[closer] = a, apart[closer]
        for group in np.flatnonzero(stale & ~closer).tolist():
            look_around(group)
    return groups
