"""The ROC, calibration and decision curves of predicted risks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.metrics import roc_curve

from sklearn_da._summary.text import phrases
from sklearn_da._table.inputs.arguments import as_frame, get_column
from sklearn_da._utils.messages import each_warning_once, shorten_all
from sklearn_da._utils.parameters import check_share
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Floats
from sklearn_da._validation import measures
from sklearn_da._validation.calibration import smooth_curve
from sklearn_da._validation.predictions import Predictions
from sklearn_da.plot._drawing.canvas import (
    BLUE,
    FONT,
    GREEN,
    ORANGE,
    PLAIN,
    PURPLE,
    VERMILION,
)
from sklearn_da.plot._drawing.rendering import drawing, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINE_STYLES = [
    (BLUE, "-"),
    (VERMILION, "--"),
    (GREEN, "-."),
    (PURPLE, ":"),
    (ORANGE, "-"),
]
_SPREAD_BINS = 50
_SPREAD_HEIGHT = 0.16  # Of the histogram under the calibration curve, in its units.
_GUIDE: dict[str, Any] = {"color": "#888888", "linewidth": 0.8}


@dataclass(eq=False, repr=False)
class ValidationDisplay:
    """The ROC, calibration and decision curves of one or several models' risks.

    Make one with :meth:`from_predictions`.

    Attributes
    ----------
    performance : DataFrame
        The result of :func:`~sklearn_da.validation.performance`, under a first level
        ``model``.
    net_benefit : DataFrame
        Indexed by threshold, with a column for each model and ``treat_all``.
    calibration : dict of DataFrame
        For each model whose risks vary, some values of ``risk`` with the smoothed
        ``observed`` share, ``ci_low`` and ``ci_high``.
    axes_ : ndarray of three matplotlib Axes
        The panels.
    figure_ : matplotlib Figure
        The figure.

    See Also
    --------
    sklearn_da.validation.performance : The numbers behind it.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.plot import ValidationDisplay
    >>> X, y = load_coronary(return_X_y=True)
    >>> risk = DistanceAssociation().fit(X[::2], y[::2]).predict_proba(X[1::2])[:, 1]
    >>> len(ValidationDisplay.from_predictions(y[1::2], risk).axes_)
    3
    """

    __module__ = "sklearn_da.plot"

    performance: pd.DataFrame
    net_benefit: pd.DataFrame
    calibration: dict[Any, pd.DataFrame]
    _data: dict[Any, Predictions]
    _alpha: float

    @classmethod
    @each_warning_once()
    @with_clock("Figure")
    def from_predictions(
        cls,
        y: ArrayLike,
        risks: Any,
        *,
        pos_label: Any = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        alpha: float = 0.05,
        ax: Sequence[Axes] | None = None,
    ) -> Self:
        """Draw the three curves.

        Parameters
        ----------
        y : array-like of shape (n_rows,)
            The outcomes.
        risks : array-like, dict or dataframe
            One model's risks, or those of up to five by name, such as the ``risks`` of
            :func:`~sklearn_da.validation.compare_with_logistic`.
        pos_label, sample_weight, groups, alpha
            As in :func:`~sklearn_da.validation.performance`.
        ax : sequence of three matplotlib Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        ValidationDisplay
            The display, drawn.
        """
        check_share("alpha", alpha)
        if (frame := as_frame(risks)) is not None:
            risks = {name: get_column(frame, name) for name in frame.columns}
        named = risks if isinstance(risks, Mapping) else {"model": risks}
        if not 1 <= len(named) <= len(LINE_STYLES) or "treat_all" in named:
            raise ValueError(
                f"risks must be those of 1 to {len(LINE_STYLES)} models, none named "
                f"'treat_all'; got {len(named)}."
            )
        data = {
            name: Predictions.read(y, risk, pos_label, sample_weight, groups)
            for name, risk in named.items()
        }
        measures.warn_if_pooled(next(iter(named.values())))
        first = next(iter(data.values()))
        if first.y.min() == first.y.max():
            raise ValueError("All patients are of one class, so there are no curves.")
        return cls._of(data, alpha).plot(ax)

    @classmethod
    def _of(cls, data: dict[Any, Predictions], alpha: float) -> Self:
        first = next(iter(data.values()))
        tables = {
            name: measures.performance(risks, alpha) for name, risks in data.items()
        }
        benefits = {
            name: measures.net_benefit(risks, None)["model"]
            for name, risks in data.items()
        }
        benefits["treat_all"] = measures.net_benefit(first, None)["treat_all"]
        curves = {
            name: pd.DataFrame(
                curve.T, columns=["risk", "observed", "ci_low", "ci_high"]
            )
            for name, risks in data.items()
            if (curve := smooth_curve(risks, alpha)) is not None
        }
        return cls(
            pd.concat(tables, names=["model"]),
            pd.DataFrame(benefits),
            curves,
            data,
            alpha,
        )

    @drawing
    def plot(self, ax: Sequence[Axes] | None = None) -> Self:
        """Draw the three panels.

        Parameters
        ----------
        ax : sequence of three matplotlib Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        ValidationDisplay
            This display.
        """
        if ax is None:
            size = 11.5, 4.1 + 0.18 * len(self._data)
            ax = new_figure(size, "constrained").subplots(1, 3)
        self.axes_ = np.ravel(np.asarray(ax, object))
        if len(self.axes_) != 3:
            raise ValueError(f"ax must be three axes; got {len(self.axes_)}.")
        self.figure_ = self.axes_[0].figure.figure
        names = shorten_all([str(name) for name in self._data], 24)
        self._labels = dict(zip(self._data, names, strict=True))
        self._styles = dict(zip(self._data, LINE_STYLES, strict=False))
        self._draw_roc(self.axes_[0])
        self._draw_calibration(self.axes_[1])
        self._draw_decision(self.axes_[2])
        return self

    def _quote(self, name: Any, measure: str) -> str:
        first = list(self._data).index(name) * len(measures.MEASURES)
        row = self.performance.iloc[first + measures.MEASURES.index(measure)]
        return phrases.with_limits("{:.2f}".format, *row)

    def _draw_roc(self, ax: Axes) -> None:
        curves = {}
        for name, data in self._data.items():
            label = f"{self._labels[name]}: AUC {self._quote(name, 'auc')}"
            curves[label] = roc_curve(data.y, data.risk, sample_weight=data.weights)[:2]
        draw_roc(ax, curves, "Discrimination")

    def _draw_calibration(self, ax: Axes) -> None:
        ax.plot([0, 1], [0, 1], **_GUIDE)
        ends = [(np.quantile(d.risk, 0.995), d.y.mean()) for d in self._data.values()]
        top = min(1.0, 1.25 * float(np.max(ends)))
        lines, edges = {}, np.linspace(0, top, _SPREAD_BINS + 1)
        floor = -(_SPREAD_HEIGHT + 0.03) * top
        for name, data in self._data.items():
            colour, style = self._styles[name]
            if (curve := self.calibration.get(name)) is None:
                x, y = (
                    np.average(values, weights=data.weights)
                    for values in (data.risk, data.y)
                )
                (line,) = ax.plot(x, y, "o", color=colour)
            else:
                (line,) = ax.plot(curve["risk"], curve["observed"], style, color=colour)
                ax.fill_between(
                    curve["risk"],
                    curve["ci_low"],
                    curve["ci_high"],
                    color=colour,
                    alpha=0.15,
                    linewidth=0,
                )
            ratio, slope = (
                self._quote(name, m) for m in ("observed_expected", "calibration_slope")
            )
            lines[f"{self._labels[name]}: O/E {ratio}, slope {slope}"] = line
            patients, _ = np.histogram(
                np.minimum(data.risk, top), edges, weights=data.weights
            )
            heights = floor + _SPREAD_HEIGHT * top * patients / patients.max()
            ax.stairs(
                heights, edges, baseline=floor, fill=True, color=colour, alpha=0.4
            )
        ax.axhline(0, **_GUIDE)
        ax.set(xlim=(0, top), ylim=(floor, 1.02 * top))
        ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
        title = f"Calibration, with a {100 * (1 - self._alpha):.10g}% band"
        _finish(
            ax, title, "Predicted risk (bars show its spread)", "Observed share", lines
        )

    def _draw_decision(self, ax: Axes) -> None:
        table, lines = self.net_benefit, {}
        for name, (colour, style) in self._styles.items():
            (lines[self._labels[name]],) = ax.plot(
                table.index, table[name], style, color=colour
            )
        (lines["Treat all"],) = ax.plot(table.index, table["treat_all"], **_GUIDE)
        lines["Treat none"] = ax.axhline(0, linestyle=":", **_GUIDE)
        top = max(table.to_numpy().max(), 0.01)
        ax.set(xlim=self.axes_[1].get_xlim(), ylim=(-0.15 * top, 1.08 * top))
        _finish(
            ax, "Decision curve", "Risk from which to treat", "Net benefit", lines, 2
        )


def draw_roc(ax: Axes, curves: Mapping[str, Sequence[Floats]], title: str) -> None:
    """Draw some curves, each given as its false and true positive rates."""
    ax.plot([0, 1], [0, 1], **_GUIDE)
    lines = {}
    for (label, (false, true)), (colour, style) in zip(
        curves.items(), cycle(LINE_STYLES)
    ):
        (lines[label],) = ax.plot(false, true, style, color=colour)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    _finish(ax, title, "1 - specificity", "Sensitivity", lines)


def _finish(
    ax: Axes, title: str, x: str, y: str, lines: dict[str, Any], n_columns: int = 1
) -> None:
    ax.set_title(title, fontsize=FONT + 1, **PLAIN)
    ax.set_xlabel(x, fontsize=FONT, **PLAIN)
    ax.set_ylabel(y, fontsize=FONT, **PLAIN)
    ax.tick_params(labelsize=FONT)
    # Matplotlib would drop a label that starts with "_", so they are set afterwards.
    legend = ax.legend(
        list(lines.values()),
        ["x"] * len(lines),
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        borderaxespad=4.5,  # Room for the axis, however tall the panel is.
        ncols=n_columns,
        frameon=False,
        fontsize=FONT - 1,
    )
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set(text=label, **PLAIN)
