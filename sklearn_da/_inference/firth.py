"""Firth's odds ratios with profile-likelihood limits, from the package firthmodels."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, optimize

from sklearn_da._models.main_effects import Design
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats

# Its tolerances are absolute, so rounding can put the first out of a large cohort's
# reach. Its steps converge only linearly, and its default of 25 is often too few.
_TOLERANCES, _MAX_STEPS = (1e-6, 1e-4), 1_000
_SLOW = 40  # Steps beyond which the likelihood is so flat that fewer digits must do.


def firth_effects(design: Design, table: Array, alpha: float) -> Floats:
    """Return the log odds ratio, its limits and its p-value, for each indicator.

    `table` has the healthy and the diseased. What is aliased, or did not converge, is
    NaN. So is the row of the intercept.
    """
    results = np.full((len(design.owners), 4), np.nan)
    # firthmodels needs full rank. Which aliased indicators go does not affect the rest.
    kept = design.independent()
    wanted = np.flatnonzero(
        ~design.aliases[kept].any(axis=1) & (design.owners[kept] >= 0)
    )
    if not len(wanted):
        return results
    rows, diseased = np.nonzero(table)
    X = design.take(kept).matrix[rows].toarray()

    def fit(offset: Floats | None = None) -> Any:
        return _fit(X, diseased, table[rows, diseased], offset)

    # It warns of each failure by position; the caller names them from the NaNs.
    with (
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
        one_blas_thread(),
    ):
        if (model := fit()) is None:
            return results
        for j in wanted.tolist():
            limits = _limits(model, j, alpha)
            for side in np.flatnonzero(np.isnan(limits)):
                reach = (2 * side - 1) * model.bse_[j]
                limits[side] = _invert_test(
                    fit, X[:, j], j, model.coef_[j], reach, alpha
                )
            results[np.flatnonzero(kept)[j]] = (
                model.coef_[j],
                *limits,
                _pvalue(model, j),
            )
    return results


def _fit(X: Floats, y: Array, weights: Array, offset: Floats | None) -> Any:
    from firthmodels import FirthLogisticRegression  # Slow, if Numba is installed.

    for tolerance in _TOLERANCES:
        model = FirthLogisticRegression(
            "numpy",
            max_iter=_MAX_STEPS,
            gtol=100 * tolerance,
            xtol=tolerance,
            fit_intercept=False,
        )
        try:
            if model.fit(X, y, weights, offset).converged_:
                return model
        except linalg.LinAlgError:
            break
    return None


def _pvalue(model: Any, j: int) -> float:
    # The test needs only the top of a likelihood, whose error is the square of this.
    model.set_params(xtol=1e-3, gtol=1e-2)
    for warm_start in (True, False):
        try:
            if not np.isnan(pvalue := model.lrt(j, warm_start).lrt_pvalues_[j]):
                return float(pvalue)
        except linalg.LinAlgError:
            continue
    return np.nan


def _limits(model: Any, j: int, alpha: float) -> Floats:
    """Its search has no step control: it can fail, or end on the wrong side."""
    try:
        tolerance = 1e-5 if model.n_iter_ < _SLOW else 1e-3
        limits = model.conf_int(alpha, "pl", j, max_iter=_MAX_STEPS, tol=tolerance)[j]
    except (linalg.LinAlgError, ValueError):
        return np.full(2, np.nan)
    return np.where((limits - model.coef_[j]) * [-1, 1] > 0, limits, np.nan)


def _invert_test(
    fit: Callable[[Floats], Any],
    x: Floats,
    j: int,
    estimate: float,
    reach: float,
    alpha: float,
) -> float:
    """Find a limit the slow way, as the coefficient at which the test just rejects."""

    def excess(distance: float) -> float:
        model = fit((estimate + distance * reach) * x)
        if model is None or np.isnan(pvalue := _pvalue(model, j)):
            raise FloatingPointError
        return float(np.log(pvalue / alpha + 1e-300))

    try:
        far = next(d for d in 2 * 1.5 ** np.arange(10) if excess(d) < 0)
        return estimate + reach * optimize.brentq(excess, 0, far, xtol=1e-5)
    except (FloatingPointError, StopIteration):
        return np.nan
