"""The parametric bootstrap, for tests whose chi-squared p-value fails on sparse counts.

Tables are drawn from the fitted null model, with each profile's own size.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import stats

from sklearn_da._core.resampling import batches, multinomial_tables
from sklearn_da._core.thresholds import ENOUGH_HITS
from sklearn_da._regression.model.fitting import TIE, Fits, Model, ridged_fit
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._utils.typing import Array, Floats, Random

_BEYOND_DOUBT = 1e-6  # A p-value surely below this needs no more draws.
DOUBT = 3  # Standard errors of the draws within which a verdict could change.


class Bootstrap:
    """The values that a `statistic` takes in tables drawn from a null `model`.

    `measure` returns the statistic of some tables, given their null model and the
    coefficients from which to fit it.
    """

    def __init__(
        self,
        statistic: float,
        df: int,
        model: Model,
        counts: Array,
        measure: Callable[[Model, Floats, Floats | None], Floats],
    ) -> None:
        self._statistic, self._df = statistic, df
        self._model, self._counts, self._measure = model, counts, measure
        self.drawn = np.empty(0)

    @cached_property
    def _null(self) -> Fits:
        # A separated fit would draw the same table for ever.
        return ridged_fit(self._model, self._counts)

    @property
    def hits(self) -> int:
        """The draws that are as extreme as the data."""
        return int(np.count_nonzero(self.drawn >= self._statistic - TIE))

    def draw(
        self, most: int, rng: Random, until_hits: float = np.inf, hasty: bool = False
    ) -> None:
        """Draw until there are `most` tables, or enough hits.

        If `hasty`, also stop once the smoothed p-value is surely tiny.
        """
        if self._statistic <= TIE:  # Every table is as extreme.
            return
        totals, cells = self._counts.sum(axis=1), cells_a_draw(self._model)
        while (n_drawn := len(self.drawn)) < most and self.hits < until_hits:
            wanted = min(most - n_drawn, n_drawn + 2 * until_hits)
            size = next(batches(int(wanted), cells))
            tables = multinomial_tables(totals, self._null.proba[..., 0], size, rng)
            self.drawn = np.append(self.drawn, self._measured(tables))
            may_stop = hasty and len(self.drawn) >= ENOUGH_HITS
            if may_stop and self.smoothed_pvalue(DOUBT) < _BEYOND_DOUBT:
                break

    def _measured(self, tables: Floats) -> Floats:
        if not isinstance(self._model, ProportionalOdds):
            return self._measure(self._model, tables, self._null.coef)
        # A stage that a table lacks has no threshold, so such tables are fitted apart.
        filled, found = np.asarray(tables.any(axis=0)), np.zeros(tables.shape[2])
        for stages in np.unique(filled, axis=1).T:
            if stages.sum() > 1:
                alike = (stages == filled.T).all(axis=1)
                model = replace(self._model, n_classes=int(stages.sum()))
                start = self._null.coef if stages.all() else None
                found[alike] = self._measure(
                    model, tables[:, stages][..., alike], start
                )
        return found

    def inflation(self, errors: float = 0) -> float:
        """Return Bartlett's factor: the drawn mean over that of chi-squared.

        It is at least 1: a level of one patient lowers the mean, but not the tail.
        """
        mean = self.drawn.mean() + errors * self.drawn.std() / len(self.drawn) ** 0.5
        return max(1.0, float(mean / self._df))

    def _scaled_tail(self, errors: float = 0) -> float:
        return float(stats.chi2.sf(self._statistic / self.inflation(errors), self._df))

    def sequential_pvalue(self, most: int, n_hits: int, rng: Random) -> float:
        """Draw, and return the p-value of Besag and Clifford (1991).

        If no draw comes as far as the data, it is the scaled tail where that is less.
        """
        self.draw(most, rng, n_hits)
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
