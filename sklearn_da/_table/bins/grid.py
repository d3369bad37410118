"""The fine grid on which a large table keeps a measurement's values apart.

Cut points divide the line into zones, and so do points ever further beyond them. Each
zone has cells of one round width. An engine can count such a grid. Its cells are only
ever halved or doubled, so those of two tables with the same bins nest, and add up. Its
edges are round numbers, at which the patients above and below are counted exactly.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._utils.typing import Array, Floats

MAX_EXACT_ROWS = 200_000  # More exact values would make regressions slow.
MAX_GRID_ROWS = 1_000_000  # Or so many for each profile, if that is more:
ROWS_A_PROFILE = 4
COARSEST = 6  # After so many doublings, nearly every zone is one cell.
# At least so many cells lie in an outer zone, and in all the inner ones together. With
# quartiles, a normal column then has cells of under a tenth of a standard deviation.
_OUTER_CELLS, _INNER_CELLS = 16, 32
_DOUBLINGS, _HALVINGS = 16, 10
# No cell of several values should hold a larger share of the patients, as one does
# where the cut points span a gap between two modes.
_CROWDED, _FINEST = 0.04, 12
# A value that only rounding puts below an edge, as in single precision, lies on it.
# That is one within this share of its size, and of its cell.
ROUNDING, MOST_ROUNDING = 1.2e-7, 1e-3


class Grid(NamedTuple):
    """The grid of some `cuts`, with its cells `halved` and then `doubled` so often."""

    cuts: list[float]
    halved: int = 0
    doubled: int = 0

    @classmethod
    def of(cls, cuts: list[float], histogram: Callable[["Grid"], Floats]) -> "Grid":
        """Halve the cells until none is crowded.

        The `histogram` has the least value, the greatest and the weight in each cell.
        """
        for halved in range(0, _FINEST + 1, 2):
            low, high, weights = histogram(grid := cls(cuts, halved))
            if not (weights[low < high] > _CROWDED * weights.sum()).any():
                break
        return grid

    def zones(self) -> tuple[Floats, Floats]:
        """Return the zones' bounds, and the width of the cells between each two."""
        first, last = self.cuts[0], self.cuts[-1]
        span = last - first or (abs(first) or 1) / 64
        beyond = span * (2.0 ** np.arange(1, _DOUBLINGS + 1) - 1)
        bounds = [first - beyond, np.array(self.cuts), last + beyond]
        if 0 < first < 2 * span:  # A skewed column, whose logarithm is what matters.
            bounds += [first / 2.0 ** np.arange(1, _HALVINGS + 1), np.zeros(1)]
        edges = np.unique(np.concatenate(bounds))
        is_inner = (edges[:-1] >= first) & (edges[:-1] < last)
        inner_cells = _INNER_CELLS / max(len(self.cuts) - 1, 1)
        widths = np.diff(edges) / np.where(is_inner, inner_cells, _OUTER_CELLS)
        return edges, np.array([*map(_round_down, widths)]) * 2.0 ** (
            self.doubled - self.halved
        )

    def thresholds(self) -> Floats:
        """Return the least value of each zone but the first, allowing for rounding."""
        bounds, widths = self.zones()
        slack = np.minimum(ROUNDING * np.abs(bounds[1:-1]), MOST_ROUNDING * widths[1:])
        return bounds[1:-1] - slack

    def cells(self, values: Floats) -> tuple[Array, Floats, Floats]:
        """Return each value's cell, or -1 if missing, and each cell's two edges."""
        bounds, widths = self.zones()
        zones = np.searchsorted(self.thresholds(), values, "right")
        steps = values / widths[zones]
        steps = np.floor(steps + np.minimum(ROUNDING * np.abs(steps), MOST_ROUNDING))
        # A cell can straddle two zones, and is then two.
        cells, _ = pd.factorize(steps * len(widths) + zones, sort=True)
        examples = np.zeros(cells.max() + 2, np.intp)
        examples[cells] = np.arange(len(cells))
        steps, zones = steps[examples[:-1]], zones[examples[:-1]]
        bounds[[0, -1]] = -np.inf, np.inf
        low, high = (
            np.clip(ends * widths[zones], bounds[zones], bounds[zones + 1])
            for ends in (steps, steps + 1)
        )
        return cells, low, high

    def cutoffs(self, values: Floats, higher: bool) -> Floats:
        """Move each value to the end of its cell from which a count is exact.

        That is the lower end for "this or higher", and just short of the upper one for
        "this or lower".
        """
        cells, low, high = self.cells(values)
        ends = low if higher else 0.999 * high + 0.001 * low
        return np.array([*(float(f"{end:.15g}") for end in ends), np.nan])[cells]


def _round_down(width: float) -> float:
    """Return the largest of 1, 2.5 and 5 times a power of ten that is no more."""
    power = 10.0 ** math.floor(math.log10(width))
    return max(k * power for k in (1, 2.5, 5) if k * power <= width * (1 + 1e-9))
