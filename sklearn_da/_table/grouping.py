"""Finding and counting the distinct rows of integer codes.

Each row is read as one number whose digits are its codes. Where the possible numbers
are few, each has a counter; elsewhere they are sorted, and renumbered before they could
overflow. Column `j` has codes from -1 to `sizes[j] - 1`. Distinct rows come back in
lexicographic order, as one array of codes a column.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array

_FEW = 2**14  # So many counters cost next to nothing.
_ROWS_A_SEARCH = 500  # One binary search takes as long as grouping so many rows.


def count_rows(
    codes: Sequence[Array], sizes: Sequence[int], weights: Array | None
) -> tuple[list[Array], Array]:
    """Return the distinct rows of positive weight, and the weight of each."""
    digits, n_rows = _digits(codes, sizes), len(codes[0])
    space = math.prod(map(len, digits))
    if space > max(n_rows, _FEW):
        groups, distinct = group_rows(codes, sizes)
        totals = np.bincount(groups, weights).astype(float)
        kept = np.flatnonzero(totals)
        return [column[kept] for column in distinct], totals[kept]
    totals = np.zeros(space)
    for rows in blocks(n_rows, 4 * max(space, _FEW)):
        keys = _number_rows([column[rows] for column in codes], digits)
        totals += np.bincount(keys, None if weights is None else weights[rows], space)
    kept = np.flatnonzero(totals)
    return _rows_of(kept, digits), totals[kept]


def group_rows(
    codes: Sequence[Array], sizes: Sequence[int]
) -> tuple[Array, list[Array]]:
    """Return for each row its position among the distinct rows, and those rows."""
    digits, n_rows = _digits(codes, sizes), len(codes[0])
    space = math.prod(map(len, digits))
    if space > max(4 * n_rows, _FEW):
        groups, examples = _sort_rows(codes, digits)
        return groups, [column[examples].astype(np.int32) for column in codes]
    keys = _number_rows(codes, digits)
    present = np.zeros(space, bool)
    for rows in blocks(n_rows):
        present[keys[rows].astype(np.intp)] = True
    position = np.cumsum(present, dtype=keys.dtype) - 1
    for rows in blocks(n_rows):
        keys[rows] = position.take(keys[rows])
    return keys, _rows_of(np.flatnonzero(present), digits)


def is_new_row(codes: Sequence[Array]) -> Array:
    """Mark each row that differs from the one before it."""
    differs = [column[1:] != column[:-1] for column in codes]
    return np.append(True, np.logical_or.reduce(differs))


def find_rows(
    wanted: Sequence[Array], known: Sequence[Array], sizes: Sequence[int]
) -> Array:
    """Return each wanted row's position among distinct, sorted ones, or else -1."""
    n_known = len(known[0])
    if len(wanted[0]) * _ROWS_A_SEARCH < n_known:

        def row_at(position: int) -> tuple[int, ...]:
            return tuple(column[position] for column in known)

        def search(row: tuple[int, ...]) -> int:
            position = bisect_left(range(n_known - 1), row, key=row_at)
            return position if row_at(position) == row else -1

        return np.array([*map(search, zip(*wanted, strict=True))])
    both = [np.concatenate(pair) for pair in zip(known, wanted, strict=True)]
    joint, _ = group_rows(both, sizes)
    position = np.full(len(joint), -1)
    position[joint[:n_known]] = np.arange(n_known)
    return position[joint[n_known:]]


def spread(results: Array, groups: Array) -> Array:
    """Give each row the result of its group, as `results[groups]` does but faster."""
    out = np.empty((len(groups), *results.shape[1:]), results.dtype)
    for rows in blocks(len(groups)):
        # Every position is valid; unlike the default, "clip" writes straight to `out`.
        results.take(groups[rows], axis=0, out=out[rows], mode="clip")
    return out


def _digits(codes: Sequence[Array], sizes: Sequence[int]) -> list[range]:
    """Return the codes that each column may hold.

    A search for gaps costs a pass, which only a large space of numbers repays.
    """
    # An empty column needs room for a 0 too, or a row's number could leave its type.
    sizes = [max(size, 1) for size in sizes]
    digits = [range(-1, size) for size in sizes]
    if math.prod(map(len, digits)) <= _FEW or not len(codes[0]):
        return digits
    pairs = zip(codes, sizes, strict=True)
    return [range(-1 if column.min() < 0 else 0, size) for column, size in pairs]


def _number_rows(codes: Sequence[Array], digits: list[range]) -> Array:
    """Give each row its number, from 0."""
    space = math.prod(map(len, digits))
    keys = np.zeros(len(codes[0]), np.min_scalar_type(-space - 1))
    lowest = 0
    for column, digit in zip(codes, digits, strict=True):
        keys *= len(digit)
        np.add(keys, column, out=keys, dtype=keys.dtype, casting="unsafe")
        lowest = lowest * len(digit) + digit.start
    keys -= lowest
    return keys


def _rows_of(keys: Array, digits: list[range]) -> list[Array]:
    """Undo `_number_rows`."""
    keys, codes = keys.astype(np.min_scalar_type(-math.prod(map(len, digits)) - 1)), []
    for digit in reversed(digits):
        rest = keys // len(digit)
        codes.append((keys - rest * len(digit) + digit.start).astype(np.int32))
        keys = rest
    return codes[::-1]


def _sort_rows(codes: Sequence[Array], digits: list[range]) -> tuple[Array, Array]:
    """Return each row's position among the distinct rows, and a row of each."""
    keys, space = np.zeros(len(codes[0]), np.int64), 1
    for column, digit in zip(codes, digits, strict=True):
        if space * len(digit) >= 2**62:
            keys, seen = pd.factorize(keys, sort=True)
            space = len(seen)
        keys *= len(digit)
        keys += column
        keys -= digit.start
        space *= len(digit)
    n_rows = len(keys)
    if (keys[1:] >= keys[:-1]).all():  # As are rows that were counted before.
        rows = np.arange(n_rows)
    elif space << (bits := n_rows.bit_length()) < 2**62:
        # With its row in the last bits of each key, a plain sort does for `argsort`.
        rows = np.sort(keys << bits | np.arange(n_rows)) & (2**bits - 1)
    else:
        rows = np.argsort(keys)
    keys = keys[rows]
    is_new = np.append(True, keys[1:] != keys[:-1])[:n_rows]
    groups = np.empty(n_rows, np.intp)
    groups[rows] = is_new.cumsum() - 1
    return groups, rows[is_new]
