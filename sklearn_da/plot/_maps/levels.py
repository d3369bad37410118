"""The map of the predictors' levels among the outcomes."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._map.geometry import has_one_axis, unfold
from sklearn_da._regression.adjusted_risks import warn_of_tied_columns
from sklearn_da._regression.inspection import regression_for
from sklearn_da._regression.plan import make_plan
from sklearn_da._summary.levels import ShownRisks, shown_risks
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._summary.text.level_tables import level_labels, level_names
from sklearn_da._summary.text.shown import ShownStudy, shown_study_of
from sklearn_da._utils.messages import counted, each_warning_once, shorten
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._drawing.canvas import BLUE, GREEN, ORANGE, PURPLE, Canvas
from sklearn_da.plot._drawing.forest import ForestPlot, Series
from sklearn_da.plot._drawing.plane import MARKER, Plane, frame
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.scales import risk_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A colour, a marker and that marker as a character, for the predictors that are named.
_STYLES = [
    (BLUE, "o", "●"),
    (GREEN, "s", "■"),
    (PURPLE, "^", "▲"),
    (ORANGE, "v", "▼"),
    ("#7B4FBF", "*", "★"),
    ("#8C6239", ">", "▶"),
    ("#3A9FD8", "<", "◀"),
    ("#7F8C00", "o", "●"),
]
_IDLE = ("#999999", ".", "•")
_CENTRAL = 0.15  # A predictor that spans less of the widest one's span is not named.
_LEVEL_AREA = 48.0


class _Predictor(NamedTuple):
    """The rows of one predictor's points, and those that a line joins in order."""

    name: str
    rows: Array
    joined: Array
    matters: bool


class _Words(NamedTuple):
    """All the text of the figure."""

    levels: list[str]
    outcomes: list[str]
    table: Table
    axis_labels: list[str]
    notes: list[str]


