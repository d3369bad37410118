"""The forest plot of a test's accuracy."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from sklearn_da._diagnostic.measures import PROPORTIONS, RATIOS
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._summary.diagnostic.accuracy import MEASURE_TITLES
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import TextColumn
from sklearn_da._summary.text.shown import shown_study_of
from sklearn_da._utils.messages import check_option, each_warning_once, listed
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.typing import Columns, Floats
from sklearn_da.plot._accuracy_content import (
    AccuracyContent,
    describe_accuracy,
    read_tests,
)
from sklearn_da.plot._drawing.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PLAIN,
    PURPLE,
    VERMILION,
)
from sklearn_da.plot._drawing.forest import ForestPlot, Series
from sklearn_da.plot._drawing.rendering import drawing
from sklearn_da.plot._drawing.scales import ratio_scale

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

    See Also
    --------
    sklearn_da.DistanceAssociation.diagnostic_accuracy : The numbers behind it.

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
    _content: AccuracyContent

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
        study = shown_study_of(model)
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
        drawn, overall, forest = describe_accuracy(requests, measures, max_patterns)
        return cls(drawn, measures, overall, forest).plot(ax)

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
        content = self._content
        n_rows, n_measures = content.values.shape[:2]
        rows, series, numbers = np.arange(n_rows), [], []
        for k, measure in enumerate(self.measures):
            (colour, marker, symbol), values = _STYLES[k], content.values[:, k]
            cells = [_write(measure, *row) for row in values if content.has_numbers]
            title = MEASURE_TITLES.get(measure, "Area")
            numbers.append(TextColumn(f"{symbol} {title}", cells))
            y = rows + 0.7 * ((k + 0.5) / n_measures - 0.5)
            series.append(
                Series(y, values, rows % content.n_tests == 1, colour, marker)
            )
        bands = [content.n_tests] * (n_rows // content.n_tests)
        forest = ForestPlot(ax, series, bands, self._draw_scale, 0.6 + 0.4 * n_measures)
        headings = forest.finish(
            content.axis_label, content.names, numbers, content.notes
        )
        for heading, test in zip(headings, series, strict=True):
            heading.set_color(test.colour)
        self.ax_, self.figure_ = forest.canvas.ax, forest.canvas.figure
        self.points_ = dict(zip(self.measures, forest.points, strict=True))
        self.intervals_ = dict(zip(self.measures, forest.intervals, strict=True))
        return self

    def _draw_scale(self, ax: Axes, values: Floats) -> None:
        if self.measures[0] == "auc":  # Only a report draws areas.
            ax.set_xlim(min(0.47, np.nanmin(values, initial=1) - 0.03), 1.02)
            ax.axvline(0.5, color=GREY, linewidth=0.6, zorder=1)
        elif self.measures[0] in PROPORTIONS:
            ax.set_xlim(-0.03, 1.03)
            ax.set_xticks(
                np.arange(5) / 4, ["0%", "25%", "50%", "75%", "100%"], **PLAIN
            )
        elif self.measures[0] in RATIOS:
            ratio_scale(ax, values)
        else:
            ends = np.append(values[np.isfinite(values)], 0)
            ax.set_xlim(ends.min() - 0.05, ends.max() + 0.05)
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
