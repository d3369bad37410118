"""Does the outcome depend on the profile?"""

import numpy as np
from scipy import stats

from sklearn_da._core.independence import IndependenceResult, independence_test
from sklearn_da._core.rao_scott import (
    default_independence,
    null_score_independence,
    observed_score_independence,
)
from sklearn_da._core.sampling import check_method
from sklearn_da._core.statistics import degrees_of_freedom, is_sparse, q_statistic
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._profiles.pairs import log_odds_ratios
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import amount, check_option, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array, Random
from sklearn_da.exceptions import SparseTableWarning

_MAX_OBSERVED_SCORE_CELLS = 2_000  # It inverts a matrix with a row for each.


def independence(
    study: Study,
    statistic: str = "q",
    method: str = "auto",
    n_resamples: int | None = None,
) -> IndependenceResult:
    """Test whether the outcome depends on the profile."""
    check_option("statistic", statistic, ("q", "pearson", "g", "fisher"))
    check_method(method, n_resamples)
    if statistic == "q":
        study.require_log_odds("Q")
    sampling, counts = study.sampling, study.tally.counts
    if sampling.design is not None:
        return _under_design(study, sampling.design, statistic, method)
    rng = make_rng(study.random_state)
    if statistic == "fisher":
        used = _fisher_method(study, method)
    elif sampling.uses_draws(method, sampling.is_sparse):
        used = "monte_carlo"
    else:
        used = "asymptotic"
    sampling.warn(wanted_draws=method == "auto" and sampling.is_sparse)
    return independence_test(
        counts, statistic, used, n_resamples, study.correction, rng, study.alpha
    )


def _under_design(
    study: Study, design: SurveyDesign, statistic: str, method: str
) -> IndependenceResult:
    if statistic in ("g", "fisher"):
        study.sampling.require_exact("Fisher's test" if statistic == "fisher" else "G")
    if method == "monte_carlo":
        study.sampling.require_exact("A Monte Carlo p-value")
    study.sampling.warn()
    df = degrees_of_freedom(study.tally.counts.shape)
    if method == "auto" or df == 0:
        study.sampling.warn_if_powerless(df, "independence")
        return default_independence(design)
    if study.sampling.sparse_profiles.any():
        warn(
            "Some cells rest on few clusters, where this test can reject far too "
            "often. "
            "Use method='auto'.",
            SparseTableWarning,
        )
    if statistic == "q":
        f = observed_q(study) / df
        return IndependenceResult(
            f, df, float(stats.f.sf(f, df, design.df)), "wald", 0, design.df
        )
    if design.counts.size > _MAX_OBSERVED_SCORE_CELLS:
        raise ValueError(
            "Under a design, method='asymptotic' is limited to "
            f"{_MAX_OBSERVED_SCORE_CELLS:,} cells. Use method='auto'."
        )
    return observed_score_independence(design)


def _fisher_method(study: Study, method: str) -> str:
    if method == "asymptotic":
        raise ValueError("Fisher's test has no asymptotic form: use method='auto'.")
    study.sampling.require_exact("Fisher's test")
    if method == "auto" and study.tally.counts.shape == (2, 2):
        return "exact"
    return "monte_carlo"


def pearson_test(
    study: Study,
    rows: Array,
    classes: Array,
    method: str,
    n_resamples: int | None,
    rng: Random,
) -> IndependenceResult:
    """Test the table in which each profile and class has a new number, or -1."""
    if (design := study.sampling.design) is not None:
        return null_score_independence(design.merged(rows, classes))
    table = merged_table(study.tally.counts, rows, classes)
    drawn = study.sampling.uses_draws(method, is_sparse(table))
    used = "monte_carlo" if drawn else "asymptotic"
    return independence_test(table, "pearson", used, n_resamples, 0, rng, study.alpha)


def merged_table(counts: Array, rows: Array, classes: Array) -> Array:
    """Return the filled rows and classes of the table that `pearson_test` tests."""
    table = sum_by(rows[rows >= 0], counts[rows >= 0], rows.max() + 1)
    table = sum_by(classes[classes >= 0], table.T[classes >= 0], classes.max() + 1).T
    return table[table.any(axis=1)][:, table.any(axis=0)]


@remembered
def default_test(study: Study) -> IndependenceResult:
    """Return the test that reports quote: Q, or Pearson's where Q is undefined."""
    return independence(study, "q" if study.has_log_odds else "pearson")


@remembered
def observed_q(study: Study) -> float:
    """Return the paper's Q, with the covariance of the design if there is one."""
    counts, design = study.require_log_odds("Q"), study.sampling.design
    df = degrees_of_freedom(counts.shape)
    if design is None or df == 0:
        return float(q_statistic(counts))
    if df > design.df:
        raise ValueError(
            f"Q needs the covariance of {df:,} log odds ratios, which the "
            f"{amount(design.df)} degrees of freedom of the design cannot give. Use "
            "independence_test(), which allows for the design without it."
        )
    ratios = log_odds_ratios(study, 0, reference=0)
    inverse = np.linalg.pinv(ratios.covariance, hermitian=True)
    return float(ratios.estimate @ inverse @ ratios.estimate)
