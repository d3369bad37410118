"""Matching new patients to the profiles and classes of a fit."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sklearn_da._table.bins.assignment import apply_bins, values_or_middles
from sklearn_da._table.bins.means import numbers_of
from sklearn_da._table.bins.requests import bin_names
from sklearn_da._table.column import Column, concatenate, match_levels, rename
from sklearn_da._table.counting import missing_error
from sklearn_da._table.grouping import find_rows, group_rows, spread
from sklearn_da._table.inputs.arguments import read_outcome, read_weights
from sklearn_da._table.plausibility import Usual
from sklearn_da._table.rules.labels import as_number, spell
from sklearn_da._table.rules.outcome import read_classes
from sklearn_da._table.tally import Tally, profile_label
from sklearn_da._utils.messages import listed, silently, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import UnseenLevelWarning

_REMEDY = "Correct the value, or set handle_unknown='fallback'."


@dataclass(frozen=True)
class Match:
    """New patients, grouped into distinct rows so that each is predicted once.

    `groups` gives each patient's distinct row. For those rows, `codes` holds the
    fitted levels and `profiles` the position in the table, or -1 if there is none.

    If some columns enter by their `values`, every patient is a row. One who gives the
    name of a bin in place of each value is marked in `is_profile`.
    """

    groups: Array
    codes: Array
    profiles: Array
    values: dict[int, Floats] = field(default_factory=dict)
    is_profile: Array | bool = True


@dataclass(frozen=True)
class Unseen:
    """What a model does with patients who have a level that it never saw.

    If it `uses_order`, a new number or an empty bin counts as the nearest known one.
    That needs no warning for a bin, if the model `has_rules` that name its range.
    Only a model that `has_all_profiles` of its fit can refuse a new one. A warning
    says of such a level that it is `new`.
    """

    fate: str
    has_rules: bool = False
    uses_order: bool = True
    has_all_profiles: bool = True
    new: str = "never seen in fit"


def match(
    tally: Tally,
    columns: list[Column],
    unseen: Unseen,
    handle_missing: str,
    handle_unknown: str | None,
    usual: Usual | None = None,
    by_value: Collection[int] = (),
) -> Match:
    """Read new patients by the rules of the fit, and warn if they are not `usual`."""
    given = [
        (column.name in tally.durations and column.in_days()) or column
        for column in rename(columns, tally.names)
    ]
    columns = apply_bins(given, tally.bins)
    groups, distinct = group_rows(
        [column.codes for column in columns], [len(column.values) for column in columns]
    )
    columns = [
        Column(column.name, rows, column.values)
        for column, rows in zip(columns, distinct, strict=True)
    ]
    rules = unseen, handle_missing, handle_unknown, by_value
    codes, gaps = _fitted_codes(tally, columns, groups, *rules)
    profiles = find_rows(codes, [c.codes for c in tally.columns], tally.sizes)
    if handle_unknown == "error" and unseen.has_all_profiles and (profiles < 0).any():
        row = int(np.argmin(profiles))
        pairs = zip(tally.columns, codes, strict=True)
        label = profile_label(
            tally.names, [spell(c.values[new[row]]) for c, new in pairs]
        )
        raise ValueError(f"The profile ({label}) was never seen in fit. {_REMEDY}")

    numbers = {c.name: numbers_of(c) for c in given if c.name in tally.bins}
    if usual is not None:
        usual.check_values({n: v for n, v in numbers.items() if v is not None})
        usual.check_blanks(gaps, groups)
    if not by_value:
        return Match(groups, np.transpose(codes), profiles)

    values, is_profile = {}, np.ones(len(groups), bool)
    for j in by_value:
        name, is_name = tally.names[j], np.zeros(1, bool)
        if (found := numbers[name]) is None:
            found, is_name = values_or_middles(given[j], tally.bins[name])
        values[j] = found
        is_profile &= is_name | np.isnan(found)
    # The bin of a column that enters by its value has served to find the profile.
    own = np.zeros((len(groups), len(codes)), np.int32, order="F")
    for j in set(range(len(codes))) - set(by_value):
        own[:, j] = spread(codes[j], groups)
    return Match(np.arange(len(own)), own, spread(profiles, groups), values, is_profile)


def _fitted_codes(
    tally: Tally,
    columns: list[Column],
    groups: Array,
    unseen: Unseen,
    handle_missing: str,
    handle_unknown: str | None,
    by_value: Collection[int],
) -> tuple[list[Array], list[Array]]:
    """Code each column by its fitted levels, and mark its missing values."""
    codes, gaps, problems = [], [], defaultdict(list)
    has_values = False  # Whether anything but a missing value is new.
    names = []
    for j, (column, fitted) in enumerate(zip(columns, tally.columns, strict=True)):
        found, unknown = match_levels(column, fitted, tally.case_sensitive)
        if None in unknown:
            gaps.append(column.gaps(column.levels()))
        else:
            gaps.append(found == len(fitted.values) - fitted.has_missing)
        if None in unknown and handle_missing == "error":
            raise missing_error(column.name, gaps[j][groups].sum())
        if unknown and handle_unknown == "error":
            raise ValueError(f"{_never_seen(column, unknown, unseen)} {_REMEDY}")
        if j in by_value:  # A curve passes through a bin that had no patients.
            unknown = [level for level in unknown if level is None]
        nearest = nearest_levels(unknown, fitted, tally) if unseen.uses_order else {}
        if nearest:
            moved = {code: nearest.get(v, v) for code, v in column.levels().items()}
            values = [moved.get(code) for code in range(len(column.values))]
            with silently():  # Any twin spellings are already named.
                found, _ = match_levels(
                    replace(column, values=values), fitted, tally.case_sensitive
                )
        if nearest and not (unseen.has_rules and column.name in tally.bins):
            problems["count as having the nearest known value"].append(
                _never_seen(column, nearest, unseen)
            )
        if rest := [level for level in unknown if level not in nearest]:
            problems[unseen.fate].append(_never_seen(column, rest, unseen))
        codes.append(found)
        has_values |= any(level is not None for level in unknown)
        names += [column.name] * bool(unknown)
    if problems:
        _warn_unseen(problems, names, has_values, can_refuse=bool(handle_unknown))
    return codes, gaps


def _never_seen(column: Column, levels: Iterable[Any], unseen: Unseen) -> str:
    values = listed((spell(None) if v is None else v for v in levels), 5)
    return f"Column {column.name!r} holds {values}, {unseen.new}."


def _warn_unseen(
    problems: dict[str, list[str]], names: list[Any], has_values: bool, can_refuse: bool
) -> None:
    """Give one warning, from the facts about each column by its patients' fate."""
    sentences = [
        f"{' '.join(facts)} Those patients {fate}." for fate, facts in problems.items()
    ]
    if has_values:
        sentences.append("Check the spelling, or give bins if a column is continuous.")
    sentences += ["To refuse them, set handle_unknown='error'."] * can_refuse
    what = "a value" if has_values else "a missing value"
    note = (
        f"Some patients have {what} of {listed(names, 30)} that the model never saw. "
        f"They {', or '.join(problems)}."
    )
    warn(" ".join(sentences), UnseenLevelWarning, note)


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


