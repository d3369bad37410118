"""Finding risk strata: split while the search is significant, then collapse.

A node is tested at `alpha` times its share of the patients. So the levels of the nodes
in play never add up to more than `alpha`, which keeps the chance of any false split
near it (after Meinshausen).
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sklearn_da._core.canonical_order import canonical_order
from sklearn_da._core.rao_scott import null_score_independence
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._strata.node_table import NodeTable
from sklearn_da._strata.split_search import Search
from sklearn_da._strata.splits import ColumnSplits
from sklearn_da._strata.tree import Node, Tree, collapse
from sklearn_da._utils.typing import Array, Random


@dataclass(frozen=True)
class StrataSettings:
    """The parameters of `RiskStrata` that steer the search, with its defaults."""

    max_strata: int = 8
    max_rules: int | None = None
    min_patients: float = 5
    alpha: float = 0.05


def find_strata(
    codes: Array,
    sizes: Sequence[int],
    counts: Array,
    ranked: Sequence[int],
    stages: Array,
    settings: StrataSettings,
    rng: Random,
    design: SurveyDesign | None = None,
) -> Tree:
    """Return the rules of a table, whose classes are at these `stages`."""
    ranked = [n_ranks if n_ranks > 2 else 0 for n_ranks in ranked]  # Two need no order.
    patients = counts if design is None else design.unweighted
    order = canonical_order(codes, sizes, patients, ranked)
    recode = [np.argsort(levels) for levels in order.levels]
    small = np.min_scalar_type(max(sizes))
    recoded = [recode[j].astype(small).take(codes[:, j]) for j in order.columns]
    tree = _grow(
        np.column_stack(recoded).take(order.profiles, axis=0),
        [sizes[j] for j in order.columns],
        counts.take(order.profiles, axis=0).take(order.classes, axis=1),
        [ranked[j] for j in order.columns],
        settings,
        rng,
        design and design.restricted(order.profiles, order.classes),
    )
    for node in tree.nodes:
        node.counts = node.counts[np.argsort(order.classes)]
        if node.children:
            node.column = int(order.columns[node.column])
            node.left = node.left[np.append(recode[node.column], -1)]
    if design is None:
        return collapse(tree, stages, settings.max_strata, settings.alpha)
    leaves = [node for node in tree.nodes if not node.children]
    for number, leaf in enumerate(leaves):
        leaf.stratum = number
    by_leaf = design.merged(tree.apply(codes))

    def test(sides: Array) -> float:
        return null_score_independence(by_leaf.merged(sides)).pvalue

    return collapse(tree, stages, settings.max_strata, settings.alpha, test)


def _grow(
    codes: Array,
    sizes: list[int],
    counts: Array,
    ranked: list[int],
    settings: StrataSettings,
    rng: Random,
    design: SurveyDesign | None = None,
) -> Tree:
    nodes: list[Node] = []
    waiting: list[tuple[float, int, Node, NodeTable]] = []
    n_patients = counts.sum()

    def add_leaf(table: NodeTable) -> None:
        """Add a leaf, and queue its best split if that is significant."""
        totals = table.by_level[0].sum(axis=0).astype(counts.dtype)
        nodes.append(Node(totals))
        search = Search(table, ranked, settings.min_patients, rng, design)
        if not search.columns:
            return
        j, members, statistic = search.best()
        share = totals.sum() / n_patients
        pvalue = search.pvalue(settings.alpha * share, share)
        nodes[-1].pvalue = pvalue
        if pvalue <= settings.alpha * share:
            column = search.columns[j]
            on_left = table.by_level[j][column.levels[members]].sum()
            left = _route(column, members, sizes[j], 2 * on_left >= totals.sum())
            split = Node(totals, -1, (), j, left, statistic, search.df, pvalue)
            heapq.heappush(waiting, (-statistic, len(nodes) - 1, split, table))

    add_leaf(NodeTable.of(codes, sizes, counts, np.arange(len(counts))))
    while waiting and len(nodes) // 2 + 1 < (settings.max_rules or np.inf):
        _, place, split, table = heapq.heappop(waiting)
        nodes[place] = replace(split, children=(len(nodes), len(nodes) + 1))
        for side in table.split(split.left.take(table.codes(split.column))):
            add_leaf(side)
    return Tree(nodes)


def _route(column: ColumnSplits, members: Array, size: int, larger: bool) -> Array:
    """Send left or right every level, including those that the node does not have.

    They follow the larger branch, as far as the order of ranked levels allows.
    """
    left = np.full(size + 1, larger)
    left[column.levels] = members
    ranks = column.levels < column.n_ranks
    if len(lower := column.levels[ranks & members]):
        left[: lower.max()] = True
        upper = column.levels[ranks & ~members]
        left[lower.max() + 1 : column.n_ranks] = larger or not len(upper)
        left[upper.min(initial=column.n_ranks) : column.n_ranks] = False
    return left
