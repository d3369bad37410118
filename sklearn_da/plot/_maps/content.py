"""What a map says, worked out from the model before anything is drawn."""

import textwrap
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import logit

from sklearn_da._map.geometry import Map
from sklearn_da._map.regions import (
    bootstrap_regions,
    has_real_axes,
    map_covariance,
    point_regions,
)
from sklearn_da._profiles.pairs import report_letters
from sklearn_da._profiles.q_test import default_test
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._drawing.tables import profile_columns

_LABEL_WIDTH = 64
_FAR = np.log(1_000)  # A limit at such a multiple of the odds is drawn as endless.


@dataclass(frozen=True)
class MapContent:
    """The profiles, strata or clusters to draw, and all that goes with their points.

    Each of the `rows` takes `heights` lines of the tables `names` and `numbers`. Its
    confidence region is the points d from its centre with d' R^-1 d <= 1, for its
    matrix R in `regions`. On one axis it lies between the two `limits`, which may be
    infinite. With two classes, `log_odds` is the intercept and slope of the log odds
    of disease along the axis. `staged` outcomes have their own order. Marker `areas`
    are in proportion to the patients, but never too small to see. `outcome_regions`
    are as `regions`, and `bars` has each row's shares of the stages.
    """

    rows: Array
    heights: list[int]
    areas: Floats
    log_odds: tuple[float, float] | None
    outcome_names: list[str]
    staged: bool
    axis_labels: list[str]
    names: Table = field(default_factory=list)
    numbers: Table = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    regions: Floats | None = None
    limits: Floats | None = None
    outcome_regions: Floats | None = None
    bars: Floats | None = None


def describe_points(
    fitted: Map,
    study: ShownStudy,
    axes: list[int],
    rows: Array,
    patients: Array,
    reduced: bool = False,
) -> MapContent:
    """Gather what the maps of all estimators share, for the given rows of the map.

    A `reduced` map has fewer axes than the table.
    """
    classes = phrases.class_names(study)
    squares = fitted.singular_values**2
    shares = squares / (squares.sum() or 1)
    whole = "fitted association" if reduced else "association"
    axis_labels = [
        f"Axis {m + 1} ({phrases.percent(shares[m])} of the {whole})" for m in axes
    ]
    log_odds = None
    if study.binary:
        sick = study.disease_column_or_guess()
        axis_labels = ["Position on the map", f"Probability of {classes[sick]}"]
        if study.parent is not None:
            axis_labels[1] = "Risk"
        ends = fitted.col_coords[[sick, 1 - sick], 0]
        offsets = fitted.col_effects[[sick, 1 - sick]] - ends**2
        if ends.any():
            log_odds = (offsets[0] - offsets[1], 2 * (ends[0] - ends[1]))
        if study.is_case_control:
            axis_labels[1] = "Share of cases"
    areas = (130 if len(axes) == 1 else 70) * patients[rows] / patients[rows].max()
    return MapContent(
        rows,
        [1] * len(rows),
        np.maximum(areas, 12),
        log_odds,
        [classes[j] for j in study.tally.stage_order()],
        study.tally.has_stages,
        axis_labels,
    )


def describe_groups(
    content: MapContent,
    noun: str,
    heading: str,
    labels: list[list[str]],
    columns: Table,
    notes: list[str],
) -> MapContent:
    """Add some lines of text for each point, and columns with a cell for each."""
    lines = [
        [
            part
            for label in group
            for part in textwrap.wrap(
                label, _LABEL_WIDTH, subsequent_indent="    ", break_on_hyphens=False
            )
        ]
        for group in labels
    ]
    return replace(
        content,
        heights=[len(group) for group in lines],
        names=[
            TextColumn("#", phrases.spaced([str(row) for row in content.rows], lines)),
            TextColumn(heading, [line for group in lines for line in group], "left"),
        ],
        numbers=[
            TextColumn(name, phrases.spaced(cells, lines)) for name, cells, _ in columns
        ],
        notes=[_key(noun), *notes],
    )


def _key(noun: str) -> str:
    return f"Outcomes are named in bold. Circles are {noun}, sized by their patients."


