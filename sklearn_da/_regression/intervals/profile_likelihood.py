"""Confidence intervals from a profile likelihood.

Their ends are the values that the likelihood-ratio test just rejects (Venzon and
Moolgavkar 1988, Applied Statistics 37, 87-94).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_da._utils.typing import Floats

_MAX_STEPS, _MAX_TRIALS = 500, 60  # Of a maximisation, and of the search for an end.
_MAX_MOVE = 5  # Of any coefficient in one step.
_ERROR = 3e-6  # Of a limit on the log scale, and so relative for a ratio.


class Point(NamedTuple):
    """Coefficients, with the log likelihood and its gradient there."""

    coef: Floats
    log_likelihood: float
    gradient: Floats


# Returns the highest point at which one coefficient has a value, starting from another.
Constrained = Callable[[float, Point], Point | None]


Likelihood = Callable[[Floats], Point]


def maximise(
    likelihood: Likelihood,
    coef: Floats,
    metric: Floats,
    tolerance: float,
    rounding: float,
) -> Point | None:
    """Take BFGS steps from an inverse Hessian, whose zero rows stay fixed.

    `rounding` is the error with which the log likelihood is computed.
    """
    point = likelihood(coef)
    # Each step adds u v' + v u' to the metric. Keeping u and v is less work than that.
    u = v = np.empty((0, len(coef)))

    def scaled(gradient: Floats) -> Floats:
        return metric @ gradient + (v @ gradient) @ u + (u @ gradient) @ v

    for _ in range(_MAX_STEPS if np.isfinite(point.log_likelihood) else 0):
        step = scaled(point.gradient)
        if step @ point.gradient < tolerance + rounding * 1e-3:
            return point
        step /= max(1, np.abs(step).max() / _MAX_MOVE)
        trial = likelihood(point.coef + step)
        while trial.log_likelihood < point.log_likelihood - rounding:
            step /= 3
            trial = likelihood(point.coef + step)
        change = point.gradient - trial.gradient
        if (curvature := step @ change) > 0:
            bent = scaled(change)
            scale = (1 + change @ bent / curvature) / 2
            u = np.concatenate([u, [step]])
            v = np.concatenate([v, [(scale * step - bent) / curvature]])
        point = trial
    return None


def constrained_maximum(
    likelihood: Likelihood,
    covariance: Floats,
    j: int,
    value: float,
    start: Floats,
    rounding: float,
) -> Point | None:
    """Maximise with coefficient j at a value; the others start as they covary."""
    along = covariance[j] / covariance[j, j]
    metric = covariance - np.outer(along, covariance[j])
    metric[j] = metric[:, j] = 0
    coef = start + along * (value - start[j])
    return maximise(likelihood, coef, metric, 1e-7, rounding)


def find_limit(
    constrained: Constrained,
    j: int,
    inside: Point,
    maximum: float,
    reach: float,
    z: float,
) -> Point | None:
    """Go out from a point `inside` until twice the fall from the `maximum` is z².

    `reach` is the standard error of coefficient j, signed for the side to search. The
    root of twice the fall is nearly straight, so Newton's steps on it are few.
    """
    origin, point = inside.coef[j], inside
    near, far = 0.0, np.inf  # Distances, in units of `reach`, that enclose the limit.
    distance = max(z - np.sqrt(2 * max(maximum - inside.log_likelihood, 0)), 0.01)
    for _ in range(_MAX_TRIALS):
        if (found := constrained(origin + distance * reach, point)) is None:
            far, distance = distance, (near + distance) / 2
            continue
        point = found
        root = np.sqrt(2 * max(maximum - point.log_likelihood, 0))
        near, far = (distance, far) if root < z else (near, distance)
        slope = -point.gradient[j] * reach / max(root, 1e-9)
        step = (z - root) / slope if slope > 0 else np.inf
        if step**2 * abs(reach) < _ERROR and abs(step) < 0.03:
            coef = point.coef.copy()
            coef[j] += step * reach  # What error is left is about the step squared.
            return point._replace(coef=coef, log_likelihood=maximum - z**2 / 2)
        distance += step
        if not near < distance < min(far, 2 * near + 2 * z):
            distance = (near + far) / 2 if far < np.inf else 2 * near + z
    return None
