"""Finding and counting the distinct rows of integer codes.

Each row is read as one number whose digits are its codes. Where the possible numbers
are few, `bincount` tallies them; elsewhere they are hashed, and renumbered before
they could overflow. Column `j` has codes from -1 to `sizes[j] - 1`. Distinct rows
come back in lexicographic order, as one array of codes a column.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sklearn_da._utils.typing import Array

_BLOCK = 2**16  # Rows at a time: the working arrays then stay in the processor's cache.


def count_rows(
    codes: Sequence[Array], sizes: Sequence[int], weights: Array | None
) -> tuple[list[Array], Array]:
    """Return the distinct rows of positive weight, and the weight of each."""
    space = _dense_space(codes, sizes)
    if space is None:
        groups, distinct = _hash_rows(codes, sizes)
        totals = np.bincount(groups, weights).astype(float)
        kept = np.flatnonzero(totals)
        return [column[kept] for column in distinct], totals[kept]
    totals = np.zeros(space)
    for rows in _blocks(len(codes[0]), space):
        keys = _number_rows([column[rows] for column in codes], sizes, space)
        totals += np.bincount(keys, None if weights is None else weights[rows], space)
    kept = np.flatnonzero(totals)
    return _digits(kept, sizes), totals[kept]


def group_rows(
    codes: Sequence[Array], sizes: Sequence[int]
) -> tuple[Array, list[Array]]:
    """Return for each row its position among the distinct rows, and those rows."""
    space = _dense_space(codes, sizes)
    if space is None:
        return _hash_rows(codes, sizes)
    keys = _number_rows(codes, sizes, space)
    blocks = _blocks(len(keys), space)
    present = np.zeros(space, bool)
    for rows in blocks:
        present[keys[rows].astype(np.intp)] = True
    position = (np.cumsum(present) - 1).astype(keys.dtype)
    for rows in blocks:
        keys[rows] = position.take(keys[rows])
    return keys, _digits(np.flatnonzero(present), sizes)


def spread(results: Array, groups: Array) -> Array:
    """Give each row the result of its group, as `results[groups]` does but faster."""
    out = np.empty((len(groups), *results.shape[1:]), results.dtype)
    for rows in _blocks(len(groups), 0):
        # Every position is valid; unlike the default, "clip" writes straight to `out`.
        results.take(groups[rows], axis=0, out=out[rows], mode="clip")
    return out


def _dense_space(codes: Sequence[Array], sizes: Sequence[int]) -> int | None:
    """Return the number of possible rows, if a counter for each is affordable."""
    space = math.prod(size + 1 for size in sizes)
    return space if space <= max(len(codes[0]), 2**14) else None


def _blocks(n_rows: int, space: int) -> list[slice]:
    step = max(_BLOCK, 4 * space)
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def _number_rows(codes: Sequence[Array], sizes: Sequence[int], space: int) -> Array:
    keys = np.zeros(len(codes[0]), np.min_scalar_type(-space - 1))
    offset = 0
    for column, size in zip(codes, sizes, strict=True):
        keys *= size + 1
        np.add(keys, column, out=keys, dtype=keys.dtype, casting="unsafe")
        offset = offset * (size + 1) + 1
    keys += offset
    return keys


def _digits(keys: Array, sizes: Sequence[int]) -> list[Array]:
    digits = []
    for size in reversed(sizes):
        keys, digit = np.divmod(keys, size + 1)
        digits.append(digit - 1)
    return digits[::-1]


def _hash_rows(
    codes: Sequence[Array], sizes: Sequence[int]
) -> tuple[Array, list[Array]]:
    keys, space = np.zeros(len(codes[0]), np.int64), 1
    for column, size in zip(codes, sizes, strict=True):
        if space * (size + 1) >= 2**62:
            keys, seen = pd.factorize(keys, sort=True)
            space = len(seen)
        keys *= size + 1
        keys += column
        space *= size + 1
    n_rows = len(keys)
    if n_rows > _BLOCK and space << (bits := n_rows.bit_length()) < 2**62:
        # With its row in the last bits of each key, a plain sort does for `argsort`.
        ranked = np.sort(keys << bits | np.arange(n_rows))
        rows, keys = ranked & (2**bits - 1), ranked >> bits
        is_new = np.append(True, keys[1:] != keys[:-1])
        groups, example = np.empty(n_rows, np.intp), rows[is_new]
        groups[rows] = is_new.cumsum() - 1
    else:
        groups, seen = pd.factorize(keys, sort=True)
        example = np.empty(len(seen), np.intp)
        example[groups] = np.arange(n_rows)
    return groups, [column[example].astype(np.intp) for column in codes]
