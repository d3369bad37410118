"""Shading the part of a map in which each class is the likeliest."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sklearn_da._map.geometry import Map
from sklearn_da._summary.text.phrases import series
from sklearn_da._utils.typing import Floats
from sklearn_da.plot._drawing.canvas import BLUE, GREEN, ORANGE, PURPLE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TINTS = {
    "blue": BLUE,
    "orange": ORANGE,
    "green": GREEN,
    "pink": PURPLE,
    "yellow": "#F0E442",
    "grey": "#777777",
    "red": "#CC0000",
    "violet": "#5B2C9F",
}


class Likeliest(NamedTuple):
    """Up to a constant, log P(class j) = offsets[j] + slopes[j] . (x, y).

    Along any `hidden` axes, a point is taken to be at 0.
    """

    offsets: Floats
    slopes: Floats
    hidden: bool

    @classmethod
    def of(cls, fitted: Map, order: list[int], axes: list[int]) -> Likeliest:
        """Read the classes of a map, in an order."""
        if len(order) > len(_TINTS):
            raise ValueError(
                f"regions=True can tell {len(_TINTS)} classes apart by colour, and "
                f"there are {len(order)}. Merge classes."
            )
        points = fitted.col_coords[order]
        slopes = np.zeros((len(order), 2))
        slopes[:, : len(axes)] = 2 * points[:, axes]
        offsets = fitted.col_effects[order] - (points**2).sum(axis=1)
        return cls(offsets, slopes, len(axes) < points.shape[1])

    def polygons(self, xlim: Any, ylim: Any) -> dict[int, Floats]:
        """Return the corners of each class's part of a frame, if it has one."""
        found = {}
        for j in range(len(self.offsets)):
            corners = np.column_stack(
                [np.take(xlim, [0, 1, 1, 0]), np.take(ylim, [0, 0, 1, 1])]
            )
            for k in np.delete(np.arange(len(self.offsets)), j):
                slope = self.slopes[j] - self.slopes[k]
                lead = self.offsets[j] - self.offsets[k] + corners @ slope
                corners = _where_positive(corners, lead)
            if len(corners) > 2:
                found[j] = corners
        return found

    def note(self, names: list[str]) -> str:
        """Name the colours, and say what is assumed."""
        key = series(
            [f"{tint} for {name}" for tint, name in zip(_TINTS, names, strict=False)]
        )
        text = f"Shading marks the likeliest class, where it is in the frame: {key}."
        if self.hidden:
            text += (
                " It assumes 0 on the axes not drawn, so a profile's own likeliest "
                "class can differ."
            )
        return text

    def shade(self, ax: Axes) -> dict[int, Any]:
        """Fill the parts of the final frame."""
        from matplotlib.patches import Polygon

        colours = list(_TINTS.values())
        return {
            j: ax.add_artist(
                Polygon(corners, facecolor=(colours[j], 0.17), linewidth=0, zorder=0.5)
            )
            for j, corners in self.polygons(ax.get_xlim(), ax.get_ylim()).items()
        }


def _where_positive(corners: Floats, values: Floats) -> Floats:
    """Keep of a convex polygon where a linear function of its corners is over 0."""
    kept = []
    for i in range(len(corners)):
        before, now = values[i - 1], values[i]
        if (before > 0) != (now > 0):
            kept.append(
                corners[i - 1] + (corners[i] - corners[i - 1]) * before / (before - now)
            )
        if now > 0:
            kept.append(corners[i])
    return np.reshape(kept, (-1, 2))
