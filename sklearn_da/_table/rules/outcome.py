"""The rules for the outcome: what its classes are."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from sklearn_da._table.column import Column
from sklearn_da._table.rules import labels
from sklearn_da._utils.messages import amount, listed
from sklearn_da._utils.typing import Array

MAX_CLASSES = 100


def read_classes(
    outcome: Column, weights: Array | None, case_sensitive: bool
) -> tuple[Array, Array]:
    """Return the sorted classes, and the position of each row's class among them.

    Classes keep the user's exact spelling, and two spellings of one are refused
    rather than merged: scikit-learn's metrics compare predictions with the raw `y`,
    and would silently count the other spelling as a wrong prediction.
    """
    name, used = outcome.name, outcome.used()
    if len(used) > 10 * MAX_CLASSES:
        raise _too_many(name, len(used))
    levels = outcome.levels()
    if None in levels.values():
        gaps = outcome.gaps(levels)
        missing = gaps.sum() if weights is None else weights[gaps].sum()
        raise ValueError(
            f"The outcome {name!r} is missing in {amount(missing)} of the patient "
            "rows. Fill it in, or remove those rows and any footer of totals. If they "
            "had no gold standard, give them a class of their own, for unverified=."
        )
    if (footer := footer_numbers(list(levels.values()))) and not any(
        isinstance(level, str) for level in footer
    ):
        raise ValueError(footer_message(name, footer))
    if odd := [level for level in levels.values() if isinstance(level, float)]:
        raise ValueError(
            f"The outcome {name!r} looks continuous: it holds {listed(odd, 3)}. "
            "Group it into classes, or give the classes text labels."
        )

    raw = {code: _label(outcome.values[code], level) for code, level in levels.items()}
    if any(isinstance(label, str) for label in raw.values()):  # Pooled with bytes.
        raw = {c: levels[c] if isinstance(v, bytes) else v for c, v in raw.items()}
    spellings: dict[Hashable, set[Any]] = {}
    for code, level in levels.items():
        spellings.setdefault(labels.key(level, case_sensitive), set()).add(raw[code])
    if twins := [sorted(s, key=repr) for s in spellings.values() if len(s) > 1]:
        raise ValueError(
            f"The outcome {name!r} has several spellings of one class: "
            f"{'; '.join(map(listed, twins))}. Use one spelling, alike in spaces and "
            "Unicode form too, or set case_sensitive=True if letter case matters."
        )
    if len(spellings) > MAX_CLASSES:
        raise _too_many(name, len(spellings))
    try:
        classes = sorted(set(raw.values()))
    except TypeError:
        raise ValueError(
            f"The outcome {name!r} mixes kinds of label: {listed(raw.values())}. "
            "Use only text or only numbers."
        ) from None
    codes = outcome.lookup({code: classes.index(label) for code, label in raw.items()})
    numeric = all(isinstance(label, int | float) for label in classes)
    return np.array(classes, dtype=None if numeric else object), codes


def declared_classes(
    classes: Any, earlier: Array | None, case_sensitive: bool
) -> Array:
    """Read the `classes` of `partial_fit`, which must not change between calls."""
    if isinstance(classes, str) or not np.iterable(classes):
        raise ValueError(f"classes must be a list of labels; got {classes!r}.")
    values = list(classes)
    column = Column("classes", np.arange(len(values)), values)
    declared = read_classes(column, None, case_sensitive)[0]
    if earlier is not None and declared.tolist() != earlier.tolist():
        raise ValueError(
            f"classes is {listed(declared)}, but was {listed(earlier)} in an earlier "
            "call to partial_fit. Give the same classes, or leave them out."
        )
    return declared


def footer_numbers(levels: list[Any]) -> list[Any]:
    """Return the numbers among classes of which at least two are words."""
    numbers = [level for level in levels if labels.as_number(level) is not None]
    words = sum(isinstance(level, str) for level in levels if level not in numbers)
    return numbers if words > 1 else []


def footer_message(name: Hashable, numbers: list[Any]) -> str:
    """Name the likely cause of numbers under an outcome of words."""
    return (
        f"The outcome {name!r} is text, but some rows hold {listed(numbers)}. They are "
        "probably a footer of totals or means: remove those rows."
    )


def _label(value: Any, level: Any) -> Any:
    if isinstance(value, np.str_ | np.bytes_ | np.floating):
        value = value.item()
    if type(value) is float:
        return float(level)  # The same, but for the zero of SAS.
    return value if type(value) in (str, bytes) else level


def _too_many(name: Hashable, n_classes: int) -> ValueError:
    return ValueError(
        f"The outcome {name!r} has {n_classes:,} classes; the limit is {MAX_CLASSES}. "
        "If it is continuous or an identifier, group it into fewer classes."
    )
