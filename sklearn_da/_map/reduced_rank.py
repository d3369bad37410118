"""Goodman's RC(M) model by Poisson maximum likelihood.

    log mu_ij = a_i + b_j + u_i . v_j

The likelihood has local maxima, so it is climbed from many starts.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import kl_div

from sklearn_da._map.reduced_rank_newton import NewtonFit, smoothed
from sklearn_da._utils.typing import Floats


@dataclass(frozen=True)
class ReducedRank:
    """A fit. `unbounded` means that the fitted count of an empty cell runs to zero."""

    log_expected: Floats
    deviance: float
    converged: bool = True
    unbounded: bool = False


def residual_df(shape: tuple[int, ...], n_axes: int) -> int:
    """Return the residual degrees of freedom, (I - 1 - M)(J - 1 - M)."""
    return (shape[0] - 1 - n_axes) * (shape[1] - 1 - n_axes)


def fit_reduced_rank(counts: Floats, n_axes: int) -> ReducedRank:
    """Fit `n_axes` axes, from 0 to one below full dimension."""
    if len(counts) < counts.shape[1]:
        fit = fit_reduced_rank(counts.T, n_axes)
        return replace(fit, log_expected=fit.log_expected.T)
    if n_axes == 0:
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum())
        with np.errstate(divide="ignore"):
            return ReducedRank(np.log(expected), _deviance(counts, expected))

    # Sorted, the table is the same whatever its levels are called, and so are the
    # starts. Scaled, it needs the same tolerances whatever the size of the cohort.
    col_order = np.lexsort([*np.sort(counts, axis=0), counts.sum(axis=0)])
    cells = np.ix_(np.lexsort(counts[:, col_order].T), col_order)
    scale = counts.mean()
    table = counts[cells] / scale

    tops: list[NewtonFit] = []
    for tried, scores in enumerate(_starts(table, n_axes), start=1):
        climb = NewtonFit(table, scores)
        climb.run(80, tolerance=1e-2)
        tops = _distinct([*tops, climb])
        # The more tops are found, the likelier it is that others remain.
        if tried >= 6 + 6 * len(tops) ** 2:
            break
    for climb in tops[:3]:
        climb.run(500, tolerance=1e-9)
    best = _distinct(tops[:3])[0]

    log_expected = np.empty(counts.shape)
    log_expected[cells] = best.log_expected() + np.log(scale)
    vanishing = log_expected[counts == 0] < np.log(1e-8 * counts[counts > 0].min())
    deviance = _deviance(counts, np.exp(log_expected))
    return ReducedRank(log_expected, deviance, best.converged, bool(vanishing.any()))


def _deviance(counts: Floats, expected: Floats) -> float:
    return max(2 * float(kl_div(counts, expected).sum()), 0.0)


def _distinct(climbs: list[NewtonFit]) -> list[NewtonFit]:
    """Order climbs from the best, keeping one of those that have met."""
    climbs = sorted(climbs, key=lambda climb: climb.deviance)
    apart = [b for a, b in pairwise(climbs) if b.deviance > a.deviance * 1.00001 + 1e-9]
    return [climbs[0], *apart]


def _starts(table: Floats, n_axes: int) -> list[Floats]:
    """Return column scores v to start from."""
    n_cols = table.shape[1]
    shares = smoothed(table)
    shares /= shares.sum()
    row_share, col_share = shares.sum(axis=1), shares.sum(axis=0)
    root = np.sqrt(np.outer(row_share, col_share))
    logs = np.log(shares) - row_share @ np.log(shares)

    def axes(matrix: Floats) -> Floats:
        return np.linalg.svd(matrix, full_matrices=False)[2][:n_axes].T

    starts = [
        axes(logs - logs.mean(axis=1, keepdims=True)),
        axes(root * (logs - (logs @ col_share)[:, None])) / np.sqrt(col_share)[:, None],
        axes(shares / root - root) / np.sqrt(col_share)[:, None],  # Correspondence.
    ]
    step_cost = table.size * n_cols * (n_axes + 1) ** 3
    rng = np.random.default_rng(0)
    # More axes bring more local maxima; larger problems can afford fewer starts.
    wanted = 80 if table.size < 1_000 else min(6 * n_axes**2, 80)
    for attempt in range(int(np.clip(10**9 // step_cost, 2, wanted))):
        scores = rng.normal(size=(n_cols, n_axes))
        if attempt % 2:  # Local maxima differ mostly in which columns the axes serve.
            scores = 0.1 * scores + np.eye(n_cols)[:, rng.permutation(n_cols)[:n_axes]]
        starts.append(scores)
    return starts
