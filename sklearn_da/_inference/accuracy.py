"""Diagnostic accuracy and its intervals, from uncorrected counts."""

import numpy as np
from scipy import stats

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


def measures(
    tp: Floats, fp: Floats, fn: Floats, tn: Floats, alpha: float, method: str
) -> dict[str, Floats]:
    """Return each measure as three rows: estimate, lower limit and upper limit."""
    z = stats.norm.isf(alpha / 2)
    diseased, healthy = tp + fn, fp + tn

    def ratio(estimate: Floats, log_variance: Floats) -> Floats:
        log, margin = np.log(estimate), z * np.sqrt(log_variance)
        return np.array([estimate, np.exp(log - margin), np.exp(log + margin)])

    def likelihood_ratio(sick: Floats, well: Floats) -> Floats:
        variance = 1 / sick - 1 / diseased + (1 / well - 1 / healthy)
        return ratio((sick / diseased) / (well / healthy), variance)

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
            "lr_pos": likelihood_ratio(tp, fp),
            "lr_neg": likelihood_ratio(fn, tn),
            "dor": ratio(tp * tn / (fp * fn), 1 / tp + 1 / fp + 1 / fn + 1 / tn),
            "youden": youden + np.array([[0], [-1], [1]]) * margins,
            "post_odds_pos": odds(tp, fp),
            "post_odds_neg": odds(fn, tn),
        }
