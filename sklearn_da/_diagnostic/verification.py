"""Accuracy when only some patients had the gold standard (Begg and Greenes).

A *group* is one test result in one pattern of all else that decided verification. Its
unverified patients are taken to be diseased in the same share as its verified ones.
"""

import numpy as np

from sklearn_da._core.counts import Counts
from sklearn_da._core.delta import Quantity, stretched
from sklearn_da._utils.typing import Array, Floats


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def corrected_measures(
    groups: Counts, positive: Array, n_patterns: int, alpha: float
) -> dict[str, Floats]:
    """Return each measure as an estimate and two limits.

    `groups` has the verified diseased of each group, then the verified healthy, and
    then the unverified.
    """
    found = _measures(groups, positive, alpha)
    counted = ("tp", "fp", "fn", "tn")
    if all(found[name][0] for name in counted):
        return found
    added = np.repeat([0.5, 0.5, 0], len(positive)) / n_patterns
    adjusted = _measures(Counts(groups.cautious + added), positive, alpha)
    adjusted["youden"] = np.clip(adjusted["youden"], -1, 1)
    return {name: stretched(found[name][0], adjusted[name]) for name in found}


def _measures(groups: Counts, positive: Array, alpha: float) -> dict[str, Floats]:
    tp, fp, fn, tn = (
        _corrected(groups, result, state)
        for result in (positive, ~positive)
        for state in (0, 1)
    )
    diseased, healthy = tp + fn, fp + tn
    return {
        "tp": np.array([tp.value, np.nan, np.nan]),
        "fp": np.array([fp.value, np.nan, np.nan]),
        "fn": np.array([fn.value, np.nan, np.nan]),
        "tn": np.array([tn.value, np.nan, np.nan]),
        "prevalence": diseased.share_limits(healthy, alpha),
        "sensitivity": tp.share_limits(fn, alpha),
        "specificity": tn.share_limits(fp, alpha),
        "ppv": tp.share_limits(fp, alpha),
        "npv": tn.share_limits(fn, alpha),
        "lr_pos": (tp / diseased / (fp / healthy)).ratio_limits(alpha),
        "lr_neg": (fn / diseased / (tn / healthy)).ratio_limits(alpha),
        "dor": (tp * tn / (fp * fn)).ratio_limits(alpha),
        "youden": np.clip((tp / diseased - fp / healthy).limits(alpha), -1, 1),
        "post_odds_pos": (tp / fp).ratio_limits(alpha),
        "post_odds_neg": (fn / tn).ratio_limits(alpha),
    }


def _corrected(counts: Counts, chosen: Array, state: int) -> Quantity:
    """Add up, over some groups, their patients times the verified share of a state."""
    groups = counts.values.reshape(3, -1)
    verified = groups[:2].sum(axis=0)
    share, scale = groups[state] / verified, groups.sum(axis=0) / verified
    gradient = np.tile(share, (3, 1))
    gradient[:2] += scale * (np.c_[[0, 1]] == state) - scale * share
    return Quantity(
        counts, (scale * groups[state]) @ chosen, (gradient * chosen).ravel()
    )
