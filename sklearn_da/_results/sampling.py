"""How were the patients sampled, and which tests and intervals does that allow?

Every analysis asks the `Sampling` of its study for its method and for its caveat.
"""

from dataclasses import dataclass

from sklearn_da._inference.statistics import SPARSE_COUNT, is_sparse
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import amount, check_option, warn
from sklearn_da._utils.parameters import check_optional_whole
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import SparseTableWarning, WeightWarning

_NO_DRAWS = (
    "The table is also sparse, and such weights allow no Monte Carlo p-value. The "
    "chi-squared p-value given instead can be far too small."
)
_NO_EXACT_TEST = (
    f"Some pairs have a count under {SPARSE_COUNT}, and such weights allow no exact "
    "test. Wald's test, given instead, can both miss and invent differences there."
)


def check_method(method: str, n_resamples: int | None = None) -> None:
    """Check the options of a test whose p-value can be by Monte Carlo."""
    check_option("method", method, ("auto", "asymptotic", "monte_carlo"))
    check_optional_whole("n_resamples", n_resamples)


@dataclass(frozen=True)
class Sampling:
    """How the patients of a table were sampled."""

    tally: Tally

    @property
    def allows_exact(self) -> bool:
        """Whether the counts are whole patients, as exact tests and draws need."""
        return self.tally.counts.dtype.kind == "i"

    @property
    def sparse_profiles(self) -> Array:
        """Mark the profiles with too few patients in some class for Wald's test."""
        return self.tally.counts.min(axis=1) < SPARSE_COUNT

    @property
    def is_sparse(self) -> bool:
        """Whether the table is too thin for the chi-squared approximation."""
        return len(self.tally.counts) > 1 and is_sparse(self.tally.counts)

    def require_exact(self, what: str) -> None:
        """Refuse an exact test, or draws, unless they are valid."""
        if not self.allows_exact:
            raise ValueError(
                f"{what} needs whole numbers of patients, but the weights are "
                "fractional. Use whole-number weights, or a large-sample test."
            )

    def uses_draws(self, method: str, sparse: bool) -> bool:
        """Tell whether a test is by Monte Carlo, which "auto" is on sparse counts."""
        if method == "monte_carlo":
            self.require_exact("A Monte Carlo p-value")
            return True
        return method == "auto" and sparse and self.allows_exact

    def exact_pairs(self, method: str, sparse: Array) -> Array:
        """Mark the pairs that get an exact test, given those that are sparse."""
        if method == "fisher":
            self.require_exact("Fisher's test")
            return sparse | True
        return sparse & (method == "auto" and self.allows_exact)

    def warn(self, *, wanted_draws: bool = False, wanted_exact: bool = False) -> None:
        """Warn before a test or an interval, if weights are not numbers of patients.

        The arguments say what "auto" would have done with whole patients.
        """
        if self.allows_exact:
            return
        message = (
            "The weights are fractional, but tests and intervals count them as "
            f"patients: {amount(self.tally.counts.sum())} in all. Survey weights "
            "make them far too sure, and weights that sum to 1 far too unsure."
        )
        if wanted_draws:
            warn(f"{message} {_NO_DRAWS}", SparseTableWarning)
        elif wanted_exact:
            warn(f"{message} {_NO_EXACT_TEST}", SparseTableWarning)
        else:
            warn(message, WeightWarning)

    def caveat(self) -> list[str]:
        """Return what every summary and caption must say about the sampling."""
        if self.allows_exact:
            return []
        return [
            "The weights are fractional, but count as patients in every test and "
            "interval. If they are survey weights, or were scaled, those do not hold."
        ]
