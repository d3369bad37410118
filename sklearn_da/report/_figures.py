"""Which figures a report has."""

from collections.abc import Callable, Hashable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._diagnostic.roc import roc_points
from sklearn_da._estimators.latent import LatentClassAssociation
from sklearn_da._estimators.strata import RiskStrata
from sklearn_da._map.geometry import has_one_axis
from sklearn_da._profiles.pairs import can_test_all
from sklearn_da._regression.adjusted_risks import Risks
from sklearn_da._regression.regression import Regression
from sklearn_da._strata.strata import Strata
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.reports import listed_strata
from sklearn_da._summary.sections.strata import shown_strata
from sklearn_da._summary.text import phrases, titles
from sklearn_da._summary.text.layout import Picture, Table
from sklearn_da._summary.text.level_tables import subgroup_caption
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.typing import Floats
from sklearn_da.plot import (
    AccuracyDisplay,
    LevelMapDisplay,
    OddsRatioDisplay,
    PairwiseDisplay,
    RiskCurveDisplay,
    StrataDisplay,
    UnfoldingDisplay,
)
from sklearn_da.plot._accuracy_content import AccuracyContent
from sklearn_da.plot._drawing.rendering import new_figure, render
from sklearn_da.plot._validation import draw_roc
from sklearn_da.report._leading_map import MAX_PROFILES, leading_map

# The section that a figure goes in, its caption, and the call that draws its display.
ReportFigure = tuple[str, str, Callable[[], Any]]
_NEAR = (
    "The nearer one lies to an outcome, the more often it has that outcome compared "
    "with the others."
)


def figures_of(model: Any, evidence: Evidence) -> list[ReportFigure]:
    """Return the figures that suit the model and the cohort."""
    adjusted = evidence.adjusted
    study = evidence.study
    outcome = f"{phrases.measure(study)}, {phrases.cohort(study)}"
    if isinstance(model, RiskStrata):
        return _strata_figure(study, model._strata(), leads=True)
    if isinstance(model, LatentClassAssociation):
        text = f"Map of the clusters by {outcome}. {_NEAR}"
        figure = titles.FINDINGS, text, lambda: UnfoldingDisplay._of(model, study)
        return [figure] if len(model._clusters().used) > 1 else []

    figures: list[ReportFigure] = []
    is_shown = evidence.has_association or evidence.mix_differs
    doubt = [] if is_shown else ["No association is shown: differences may be chance."]
    if evidence.maps_profiles:
        figures.append(map_figure(model, study, titles.FINDINGS, doubt))
        if can_test_all(study) and study.has_log_odds and len(study.largest(3)) > 2:
            pairs = PairwiseDisplay._of(study)
            which = "All pairs of profiles"
            if (n_drawn := len(pairs.profiles)) < (
                n_profiles := len(study.tally.counts)
            ):
                which = f"The pairs among {n_drawn} of the {n_profiles} profiles,"
            text = f"{which} by {outcome}. Stars mark those that differ."
            figures.append((titles.PAIRS, text, pairs.plot))
    if (leading := leading_map(evidence)) is not None:
        figures.append(_leading_figure(*leading))
    # Without odds ratios, only this figure has the adjusted results.
    is_needed = leading is None or adjusted.levels is None
    if is_needed and (risks := adjusted.mapped_risks) is not None:
        analysed, mattering = adjusted.analysed, adjusted.mattering
        level_map = LevelMapDisplay._of(analysed, risks, doubt, mattering)
        text = (
            f"Each level of each predictor by {phrases.measure(study)}, "
            f"{phrases.cohort(analysed, risks.every.record)}, adjusted for any other "
            "predictors."
        )
        figures.append((titles.FINDINGS, text, level_map.plot))
    figures += _regression_figures(evidence)
    if (listed := listed_strata(evidence)) is not None:
        figures += _strata_figure(evidence.stratified, listed, leads=False)
    return figures


def map_figure(
    model: Any, study: ShownStudy, section: str, doubt: list[str]
) -> ReportFigure:
    """Draw the map of a `DistanceAssociation`'s own profiles."""
    text = f"Map of the profiles by {phrases.measure(study)}, {phrases.cohort(study)}."
    axes = [0] if has_one_axis(model.singular_values_) else None
    draw = partial(UnfoldingDisplay._of, model, study, axes, doubt=doubt)
    return section, f"{text} {_NEAR}", draw


