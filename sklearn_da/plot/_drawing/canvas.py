"""An axes with text around it, fitted to its figure."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._utils.messages import n_wide, warn
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import CrowdedFigureWarning
from sklearn_da.plot._drawing.rendering import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Annotation, Text
    from matplotlib.transforms import Bbox

# From Okabe and Ito's palette for colour-blind readers.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
)
# These two are legible on white and on black.
GREY, BAND = "#757575", "#80808019"

FONT = 9.0
ROW_INCHES = 0.24
# Users' labels are text, never a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

_SMALLEST_FONT = 4.5


class _Pin:
    """Hold an axes in place: `tight_layout` would move its text off the figure."""

    def __init__(self, ax: Axes) -> None:
        self._box = ax.get_position(original=True)
        self.get_subplotspec = ax.get_subplotspec

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        return self._box


def _cell(spec: Any, figure: Any) -> list[list[float]]:
    """Return the corners of a cell of a grid, reaching halfway to each neighbour.

    At the edge of its grid it reaches as far as that grid's own cell, or the figure.
    """
    grid = spec.get_gridspec()
    (left, bottom), (right, top) = (0.0, 0.0), (1.0, 1.0)
    outer = spec.get_topmost_subplotspec()
    if outer.get_gridspec() is not grid:
        (left, bottom), (right, top) = _room(grid, outer, figure)
    bottoms, tops, lefts, rights = grid.get_grid_positions(figure)
    xs = [left, *(rights[:-1] + lefts[1:]) / 2, right]
    ys = [top, *(bottoms[:-1] + tops[1:]) / 2, bottom]
    cols, rows = spec.colspan, spec.rowspan
    return [[xs[cols.start], ys[rows.stop]], [xs[cols.stop], ys[rows.start]]]


def _room(grid: Any, outer: Any, figure: Any) -> Any:
    """Return the corners of a nested grid, with the margins that it has to itself.

    Matplotlib names only its topmost cell, whose margin it gets where they touch.
    """
    box = grid.get_subplot_params(figure)
    corners = np.array([[box.left, box.bottom], [box.right, box.top]])
    touching = np.isclose(corners, outer.get_position(figure).get_points())
    return np.where(touching, _cell(outer, figure), corners)


class Canvas:
    """The axes of a display.

    A figure of our own grows around the axes to hold the text. In a user's axes, the
    plot and then the text shrink until they fit the space that the axes had. Offsets
    are in font sizes, so that tables keep their shape as the text shrinks.
    """

    def __init__(self, ax: Axes | None, inches: tuple[float, float]) -> None:
        self._made_figure = ax is None
        if ax is None:
            ax = new_figure(inches, "none").add_subplot()
            ax.set_position((0, 0, 1, 1))
        self.ax = ax
        ax.set_axes_locator(None)  # type: ignore[arg-type]
        self.figure: Figure = ax.figure.figure
        self._earlier = set(ax.texts)
        self._side_axes: list[Any] = []
        self._lines, self._ems = 0.0, 18.0
        self._banded: list[tuple[float, float]] = []
        self._table_texts: list[Annotation] = []
        self.font = FONT
        ax.tick_params(labelsize=FONT)
        ax.grid(False)

    def text(
        self, text: str, xy: Any, offset: Any = (0, 0), **style: Any
    ) -> Annotation:
        """Write plain text at an offset, in font sizes, from a point."""
        style = {"fontsize": self.font, "va": "center_baseline", **PLAIN, **style}
        return self.ax.annotate(
            text,
            xy,
            offset,
            textcoords="offset fontsize",
            annotation_clip=False,
            **style,
        )

    def adopt(self, side_axes: Any) -> None:
        """Take in a second scale or a colour bar, so that its text is fitted too."""
        side_axes.tick_params(labelsize=FONT)
        self._side_axes.append(side_axes)

    def rows(self, n_rows: int, bands: Sequence[int] | None = None) -> None:
        """Make the vertical axis a list of rows, with row 0 at the top.

        Every other of the `bands`, which are numbers of rows, is shaded. By default
        each row is a band.
        """
        self.need_lines(n_rows)
        self.ax.set(ylim=(n_rows - 0.5, -0.5), yticks=[])
        self.ax.spines[["left", "right", "top"]].set_visible(False)
        edges = np.cumsum([0, *([1] * n_rows if bands is None else bands)]) - 0.5
        self._banded = list(pairwise(edges.tolist()))[::2]

    def need_lines(self, n_lines: float) -> None:
        """Require the axes to be tall enough for this many lines of text."""
        self._lines = n_lines

    def need_width(self, n_ems: float) -> None:
        """Require the axes to be this many font sizes wide."""
        self._ems = n_ems

    def table(self, columns: Table, side: str, rows: Any = None) -> list[Annotation]:
        """Write a table beside the axes, and return its headings.

        Its lines are at the heights `rows`, in data units, or else hang from the top.
        """
        headings = []
        edge = int(side == "right")
        start = 1.0
        for heading, cells, align in columns if edge else columns[::-1]:
            style: dict[str, Any] = {"ha": align, "xycoords": "axes fraction"}
            top = (0, 0.6 if rows is not None else -0.7)
            texts = [
                self.text(
                    heading, (edge, 1), top, va="baseline", weight="bold", **style
                )
            ]
            for i, cell in enumerate(cells):
                if not cell:
                    continue
                if rows is None:
                    texts.append(
                        self.text(cell, (edge, 1), (0, -1.8 - 1.45 * i), **style)
                    )
                else:
                    style["xycoords"] = ("axes fraction", "data")
                    texts.append(self.text(cell, (edge, rows[i]), **style))
            width = max(map(self._width, texts))
            x = (start if edge else -start - width) + width * (align == "right")
            for text in texts:
                text.set_x(x)
            start += width + 1.1
            headings.append(texts[0])
            self._table_texts += texts
        return headings

    def key(self, heading: str, names: list[str], colours: Sequence[Any]) -> None:
        """List some names on the right, each in its colour."""
        self.table([TextColumn(heading, names, "left")], "right")
        for text, colour in zip(
            self._table_texts[-len(names) :], colours, strict=False
        ):
            text.set_color(colour)

    def _width(self, text: Text) -> float:
        """Return the width in font sizes, with room for wide letters in any font."""
        lines = [line for line in text.get_text().split("\n") if n_wide(line)]
        needed = [0.62 * len(line) + 0.38 * n_wide(line) for line in lines]
        return max([text.get_window_extent().width / self.em, *needed])

    def stacked_bars(
        self, heading: Annotation, shares: Floats, lines: Any, in_rows: bool
    ) -> list[Any]:
        """Draw a bar for each row of shares, under a right-hand table's blank column.

        The bars are on those `lines` of the table. The layout must be final.
        """
        from matplotlib import colormaps
        from matplotlib.patches import Rectangle
        from matplotlib.transforms import Affine2D, ScaledTranslation

        ax, width = self.ax, heading.get_window_extent().width / self.em
        in_ems = Affine2D().scale(self.font / 72) + self.figure.dpi_scale_trans
        colours = colormaps["Blues"](np.linspace(0.15, 1, shares.shape[1]))
        frame: Any = ax.get_yaxis_transform() if in_rows else ax.transAxes
        bars = []
        for line, row in zip(lines, shares, strict=True):
            anchor = ScaledTranslation(1, line if in_rows else 1, frame)
            y = 0 if in_rows else -1.8 - 1.45 * line  # As in `table`.
            starts = heading.get_position()[0] + width * (row.cumsum() - row)
            for x, share, colour in zip(starts, row, colours, strict=True):
                bar = Rectangle(
                    (x, y - 0.5),
                    width * share,
                    1,
                    facecolor=colour,
                    edgecolor="grey",
                    linewidth=0.3,
                )
                bar.set(transform=in_ems + anchor, clip_on=False, in_layout=False)
                bars.append(ax.add_artist(bar))
        return bars

    @property
    def em(self) -> float:
        """The font size in pixels."""
        return self.font * self.figure.dpi / 72

    def finish(self, caption: list[str]) -> None:
        """Write the caption below everything else, and make it all fit."""
        self._caption = " ".join(caption)
        style = {"va": "top", "color": GREY, "fontsize": FONT - 1}
        self._note = self.text("", (0, 0), xycoords="axes fraction", **style)
        if self._made_figure:
            self._grow_figure()
        else:
            self._fit_slot()
        self.ax.set_axes_locator(_Pin(self.ax))
        self._draw_bands()

    def finish_at_equal_scale(self, caption: list[str], limits: Floats) -> None:
        """Do as `finish`, with limits that make a unit equally long on both axes."""
        _equalise(self.ax, limits)
        self.finish(caption)
        _equalise(self.ax, limits)  # Again, now that the box has its final shape.
        self.ax.set_aspect("equal")

    def _draw_bands(self) -> None:
        """Shade alternate rows, to lead the eye across the tables and the plot."""
        box = self.ax.bbox
        whole = box.union([box, *(t.get_window_extent() for t in self._table_texts)])
        whole = whole.padded(0.3 * self.em)
        left, width = (whole.x0 - box.x0) / box.width, whole.width / box.width
        for top, bottom in self._banded:
            band = self.ax.axhspan(top, bottom, color=BAND, linewidth=0)
            band.set(x=left, width=width, zorder=0, clip_on=False, in_layout=False)

    def _fit_slot(self) -> None:
        slot = self._slot()
        start = self.ax.get_position(original=True)
        while not self._shrink_axes(slot):
            if self.font * 0.9 < _SMALLEST_FONT:
                warn(
                    "The labels do not fit in the given axes. Use a larger figure, "
                    "show fewer rows, or leave out ax to get a figure of the right "
                    "size.",
                    CrowdedFigureWarning,
                )
                break
            self._scale_text(0.9)
            self.ax.set_position(start)

    def _bounds(self, width: float | None = None) -> Bbox:
        """Wrap the caption to the rest, or to a width; return the extent of it all."""
        text = self._note
        text.set_visible(False)
        rest, box = self.ax.get_tightbbox(), self.ax.bbox
        assert rest is not None
        text.set_visible(True)
        em = text.get_fontproperties().get_size_in_points() * self.figure.dpi / 72
        text.set_position(((rest.x0 - box.x0) / em, (rest.y0 - box.y0) / em - 1))
        # Small text is up to a tenth wider when saved at another resolution.
        width = 0.9 * min(rest.width, width or np.inf)
        characters = int(width / (0.5 * em))
        while True:
            text.set_text(textwrap.fill(self._caption, max(characters, 20)))
            if text.get_window_extent().width <= width or characters <= 20:
                return rest.union([rest, text.get_window_extent()])
            characters -= 4

    def _grow_figure(self) -> None:
        outer, inner, dpi = self._bounds(), self.ax.bbox.frozen(), self.figure.dpi
        pad = 0.12
        size = (outer.p1 - outer.p0) / dpi + 2 * pad
        corner = (inner.p0 - outer.p0) / dpi + pad
        self.figure.set_size_inches(*size)
        self.ax.set_position((*corner / size, *(inner.p1 - inner.p0) / dpi / size))

    def _slot(self) -> Bbox:
        """Return the part of the figure that belongs to a user's axes, in pixels."""
        from matplotlib.transforms import Bbox

        spec, box = self.ax.get_subplotspec(), self.ax.get_position(original=True)
        if spec is not None:
            box = Bbox(_cell(spec, self.ax.figure))
        return box.transformed(self.ax.figure.transSubfigure).padded(-0.5 * self.em)

    def _shrink_axes(self, slot: Bbox) -> bool:
        """Move the axes so that all its text lies in the slot; say if that worked."""
        from matplotlib.transforms import Bbox

        to_figure = self.ax.figure.transSubfigure.inverted()
        for _ in range(3):  # The caption and the ticks change as the axes does.
            outer = self._bounds(slot.width)
            inner = Bbox(
                slot.get_points() + self.ax.bbox.get_points() - outer.get_points()
            )
            if inner.width < slot.width / 4 or inner.height < slot.height / 4:
                return False
            self.ax.set_position(inner.transformed(to_figure))
        outer = self._bounds(slot.width)
        inside = (outer.p0 > slot.p0 - 3).all() and (outer.p1 < slot.p1 + 3).all()
        needed = self.em * np.array([self._ems, 1.25 * self._lines])
        return bool(inside and (self.ax.bbox.size >= needed).all())

    def _scale_text(self, factor: float) -> None:
        self.font *= factor
        texts: list[Text] = [t for t in self.ax.texts if t not in self._earlier]
        for ax in [self.ax, *self._side_axes]:
            ax.tick_params(labelsize=self.font)
            texts += [ax.xaxis.label, ax.yaxis.label]
        for text in texts:
            text.set_fontsize(text.get_fontproperties().get_size_in_points() * factor)


def _equalise(ax: Axes, limits: Floats) -> None:
    """Widen the limits so that a unit is equally long on both axes."""
    half = (np.ptp(limits, axis=1) / ax.bbox.size).max() * ax.bbox.size / 2
    x, y = limits.mean(axis=1)
    ax.set(xlim=(x - half[0], x + half[0]), ylim=(y - half[1], y + half[1]))
