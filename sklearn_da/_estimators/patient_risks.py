"""Each patient's own probabilities and point, under a `DistanceAssociation`.

    a patient's log odds = the prior at their own values + their profile's departure

Without measurements, the patients of a profile are all alike, and that sum is just the
profile's expected shares. A profile that the fit never saw has no departure.
"""

from dataclasses import dataclass

import numpy as np

from sklearn_da._core.thresholds import OVERSTATED, SPARSE_COUNT
from sklearn_da._map.geometry import Map, best_points, log_weights_at
from sklearn_da._map.prior.logistic import (
    Logistic,
    Places,
    importances,
    log_shares,
    normalised,
)
from sklearn_da._map.prior.of_table import rows_of
from sklearn_da._map.prior.ridge_logistic import fit_ridge_logistic
from sklearn_da._map.prior.ridge_terms import Rows
from sklearn_da._map.prior.unknown import Moments, any_unknown
from sklearn_da._table.matching import Match
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import SparseTableWarning

IMPLIED = "get the risk that their other predictors imply"


@dataclass(frozen=True)
class Predictor:
    """A fitted model. What takes a pass over its table is worked out on first use.

    `prior` is None without shrinkage, and `departures` without measurements in it.
    """

    tally: Tally
    expected: Floats
    map: Map
    prior: Logistic | None
    departures: Floats | None
    implies_unknown: bool

    def proba(self, found: Match) -> Floats:
        """Return the probabilities of the classes."""
        proba = self.expected[found.profiles]
        proba /= over_classes(proba)[:, None]
        if (rows := _not_as_profile(found)) is not None:
            log_proba = self._log_proba(found, rows)
            if found.values and not self._spans_classes:
                # The map lacks some axes, and the probabilities are those it shows.
                points = best_points(log_proba, *self._outcomes)
                log_proba = normalised(log_weights_at(points, *self._outcomes))
            proba[rows] = np.exp(np.maximum(log_proba, -700))
        return proba

    def points(self, found: Match) -> Floats:
        """Return the points whose distances give the probabilities."""
        points = self.map.row_coords[found.profiles]
        if (rows := _not_as_profile(found)) is not None:
            points[rows] = best_points(self._log_proba(found, rows), *self._outcomes)
        return points

    def _log_proba(self, found: Match, rows: Array | slice) -> Floats:
        values = {j: column[rows] for j, column in found.values.items()}
        places = self.logistic.places(found.codes[rows], values)
        log_odds = self.logistic.log_odds(places)
        if self.implies_unknown and (lacks := any_unknown(places)).any():
            log_odds[lacks] = self.moments.log_odds([place[lacks] for place in places])
        if self.departures is not None:
            profiles = found.profiles[rows]
            log_odds += (
                self.departures.take(profiles, axis=0) * (profiles >= 0)[:, None]
            )
        return log_shares(log_odds)

    @property
    def _outcomes(self) -> tuple[Floats, Floats]:
        return self.map.col_coords, self.map.col_effects

    @property
    def _spans_classes(self) -> bool:
        return bool(
            np.count_nonzero(self.map.singular_values) == len(self.tally.classes) - 1
        )

    @cached_property
    def logistic(self) -> Logistic:
        """The prior or, without shrinkage, a regression on one-hot columns."""
        if self.prior is not None:
            return self.prior
        codes = [c.codes for c in self.tally.columns]
        unranked = [0] * len(self.tally.names)
        return fit_ridge_logistic(
            Rows(codes, self.tally.sizes, self.tally.counts, unranked, {})
        )

    @cached_property
    def moments(self) -> Moments:
        """How the predictors go together in the training patients."""
        return Moments.of(self.logistic, *self._training_rows())

    @cached_property
    def importances(self) -> Floats:
        """Each predictor's share of the spread of the log odds."""
        return importances(self.logistic, *self._training_rows())

    def _training_rows(self) -> tuple[Places, Floats]:
        rows = rows_of(self.tally, self.logistic.knots)
        return rows.places, over_classes(rows.counts).astype(float)

    def warn_if_overstated(self, correction: float) -> None:
        """Warn if the correction for empty cells has swollen a rare class's risk."""
        if self.prior is not None:
            return
        expected, observed = self._totals
        is_off = expected > np.maximum(OVERSTATED * observed, observed + SPARSE_COUNT)
        if is_off.any():
            k, total = np.argmax(is_off * (expected - observed)), observed.sum()
            warn(
                "These probabilities are far off. In the patients of the fit, that of "
                f"class {listed(self.tally.classes[[k]])} averages "
                f"{expected[k] / total:.1%}, but {observed[k] / total:.1%} were in it. "
                f"The cause is the {correction:g} that was added to every cell of a "
                "sparse table. To predict, set shrinkage='auto'.",
                SparseTableWarning,
                "The correction for empty cells has made this model's risks far off.",
            )

    @cached_property
    def _totals(self) -> tuple[Floats, Array]:
        """The training patients that it expects in each class, and those seen."""
        counts = self.tally.counts
        weights = over_classes(counts) / over_classes(self.expected)
        return weights @ self.expected, counts.sum(axis=0)


def _not_as_profile(found: Match) -> Array | slice | None:
    """Pick the rows that have a value of their own, or no profile in the table."""
    rows = (found.profiles < 0) | np.logical_not(found.is_profile)
    return slice(None) if rows.all() else rows if rows.any() else None