def describe_profiles(
    model: Any,
    study: ShownStudy,
    axes: list[int],
    max_profiles: int,
    intervals: bool | str,
    doubt: list[str] | None,
) -> MapContent:
    """Gather the content of the map of a `DistanceAssociation`.

    A report gives its own words of `doubt`, so that figure and findings agree.
    """
    if doubt is None:
        doubt, test = [], default_test(study)
        if test.pvalue > study.alpha:
            doubt.append(
                f"Independence is not rejected ({phrases.test_p(study, test)}): the "
                "differences in position may be chance."
            )
    tally, rows = study.tally, study.largest(max_profiles)
    risks, shown = [], ShownCounts.of_profiles(study)
    if study.binary:
        sick = study.disease_column_or_guess()
        risk = model.expected_[:, sick] / model.expected_.sum(axis=1)
        rows = rows[np.argsort(-risk[rows], kind="stable")]
        heading = phrases.risk(study).capitalize()
        if (model.expected_ != tally.counts).any():
            heading = f"Fitted\n{phrases.risk(study)}"
        observed = tally.counts[:, sick] / tally.counts.sum(axis=1)
        cells = [
            phrases.percent(risk[row])
            if shown.is_exact(row)
            else shown.share(row, np.arange(2) == sick, observed[row])
            for row in rows
        ]
        risks = [TextColumn(heading, cells)]
    elif len(axes) == 1:
        rows = rows[np.argsort(-model.row_coords_[rows, axes[0]], kind="stable")]
    content = describe_points(
        model._map(), study, axes, rows, tally.patients.sum(axis=1), model.df_resid_ > 0
    )

    regions, limits = None, None
    defined = (
        study.has_log_odds
        and model.singular_values_[axes].all()
        and not model.shrinkage_
    )
    if intervals == "bootstrap":
        drawn = map_covariance(study, model._map_of_profiles(), 999)
        regions = bootstrap_regions(study, drawn.rows[rows], axes)
        if has_real_axes(model):
            of_outcomes = drawn.cols[tally.stage_order()]
            content = replace(
                content, outcome_regions=bootstrap_regions(study, of_outcomes, axes)
            )
        if len(axes) == 1:
            limits = model.row_coords_[rows][:, axes] + np.sqrt(regions[:, 0]) * [-1, 1]
    elif intervals and defined:
        regions = point_regions(study, model.col_coords_, axes)[rows]
        if len(axes) == 1:
            limits = model.row_coords_[rows][:, axes] + np.sqrt(regions[:, 0]) * [-1, 1]
            if (log_odds := content.log_odds) is not None:
                thin = study.sampling.sparse_profiles[rows]
                thin |= study.sampling.design is not None
                limits[thin] = _exact_limits(study, rows[thin], sick, *log_odds)

    names, cut = profile_columns(study, rows)
    numbers = [TextColumn("n", [*map(shown.count, rows)]), *risks]
    notes = [*_findings(model, study, doubt), _key("profiles")]
    if regions is not None:
        notes += _region_notes(study, rows, len(axes), intervals == "bootstrap")
    if not study.is_selected:  # A report has the sizes in its table of profiles.
        numbers = study.style.choose(numbers, risks)
    else:
        names = names[len(axes) == 1 :]  # Their numbers are not those of `profiles_`.
        if not all(map(shown.is_exact, rows)):
            # The axis and a round size say more than columns of ranges would.
            step, sizes = study.min_shown, tally.patients[rows].sum(axis=1)
            rounded = [amount(step * round(n / step)) for n in sizes]
            numbers = [TextColumn("About n", rounded)]
        elif tally.has_stages:
            shares = tally.counts[rows] / tally.counts[rows].sum(axis=1, keepdims=True)
            content = replace(content, bars=shares[:, tally.stage_order()])
            notes.append("Bars show the stages, the highest in the darkest blue.")
    if (letters := study.style.choose(report_letters(study, rows), None)) is not None:
        daggers, explanation = phrases.doubtful_marks(study, rows)
        numbers.append(
            TextColumn("Group", [*map(str.__add__, letters, daggers)], "left")
        )
        notes.append(
            "Profiles that share a letter were not shown to differ "
            f"({phrases.pair_rule(study)})."
        )
        notes += explanation
    notes += [*phrases.left_out(study, rows), *cut]
    return replace(
        content,
        names=names,
        numbers=numbers,
        notes=notes,
        regions=regions,
        limits=limits,
    )


def _region_notes(
    study: ShownStudy, rows: Array, n_axes: int, bootstrap: bool
) -> list[str]:
    marks, what = ("Lines", "intervals") if n_axes == 1 else ("Ellipses", "regions")
    how = (
        "from a bootstrap with no point held fixed"
        if bootstrap
        else "with the outcomes held fixed"
    )
    notes = [f"{marks} are {phrases.confidence(study)} confidence {what}, {how}."]
    sparse = study.sampling.sparse_profiles[rows].any()
    if study.binary and bootstrap:
        notes.append("They are intervals of the position, and not of the probability.")
    if study.binary and not bootstrap and study.sampling.design is not None:
        notes.append("They are Korn and Graubard's.")
        if sparse:
            notes.append("A line that reaches the frame goes on beyond it.")
    elif study.binary and not bootstrap and sparse:
        notes.append(
            "They are exact where a count is under 5; a line that reaches the frame "
            "has no end."
        )
    elif sparse:
        notes.append("They are only rough where a count is under 5.")
    return notes


def _exact_limits(
    study: ShownStudy, rows: Array, sick: int, intercept: float, slope: float
) -> Floats:
    """Place the exact limits of the risk, or a design's, on a binary map's axis."""
    outcomes = study.sampling.outcomes(
        np.arange(len(study.counts)), np.arange(2) == sick
    )
    risks = outcomes.share([0], [1], study.alpha, "exact")[:, rows].T
    ends = logit(risks[:, 1:])
    if study.sampling.design is not None:
        # Two units give limits so far out that the frame would hide all other lines.
        with np.errstate(invalid="ignore"):
            reach = np.abs(ends - logit(risks[:, :1]))
        ends = np.where((reach > _FAR) & (reach < np.inf), [-np.inf, np.inf], ends)
    return np.sort((ends - intercept) / slope)


def _findings(model: Any, study: ShownStudy, doubt: list[str]) -> list[str]:
    """Say what a reader must know before reading anything into the positions."""
    notes = list(doubt)
    if not model.singular_values_.any():
        notes.append(
            "All profiles have the same odds, so every point is at the origin."
        )
    if model.shrinkage_:
        notes.append(
            "The map is shrunk toward a logistic model with the weight of "
            f"{counted(model.shrinkage_, 'patient')}, and so has no intervals."
        )
    else:
        notes += phrases.correction(study)
    return notes + study.sampling.caveat()
