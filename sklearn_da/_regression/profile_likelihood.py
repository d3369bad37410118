"""Limits from a profile likelihood: the values that its ratio test just rejects."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_da._utils.typing import Floats

_MAX_STEPS = 60
_ERROR = 3e-6  # Of a limit on the log scale, and so relative for a ratio.


class Point(NamedTuple):
    """Coefficients, with the log likelihood and its gradient there."""

    coef: Floats
    height: float
    gradient: Floats


# Returns the highest point at which one coefficient has a value, starting from another.
Constrained = Callable[[float, Point], Point | None]


def find_limit(
    constrained: Constrained, j: int, inside: Point, top: float, reach: float, z: float
) -> Point | None:
    """Go out from a point `inside` until twice the fall from the `top` is z squared.

    `reach` is the standard error of coefficient j, signed for the side to search. The
    root of twice the fall is nearly straight, so Newton's steps on it are few.
    """
    origin, point = inside.coef[j], inside
    near, far = 0.0, np.inf  # Distances, in units of `reach`, that enclose the limit.
    distance = max(z - np.sqrt(2 * max(top - inside.height, 0)), 0.01)
    for _ in range(_MAX_STEPS):
        if (found := constrained(origin + distance * reach, point)) is None:
            far, distance = distance, (near + distance) / 2
            continue
        point = found
        root = np.sqrt(2 * max(top - point.height, 0))
        near, far = (distance, far) if root < z else (near, distance)
        slope = -point.gradient[j] * reach / max(root, 1e-9)
        step = (z - root) / slope if slope > 0 else np.inf
        if step**2 * abs(reach) < _ERROR and abs(step) < 0.03:
            coef = point.coef.copy()
            coef[j] += step * reach  # What error is left is about the step squared.
            return point._replace(coef=coef, height=top - z**2 / 2)
        distance += step
        if not near < distance < min(far, 2 * near + 2 * z):
            distance = (near + far) / 2 if far < np.inf else 2 * near + z
    return None
