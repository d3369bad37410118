"""A forest plot: estimates with their intervals, a row each, between two tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sklearn_da._summary.text.layout import Table
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._drawing.canvas import BLUE, FONT, PLAIN, ROW_INCHES, Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(NamedTuple):
    """Estimates of one colour: their heights, and each one's value and interval."""

    rows: Array
    values: Floats
    hollow: Array | bool = False
    colour: str = BLUE
    marker: str = "o"


class ForestPlot:
    """The `canvas`, with the `points` and the `intervals` of each series.

    `scale` sets up the horizontal axis for the values. Every other of the `bands`,
    which are numbers of rows, is shaded. Each row is `spacing` lines high, and the
    axes are so many `inches` wide.
    """

    def __init__(
        self,
        ax: Axes | None,
        series: Sequence[Series],
        bands: Sequence[int],
        scale: Callable[[Axes, Floats], None],
        spacing: float = 1,
        inches: float = 3.2,
    ) -> None:
        self._rows = range(sum(bands))
        self.canvas = Canvas(ax, (inches, ROW_INCHES * spacing * len(self._rows)))
        self.canvas.rows(len(self._rows), bands)
        ax = self.canvas.ax
        scale(ax, np.vstack([one_series.values for one_series in series]))
        self.points: list[Any] = []
        self.intervals: list[Any] = []
        for rows, values, hollow, colour, marker in series:
            # A log scale has no place for 0 or infinity: such a line runs to the frame.
            x, low, high = np.clip(values, *ax.get_xlim()).T
            x = np.where(x == values[:, 0], x, np.nan)
            self.intervals.append(ax.hlines(rows, low, high, colour, linewidth=1.2))
            for end, beyond, arrow in (
                (low, values[:, 1] < low, "<"),
                (high, values[:, 2] > high, ">"),
            ):
                if beyond.any():
                    ax.plot(
                        end[beyond],
                        rows[beyond],
                        arrow,
                        color=colour,
                        markersize=4,
                        clip_on=False,
                    )
            faces = np.where(hollow, "white", colour).tolist()
            self.points.append(
                ax.scatter(
                    x, rows, 22, faces, marker=marker, edgecolors=colour, zorder=3
                )
            )

    def finish(
        self, label: str, left: Table, right: Table, notes: list[str]
    ) -> list[Any]:
        """Write the text and fit it all; return the headings on the right."""
        self.canvas.ax.set_xlabel(label, fontsize=FONT, **PLAIN)
        self.canvas.table(left, "left", self._rows)
        headings = self.canvas.table(right, "right", self._rows)
        self.canvas.finish(notes)
        return headings
