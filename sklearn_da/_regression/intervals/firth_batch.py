"""Firth's intervals for many coefficients at once, from the factors at the maximum.

The costly part of his likelihood is the penalty, log det(X'WX) / 2. Near the maximum it
changes almost as sum(h log w) / 2 does, with the leverages h held fixed. That is the
plain likelihood after adding h / 2 patients to each cell, and its profiles need only
products of matrices. Where each search ends, the true penalty then corrects the result.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from sklearn_da._regression.intervals.firth_likelihood import Penalised
from sklearn_da._regression.intervals.profile_likelihood import Point, find_limit
from sklearn_da._utils.arrays import weighted_gram
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

# A search that needs more steps is left to the exact method. One step moves no
# profile's log odds by more than 2: its weight can change by e² on the way, and the
# curvature that set the step then no longer holds. Both are only safeguards.
_MAX_STEPS, _MAX_MOVE = 40, 2
# The errors that are aimed at. The first is of an end of an interval on the log scale,
# and so relative to the odds ratio: below the three digits that are printed. The second
# is relative to the chi-squared of a p-value, and moves p = 0.05 by 0.0002.
_ERROR, _NULL_ERROR = 1e-4, 2e-3
# A search may end once a step gains less log likelihood than this, times 1 + the fall.
# That gain is counted in, so only the smaller gains of later steps are lost.
_GAIN = 1e-4
# The bound on what the series leaves out may be so many times `_ERROR`. Empirical: in
# the cohorts named below, the true error of an end was 0.33 of that bound at the
# median, and at most 0.43.
_SLACK = 3
# After the correction for the true penalty, the error that is left is taken to be
#
#     correction x max(share / _BY_SHARE, standard error / _BY_WIDTH)
#
# where `share` is the part of the fall that the correction undoes. Some is left because
# the other coefficients are not maximised again, and because that share is taken as
# constant. Both grow with the correction, and with the range of log odds that the
# interval spans. The divisors are empirical, not derived. In 1,264 ends from the
# cohorts of tests/regression/test_firth.py (seeds 0 to 2), the true error was at most
# 0.8 of this estimate, and at most 3e-5 where the end was accepted. With 50 for 15 it
# reached 1.6e-4. With 5, the exact search had to finish 49% of the ends, not 41%.
_BY_SHARE, _BY_WIDTH = 4, 15
# The p-value of a chi-squared of 1,500 underflows to 0. Wald's statistic only
# approximates it, so it must be twice that before the search is skipped.
_BEYOND_FLOATS = 3_000


class _End(NamedTuple):
    """Where a search ended. `reach` is the move that adds 1 to the root of 2 `fall`."""

    offset: Floats
    shifts: Floats
    weights: Floats
    fall: float
    reach: float


class Batch:
    """The searches that start from one maximum. In each array a row is one search.

    The exact `constrained` maximum finishes those whose correction is in doubt.
    """

    def __init__(
        self,
        full: Penalised,
        maximum: Point,
        covariance: Floats,
        constrained: Callable[[int, float, Point], Point | None],
    ) -> None:
        self._full, self._maximum, self._covariance = full, maximum, covariance
        self._coef = coef = maximum.coef
        self._constrained = constrained
        self._at_maximum = at = full.curvature(coef)
        self._diseased = full.diseased + at.leverages / 2
        self._patients = full.patients + at.leverages
        self._log_odds = full.X @ coef
        self._log_healthy = -np.logaddexp(0, self._log_odds)
        self._skews = at.weights * (2 * np.exp(self._log_healthy) - 1)  # w (1 - 2p)

    def effects(self, columns: Array, z: float) -> Floats:
        """Return both ends of each interval, and the chi-squared for 0.

        They are NaN where a search failed.

        At t standard errors from the maximum, twice the fall of the likelihood is
        t² + k t³ / 3. Here k = sum w (1 - 2p) u³, and u is each profile's change of log
        odds for t = 1. That leaves out at most t⁴ sum(w u⁴) / 2 and, for the penalty,
        t² sum(h u²) / 2. Where both are negligible, nothing need be searched.
        """
        errors = np.sqrt(self._covariance.diagonal()[columns])
        coef, at = self._coef[columns], self._at_maximum
        u = (self._covariance[columns] / errors[:, None]) @ self._full.X.T
        squares = u * u
        skew = (squares * u) @ self._skews
        quartic, penalty = squares**2 @ at.weights / 2, squares @ at.leverages / 2

        found = np.empty((len(columns), 3))
        # At t = z, z² (z² quartic + penalty) is left out of twice the fall, whose slope
        # is 2z. Their ratio is the error of an end, in standard errors.
        is_rough = (z**2 * quartic + penalty) * errors * z / 2 > _SLACK * _ERROR
        for k, side in enumerate((-1, 1)):
            # To first order in k, t² + k t³ / 3 = z² has the roots ±z - k z² / 6.
            moves = errors * (side * z - np.where(is_rough, 0, skew * z**2 / 6))
            moves[is_rough] = self._search(columns[is_rough], moves[is_rough], z)
            found[:, k] = coef + moves
        t = -coef / errors
        found[:, 2] = np.where(t**2 > _BEYOND_FLOATS, np.inf, t**2 + skew * t**3 / 3)
        # What is left out, relative to the chi-squared, which is about t².
        is_rough = (t**2 * quartic + penalty > _NULL_ERROR) & (t**2 <= _BEYOND_FLOATS)
        found[is_rough, 2] = self._search(columns[is_rough], -coef[is_rough], None)
        return found

    def _search(self, columns: Array, moves: Floats, z: float | None) -> Floats:
        """Move one coefficient in each search, and maximise over the others.

        With `z`, go on until twice the fall of the likelihood is its square, and return
        the move. Otherwise return twice the fall after the given move.
        """
        X, covariance = self._full.X, self._covariance
        found = np.full(len(columns), np.nan)
        todo: Array = np.arange(len(columns))
        # From here on, the arrays hold only the searches that are `todo`.
        variances: Array = covariance.diagonal()[columns]
        along = covariance[columns] / variances[:, None]  # How the others follow.
        ridge = along @ X.T
        # How far the coefficients, and the log odds, are from the maximum's.
        offsets, shifts = moves[:, None] * along, moves[:, None] * ridge
        for _ in range(_MAX_STEPS if len(columns) else 0):
            fall, residuals, weights = self._evaluate(shifts)
            gradient = residuals @ X
            slope = _dot(gradient, along)

            # A step for the others, its length set by the curvature here.
            others = gradient @ covariance - along * (slope * variances)[:, None]
            change = others @ X.T
            bent, promised = weights * change, _dot(gradient, others)
            # The floor avoids 0 / 0 where the others are at their maximum already.
            length = promised / np.maximum(_dot(bent, change), 1e-300)
            gain = length * promised / 2
            fall, slope = np.maximum(fall - gain, 0), slope - length * _dot(bent, ridge)

            # The root of twice the fall is nearly straight: Newton's step for its end.
            root = np.sqrt(2 * fall)
            reach = -root / slope
            step = np.zeros(len(todo)) if z is None else (z - root) * reach
            # The root is about t + k t² / 6, so Newton's step leaves an error of
            # k step² / 6 over the standard error: under `_ERROR` for any |k| up to 6.
            done = (gain < _GAIN * (1 + fall)) & (step**2 < _ERROR * np.sqrt(variances))
            for k in np.flatnonzero(done):
                end = _End(offsets[k], shifts[k], weights[k], fall[k], reach[k])
                j = columns[todo[k]]
                found[todo[k]] = (
                    self._chi_squared(end, j) if z is None else self._move(end, j, z)
                )
            if not (going := ~done & np.isfinite(step + gain)).any():
                break

            change = length[:, None] * change + step[:, None] * ridge
            damping = np.maximum(np.abs(change).max(axis=1) / _MAX_MOVE, 1)[:, None]
            offsets += (length[:, None] * others + step[:, None] * along) / damping
            shifts += change / damping
            todo, variances, along, ridge, offsets, shifts = (
                a[going] for a in (todo, variances, along, ridge, offsets, shifts)
            )
        return found

    def _chi_squared(self, end: _End, j: int) -> float:
        """Return twice the fall of the true likelihood, where coefficient j is 0."""
        excess = self._excess(end, _NULL_ERROR * end.fall)
        # The error that is left is estimated as for an end, but with the whole share.
        # An error in the fall is about the relative error of a small p-value. The
        # floor keeps an estimate of 0, which has no fall, from giving 0 / 0.
        share, error = excess / max(end.fall, 1e-9), np.sqrt(self._covariance[j, j])
        if excess * max(share, error / _BY_WIDTH) < _NULL_ERROR:
            return 2 * max(end.fall - excess, 0)
        start = self._maximum._replace(coef=self._coef + end.offset)
        found = self._constrained(j, 0.0, start)
        top = self._maximum.log_likelihood
        return np.nan if found is None else 2 * (top - found.log_likelihood)

    def _move(self, end: _End, j: int, z: float) -> float:
        """Return how far from the maximum the true likelihood ends an interval."""
        error, root = np.sqrt(self._covariance[j, j]), np.sqrt(2 * end.fall)
        # At an end the fall has the slope z / error, so a smaller excess than this
        # moves it by less than `_ERROR`.
        share = self._excess(end, _ERROR * z / error) / end.fall
        # The excess grows with the fall, so the true end lies at a larger root.
        further = (z / np.sqrt(1 - share) - z) * end.reach
        # The estimate of the error that is left is explained at `_BY_WIDTH`.
        if abs(further) * max(share / _BY_SHARE, error / _BY_WIDTH) < _ERROR:
            return end.offset[j] + (z - root) * end.reach + further
        top = self._maximum.log_likelihood
        start = Point(self._coef + end.offset, top - end.fall * (1 - share), end.offset)
        found = find_limit(partial(self._constrained, j), j, start, top, end.reach, z)
        return np.nan if found is None else found.coef[j] - self._coef[j]

    def _evaluate(self, shifts: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the fall from the maximum, each profile's residual, and its n p q."""
        odds = np.exp(shifts + self._log_odds)
        healthy = 1 / (1 + odds)
        fall = (self._log_healthy - np.log(healthy)) @ self._patients
        expected = odds * healthy * self._patients
        return (
            fall - shifts @ self._diseased,
            self._diseased - expected,
            expected * healthy,
        )

    def _excess(self, end: _End, enough: float) -> float:
        """Return the change of the true penalty, less that with fixed leverages.

        It lies from 0 to about sum(h shift²) / 4, and counts as 0 if that is `enough`.
        For if d is the change of each log w, and H the hat matrix, it is to second
        order (sum h_i d_i² - sum H_ij² d_i d_j) / 4, and |d| is at most |shift|.
        """
        full, at = self._full, self._at_maximum
        if end.shifts**2 @ at.leverages / 4 <= enough:
            return 0.0
        weights = end.weights * full.patients / self._patients
        if sparse.issparse(full.X):
            (information,), before = full.matrix.gram(weights[:, None]), at.penalty
        else:
            information = weighted_gram(self._whitened, weights.astype(np.float32))
            before = 0.0
        factor, failed = linalg.lapack.dpotrf(
            information.T, lower=True, overwrite_a=True
        )
        change = np.nan if failed else np.log(factor.diagonal()).sum() - before
        return change - at.leverages @ np.log(weights / at.weights) / 2

    @cached_property
    def _whitened(self) -> Array:
        """X in coordinates that make X'WX the identity: single precision will do.

        The information then stays near the identity, so rounding is not magnified.
        """
        return (self._full.X @ self._at_maximum.root.T).astype(np.float32)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ij,ij->i", first, second)
