"""Drawing a map on a line or in a plane, whatever its points stand for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sklearn_da._map.geometry import Map
from sklearn_da._summary.text.layout import TextColumn
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.typing import Floats
from sklearn_da.plot._drawing.canvas import (
    BLUE,
    FONT,
    PLAIN,
    ROW_INCHES,
    VERMILION,
    Canvas,
)
from sklearn_da.plot._drawing.plane import MARKER, Plane, draw_outcomes, frame
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.scales import probability_scale
from sklearn_da.plot._maps.content import MapContent
from sklearn_da.plot._maps.likeliest import Likeliest

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Blank, but for its heading, so that bars can be drawn in it.
_BARS = TextColumn("Stages, from low to high", [], "left")


@dataclass(eq=False, repr=False)
class MapDisplay:
    """The `points` and `outcomes` of a map, with the way to draw them."""

    points: Floats
    outcomes: Floats
    _content: MapContent
    _zoom: bool | None
    _likeliest: Likeliest | None = None

    @classmethod
    def _draw(
        cls,
        fitted: Map,
        study: ShownStudy,
        axes: list[int],
        content: MapContent,
        zoom: bool | None,
        ax: Axes | None,
        regions: bool = False,
    ) -> Self:
        points = fitted.row_coords[content.rows][:, axes]
        outcomes = fitted.col_coords[study.tally.stage_order()][:, axes]
        likeliest = None
        if regions:
            likeliest = Likeliest.of(fitted, study.tally.stage_order(), axes)
            content = replace(
                content, notes=[*content.notes, likeliest.note(content.outcome_names)]
            )
        return cls(points, outcomes, content, zoom, likeliest).plot(ax)

    @drawing
    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        self
            This display.
        """
        self.intervals_: Any = None
        self.ellipses_: list[Any] = []
        self.probability_axis_: Any = None
        self.outcome_intervals_: Any = None
        self.outcome_ellipses_: list[Any] = []
        self.bars_: list[Any] = []
        canvas = (
            self._draw_line(ax) if self.points.shape[1] == 1 else self._draw_plane(ax)
        )
        self.ax_, self.figure_ = canvas.ax, canvas.figure
        self.regions_ = self._likeliest.shade(canvas.ax) if self._likeliest else {}
        return self

    def _frame(self) -> tuple[Floats, Floats]:
        """Return the limits of each axis, and where each outcome is shown."""
        reach = np.zeros(self.points.shape)
        if (regions := self._content.regions) is not None:
            reach = np.sqrt(np.diagonal(regions, axis1=1, axis2=2))
        near = np.vstack([self.points - reach, self.points + reach])
        if (ends := self._content.limits) is not None:
            near = np.vstack([self.points, ends[np.isfinite(ends)][:, None]])
        if (regions := self._content.outcome_regions) is None:
            return frame(near, self.outcomes, self._zoom)
        reach = np.sqrt(np.diagonal(regions, axis1=1, axis2=2))
        if not self._zoom:  # Their regions were asked for, so they belong in the frame.
            near = np.vstack([near, self.outcomes - reach, self.outcomes + reach])
        return frame(near, self.outcomes, self._zoom)

    def _draw_line(self, ax: Axes | None) -> Canvas:
        content, x = self._content, self.points[:, 0]
        (limits,), shown = self._frame()
        # The axis is reversed if need be, for risk to rise to the right.
        flipped = content.log_odds is not None and content.log_odds[1] < 0
        ends, sign = shown[:, 0], -1 if flipped else 1
        # Each outcome has a line too: two of them enclose the profiles, more go on top.
        n_lines = sum(content.heights) + len(ends)
        lanes, text_lines = np.split(np.arange(n_lines), [len(ends)])
        heights = [1] * len(ends) + content.heights
        if len(ends) == 2:
            lanes = np.where(lanes == np.argmax(sign * ends), 0, n_lines - 1)
            text_lines, heights = text_lines - 1, [1, *content.heights, 1]
        lines = text_lines[np.cumsum([0, *content.heights[:-1]])]
        canvas = Canvas(ax, (3.8, ROW_INCHES * n_lines))
        ax = canvas.ax
        canvas.rows(n_lines, heights)
        ax.set_xlim(*limits[::sign])
        ax.locator_params(axis="x", nbins=5)  # More can collide, at three decimals.
        ax.set_xlabel(content.axis_labels[0], fontsize=FONT, **PLAIN)
        self.scatter_ = ax.scatter(x, lines, content.areas, BLUE, **MARKER)
        if content.limits is not None:
            low, high = np.clip(content.limits, *limits).T
            self.intervals_ = ax.hlines(lines, low, high, BLUE, linewidth=1.2)

        tops = lanes if len(ends) > 2 else -0.5
        ax.vlines(
            self.outcomes[:, 0],
            tops,
            n_lines - 0.5,
            VERMILION,
            ":",
            linewidth=0.8,
            zorder=1,
        )
        true, shown = (np.column_stack([v, lanes]) for v in (self.outcomes, shown))
        self.outcome_scatter_, names = draw_outcomes(
            ax, true, shown, self.outcomes, content.outcome_names, flipped
        )
        for name, point in zip(names, shown, strict=True):
            left = sign * (point[0] - limits.mean()) > 0
            offset, align = ((-0.8, 0), "right") if left else ((0.8, 0), "left")
            canvas.text(name, point, offset, ha=align, color=VERMILION, weight="bold")
        canvas.table(content.names, "left", text_lines)
        bars = [] if content.bars is None else [_BARS]
        headings = canvas.table(content.numbers + bars, "right", text_lines)
        if content.outcome_regions is not None:
            spans = self.outcomes + np.sqrt(content.outcome_regions[:, 0]) * [-1, 1]
            low, high = np.clip(spans, *limits).T
            self.outcome_intervals_ = ax.hlines(
                lanes + 0.35, low, high, VERMILION, linewidth=1.2
            )
        if content.log_odds is not None:
            self.probability_axis_ = probability_scale(ax, *content.log_odds)
            self.probability_axis_.set_xlabel(
                content.axis_labels[1], fontsize=FONT, **PLAIN
            )
            canvas.adopt(self.probability_axis_)
        canvas.finish(content.notes)
        if content.bars is not None:
            self.bars_ = canvas.stacked_bars(headings[-1], content.bars, lines, True)
        return canvas

    def _draw_plane(self, ax: Axes | None) -> Canvas:
        content = self._content
        limits, shown = self._frame()
        plane = Plane(
            ax, limits, 4.8, content.axis_labels, 1.2 * (sum(content.heights) + 2)
        )
        ax, canvas = plane.ax, plane.canvas
        x, y = self.points.T
        self.scatter_ = ax.scatter(x, y, content.areas, BLUE, **MARKER)
        self.ellipses_ = _ellipses(ax, self.points, content.regions, BLUE)
        self.outcome_ellipses_ = _ellipses(
            ax, self.outcomes, content.outcome_regions, VERMILION
        )
        self.outcome_scatter_ = plane.draw_outcomes(
            self.outcomes, shown, content.outcome_names, content.staged
        )

        # A few short names go beside their points; others are numbered, with a key.
        numbers, *levels = (cells for _, cells, _ in content.names)
        names = [", ".join(row) for row in zip(*levels, strict=True)]
        by_name = sum(map(len, names)) <= 90 and len(levels) <= 2
        by_name &= len(names) == len(self.points)
        if not by_name:
            names = [number for number in numbers if number]
        bars = [] if content.bars is None else [_BARS]
        headings = canvas.table(
            content.names[by_name:] + content.numbers + bars, "right"
        )
        labels = zip(names, self.points, [None] * len(names), strict=True)
        plane.finish(content.notes, list(labels), content.areas)
        if content.bars is not None:
            lines = np.cumsum([0, *content.heights[:-1]])
            self.bars_ = canvas.stacked_bars(headings[-1], content.bars, lines, False)
        return canvas


def choose_axes(components: Any, n_axes: int) -> list[int]:
    """Return the axes that the user asks for, by default the first two."""
    if components is None:
        return list(range(min(n_axes, 2)))
    axes = list(components) if np.iterable(components) else [components]
    if not (1 <= len(set(axes)) == len(axes) <= 2 and set(axes) <= set(range(n_axes))):
        raise ValueError(
            "components must be one or two different columns of row_coords_, from 0 to "
            f"{n_axes - 1}; got {components!r}."
        )
    return [int(axis) for axis in axes]


def _ellipses(
    ax: Axes, centres: Floats, regions: Floats | None, colour: str
) -> list[Any]:
    from matplotlib.patches import Ellipse

    style: dict[str, Any] = {"facecolor": (colour, 0.03), "edgecolor": (colour, 0.35)}
    patches = []
    for (x, y), region in zip(
        centres, [] if regions is None else regions, strict=False
    ):
        squares, directions = np.linalg.eigh(region)
        width, height = 2 * np.sqrt(np.abs(squares))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        ellipse = Ellipse(
            (x, y), width, height, angle=angle, linewidth=0.6, zorder=1, **style
        )
        patches.append(ax.add_patch(ellipse))
    return patches
