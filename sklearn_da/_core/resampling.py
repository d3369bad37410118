"""The one way to simulate a p-value, and the random tables that tests draw for it."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import stats

from sklearn_da._core.thresholds import AGREEMENT, ENOUGH_HITS
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats, Random

_BATCH_CELLS = 2**18  # Drawn at a time, which keeps the working arrays in the cache.
_TOTAL_CELLS = 2 * 10**7  # Drawn for one default test: a second or two.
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


class Simulated(NamedTuple):
    """A p-value from so many draws. It is their share, unless it `is_bartlett`."""

    pvalue: float
    n_draws: int
    is_bartlett: bool = False


def simulated_pvalue(
    draw: Callable[[int], Floats],
    observed: float,
    *,
    tie: float,
    most: int,
    level: float,
    n_cells: int,
    df: int = 0,
) -> Simulated:
    """Return the p-value of Besag and Clifford (1991), Biometrika 78, 301-304.

    `draw` returns the statistics of so many random tables of `n_cells`. One that is as
    extreme as the `observed`, to within a `tie`, is a hit. Drawing stops at the hit
    which shows that p is above the `level` of the test, and p is then hits / draws.
    Otherwise it is (1 + hits) / (1 + most).

    Few hits tell a small p-value only roughly. So a statistic that would be chi-squared
    on `df` in a large sample gets Bartlett's correction, if the hits agree with that.
    It only refines a p-value that the hits have put under the level.
    """
    enough = max(ENOUGH_HITS, round(level * (most + 1)))
    drawn, hits = np.empty(0), 0
    for _ in progress(count(), len(list(batches(most, n_cells))), "Drawing tables"):
        if (n := len(drawn)) >= most:
            break
        # About as many as the remaining hits should take, but at most thrice as many.
        size = min((enough - hits) * (n + 2) // (hits + 1), 3 * n + 2 * enough)
        drawn = np.append(drawn, draw(next(batches(min(size, most - n), n_cells))))
        # A table that has no statistic counts as a hit, which errs on the safe side.
        places = np.flatnonzero(~(drawn < observed - tie))
        if (hits := len(places)) >= enough:
            n = int(places[enough - 1]) + 1
            return Simulated(enough / n, n)
    if df and hits < min(ENOUGH_HITS, level * (most + 1)):
        # The factor is at least 1: a level of one patient lowers the mean, but not the
        # tail.
        factor = max(drawn.mean() / df, 1)
        tail = float(stats.chi2.sf(observed / factor, df))
        if stats.binomtest(hits, most, tail).pvalue > AGREEMENT:
            return Simulated(tail, most, is_bartlett=True)
    return Simulated((1 + hits) / (1 + most), most)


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
