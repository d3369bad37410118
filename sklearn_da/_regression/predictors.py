"""Which predictors matter, and do the profiles say more than their sum?"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.multiplicity import adjust
from sklearn_da._core.sampling import check_method
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import FIRST_DRAWS
from sklearn_da._regression.inference.bootstrap import cells_a_draw
from sklearn_da._regression.inference.likelihood_ratio import (
    Test,
    draw_until_settled,
    either_pvalue,
    most_draws,
)
from sklearn_da._regression.inference.pooled_tests import pooled_test
from sklearn_da._regression.missing import (
    checked_missing,
    complete_cases,
    imputed_columns,
    main_effects,
    regressions_of,
    with_missing,
)
from sklearn_da._regression.terms import tested
from sklearn_da._utils.messages import check_option, listed, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import map_in_threads, one_blas_thread
from sklearn_da.exceptions import AliasedWarning

_MIN_RANKS = 3  # Two levels have no trend apart from their difference.
_DOUBT_WORK = 3e9  # Multiplications a step, over all draws of a test that is in doubt.
_MAX_INTERACTION_DRAWS = 999
_INTERACTION_CELLS = 10**6  # Drawn for the default test: under a second.


def compare_predictors(
    study: Study, method: str, n_resamples: int | None, alternative: str, missing: str
) -> pd.DataFrame:
    """Return the table of `inspection.compare_predictors`."""
    check_method(method, n_resamples)
    check_option("alternative", alternative, ("any", "trend", "either"))
    study = with_missing(tested(study), checked_missing(study, missing))
    table = predictor_tests(study, method, n_resamples, alternative).copy()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The predictors {listed(aliased)} are constant, or aliased: the others "
            "determine some or all of their levels. Each is tested on the degrees of "
            "freedom that it adds, and has no p-value if it adds none.",
            AliasedWarning,
        )
    return table


@remembered
@one_blas_thread()
def predictor_tests(
    study: Study, method: str, n_resamples: int | None, alternative: str
) -> pd.DataFrame:
    """Test each predictor. `attrs["n_resamples"]` is the most draws that one took."""
    staged, names = study.tally.has_stages, study.tally.names
    effects = main_effects(study, staged and alternative == "trend")
    columns = range(len(names))
    if alternative != "any":
        for ranked in (None, *study.tally.columns):
            study.tally.check_order(ranked)
    drawn = _choose_draws(study, method, [*map(effects.has_sparse_effects, columns)])
    _ = effects.fit  # Once, before any threads need it.
    tests = map_in_threads(
        lambda j: _tests_of(study, j, alternative),
        columns,
        "Testing predictors",
        effects.model.matrix.is_large and not staged and study.sampling.design is None,
    )
    every = [test for own in tests for test in own.values()]
    if any(drawn):
        affordable = max(int(_DOUBT_WORK / effects.drawn_from.work), FIRST_DRAWS)
        most = n_resamples or min(most_draws(len(every), study.alpha), affordable)
        by_predictor: list[Any] = [list(own.values()) for own in tests]
        rng = make_rng(study.random_state)
        draw_until_settled(by_predictor, drawn, most, study.alpha, study.p_adjust, rng)
    _warn_unless(all(test.converged for test in every))

    clearer = [min(own, key=lambda name: own[name].pvalue()) for own in tests]
    rows = [
        (own[name].statistic, own[name].df, either_pvalue(list(own.values())))
        for own, name in zip(tests, clearer, strict=True)
    ]
    index = pd.Index(names, name="predictor", tupleize_cols=False)
    table = pd.DataFrame(rows, index, ["statistic", "df", "p_value"])
    has_test = table["df"] > 0
    table["p_adjusted"] = np.nan
    table.loc[has_test, "p_adjusted"] = adjust(
        table["p_value"][has_test].to_numpy(), study.p_adjust
    )
    table["reject"] = table["p_adjusted"] <= study.alpha
    methods = [own[name].method for own, name in zip(tests, clearer, strict=True)]
    table["method"] = np.where(drawn, "monte_carlo", methods)
    if alternative != "any":
        table["alternative"] = clearer
    table.attrs["n_resamples"] = max(test.n_drawn for test in every)
    added = map(effects.model.matrix.added_rank, columns)
    table.attrs["aliased"] = [
        name
        for name, rank, own in zip(names, added, effects.predictors, strict=True)
        if rank < max(own.size - 1, 1)
    ]
    return table


def _tests_of(study: Study, j: int, alternative: str) -> dict[str, Test]:
    """Return the one or two tests of a predictor, by their alternative."""
    staged = study.tally.has_stages
    ordered = study.tally.ranked_or_numeric[j] >= _MIN_RANKS
    tests = {}
    if alternative != "trend" or not (ordered or staged):
        tests["any"] = pooled_test(*regressions_of(study, False), j, slope=False)
    if alternative != "any" and (ordered or staged):
        tests["trend"] = pooled_test(*regressions_of(study, staged), j, slope=ordered)
    return tests


def without_imputation(study: Study) -> Study | None:
    """Return the complete cases in place of imputations, if there are any.

    Imputation by main effects would pull any interaction toward none.
    """
    columns = imputed_columns(study)
    return complete_cases(study, columns) if columns else study


def interaction_test(
    study: Study, method: str, n_resamples: int | None, missing: str
) -> IndependenceResult:
    """Return the result of `inspection.interaction_test`."""
    check_method(method, n_resamples)
    study = with_missing(tested(study), checked_missing(study, missing))
    complete = without_imputation(study) or with_missing(study, "drop")
    complete.sampling.warn_if_powerless(
        main_effects(complete).of_profiles.df_resid, "interactions"
    )
    return interactions(complete, method, n_resamples)


@one_blas_thread()
def interactions(
    study: Study, method: str = "auto", n_resamples: int | None = None
) -> IndependenceResult:
    """Test the model of main effects against the profiles."""
    effects = main_effects(study).of_profiles
    (drawn,) = _choose_draws(study, method, [effects.has_sparse_cells()])
    affordable = min(
        _INTERACTION_CELLS // cells_a_draw(effects.model), _MAX_INTERACTION_DRAWS
    )
    most = n_resamples or max(affordable, FIRST_DRAWS, int(2 / study.alpha))
    _warn_unless(bool(effects.fit.converged[0]))
    return effects.interaction_test(most if drawn else 0, make_rng(study.random_state))


def _choose_draws(study: Study, method: str, sparse: list[bool]) -> list[bool]:
    """Say of each test whether it is by Monte Carlo."""
    drawn = [study.sampling.uses_draws(method, thin) for thin in sparse]
    study.sampling.warn(wanted_draws=method == "auto" and any(sparse))
    return drawn


def _warn_unless(converged: bool) -> None:
    if not converged:
        fact = "The logistic model did not converge, so its tests may be wrong."
        warn(f"{fact} Use fewer columns or levels.", ConvergenceWarning, fact)
