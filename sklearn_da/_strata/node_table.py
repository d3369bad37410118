"""The part of a table that reaches a node of a tree."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats

_BLOCK = 4_000  # Profiles at a time.


@dataclass(frozen=True)
class NodeTable:
    """Some `rows` of a table, with each column's counts of levels by classes."""

    all_codes: Array
    all_counts: Array
    rows: Array
    by_level: list[Floats]

    @classmethod
    def of(
        cls, codes: Array, sizes: Sequence[int], counts: Array, rows: Array
    ) -> "NodeTable":
        """Count the given rows."""
        starts = list(accumulate(sizes, initial=0))
        sums = np.zeros((counts.shape[1], starts[-1]))
        for block in blocks(len(rows), max(_BLOCK, starts[-1])):
            places = (codes.take(rows[block], axis=0) + starts[:-1]).ravel()
            weights = counts.take(rows[block], axis=0).T.astype(float)
            for total, of_class in zip(sums, weights, strict=True):
                total += np.bincount(places, of_class.repeat(len(sizes)), len(total))
        by_level = sums.T.copy()
        return cls(codes, counts, rows, [by_level[a:b] for a, b in pairwise(starts)])

    def codes(self, j: int) -> Array:
        """Return each profile's level of a column."""
        return self.all_codes[:, j][self.rows]

    def with_counts(self, counts: Array) -> "NodeTable":
        """Count the same rows of another table."""
        sizes = [len(levels) for levels in self.by_level]
        return self.of(self.all_codes, sizes, counts, self.rows)

    def split(self, goes_left: Array) -> list["NodeTable"]:
        """Return the marked profiles and the others."""
        sides = [self.rows.compress(goes_left), self.rows.compress(~goes_left)]
        small, large = (replace(self, rows=rows) for rows in sorted(sides, key=len))
        small = small.with_counts(self.all_counts)
        # Subtraction is exact only for whole numbers within a double's 53 bits.
        if self.all_counts.dtype.kind == "i" and self.by_level[0].sum() < 2**53:
            pairs = zip(self.by_level, small.by_level, strict=True)
            large = replace(large, by_level=[both - part for both, part in pairs])
        else:
            large = large.with_counts(self.all_counts)
        return [small, large] if small.rows is sides[0] else [large, small]
