"""What a report prints for each column, and for each of its values."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.rules.labels import as_number, clean, key
from sklearn_da._table.rules.positive_labels import means_unknown
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, warn
from sklearn_da.exceptions import SuspectDataWarning


def printed_names(tally: Tally, labels: Any) -> dict[Hashable, Hashable]:
    """Read labels, of which some may be blank, shared, or for other columns."""
    if isinstance(labels, pd.Series):
        labels = labels.to_dict()
    if not isinstance(labels, Mapping | None):
        raise ValueError(
            "labels must map the names of columns to what to print, as in "
            f"{{'sbp': 'Systolic pressure'}}; got {type(labels).__name__}."
        )
    names: dict[Hashable, Hashable] = {}
    for name in (*tally.names, tally.outcome):
        label = (labels or {}).get(name)
        if isinstance(label, Mapping):
            raise ValueError(
                f"labels gives a dictionary for {name!r}, but takes one name for each "
                "column. To name its values, pass that dictionary in value_labels."
            )
        names[name] = _text(label) or name
        if name in tally.durations and "day" not in str(names[name]).lower():
            names[name] = f"{names[name]} (days)"
    return _distinct(names)


def printed_levels(tally: Tally, given: Any) -> dict[Hashable, dict[Hashable, str]]:
    """Read value labels, as the text for each level's key. Measurements get none."""
    example = "as in {'sex': {1: 'Female', 2: 'Male'}}"
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise ValueError(
            f"value_labels must be a dictionary, {example}; got {given!r}."
        )
    levels = {c.name: c.present for c in tally.columns if c.name not in tally.bins}
    levels[tally.outcome] = tally.classes.tolist()

    def key_of(value: Any) -> Hashable:
        return key(clean(value, "value_labels"), tally.case_sensitive)

    found = {}
    for name in levels.keys() & given.keys():
        if not isinstance(given[name], Mapping):
            raise ValueError(
                f"value_labels must give a dictionary for {name!r}, {example}. To "
                "rename the column itself, use labels."
            )
        texts = {key_of(value): _text(label) for value, label in given[name].items()}
        used = {k: texts[k] for k in map(key_of, levels[name]) if texts.get(k)}
        if used:
            found[name] = _distinct(used)
    return found


def coded(study: ShownStudy, name: Hashable, level: Any) -> Any:
    """Return the level that a value label stands for; anything else as it is."""
    if isinstance(level, list | tuple):
        return [coded(study, name, each) for each in level]
    texts = study.value_labels.get(name, {})
    codes = {label: code for code, label in texts.items()}
    is_label = isinstance(level, str) and level not in texts
    return codes.get(level, level) if is_label else level


def warn_of_labelled_values(
    tally: Tally, given: Any, names: dict[Hashable, Hashable]
) -> None:
    """Warn of a measurement's values whose labels say that they are codes."""
    for column in tally.columns:
        texts = given.get(column.name)
        if not (column.is_uncut or column.name in tally.bins) or not isinstance(
            texts, Mapping
        ):
            continue
        # "85 or older" is still an age.
        codes = {
            as_number(v): _text(t)
            for v, t in texts.items()
            if _text(t) and not re.search("[0-9]", _text(t))
        }
        if (values := tally.values_of(column.name)) is not None:
            codes = {code: text for code, text in codes.items() if code in values}
            # So are the two ends of a scale, such as "No pain" and "Worst pain".
            if {np.nanmin(values), np.nanmax(values)} <= codes.keys():
                codes = {
                    c: text for c, text in codes.items() if means_unknown(text, [])
                }
        if codes:
            fact = (
                f"Values of {names[column.name]!r} that are labelled "
                f"{listed(codes.values())} were used as measurements. If they are "
                "codes, its results are wrong."
            )
            numbers = ", ".join(f"{code:g}" for code in codes if code is not None)
            advice = (
                "Make them missing before the fit, as with "
                f"X[{column.name!r}].replace([{numbers}], numpy.nan)."
            )
            warn(f"{fact} {advice}", SuspectDataWarning, fact)


def _text(label: Any) -> str:
    return "" if label is None or label != label else str(label).strip()


def _distinct(labels: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Tell apart the labels that are shared, by what each stands for."""
    uses = Counter(labels.values())
    return {
        code: label if uses[label] == 1 or label == code else f"{label} ({code})"
        for code, label in labels.items()
    }
