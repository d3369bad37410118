"""The fine grid on which a large table keeps a measurement's values apart.

Cut points divide the line into zones, and so do points ever further beyond them. Each
zone has cells of one round width. The grid thus depends on the cut points alone, so an
engine can count it, and tables with the same bins add up. Its edges are round numbers,
at which the patients above and below are counted exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from sklearn_da._utils.typing import Array, Floats

MAX_EXACT_ROWS = 200_000  # More exact values would make regressions slow.
MAX_GRID_ROWS = 1_000_000  # Or so many for each profile, if that is more:
ROWS_A_PROFILE = 4
COARSEST = 6  # After so many doublings, nearly every zone is one cell.
# At least so many cells lie in an outer zone, and in all the inner ones together. With
# quartiles, a normal column then has cells of under a tenth of a standard deviation.
_OUTER_CELLS, _INNER_CELLS = 16, 32
_DOUBLINGS, _HALVINGS = 16, 10
# A value that only rounding puts below an edge, as in single precision, lies on it.
NUDGE = 1.2e-7


class Grid(NamedTuple):
    """The grid of some `cuts`, with its cells doubled in width so many `times`."""

    cuts: list[float]
    times: int = 0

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
        return edges, np.array([*map(_round_down, widths)]) * 2**self.times

    def cells(self, values: Floats) -> tuple[Array, Floats]:
        """Return each value's cell, or -1 if it is missing, and the cells' edges."""
        bounds, widths = self.zones()
        first, after = np.floor(bounds[:-1] / widths), np.ceil(bounds[1:] / widths)
        zones = zip(bounds[:-1], first, after, widths, strict=True)
        starts = [
            np.maximum(np.arange(a, b) * width, low) for low, a, b, width in zones
        ]
        tidy = [float(f"{edge:.13g}") for edge in np.concatenate(starts)]
        edges = np.array([-np.inf, *np.unique(tidy), bounds[-1], np.inf])
        nudged = values * (1 + NUDGE * np.sign(values, dtype=float))
        cells = np.searchsorted(edges[1:-1], nudged, "right").astype(np.int16)
        cells[np.isnan(values)] = -1
        return cells, edges

    def cutoffs(self, values: Floats, higher: bool) -> Floats:
        """Move each value to the end of its cell from which a count is exact.

        That is the lower end for "this or higher", and just short of the upper one for
        "this or lower".
        """
        cells, edges = self.cells(values)
        ends = edges[:-1].copy()
        if not higher:
            ends[1:-1] = edges[2:-1] - np.diff(edges[1:-1]) / 1000
            ends[[0, -1]] = edges[1], np.inf
        return np.append(ends, np.nan)[cells]


def _round_down(width: float) -> float:
    """Return the largest of 1, 2.5 and 5 times a power of ten that is no more."""
    power = 10.0 ** math.floor(math.log10(width))
    return max(k * power for k in (1, 2.5, 5) if k * power <= width * (1 + 1e-9))
