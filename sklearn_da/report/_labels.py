"""What a report prints for each column, and for each of its values."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from sklearn_da._table.rules.labels import clean, key
from sklearn_da._table.tally import Tally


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


def _text(label: Any) -> str:
    return "" if label is None or label != label else str(label).strip()


def _distinct(labels: dict[Hashable, Any]) -> dict[Hashable, Any]:
    """Tell apart the labels that are shared, by what each stands for."""
    uses = Counter(labels.values())
    return {
        code: label if uses[label] == 1 or label == code else f"{label} ({code})"
        for code, label in labels.items()
    }
