"""The rows of an exposure's forest plot, which a report also gives as a table."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._regression.exposure import stacked
from sklearn_da._regression.levels import level_code
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.exposure.balance import by_exposure, level_heading
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table, table_of
from sklearn_da._summary.text.level_tables import (
    is_reference,
    ratio_cells,
    unstable_note,
)
from sklearn_da._summary.text.privacy import (
    TOTAL,
    ShownCounts,
    as_first_table,
    level_counts,
)
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._utils.typing import Array

# Odds ratios in all patients, or in the subgroups of one column, after their study.
Block = tuple[ShownStudy, OddsRatios]
_TOO_FEW = "too few to show"
_NO_ESTIMATE = (
    "n/a: the subgroup lacks a level or a class, or the confounders leave no patients "
    "to compare."
)


class Forest(NamedTuple):
    """The `rows` of some blocks, one below the other, that are `drawn`; and their text.

    An odds ratio that may not be shown is NaN. The `notes` explain any marks.
    """

    rows: pd.DataFrame
    drawn: Array
    text: Table
    notes: list[str]


def exposure_of(ratios: OddsRatios) -> Hashable:
    """Name the one predictor of a table."""
    return ratios.table.index[0][-2]


def reference_of(ratios: OddsRatios) -> list[Any]:
    """Return the reference level in a list, which is empty for a straight line."""
    return list(ratios.table.index.get_level_values(-1)[is_reference(ratios.table)][:1])


def is_compared(ratios: OddsRatios) -> Array:
    """Mark the levels that are compared with the reference. Missing is no exposure."""
    is_recorded = ratios.table.index.get_level_values(-1).notna()
    return ~is_reference(ratios.table) & is_recorded


def forest_of(blocks: list[Block]) -> Forest:
    """Give each subgroup a row for each level but the reference."""
    study, overall = blocks[0]
    name, base = exposure_of(overall), reference_of(overall)
    is_listed = study.may_show(overall.table) & is_compared(overall)
    levels = overall.table.index.get_level_values(-1)[is_listed]
    rows = stacked([(ratios.by, ratios.table) for _, ratios in blocks])
    lines: list[list[str] | None] = []
    for block in blocks:
        lines += _lines(*block, levels, base)
    drawn = np.array([line is not None for line in lines])
    rows = rows[drawn].copy()
    heading = f"Odds ratio ({phrases.confidence(study)} CI)"
    arms = [level_heading(study, name, level) for level in [*levels[:1], *base]]
    if len(levels) > 1 or not base:
        arms = (
            ["At that level", "At the reference"]
            if base
            else [counts_heading(study, overall)]
        )
    headings = [
        "Subgroup",
        "",
        phrases.name(study, name),
        *arms,
        heading,
        "p for interaction",
    ]
    text = table_of(headings, [line for line in lines if line is not None], n_left=3)
    rows.loc[np.array(text[-2].cells) == _TOO_FEW, "odds_ratio":"p_value"] = np.nan

    # A column and its test are named once, and so is each of its subgroups.
    for place, depth in (0, 1), (1, 2), (-1, 1):
        is_repeat = pd.DataFrame(rows.index.codes[:depth]).T.duplicated()
        text[place] = text[place]._replace(
            cells=np.where(is_repeat, "", text[place].cells).tolist()
        )
    if len(levels) == 1 and base:
        del text[2]
    notes = unstable_note(*(ratios for _, ratios in blocks))
    notes += [_NO_ESTIMATE] * ("n/a" in text[-2].cells)
    return Forest(rows, drawn, text if len(blocks) > 1 else text[:-1], notes)


def _lines(
    study: ShownStudy, ratios: OddsRatios, levels: pd.Index, base: list[Any]
) -> list[list[str] | None]:
    """Write the rows of one block; None for one that is not drawn."""
    table, by, name = ratios.table, ratios.by, exposure_of(ratios)
    counts, cells = ArmCounts(study, ratios), ratio_cells(ratios)
    labels = table.index.get_level_values(-1)
    subgroups = table.index.codes[0] if by is not None else np.zeros(len(table), int)
    # An odds ratio rests on its own level and on the reference.
    is_shown = study.may_show(table, by)
    is_shown &= ~np.isin(subgroups, subgroups[labels.isin(base) & ~is_shown])
    lines: list[list[str] | None] = []
    for row, (*subgroup, _, level) in enumerate(table.index):
        code = level_code(study.tally.column(by), subgroup[0]) if subgroup else None
        if not labels.isin(levels)[row] or (
            code is not None and study.hidden_levels(by)[code]
        ):
            lines.append(None)
            continue
        names, p = [f"All {study.sampling.noun}s", ""], ""
        if subgroup:
            names = [
                phrases.name(study, by),
                *phrases.labels_for(study, [study.spell(by, subgroup[0])]),
            ]
            p = phrases.p_value(study, table["interaction_p"].iloc[row])
        arms = [counts.cell(arm, code) for arm in [level, *base]]
        is_estimated = not np.isnan(table["odds_ratio"].iloc[row])
        ratio = _TOO_FEW if is_estimated and not is_shown[row] else cells[row]
        lines.append(
            [*names, phrases.place(study, ratios, name, level), *arms, ratio, p]
        )
    return lines


class ArmCounts:
    """The cases and the patients at each level of an exposure, as they may be shown."""

    def __init__(self, study: ShownStudy, ratios: OddsRatios) -> None:
        self._study = study = as_first_table(study)
        self._diseased = None if ratios.ordinal else study.disease_or_guess()
        self._exposure = study.tally.column(name := exposure_of(ratios))
        self._is_line = name in ratios.record.plan.entered_as("line")
        if self._is_line:
            self._exposure = self._exposure.recorded_or_not()
        self._overall = level_counts(study, self._exposure)
        self._by: Column | None = (
            None if ratios.by is None else study.tally.column(ratios.by)
        )

    def cell(self, level: Any, subgroup: int | None = None) -> str:
        """Write "cases/patients", in everyone or at one level of `by`."""
        study, exposure, by = self._study, self._exposure, self._by
        code = level_code(exposure, level) or 0
        if by is None or subgroup is None:
            shown, row, patients = self._overall, code, self._overall.count(code)
        else:
            # The other levels of the exposure are one more set, which stays exact.
            rest, row = len(by.values), subgroup
            sets = np.where(exposure.codes == code, by.codes, rest)
            shown = ShownCounts.of(study, sets, np.zeros(rest + 1, bool), rest)
            sizes, place = shown, TOTAL
            if not self._is_line:  # As in the first table, whose ranges must hold here.
                sizes, place = level_counts(by_exposure(study, exposure.name), by), code
            patients = sizes.count(row, place)
            # The subgroups must not add up to a count that is hidden.
            is_hidden = sizes.under[row, place] or not self._overall.is_exact(code)
            if is_hidden and patients != "0" and self._diseased is not None:
                return f"hidden/{patients}"
            shown = replace(shown, high=shown.high.clip(max=sizes.high[row, place]))
        if self._diseased is None:
            return patients
        return f"{shown.count(row, self._diseased)}/{patients}"


def counts_heading(study: ShownStudy, ratios: OddsRatios) -> str:
    """Head a column of `ArmCounts`."""
    people = phrases.people(study)
    return people if ratios.ordinal else f"Cases/{people.lower()}"


def counts_note(study: ShownStudy, ratios: OddsRatios) -> str:
    """Say what the counts of a forest plot are, and with whom a level is compared."""
    name = exposure_of(ratios)
    text = f"Counts are {counts_heading(study, ratios).lower()}"
    for level in reference_of(ratios):
        place = phrases.place(study, ratios, name, level)
        text += f" by {phrases.name(study, name)}, whose reference is {place}"
    return f"{text}."
