"""Statistics of independence, for one table or a stack of them.

The last two axes of `counts` are profiles and classes.
"""

import numpy as np
from scipy.special import gammaln, kl_div

from sklearn_da._core.thresholds import SPARSE_COUNT, SPARSE_SHARE
from sklearn_da._utils.typing import Array, Floats

_TABLE = (-2, -1)


def degrees_of_freedom(shape: tuple[int, ...]) -> int:
    """Return (I - 1)(J - 1)."""
    return (shape[-2] - 1) * (shape[-1] - 1)


def independent_counts(counts: Array) -> Floats:
    """Return the counts that independence leads one to expect."""
    shares = counts.sum(axis=-2, keepdims=True) / counts.sum(_TABLE, keepdims=True)
    return counts.sum(axis=-1, keepdims=True) * shares


def is_sparse(counts: Array) -> bool:
    """Tell whether a table is too thin for the chi-squared approximation."""
    return is_thin(counts, independent_counts(counts))


def is_thin(counts: Array, expected: Floats) -> bool:
    """Do the work of `is_sparse`, for the expected counts of any model."""
    thin = (expected < SPARSE_COUNT).mean() > SPARSE_SHARE
    return bool(thin or expected.min() < 1 or counts.min() == 0)


def q_two_lines(first: Floats, second: Floats) -> Floats:
    """Return Q for tables of two columns, or of two rows, given along the last axis.

    It is the spread of the log ratios, each weighted by one over its variance.
    """
    log_ratio = np.log(first / second)
    weights = 1 / (1 / first + 1 / second)
    mean = np.average(log_ratio, axis=-1, weights=weights, keepdims=True)
    return (weights * (log_ratio - mean) ** 2).sum(axis=-1)


def q_statistic(counts: Floats) -> Floats:
    """Return the Wald statistic of all log odds ratios, in time linear in profiles.

    Q = sum_i (l_i - m)' W_i (l_i - m), where l_i are the logs of the counts f_i of
    profile i, W_i = diag(f_i) - f_i f_i' / n_i, and m minimises the sum. All counts
    must be positive.
    """
    if counts.shape[-2] == 1:
        return np.zeros(counts.shape[:-2])
    if counts.shape[-1] == 2:
        return q_two_lines(counts[..., 0], counts[..., 1])
    shares = counts / counts.sum(axis=-1, keepdims=True)

    def centred(values: Floats) -> Floats:
        return values - np.einsum("...j,...j->...", shares, values)[..., None]

    logs = centred(np.log(counts))
    weight = -np.swapaxes(counts, -1, -2) @ shares
    # The rows of W sum to zero. Using that for the diagonal avoids a cancellation.
    diagonal = np.arange(counts.shape[-1])
    weight[..., diagonal, diagonal] = 0
    weight[..., diagonal, diagonal] = -weight.sum(axis=-1)
    # A constant added to m changes nothing, so its first entry is fixed at zero.
    target = (counts * logs).sum(axis=-2)
    mean = np.zeros(target.shape)
    mean[..., 1:] = np.linalg.solve(weight[..., 1:, 1:], target[..., 1:, None])[..., 0]
    return (counts * centred(logs - mean[..., None, :]) ** 2).sum(_TABLE)


def pearson_statistic(counts: Array) -> Floats:
    """Return Pearson's chi-squared, without Yates's correction."""
    expected = independent_counts(counts)
    return ((counts - expected) ** 2 / np.where(expected > 0, expected, 1)).sum(_TABLE)


def g_statistic(counts: Array) -> Floats:
    """Return the likelihood-ratio statistic."""
    return np.maximum(2 * kl_div(counts, independent_counts(counts)).sum(_TABLE), 0)


def surprise(counts: Array) -> Floats:
    """Return minus the log probability of a table, given its margins."""
    margins = sum(gammaln(counts.sum(axis) + 1).sum(axis=-1) for axis in _TABLE)
    return gammaln(counts + 1).sum(_TABLE) + gammaln(counts.sum(_TABLE) + 1) - margins
