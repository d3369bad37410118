"""Who lacks a value, and which handling of missing values suits a table?"""

from collections.abc import Sequence

import numpy as np

from sklearn_da._core.study import Study
from sklearn_da._core.thresholds import MANY_MISSING
from sklearn_da._regression.tables import complete_cases
from sklearn_da._table.column import Column
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, warn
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
    are_few = share_lacking(tally) < MANY_MISSING - 1e-9
    is_slow = len(tally.finest.counts) * n_parameters > _MAX_IMPUTED
    if (are_few or is_slow) and complete_cases(study, tally.incomplete) is not None:
        return "drop"
    return "impute"
