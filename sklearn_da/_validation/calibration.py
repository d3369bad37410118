"""Logistic regressions of the outcome on the log odds of its predicted risk."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from sklearn_da._core.area import quantile
from sklearn_da._core.thresholds import EVENTS_PER_KNOT
from sklearn_da._regression.model.curves import natural_spline
from sklearn_da._regression.model.fitting import Multinomial, fit_main_effects
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._utils.typing import Floats
from sklearn_da._validation.predictions import Predictions

_EDGE = 1e-6  # On the curve, risks of 0 and 1 count as this close to them.


class Coefficients(NamedTuple):
    """Estimates and their covariance."""

    estimate: Floats
    covariance: Floats


def covariance_of_sums(data: Predictions, terms: Floats) -> Floats:
    """Return the covariance of the sums, over the patients, of some terms with mean 0.

    `terms` has a row for each sum. With groups it is theirs, unless that is smaller.
    """
    n_patients = data.weights.sum()
    independent = (
        terms * data.weights @ terms.T * (n_patients / max(n_patients - 1, 1e-9))
    )
    if (design := data.design) is None:
        return independent
    if design.n_units < 2:
        return independent * np.nan
    grouped = design.covariance(design.totals @ terms.T.repeat(2, axis=0))
    return _larger(grouped, independent)


def _larger(first: Floats, second: Floats) -> Floats:
    """Return a covariance that is, in every direction, at least each of two."""
    values, vectors = np.linalg.eigh(first - second)
    return second + vectors * np.maximum(values, 0) @ vectors.T


def recalibrate(
    data: Predictions, X: Floats, start: Floats, fixed: int | None = None
) -> Coefficients | None:
    """Regress the outcome on the columns of X; None if there is no finite maximum.

    A `fixed` coefficient stays at its start, and is left out of the result. A
    miscalibrated model breaks the usual covariance, so it is at least the sandwich.
    """
    columns = np.arange(X.shape[1])
    model, free = Multinomial(ModelMatrix(X, columns, columns), 2), columns != fixed
    table = data.counts[..., None]
    held = None if fixed is None else np.eye(len(start))[:, [fixed]]
    fit = fit_main_effects(model, table, start[:, None], tolerance=1e-8, held=held)
    risk, rows = fit.proba[:, 1, 0], X.T[free]
    information = rows * (data.weights * risk * (1 - risk)) @ rows.T
    if not fit.converged[0] or np.linalg.eigvalsh(information)[0] < 1e-7:
        return None
    inverse = np.asarray(np.linalg.inv(information))
    sandwich = inverse @ covariance_of_sums(data, rows * (data.y - risk)) @ inverse
    if not np.isnan(sandwich).any():
        sandwich = _larger(sandwich, inverse)
    return Coefficients(fit.coef[free, 0], sandwich)


def smooth_curve(data: Predictions, alpha: float) -> Floats | None:
    """Return some risks, the observed share at each and its limits, as four rows.

    It is a natural spline of the log odds, or a line if the data allow no more. It
    covers all but the outer hundredths of the risks.
    """
    log_odds = logit(np.clip(data.risk, _EDGE, 1 - _EDGE))

    def quantiles(shares: Floats) -> Floats:
        return np.quantile(
            log_odds, shares, weights=data.weights, method="inverted_cdf"
        )

    low, high = quantiles(np.array([0.01, 0.99]))
    grid = np.linspace(low, high, 200)
    most = int(np.clip(data.counts.sum(axis=0).min() // EVENTS_PER_KNOT, 3, 5))
    for n_knots in (most, 2):
        knots = np.unique(quantiles(np.linspace(0.05, 0.95, n_knots)))
        if len(knots) < 2:
            continue
        start = np.full(
            len(knots),
            logit(np.clip(np.average(data.y, weights=data.weights), 0.01, 0.99)),
        )
        if (
            fit := recalibrate(data, natural_spline(knots, log_odds), start)
        ) is not None:
            basis = natural_spline(knots, grid)
            error = np.sqrt((basis @ fit.covariance * basis).sum(axis=1))
            margins = np.outer([0, -1, 1], quantile(data.design, alpha) * error)
            return expit(np.vstack([grid, basis @ fit.estimate + margins]))
    return None
