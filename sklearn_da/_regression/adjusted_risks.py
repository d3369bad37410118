"""What is the risk at each level of a predictor, all else being as in the cohort?"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import MAP_RIDGE, SPARSE_COUNT
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.standardisation import Standardised, Standardiser
from sklearn_da._regression.levels import (
    by_level,
    choose_references,
    is_shown,
    level_index,
    level_keys,
    named_levels,
    terms_of,
)
from sklearn_da._regression.lines import values_for
from sklearn_da._regression.missing import (
    checked_missing,
    main_effects,
    regressions_of,
    with_missing,
    without_imputed_levels,
)
from sklearn_da._regression.model.model_matrix import Predictor
from sklearn_da._regression.terms import of_disease, predictors_of, tested, with_curves
from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.column import find_column
from sklearn_da._utils.messages import warn
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import (
    AliasedWarning,
    BinnedWarning,
    SparseTableWarning,
    SuspectDataWarning,
)

_COLUMNS = [
    *("risk", "ci_low", "ci_high"),
    *("risk_difference", "difference_low", "difference_high"),
    *("risk_ratio", "ratio_low", "ratio_high"),
]
_N_POINTS = 50


def adjusted_risks(study: Study, reference: Any, missing: str) -> pd.DataFrame:
    """Return the table of `inspection.adjusted_risks`."""
    study = with_missing(of_disease(study), checked_missing(study, missing))
    table = risk_table(study, choose_references(study, reference)).copy()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The levels {named_levels(aliased)} cannot be given to every patient, as "
            "other predictors mark the same patients. Their risks are NaN. Leave out "
            "one of those predictors.",
            AliasedWarning,
        )
    _warn_of_risks(study, table)
    return table


def _warn_of_risks(study: Study, table: pd.DataFrame) -> None:
    study.sampling.warn()
    if table.attrs["penalised"]:
        warn(
            "Some level lacks a class altogether, or the predictors separate the "
            "classes, so the risks are from a lightly penalised fit.",
            SparseTableWarning,
        )
    if study.is_case_control:
        warn(
            "The labels suggest cases and controls. If so, these are shares of cases, "
            "and no risks, and only odds ratios carry over to other patients.",
            SuspectDataWarning,
        )


class _Fits(NamedTuple):
    """The fit of each sample, and the places and labels of the classes to give."""

    each: list[Standardiser]
    places: list[int]
    labels: list[Any]

    @property
    def penalised(self) -> bool:
        return any(fit.penalised for fit in self.each)

    def standardise(self, *arguments: Any) -> Standardised:
        found = zip(*(fit.standardise(*arguments) for fit in self.each), strict=True)
        return Standardised(*map(Estimates.pooled, found))


@remembered
@one_blas_thread()
def _fits(study: Study, ridge: float) -> _Fits:
    tally, regressions = study.tally, regressions_of(study, False).each
    each = [Standardiser(regression, ridge) for regression in regressions]
    if not all(fit.converged for fit in each):
        fact = "The logistic model did not converge, so its risks may be wrong."
        warn(f"{fact} Use fewer columns or levels.", ConvergenceWarning, fact)
    fitted = regressions[0].classes.tolist()
    classes = [j for j in tally.stage_order() if j in fitted]
    if study.binary:
        classes = [study.disease_column_or_guess()]
    return _Fits(
        each, [fitted.index(j) for j in classes], tally.classes[classes].tolist()
    )


@remembered
@one_blas_thread()
def risk_table(
    study: Study, references: tuple[int, ...], ridge: float = 0.0
) -> pd.DataFrame:
    """Return a row for each level and, unless there are two, for each class."""
    tally, terms = study.tally, without_imputed_levels(study, terms_of(study.tally))
    _, places, labels = fit = _fits(study, ridge)
    blocks = []
    for j, (term, reference) in enumerate(zip(terms, references, strict=True)):
        found = _intervals(fit.standardise(j, reference), reference, study.alpha)
        blocks += [found[row.level, places] for row in term.rows]
    keys = level_keys(terms)
    index = level_index(keys)
    if not study.binary:
        by_class = [(*key, label) for key in keys for label in labels]
        index = level_index(by_class, [*index.names, "outcome"])
    table = pd.DataFrame(np.vstack(blocks), index, _COLUMNS)
    codes = [column.codes for column in tally.columns]
    patients = by_level(terms, codes, tally.patients).sum(axis=1)
    table.insert(0, "patients", patients.repeat(len(labels)))
    unknown = [
        key for key, own in zip(keys, blocks, strict=True) if np.isnan(own[0, 0])
    ]
    table.attrs.update(aliased=unknown, penalised=fit.penalised)
    return table


def curve_study(study: Study, predictor: Any, missing: str) -> tuple[Study, Hashable]:
    """Return the study in which a column, and each uncut measurement, is a curve."""
    tally = study.tally
    name = tally.names[find_column(predictor, tally.names, "predictor")]
    if name not in tally.bins:
        values_for(tally, name, "A risk curve")
    uncut = tuple(c.name for c in tally.columns if c.is_uncut or c.name == name)
    study = tested(with_curves(of_disease(study), uncut))
    study = with_missing(study, checked_missing(study, missing))
    if predictors_of(study)[tally.names.index(name)].knots is None:
        raise ValueError(
            f"The column {name!r} has no curve: it has your own cut points, under "
            "three bins, or only the names of bins. Leave it out of bins, or give it "
            "'auto'. For its levels, use adjusted_risks."
        )
    return study, name


def risk_curve(study: Study, name: Hashable, at: Any) -> pd.DataFrame:
    """Return the table of `inspection.risk_curve`, for the result of `curve_study`."""
    table = curve_table(study, name, at)
    if study.tally.uncut is None:
        warn(
            f"The curve of {name!r} rests on each profile's mean, so its ends are "
            f"uncertain. {ONLY_BINS}",
            BinnedWarning,
        )
    if table["risk"].isna().any():
        warn(
            f"Other predictors determine {name!r} in whole or in part, so its risks "
            "are NaN. Leave out one of those predictors.",
            AliasedWarning,
        )
    _warn_of_risks(study, table)
    return table


@one_blas_thread()
def curve_table(study: Study, name: Hashable, at: Any = None) -> pd.DataFrame:
    """Return the adjusted risk at some values; by default, across the patients."""
    j = study.tally.names.index(name)
    predictor = predictors_of(study)[j]
    values = (
        _grid(study, predictor) if at is None else _read_values(at, predictor, name)
    )
    _, places, labels = fit = _fits(study, 0.0)
    log_odds = fit.standardise(j, 0, predictor.scale.apply(values)).log_odds
    risks = expit(log_odds.table(study.alpha)[:, places, :3])
    index = pd.Index(values, name=name)
    if not study.binary:
        index = pd.MultiIndex.from_product([values, labels], names=[name, "outcome"])
    table = pd.DataFrame(risks.reshape(-1, 3), index, _COLUMNS[:3])
    table.attrs["penalised"] = fit.penalised
    return table


def _grid(study: Study, predictor: Predictor) -> Floats:
    """Space values evenly, leaving out the furthest patients, where little is known."""
    known = predictor.codes < predictor.n_ranks
    patients = study.tally.finest.patients[known].sum(axis=1)
    tail = np.clip(SPARSE_COUNT / patients.sum(), 0.01, 0.1)
    values, knots = np.asarray(predictor.values)[known], np.asarray(predictor.knots)
    low, high = np.quantile(
        values, [tail, 1 - tail], weights=patients, method="inverted_cdf"
    )
    if low == high:  # Nearly all patients have one value.
        low, high = knots[[0, -1]]
    return predictor.scale.undo(np.linspace(low, high, _N_POINTS))


def _read_values(at: Any, predictor: Predictor, name: Hashable) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(at, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ValueError(
            f"at must be finite values of {name!r}, as in [50, 60]; got {at!r}."
        )
    if (offset := predictor.scale.offset) is not None and values.min() <= -offset:
        raise ValueError(
            f"The skewed column {name!r} is on the log scale, which has no place for "
            f"{values.min():g}. Give larger values in at."
        )
    return values


@np.errstate(over="ignore")
def _intervals(found: Standardised, reference: int, alpha: float) -> Floats:
    """Return the `_COLUMNS` of one predictor, by level and class."""
    log_odds, differences, log_ratios = (part.table(alpha)[..., :3] for part in found)
    differences[reference, :, 1:] = log_ratios[reference, :, 1:] = np.nan
    parts = expit(log_odds), np.clip(differences, -1, 1), np.exp(log_ratios)
    return np.concatenate(parts, axis=2)


def mapped_risks(study: Study) -> pd.DataFrame | None:
    """Return the adjusted risks that a figure can show; None if under two levels can.

    `attrs["n_rare"]` counts the rows that are left out for their few patients.
    """
    sparse = min(m.min() for m in main_effects(study).margins) < SPARSE_COUNT
    ridge = MAP_RIDGE if sparse and not study.binary else 0.0
    every = risk_table(study, choose_references(study), ridge)
    is_rare = (every["patients"] < SPARSE_COUNT) | ~is_shown(study, every)
    risks = every[~is_rare & every["risk"].notna()]
    if not study.binary:  # Missing values would crowd the map, and tell little.
        risks = risks[risks.index.get_level_values(1).notna()]
    risks.attrs["n_rare"] = int(is_rare.sum())
    n_classes = 1 if study.binary else len(every.index.levels[2])
    return risks if len(risks) >= 2 * n_classes else None
