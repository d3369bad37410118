"""Placing labels by their points so that none collide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sklearn_da._utils.messages import warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import CrowdedFigureWarning
from sklearn_da.plot._drawing.canvas import GREY, Canvas

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.text import Annotation

_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, *np.arange(22.5, 360, 45)])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def place_labels(
    canvas: Canvas,
    labels: list[Annotation],
    areas: Floats,
    fixed: Sequence[Artist] = (),
) -> None:
    """Move each centred label to the nearest free spot in the axes, in order.

    `areas` are those of the markers, in square points. A label that ends up away from
    its marker gets a line to it. The `fixed` artists are avoided. The layout must be
    final.
    """
    ax, em = canvas.ax, canvas.em
    points = ax.transData.transform([label.xy for label in labels])
    radii = np.sqrt(areas)[:, None] / 2 * canvas.figure.dpi / 72
    # Boxes are held as centres and half sizes, in pixels.
    centres, halves = points.copy(), np.tile(radii, 2)
    for box in (artist.get_window_extent() for artist in fixed):
        centres = np.vstack([centres, (box.p0 + box.p1) / 2])
        halves = np.vstack([halves, np.divide(box.size, 2)])
    gaps = em * np.arange(0.2, 25, 0.5)
    crowded = False
    for index, (label, point) in enumerate(zip(labels, points, strict=True)):
        half = np.divide(label.get_window_extent().size, 2) + 0.1 * em
        edge = _DIRECTIONS / np.abs(_DIRECTIONS).max(axis=1, keepdims=True) * half
        tips = point + (radii[index] + gaps)[:, None, None] * _DIRECTIONS
        spots, tips = (tips + edge).reshape(-1, 2), tips.reshape(-1, 2)
        # A label may slide along the frame, as long as it still touches its line.
        slid = np.clip(spots, ax.bbox.p0 + half + 2, ax.bbox.p1 - half - 2)
        free = (np.abs(slid - tips) <= half + 1).all(axis=1)
        spots = slid
        free &= ~_collide(spots, half, centres, halves)
        # Without a line, a label must be nearer to its own marker than to any other.
        clearance = np.maximum(np.abs(spots[:, None] - points) - half, 0)
        clearance = np.linalg.norm(clearance, axis=2) - radii.T
        clearance[:, index] = np.inf
        gap = gaps.repeat(len(_DIRECTIONS))
        plain = (gap == gaps[0]) & (clearance.min(axis=1) > 0.55 * em)
        free &= plain | (gap > em)
        crowded |= not free.any()
        middles = (tips + point) / 2
        crossing = _collide(middles, 0, centres[len(points) :], halves[len(points) :])
        cost = gap + 2 * em * crossing + np.maximum(em - clearance.min(axis=1), 0)
        best = int(np.argmin(np.where(free, cost, np.inf)))

        label.set_position(tuple((spots[best] - point) / em))
        centres, halves = np.vstack([centres, spots[best]]), np.vstack([halves, half])
        if not plain[best]:
            line = ax.transData.inverted().transform([point, tips[best]])
            ax.plot(
                *line.T, color=GREY, linewidth=0.5, zorder=2, scalex=False, scaley=False
            )
    if crowded:
        warn(
            "Some labels found no free place on the map. Lower max_profiles, or use a "
            "larger figure.",
            CrowdedFigureWarning,
        )


def _collide(
    spots: Floats, half: Floats | float, centres: Floats, halves: Floats
) -> Array:
    close: Any = np.abs(spots[:, None] - centres) < half + halves
    return close.all(axis=2).any(axis=1)
