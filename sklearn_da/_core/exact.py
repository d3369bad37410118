"""Fisher's test and the conditional interval, for arrays of 2 x 2 tables.

A table is [[a, b], [c, d]]. Given its margins, it is fixed by `a`, and moving one
patient to `a` and one to `d` multiplies its probability by

    odds ratio * b c / ((a + 1) (d + 1))

SciPy has both results, but takes about a millisecond for each table.
"""

import numpy as np
from scipy import stats
from scipy.special import gammaln, xlog1py, xlogy

from sklearn_da._utils.typing import Array, Floats

_CHUNK = 2**14  # Tables at a time: the working arrays then stay in the cache.
_SMALL = np.arange(1024)
_STIRLING = gammaln(_SMALL + 1) - xlogy(_SMALL, _SMALL) + _SMALL


def fisher_pvalues(cells: Array) -> Floats:
    """Return the two-sided p-value of each column (a, b, c, d) of whole counts."""
    pvalues = np.ones(cells.shape[1])
    for start in range(0, len(pvalues), _CHUNK):
        part = slice(start, start + _CHUNK)
        pvalues[part] = _two_tails(cells[:, part].astype(float))
    return pvalues


def _two_tails(cells: Floats) -> Floats:
    a, b, c, d = cells
    # Turn each table so that `a` is at or below its mean.
    cells = np.where(a * d > b * c, cells[[1, 0, 3, 2]], cells)
    a, b, c, d = cells
    pvalues = np.ones(len(a))
    # No table is likelier than the mode, so its p-value is 1.
    todo = np.flatnonzero(b * c > (a + 1) * (d + 1))
    cells = cells[:, todo]
    a, b, c, d = cells
    total = a + b + c + d
    constant = sum(map(_stirling, (a + b, c + d, a + c, b + d))) - _stirling(total)
    means = (
        np.array([a + b, a + b, c + d, c + d]) * [a + c, b + d, a + c, b + d] / total
    )
    observed = _log_weight(cells, means)

    far, weight = _other_side(cells, means, observed, (b * c - a * d) / total)
    tails = np.ones(len(a))
    # Beyond this, the p-value is zero in floating point whatever the tails add.
    live = np.flatnonzero(constant + observed > -770)
    tails[live] = _tail(cells[:, live])
    live = live[np.isfinite(weight[live])]
    tails[live] += np.exp((weight - observed)[live]) * _tail(far[[1, 0, 3, 2]][:, live])
    pvalues[todo] = np.minimum(np.exp(constant + observed + np.log(tails)), 1)
    return pvalues


def _stirling(n: Floats) -> Floats:
    """Return log(n!) - n log(n) + n, which is small however large n is."""
    result = _STIRLING.take(np.minimum(n, _SMALL[-1]).astype(np.intp))
    if (large := n > _SMALL[-1]).any():
        n = n[large]
        result[large] = np.log(2 * np.pi * n) / 2 + (1 - 1 / (30 * n * n)) / (12 * n)
    return result


def _log_weight(cells: Floats, means: Floats) -> Floats:
    """Return the log probability, less a term that depends on the margins alone.

    This is Loader's form. Log factorials of millions would cancel to seven digits.
    """
    excess = cells - means
    return (excess - xlog1py(cells, excess / means) - _stirling(cells)).sum(axis=0)


def _other_side(
    cells: Floats, means: Floats, observed: Floats, shortfall: Floats
) -> tuple[Floats, Floats]:
    """Find the first table past the mode that is no likelier than the observed one.

    Returns it with its log weight, which is minus infinity if there is none. The log
    weight is concave, so Newton's steps close in on that table from beyond it.
    """
    level = observed + 1e-11 + 1e-14 * (shortfall - observed)  # Ties, despite rounding.
    most = np.minimum(cells[1], cells[2])
    least = np.minimum(np.ceil(shortfall), most)
    moves = np.clip(np.ceil(2 * shortfall), least, most)
    direction = np.array([[1], [-1], [-1], [1]])
    weight = np.empty(len(level))
    todo = np.arange(len(level))
    while len(todo):
        a, b, c, d = table = cells[:, todo] + direction * moves[todo]
        weight[todo] = _log_weight(table, means[:, todo])
        gap = weight[todo] - level[todo]
        with np.errstate(divide="ignore", invalid="ignore"):
            ahead = np.ceil(gap / np.abs(np.log((a + 1) * (d + 1) / (b * c))))
            back = np.floor(-gap / np.abs(np.log(a * d / ((b + 1) * (c + 1)))))
        step = np.where(gap > 0, np.maximum(ahead, 1), -np.nan_to_num(back))
        moved = np.clip(moves[todo] + step, least[todo], most[todo])
        unsettled = moved != moves[todo]
        moves[todo] = moved
        # A step back that rounding carried too far must not start a cycle.
        least[todo[gap > 0]] = np.minimum(a - cells[0, todo] + 1, most[todo])[gap > 0]
        todo = todo[unsettled]
    return cells + direction * moves, np.where(weight > level, -np.inf, weight)


