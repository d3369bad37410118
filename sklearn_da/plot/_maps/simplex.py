"""The simplex: each profile or stratum at its observed shares of the classes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sklearn_da._core.study import estimator_of
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._strata.strata import stratum_patients
from sklearn_da._summary.sections.patients import outcome_columns
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import shown_study_of
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._drawing.canvas import BLUE, FONT, GREY, VERMILION, Canvas
from sklearn_da.plot._drawing.labelling import place_labels
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.tables import profile_columns
from sklearn_da.plot._maps.strata import describe_strata

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_CORNERS = {2: [[0, 0], [1, 0]], 3: [[0, 0], [0.5, 0.75**0.5], [1, 0]]}


@dataclass(eq=False, repr=False)
class SimplexDisplay:
    """The triangle of three classes, or the segment of two, after Heiser.

    Make one with :meth:`from_estimator`. Unlike the map, it keeps in how common each
    class is: a point's nearest corner is its commonest class.

    Attributes
    ----------
    shares : ndarray of shape (n_points, n_classes)
        The observed shares of each profile or stratum, in the order of `classes_`.
    corners : ndarray of shape (n_classes, 2)
        Where each class is drawn.
    points : ndarray of shape (n_points, 2)
        ``shares @ corners``.
    labelled : ndarray
        The rows of these that are numbered and listed.
    ax_, figure_, scatter_
        The axes, the figure and the markers.

    See Also
    --------
    sklearn_da.ProfileTable : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import RiskStrata
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import SimplexDisplay
    >>> model = RiskStrata().fit(*load_coronary(return_X_y=True))
    >>> SimplexDisplay.from_estimator(model).points[:, 0].round(2)
    array([0.14, 0.41, 0.88])
    """

    __module__ = "sklearn_da.plot"

    shares: Floats
    corners: Floats
    points: Floats
    labelled: Array
    _centre: Floats
    _areas: Floats
    _classes: list[str]
    _key: Table
    _notes: list[str]

    @classmethod
    @each_warning_once()
    def from_estimator(
        cls, model: TableClassifier, *, max_profiles: int = 12, ax: Axes | None = None
    ) -> Self:
        """Draw the strata of a `RiskStrata`, or the profiles of another model.

        Parameters
        ----------
        model : estimator of this package
            The fitted model, of two or three classes.
        max_profiles : int, default=12
            How many profiles to number and list, keeping the largest. All are drawn.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        SimplexDisplay
            The display, drawn.
        """
        model, study = estimator_of(model), shown_study_of(model)
        n_classes = len(study.tally.classes)
        if n_classes > 3:
            raise ValueError(
                "The simplex can show two or three classes, and there are "
                f"{n_classes}. Use UnfoldingDisplay, or merge classes."
            )
        if isinstance(model, RiskStrata):
            counts = model.counts_
            content = describe_strata(model._strata(), study, [0])
            rows, key = content.rows, content.names + content.numbers
            patients = stratum_patients(study, model._strata())
            noun, notes = "strata", outcome_columns(study, counts, rows, None)[1]
            notes.append("These patients chose the strata, so they lie too far apart.")
        else:
            counts, rows = study.tally.counts, study.largest(max_profiles)
            rows = rows[study.by_risk(counts[rows])]
            key, cut = profile_columns(study, rows)
            patients = study.tally.patients.sum(axis=1)
            shown = ShownCounts.of_profiles(study)
            columns, notes = outcome_columns(study, counts, rows, shown)
            key += columns
            noun, notes = "profiles", notes + cut
            if len(rows) < len(counts):
                notes.append(
                    f"The {len(rows)} largest of {len(counts):,} are numbered."
                )
        notes += study.sampling.caveat()
        shares = counts / counts.sum(axis=1, keepdims=True)
        places = study.tally.stages
        if study.binary:
            places = (np.arange(2) == study.disease_column_or_guess()).astype(int)
        corners = np.array(_CORNERS[n_classes], float)[places]
        opening = (
            f"Circles are {noun} at their observed shares, sized by their patients. "
            "The cross is all patients, and grey lines mark 25%, 50% and 75%."
        )
        areas = np.maximum(110 * patients / patients.max(), 7)
        names = phrases.class_names(study)
        centre = counts.sum(axis=0) / counts.sum() @ corners
        drawn = shares, corners, shares @ corners, rows, centre, areas
        return cls(*drawn, names, key, [opening, *notes]).plot(ax)

    @drawing
    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the simplex.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        SimplexDisplay
            This display.
        """
        key_lines = 1.2 * (len(self._key[0][1]) + 2)
        top = float(self.corners[:, 1].max())
        limits = np.array([[-0.12, 1.12], [-0.14, top + 0.14]])
        height = max(3.8 * np.ptp(limits[1]), key_lines * FONT * 1.25 / 72)
        canvas = Canvas(ax, (3.8 * np.ptp(limits[0]), height))
        ax = self.ax_ = canvas.ax
        self.figure_ = canvas.figure
        ax.set(xticks=[], yticks=[], frame_on=False)
        frame = self._draw_frame(ax)
        alpha: Any = np.where(
            np.isin(np.arange(len(self.points)), self.labelled), 0.9, 0.3
        )
        x, y = self.points.T
        self.scatter_ = ax.scatter(
            x, y, self._areas, BLUE, alpha=alpha, linewidths=0, zorder=3
        )
        ax.plot(*self._centre, "+", color=GREY, markersize=9, zorder=4)
        for name, (x, y) in zip(self._classes, self.corners, strict=True):
            align, offset = ("center", 0) if y else ("right", 2) if x else ("left", -2)
            canvas.text(
                name,
                (x, y),
                (offset, 1.6 if y else -3),
                ha=align,
                color=VERMILION,
                weight="bold",
            )
        fixed: list[Artist] = [*ax.texts[-len(self.corners) :]]
        if top == 0:  # The points lie on the segment, so their labels must avoid it.
            fixed.append(frame)
        canvas.table(self._key, "right")
        canvas.need_lines(key_lines)
        canvas.finish_at_equal_scale(self._notes, limits)
        labels = [
            canvas.text(str(row), self.points[row], ha="center", va="center", zorder=4)
            for row in self.labelled
        ]
        place_labels(canvas, labels, self._areas[self.labelled], fixed)
        return self

    def _draw_frame(self, ax: Axes) -> Artist:
        corners = self.corners
        for share in (0.25, 0.5, 0.75):
            if len(corners) == 2:
                ax.plot([share, share], [-0.02, 0.02], color="#AAAAAA", linewidth=0.6)
            for j in range(len(corners) if len(corners) > 2 else 0):
                ends = share * corners[j] + (1 - share) * np.delete(corners, j, axis=0)
                ax.plot(*ends.T, color="#DDDDDD", linewidth=0.6, zorder=1)
        outline = corners[[*range(len(corners)), 0]].T
        return ax.plot(*outline, color=GREY, linewidth=0.8, zorder=2)[0]
