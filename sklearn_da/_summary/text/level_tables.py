"""Tables of odds ratios as text, for summaries and forest plots alike."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import SPARSE_COUNT, UNSTABLE
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted, shorten_all
from sklearn_da._utils.typing import Array

_MARK = "\N{DAGGER}"
_ABSURD = (
    1e6  # An odds ratio beyond this comes of separation, and its digits of chance.
)
NOT_ESTIMABLE = (
    "n/a: other predictors mark the same patients, or the fit did not converge."
)


def is_reference(levels: pd.DataFrame) -> Array:
    """Mark the reference rows of a table of odds ratios."""
    return ((levels["odds_ratio"] == 1) & levels["p_value"].isna()).to_numpy()


def clearest(
    ratios: OddsRatios, max_levels: int, order: Sequence[Hashable] | None = None
) -> OddsRatios:
    """Keep predictors while they fit: in an `order`, or from the smallest p up.

    The first that does not fit keeps its reference and its clearest levels, and no
    less clear predictor takes its place.
    """
    levels = ratios.table
    owners = levels.index.codes[0]
    pvalues = levels["p_value"].fillna(2).to_numpy()
    ranked = pd.unique(owners[np.argsort(pvalues, kind="stable")])
    if order is not None:
        ranked = levels.index.levels[0].get_indexer(order)
    ranks = np.where(is_reference(levels), -1, pvalues)
    kept = np.zeros(len(levels), bool)
    for owner in ranked:
        rows, room = np.flatnonzero(owners == owner), max_levels - kept.sum()
        if room < min(2, len(rows)) and kept.any():
            break
        kept[rows[np.argsort(ranks[rows], kind="stable")[:room]]] = True
    return ratios.take(kept)


def name_what_is_cut(
    study: ShownStudy, levels: pd.DataFrame, shown: pd.DataFrame
) -> list[str]:
    """Say which rows of a table of odds ratios are not shown."""
    names = levels.index.levels[0]
    before, after = (
        np.bincount(t.index.codes[0], minlength=len(names)) for t in (levels, shown)
    )
    parts = [
        f"{counted(before[j] - after[j], 'level')} of {phrases.name(study, names[j])}"
        for j in np.flatnonzero((after > 0) & (after < before))
    ]
    if whole := list(names[(after == 0) & (before > 0)]):
        parts.append(phrases.joined(study, whole, 12))
    return [f"Left out for lack of room: {'; '.join(parts)}."] if parts else []


def level_names(study: ShownStudy, levels: pd.DataFrame) -> list[str]:
    """Write the level of each row."""
    keys = zip(*map(levels.index.get_level_values, (0, 1)), strict=True)
    texts = [study.spell(name, v) for name, v in keys]
    return phrases.labels_for(study, texts)


def level_labels(study: ShownStudy, levels: pd.DataFrame) -> Table:
    """Write the predictor, the level and the patients of each row."""
    owners = levels.index.get_level_values(0)
    names = [
        phrases.name(study, owner) if first else ""
        for owner, first in zip(owners, ~owners.duplicated(), strict=True)
    ]
    return [
        TextColumn("Predictor", names, "left"),
        TextColumn("Level", level_names(study, levels), "left"),
        TextColumn(phrases.people(study), [amount(n) for n in levels["patients"]]),
    ]


def is_unstable(ratios: OddsRatios) -> Array:
    """Mark the odds ratios that rest on too few patients to be quoted."""
    table = ratios.table
    ratio, low, high = ratios.on_common_scale(table).T
    is_small = table["patients"] < SPARSE_COUNT
    # The ratios of one predictor, in one subgroup, all rest on its reference.
    of_reference = (is_small & is_reference(table)).groupby(table.index.codes[:-1])
    stable = (high <= UNSTABLE * low) & (low > 0)
    stable &= (ratio >= 1 / UNSTABLE) & (ratio <= UNSTABLE)
    stable &= ~(is_small | of_reference.transform("any")).to_numpy()
    return ~stable & ~np.isnan(ratio) & ~is_reference(table)


def unstable_note(*every: OddsRatios) -> list[str]:
    """Explain the mark, if any of some tables has it."""
    note = f"{_MARK} Too unstable to quote: it is extreme, or rests on few patients."
    return [note] * any(is_unstable(ratios).any() for ratios in every)


def ratio_cells(ratios: OddsRatios) -> list[str]:
    """Write each odds ratio with its limits, and mark those that are unstable."""
    values, cells = ratios.table[["odds_ratio", "ci_low", "ci_high"]].to_numpy(), []
    sizes = ratios.on_common_scale(ratios.table)[:, 0]
    marks = zip(is_reference(ratios.table), is_unstable(ratios), strict=True)
    for row, size, (is_base, is_marked) in zip(values, sizes, marks, strict=True):
        text = phrases.with_limits(phrases.ratio_writer(*row), *row)
        # An infinite estimate with one finite limit still tells something.
        has_limit = size in (0, np.inf) and (row[1] > 0 or row[2] < np.inf)
        if (size > _ABSURD or size < 1 / _ABSURD) and not has_limit:
            text = "not estimable"
        cells.append("reference" if is_base else text + _MARK * bool(is_marked))
    return cells


def level_columns(study: ShownStudy, ratios: OddsRatios) -> Table:
    """Write a table of odds ratios as text."""
    levels = ratios.table
    table = level_labels(study, levels)
    if typical := phrases.typical_values(ratios):
        cells = [typical.get(key, "") for key in levels.index]
        table.insert(2, TextColumn("At value", cells))
    if "diseased" in levels:
        table.append(TextColumn("Diseased", [amount(n) for n in levels["diseased"]]))
    heading = f"Odds ratio ({phrases.confidence(study)} CI)"
    return [*table, TextColumn(heading, ratio_cells(ratios))]


def typical_note(ratios: OddsRatios) -> list[str]:
    """Say what the odds ratio of a bin means, if there is any."""
    if not ratios.typical:
        return []
    scale = " on the curve's scale" * bool(ratios.record.logged)
    return [
        "A measurement is modelled as a smooth curve. Each of its rows is of patients "
        f"at one value, the mean of that bin{scale}, and not of the whole bin."
    ]


def subgroup_rows(study: ShownStudy, ratios: OddsRatios) -> tuple[pd.DataFrame, Table]:
    """Put the subgroups of each odds ratio below one another, and write them."""
    table, contrasts, order = _by_contrast(study, ratios)
    cells = ratio_cells(ratios)
    names, _, patients = level_labels(study, table)
    starts_contrast = ~table.index.droplevel(2).duplicated()
    subgroups = shorten_all(
        [study.spell(ratios.by, v) for v in table.index.get_level_values(2)]
    )
    columns = [
        names,
        TextColumn("Level", np.where(starts_contrast, contrasts, "").tolist(), "left"),
        TextColumn(phrases.name(study, ratios.by), subgroups, "left"),
        *study.style.choose([patients], []),
        TextColumn(
            f"Odds ratio ({phrases.confidence(study)} CI)", [cells[k] for k in order]
        ),
    ]
    if "interaction_p" in table:
        pvalues = [phrases.p_value(study, p) for p in table["interaction_p"]]
        first = np.where(table.index.get_level_values(0).duplicated(), "", pvalues)
        columns.append(TextColumn("p for interaction", first.tolist()))
    return table.reorder_levels([2, 0, 1]), columns


def _by_contrast(study: ShownStudy, ratios: OddsRatios) -> tuple[Any, list[str], Array]:
    """Sort rows by predictor and level, without the references.

    Return them, the name of each contrast, and where each row was.
    """
    table = ratios.table.reorder_levels([1, 2, 0])
    typical = phrases.typical_values(ratios)
    names = zip(table.index, level_names(study, table), strict=True)
    levels = [typical.get(key[:2], name) for key, name in names]
    is_base = is_reference(table)
    owners = table.index.get_level_values(0)
    against = {owners[k]: f" against {levels[k]}" for k in np.flatnonzero(is_base)}
    pairs = zip(owners, levels, strict=True)
    contrasts = [level + against.get(owner, "") for owner, level in pairs]
    # A reference that nobody in a subgroup has is still no ratio.
    keys = table.index.droplevel(2)
    is_ratio = ~keys.isin(keys[is_base])
    # A subgroup can lack a level, so each takes its latest place in any of them.
    owner, level, subgroup = table.index.codes
    places = table.groupby([owner, subgroup]).cumcount()
    order = np.lexsort([level, places.groupby([owner, level]).transform("max"), owner])
    order = order[is_ratio[order]]
    return table.iloc[order], [contrasts[k] for k in order], order


def subgroup_caption(study: ShownStudy, ratios: OddsRatios) -> str:
    """Say what the odds ratios of subgroups are."""
    return (
        f"Odds ratios {phrases.odds_of(study, ratios)} within each level of "
        f"{phrases.name(study, ratios.by)}, {phrases.adjusted_or_not(ratios)}, with "
        f"{phrases.confidence(study)} confidence intervals."
    )
