"""Which predictors matter, given the others?"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import ENOUGH_HITS, FIRST_DRAWS
from sklearn_da._regression.inference.likelihood_ratio import (
    Test,
    draw_until_settled,
    either_pvalue,
    first_draws,
    most_draws,
)
from sklearn_da._regression.model.sample import Sample
from sklearn_da._regression.regression import Record, Regression
from sklearn_da._utils.messages import warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import map_in_threads, one_blas_thread

_MIN_RANKS = 3  # Two levels have no trend apart from their difference.
_NEAR = 4  # Times alpha: an adjusted p-value that simulation might bring below it.
_VERDICT_DRAWS = 49  # Enough for a clear verdict. One in doubt gets more.
_DOUBT_WORK = 3e9  # Multiplications a step, over all draws of a test that is in doubt.


@dataclass(frozen=True)
class PredictorTests:
    """A `table` with the test of each predictor, and how it was made.

    The `trends` were also, or only, tested by one slope. `n_resamples` is the most
    simulated tables that one test took.
    """

    table: pd.DataFrame
    record: Record
    alternative: str
    trends: list[Hashable]
    n_resamples: int
    aliased: list[Hashable]

    def frame(self) -> pd.DataFrame:
        """Return the table as users get it."""
        table = self.table.copy()
        table.attrs = {"n_resamples": self.n_resamples, "aliased": list(self.aliased)}
        return table


@remembered
@one_blas_thread()
def predictor_tests(
    regression: Regression[Any],
    method: str,
    n_resamples: int | None,
    alternative: str,
    only_verdicts: bool = False,
) -> PredictorTests:
    """Test each predictor, by simulation where its counts are sparse.

    If `only_verdicts` are wanted, a predictor that is far from mattering is not
    simulated, since that would hardly lower its p-value. The others start with fewer
    draws.
    """
    study, tally = regression.study, regression.study.tally
    effects = regression.fit(tally.has_stages and alternative == "trend").first
    columns = range(len(tally.names))
    if alternative != "any":
        for ranked in (None, *tally.columns):
            tally.check_order(ranked)
    drawn = choose_draws(study, method, [*map(effects.has_sparse_effects, columns)])
    has_trend = [
        alternative != "any" and predictor.n_ranks >= _MIN_RANKS
        for predictor in regression.sample.predictors
    ]
    _ = effects.fit  # Once, before any threads need it.
    is_plain = not tally.has_stages and study.sampling.design is None
    tests = map_in_threads(
        lambda j: _tests_of(regression, j, alternative, has_trend[j]),
        columns,
        "Testing predictors",
        effects.model.matrix.is_large and is_plain,
    )
    by_predictor: list[Any] = [list(by_name.values()) for by_name in tests]
    every = [test for one_or_two in by_predictor for test in one_or_two]
    if only_verdicts:
        pvalues = np.array([*map(either_pvalue, by_predictor)])
        is_near = adjust_defined(pvalues, study.p_adjust) <= _NEAR * study.alpha
        drawn = (is_near & drawn).tolist()
    if any(drawn):
        affordable = max(int(_DOUBT_WORK / effects.drawn_from.work), FIRST_DRAWS)
        most = n_resamples or min(most_draws(len(every), study.alpha), affordable)
        rng = make_rng(study.random_state)
        may_share = method == "auto" and n_resamples is None
        first = min(_VERDICT_DRAWS if only_verdicts else FIRST_DRAWS, most)
        first_draws(by_predictor, drawn, first, study.alpha if may_share else 1, rng)
        draw_until_settled(
            by_predictor, drawn, first, most, study.alpha, study.p_adjust, rng
        )
    warn_unless_converged(all(test.converged for test in every))

    table = _table(study, tests, drawn)
    ranks = map(effects.model.matrix.added_rank, columns)
    aliased = [
        name
        for name, rank, term in zip(tally.names, ranks, effects.predictors, strict=True)
        if rank < max(term.width - 1, 1)
    ]
    return PredictorTests(
        table.drop(columns="alternative") if alternative == "any" else table,
        regression.record,
        alternative,
        list(compress(tally.names, has_trend)),
        max(test.n_drawn for test in every),
        aliased,
    )


def _tests_of(
    regression: Regression[Any], j: int, alternative: str, has_trend: bool
) -> dict[str, Test]:
    """Return the one or two tests of a predictor, by their alternative."""
    staged, tests = regression.study.tally.has_stages, {}
    if alternative != "trend" or not (has_trend or staged):
        tests["any"] = regression.test(j, staged=False, slope=False)
    if alternative != "any" and (has_trend or staged):
        tests["trend"] = regression.test(j, staged, slope=has_trend)
    return tests


def _table(
    study: Study, tests: list[dict[str, Test]], drawn: list[bool]
) -> pd.DataFrame:
    """Give each predictor the statistic of its clearer test, and one p-value."""
    rows = []
    for by_name, is_drawn in zip(tests, drawn, strict=True):
        name, clearer = min(by_name.items(), key=lambda named: named[1].pvalue())
        pvalue = either_pvalue(list(by_name.values()))
        method = "monte_carlo" if is_drawn else clearer.method
        rows.append((clearer.statistic, clearer.df, pvalue, method, name))
    index = pd.Index(study.tally.names, name="predictor", tupleize_cols=False)
    headings = ["statistic", "df", "p_value", "method", "alternative"]
    table = pd.DataFrame(rows, index, headings)
    adjusted = adjust_defined(table["p_value"].to_numpy(), study.p_adjust)
    table.insert(3, "p_adjusted", adjusted)
    table.insert(4, "reject", adjusted <= study.alpha)
    return table


@remembered
@one_blas_thread()
def joint_pvalue(regression: Regression[Any]) -> float:
    """Test all the predictors together, with ordered ones as slopes.

    This is the usual test of a whole regression. It has the most power against several
    modest effects, of which none stands out alone.
    """
    study, staged = regression.study, regression.study.tally.has_stages
    test: Any = regression.fit_of(Sample.together, staged).test(0)
    effects = regression.fit(staged).first
    is_sparse = any(map(effects.has_sparse_effects, range(len(effects.predictors))))
    if study.sampling.uses_draws("auto", is_sparse):
        test.draw(2 * FIRST_DRAWS + 1, make_rng(study.random_state), ENOUGH_HITS)
    return test.pvalue()


@remembered
@one_blas_thread()
def pvalue_without(
    regression: Regression[Any], j: int, others: tuple[int, ...]
) -> float:
    """Test a predictor as the summary does, but with some others left out."""
    staged = regression.study.tally.has_stages
    fit = regression.fit_of(lambda sample: sample.without(list(others)), staged)
    slopes = {False, fit.first.predictors[j].n_ranks >= _MIN_RANKS}
    return either_pvalue([fit.test(j, slope) for slope in slopes])


def choose_draws(study: Study, method: str, sparse: list[bool]) -> list[bool]:
    """Say of each test whether it is by Monte Carlo."""
    drawn = [study.sampling.uses_draws(method, thin) for thin in sparse]
    study.sampling.warn(wanted_draws=method == "auto" and any(sparse))
    return drawn


def warn_unless_converged(converged: bool, results: str = "tests") -> None:
    """Warn that some results rest on a fit that did not reach its maximum."""
    if not converged:
        fact = f"The logistic model did not converge, so its {results} may be wrong."
        warn(f"{fact} Use fewer columns or levels.", ConvergenceWarning, fact)