def _tail(cells: Floats) -> Floats:
    """Return P(A <= a) / P(A = a), for an `a` that is not above the mode."""
    sums, last = np.ones((2, cells.shape[1]))
    todo = np.arange(len(sums))
    done, size = 0, 4
    while len(todo):
        a, b, c, d = cells[:, todo]
        k = np.arange(done, done + size)[:, None]
        # The factor is 0 when a cell runs out, and that ends the products.
        terms = np.cumprod((a - k) * (d - k) / ((b + (k + 1)) * (c + (k + 1))), axis=0)
        sums[todo] += last[todo] * terms.sum(axis=0)
        last[todo] *= terms[-1]
        todo = todo[last[todo] > 1e-16 * sums[todo]]
        done += size
        size = min(2 * size, max(16 * _CHUNK // (len(todo) + 1), 4))
    return sums


def conditional_limits(cells: Array, alpha: float) -> Floats:
    """Return Cornfield's exact limits of a d / (b c), as two rows.

    The work grows with the smallest cell, which must be whole. With an empty margin
    the limits are 0 and infinity.
    """
    limits = np.empty((2, cells.shape[1]))
    smallest = cells.min(axis=0)
    for x in np.unique(smallest).astype(int).tolist():
        # Near each limit the tail is lighter than that of the Poisson distribution.
        means = stats.gamma.ppf(alpha / 2, x or 1), stats.gamma.isf(alpha / 2, x + 1)
        lengths = (stats.poisson.isf(1e-10, means) + x + 2).astype(int).tolist()
        tables = np.flatnonzero(smallest == x)
        for part in np.array_split(tables, len(tables) // _CHUNK + 1):
            limits[:, part] = _limits(cells[:, part].astype(float), x, lengths, alpha)
    return limits


def _limits(cells: Floats, x: int, lengths: list[int], alpha: float) -> Floats:
    turned = np.minimum(cells[0], cells[3]) > x
    a, b, c, d = np.where(turned, cells[[1, 0, 3, 2]], cells)
    informative = b * c > 0
    b, c, d = b[informative], c[informative], np.maximum(a, d)[informative]
    k = np.arange(1, lengths[1] + 1)[:, None]
    ratios = np.maximum(b + x + 1 - k, 0) * np.maximum(c + x + 1 - k, 0)
    ratios /= k * (d - x + k)

    centre = np.log((x + 0.5) * (d + 0.5) / ((b + 0.5) * (c + 0.5)))
    spread = np.sqrt(sum(1 / (n + 0.5) for n in (x, b, c, d)))
    margin, log_odds = stats.norm.isf(alpha / 2) * spread, np.log(2 / alpha - 1)
    limits = np.repeat([[0], [np.inf]], len(a), axis=1)
    if x:
        low = _solve(ratios[: lengths[0]], x, -log_odds, centre - margin)
        limits[0, informative] = low
    limits[1, informative] = _solve(ratios, x + 1, log_odds, centre + margin)
    with np.errstate(divide="ignore"):
        return np.where(turned, 1 / limits[::-1], limits)


def _solve(ratios: Floats, split: int, log_odds: float, start: Floats) -> Floats:
    """Find the odds ratio at which A >= split has these log odds, by Newton's steps."""
    log_ratio = start
    for _ in range(200):
        ratio, term = np.exp(log_ratio), np.ones(len(start))
        sums, moments = np.zeros((2, 2, len(start)))
        sums[0] = 1
        for k, factor in enumerate(ratios, start=1):
            term *= factor
            term *= ratio
            sums[int(k >= split)] += term
            moments[int(k >= split)] += k * term
        slope = moments[1] / sums[1] - moments[0] / sums[0]
        step = (log_odds - np.log(sums[1] / sums[0])) / slope
        log_ratio = log_ratio + np.clip(step, -1.5, 1.5)
        if np.abs(step).max(initial=0) < 1e-4:  # The error is about its square.
            break
    return np.exp(log_ratio)
