"""Who lacks a value, and which handling of missing values suits a table?"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import (
    BLANK_CHANCE,
    BLANK_RATIO,
    BLANK_SHARE,
    MANY_MISSING,
    SPARSE_COUNT,
)
from sklearn_da._regression.tables import complete_cases
from sklearn_da._table.bins.cut_points import READABLE_BINS
from sklearn_da._table.column import Column
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import MissingValuesWarning

# Rows times parameters beyond which "auto" does not impute, as the sum of twenty
# such tables can fill a gigabyte. It goes so many times further if half the patients
# would be left out.
_MAX_IMPUTED, _FURTHER = 5_000_000, 4


def share_lacking(tally: Tally, columns: Sequence[Column] | None = None) -> float:
    """Return the share of the patients who lack a value in any, or some, columns."""
    return float(_lacking(tally, columns).sum() / tally.patients.sum())


def _lacking(tally: Tally, columns: Sequence[Column] | None = None) -> Array:
    """Count those patients by class."""
    lacks = np.zeros(len(tally.counts), bool)
    for column in tally.columns if columns is None else columns:
        if column.has_missing:
            lacks |= column.codes == len(column.values) - 1
    return tally.patients[lacks].sum(axis=0)


def are_few_lacking(tally: Tally) -> bool:
    """Tell whether the incomplete patients are few, also in each class.

    Of a rare disease, a small share of all the patients can be many of the cases.
    """
    many = np.maximum(2 * MANY_MISSING * tally.patients.sum(axis=0), SPARSE_COUNT)
    are_few = share_lacking(tally) < MANY_MISSING - 1e-9
    return are_few and bool((_lacking(tally) < many).all())


def warn_of_missing_level(tally: Tally) -> None:
    """Warn if a level for missing leaves many patients unadjusted."""
    incomplete = [column for column in tally.columns if column.has_missing]
    # A predictor's own missing values do not confound it, but the others' do.
    others = [incomplete]
    if len(incomplete) == len(tally.columns):
        others = [[c for c in incomplete if c is not tested] for tested in incomplete]
    if max(share_lacking(tally, columns) for columns in others) >= MANY_MISSING - 1e-9:
        warn(
            f"{share_lacking(tally):.0%} of the patients lack a value in "
            f"{listed(c.name for c in incomplete)}. With missing as a level they stay "
            "unadjusted for it, which can make an idle predictor seem to matter. Set "
            'missing="impute". If missing means "not applicable", name that level.',
            MissingValuesWarning,
        )


def chosen_missing(study: Study, n_parameters: int) -> str:
    """Return what "auto" stands for, in a regression of so many parameters."""
    tally = study.tally
    share = share_lacking(tally)
    most = _MAX_IMPUTED * (_FURTHER if share > 0.5 else 1)
    are_few = are_few_lacking(tally)
    is_slow = not are_few and len(tally.finest.counts) * n_parameters > most
    if (are_few or is_slow) and complete_cases(study, tally.incomplete) is not None:
        return "drop"
    return "impute"


class Blank(NamedTuple):
    """Some `levels` of the column `owner`, whose patients nearly all lack a `column`.

    That is a skipped question, or a test that one hospital never did. The data cannot
    tell which, and in neither can the levels be adjusted for what they lack.
    """

    column: Hashable
    owner: Hashable
    levels: tuple[int, ...]


@remembered
def blanks_of(study: Study) -> list[Blank]:
    """Find the columns that are blank for whole levels of others."""
    tally, found = study.tally, []
    patients = tally.patients.sum(axis=1)
    for column in (tally.columns[j] for j in tally.incomplete):
        has_value = column.codes < len(column.present)
        for owner in tally.columns:
            levels = _blank_levels(owner, patients, has_value)
            found += [Blank(column.name, owner.name, levels)] * bool(levels)
    return found


def _blank_levels(owner: Column, patients: Floats, has_value: Array) -> tuple[int, ...]:
    # Patients who lack both columns tell nothing of this.
    totals, recorded = (
        np.bincount(owner.codes, counted)[: len(owner.present)]
        for counted in (patients, patients * has_value)
    )
    groups = np.arange(len(totals))
    if owner.is_uncut:  # Its values are judged by quarters, as its bins would be.
        groups = (READABLE_BINS * (totals.cumsum() - totals) // totals.sum()).astype(
            int
        )
    totals, recorded = np.bincount(groups, totals), np.bincount(groups, recorded)
    elsewhere = (recorded.sum() - recorded) / np.maximum(totals.sum() - totals, 1)
    most = totals * np.minimum(BLANK_SHARE, elsewhere / BLANK_RATIO)
    is_blank = (recorded <= most) & (totals >= SPARSE_COUNT)
    if is_blank.any():
        overall = min(recorded.sum() / totals.sum(), 1)
        is_blank &= stats.binom.cdf(recorded, totals.round(), overall) < BLANK_CHANCE
    return tuple(np.flatnonzero(is_blank[groups]).tolist())


def warn_of_blanks(tally: Tally, blanks: list[Blank]) -> None:
    """Name each column that is blank for whole levels of another."""
    for column, owner, levels in blanks:
        labels = listed(tally.column(owner).values[k] for k in levels)
        warn(
            f"The column {column!r} is blank for all or nearly all patients whose "
            f"{owner!r} is {labels}. The effect of being such a patient cannot be told "
            f"apart from that of {column!r}, so it gets no adjusted result. If a blank "
            f"means no or zero, fill that in, as with X[{column!r}].fillna(0). If it "
            "was not measured there, leave out those patients or that column.",
            MissingValuesWarning,
        )
