"""Shrinking each profile toward a prior: p_i = (f_i + k m_i) / (n_i + k).

`f_i` are the counts of profile `i`, `n_i` their total, `m_i` its prior probabilities
and `k` the weight of the prior, in patients.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from sklearn_da._map.ridge_logistic import fit_prior
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array, Floats

_LOG_WEIGHTS = np.log(np.geomspace(0.1, 10_000, 11))


def shrink(counts: Array, log_prior: Floats, weight: float) -> Floats:
    """Return the logarithm of the expected counts n_i p_i."""
    totals = over_classes(counts)[:, None]
    with np.errstate(divide="ignore"):
        blend = np.logaddexp(np.log(counts), np.log(weight) + log_prior)
    return blend + np.log(totals) - np.log(totals + weight)


def shrunk_proba(
    codes: Array, sizes: list[int], counts: Array, ranked: list[int]
) -> Floats:
    """Return what `shrinkage="auto"` predicts for each profile, from its levels."""
    return blended(counts, fit_prior(codes, sizes, counts, ranked).log_proba(codes))


def blended(counts: Array, log_prior: Floats) -> Floats:
    """Return each profile's p_i, at the best weight of a prior."""
    expected = np.exp(shrink(counts, log_prior, best_weight(counts, log_prior)))
    return expected / over_classes(counts)[:, None]


def best_weight(counts: Array, log_prior: Floats) -> float:
    """Return the k that maximises the Dirichlet-multinomial marginal likelihood."""
    # A cell of one patient adds log k, and a term that does not depend on k.
    filled, n_single = (counts > 0) & (counts != 1), np.count_nonzero(counts == 1)
    cells, prior = counts[filled], np.exp(np.maximum(log_prior[filled], -600))
    totals, repeats = np.unique(over_classes(counts), return_counts=True)

    def loss(log_weight: float) -> float:
        k = np.exp(log_weight)
        likelihood = (gammaln(cells + k * prior) - gammaln(k * prior)).sum()
        likelihood += n_single * log_weight
        likelihood -= repeats @ (gammaln(totals + k) - gammaln(k))
        # Profiles of one patient say nothing about k. This term then decides for the
        # prior, and is too weak to matter once the data do speak.
        return np.log1p(30 / k) - likelihood

    best = int(np.argmin([loss(point) for point in _LOG_WEIGHTS]))
    near = _LOG_WEIGHTS[max(best - 1, 0) : best + 2]
    result = minimize_scalar(loss, bounds=(near[0], near[-1]), options={"xatol": 1e-3})
    found = min(result.x, _LOG_WEIGHTS[best], key=loss)  # The search avoids its bounds.
    return float(f"{np.exp(found):.3g}")  # Further digits would be noise.
