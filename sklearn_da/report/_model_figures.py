"""The figures of a report on a prediction model."""

import math
import textwrap
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

from sklearn_da._regression.model.curves import Scale
from sklearn_da._summary.prediction.cohorts import Cohort
from sklearn_da._summary.prediction.effects import Effect
from sklearn_da._summary.text import phrases, titles
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import silently
from sklearn_da._utils.typing import Floats
from sklearn_da.plot import ValidationDisplay
from sklearn_da.plot._drawing.canvas import BLUE, FONT, PLAIN
from sklearn_da.plot._drawing.rendering import new_figure
from sklearn_da.plot._drawing.scales import log_scale, risk_ticks
from sklearn_da.report._figures import ReportFigure

_PANELS_A_ROW, _PANELS_A_FIGURE = 3, 12


def validation_figures(study: ShownStudy, cohort: Cohort) -> list[ReportFigure]:
    """Draw a cohort's ROC, calibration and decision curves, if it has both classes."""
    validation = cohort.validation
    if not validation.data.counts.any(axis=0).all():
        return []
    data = {"Model": validation.data}
    if validation.logistic is not None:
        data["Logistic"] = validation.logistic

    def draw() -> Any:
        with silently():  # The table of performance has given the warnings.
            display = ValidationDisplay._of(data, study.alpha)
        figure = new_figure((7.4, 6.6), "constrained")
        panels = figure.subplot_mosaic("ab;cc", height_ratios=[3, 2])
        return display.plot([*panels.values()])

    text = (
        f"{cohort.name}: the ROC, calibration and decision curves of the risks of "
        f"{phrases.outcome(study)}. Risks that are right follow the diagonal of the "
        "calibration plot. The model is of use at those thresholds where its net "
        "benefit is above that of treating all and of treating none. AUC is the area "
        "under the ROC curve, and O/E is observed over expected cases."
    )
    return [(titles.PERFORMANCE, text, draw)]


def effect_figures(
    study: ShownStudy, effects: list[Effect], importances: Floats
) -> list[ReportFigure]:
    """Draw the curves of the measurements, from the most important down."""
    ranked = (effects[j] for j in np.argsort(-importances, kind="stable"))
    curves = [effect for effect in ranked if effect.cells.along]
    text = (
        f"The model's risk of {phrases.outcome(study)} along each measurement, for an "
        "otherwise typical patient, who is marked. It stays level beyond the ends."
    )
    return [
        (
            titles.MODEL,
            text,
            partial(_draw_curves, study, curves[k : k + _PANELS_A_FIGURE]),
        )
        for k in range(0, len(curves), _PANELS_A_FIGURE)
    ]


def _draw_curves(study: ShownStudy, curves: list[Effect]) -> Any:
    shape = math.ceil(len(curves) / _PANELS_A_ROW), min(len(curves), _PANELS_A_ROW)
    figure = new_figure((0.5 + 2.3 * shape[1], 2.1 * shape[0]), "constrained")
    for k, (name, cells, typical, _, risks) in enumerate(curves):
        ax = figure.add_subplot(*shape, k + 1)
        ax.plot(values := np.array(cells.along), risks, color=BLUE)
        ax.plot(cells.typical, typical, "o", color=BLUE, markersize=4)
        ax.set_ylim(0, risk_ticks(ax.yaxis, np.concatenate([c.along for c in curves])))
        label = phrases.name(study, name)
        # The knots are evenly spaced in normal scores, so these stand for the patients.
        scale = Scale.of(values, stats.norm.pdf(np.linspace(-2.3, 2.3, len(values))))
        if scale.offset is not None:
            log_scale(ax, scale, values[0], values[-1])
            label += " (log scale)"
        ax.set_xlabel(textwrap.fill(label, 30), fontsize=FONT, **PLAIN)
        ax.set_ylabel("Predicted risk" * (k % shape[1] == 0), fontsize=FONT, **PLAIN)
        ax.tick_params(labelsize=FONT - 1)
        ax.spines[["right", "top"]].set_visible(False)
    return SimpleNamespace(figure_=figure)
