"""The delta method on counts.

If f does not change when all counts n_i are multiplied by a constant, then

    Var(f) = sum_i n_i (df / dn_i)^2

for Poisson and multinomial counts alike; a design has its own `Counts.variance`.
A `Quantity` carries these derivatives through arithmetic, so a measure is written as
its formula. Zeros give NaN or infinity, of which callers silence NumPy's warnings.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from sklearn_da._core.counts import Counts
from sklearn_da._utils.typing import Floats


@dataclass(frozen=True)
class Quantity:
    """A function of some `counts`, whose cells lie along their first axis."""

    counts: Counts
    value: Floats
    gradient: Floats

    def _with(self, value: Floats, gradient: Floats) -> "Quantity":
        return Quantity(self.counts, value, gradient)

    def __add__(self, other: "Quantity") -> "Quantity":
        return self._with(self.value + other.value, self.gradient + other.gradient)

    def __sub__(self, other: "Quantity") -> "Quantity":
        return self._with(self.value - other.value, self.gradient - other.gradient)

    def __mul__(self, other: "Quantity") -> "Quantity":
        gradient = self.gradient * other.value + self.value * other.gradient
        return self._with(self.value * other.value, gradient)

    def __truediv__(self, other: "Quantity") -> "Quantity":
        value = self.value / other.value
        return self._with(value, (self.gradient - value * other.gradient) / other.value)

    def log(self) -> "Quantity":
        """Return the natural logarithm."""
        return self._with(np.log(self.value), self.gradient / self.value)

    @property
    def error(self) -> Floats:
        """The standard error; NaN if it is zero, within rounding, or not finite."""
        variance = self.counts.variance(self.gradient)
        usable = np.isfinite(variance) & (
            variance * self.counts.values.sum(axis=0) > 1e-24
        )
        return np.sqrt(np.where(usable, variance, np.nan))

    def pvalue(self) -> Floats:
        """Test that the quantity is zero."""
        return self.counts.tail(self.value / self.error)

    def limits(self, alpha: float) -> Floats:
        """Return the value and its normal limits, as three rows."""
        margin = self.counts.quantile(alpha) * self.error
        return np.array([self.value, self.value - margin, self.value + margin])

    def ratio_limits(self, alpha: float) -> Floats:
        """Do as `limits`, on the log scale."""
        return np.array([self.value, *np.exp(self.log().limits(alpha)[1:])])

    def share_limits(self, rest: "Quantity", alpha: float) -> Floats:
        """Do as `limits` for the share self / (self + rest), on the logit scale."""
        limits = expit((self / rest).log().limits(alpha)[1:])
        return np.array([self.value / (self.value + rest.value), *limits])


def cells(counts: Counts) -> list[Quantity]:
    """Return each count, along the first axis, as a quantity."""
    values = counts.values
    ones = np.eye(len(values)).reshape(len(values), -1, *[1] * (values.ndim - 1))
    return [Quantity(counts, n, one) for n, one in zip(values, ones, strict=True)]


def stretched(estimate: Floats, limits: Floats) -> Floats:
    """Return an estimate with limits from adjusted counts, widened to include it."""
    return np.array(
        [estimate, np.minimum(limits[1], estimate), np.maximum(limits[2], estimate)]
    )
