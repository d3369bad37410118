"""Matching new patients to the profiles and classes of a fit."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sklearn_da._table.bins.assignment import apply_bins
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.column import Column, concatenate, match_levels, rename
from sklearn_da._table.counting import missing_error
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.inputs.arguments import read_outcome, read_weights
from sklearn_da._table.rules.labels import as_number, spell
from sklearn_da._table.rules.outcome import read_classes
from sklearn_da._table.tally import Tally, profile_label
from sklearn_da._utils.messages import listed, silently, warn
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import UnseenLevelWarning

_REMEDY = "Correct the value, or set handle_unknown='fallback'."


@dataclass(frozen=True)
class Match:
    """New patients, grouped into distinct rows so that each is predicted once.

    `groups` gives each patient's distinct row. For those rows, `codes` holds the
    fitted levels and `profiles` the position in the table, or -1 if there is none.
    """

    groups: Array
    codes: Array
    profiles: Array


@dataclass(frozen=True)
class Unseen:
    """What a model does with patients who have a level that it never saw.

    With `fill_bins`, a bin that had no patients counts as the nearest one below it.
    If it `uses_order`, any other new number of a ranked column is the nearest known.
    Only a model that `has_all_profiles` of its fit can refuse a new one.
    """

    fate: str
    fill_bins: bool = False
    uses_order: bool = True
    has_all_profiles: bool = True


def match(
    tally: Tally,
    columns: list[Column],
    unseen: Unseen,
    handle_missing: str,
    handle_unknown: str | None,
) -> Match:
    """Read new patients by the rules of the fit."""
    columns = apply_bins(rename(columns, tally.names), tally.bins)
    groups, distinct = group_rows(
        [column.codes for column in columns], [len(column.values) for column in columns]
    )
    codes, problems = [], defaultdict(list)
    for column, rows, fitted in zip(columns, distinct, tally.columns, strict=True):
        column = Column(column.name, rows, column.values)
        if unseen.fill_bins and column.name in tally.bins:
            column = _fill_bins(column, fitted)
        found, unknown = match_levels(column, fitted, tally.case_sensitive)
        if None in unknown and handle_missing == "error":
            gaps = column.gaps(column.levels())
            raise missing_error(column.name, gaps[groups].sum())
        if unknown and handle_unknown == "error":
            raise ValueError(f"{_never_seen(column, unknown)} {_REMEDY}")
        nearest = {}
        if unseen.uses_order:
            nearest = nearest_levels(unknown, fitted, tally)
        if nearest:
            moved = {code: nearest.get(v, v) for code, v in column.levels().items()}
            values = [moved.get(code) for code in range(len(column.values))]
            with silently():  # Any twin spellings are already named.
                found, _ = match_levels(
                    replace(column, values=values), fitted, tally.case_sensitive
                )
            problems["count as having the nearest known value"].append(
                _never_seen(column, nearest)
            )
        if rest := [level for level in unknown if level not in nearest]:
            problems[unseen.fate].append(_never_seen(column, rest))
        codes.append(found)
    if problems:
        _warn_unseen(problems, can_refuse=bool(handle_unknown))

    n_profiles = len(tally.counts)
    both = [
        np.concatenate([fitted.codes, new])
        for fitted, new in zip(tally.columns, codes, strict=True)
    ]
    joint, _ = group_rows(both, tally.sizes)
    position = np.full(len(joint), -1)
    position[joint[:n_profiles]] = np.arange(n_profiles)
    profiles = position[joint[n_profiles:]]
    if handle_unknown == "error" and unseen.has_all_profiles and (profiles < 0).any():
        row = int(np.argmin(profiles))
        pairs = zip(tally.columns, codes, strict=True)
        label = profile_label(
            tally.names, [spell(c.values[new[row]]) for c, new in pairs]
        )
        raise ValueError(f"The profile ({label}) was never seen in fit. {_REMEDY}")
    return Match(groups, np.column_stack(codes), profiles)


def _never_seen(column: Column, levels: Iterable[Any]) -> str:
    values = listed((spell(None) if v is None else v for v in levels), 5)
    return f"Column {column.name!r} holds {values}, never seen in fit."


def _warn_unseen(problems: dict[str, list[str]], can_refuse: bool) -> None:
    """Give one warning, from the facts about each column by its patients' fate."""
    sentences = [
        f"{' '.join(facts)} Those patients {fate}." for fate, facts in problems.items()
    ]
    sentences.append("Check the spelling, or give bins if a column is continuous.")
    sentences += ["To refuse them, set handle_unknown='error'."] * can_refuse
    warn(" ".join(sentences), UnseenLevelWarning)


def nearest_levels(unknown: list[Any], fitted: Column, tally: Tally) -> dict[Any, Any]:
    """Map new numbers, and bins that had no patients, to the nearest known level.

    The lower wins a tie. Two numbers are more likely codes than a scale, and get none.
    """
    if not unknown or not fitted.present:
        return {}
    place: Callable[[Any], float | None]
    if fitted.name in tally.bins:
        names = bin_names(tally.bins[fitted.name])
        place = {name: float(k) for k, name in enumerate(names)}.get
    elif fitted.is_numeric and fitted.order is None and len(fitted.present) > 2:
        place = as_number
    else:
        return {}
    known = np.array([place(level) for level in fitted.present], float)
    halfway = known[:-1] / 2 + known[1:] / 2
    return {
        level: fitted.present[int(np.searchsorted(halfway, number))]
        for level in unknown
        if level is not None and (number := place(level)) is not None
    }


def _fill_bins(column: Column, fitted: Column) -> Column:
    names = list(column.values)
    filled = [place for place, name in enumerate(names) if name in fitted.values]
    if not filled:
        return column
    below = np.maximum(np.searchsorted(filled, np.arange(len(names)), "right") - 1, 0)
    return Column(column.name, column.codes, [names[filled[k]] for k in below])


def share_correct(predicted: Array, y: Any, sample_weight: Any, tally: Tally) -> float:
    """Score predicted positions in the classes; refuse outcomes spelled otherwise."""
    outcome = read_outcome(y, len(predicted))
    weights = read_weights(sample_weight, len(predicted), "sample_weight")
    weights = np.ones(len(predicted)) if weights is None else weights
    rows = np.flatnonzero(weights)
    if not len(rows):
        raise ValueError("There are no patients to score: every weight is zero.")
    fitted = Column(outcome.name, np.arange(len(tally.classes)), tally.classes.tolist())
    both = concatenate([outcome.take(rows), fitted], tally.case_sensitive)
    _, codes = read_classes(both, None, tally.case_sensitive)
    hits = codes[: len(rows)] == codes[len(rows) :][predicted[rows]]
    return float(np.average(hits, weights=weights[rows]))