def _leading_figure(model: Any, study: ShownStudy) -> ReportFigure:
    these = "these predictors" if len(study.tally.names) > 1 else "this predictor"
    text = (
        f"Map of the profiles of {phrases.joined(study, study.tally.names)} by "
        f"{phrases.measure(study)}, {phrases.cohort(study)}. {_NEAR} The outcomes "
        f"chose {these}, so the map has no tests, and may overstate the "
        "differences. It is not adjusted for the other predictors."
    )
    is_line = study.tally.has_stages or has_one_axis(model.singular_values_)
    axes = [0] if is_line else None  # On a plane, the ellipses would hide the points.
    draw = partial(
        UnfoldingDisplay._of, model, study, axes, MAX_PROFILES, is_line, doubt=[]
    )
    return titles.FINDINGS, text, draw


def _regression_figures(evidence: Evidence) -> list[ReportFigure]:
    adjusted = evidence.adjusted
    study = adjusted.analysed
    figures: list[tuple[str, Any]] = []
    if (levels := adjusted.levels) is not None:
        text = (
            f"Forest plot of the odds ratios {phrases.odds_of(study, levels)}, "
            f"{phrases.adjusted_or_not(levels)}. Hollow points are the reference "
            "levels."
        )
        figures.append((text, OddsRatioDisplay._of(study, levels, len(levels.table))))
    if (subgroups := evidence.subgroups) is not None:
        forest = OddsRatioDisplay._of(study, subgroups, len(subgroups.table))
        figures.append((subgroup_caption(study, subgroups), forest))
    return [(titles.PREDICTORS, text, display.plot) for text, display in figures] + [
        curve_figure(titles.PREDICTORS, adjusted.regression, name, curve)
        for name, curve in evidence.curves.items()
    ]


def curve_figure(
    section: str, regression: Regression[ShownStudy], name: Hashable, curve: Risks
) -> ReportFigure:
    """Draw the adjusted risk along a measurement."""
    study = regression.study
    text = (
        f"Curve of {phrases.measure(study)} along {phrases.name(study, name)}, "
        f"adjusted for any other predictors, with its {phrases.confidence(study)} "
        "confidence band. Grey bars show where the patients lie."
    )
    return section, text, RiskCurveDisplay._of(regression, name, curve).plot


def _strata_figure(
    study: ShownStudy, strata: Strata, leads: bool
) -> list[ReportFigure]:
    """Map the strata: with rules if the map leads the page, or under their table."""
    if len(shown_strata(study, strata)) < 2:
        return []
    # One axis would mislead if it put the strata in another order than their stages.
    by_stage = np.argsort(strata.shares @ study.tally.stages)
    steps = np.sign(np.diff(strata.map.row_coords[by_stage, 0]))
    axes = [0] if study.tally.has_stages and (steps == steps[0]).all() else None
    draw = partial(StrataDisplay._of, study, strata, axes, with_rules=leads)
    text = f"Map of the strata by {phrases.measure(study)}, {phrases.cohort(study)}."
    return [(titles.FINDINGS if leads else titles.STRATA, text, draw)]


def accuracy_figure(
    study: ShownStudy, section: str, text: str, names: Table, values: dict[str, Floats]
) -> ReportFigure:
    """Draw some measures of accuracy, with a row for each of some `names`."""
    label = (
        "Area under the ROC curve" if "auc" in values else "Sensitivity and specificity"
    )
    rows, notes = np.stack([*values.values()], axis=1), [phrases.interval_lines(study)]
    content = AccuracyContent(rows, 1, names, label, notes, has_numbers=False)
    return (
        section,
        text,
        AccuracyDisplay(pd.DataFrame(), [*values], pd.DataFrame(), content).plot,
    )


def roc_figure(
    study: ShownStudy, higher: dict[Hashable, bool], areas: pd.Series
) -> ReportFigure:
    """Draw the ROC curves of some graded tests, each in its direction."""
    curves = {
        f"{phrases.name(study, name)} (area {area:.2f})": roc_points(
            study, name, is_higher
        )
        for (name, is_higher), area in zip(higher.items(), areas, strict=True)
    }

    def draw() -> Any:
        figure = new_figure((4.2, 4.4 + 0.2 * len(curves)), "constrained")
        title = "ROC curves" if len(curves) > 1 else "ROC curve"
        draw_roc(figure.add_subplot(), curves, title)
        return SimpleNamespace(figure_=figure)

    text = (
        f"Sensitivity for {phrases.outcome(study)} against 1 - specificity, at each "
        "cut-off. The diagonal is that of a test no better than chance."
    )
    return titles.GRADED, text, draw


def picture(draw: Callable[[], Any], text: str, kind: str) -> Picture:
    """Draw a display into a file of that kind."""
    file, inches = render(lambda: draw().figure_, kind)
    return Picture(text, file, inches)
