"""Does the outcome depend on the profile?"""

from sklearn_da._inference.independence import IndependenceResult, independence_test
from sklearn_da._inference.statistics import q_statistic
from sklearn_da._results.study import Study, remembered
from sklearn_da._utils.messages import check_option
from sklearn_da._utils.parameters import check_optional_whole, make_rng


def independence(
    study: Study,
    statistic: str = "q",
    method: str = "auto",
    n_resamples: int | None = None,
) -> IndependenceResult:
    """Test whether the outcome depends on the profile."""
    check_option("statistic", statistic, ("q", "pearson", "g", "fisher"))
    check_option("method", method, ("auto", "asymptotic", "monte_carlo"))
    check_optional_whole("n_resamples", n_resamples)
    if statistic == "q":
        study.require_log_odds("Q")
    rng = make_rng(study.random_state)
    return independence_test(
        study.tally.counts, statistic, method, n_resamples, study.correction, rng
    )


@remembered
def default_test(study: Study) -> IndependenceResult:
    """Return the test that reports quote: Q, or Pearson's where Q is undefined."""
    return independence(study, "q" if study.has_log_odds else "pearson")


@remembered
def observed_q(study: Study) -> float:
    """Return the paper's Q."""
    return float(q_statistic(study.require_log_odds("Q")))
