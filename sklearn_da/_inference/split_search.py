"""The search for the best split of a node, and a p-value that allows for the search."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from sklearn_da._inference.rao_scott import null_score_independence
from sklearn_da._inference.resampling import batches, random_tables, sequential_pvalue
from sklearn_da._inference.statistics import SPARSE_COUNT
from sklearn_da._inference.survey import SurveyDesign
from sklearn_da._models.splits import ColumnSplits
from sklearn_da._utils.typing import Array, Floats, Random

# Cells of random tables that the root may draw; a node gets its share of them.
_CELLS = 10**7
_MAX_DRAWS = 9_999
_HITS = 20  # Drawing stops at this many, when a p-value is known to about a fifth.
# If a side has under 5 of a class, the chi-squared tail can be several times too small.
_SPARSE_FACTOR = 10
# The root of the largest G² that chance typically gives a few small columns.
_TYPICAL_ROOT = 1.5


class Search:
    """The best split of a node, whose profiles have these codes and counts.

    Chance alone gives a column of many levels a large G², which would hide the real
    splits of other columns. So the root of its G² competes less a handicap: its mean
    in a few random tables, beyond that of small columns.
    """

    def __init__(
        self,
        codes: Array,
        counts: Array,
        ranked: Sequence[int],
        min_patients: float,
        rng: Random,
        design: SurveyDesign | None = None,
    ) -> None:
        filled = np.array([column.any() for column in counts.T])
        self._counts, self._rng = counts[:, filled], rng
        observed = np.asfortranarray(self._counts, float)[:, None]
        self._whole = counts.dtype.kind == "i" and design is None
        self._codes, self._design = codes, design
        self.df = self._counts.shape[1] - 1
        self.columns: dict[int, ColumnSplits] = {}
        self._observed: dict[int, Floats] = {}
        for j, n_ranks in enumerate(ranked if self.df else []):
            column = ColumnSplits(codes[:, j], n_ranks, min_patients)
            if len(column.levels) > 1:
                by_level = column.by_level(observed)
                patients = None
                if design is not None:
                    patients = column.by_level(design.unweighted[:, None, filled])
                statistics = column.statistics(by_level, patients)[:, 0]
                if statistics.max() >= 0:
                    self.columns[j], self._observed[j] = column, statistics

    def best(self) -> tuple[int, Array, float]:
        """Return the column, which of its levels go left, and the G²."""
        self._handicaps = {j: self._handicap(c) for j, c in self.columns.items()}
        scores = {j: self._score(j, g.max()) for j, g in self._observed.items()}
        self._winner = j = max(scores, key=lambda j: round(float(scores[j]), 9))
        candidate = int(np.argmax(self._observed[j].round(9)))
        members = self.columns[j].members(self._counts, candidate)
        by_level = self.columns[j].by_level(self._counts[:, None])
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
            return self._design_bound(self._design)
        bound = self._bound()
        affordable = int(_CELLS * share / self._counts.size)
        if share == 1:  # The root always gets enough draws to reject.
            affordable = max(affordable, int(2.5 / level))
        draws = min(math.ceil(_HITS / level) - 1, affordable, _MAX_DRAWS)
        if not self._whole or bound <= level / 2 or draws * level < 2:
            return bound
        observed = self._score(self._winner, self._observed[self._winner].max())

        def reaches(size: int) -> Array:
            tables = self._draw(self._counts, size)
            scores = [
                self._score(j, c.statistics(c.by_level(tables)).max(axis=0))
                for j, c in self.columns.items()
            ]
            return np.max(scores, axis=0) >= observed - 1e-6

        candidates = max(len(g) for g in self._observed.values())
        cells = max(self._counts.size, candidates * (self.df + 1))
        return sequential_pvalue(reaches, draws, _HITS, cells)[0]

    def _score(self, j: int, statistics: Floats) -> Floats:
        return np.sqrt(np.maximum(statistics, 0)) - self._handicaps[j]

    def _handicap(self, column: ColumnSplits) -> float:
        if not column.sorted_by_risk:
            return 0.0
        by_chance = np.sqrt(2 * _log_splits(column))
        if self._whole:
            counts = column.by_level(self._counts[:, None])[:, 0].astype(np.int64)
            sizes = batches(16 if counts.size < 10_000 else 3, counts.size)
            draws = (self._draw(counts, size) for size in sizes)
            best = np.concatenate([column.statistics(t).max(axis=0) for t in draws])
            by_chance = np.sqrt(np.maximum(best, 0)).mean()
        return max(by_chance - _TYPICAL_ROOT, 0)

    def _draw(self, counts: Array, size: int) -> Floats:
        margins = counts.sum(axis=1), counts.sum(axis=0)
        tables = random_tables(*margins, size, self._rng)
        return np.ascontiguousarray(tables.transpose(1, 0, 2), dtype=float)

    def _design_bound(self, design: SurveyDesign) -> float:
        """Multiply the score test of the winner by the splits that it beat."""
        column = self.columns[self._winner]
        left = np.isin(self._codes[:, self._winner], column.levels[self._members])
        pvalue = null_score_independence(design.merged(left)).pvalue
        small = [j for j, other in self.columns.items() if not other.sorted_by_risk]
        n_families = len(self.columns) - len(small) + bool(small)
        if column.sorted_by_risk:
            n_tried = math.exp(min(_log_splits(column), 700))
        else:
            n_tried = sum((self._observed[j] >= 0).sum() for j in small)
        return min(float(n_families * (n_tried * pvalue)), 1)

    def _bound(self) -> float:
        """Share the level between the small columns together, and each large one."""
        small = [j for j, column in self.columns.items() if not column.sorted_by_risk]
        n_families = len(self.columns) - len(small) + bool(small)
        statistic = self._observed[self._winner].max()
        if self._winner in small:
            n_candidates = sum((self._observed[j] >= 0).sum() for j in small)
            tail = chdtrc(self.df, statistic)
            tail *= _SPARSE_FACTOR if self._whole and self._sparse else 1
            return min(float(n_families * n_candidates * tail), 1)
        # Chernoff's bound on the tail, which holds even with one patient a level.
        ratio = max(statistic / self.df, 1)
        log_tail = self.df / 2 * (1 - ratio + math.log(ratio))
        log_bound = _log_splits(self.columns[self._winner]) + log_tail
        return math.exp(min(log_bound + math.log(n_families), 0))


def _log_splits(column: ColumnSplits) -> float:
    return (len(column.levels) - 1) * math.log(2)
