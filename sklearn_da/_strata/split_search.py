"""The search for the best split of a node, and a p-value that allows for the search."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import chdtrc

from sklearn_da._core.rao_scott import null_score_independence
from sklearn_da._core.resampling import batches, random_tables, simulated_pvalue
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._core.thresholds import (
    ENOUGH_HITS,
    SPARSE_COUNT,
    SPARSE_SPLIT_FACTOR,
    TYPICAL_ROOT,
)
from sklearn_da._strata.node_table import NodeTable
from sklearn_da._strata.splits import ColumnSplits, split_statistic
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array, Floats, Random

# Cells of random tables that the root may draw; a node gets its share of them.
_CELLS = 10**7
_MAX_DRAWS = 9_999

_Sides = tuple[Floats, Floats]  # Left and right: candidates by tables by classes.


class Search:
    """The best split of a node. The `design` is that of the whole table.

    Chance alone gives a column of many levels a large G², which would hide the real
    splits of other columns. So the root of its G² competes less a handicap: its mean
    in a few random tables, beyond that of small columns.
    """

    def __init__(
        self,
        node: NodeTable,
        ranked: Sequence[int],
        min_patients: float,
        rng: Random,
        design: SurveyDesign | None = None,
    ) -> None:
        self._node, self._min_patients, self._rng = node, min_patients, rng
        self._design = design
        self._whole = node.all_counts.dtype.kind == "i" and design is None
        self._filled = np.flatnonzero(node.by_level[0].any(axis=0))
        self.df = len(self._filled) - 1
        self.columns: dict[int, ColumnSplits] = {}
        self._by_level: dict[int, Floats] = {}
        for j, n_ranks in enumerate(ranked if self.df else []):
            (levels,) = over_classes(node.by_level[j]).nonzero()
            if len(levels) > 1:
                self.columns[j] = ColumnSplits(levels, n_ranks)
                self._by_level[j] = self._present(node, j)
        self._observed = self._observed_statistics() if self.columns else {}
        self.columns = {j: self.columns[j] for j in self._observed}

    def _present(self, node: NodeTable, j: int) -> Floats:
        """Return the counts of the levels and classes that occur, as a stack of one."""
        counts = node.by_level[j].take(self.columns[j].levels, axis=0)
        return counts.take(self._filled, axis=1)[:, None]

    def _observed_statistics(self) -> dict[int, Floats]:
        """Return the G² of each candidate, for the columns that can be split."""
        lefts = [c.left_sides(self._by_level[j]) for j, c in self.columns.items()]
        first = next(iter(self.columns))
        sides = patients = _sides(np.concatenate(lefts), self._by_level[first])
        if self._design is not None:
            unweighted = self._node.with_counts(self._design.unweighted)
            left = [
                c.left_sides(self._present(unweighted, j), self._by_level[j])
                for j, c in self.columns.items()
            ]
            patients = _sides(np.concatenate(left), self._present(unweighted, first))
        statistics = self._statistics(sides, patients)[:, 0]
        spans = pairwise(accumulate(map(len, lefts), initial=0))
        found = zip(self.columns, (statistics[a:b] for a, b in spans), strict=True)
        return {j: g_squared for j, g_squared in found if g_squared.max() >= 0}

    def _statistics(self, sides: _Sides, patients: _Sides) -> Floats:
        """Return G² by candidate and table, or -1 where a side has too few patients."""
        smaller = np.minimum(over_classes(patients[0]), over_classes(patients[1]))
        allowed = smaller >= self._min_patients - 1e-9
        return np.where(allowed, split_statistic(*sides), -1)

    def _largest(self, column: ColumnSplits, by_level: Floats) -> Floats:
        """Return the largest G² of a column in each of some random tables."""
        sides = _sides(column.left_sides(by_level), by_level)
        return self._statistics(sides, sides).max(axis=0)

    def best(self) -> tuple[int, Array, float]:
        """Return the column, which of its levels go left, and the G²."""
        self._handicaps = {j: self._handicap(j) for j in self.columns}
        scores = {
            j: round(math.sqrt(g.max()) - self._handicaps[j], 9)
            for j, g in self._observed.items()
        }
        self._winner = j = max(scores, key=scores.__getitem__)
        candidate = int(np.argmax(self._observed[j].round(9)))
        by_level = self._by_level[j]
        members = self.columns[j].members(by_level, candidate)
        left, right = by_level[members].sum(axis=0), by_level[~members].sum(axis=0)
        self._sparse = min(left.min(), right.min()) < SPARSE_COUNT
        self._members = members
        return j, members, float(self._observed[j][candidate])

    def pvalue(self, level: float, share: float) -> float:
        """Test the result of `best`, closely enough to compare with a level.

        Bonferroni's bound settles clear cases, and those that draws cannot: fractional
        counts, and a level too small for the node's `share` of the draws.
        """
        if self._design is not None:
            return self._design_bound(self._design.restricted(self._node.rows))
        bound = self._bound()
        n_cells = len(self._node.rows) * len(self._filled)
        affordable = int(_CELLS * share / n_cells)
        if share == 1:  # The root always gets enough draws to reject.
            affordable = max(affordable, int(2.5 / level))
        draws = min(math.ceil(ENOUGH_HITS / level) - 1, affordable, _MAX_DRAWS)
        if not self._whole or bound <= level / 2 or draws * level < 2:
            return bound
        statistic = self._observed[self._winner].max()
        observed = float(self._score(self._winner, statistic))
        counts = self._node.all_counts[np.ix_(self._node.rows, self._filled)]
        codes = {j: self._node.codes(j) for j in self.columns}

        def draw(size: int) -> Floats:
            tables = self._draw(counts, size)
            scores = [
                self._score(j, self._largest(c, c.by_level(codes[j], tables)))
                for j, c in self.columns.items()
            ]
            return np.max(scores, axis=0)

        candidates = max(len(g) for g in self._observed.values())
        cells = max(n_cells, candidates * (self.df + 1))
        return simulated_pvalue(
            draw, observed, tie=1e-6, most=draws, level=level, n_cells=cells
        ).pvalue

    def _score(self, j: int, statistics: Floats) -> Floats:
        return np.sqrt(np.maximum(statistics, 0)) - self._handicaps[j]

    def _handicap(self, j: int) -> float:
        column = self.columns[j]
        if not column.sorted_by_risk:
            return 0.0
        by_chance = np.sqrt(2 * _log_splits(column))
        if self._whole:
            counts = self._by_level[j][:, 0].astype(np.int64)
            sizes = batches(16 if counts.size < 10_000 else 3, counts.size)
            draws = (self._draw(counts, size) for size in sizes)
            best = np.concatenate([self._largest(column, t) for t in draws])
            by_chance = np.sqrt(np.maximum(best, 0)).mean()
        return max(by_chance - TYPICAL_ROOT, 0)

    def _draw(self, counts: Array, size: int) -> Floats:
        margins = counts.sum(axis=1), counts.sum(axis=0)
        tables = random_tables(*margins, size, self._rng)
        return np.ascontiguousarray(tables.transpose(1, 0, 2), dtype=float)

    def _n_candidates(self, columns: list[int]) -> int:
        return sum(int(np.count_nonzero(self._observed[j] >= 0)) for j in columns)

    def _design_bound(self, design: SurveyDesign) -> float:
        """Multiply the score test of the winner by the splits that it beat."""
        column = self.columns[self._winner]
        left = np.isin(self._node.codes(self._winner), column.levels[self._members])
        pvalue = null_score_independence(design.merged(left)).pvalue
        small = [j for j, other in self.columns.items() if not other.sorted_by_risk]
        n_families = len(self.columns) - len(small) + bool(small)
        if column.sorted_by_risk:
            n_tried = math.exp(min(_log_splits(column), 700))
        else:
            n_tried = self._n_candidates(small)
        return min(float(n_families * (n_tried * pvalue)), 1)

    def _bound(self) -> float:
        """Share the level between the small columns together, and each large one."""
        small = [j for j, column in self.columns.items() if not column.sorted_by_risk]
        n_families = len(self.columns) - len(small) + bool(small)
        statistic = self._observed[self._winner].max()
        if self._winner in small:
            n_candidates = self._n_candidates(small)
            tail = chdtrc(self.df, statistic)
            tail *= SPARSE_SPLIT_FACTOR if self._whole and self._sparse else 1
            return min(float(n_families * n_candidates * tail), 1)
        # Chernoff's bound on the tail, which holds even with one patient a level.
        ratio = max(statistic / self.df, 1)
        log_tail = self.df / 2 * (1 - ratio + math.log(ratio))
        log_bound = _log_splits(self.columns[self._winner]) + log_tail
        return math.exp(min(log_bound + math.log(n_families), 0))


def _sides(left: Floats, by_level: Floats) -> _Sides:
    return left, np.maximum(by_level[:, :1].sum(axis=0) - left, 0)


def _log_splits(column: ColumnSplits) -> float:
    return (len(column.levels) - 1) * math.log(2)
