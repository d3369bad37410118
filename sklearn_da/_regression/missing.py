"""How do the regressions handle missing values?

table -> a level, complete cases or imputations -> model matrix -> fit -> pool
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import MANY_MISSING
from sklearn_da._regression.inference.design_based import regression_of
from sklearn_da._regression.inference.imputation import Imputations, impute, obstacle
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.levels import Term
from sklearn_da._regression.lines import Lines
from sklearn_da._regression.terms import check_size, n_parameters, sample_of, with_lines
from sklearn_da._table.column import Column
from sklearn_da._table.counting import count
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import check_option, listed, silently, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da.exceptions import MissingValuesWarning

_MAX_IMPUTED = 2_000_000  # Rows times parameters, beyond which "auto" does not impute.


def share_lacking(tally: Tally, columns: Sequence[Column] | None = None) -> float:
    """Return the share of the patients who lack a value in any, or some, columns."""
    patients = tally.patients.sum(axis=1)
    lacks = np.zeros(len(patients), bool)
    for column in tally.columns if columns is None else columns:
        if column.has_missing:
            lacks |= column.codes == len(column.values) - 1
    return float(patients[lacks].sum() / patients.sum())


def checked_missing(study: Study, missing: str, adjusted: bool = True) -> str:
    """Check a function's argument, and warn if a level for missing can mislead."""
    check_option("missing", missing, ("category", "drop", "impute"))
    tally = study.tally
    incomplete = [column for column in tally.columns if column.has_missing]
    if missing != "category" or not adjusted or len(tally.columns) == 1:
        return missing
    # A predictor's own missing values do not confound it, but the others' do.
    others = [incomplete]
    if len(incomplete) == len(tally.columns):
        others = [[c for c in incomplete if c is not own] for own in incomplete]
    if max(share_lacking(tally, columns) for columns in others) >= MANY_MISSING - 1e-9:
        warn(
            f"{share_lacking(tally):.0%} of the patients lack a value in "
            f"{listed(c.name for c in incomplete)}. With missing as a level they stay "
            "unadjusted for it, which can make an idle predictor seem to matter. Set "
            'missing="impute". If missing means "not applicable", name that level.',
            MissingValuesWarning,
        )
    return missing


def chosen_missing(study: Study) -> str:
    """Return what the study's `missing` stands for."""
    if study.missing != "auto":
        return study.missing
    if not (share := share_lacking(study.tally)):
        return "category"
    if share < MANY_MISSING - 1e-9:
        return "drop"
    size = len(study.tally.finest.counts) * n_parameters(study, 1)
    return "impute" if size <= _MAX_IMPUTED else "drop"


@remembered
def with_missing(study: Study, missing: str) -> Study:
    """Return the study whose regressions handle missing values in that way."""
    incomplete = study.tally.incomplete
    if not incomplete:
        return study
    if missing != "drop":
        return replace(study, missing=missing)
    if (complete := complete_cases(study, incomplete)) is None:
        names = listed(study.tally.names[j] for j in incomplete)
        raise ValueError(
            f"The patients who have a value in all of {names} are too few to compare: "
            "they are not even of two classes. Leave out the least complete columns, "
            "or "
            'set missing="impute".'
        )
    return complete


@remembered
def complete_cases(study: Study, columns: tuple[int, ...]) -> Study | None:
    """Keep the patients with a value in some columns; None if under two classes do."""
    tally, records = study.tally, study.tally.records()
    lacks = [records.predictors[j].codes == tally.sizes[j] - 1 for j in columns]
    kept = ~np.any([np.zeros(len(records.outcome.codes), bool), *lacks], axis=0)
    if len(np.unique(records.outcome.codes[kept])) < 2:
        return None
    with silently():  # The user's own fit has given these warnings.
        left, _ = count(
            records.take(kept), None, tally.case_sensitive, max_uncut=np.inf
        )
    return replace(study, tally=left.with_classes(tally.classes), missing="drop")


@remembered
def obstacles(study: Study, lines: Lines = ()) -> dict[int, str]:
    """Say of each incomplete column why it cannot be imputed, or else nothing."""
    if study.missing != "impute":
        return {}
    sample, _ = with_lines(study, lines)
    incomplete = [j for j, p in enumerate(sample.predictors) if p.has_missing]
    return {j: obstacle(sample, j) for j in incomplete}


def imputed_columns(study: Study, lines: Lines = ()) -> tuple[int, ...]:
    """Return the positions of the columns that are imputed."""
    return tuple(j for j, reason in obstacles(study, lines).items() if not reason)


def without_imputed_levels(
    study: Study, terms: list[Term], lines: Lines = ()
) -> list[Term]:
    """Leave out the rows for missing values that are imputed."""
    imputed = imputed_columns(study, lines)
    return [
        term._replace(
            rows=[row for row in term.rows if row.label is not None or j not in imputed]
        )
        for j, term in enumerate(terms)
    ]


@remembered
@one_blas_thread()
def samples_of(study: Study, lines: Lines = (), by: int | None = None) -> Imputations:
    """Return the one sample of a study, or its completed ones."""
    for j, reason in obstacles(study, lines).items():
        if reason:
            fact = (
                f"The column {study.tally.names[j]!r} {reason} to be imputed, so "
                "missing stays a level of it, and the other predictors are only partly "
                "adjusted for it."
            )
            advice = "Leave it out, merge its levels, or fill in what a blank means."
            warn(f"{fact} {advice}", MissingValuesWarning, fact)
    sample, _ = with_lines(study, lines)
    if not (columns := imputed_columns(study, lines)):
        return Imputations([sample], None)
    return impute(sample, columns, make_rng(study.random_state), by)


class Regressions(NamedTuple):
    """The regression of each sample of a study, and that of their sum if it has one."""

    each: list[Inference]
    stacked: Inference | None


@remembered
def regressions_of(study: Study, staged: bool) -> Regressions:
    """Set up the logistic model, or that of the stages, unless it is too large."""
    tally = study.tally
    check_size(study, sample_of(study), 1 if staged else len(tally.classes) - 1)
    if np.count_nonzero(tally.counts.sum(axis=0)) < 2:
        raise ValueError(
            "All patients so far are of one class: there is nothing to test."
        )
    # The commonest class as the reference keeps the equations well scaled.
    classes = np.array(
        tally.stage_order() if staged else np.argsort(-tally.counts.sum(axis=0))
    )
    completed, stacked = samples_of(study, (), None)
    return Regressions(
        [regression_of(sample, classes, staged) for sample in completed],
        None if stacked is None else regression_of(stacked, classes, staged),
    )


def main_effects(study: Study, staged: bool = False) -> Inference:
    """Return the one regression of a study or, to judge their size by, the first."""
    return regressions_of(study, staged).each[0]
