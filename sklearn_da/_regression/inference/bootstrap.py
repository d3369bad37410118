"""The parametric bootstrap, for tests whose chi-squared p-value fails on sparse counts.

Tables are drawn from the fitted null model, with each profile's own size.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sklearn_da._core.resampling import Simulated, multinomial_tables, simulated_pvalue
from sklearn_da._regression.model.fitting import TIE, Fits, Model, ridged_fit
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats, Random


class Draws(NamedTuple):
    """The `most` tables that a test may draw, its level, and their source."""

    most: int
    alpha: float
    rng: Random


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

    def pvalue(self, statistic: float, df: int, draws: Draws) -> Simulated:
        """Refer a statistic, which tends to chi-squared on `df`, to drawn tables."""
        n_cells = self.counts.size, len(self.model.columns) ** 2 // 4
        return simulated_pvalue(
            lambda size: self._statistics(size, draws.rng),
            statistic,
            tie=TIE,
            most=draws.most,
            level=draws.alpha,
            n_cells=max(n_cells),  # The numbers in memory for the fit of one table.
            df=df,
        )

    def _statistics(self, size: int, rng: Random) -> Floats:
        coef = self._fit.coef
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
