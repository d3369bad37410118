"""What a map says, worked out from the model before anything is drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logit

from sklearn_da._inference.accuracy import proportion
from sklearn_da._models.geometry import point_covariances
from sklearn_da._results.groups import report_letters
from sklearn_da._results.independence import default_test
from sklearn_da._results.study import Study
from sklearn_da._summary import phrases
from sklearn_da._utils.messages import amount, counted
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._tables import TableColumn, profile_columns, shorten


@dataclass(frozen=True)
class MapContent:
    """The profiles to draw, and all that goes with their points.

    A confidence region is the points d from its centre with d' R^-1 d <= 1, for its
    matrix R in `regions`. On one axis it lies between the two `limits`, which may be
    infinite. With two classes, `log_odds` is the intercept and slope of the log odds
    of disease along the axis. `staged` outcomes have their own order.
    Marker `areas` are in proportion to the patients, but never too small to see.
    """

    rows: Array
    areas: Floats
    regions: Floats | None
    limits: Floats | None
    log_odds: tuple[float, float] | None
    outcome_names: list[str]
    staged: bool
    axis_labels: list[str]
    names: list[TableColumn]
    numbers: list[TableColumn]
    notes: list[str]


def describe_map(
    model: Any, study: Study, axes: list[int], max_profiles: int, intervals: bool
) -> MapContent:
    """Gather the content of the map on the chosen axes."""
    tally, rows = study.tally, study.largest(max_profiles)
    classes = [shorten(name) for name in phrases.class_names(study)]
    squares = model.singular_values_**2
    shares = squares / (squares.sum() or 1)
    whole = "fitted association" if model.df_resid_ else "association"
    axis_labels = [
        f"Axis {m + 1} ({phrases.percent(shares[m])} of the {whole})" for m in axes
    ]

    log_odds, risks = None, []
    if study.binary:
        sick = study.disease()
        risk = model.expected_[:, sick] / model.expected_.sum(axis=1)
        rows = rows[np.argsort(-risk[rows], kind="stable")]
        heading = "Risk" if (model.expected_ == tally.counts).all() else "Fitted\nrisk"
        risks = [(heading, [phrases.percent(p) for p in risk[rows]], "right")]
        axis_labels = ["Position on the map", f"Probability of {classes[sick]}"]
        ends = model.col_coords_[[sick, 1 - sick], 0]
        offsets = model.col_effects_[[sick, 1 - sick]] - ends**2
        if ends.any():
            log_odds = (offsets[0] - offsets[1], 2 * (ends[0] - ends[1]))
    elif len(axes) == 1:
        rows = rows[np.argsort(-model.row_coords_[rows, axes[0]], kind="stable")]

    regions, limits = None, None
    defined = study.has_log_odds and squares[axes].all() and not model.shrinkage_
    if intervals and defined:
        covariances = point_covariances(study.counts[rows], model.col_coords_)
        quantile = stats.chi2.isf(study.alpha, len(axes))
        regions = quantile * covariances[:, axes][:, :, axes]
        if len(axes) == 1:
            limits = model.row_coords_[rows][:, axes] + np.sqrt(regions[:, 0]) * [-1, 1]
            if log_odds is not None:
                thin = study.sparse[rows]
                limits[thin] = _exact_limits(study, rows[thin], sick, *log_odds)

    patients = tally.counts[rows].sum(axis=1)
    names, cut = profile_columns(study, rows)
    numbers = [("n", [amount(n) for n in patients], "right"), *risks]
    notes = [
        *_findings(model, study),
        "Outcomes are named in bold. Circles are profiles, sized by their patients "
        "(n).",
    ]
    if regions is not None:
        marks = ("Lines", "intervals") if len(axes) == 1 else ("Ellipses", "regions")
        notes.append(
            f"{marks[0]} are {phrases.confidence(study)} confidence {marks[1]}, "
            "with the outcomes held fixed."
        )
        if study.sparse[rows].any():
            notes.append(
                "They are exact where a count is under 5; a line that reaches the "
                "frame has no end."
                if study.binary
                else "They are only rough where a count is under 5."
            )
    if (letters := report_letters(study, rows)) is not None:
        daggers, explanation = phrases.doubtful_marks(study, rows)
        numbers.append(("Group", [*map(str.__add__, letters, daggers)], "left"))
        notes.append(
            "Profiles that share a letter were not shown to differ "
            f"({phrases.pair_rule(study)})."
        )
        notes += explanation
    return MapContent(
        rows,
        np.maximum((130 if len(axes) == 1 else 70) * patients / patients.max(), 12),
        regions,
        limits,
        log_odds,
        [classes[j] for j in tally.stage_order()],
        tally.class_order is not None,
        axis_labels,
        names,
        numbers,
        [*notes, *phrases.left_out(study, rows), *cut],
    )


def _exact_limits(
    study: Study, rows: Array, sick: int, intercept: float, slope: float
) -> Floats:
    """Place Clopper and Pearson's limits of the risk on the axis of a binary map."""
    diseased, healthy = study.tally.counts[rows].T[[sick, 1 - sick]].astype(float)
    risks = proportion(diseased, healthy, study.alpha, "exact")[1:].T
    return np.sort((logit(risks) - intercept) / slope)


def _findings(model: Any, study: Study) -> list[str]:
    """Say what a reader must know before reading anything into the positions."""
    notes = []
    pvalue = default_test(study).pvalue
    if pvalue > study.alpha:
        notes.append(
            f"Independence is not rejected ({phrases.p_equals(pvalue)}): the "
            "differences in position may be chance."
        )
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
    return notes
