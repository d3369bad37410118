"""Choosing cut points: round numbers near quantiles, without the outcome.

A column is given as its sorted distinct `points` and the patients at each.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sklearn_da._utils.typing import Floats

MANY_VALUES = 10  # A column of more distinct numbers is taken as continuous.
READABLE_BINS = 4  # Quartiles, which a table in a paper can list.
FINE_BINS = 16  # For models that borrow between neighbours, and so can afford more.
# How far a cut may stray from its quantile for a rounder number, as a share of a bin.
SLACK = 0.2
# Each further cut in a tail leaves this share of the one before, while there are
# enough patients for a rule, and down to about one in two thousand.
_TAIL_RATIO, _TAIL_PATIENTS, _MAX_TAIL_CUTS = 2 / 3, 10, 12
SMALLEST_TAIL = _TAIL_RATIO**_MAX_TAIL_CUTS / FINE_BINS


class AutoBins(NamedTuple):
    """What "auto" stands for: a number of bins, and whether the tails get more."""

    number: int = READABLE_BINS
    tails: bool = False


READABLE = AutoBins()


def choose_cuts(points: Floats, weights: Floats, n_bins: int) -> list[float]:
    """Return the cuts of `n_bins` bins, or of fewer if the points are fewer."""
    n_bins = min(n_bins, len(points))
    if n_bins < 2:
        return []
    points = onto_cuts(points)
    tied = weights > (weights := capped(weights, n_bins))
    beside_tie = np.flatnonzero(tied[:-1] | tied[1:])
    # Gap g lies between points g and g + 1, with `below[g]` bins' worth under it.
    below = np.round(np.cumsum(weights)[:-1] / weights.sum() * n_bins, 9)
    cuts, first = [], 0
    for target in range(1, n_bins):
        last = len(below) - (n_bins - target)  # Leave a gap for each later cut.
        low = np.searchsorted(below, target - SLACK + 1e-10)
        high = np.searchsorted(below, target + SLACK - 1e-10) - 1
        if len(edge := beside_tie[(low <= beside_tie) & (beside_tie <= high)]):
            low = high = edge[0]  # "None at all" is worth more than a round number.
        elif low > high:  # Ties cover the whole window: take the nearer side.
            sides = np.clip([high, low], first, last)
            low = high = sides[np.argmin(np.abs(below[sides] - target))]
        low, high = np.clip([low, high], first, last)
        candidates = roundest(points[low], points[high + 1])[::-1]
        gaps = np.searchsorted(points, candidates) - 1
        best = np.argmin(np.abs(below[gaps] - target))
        cuts.append(candidates[best])
        first = gaps[best] + 1
    return cuts


def with_tails(
    cuts: list[float], points: Floats, weights: Floats, n_patients: float
) -> list[float]:
    """Divide the two outer bins further, since risk often jumps only far out."""
    points = onto_cuts(points)
    below = np.cumsum(weights)[:-1] / weights.sum()
    outer = np.searchsorted(points, [cuts[0], cuts[-1]]) - 1
    found = dict.fromkeys(np.searchsorted(points, cuts).tolist(), np.nan)
    for beyond, start in zip((below, 1 - below), outer, strict=True):
        if beyond[start] * n_patients < 3 * _TAIL_PATIENTS:
            continue
        shares = beyond[start] * _TAIL_RATIO ** np.arange(1, _MAX_TAIL_CUTS + 1)
        for share in shares[shares * n_patients >= _TAIL_PATIENTS]:
            ends = np.array([1 - SLACK, 1 + SLACK]) * share
            low, high = np.searchsorted(
                below, ends if beyond is below else 1 - ends[::-1]
            )
            if low < high:
                candidates = roundest(points[low], points[high])
                places = np.searchsorted(points, candidates)
                best = np.argmin(np.abs(beyond[places - 1] - share))
                found.setdefault(int(places[best]), candidates[best])
    return sorted([*cuts, *(cut for cut in found.values() if not math.isnan(cut))])


def onto_cuts(points: Floats) -> Floats:
    """Raise a single-precision 0.7, which is below the cut 0.7 but counts as on it."""
    with np.errstate(over="ignore"):
        single = np.flatnonzero(points == points.astype(np.float32))
    single = single[points[single] != np.floor(points[single])]
    raised = points.copy()
    raised[single] += 6e-8 * np.abs(points[single])
    return raised


def capped(weights: Floats, n_bins: int) -> Floats:
    """Let no value weigh more than one bin, so that heavy ties cost no bins."""
    if len(weights) <= n_bins:
        return np.full(len(weights), weights.min())
    if weights.max() * (n_bins + 1) < weights.sum():
        return weights
    ranked = np.partition(weights, -n_bins)
    heaviest = np.sort(ranked[-n_bins:])
    # The weight of a bin if the k lightest of these share theirs with all the rest.
    levels = (ranked[:-n_bins].sum() + np.cumsum(heaviest)) / np.arange(1, n_bins + 1)
    return np.minimum(weights, levels.min())


def roundest(low: float, high: float) -> list[float]:
    """Return the roundest numbers above `low`, and up to `high`."""
    for step in _steps(max(abs(low), abs(high))):
        ends = (int(Decimal(end) // step) for end in (low, high))
        multiples = range(next(ends) - 1, next(ends) + 2)
        if found := [x for k in multiples if low < (x := float(k * step)) <= high]:
            return found
    return [float(high)]


def _steps(size: float) -> Iterator[Decimal]:
    """Yield 100, 50, 10, 5 and so on, from above a size to the limit of its digits."""
    top = math.floor(math.log10(size)) + 1
    for power in range(top, top - 17, -1):
        yield Decimal(1).scaleb(power)
        yield Decimal(5).scaleb(power - 1)
