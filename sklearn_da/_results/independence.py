"""Does the outcome depend on the profile?"""

from sklearn_da._inference.independence import IndependenceResult, independence_test
from sklearn_da._inference.statistics import is_sparse, q_statistic
from sklearn_da._results.study import Study, remembered
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.parameters import check_optional_whole, make_rng

NO_DRAWS = (
    "The table is also sparse, and such weights allow no Monte Carlo p-value. The "
    "chi-squared p-value given instead can be far too small."
)


def check_method(method: str, n_resamples: int | None = None) -> None:
    """Check the options of a test whose p-value can be by Monte Carlo."""
    check_option("method", method, ("auto", "asymptotic", "monte_carlo"))
    check_optional_whole("n_resamples", n_resamples)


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
    rng = make_rng(study.random_state)
    result = independence_test(
        study.tally.counts, statistic, method, n_resamples, study.correction, rng
    )
    sparse = method == "auto" and result.df and is_sparse(study.tally.counts)
    study.warn_of_weights(NO_DRAWS if sparse else "")
    return result


@remembered
def default_test(study: Study) -> IndependenceResult:
    """Return the test that reports quote: Q, or Pearson's where Q is undefined."""
    return independence(study, "q" if study.has_log_odds else "pearson")


@remembered
def observed_q(study: Study) -> float:
    """Return the paper's Q."""
    return float(q_statistic(study.require_log_odds("Q")))
