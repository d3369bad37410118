"""By how much does each level change the odds of disease, or of a higher stage?"""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.study import Study
from sklearn_da._regression.level_table import level_table
from sklearn_da._regression.levels import choose_references, named_levels
from sklearn_da._regression.lines import read_per
from sklearn_da._regression.missing import checked_missing, with_missing
from sklearn_da._regression.subgroups import (
    interaction_pvalues,
    read_by,
    subgroup_table,
)
from sklearn_da._regression.terms import joined, of_disease
from sklearn_da._utils.messages import listed, warn
from sklearn_da.exceptions import AliasedWarning


def odds_ratios(
    study: Study,
    reference: Any,
    adjusted: bool,
    ordinal: bool = False,
    per: Any = None,
    missing: str = "category",
    by: Any = None,
) -> pd.DataFrame:
    """Return the table of `inspection.odds_ratios`."""
    for name, value in (("adjusted", adjusted), ("ordinal", ordinal)):
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {value!r}.")
    tally = study.tally
    if ordinal and not tally.has_stages:
        raise ValueError(
            "ordinal=True needs three or more stages, but the outcome "
            f"{tally.outcome!r} has the classes {listed(tally.classes)}. Text has no "
            "order: give whole numbers, or pandas.Categorical(y, stages, ordered=True)."
        )
    # Imputation then sees the outcome that the regression does, as in a report.
    study = study if ordinal else of_disease(study)
    study = with_missing(study, checked_missing(study, missing, adjusted))
    lines = read_per(study.tally, per)
    references = choose_references(study, reference, lines=lines)
    if by is None:
        table = level_table(study, references, adjusted, ordinal, lines).copy()
    else:
        by = read_by(study.tally, by, lines)
        study = joined(study, (by,))
        references = choose_references(study, reference, lines=lines)
        table = subgroup_table(study, by, references, adjusted, ordinal, lines).copy()
        pvalues = interaction_pvalues(study, by, adjusted, ordinal, lines)
        table["interaction_p"] = [pvalues[name] for _, name, _ in table.index]
        table.index = table.index.set_names([by, "predictor", "level"])
    study.sampling.warn()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The levels {named_levels(aliased)} are aliased: other predictors mark "
            "the same patients, so their odds ratios cannot be told apart and are NaN. "
            "Leave out one of those predictors, or set adjusted=False.",
            AliasedWarning,
        )
    if unfinished := table.attrs["not_converged"]:
        warn(
            f"The fit did not converge for {named_levels(unfinished)}; what it did not "
            "reach is NaN. Use fewer columns or levels.",
            ConvergenceWarning,
        )
    return table
