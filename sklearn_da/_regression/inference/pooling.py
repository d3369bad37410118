"""One model, fitted to each completed table, and its results pooled over them."""

from collections.abc import Callable, Sequence
from itertools import starmap
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.inference.bootstrap import Draws
from sklearn_da._regression.inference.design_based import ScoreTest, inference_for
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.inference.likelihood_ratio import Test
from sklearn_da._regression.inference.pooled_tests import StackedTest, pooled_pvalue
from sklearn_da._regression.inference.standardisation import Standardised, Standardiser
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._regression.model.sample import Imputations
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array, Floats

_Answer = TypeVar("_Answer")


class PooledEffects(NamedTuple):
    """The parts of `Effects`, with the coefficients of each table.

    `is_slope` marks the columns that every table can estimate.
    """

    table: Floats
    penalised: bool
    coefs: list[Any]
    is_slope: Array


class PooledFit:
    """The fit to each table. With nothing imputed there is one, and nothing to pool.

    The tables differ little in size and sparseness, so the `first` speaks for all. Only
    it is kept. Each method takes all its questions at once, to fit the others once.
    """

    def __init__(
        self,
        samples: Imputations,
        classes: Array,
        staged: bool,
        references: Sequence[int] | None = None,
    ) -> None:
        self._samples, self._model = samples, (classes, staged, references)
        self.first = inference_for(samples.table(0), *self._model)

    def _of_each(
        self, ask: Callable[[int, Inference], _Answer], what: str
    ) -> list[_Answer]:
        """Put one question to the fit of each table in turn, given with its number."""
        if (n_tables := self._samples.n_tables) == 1:
            return [ask(0, self.first)]
        return [
            ask(
                k,
                inference_for(self._samples.table(k), *self._model)
                if k
                else self.first,
            )
            for k in progress(range(n_tables), n_tables, what)
        ]

    def test(self, column: int, slope: bool = False) -> Test:
        """Test one predictor given the others: all its levels, or its slope."""
        return self.tests([(column, slope)])[0]

    def tests(self, wanted: Sequence[tuple[int, bool]]) -> list[Test]:
        """Do as `test` for each of some columns and slopes."""

        def results(k: int, fit: Inference) -> list[Test]:
            tests = _tests_in(fit, wanted)
            return [*map(_result, tests)] if k else tests

        each = self._of_each(results, "Testing predictors")
        if len(each) == 1:
            return each[0]
        by_test: list[Any] = list(zip(*each, strict=True))
        if self._samples.stacked is None:
            return [*map(_pooled_scores, by_test)]
        stacked = inference_for(self._samples.stacked(), *self._model)
        return [*map(StackedTest, by_test, _tests_in(stacked, wanted))]

    def log_odds_ratios(self, alpha: float, terms: Sequence[int]) -> PooledEffects:
        """Return the estimates of the model matrix: at least those of some `terms`."""
        is_one = self._samples.n_tables == 1

        def estimates(_: int, fit: Inference) -> tuple[Any, ...]:
            is_slope = fit.model.matrix.is_slope
            if fit.model.n_classes < 2:  # In a subgroup, all can be of one class.
                return None, False, None, is_slope
            found = (
                fit.log_odds_ratios(alpha, terms) if is_one else fit.wald_estimates()
            )
            return *found, is_slope

        each, penalties, coefs, slopes = zip(
            *self._of_each(estimates, "Odds ratios"), strict=True
        )
        is_slope = np.all(slopes, axis=0)
        if any(found is None for found in each):
            return PooledEffects(
                np.full((len(is_slope), 4), np.nan), False, [None], is_slope
            )
        table = each[0] if is_one else Estimates.pooled(each).table(alpha)
        return PooledEffects(table, any(penalties), list(coefs), is_slope)

    def proportional_pvalue(self, coefs: list[Floats], draws: Draws | None) -> float:
        """Test that one odds ratio serves all stages. Sparse counts use any `draws`."""
        model = self.first.model
        pvalues = self._of_each(
            lambda k, fit: fit.proportional_pvalue(coefs[k], None), "Odds ratios"
        )
        pvalue = pooled_pvalue(pvalues, (model.matrix.rank - 1) * (model.n_classes - 2))
        if draws is None or min(m.min() for m in self.first.margins) >= SPARSE_COUNT:
            return pvalue
        # One table's bootstrap guards the pooled test against sparse counts.
        drawn = self.first.proportional_pvalue(coefs[0], draws)
        return drawn if len(pvalues) == 1 else max(pvalue, drawn)

    def standardise(
        self, wanted: Sequence[tuple[int, int, Floats | None]], ridge: float
    ) -> list[Standardised]:
        """Give every patient each level of a predictor, or each of some values.

        Each of the `wanted` is a column, its reference and any values.
        """

        def risks(_: int, fit: Inference) -> list[Standardised]:
            return [*starmap(Standardiser(fit, ridge).standardise, wanted)]

        each = self._of_each(risks, "Risks")
        return [*map(Standardised.pooled, zip(*each, strict=True))]


def _tests_in(fit: Inference, wanted: Sequence[tuple[int, bool]]) -> list[Test]:
    is_plain = fit.sample.design is None and not isinstance(fit.model, ProportionalOdds)
    if is_large := is_plain and fit.model.matrix.is_large:
        _ = fit.fit  # Once, before any threads need it.
    return map_in_threads(
        lambda one: fit.test(*one), wanted, "Testing predictors", is_large
    )


def _result(test: Test) -> Test:
    """Keep a test's numbers, and let go of its model matrix."""
    return ScoreTest(
        test.statistic, test.df, test.pvalue(), test.converged, test.method
    )


def _pooled_scores(tests: Sequence[Test]) -> Test:
    df = min(test.df for test in tests)
    return ScoreTest(
        float(np.mean([test.statistic for test in tests])),
        df,
        pooled_pvalue([test.pvalue() for test in tests], df),
        all(test.converged for test in tests),
        tests[0].method,
    )
