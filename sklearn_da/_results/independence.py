"""Does the outcome depend on the profile?"""

from sklearn_da._inference.independence import IndependenceResult, independence_test
from sklearn_da._inference.statistics import is_sparse, q_statistic
from sklearn_da._results.sampling import check_method
from sklearn_da._results.study import Study, remembered
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array, Random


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
    rng = make_rng(study.random_state)
    if statistic == "fisher":
        used = _fisher_method(study, method)
    elif sampling.uses_draws(method, sampling.is_sparse):
        used = "monte_carlo"
    else:
        used = "asymptotic"
    sampling.warn(wanted_draws=method == "auto" and sampling.is_sparse)
    return independence_test(
        counts, statistic, used, n_resamples, study.correction, rng
    )


def _fisher_method(study: Study, method: str) -> str:
    if method == "asymptotic":
        raise ValueError("Fisher's test has no asymptotic form: use method='auto'.")
    study.sampling.require_exact("Fisher's test")
    if method == "auto" and study.tally.counts.shape == (2, 2):
        return "exact"
    return "monte_carlo"


def pearson_test(
    study: Study, table: Array, method: str, n_resamples: int | None, rng: Random
) -> IndependenceResult:
    """Test a table that was made by adding up some of the study's cells."""
    drawn = study.sampling.uses_draws(method, is_sparse(table))
    used = "monte_carlo" if drawn else "asymptotic"
    counts = table.astype(study.tally.counts.dtype)
    return independence_test(counts, "pearson", used, n_resamples, 0, rng)


@remembered
def default_test(study: Study) -> IndependenceResult:
    """Return the test that reports quote: Q, or Pearson's where Q is undefined."""
    return independence(study, "q" if study.has_log_odds else "pearson")


@remembered
def observed_q(study: Study) -> float:
    """Return the paper's Q."""
    return float(q_statistic(study.require_log_odds("Q")))
