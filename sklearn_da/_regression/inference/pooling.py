"""One model, fitted to each completed table, and its results pooled over them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.inference.bootstrap import Draws
from sklearn_da._regression.inference.design_based import ScoreTest, inference_for
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.inference.likelihood_ratio import Test
from sklearn_da._regression.inference.pooled_tests import StackedTest, pooled_pvalue
from sklearn_da._regression.inference.standardisation import Standardised, Standardiser
from sklearn_da._regression.model.sample import Imputations
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats


class PooledFit:
    """The fit to `each` table. With nothing imputed there is one, and nothing to pool.

    The tables differ little in size and sparseness, so the `first` speaks for all.
    """

    def __init__(
        self,
        samples: Imputations,
        classes: Array,
        staged: bool,
        references: Sequence[int] | None = None,
    ) -> None:
        self._stacked_sample, self._model = (
            samples.stacked,
            (classes, staged, references),
        )
        self.each = [inference_for(one, *self._model) for one in samples.completed]
        self.first = self.each[0]
        self._standardisers: dict[float, list[Standardiser]] = {}

    @cached_property
    def _stacked(self) -> Inference | None:
        sample = self._stacked_sample
        return None if sample is None else inference_for(sample, *self._model)

    def test(self, column: int, slope: bool = False) -> Test:
        """Test one predictor given the others: all its levels, or its slope."""
        tests: list[Any] = [fit.test(column, slope) for fit in self.each]
        if len(tests) == 1:
            return tests[0]
        if self._stacked is not None:
            return StackedTest(tests, self._stacked.test(column, slope))
        df = min(test.df for test in tests)
        return ScoreTest(
            float(np.mean([test.statistic for test in tests])),
            df,
            pooled_pvalue([test.pvalue() for test in tests], df),
            all(test.converged for test in tests),
            tests[0].method,
        )

    @property
    def is_slope(self) -> Array:
        """Mark the columns of the model matrix that every table can estimate."""
        return np.all([fit.model.matrix.is_slope for fit in self.each], axis=0)

    def log_odds_ratios(self, alpha: float) -> tuple[Floats, bool, list[Floats | None]]:
        """Return the parts of `Effects`, with the coefficients of each table."""
        if any(fit.model.n_classes < 2 for fit in self.each):
            # In a subgroup, all patients can be of one class.
            return np.full((len(self.is_slope), 4), np.nan), False, [None]
        if len(self.each) == 1:
            table, penalised, coef = self.first.log_odds_ratios(alpha)
            return table, penalised, [coef]
        fits = progress(self.each, len(self.each), "Odds ratios")
        estimates, penalties, coefs = zip(
            *(fit.wald_estimates() for fit in fits), strict=True
        )
        return Estimates.pooled(estimates).table(alpha), any(penalties), list(coefs)

    def proportional_pvalue(self, coefs: list[Floats], draws: Draws | None) -> float:
        """Test that one odds ratio serves all stages. Sparse counts use any `draws`."""
        model = self.first.model
        fits = zip(self.each, coefs, strict=True)
        pvalues = [fit.proportional_pvalue(coef, None) for fit, coef in fits]
        pvalue = pooled_pvalue(pvalues, (model.matrix.rank - 1) * (model.n_classes - 2))
        if draws is None or min(m.min() for m in self.first.margins) >= SPARSE_COUNT:
            return pvalue
        # One table's bootstrap guards the pooled test against sparse counts.
        drawn = self.first.proportional_pvalue(coefs[0], draws)
        return drawn if len(pvalues) == 1 else max(pvalue, drawn)

    def standardisers(self, ridge: float) -> list[Standardiser]:
        """Return the fits from which adjusted risks are taken."""
        if ridge not in self._standardisers:
            self._standardisers[ridge] = [Standardiser(f, ridge) for f in self.each]
        return self._standardisers[ridge]

    def standardise(
        self, column: int, reference: int, values: Floats | None, ridge: float
    ) -> Standardised:
        """Give every patient each level of a predictor, or each of some values."""
        fits = self.standardisers(ridge)
        results = [fit.standardise(column, reference, values) for fit in fits]
        risks, differences, ratios, widened = zip(*results, strict=True)
        pool = Estimates.pooled
        return Standardised(pool(risks), pool(differences), pool(ratios), any(widened))
