"""Which predictors matter, and do the profiles say more than their sum?"""

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._inference.independence import (
    IndependenceResult,
)
from sklearn_da._inference.pairs import adjust
from sklearn_da._inference.predictors import MainEffects, Test
from sklearn_da._results.sampling import check_method
from sklearn_da._results.study import Study, remembered
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da.exceptions import AliasedWarning

MAX_PARAMETERS = 500


def n_parameters(study: Study, n_logits: int | None = None) -> int:
    """Count the coefficients of the model of main effects."""
    width = 1 + sum(size - 1 for size in study.tally.sizes)
    return width * (n_logits or len(study.tally.classes) - 1)


def check_size(study: Study, n_logits: int | None = None) -> None:
    """Refuse a model that would take too long."""
    if (size := n_parameters(study, n_logits)) > MAX_PARAMETERS:
        tally = study.tally
        widest = int(np.argmax(tally.sizes))
        raise ValueError(
            f"The logistic model would have {size:,} parameters; the limit is "
            f"{MAX_PARAMETERS}. The column {tally.names[widest]!r} has the most levels "
            f"({tally.sizes[widest]:,}). Set bins='auto', leave out identifiers, or "
            "merge levels or classes."
        )


@remembered
def predictor_tests(study: Study, method: str, n_resamples: int | None) -> pd.DataFrame:
    """Test each predictor. `attrs["n_resamples"]` is the most draws for a test."""
    model, names = main_effects(study), study.tally.names
    rng = make_rng(study.random_state)
    most = n_resamples or model.default_draws(len(names), study.alpha)
    drawn = _choose_draws(
        study, method, [*map(model.has_sparse_effects, range(len(names)))]
    )
    tests = [
        model.test_predictor(j, most * int(drawn[j]), rng) for j in range(len(names))
    ]
    _warn_unfinished(tests)
    table = pd.DataFrame(
        [test[:3] for test in tests],
        pd.Index(names, name="predictor", tupleize_cols=False),
        ["statistic", "df", "p_value"],
    )
    tested = table["df"] > 0
    table["p_adjusted"] = np.nan
    table.loc[tested, "p_adjusted"] = adjust(
        table["p_value"][tested].to_numpy(), study.p_adjust
    )
    table["reject"] = table["p_adjusted"] <= study.alpha
    table["method"] = np.where(drawn, "monte_carlo", "asymptotic")
    table.attrs["n_resamples"] = most * any(drawn)
    full = (np.array(study.tally.sizes) - 1) * (model.counts.shape[1] - 1)
    table.attrs["aliased"] = table.index[(table["df"] < full) | ~tested].tolist()
    return table


def compare_predictors(
    study: Study, method: str, n_resamples: int | None
) -> pd.DataFrame:
    """Return the table of `inspection.compare_predictors`."""
    check_method(method, n_resamples)
    table = predictor_tests(study, method, n_resamples).copy()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The predictors {listed(aliased)} are constant, or aliased: the others "
            "determine some or all of their levels. Each is tested on the degrees of "
            "freedom that it adds, and has no p-value if it adds none.",
            AliasedWarning,
        )
    return table


def interactions(
    study: Study, method: str = "auto", n_resamples: int | None = None
) -> IndependenceResult:
    """Test the model of main effects against the profiles."""
    check_method(method, n_resamples)
    model = main_effects(study)
    (drawn,) = _choose_draws(study, method, [model.has_sparse_cells()])
    most = n_resamples or model.default_draws(1, study.alpha)
    test = model.test_interactions(most * drawn, make_rng(study.random_state))
    _warn_unfinished([test])
    used = "monte_carlo" if test.n_resamples else "asymptotic"
    return IndependenceResult(
        test.statistic, test.df, test.pvalue, used, test.n_resamples
    )


@remembered
def main_effects(study: Study) -> MainEffects:
    """Fit the logistic model, unless it is too large."""
    check_size(study)
    tally = study.tally
    if np.count_nonzero(tally.counts.sum(axis=0)) < 2:
        raise ValueError(
            "All patients so far are of one class: there is nothing to test."
        )
    return MainEffects(tally.codes, tally.sizes, tally.counts)


def _choose_draws(study: Study, method: str, sparse: list[bool]) -> list[bool]:
    """Say of each test whether it is by Monte Carlo."""
    drawn = [study.sampling.uses_draws(method, thin) for thin in sparse]
    study.sampling.warn(wanted_draws=method == "auto" and any(sparse))
    return drawn


def _warn_unfinished(tests: list[Test]) -> None:
    if not all(test.converged for test in tests):
        warn(
            "The logistic model did not converge, so its tests may be wrong. Use fewer "
            "columns or levels.",
            ConvergenceWarning,
        )
