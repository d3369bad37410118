"""Which predictors matter, given the others?"""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.multiplicity import adjust_defined, bonferroni_bound
from sklearn_da._core.resampling import Simulated
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import MIN_RANKS, N_DRAWS
from sklearn_da._regression.inference.bootstrap import Draws
from sklearn_da._regression.inference.likelihood_ratio import Test
from sklearn_da._regression.model.sample import Sample
from sklearn_da._regression.regression import Record, Regression
from sklearn_da._utils.messages import warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import one_blas_thread


@dataclass(frozen=True)
class PredictorTests:
    """A `table` with the test of each predictor, and how it was made.

    The `trends` were also, or only, tested by one slope. Those that drew tables have
    their `simulations`.
    """

    table: pd.DataFrame
    record: Record
    adjusted: bool
    alternative: str
    trends: list[Hashable]
    simulations: dict[Hashable, Simulated]
    aliased: list[Hashable]

    def frame(self) -> pd.DataFrame:
        """Return the table as users get it."""
        table = self.table.copy()
        draws = {name: found.n_draws for name, found in self.simulations.items()}
        table.attrs = {
            "n_resamples": max(draws.values(), default=0),
            "draws": draws,
            "bartlett": [
                n for n, found in self.simulations.items() if found.is_bartlett
            ],
            "aliased": list(self.aliased),
        }
        return table


@remembered
@one_blas_thread()
def predictor_tests(
    regression: Regression[Any],
    method: str,
    n_resamples: int | None,
    alternative: str,
    adjusted: bool = True,
) -> PredictorTests:
    """Test each predictor, by simulation where its counts are sparse."""
    study, tally = regression.study, regression.study.tally
    staged = tally.has_stages and alternative == "trend"
    columns = range(len(tally.names))
    # The fit in which each is tested, and its place there.
    fits = [
        (regression.fit(staged).first, j)
        if adjusted
        else (regression.fit_alone(j, staged).first, 0)
        for j in columns
    ]
    if alternative != "any":
        for ranked in (None, *tally.columns):
            tally.check_order(ranked)
    drawn = choose_draws(study, method, [fit.has_sparse_effects(j) for fit, j in fits])
    has_trend = [
        alternative != "any" and predictor.n_ranks >= MIN_RANKS
        for predictor in regression.sample.predictors
    ]
    tests = _tests_of(regression, alternative, has_trend, adjusted)
    found = [
        {
            k: pvalue_of(test, study, drawn[j], n_resamples)
            for k, test in tests[j].items()
        }
        for j in progress(columns, len(columns), "Drawing tables")
    ]
    warn_unless_converged(all(t.converged for one in tests for t in one.values()))

    table, simulations = _table(study, tests, found)
    aliased = [
        name
        for name, (fit, j) in zip(tally.names, fits, strict=True)
        if fit.model.matrix.added_rank(j) < max(fit.predictors[j].width - 1, 1)
    ]
    return PredictorTests(
        table.drop(columns="alternative") if alternative == "any" else table,
        regression.record,
        adjusted,
        alternative,
        list(compress(tally.names, has_trend)),
        simulations,
        aliased,
    )


def _tests_of(
    regression: Regression[Any], alternative: str, has_trend: list[bool], adjusted: bool
) -> list[dict[str, Test]]:
    """Return the one or two tests of each predictor, by their alternative."""
    staged, columns = regression.study.tally.has_stages, range(len(has_trend))
    trends = [j for j in columns if alternative != "any" and (has_trend[j] or staged)]
    whole = [(j, False) for j in columns if alternative != "trend" or j not in trends]
    slopes = [(j, has_trend[j]) for j in trends]
    if staged:
        found = regression.tests(whole, False, adjusted)
        found += regression.tests(slopes, True, adjusted)
    else:
        found = regression.tests(whole + slopes, False, adjusted)
    tests: list[dict[str, Test]] = [{} for _ in columns]
    for k, (j, _) in enumerate(whole + slopes):
        tests[j]["any" if k < len(whole) else "trend"] = found[k]
    return tests


def _table(
    study: Study, tests: list[dict[str, Test]], found: list[dict[str, Simulated]]
) -> tuple[pd.DataFrame, dict[Hashable, Simulated]]:
    """Give each predictor the statistic of its clearer test, and one p-value.

    With the table come the simulations of those tests.
    """
    rows, simulations = [], {}
    for predictor, by_name, results in zip(
        study.tally.names, tests, found, strict=True
    ):
        name, result = min(results.items(), key=lambda named: named[1].pvalue)
        pvalue = bonferroni_bound([r.pvalue for r in results.values()])
        test = by_name[name]
        method = "monte_carlo" if result.n_draws else test.method
        rows.append((test.statistic, test.df, pvalue, method, name))
        if result.n_draws:
            simulations[predictor] = result
    index = pd.Index(study.tally.names, name="predictor", tupleize_cols=False)
    headings = ["statistic", "df", "p_value", "method", "alternative"]
    table = pd.DataFrame(rows, index, headings)
    adjusted = adjust_defined(table["p_value"].to_numpy(), study.p_adjust)
    table.insert(3, "p_adjusted", adjusted)
    table.insert(4, "reject", adjusted <= study.alpha)
    return table, simulations


@remembered
@one_blas_thread()
def joint_pvalue(regression: Regression[Any]) -> float:
    """Test all the predictors together, with ordered ones as slopes.

    This is the usual test of a whole regression. It has the most power against several
    modest effects, of which none stands out alone.
    """
    study, staged = regression.study, regression.study.tally.has_stages
    effects = regression.fit(staged).first
    is_sparse = any(map(effects.has_sparse_effects, range(len(effects.predictors))))
    is_drawn = study.sampling.uses_draws("auto", is_sparse)

    def together(sample: Sample) -> Sample:
        return (sample.canonical().sample if is_drawn else sample).together()

    test = regression.fit_of(together, staged).test(0)
    return pvalue_of(test, study, is_drawn).pvalue


@remembered
@one_blas_thread()
def pvalue_without(
    regression: Regression[Any], j: int, others: tuple[int, ...]
) -> float:
    """Test a predictor as the summary does, but with some others left out."""
    staged = regression.study.tally.has_stages
    fit = regression.fit_of(lambda sample: sample.without(list(others)), staged)
    slopes = {False, fit.first.predictors[j].n_ranks >= MIN_RANKS}
    return bonferroni_bound([t.pvalue() for t in fit.tests([(j, s) for s in slopes])])


def draws_for(study: Study, most: int | None = None) -> Draws:
    """Seed one test. Each starts afresh, so that their order does not matter."""
    return Draws(most or N_DRAWS, study.alpha, make_rng(study.random_state))


def pvalue_of(
    test: Test, study: Study, is_drawn: bool, n_resamples: int | None = None
) -> Simulated:
    """Return the p-value of a test, with or without drawing tables."""
    if is_drawn and test.df:
        return test.simulated(draws_for(study, n_resamples))
    return Simulated(test.pvalue(), 0)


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
