"""The parametric bootstrap, for tests whose chi-squared p-value fails on sparse counts.

Tables are drawn from the fitted null model, with each profile's own size.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from sklearn_da._core.resampling import batches, multinomial_tables
from sklearn_da._core.thresholds import ENOUGH_HITS
from sklearn_da._regression.model.fitting import TIE, Fits, Model, ridged_fit
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats, Random

_BEYOND_DOUBT = 1e-6  # A p-value surely below this needs no more draws.
DOUBT = 3  # Standard errors of the draws within which a verdict could change.


@dataclass(frozen=True)
class Null:
    """A null `model` of some `counts`, from which tables are drawn.

    `measure` returns the statistic of some tables, given their null model and the
    coefficients from which to fit it.
    """

    model: Model
    counts: Array
    measure: Callable[[Model, Floats, Floats | None], Floats]

    @cached_property
    def _fit(self) -> Fits:
        # A separated fit would draw the same table for ever.
        return ridged_fit(self.model, self.counts)

    def statistics(self, most: int, rng: Random) -> Floats:
        """Draw as many tables as fit in one batch, and return their statistics."""
        size, coef = next(batches(most, cells_a_draw(self.model))), self._fit.coef
        totals, proba = self.counts.sum(axis=1), self._fit.proba[..., 0]
        tables = multinomial_tables(totals, proba, size, rng)
        if not isinstance(self.model, ProportionalOdds):
            return self.measure(self.model, tables, coef)
        # A stage that a table lacks has no threshold, so such tables are fitted apart.
        filled, found = np.asarray(tables.any(axis=0)), np.zeros(size)
        for stages in np.unique(filled, axis=1).T:
            if stages.sum() > 1:
                alike = (stages == filled.T).all(axis=1)
                model = replace(self.model, n_classes=int(stages.sum()))
                start = coef if stages.all() else None
                found[alike] = self.measure(model, tables[:, stages][..., alike], start)
        return found


class Bootstrap:
    """An observed `statistic`, and the values that it takes in drawn tables.

    It does not keep their `Null`, whose matrices for many tests would fill the memory.
    """

    def __init__(self, statistic: float, df: int) -> None:
        self._statistic, self._df = statistic, df
        self.drawn = np.empty(0)

    @property
    def hits(self) -> int:
        """The draws that are as extreme as the data."""
        return int(np.count_nonzero(self.drawn >= self._statistic - TIE))

    def draw(
        self, null: Null, most: int, rng: Random, until_hits: float, hasty: bool = False
    ) -> None:
        """Draw until there are `most` tables, or enough hits.

        If `hasty`, also stop once the smoothed p-value is surely tiny.
        """
        if self._statistic <= TIE:  # Every table is as extreme.
            return
        while (n_drawn := len(self.drawn)) < most and self.hits < until_hits:
            wanted = min(most - n_drawn, n_drawn + 2 * until_hits)
            self.drawn = np.append(self.drawn, null.statistics(int(wanted), rng))
            may_stop = hasty and len(self.drawn) >= ENOUGH_HITS
            if may_stop and self.smoothed_pvalue(DOUBT) < _BEYOND_DOUBT:
                break

    def inflation(self, errors: float = 0) -> float:
        """Return Bartlett's factor: the drawn mean over that of chi-squared.

        It is at least 1: a level of one patient lowers the mean, but not the tail.
        """
        mean = self.drawn.mean() + errors * self.drawn.std() / len(self.drawn) ** 0.5
        return max(1.0, float(mean / self._df))

    def _scaled_tail(self, errors: float = 0) -> float:
        return float(stats.chi2.sf(self._statistic / self.inflation(errors), self._df))

    def sequential_pvalue(
        self, null: Null, most: int, n_hits: int, rng: Random
    ) -> float:
        """Draw, and return the p-value of Besag and Clifford (1991).

        If no draw comes as far as the data, it is the scaled tail where that is less.
        """
        self.draw(null, most, rng, n_hits)
        reached = np.flatnonzero(self.drawn >= self._statistic - TIE)
        if len(reached) >= n_hits:
            self.drawn = self.drawn[: reached[n_hits - 1] + 1]
            return n_hits / len(self.drawn)
        pvalue = (1 + len(reached)) / (1 + len(self.drawn))
        if len(reached) or not len(self.drawn):
            return pvalue
        return min(pvalue, self._scaled_tail())

    def smoothed_pvalue(self, errors: float = 0) -> float:
        """Return the share of hits or, if they are too few for that, the scaled tail.

        Either is moved by some standard `errors` of the draws.
        """
        n_drawn, hits = len(self.drawn), self.hits

        def share(errors: float) -> float:
            # The root of a count has a standard error of a half.
            return max(math.sqrt(hits) + errors / 2, 0) ** 2 / n_drawn

        if hits >= ENOUGH_HITS:
            return min(share(errors), 1)
        # Where draws do reach the statistic, the tail is not far below their share.
        return max(self._scaled_tail(errors), share(errors - 2) if hits else 0)


def cells_a_draw(model: Model) -> int:
    """Count the numbers in memory for the fit of one drawn table."""
    n_cells = model.matrix.values.shape[0] * model.n_classes
    return max(n_cells, len(model.columns) ** 2 // 4)
