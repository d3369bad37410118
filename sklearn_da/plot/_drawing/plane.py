"""The frame of a map, its outcomes, which may lie beyond it, and its plane."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sklearn_da._utils.typing import Floats
from sklearn_da.plot._drawing.canvas import FONT, GREY, PLAIN, VERMILION, Canvas
from sklearn_da.plot._drawing.labelling import place_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OUTCOME_AREA = 60.0
MARKER: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.5, "zorder": 3}
_ARROWHEAD: Any = [(1, 0), (-1, 0.7), (-0.5, 0), (-1, -0.7), (1, 0)]


def frame(near: Floats, outcomes: Floats, zoom: bool | None) -> tuple[Floats, Floats]:
    """Return limits that hold the `near` points, and where each outcome is shown."""
    whole = np.vstack([near, outcomes])
    if zoom is None:
        zoom = 0 < 3 * np.ptp(near, axis=0).max() < np.ptp(whole, axis=0).max()
    corners = near if zoom else whole
    centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
    half = np.ptp(corners, axis=0) / 2
    half = np.maximum(half, 0.6 * half.max() or 0.5)
    # An outcome beyond the frame is shown where the line toward it leaves.
    beyond = np.abs((outcomes - centre) / (1.08 * half)).max(axis=1)[:, None]
    pulled = centre + (outcomes - centre) / np.maximum(beyond, 1)
    limits = centre[:, None] + np.outer(half, [-1.16, 1.16])
    return limits, np.where(beyond > 1, pulled, outcomes)


def draw_outcomes(
    ax: Axes,
    true: Floats,
    shown: Floats,
    outcomes: Floats,
    names: list[str],
    flipped: bool = False,
) -> tuple[Any, list[str]]:
    """Draw diamonds, or arrows toward those out of frame; return them and labels.

    `true` is where each would be drawn, and `outcomes` has their coordinates.
    """
    from matplotlib.markers import MarkerStyle

    inside = (true == shown).all(axis=1)
    scatter = ax.scatter(
        true[inside, 0],
        true[inside, 1],
        OUTCOME_AREA,
        VERMILION,
        marker="D",
        **MARKER,
    )
    names = list(names)
    for j in np.flatnonzero(~inside):
        dx, dy = (true[j] - shown[j]) * [-1 if flipped else 1, 1]
        head = MarkerStyle(_ARROWHEAD).rotated(rad=np.arctan2(dy, dx))
        ax.scatter(
            shown[j, 0],
            shown[j, 1],
            2 * OUTCOME_AREA,
            VERMILION,
            marker=head,
            **MARKER,
        )
        place = ", ".join(f"{value:.2f}" for value in outcomes[j])
        gap = " " if outcomes.shape[1] == 1 else "\n"
        names[j] += f"{gap}(at {place})".replace("-", "\N{MINUS SIGN}")
    return scatter, names


class Plane:
    """A map in a plane, at equal scale, within some `limits`.

    Its longer side is so many `inches`, and it has room for a key of `key_lines`.
    """

    def __init__(
        self,
        ax: Axes | None,
        limits: Floats,
        inches: float,
        axis_labels: Sequence[str],
        key_lines: float = 0,
    ) -> None:
        self._limits, spans = limits, np.ptp(limits, axis=1)
        width, height = inches * spans / spans.max()
        self.canvas = Canvas(ax, (width, max(height, key_lines * FONT * 1.25 / 72)))
        self.canvas.need_lines(key_lines)
        self.ax = self.canvas.ax
        for draw_axis in (self.ax.axhline, self.ax.axvline):
            draw_axis(0, color=GREY, alpha=0.3, linewidth=0.6, zorder=0)
        self.ax.set_xlabel(axis_labels[0], fontsize=FONT, **PLAIN)
        self.ax.set_ylabel(axis_labels[1], fontsize=FONT, **PLAIN)
        self._notes: list[str] = []

    def draw_outcomes(
        self, outcomes: Floats, shown: Floats, names: list[str], staged: bool
    ) -> Any:
        """Draw the outcomes, joined in order if they are stages; return the markers."""
        scatter, labels = draw_outcomes(self.ax, outcomes, shown, outcomes, names)
        self._outcomes = list(zip(labels, shown, strict=True))
        if staged and (shown == outcomes).all():
            self.ax.plot(*shown.T, ":", color=VERMILION, linewidth=0.8, zorder=2)
            self._notes.append("The dotted line joins the outcomes in order.")
        return scatter

    def finish(
        self,
        notes: list[str],
        labels: Sequence[tuple[str, Floats, str | None]],
        areas: Any,
    ) -> None:
        """Fit it all, then label the outcomes and some points, each in its colour."""
        self.canvas.finish_at_equal_scale([*notes, *self._notes], self._limits)
        text = partial(self.canvas.text, ha="center", va="center", zorder=4)
        texts = [text(*pair, color=VERMILION, weight="bold") for pair in self._outcomes]
        areas = np.append([2 * OUTCOME_AREA] * len(texts), areas)
        texts += [text(name, point, color=colour) for name, point, colour in labels]
        place_labels(self.canvas, texts, areas)
