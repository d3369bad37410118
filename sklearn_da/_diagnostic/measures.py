"""Diagnostic accuracy and its intervals, from uncorrected counts."""

import numpy as np
from scipy import stats

from sklearn_da._core.counts import Counts, SurveyCounts
from sklearn_da._core.delta import cells, stretched
from sklearn_da._core.exact import conditional_limits
from sklearn_da._utils.typing import Floats

COUNTS = ("tp", "fp", "fn", "tn")
PROPORTIONS = ("prevalence", "sensitivity", "specificity", "ppv", "npv")
RATIOS = ("lr_pos", "lr_neg", "dor", "post_odds_pos", "post_odds_neg")


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def likelihood_ratio(counts: Counts, alpha: float) -> Floats:
    """Return a result's likelihood ratio with Simel's limits, as three rows.

    `counts` has the diseased and the healthy with that result, and then without it.
    Where zeros leave no variance, the limits come from Mercaldo's adjusted counts.
    """

    def limits(counts: Counts) -> Floats:
        x, y, not_x, not_y = cells(counts)
        return (x / (x + not_x) / (y / (y + not_y))).ratio_limits(alpha)

    plain = limits(counts)
    added = Counts(counts.cautious + stats.norm.isf(alpha / 2) ** 2 / 2)
    filled = counts.values[:2].all(axis=0) & counts.values[2:].any(axis=0)
    return np.where(filled, plain, stretched(plain[0], limits(added)))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _odds_ratio(counts: Counts, alpha: float) -> Floats:
    """Return the odds ratio with Woolf's limits or, if a cell is empty, Cornfield's."""
    tp, fp, fn, tn = cells(counts)
    rows = (tp * tn / (fp * fn)).ratio_limits(alpha)
    if (empty := ~counts.values.all(axis=0) & ~np.isnan(rows[0])).any():
        rows[1:, empty] = conditional_limits(counts.cautious[:, empty], alpha)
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


def measures(counts: Counts, alpha: float, method: str) -> dict[str, Floats]:
    """Return each measure of the rows tp, fp, fn and tn, as an estimate and limits."""
    tp, fp, fn, tn = [0], [1], [2], [3]

    def share(hits: list[int], misses: list[int]) -> Floats:
        return counts.share(hits, misses, alpha, method)

    def odds(sick: list[int], well: list[int]) -> Floats:
        limits = share(sick, well)[1:]
        estimate = counts.values[sick] / counts.values[well]
        return np.vstack([estimate, limits / (1 - limits)])

    blank = np.full(counts.values.shape[1], np.nan)
    sensitivity, specificity = share(tp, fn), share(tn, fp)
    # Newcombe's interval for a difference of proportions adds the margins as squares.
    youden = sensitivity[0] + specificity[0] - 1
    margins = np.hypot(sensitivity - sensitivity[0], specificity - specificity[0])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if isinstance(counts, SurveyCounts):
            # A unit has both kinds of patient, so the two shares can vary together.
            a, b, c, d = cells(counts)
            linear = (a / (a + c) - b / (b + d)).limits(alpha)
            margins = np.fmax(margins, np.abs(np.clip(linear, -1, 1) - youden))
        return {
            **{
                name: np.array([patients, blank, blank])
                for name, patients in zip(COUNTS, counts.patients, strict=True)
            },
            "prevalence": share(tp + fn, fp + tn),
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": share(tp, fp),
            "npv": share(tn, fn),
            "lr_pos": likelihood_ratio(counts, alpha),
            "lr_neg": likelihood_ratio(counts.sums(fn, tn, tp, fp), alpha),
            "dor": _odds_ratio(counts, alpha),
            "youden": youden + np.array([[0], [-1], [1]]) * margins,
            "post_odds_pos": odds(tp, fp),
            "post_odds_neg": odds(fn, tn),
        }
