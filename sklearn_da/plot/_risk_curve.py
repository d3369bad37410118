"""The adjusted risk along a measurement."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sklearn_da._estimators.base import TableClassifier
from sklearn_da._regression.adjusted_risks import Risks
from sklearn_da._regression.inspection import risk_curve
from sklearn_da._regression.model.curves import Scale
from sklearn_da._regression.regression import Regression
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Floats
from sklearn_da.plot._drawing.canvas import (
    BLUE,
    FONT,
    GREEN,
    GREY,
    ORANGE,
    PLAIN,
    PURPLE,
    VERMILION,
    Canvas,
)
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.scales import log_scale, risk_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = BLUE, VERMILION, GREEN, PURPLE, ORANGE, GREY
_N_BARS, _PATIENTS_A_BAR = 30, 12
_BARS_HEIGHT = 0.1  # As a share of the risks that are shown.


class _Content(NamedTuple):
    """The histogram of the patients, the scale, and all the text."""

    patients: Floats
    edges: Floats
    scale: Scale
    axis_labels: tuple[str, str]
    outcomes: list[str]
    notes: list[str]


@dataclass(eq=False, repr=False)
class RiskCurveDisplay:
    """The adjusted risk along a measurement, with its confidence band.

    Make one with :meth:`from_estimator`. Bars under the curve show where the patients
    lie. A strongly skewed measurement is drawn on the log scale.

    Attributes
    ----------
    curve : DataFrame
        The result of :func:`~sklearn_da.inspection.risk_curve`.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    lines_, bands_ : list of matplotlib artists
        The curve and its band: one of each, or one for each class.
    patients_ : matplotlib StepPatch
        The histogram of the patients.

    See Also
    --------
    sklearn_da.inspection.risk_curve : The numbers behind it.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.plot import RiskCurveDisplay
    >>> X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = DistanceAssociation(bins="auto").fit(X[["mean texture"]], 1 - benign)
    >>> len(RiskCurveDisplay.from_estimator(model, "mean texture").curve)
    50
    """

    __module__ = "sklearn_da.plot"

    curve: pd.DataFrame
    _content: _Content

    @classmethod
    @each_warning_once()
    @with_clock("Figure")
    def from_estimator(
        cls,
        model: TableClassifier,
        predictor: Hashable,
        at: ArrayLike | None = None,
        *,
        missing: str = "category",
        ax: Axes | None = None,
    ) -> Self:
        """Draw the risk curve of one measurement of a fitted model.

        Parameters
        ----------
        model : estimator of this package
            The fitted model.
        predictor, at, missing
            As in :func:`~sklearn_da.inspection.risk_curve`.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        RiskCurveDisplay
            The display, drawn.
        """
        study = shown_study_of(model)
        return cls._of(*risk_curve(study, predictor, at, missing)).plot(ax)

    @classmethod
    def _of(
        cls, regression: Regression[ShownStudy], name: Hashable, curve: Risks
    ) -> Self:
        study, tally = regression.study, regression.study.tally
        predictor = regression.sample.predictors[regression.position(name)]
        at = predictor.scale.apply(curve.table.index.get_level_values(0))
        known = predictor.codes < predictor.n_ranks
        values = np.asarray(predictor.values)[known]
        weights = tally.finest.patients[known].sum(axis=1)
        bars = bars_of(values, weights, at.min(), at.max(), study.min_shown)
        risk, outcomes = phrases.risk(study), []
        meaning = f"the {risk} if every patient had that value"
        if len(tally.names) > 1:
            meaning += ", and were otherwise as they are"
        marked = "patients" if tally.uncut else "profiles' means"
        notes = [
            f"The curve is {meaning}, with its {phrases.confidence(study)} confidence "
            f"band. Grey bars show where the {marked} lie.",
            *phrases.missing_values(curve.record),
            *study.sampling.caveat(),
        ]
        if study.binary:
            notes.insert(0, phrases.disease(study))
        else:
            names = phrases.class_names(study)
            outcomes = [
                names[j] for j in tally.stage_order() if tally.counts[:, j].any()
            ]
        label = phrases.name(study, name, 60)
        if predictor.scale.offset is not None:
            label += " (log scale)"
        height = f"Adjusted {risk}" if len(tally.names) > 1 else risk.capitalize()
        notes = study.style.choose(notes, [])
        return cls(
            curve.frame(),
            _Content(*bars, predictor.scale, (label, height), outcomes, notes),
        )

    @drawing
    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the curve.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        RiskCurveDisplay
            This display.
        """
        content, canvas = self._content, Canvas(ax, (4.4, 2.4))
        ax = self.ax_ = canvas.ax
        self.figure_ = canvas.figure
        n_curves = len(content.outcomes) or 1
        values = self.curve.index.get_level_values(0).to_numpy()[::n_curves]
        order = np.argsort(values)
        curves = self.curve.to_numpy().reshape(len(values), n_curves, 3)[order]
        self.lines_, self.bands_ = [], []
        for (risk, low, high), colour in zip(
            curves.transpose(1, 2, 0), cycle(_COLOURS)
        ):
            self.lines_ += ax.plot(values[order], risk, color=colour)
            self.bands_.append(
                ax.fill_between(
                    values[order], low, high, color=colour, alpha=0.15, linewidth=0
                )
            )
        top = risk_ticks(ax.yaxis, curves)
        floor = -(_BARS_HEIGHT + 0.02) * top
        heights = _BARS_HEIGHT * top * content.patients / (content.patients.max() or 1)
        edges = content.scale.undo(content.edges)
        self.patients_ = ax.stairs(
            floor + heights, edges, baseline=floor, fill=True, color=GREY, alpha=0.5
        )
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_ylim(floor, 1.02 * top)
        if content.scale.offset is not None:
            log_scale(ax, content.scale, edges[0], edges[-1])
        if edges[0] < edges[-1]:
            ax.set_xlim(edges[0], edges[-1])
        ax.spines[["right", "top"]].set_visible(False)
        ax.set_xlabel(content.axis_labels[0], fontsize=FONT, **PLAIN)
        ax.set_ylabel(content.axis_labels[1], fontsize=FONT, **PLAIN)
        if content.outcomes:
            canvas.key(
                "Outcome", content.outcomes, [line.get_color() for line in self.lines_]
            )
        canvas.finish(content.notes)
        return self


def bars_of(
    values: Floats, patients: Floats, low: float, high: float, fewest: float
) -> tuple[Floats, Floats]:
    """Return the density of the patients between two values, and the bars' edges.

    Each edge lies halfway between two values that occur. Bars of equal width would hold
    unequal numbers of the points of a score, and so show dips that are not there.
    """
    points = np.unique(values)
    halves = np.diff(points) / 2
    between = np.r_[
        points[0] - halves[0], points[:-1] + halves, points[-1] + halves[-1]
    ]
    # Bars that are empty, or hidden as too small, would look like gaps in the data.
    n_bars = int(np.clip(patients.sum() / _PATIENTS_A_BAR, 3, _N_BARS))
    even = np.linspace(low, high, n_bars + 1)
    places = np.interp(even, between, np.arange(len(between)))
    places = np.r_[np.floor(places[0]), places[1:-1].round(), np.ceil(places[-1])]
    edges = between[np.unique(places).astype(int)]
    counts = np.histogram(values, edges, weights=patients)[0]
    density = np.where(counts < fewest, 0, counts) / np.diff(edges)
    return np.r_[0, density, 0], np.r_[low, edges.clip(low, high), high]
