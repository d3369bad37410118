"""What is the effect of one exposure, in all patients and in subgroups?

The other predictors are its confounders. Their own effects are not worked out.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.study import remembered
from sklearn_da._regression.adjusted_risks import Risks, level_risks
from sklearn_da._regression.levels import level_index
from sklearn_da._regression.odds_ratios import OddsRatios, level_ratios, listed_rows
from sklearn_da._regression.plan import subgroup_columns
from sklearn_da._regression.predictors import pvalue_of
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.subgroups import compared_subgroups, subgroup_ratios
from sklearn_da._table.column import find_column
from sklearn_da._table.rules.dummies import tied_columns
from sklearn_da._table.tally import Tally
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array

_ALL = "all"
_CRUDE = {
    "odds_ratio": "crude_odds_ratio",
    "ci_low": "crude_low",
    "ci_high": "crude_high",
}
_RISKS = [
    *("risk", "risk_low", "risk_high"),
    *("risk_difference", "difference_low", "difference_high"),
    *("risk_ratio", "ratio_low", "ratio_high"),
]


class Effect(NamedTuple):
    """An exposure's `ratios`, in all patients or in the subgroups of one column.

    The `crude` ones and the `table` have the same rows. The `risks` of each subgroup
    that has any are behind the latter. The `study` is that of their regression.
    """

    study: Any
    ratios: OddsRatios
    crude: OddsRatios
    risks: list[Risks]
    table: pd.DataFrame


def effects_frame(effects: list[Effect]) -> pd.DataFrame:
    """Return the table that users get. The first effect is that in all patients."""
    ratios = effects[0].ratios
    table = stacked([(effect.ratios.by, effect.table) for effect in effects])
    table.attrs = {
        "missing": ratios.record.missing,
        "imputed": list(ratios.record.imputed),
        "typical": {level: value for (_, level), value in ratios.typical.items()},
    }
    if ratios.ordinal:
        table.attrs["proportional_p"] = ratios.proportional_p
    return table


def stacked(tables: list[tuple[Hashable | None, pd.DataFrame]]) -> pd.DataFrame:
    """Join some tables of an exposure, each given after any column of its subgroups."""
    keys = [
        (_ALL, _ALL, key[-1]) if by is None else (by, key[0], key[-1])
        for by, table in tables
        for key in table.index
    ]
    joined = pd.concat([table for _, table in tables], ignore_index=True)
    return joined.set_axis(level_index(keys, ["column", "subgroup", "level"]))


def read_exposure(
    tally: Tally, exposure: Any, by: Any
) -> tuple[Hashable, list[Hashable]]:
    """Check a user's arguments; return the names of the exposure and the subgroups."""
    if isinstance(exposure, list):
        raise ValueError(
            f"exposure must name one column; got {exposure!r}. Take each in turn."
        )
    name = tally.names[find_column(exposure, tally.names, "exposure")]
    if len(tally.column(name).present) < 2:
        raise ValueError(
            f"The exposure {name!r} does not vary, so it has no effect to estimate."
        )
    if name in (columns := subgroup_columns(tally, by)):
        raise ValueError(
            f"The exposure {name!r} cannot also be in by, as it would not vary within "
            "a subgroup."
        )
    return name, columns


def effect_of(
    regression: Regression[Any], name: Hashable, adjusted: bool = True
) -> Effect:
    """Return one term's odds ratios and risks, in any subgroups of the plan."""
    j = regression.position(name)
    if regression.plan.by is None:
        ratios, crude = (
            level_ratios(regression, a, None, j) for a in (adjusted, False)
        )
    else:
        ratios = compared_subgroups(regression, adjusted, j)
        crude = subgroup_ratios(regression, False, j)
    table = ratios.table.copy()
    if "interaction_p" not in table:
        table["interaction_p"] = np.nan
    table[list(_CRUDE.values())] = crude.table[list(_CRUDE)].to_numpy()

    # Stages have no one risk, a slope has no levels, and a tied column cannot be set.
    has_risks = (
        adjusted and not ratios.ordinal and regression.plan.terms[j].form != "line"
    )
    has_risks &= name not in tied_columns(regression.study.tally)
    numbers, risks = np.full((len(table), len(_RISKS)), np.nan), []
    for subgroup, rows in (
        _rows_by_subgroup(regression, len(table)) if has_risks else []
    ):
        part = table.iloc[rows]
        has_both = 0 < part["diseased"].sum() < part["patients"].sum()
        if has_both and part["p_value"].notna().any():
            risks.append(level_risks(regression, 0.0, subgroup, j))
            numbers[rows] = risks[-1].table.drop(columns="patients")
    numbers[table["odds_ratio"].isna()] = np.nan
    table[_RISKS] = numbers
    return Effect(regression.study, ratios, crude, risks, table)


def _rows_by_subgroup(
    regression: Regression[Any], n_rows: int
) -> list[tuple[int | None, Array]]:
    levels: list[int | None] = [None]
    if (by := regression.plan.by) is not None:
        levels = [
            row.level for row in listed_rows(regression)[regression.position(by)].rows
        ]
    return list(zip(levels, np.split(np.arange(n_rows), len(levels)), strict=True))


@remembered
@one_blas_thread()
def exposure_pvalue(regression: Regression[Any], j: int, adjusted: bool) -> float:
    """Test all the levels of one term at once."""
    study, staged = regression.study, regression.plan.outcome == "stages"
    (test,) = regression.tests([(j, False)], staged, adjusted)
    fit, place = (
        (regression.fit(staged), j)
        if adjusted
        else (regression.fit_alone(j, staged), 0)
    )
    is_drawn = study.sampling.uses_draws("auto", fit.first.has_sparse_effects(place))
    return pvalue_of(test, study, is_drawn).pvalue