@dataclass(eq=False, repr=False)
class LevelMapDisplay:
    """Each level of each predictor among the outcomes, adjusted for the others.

    Make one with :meth:`from_estimator`. It suits a cohort whose profiles are too many
    and too small to be mapped. With two classes, or a `pos_label`, the map has one axis
    and is drawn as a chart of adjusted risks. With more classes it is a plane, unless
    one axis carries 85% of the association and is drawn alone.

    Attributes
    ----------
    risks : DataFrame
        The rows of :func:`~sklearn_da.inspection.adjusted_risks` that are drawn. Over
        eight chosen bins are first joined into about four. With more classes and a
        count under 5, they are from a penalised fit.
    points : ndarray of shape (n_levels, 1 or 2)
        Coordinates of the levels.
    outcomes : ndarray of shape (n_classes, 1 or 2)
        Coordinates of the outcomes, in the order of their stages.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    scatters_ : list of matplotlib PathCollection
        The markers of each predictor.
    lines_ : list of matplotlib Line2D
        The lines that join ordered levels.

    See Also
    --------
    sklearn_da.inspection.adjusted_risks : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_mental_health
    >>> from sklearn_da.plot import LevelMapDisplay
    >>> model = DistanceAssociation().fit(*load_mental_health(return_X_y=True))
    >>> LevelMapDisplay.from_estimator(model).points.shape
    (6, 2)
    """

    __module__ = "sklearn_da.plot"

    risks: pd.DataFrame
    points: Floats
    outcomes: Floats
    _predictors: list[_Predictor]
    _words: _Words
    _staged: bool
    _has_one_axis: bool

    @classmethod
    @each_warning_once()
    @with_clock("Figure")
    def from_estimator(
        cls,
        model: TableClassifier,
        *,
        missing: str = "category",
        zoom: bool | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the levels of a fitted model, but for those of under 5 patients.

        Parameters
        ----------
        model : estimator of this package
            The fitted model.
        missing : {"category", "drop", "impute"}, default="category"
            As in :func:`~sklearn_da.inspection.odds_ratios`.
        zoom : bool, optional
            As in :meth:`UnfoldingDisplay.from_estimator`. Either value draws the plane,
            even if one axis would do.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        LevelMapDisplay
            The display, drawn.
        """
        study = shown_study_of(model)
        plan = make_plan(study, "disease", missing, joined=study.tally.curved)
        regression = regression_for(study, plan)
        warn_of_tied_columns(study)
        if (risks := shown_risks(regression, to_map=True)) is None:
            raise ValueError(
                f"Fewer than two levels have {SPARSE_COUNT} patients and a risk that "
                "can be estimated, so there is nothing to draw."
            )
        return cls._of(regression.study, risks).plot(ax, zoom=zoom)

    @classmethod
    def _of(
        cls,
        study: ShownStudy,
        shown: ShownRisks,
        doubt: Sequence[str] = (),
        mattering: Sequence[Hashable] = (),
    ) -> Self:
        risks = replace(shown.every, table=shown.table).frame()
        risks.attrs["n_rare"] = shown.n_rare
        n_classes = 1 if study.binary else len(risks.index.levels[2])
        levels = risks[::n_classes]
        shares = risks["risk"].to_numpy().reshape(-1, n_classes)
        if study.binary:
            shares = np.hstack([1 - shares, shares])
        table = shares * levels["patients"].to_numpy()[:, None]
        fitted = unfold(np.log(table))
        words = _describe(study, levels, shares, fitted.singular_values)
        notes = [*doubt, *words.notes, *_cautions(study, shown)]
        return cls(
            risks,
            fitted.row_coords[:, :2],
            fitted.col_coords[:, :2],
            _predictors(study, levels, mattering),
            words._replace(notes=notes),
            study.tally.has_stages,
            # Stages crowd a plane, so a report always charts them, with all shares.
            has_one_axis(fitted.singular_values)
            or study.style.choose(False, study.tally.has_stages),
        )

    @drawing
    def plot(self, ax: Axes | None = None, *, zoom: bool | None = None) -> Self:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.
        zoom : bool, optional
            As in :meth:`from_estimator`.

        Returns
        -------
        LevelMapDisplay
            This display.
        """
        if len(self.outcomes) == 2:
            values = self.risks[["risk", "ci_low", "ci_high"]].to_numpy()
            canvas = self._draw_chart(
                ax, values, risk_scale, self._words.axis_labels[0]
            )
        elif self._has_one_axis and zoom is None:
            canvas = self._draw_axis(ax)
        else:
            canvas = self._draw_plane(ax, zoom)
        self.ax_, self.figure_ = canvas.ax, canvas.figure
        return self

    def _join_levels(self, ax: Axes, points: Floats, colours: list[str]) -> None:
        self.lines_ = [
            ax.plot(
                *points[predictor.joined].T, color=colour, linewidth=0.9, alpha=0.6
            )[0]
            for predictor, colour in zip(self._predictors, colours, strict=True)
            if len(predictor.joined) > 1
        ]

    def _draw_chart(
        self, ax: Axes | None, values: Floats, scale: Any, label: str, *notes: str
    ) -> Canvas:
        series = [
            Series(predictor.rows, values[predictor.rows])
            for predictor in self._predictors
        ]
        forest = ForestPlot(ax, series, [len(band.rows) for band in series], scale)
        points = np.column_stack([values[:, 0], np.arange(len(values))])
        self._join_levels(forest.canvas.ax, points, [BLUE] * len(series))
        self.scatters_ = forest.points
        *left, right = self._words.table
        forest.finish(label, left, [right], [*self._words.notes, *notes])
        return forest.canvas

    def _draw_axis(self, ax: Axes | None) -> Canvas:
        """Draw the first axis alone, with the last class toward the right."""
        words, outcomes = self._words, self.outcomes[:, 0]
        sign = 1 if outcomes[-1] >= outcomes[0] else -1
        order = [words.outcomes[j] for j in np.argsort(sign * outcomes)]
        values = np.full((len(self.points), 3), np.nan)
        values[:, 0] = sign * self.points[:, 0]

        def scale(ax: Axes, _: Floats) -> None:
            reach = 1.15 * np.abs(values[:, 0]).max() or 1
            ax.set_xlim(-reach, reach)

        label = f"← {shorten(order[0], 20)} | {shorten(order[-1], 20)} →"
        note = (
            f"From left to right the outcomes lie in the order {', '.join(order)}. The "
            f"adjusted percentages are of {' / '.join(words.outcomes)}."
        )
        return self._draw_chart(
            ax, values, scale, f"{label}\n{words.axis_labels[0]}", note
        )

    def _draw_plane(self, ax: Axes | None, zoom: bool | None) -> Canvas:
        words = self._words
        # Two levels of one predictor have only one axis.
        points, outcomes = (
            np.pad(p, [(0, 0), (0, 2 - p.shape[1])])
            for p in (self.points, self.outcomes)
        )
        if zoom is None:
            zoom = bool(
                0 < 1.3 * np.ptp(points, axis=0).max() < np.ptp(outcomes, axis=0).max()
            )
        limits, shown = frame(points, outcomes, zoom)
        plane, notes = Plane(ax, limits, 6.4, words.axis_labels), list(words.notes)
        ax, canvas = plane.ax, plane.canvas
        plane.draw_outcomes(outcomes, shown, words.outcomes, self._staged)

        spans = np.array(
            [
                np.ptp(points[predictor.rows], axis=0).max()
                for predictor in self._predictors
            ]
        )
        widest = np.argsort(-spans, kind="stable")
        named = [
            j for j in widest[: len(_STYLES)] if spans[j] >= _CENTRAL * spans.max()
        ]
        named += [j for j in widest if self._predictors[j].matters and j not in named]
        styles = dict(zip(named, cycle(_STYLES), strict=False))
        marks = [styles.get(j, _IDLE) for j in range(len(spans))]
        self.scatters_ = [
            ax.scatter(x, y, _LEVEL_AREA, colour, marker=marker, **MARKER)
            for predictor, (colour, marker, _) in zip(
                self._predictors, marks, strict=True
            )
            for x, y in [points[predictor.rows].T]
        ]
        self._join_levels(ax, points, [colour for colour, _, _ in marks])
        key = [f"{styles[j][2]} {self._predictors[j].name}" for j in named]
        if idle := [self._predictors[j].name for j in widest if j not in styles]:
            notes.append(
                "Grey dots, whose levels lie closer together, are "
                f"{phrases.series(idle)}."
            )
        canvas.key("Predictor", key, [styles[j][0] for j in named])
        labels = [
            (words.levels[row], points[row], styles[j][0])
            for j in named
            for row in self._predictors[j].rows
        ]
        plane.finish(notes, labels, np.full(len(labels), _LEVEL_AREA))
        return canvas


def _predictors(
    study: ShownStudy, levels: pd.DataFrame, mattering: Sequence[Hashable]
) -> list[_Predictor]:
    tally, owners = study.tally, levels.index.codes[0]
    recorded = levels.index.get_level_values(1).notna()
    found = []
    for owner in np.unique(owners):
        name, rows = levels.index.levels[0][owner], owners == owner
        j = tally.names.index(name)
        is_ordered = tally.ranked[j] > 1 or tally.ranked_or_numeric[j] > 2
        in_line = np.flatnonzero(rows & recorded & is_ordered)
        found.append(
            _Predictor(
                phrases.name(study, name),
                np.flatnonzero(rows),
                in_line,
                name in mattering,
            )
        )
    return found


def _describe(
    study: ShownStudy, levels: pd.DataFrame, shares: Floats, singular_values: Floats
) -> _Words:
    tally, names = study.tally, phrases.class_names(study)
    outcomes = [names[j] for j in tally.stage_order() if tally.counts[:, j].any()]
    meaning = "if every patient had that level, and were otherwise as they are"
    # A report has the patients in its first table, where small counts are protected.
    labels = level_labels(study, levels)[: study.style.choose(3, 2)]
    if study.binary:
        risk = phrases.risk(study)
        values = levels[["risk", "ci_low", "ci_high"]].to_numpy()
        cells = [phrases.with_limits(phrases.percent, *row) for row in values]
        column = TextColumn(
            f"{risk.capitalize()} ({phrases.confidence(study)} CI)", cells
        )
        notes = [phrases.disease(study), f"Each point is the {risk} {meaning}."]
        return _Words(
            [],
            outcomes,
            [*labels, column],
            [f"Adjusted {risk}"],
            notes,
        )
    cells = ["/".join(f"{100 * share:.0f}" for share in row) for row in shares]
    column = TextColumn("% by class", cells)
    shares = np.append(singular_values**2 / (np.sum(singular_values**2) or 1), 0)
    axes = [
        f"Axis {m + 1} ({phrases.percent(shares[m])} of the association)"
        for m in (0, 1)
    ]
    notes = [
        f"Each level is placed by the shares of the outcomes {meaning}.",
        "A step toward one outcome, and away from another, raises its odds against it.",
        "Any solid lines join levels in order. The points have no intervals.",
    ]
    return _Words(level_names(study, levels), outcomes, [*labels, column], axes, notes)


def _cautions(study: ShownStudy, shown: ShownRisks) -> list[str]:
    risks, notes = shown.every, []
    if risks.penalised:
        notes.append("Some counts are small, so the fit is penalised.")
    if n_aliased := len(risks.aliased or []):
        notes.append(
            "Left out, as other predictors mark the same patients: "
            f"{counted(n_aliased, 'level')}."
        )
    notes += phrases.missing_values(risks.record)
    is_level = risks.record.missing == "category" and study.tally.incomplete
    if is_level and not study.binary:
        notes.append("Missing values are a level of their own, which is not drawn.")
    if shown.n_rare:
        least = max(study.min_shown, SPARSE_COUNT)
        notes.append(f"Levels of under {counted(least, 'patient')} are left out.")
    return notes + study.sampling.caveat()
