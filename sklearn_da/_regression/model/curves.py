"""How a measurement enters a regression: its scale, and its natural cubic spline."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from sklearn_da._core.thresholds import (
    SKEW_TAIL,
    STRAY_REACH,
    STRAY_SHARE,
    STRAY_VALUES,
    STRONG_SKEW,
)
from sklearn_da._utils.typing import Floats

_KNOTS = [0.05, 0.35, 0.65, 0.95]


class Scale(NamedTuple):
    """The values as they are or, given an `offset`, log(value + offset)."""

    offset: float | None = None

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Scale":
        """Take the logarithm of a strongly skewed column that is never negative.

        The outcome plays no part. If there are zeros, the least other value is added.
        """
        known = np.isfinite(values)
        if np.nanmin(values) < 0 or not values[known].any():
            return cls()
        values, weights = values[known], weights[known]
        logarithm = cls(0.0 if values.all() else float(values[values > 0].min()))
        ends = np.quantile(
            values, [SKEW_TAIL, 1 - SKEW_TAIL], weights=weights, method="inverted_cdf"
        )
        values = np.clip(values, *ends)
        skew, after = (_skewness(x, weights) for x in (values, logarithm.apply(values)))
        return logarithm if skew > max(STRONG_SKEW, 2 * abs(after)) else cls()

    def apply(self, values: Any) -> Floats:
        """Put values on this scale."""
        values = np.asarray(values, float)
        return values if self.offset is None else np.log(values + self.offset)

    def undo(self, scaled: Floats) -> Floats:
        """Return values in their own units."""
        return scaled if self.offset is None else np.exp(scaled) - self.offset


def _skewness(values: Floats, weights: Floats) -> float:
    deviations = values - np.average(values, weights=weights)
    second, third = np.average([deviations**2, deviations**3], 1, weights)
    return float(third / second**1.5) if second > 1e-24 * values.max() ** 2 else 0.0


def without_strays(values: Floats, weights: Floats) -> Floats:
    """Bring in the few values that lie far beyond all the others, as 999 does.

    A real tail thins out by degrees, however long it is. A stray value lies beyond a
    gap that is wider than the range of the rest.
    """
    distinct = np.unique(values[np.isfinite(values)])
    n_outer = min(STRAY_VALUES, len(distinct) // 4)
    width = distinct[-1 - n_outer] - distinct[n_outer]
    # Each end takes the innermost such gap that has only a few patients beyond it.
    low, high = distinct[[0, -1]]
    for k in np.flatnonzero(np.diff(distinct) > width):
        is_beyond = values <= distinct[k] if k < n_outer else values > distinct[k]
        if np.average(is_beyond, weights=weights) > STRAY_SHARE:
            continue
        if k < n_outer:
            low = distinct[k + 1]
        else:
            high = min(high, distinct[k])
    # They stay a little apart, since they may have a bin and so a knot of their own.
    margin = STRAY_REACH * (width or 1)
    return values.clip(low - margin, high + margin)


def spread_knots(values: Floats, weights: Floats) -> Floats:
    """Return up to four knots, at Harrell's (2015) quantiles."""
    # Where one value is very common, they are spread over the distinct values.
    for points, patients in (values, weights), (np.unique(values), None):
        knots = np.quantile(points, _KNOTS, weights=patients, method="inverted_cdf")
        if len(knots := np.unique(knots)) > 2:
            break
    return knots


def natural_spline(knots: Floats, x: Floats) -> Floats:
    """Return the natural cubic splines that are 1 at one knot and 0 at the others.

    Beyond the outer knots they go on as straight lines. They span the restricted cubic
    splines of Harrell (2015), Regression Modeling Strategies, section 2.4.5.
    """
    return _pieces(tuple(knots.tolist()))(x)


@lru_cache  # Each imputation and each subgroup asks for the same ones.
def _pieces(given: tuple[float, ...]) -> PPoly:
    knots, order = np.sort(given), np.argsort(given)
    spline = CubicSpline(knots, np.eye(len(knots))[order], bc_type="natural")
    # One straight piece at either end, which `PPoly` carries on beyond it.
    span = knots[-1] - knots[0]
    breaks = np.r_[knots[0] - span, knots, knots[-1] + span]
    powers = np.zeros((4, len(breaks) - 1, len(knots)))
    powers[:, 1:-1] = spline.c
    powers[2, [0, -1]] = spline(knots[[0, -1]], nu=1)
    powers[3, [0, -1]] = np.eye(len(knots))[order[[0, -1]]]
    powers[3, 0] -= span * powers[2, 0]
    return PPoly(powers, breaks)
