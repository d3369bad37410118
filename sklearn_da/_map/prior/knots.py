"""The knots between which a measurement's effect is straight in the prior.

They come from the values alone: neither the outcome nor the cut points play a part.
"""

import math

import numpy as np
from scipy import stats

from sklearn_da._core.thresholds import N_KNOTS, PATIENTS_BEYOND, SMALL_END_SHARE
from sklearn_da._utils.typing import Floats


def choose_knots(values: Floats, patients: Floats) -> Floats:
    """Return round numbers at quantiles that are evenly spaced in normal scores.

    Most of them then lie in the tails, where the sickest patients are.
    """
    if not (finite := np.isfinite(values)).all():
        values, patients = values[finite], patients[finite]
    if not len(values):
        return np.zeros(1)
    total = patients.sum()
    end = stats.norm.isf(min((PATIENTS_BEYOND - 0.5) / total, SMALL_END_SHARE))
    shares = stats.norm.cdf(np.linspace(-end, end, N_KNOTS))
    points = np.unique(_quantiles(values, patients, shares))
    if len(points) == 1:
        return points
    # A calculator publishes the knots, so none may give a patient's value away.
    gaps = np.diff(points)
    rooms = np.minimum(np.append(gaps[0], gaps), np.append(gaps, gaps[-1]))
    rooms = np.maximum(rooms, np.median(gaps) / 2) / 4
    return np.unique([*map(_rounded, points, rooms)])


def _quantiles(values: Floats, patients: Floats, shares: Floats) -> Floats:
    """Return the least values with those shares of the patients at or below them."""
    if patients.min() == patients.max():  # A plain sort is several times as quick.
        return np.sort(values)[np.ceil(shares * len(values)).astype(int) - 1]
    return np.quantile(values, shares, weights=patients, method="inverted_cdf")


def _rounded(value: float, room: float) -> float:
    """Round to the largest of 1, 2 and 5 times a power of ten that is within `room`."""
    room *= 1 + 1e-4  # So the rounding of single precision changes no step.
    power = 10.0 ** math.floor(math.log10(room))
    step = max(k * power for k in (1, 2, 5) if k * power <= room or k == 1)
    return float(f"{math.floor(value / step + 0.5001) * step:.15g}") + 0.0
