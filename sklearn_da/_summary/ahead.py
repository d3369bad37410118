"""The two halves of a large summary, worked out at the same time.

The tests of the profiles and the strata need nothing of the regression. Each analysis
has its own generator and remembers its answer, so the order changes no result.
"""

from numbers import Integral

from sklearn_da._strata.strata import strata_worth
from sklearn_da._summary.evidence import Evidence
from sklearn_da._utils.messages import silently
from sklearn_da._utils.threads import meanwhile, one_blas_thread, thread_limit

# With fewer rows the time goes to Python, which runs one thread at a time.
_MANY_ROWS = 1_500


def work_ahead(evidence: Evidence) -> None:
    """Work out the slow analyses of a large table, if there are two cores to do it."""
    adjusted = evidence.adjusted
    study = evidence.study
    is_large = len(study.tally.finest.counts) >= _MANY_ROWS and study.has_contrast
    # A generator that the user gave would be shared, and drawn from in no fixed order.
    has_seed = isinstance(study.random_state, Integral)
    if not (is_large and has_seed and thread_limit() > 1):
        return

    def without_regression() -> None:
        _ = evidence.test, evidence.mix_test
        strata = None if study.has_few_profiles else evidence.strata
        if strata is not None and len(strata.counts) > 1:
            strata_worth(evidence.stratified, strata.settings)

    # An answer gives its warnings when the summary asks for it, and so in one order.
    with silently(), one_blas_thread():
        _ = evidence.stratified  # Once, before both threads need it.
        with meanwhile(without_regression):
            _ = (
                adjusted.predictors,
                adjusted.jumps,
                adjusted.levels,
            )
            if evidence.focus.binary and not study.is_case_control:
                _ = adjusted.level_risks