def share_correct(predicted: Array, y: Any, sample_weight: Any, tally: Tally) -> float:
    """Score predicted positions in the classes."""
    outcome = read_outcome(y, len(predicted))
    weights = read_weights(sample_weight, len(predicted), "sample_weight")
    weights = np.ones(len(predicted)) if weights is None else weights
    rows = np.flatnonzero(weights)
    if not len(rows):
        raise ValueError("There are no patients to score: every weight is zero.")
    hits = _among_classes(outcome.take(rows), tally) == predicted[rows]
    return float(np.average(hits, weights=weights[rows]))


def class_positions(outcome: Column, tally: Tally) -> Array:
    """Return the position of each outcome among the classes, and refuse any other."""
    positions = _among_classes(outcome, tally)
    if (positions < 0).any():
        raise _other_classes(outcome.take(positions < 0).levels().values(), tally)
    return positions


def _other_classes(given: Iterable[Any], tally: Tally) -> ValueError:
    return ValueError(
        f"y holds {listed(given)}, but the model's classes are "
        f"{listed(tally.classes)}. Code the outcome as it was in the fit."
    )


def _among_classes(outcome: Column, tally: Tally) -> Array:
    """Return positions in the classes, or -1; refuse outcomes spelled otherwise."""
    given = read_classes(outcome, None, tally.case_sensitive)[0]
    if isinstance(given[0], str | bytes) != isinstance(tally.classes[0], str | bytes):
        raise _other_classes(given, tally)
    fitted = Column(outcome.name, np.arange(len(tally.classes)), tally.classes.tolist())
    both = concatenate([outcome, fitted], tally.case_sensitive)
    classes, codes = read_classes(both, None, tally.case_sensitive)
    positions = np.full(len(classes), -1)
    positions[codes[len(outcome.codes) :]] = fitted.codes
    return positions[codes[: len(outcome.codes)]]
