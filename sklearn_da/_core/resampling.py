"""Monte Carlo p-values, from random tables with the observed margins."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
from scipy import stats

from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats, Random

_BATCH_CELLS = 2**18  # Drawn at a time, which keeps the working arrays in the cache.
_TOTAL_CELLS = 2 * 10**7  # Drawn for one default test: a second or two.
_SLOW_CELLS = 100
_FAR = 50  # A p-value so many times below `alpha` leaves no verdict in doubt.
_FIRST_DRAWS = 1_999  # Enough to show p < 0.001, or a large p to within about 0.01.
# `scipy.stats.random_table` computes in 32 bits, and crashes beyond them.
_SCIPY_MAX_PATIENTS = 10**8
# SciPy shuffles every patient, or else draws every cell. To pick only the patients
# outside the largest class is quicker, from so many patients and up to so many picks a
# cell, unless the patients are so many a cell that listing them takes longer. Measured.
_MANY_PATIENTS, _PICKS_A_CELL, _PATIENTS_A_CELL = 4_000, 3, 30


def batches(n_tables: int, n_cells: int) -> Iterator[int]:
    """Split a number of tables into batches of bounded memory."""
    size = max(_BATCH_CELLS // n_cells, 1)
    for start in range(0, n_tables, size):
        yield min(size, n_tables - start)


def default_resamples(n_cells: int) -> int:
    """Return 9,999, or fewer for a huge table, but never under 199."""
    return int(np.clip(_TOTAL_CELLS // n_cells // 100 * 100, 200, 10_000)) - 1


def monte_carlo_pvalue(
    counts: Array, statistic: Callable[[Array], Floats], n_resamples: int, rng: Random
) -> float:
    """Return (1 + draws at least as extreme) / (1 + draws)."""
    observed = float(statistic(counts))
    # The same table with its rows in another order must count as a tie, however its
    # sum rounds. That rounding grows with the statistic and with the counts.
    threshold = observed - 1e-9 * max(observed, 1) - 1e-14 * counts.sum()
    # Sorted margins make the draws independent of how the levels are named.
    rows, cols = np.sort(counts.sum(axis=1)), np.sort(counts.sum(axis=0))
    sizes = list(batches(n_resamples, counts.size))
    extreme = sum(
        int((statistic(random_tables(rows, cols, size, rng)) >= threshold).sum())
        for size in progress(sizes, len(sizes), "Drawing tables")
    )
    return (1 + extreme) / (1 + n_resamples)


def default_pvalue(
    counts: Array, statistic: Callable[[Array], Floats], alpha: float, rng: Random
) -> tuple[float, int]:
    """Return the `monte_carlo_pvalue` of the default number of draws, and that number.

    A table that is slow to draw stops early, if its p-value is far from `alpha`.
    """
    most = default_resamples(counts.size)
    # The summary gives this test a twentieth of `alpha`, which it must be able to
    # reach.
    most = int(np.clip(_FAR / alpha - 1, most, 10 * most)) if alpha < 0.005 else most
    first = min(most, _FIRST_DRAWS) if counts.size >= _SLOW_CELLS else most
    pvalue = monte_carlo_pvalue(counts, statistic, first, rng)
    is_tiny = pvalue == 1 / (1 + first) and pvalue <= alpha / _FAR
    if first == most or is_tiny or pvalue > max(4 * alpha, 0.2):
        return pvalue, first
    rest = monte_carlo_pvalue(counts, statistic, most - first, rng)
    extreme = round(pvalue * (1 + first) + rest * (1 + most - first)) - 2
    return (1 + extreme) / (1 + most), most


def sequential_pvalue(
    reaches: Callable[[int], Array], n_resamples: int, n_hits: int, n_cells: int
) -> tuple[float, int]:
    """Return Besag and Clifford's p-value, and the number of draws that it took.

    `reaches` makes some draws, and marks those as extreme as the data. Drawing stops at
    the hit numbered `n_hits`, when the p-value is clearly not small, and is then hits
    over draws. This is as valid as drawing them all.
    """
    hits = drawn = 0
    n_batches = len(list(batches(n_resamples, n_cells)))
    for _ in progress(count(), n_batches, "Drawing tables"):
        if drawn >= n_resamples:
            break
        # About as many as the remaining hits should take, but at most thrice as many.
        size = min((n_hits - hits) * (drawn + 2) // (hits + 1), 3 * drawn + 2 * n_hits)
        size = next(batches(min(size, n_resamples - drawn), n_cells))
        places = np.flatnonzero(reaches(size))
        if hits + len(places) >= n_hits:
            drawn += int(places[n_hits - hits - 1]) + 1
            return n_hits / drawn, drawn
        hits, drawn = hits + len(places), drawn + size
    return (1 + hits) / (1 + drawn), drawn


def random_tables(rows: Array, cols: Array, size: int, rng: Random) -> Array:
    """Draw tables with the given margins under independence."""
    n_patients, n_cells = rows.sum(), len(rows) * len(cols)
    is_thin = n_patients - cols.max() <= _PICKS_A_CELL * n_cells
    if is_thin and _MANY_PATIENTS <= n_patients <= _PATIENTS_A_CELL * n_cells:
        return _picked_tables(rows, cols, size, rng)
    if n_patients <= _SCIPY_MAX_PATIENTS:
        return stats.random_table(rows, cols).rvs(size, random_state=rng)
    left = np.tile(rows, (size, 1))
    columns = []
    for total in cols[:-1]:
        columns.append(_draw_patients(left, total, rng))
        left = left - columns[-1]
    return np.stack([*columns, left], axis=-1)


def _picked_tables(rows: Array, cols: Array, size: int, rng: Random) -> Array:
    """Pick the patients of each smaller class at random. The largest gets the rest."""
    # A `RandomState` would shuffle all the patients in order to pick a few.
    generator = np.random.default_rng(int(rng.random() * 2**53))
    largest, row_of = cols.argmax(), np.arange(len(rows)).repeat(rows)
    others = np.delete(np.arange(len(cols)), largest)
    starts = others.repeat(cols[others]) * len(rows)
    tables = np.empty((size, len(cols), len(rows)), np.int64)
    for table in tables:
        picked = generator.choice(len(row_of), len(starts), replace=False)
        cells = np.bincount(starts + row_of[picked], minlength=table.size)
        table[:] = cells.reshape(table.shape)
    tables[:, largest] = rows - tables.sum(axis=1)
    return tables.transpose(0, 2, 1)


def multinomial_tables(totals: Array, proba: Floats, size: int, rng: Random) -> Floats:
    """Draw multinomial tables, one class at a time as `RandomState` requires."""
    tables = np.empty((*proba.shape, size), order="F")
    left = np.repeat(totals[:, None], size, axis=1)
    remaining = np.cumsum(proba[:, ::-1], axis=1)[:, ::-1] + 1e-300
    for j, chance in enumerate((proba / remaining).T[:-1]):
        tables[:, j] = drawn = rng.binomial(left, np.minimum(chance, 1)[:, None])
        left -= drawn
    tables[:, -1] = left
    return tables


def _draw_patients(pool: Array, n_patients: int, rng: Random) -> Array:
    """Draw without replacement from each row of counts, however large.

    Tossing a coin for each patient gives a uniform sample of about the right size.
    Repeating that to add or remove the difference keeps it uniform.
    """
    drawn = np.zeros_like(pool)
    while (gap := n_patients - drawn.sum(axis=1, keepdims=True)).any():
        source = np.where(gap > 0, pool - drawn, drawn)
        chance = np.abs(gap) / np.maximum(source.sum(axis=1, keepdims=True), 1)
        drawn += np.sign(gap) * rng.binomial(source, chance)
    return drawn
