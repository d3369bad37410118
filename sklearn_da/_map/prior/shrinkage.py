"""Shrinking each profile toward a prior: p_i = (f_i + k m_i) / (n_i + k).

`f_i` are the counts of profile `i`, `n_i` their total, `m_i` its prior probabilities
and `k` the weight of the prior, in patients.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from sklearn_da._core.thresholds import LARGE_PROFILE
from sklearn_da._map.prior.logistic import normalised
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.typing import Array, Floats

_LOG_WEIGHTS = np.log(np.geomspace(0.1, 10_000, 11))


def shrink(counts: Array, log_prior: Floats, weight: float) -> Floats:
    """Return the logarithm of the expected counts n_i p_i."""
    totals = over_classes(counts)[:, None]
    with np.errstate(divide="ignore"):
        blend = np.logaddexp(np.log(counts), np.log(weight) + log_prior)
    return blend + np.log(totals) - np.log(totals + weight)


def blended(counts: Array, log_prior: Floats, worth: Floats) -> Floats:
    """Return each profile's p_i, at the best weight of a prior."""
    expected = np.exp(shrink(counts, log_prior, best_weight(counts, log_prior, worth)))
    return expected / over_classes(counts)[:, None]


def best_weight(counts: Array, log_prior: Floats, worth: Floats) -> float:
    """Return the k that maximises the Dirichlet-multinomial marginal likelihood.

    That is of the large profiles, in independent patients. `worth` has for each class
    the count that is worth one of those.
    """
    phi = counts.sum() / (counts.sum(axis=0) / worth).sum()
    # The range of k moves by whole powers of ten, so that its top stays a round number.
    grid = _LOG_WEIGHTS + np.log(10) * np.floor(np.log10(max(phi, 1)))
    large = counts @ (1 / worth) >= LARGE_PROFILE
    counts = counts[large] / worth
    log_prior = normalised(log_prior[large] - np.log(worth))
    cells, prior = counts[counts > 0], np.exp(np.maximum(log_prior[counts > 0], -600))
    totals, repeats = np.unique(over_classes(counts), return_counts=True)

    def loss(log_weight: float) -> float:
        k = np.exp(log_weight) / phi
        likelihood = (gammaln(cells + k * prior) - gammaln(k * prior)).sum()
        likelihood -= repeats @ (gammaln(totals + k) - gammaln(k))
        # Without large profiles nothing is known of k. This term then decides for the
        # prior, and is too weak to matter once the data do speak.
        return np.log1p(30 / k) - likelihood

    best = int(np.argmin([loss(point) for point in grid]))
    near = grid[max(best - 1, 0) : best + 2]
    result = minimize_scalar(loss, bounds=(near[0], near[-1]), options={"xatol": 1e-3})
    found = min(result.x, grid[best], key=loss)  # The search avoids its bounds.
    return float(f"{np.exp(found):.3g}")  # Further digits would be noise.
