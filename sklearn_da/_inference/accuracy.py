"""Diagnostic accuracy and its intervals, from uncorrected counts."""

import numpy as np
from scipy import stats

from sklearn_da._inference.delta import cells, stretched
from sklearn_da._inference.exact import conditional_limits
from sklearn_da._utils.typing import Floats

PROPORTIONS = ("prevalence", "sensitivity", "specificity", "ppv", "npv")
RATIOS = ("lr_pos", "lr_neg", "dor", "post_odds_pos", "post_odds_neg")


def proportion(hits: Floats, misses: Floats, alpha: float, method: str) -> Floats:
    """Return a share with its Wilson or Clopper-Pearson limits, as three rows.

    `scipy.stats.binomtest` has both intervals, but for one whole count at a time.
    """
    total = hits + misses
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == "exact":
            low = stats.beta.ppf(alpha / 2, hits, misses + 1)
            high = stats.beta.isf(alpha / 2, hits + 1, misses)
        else:
            z = stats.norm.isf(alpha / 2)
            margin = z * np.sqrt(hits / total * misses + z**2 / 4)
            low, high = (hits + z**2 / 2 + [-margin, margin]) / (total + z**2)
        rows = [hits / total, np.where(hits, low, 0), np.where(misses, high, 1)]
    return np.where(total > 0, rows, np.nan)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def likelihood_ratio(counts: Floats, alpha: float) -> Floats:
    """Return a result's likelihood ratio with Simel's limits, as three rows.

    `counts` has the diseased and the healthy with that result, and then without it.
    Where zeros leave no variance, the limits come from Mercaldo's adjusted counts.
    """

    def limits(counts: Floats) -> Floats:
        x, y, not_x, not_y = cells(counts)
        return (x / (x + not_x) / (y / (y + not_y))).ratio_limits(alpha)

    plain = limits(counts)
    adjusted = stretched(plain[0], limits(counts + stats.norm.isf(alpha / 2) ** 2 / 2))
    return np.where(counts[:2].all(axis=0) & counts[2:].any(axis=0), plain, adjusted)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _odds_ratio(counts: Floats, alpha: float) -> Floats:
    """Return the odds ratio with Woolf's limits or, if a cell is empty, Cornfield's."""
    tp, fp, fn, tn = cells(counts)
    rows = (tp * tn / (fp * fn)).ratio_limits(alpha)
    if (empty := ~counts.all(axis=0) & ~np.isnan(rows[0])).any():
        rows[1:, empty] = conditional_limits(counts[:, empty], alpha)
    return rows


@np.errstate(divide="ignore")
def at_prevalence(
    lr_pos: Floats, lr_neg: Floats, prevalence: float
) -> dict[str, Floats]:
    """Return the measures that depend on the prevalence, which is taken as known."""
    positive, negative = (prevalence / (1 - prevalence) * lr for lr in (lr_pos, lr_neg))
    return {
        "prevalence": np.broadcast_to(
            np.c_[[prevalence, np.nan, np.nan]], lr_pos.shape
        ),
        "ppv": 1 / (1 + 1 / positive),
        "npv": 1 / (1 + negative[[0, 2, 1]]),
        "post_odds_pos": positive,
        "post_odds_neg": negative,
    }


def measures(counts: Floats, alpha: float, method: str) -> dict[str, Floats]:
    """Return each measure of the rows tp, fp, fn and tn, as an estimate and limits."""
    tp, fp, fn, tn = counts
    diseased, healthy = tp + fn, fp + tn

    def odds(sick: Floats, well: Floats) -> Floats:
        limits = proportion(sick, well, alpha, method)[1:]
        return np.array([sick / well, *(limits / (1 - limits))])

    blank = np.full(len(tp), np.nan)
    sensitivity = proportion(tp, fn, alpha, method)
    specificity = proportion(tn, fp, alpha, method)
    # Newcombe's interval for a difference of proportions adds the margins as squares.
    youden = sensitivity[0] + specificity[0] - 1
    margins = np.hypot(sensitivity - sensitivity[0], specificity - specificity[0])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return {
            "tp": np.array([tp, blank, blank]),
            "fp": np.array([fp, blank, blank]),
            "fn": np.array([fn, blank, blank]),
            "tn": np.array([tn, blank, blank]),
            "prevalence": proportion(diseased, healthy, alpha, method),
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": proportion(tp, fp, alpha, method),
            "npv": proportion(tn, fn, alpha, method),
            "lr_pos": likelihood_ratio(counts, alpha),
            "lr_neg": likelihood_ratio(counts[[2, 3, 0, 1]], alpha),
            "dor": _odds_ratio(counts, alpha),
            "youden": youden + np.array([[0], [-1], [1]]) * margins,
            "post_odds_pos": odds(tp, fp),
            "post_odds_neg": odds(fn, tn),
        }
