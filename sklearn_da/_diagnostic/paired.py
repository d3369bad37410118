"""Two diagnostic tests, a and b, on the same patients."""

from functools import reduce
from operator import add

import numpy as np
from scipy import stats

from sklearn_da._core.counts import Counts, SurveyCounts
from sklearn_da._core.delta import Quantity, cells
from sklearn_da._core.thresholds import PAIRED_CORRECTION, SPARSE_COUNT
from sklearn_da._utils.typing import Floats


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def compare_paired(counts: Counts, alpha: float, whole: bool) -> dict[str, Floats]:
    """Return each measure as six rows: a, b, their contrast, its limits and p-value.

    The eight rows of `counts` are a+b+, a+b-, a-b+ and a-b-, among the diseased and
    then among the healthy.
    """
    d11, d10, d01, d00, h11, h10, h01, h00 = cells(counts)
    diseased, healthy = d11 + d10 + d01 + d00, h11 + h10 + h01 + h00
    tp, fn = (d11 + d10, d11 + d01), (d01 + d00, d10 + d00)
    fp, tn = (h11 + h10, h11 + h01), (h01 + h00, h10 + h00)
    torn_diseased, torn_healthy = (d10 + d01).value, (h10 + h01).value

    values = counts.values
    found = {
        "sensitivity": _accuracy(values[:3], diseased.value, alpha, whole),
        "specificity": _accuracy(values[:4:-1], healthy.value, alpha, whole),
        "ppv": _predictive(tp, fp, torn_diseased, torn_healthy, alpha),
        "npv": _predictive(tn, fn, torn_healthy, torn_diseased, alpha),
        "lr_pos": _likelihood_ratios(counts, True, alpha),
        "lr_neg": _likelihood_ratios(counts, False, alpha),
        "overall": _overall(values),
    }
    if isinstance(counts, SurveyCounts):
        found["sensitivity"] = _survey_accuracy(counts.sums([0], [1], [2], [3]), alpha)
        found["specificity"] = _survey_accuracy(counts.sums([7], [6], [5], [4]), alpha)
        for name, right, wrong in (("ppv", tp, fp), ("npv", tn, fn)):
            a, b = (r / (r + w) for r, w in zip(right, wrong, strict=True))
            found[name][-1] = (a - b).pvalue()
        # The two tests share their units, so Bonferroni's bound joins them.
        least = np.fmin(found["sensitivity"][-1], found["specificity"][-1])
        found["overall"][-1] = np.minimum(2 * least, 1)
    return found


def _likelihood_ratios(counts: Counts, positive: bool, alpha: float) -> Floats:
    """Compare the two tests' likelihood ratios of a positive, or a negative, result.

    Where few patients have that result, the limits and the test are those of counts
    with a quarter of a patient added to each.
    """
    with_result = ([0, 1], [0, 2]) if positive else ([2, 3], [1, 3])

    def rows(counts: Counts) -> Floats:
        each = cells(counts)
        sick, well = each[:4], each[4:]
        a, b = (
            (sick[j] + sick[k])
            / reduce(add, sick)
            / ((well[j] + well[k]) / reduce(add, well))
            for j, k in with_result
        )
        return np.array(
            [a.value, b.value, *(a / b).ratio_limits(alpha), (a / b).log().pvalue()]
        )

    plain, adjusted = rows(counts), rows(Counts(counts.cautious + PAIRED_CORRECTION))
    low, high = np.fmin(adjusted[3], plain[2]), np.fmax(adjusted[4], plain[2])
    groups = counts.patients.reshape(2, 4, -1)
    # Each test has that result in a pair of cells, for the diseased and the healthy.
    fewest = np.min([groups[:, pair].sum(axis=1) for pair in with_result], axis=(0, 1))
    sparse = (fewest < SPARSE_COUNT) & groups.any(axis=1).all(axis=0)
    return np.where(sparse, [*plain[:3], low, high, adjusted[5]], plain)


def _survey_accuracy(counts: SurveyCounts, alpha: float) -> Floats:
    """Do as `_accuracy` on the independent patients who would tell as much.

    The four counts are right by both tests, by a alone, by b alone and by neither.
    """
    both, u, v, neither = cells(counts)
    total = both + u + v + neither
    difference = (u - v) / total
    spread = (u + v).value / total.value - difference.value**2
    size = spread / difference.error**2
    size *= (stats.norm.isf(alpha / 2) / counts.quantile(alpha)) ** 2
    size = np.where(size > 0, size, counts.n_units)
    rows = _accuracy(counts.values[:3] / total.value * size, size, alpha, False)
    rows[-1] = np.fmax(rows[-1], difference.pvalue())
    return rows


def _accuracy(right: Floats, total: Floats, alpha: float, whole: bool) -> Floats:
    """Compare the shares that each test gets right; only a does in u, only b in v.

    The interval is Bonett and Price's, and the test McNemar's in its mid-p form.
    """
    both, u, v = right
    first, second = (u + 1) / (total + 2), (v + 1) / (total + 2)
    variance = (first + second - (first - second) ** 2) / (total + 2)
    margin = stats.norm.isf(alpha / 2) * np.sqrt(variance)
    limits = np.clip(first - second + [-margin, margin], -1, 1)
    if whole:
        fewer, coins = np.minimum(u, v), stats.binom(u + v, 0.5)
        pvalue = np.minimum(2 * coins.cdf(fewer), 1) - coins.pmf(fewer) / (1 + (u == v))
    else:
        pvalue = stats.chi2.sf((u - v) ** 2 / (u + v), 1)
    pvalue = np.where(u + v > 0, pvalue, 1)
    rows = [(both + u) / total, (both + v) / total, (u - v) / total, *limits, pvalue]
    return np.where(total > 0, rows, np.nan)


def _predictive(
    right: tuple[Quantity, ...],
    wrong: tuple[Quantity, ...],
    torn_right: Floats,
    torn_wrong: Floats,
    alpha: float,
) -> Floats:
    """Compare two predictive values, by Kosinski's weighted generalized score."""
    sizes = [r + w for r, w in zip(right, wrong, strict=True)]
    a, b = (r / size for r, size in zip(right, sizes, strict=True))
    pooled = ((right[0] + right[1]) / (sizes[0] + sizes[1])).value
    spread = torn_right * (1 - pooled) ** 2 + torn_wrong * pooled**2
    score = (sizes[0] * sizes[1]).value * (a - b).value ** 2 / spread
    limits = np.clip((a - b).limits(alpha), -1, 1)
    return np.array([a.value, b.value, *limits, stats.chi2.sf(score, 1)])


def _overall(counts: Floats) -> Floats:
    """Add McNemar's statistics of the diseased and healthy (Lachenbruch and Lynch)."""
    u, v = counts[[1, 5]], counts[[2, 6]]
    statistic, df = np.nansum((u - v) ** 2 / (u + v), axis=0), (u + v > 0).sum(axis=0)
    rows = np.full((6, counts.shape[1]), np.nan)
    rows[-1] = np.where(
        counts.any(axis=0), stats.chi2.sf(statistic, np.maximum(df, 1)), np.nan
    )
    return rows
