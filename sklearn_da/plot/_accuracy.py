"""The forest plot of a test's accuracy."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from sklearn_da._core.study import study_of
from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.measures import PROPORTIONS, RATIOS
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._summary import phrases
from sklearn_da._summary.accuracy import MEASURE_TITLES
from sklearn_da._summary.layout import TextColumn
from sklearn_da._utils.messages import check_option, each_warning_once, listed
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.typing import Columns, Floats
from sklearn_da.plot._accuracy_content import Forest, describe_accuracy, read_tests
from sklearn_da.plot._canvas import (
    BLUE,
    FONT,
    GREEN,
    GREY,
    ORANGE,
    PLAIN,
    PURPLE,
    ROW_INCHES,
    VERMILION,
    Canvas,
)
from sklearn_da.plot._drawing import drawing
from sklearn_da.plot._scales import ratio_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The colour, the marker, and the same marker as a character for the heading.
_STYLES = [
    (BLUE, "o", "●"),
    (VERMILION, "s", "■"),
    (GREEN, "^", "▲"),
    (PURPLE, "D", "◆"),
    (ORANGE, "v", "▼"),
]


@dataclass(eq=False, repr=False)
class AccuracyDisplay:
    """A forest plot of a test's accuracy in each covariate pattern.

    Make one with :meth:`from_estimator`.

    Attributes
    ----------
    accuracy : DataFrame
        The rows of `diagnostic_accuracy` that are drawn. For two tests, they are under
        a first level ``test``.
    overall : DataFrame
        The same for all patients together.
    measures : list of str
        The measures that are drawn.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        The figure.
    points_ : dict of matplotlib PathCollection
        The estimates of each measure, from the top row down. All patients come last.
    intervals_ : dict of matplotlib LineCollection
        The confidence intervals of each measure.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import AccuracyDisplay
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> AccuracyDisplay.from_estimator(model, "exercise_test").measures
    ['sensitivity', 'specificity']
    """

    __module__ = "sklearn_da.plot"

    accuracy: pd.DataFrame
    measures: list[str]
    overall: pd.DataFrame
    _forest: Forest

    @classmethod
    @each_warning_once()
    def from_estimator(
        cls,
        model: TableClassifier,
        test: Hashable | list[Hashable],
        positive: Any = None,
        by: Columns | None = None,
        method: str = "wilson",
        *,
        negative: Any = None,
        prevalence: float | None = None,
        unverified: Any = None,
        verified_by: Columns | None = None,
        measures: str | Sequence[str] = ("sensitivity", "specificity"),
        max_patterns: int = 15,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the accuracy of one test of a fitted model, or of two side by side.

        Parameters
        ----------
        model : estimator of this package
            The fitted model.
        test : str, or list of two
            The column of each test. For two, `positive` and `negative` may be dicts.
        positive, by, method, negative, prevalence, unverified, verified_by
            As in :meth:`~sklearn_da.DistanceAssociation.diagnostic_accuracy`.
        measures : str or sequence of str, default=("sensitivity", "specificity")
            Proportions, or ratios (on a log scale), or ``"youden"``; not a mixture.
        max_patterns : int, default=15
            How many covariate patterns to draw, keeping the largest.
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        AccuracyDisplay
            The display, drawn.
        """
        study = study_of(model)
        measures = _check_measures(measures)
        check_whole("max_patterns", max_patterns)
        requests = read_tests(
            study,
            test,
            positive,
            by,
            method,
            negative,
            prevalence,
            unverified,
            verified_by,
        )
        return cls._of(requests, measures, max_patterns).plot(ax)

    @classmethod
    def _of(
        cls, requests: list[Accuracy], measures: list[str], max_patterns: int
    ) -> Self:
        drawn, overall, forest = describe_accuracy(requests, measures, max_patterns)
        return cls(drawn, measures, overall, forest)

    @drawing
    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the forest plot.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, in a new figure of the right size.

        Returns
        -------
        AccuracyDisplay
            This display.
        """
        forest = self._forest
        n_rows, n_measures = forest.values.shape[:2]
        lines_each = 0.6 + 0.4 * n_measures
        canvas = Canvas(ax, (3.2, ROW_INCHES * lines_each * n_rows))
        ax = self.ax_ = canvas.ax
        self.figure_ = canvas.figure
        canvas.rows(n_rows, [forest.n_tests] * (n_rows // forest.n_tests))
        second = np.arange(n_rows) % forest.n_tests == 1
        self._draw_scale(ax, forest.values)
        self.points_, self.intervals_, numbers = {}, {}, []
        for k, measure in enumerate(self.measures):
            colour, marker, symbol = _STYLES[k]
            values = forest.values[:, k]
            cells = [_write(measure, *row) for row in values if forest.has_numbers]
            numbers.append(TextColumn(f"{symbol} {MEASURE_TITLES[measure]}", cells))
            # A log scale has no place for 0 or infinity: such a line runs to the frame.
            ends = np.clip(values, *ax.get_xlim()) if measure in RATIOS else values
            estimate = np.where(ends[:, 0] == values[:, 0], values[:, 0], np.nan)
            low, high = ends[:, 1:].T
            y = np.arange(n_rows) + 0.7 * ((k + 0.5) / n_measures - 0.5)
            self.intervals_[measure] = ax.hlines(y, low, high, colour, linewidth=1.2)
            faces = np.where(second, "white", colour).tolist()
            self.points_[measure] = ax.scatter(
                estimate, y, 22, faces, marker=marker, edgecolors=colour, zorder=3
            )
        canvas.table(forest.names, "left", range(n_rows))
        headings = canvas.table(numbers, "right", range(n_rows))
        for heading, (colour, _, _) in zip(headings, _STYLES, strict=False):
            heading.set_color(colour)
        canvas.finish(forest.notes)
        return self

    def _draw_scale(self, ax: Axes, values: Floats) -> None:
        ax.set_xlabel(self._forest.axis_label, fontsize=FONT, **PLAIN)
        if self.measures[0] in PROPORTIONS:
            ax.set_xlim(-0.03, 1.03)
            ax.set_xticks(
                np.arange(5) / 4, ["0%", "25%", "50%", "75%", "100%"], **PLAIN
            )
        elif self.measures[0] in RATIOS:
            ratio_scale(ax, values)
        else:
            ax.axvline(0, color=GREY, linewidth=0.6, zorder=1)


def _check_measures(measures: str | Sequence[str]) -> list[str]:
    chosen = [measures] if isinstance(measures, str) else list(dict.fromkeys(measures))
    for measure in chosen or [""]:
        check_option("measures", measure, MEASURE_TITLES)
    if not any(
        set(chosen) <= set(scale) for scale in (PROPORTIONS, RATIOS, ["youden"])
    ):
        raise ValueError(
            f"The measures {listed(chosen)} do not share a scale. Draw proportions, "
            "ratios and Youden's index in separate figures."
        )
    return chosen


def _write(measure: str, estimate: float, low: float, high: float) -> str:
    def write(value: float) -> str:
        if measure in PROPORTIONS:
            return phrases.percent(value)
        return phrases.ratio(value) if measure in RATIOS else f"{value:.2f}"

    text = phrases.with_limits(write, estimate, low, high, "\N{EN DASH}")
    # A figure is short of room, so only the estimate keeps its sign.
    return text.replace("% to ", " to ").replace("%)", ")")
