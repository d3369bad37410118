"""Discrimination, calibration and net benefit of some predicted risks."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import logit

from sklearn_da._core.area import Area, area_inference, quantile, ranks_of
from sklearn_da._core.sampling import warn_of_unequal_clusters
from sklearn_da._core.thresholds import FEW_DEGREES
from sklearn_da._table.column import merge_levels
from sklearn_da._table.inputs.arguments import read_vector
from sklearn_da._table.rules.labels import spell
from sklearn_da._utils.messages import counted, warn
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Floats
from sklearn_da._validation.calibration import covariance_of_sums, recalibrate
from sklearn_da._validation.predictions import Predictions
from sklearn_da.exceptions import (
    FewUnitsWarning,
    SparseTableWarning,
    SuspectDataWarning,
)

MEASURES = [
    "auc",
    "brier",
    "log_loss",
    "observed_expected",
    "calibration_intercept",
    "calibration_slope",
]
_LIMITS = ["estimate", "ci_low", "ci_high"]
_SIDES = np.array([0, -1, 1])
_UNDEFINED = np.full(3, np.nan)


def performance(data: Predictions, alpha: float, where: str = "") -> pd.DataFrame:
    """Return each measure with its limits. Warnings say `where` they arose."""
    has_both = data.y.min() < data.y.max()
    if not has_both:
        warn(
            f"All patients{where} are of one class, so the AUC and the calibration "
            "intercept and slope are undefined.",
            SparseTableWarning,
        )
    if data.design is not None and data.design.n_units - 1 < FEW_DEGREES:
        warn(
            f"The rows{where} come from only {counted(data.design.n_units, 'group')}, "
            "so the confidence intervals are uncertain, or undefined for one.",
            FewUnitsWarning,
        )
    else:
        warn_of_unequal_clusters(data.design, where)
    z = quantile(data.design, alpha)
    with np.errstate(divide="ignore"):
        losses = -np.log(np.where(data.y > 0, data.risk, 1 - data.risk))
    if n_wrong := float(data.weights @ np.isinf(losses)):
        warn(
            f"A risk of exactly 0 or 1 was wrong for {counted(n_wrong, 'patient')}"
            f"{where}, so the log loss is infinite, and the calibration intercept and "
            "slope are undefined. If the risks were rounded, give more digits.",
            SuspectDataWarning,
        )
    area = _UNDEFINED.copy()
    if has_both:
        ranks = ranks_of(data.risk)
        if data.design is None or data.design.n_units > 1:
            area[:] = area_inference(ranks, data.counts, data.design, alpha, "auto")[:3]
        else:
            area[0] = Area.of(ranks, data.counts).estimate
    rows = [
        area,
        np.minimum(_mean(data, (data.y - data.risk) ** 2, z), 1),
        _mean(data, losses, z),
        _observed_over_expected(data, z, alpha),
    ]
    is_defined = has_both and not n_wrong
    rows += _calibration(data, z, where) if is_defined else [_UNDEFINED] * 2
    return pd.DataFrame(rows, pd.Index(MEASURES, name="measure"), _LIMITS)


def performance_by(data: Predictions, by: Any, alpha: float) -> pd.DataFrame:
    """Do as `performance`, for each value of `by`."""
    name = getattr(by, "name", None) or "by"
    column = read_vector(by, data.n_given, "by").take(data.rows)
    column, _ = merge_levels(column, column.levels(), False)
    parts = [
        performance(data.take(column.codes == k), alpha, f" with {name}={spell(level)}")
        for k, level in progress(enumerate(column.values), len(column.values), "Groups")
    ]
    return pd.concat(parts, keys=list(column.values), names=[name])


def _error_of_sum(data: Predictions, terms: Floats) -> float:
    return float(np.sqrt(covariance_of_sums(data, terms[None])[0, 0]))


def _mean(data: Predictions, losses: Floats, z: float) -> Floats:
    """Return a mean loss, with limits on the log scale since losses are skewed."""
    total = float(data.weights @ losses)
    mean = total / data.weights.sum()
    if not 0 < mean < np.inf:
        return np.array([mean, np.nan, np.nan])
    margin = z * _error_of_sum(data, losses - mean) / total
    return np.array([mean, *mean * np.exp(_SIDES[1:] * margin)])


@np.errstate(divide="ignore", invalid="ignore")
def _observed_over_expected(data: Predictions, z: float, alpha: float) -> Floats:
    observed, expected = data.weights @ data.y, data.weights @ data.risk
    ratio = observed / expected
    if not expected:
        return np.array([ratio, np.nan, np.nan])
    if data.y.min() == data.y.max():  # With no spread, take exact limits.
        n_patients = data.weights.sum()
        n_units = n_patients if data.design is None else data.design.n_units
        far = stats.beta.isf(alpha / 2, 1, n_units)
        shares = [1, 1 - far, 1] if observed else [0, 0, far]
        return np.array(shares) * n_patients / expected
    margin = z * _error_of_sum(data, data.y - ratio * data.risk) / observed
    return np.array([ratio, *ratio * np.exp(_SIDES[1:] * margin)])


def _calibration(data: Predictions, z: float, where: str) -> list[Floats]:
    """Return the intercept at a slope of 1, and the slope."""
    inside = (data.risk > 0) & (data.risk < 1)
    if not inside.all():  # A sure risk that was right adds nothing to the likelihood.
        data = data.take(inside)
    X = np.array([np.ones(len(data.risk)), logit(data.risk)]).T
    shift = line = None
    if data.counts.any(axis=0).all():
        shift = recalibrate(data, X, np.array([0.0, 1.0]), fixed=1)
        line = recalibrate(data, X, np.array([shift.estimate[0] if shift else 0.0, 1]))
    if line is None:
        warn(
            f"The calibration slope{where} is undefined: the risks are all the same, "
            "or they separate the classes without error.",
            SparseTableWarning,
        )
    found = []
    for fit in (shift, line):
        if fit is None:
            found.append(_UNDEFINED)
        else:
            margin = z * np.sqrt(fit.covariance[-1, -1])
            found.append(
                np.append(fit.estimate[-1], fit.estimate[-1] + _SIDES[1:] * margin)
            )
    return found


def net_benefit(data: Predictions, thresholds: Any) -> pd.DataFrame:
    """Return (TP - FP t / (1 - t)) / n, for a risk of t or more and for everyone."""
    given = np.arange(1, 100) / 100 if thresholds is None else thresholds
    try:
        t = np.atleast_1d(np.asarray(given, float))
    except (TypeError, ValueError):
        t = np.full(1, np.nan)
    if t.ndim != 1 or not ((t >= 0) & (t < 1)).all():
        raise ValueError(
            "thresholds must be risks from 0 to below 1, as in [0.1, 0.2]; got "
            f"{thresholds!r}."
        )
    # Otherwise 0.30000000000000004, from `np.arange`, would miss a risk of 0.3.
    reached = t * (1 - 1e-12)
    order = np.argsort(data.risk)
    below = np.vstack([[0, 0], data.counts[order].cumsum(axis=0)]) / data.weights.sum()
    false, true = (below[-1] - below[np.searchsorted(data.risk[order], reached)]).T
    healthy, diseased = below[-1]
    odds = t / (1 - t)
    columns = {"model": true - false * odds, "treat_all": diseased - healthy * odds}
    return pd.DataFrame(columns, pd.Index(t, name="threshold"))


def warn_if_pooled(risk: Any) -> None:
    """Warn if these are out-of-fold risks of whole hospitals, scored together."""
    if getattr(risk, "attrs", {}).get("left_out_groups"):
        warn(
            "Each group's risks come from a model fitted to the other groups, which "
            "gives too low a risk where disease is common and too high a one where it "
            "is rare. Pooled, they understate the area and the calibration slope. Pass "
            "the groups as by=, or quote the scores of compare_with_logistic.",
            FewUnitsWarning,
        )
