"""The frame of a map, and its outcomes, which may lie beyond it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from sklearn_da._utils.typing import Floats
from sklearn_da.plot._canvas import VERMILION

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
