"""Which of some labels is the positive one, and which labels a user names."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from sklearn_da._table.rules import labels
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Array

_NO = "no nein non nee nej nei ei ne nie nem nu não nao όχι οχι нет не ні hayır hayir"
_YES = (
    "yes ja oui si sí sì sim kyllä jah já ano áno tak taip jā igen da ναι да так evet"
)
# Pairs of (negative, positive) labels that need no explanation, as keys.
_PAIRS: set[tuple[Hashable, Hashable]] = {
    (0, 1),
    (-1, 1),
    ("n", "y"),
    ("f", "t"),
    ("-", "+"),
    ("\N{MINUS SIGN}", "+"),
    ("\N{EN DASH}", "+"),
    ("neg", "pos"),
    ("negative", "positive"),
    ("negativ", "positiv"),
    ("negativo", "positivo"),
    ("négatif", "positif"),
    ("absent", "present"),
    ("unchecked", "checked"),
    ("undetected", "detected"),
    ("normal", "abnormal"),
    ("control", "case"),
    ("controls", "cases"),
    ("benign", "malignant"),
    ("healthy", "diseased"),
    *((no, yes) for no in _NO.split() for yes in _YES.split()),
}
_NEGATIVE, _POSITIVE = map(set, zip(*_PAIRS, strict=True))
_NEGATIONS = ("no", "not", "non")
# To lack one of these is not to be well, so their negation tells nothing.
_GOOD = {"alive", "survived", "survivor", "survival", "well"}
# A code before its label, as in "0_no" and "1. Yes", only fixes the order.
_CODE = re.compile(r"^[0-9]{1,2} ?[-_.:)=] ?(?=[^\W\d])")
_UNKNOWN = re.compile(
    r"\?+|\.|n/?a|nan|null|nk|unk|missing|pending|refused|equivocal|uncertain|unclear"
    r"|(in|un)(conclusive|determinate|determined|known|verified)"
    r"|not (known|done|tested|available|verified|recorded|assessed)"
)


def positive_by_meaning(levels: Sequence[Any]) -> Array | None:
    """Mark the positive one of labels such as no/yes; None if they do not tell."""
    keys = [_key(level) for level in levels[:3]]
    if len(keys) < 2:
        known = set(keys) <= _NEGATIVE | _POSITIVE
        return np.array([key in _POSITIVE for key in keys], bool) if known else None
    if len(keys) == 2:
        for first_positive in (False, True):
            if _opposed(*(keys[::-1] if first_positive else keys)):
                return np.array([first_positive, not first_positive])
    return None


def only_answers(label: Any) -> bool:
    """Tell whether a label is a number or a word like yes, which names no disease."""
    key = _key(label)
    names_disease = key in ("malignant", "benign", "abnormal", "normal", "healthy")
    return not isinstance(key, str) or (
        key in _NEGATIVE | _POSITIVE and not names_disease
    )


def are_cases_and_controls(classes: Sequence[Any]) -> bool:
    """Guess whether the classes are those of a case-control study.

    Beside "no control" or "poor control", as of blood sugar, "control" is an outcome.
    """
    keys = [str(_key(label)) for label in classes]
    return [key for key in keys if "control" in key] in (["control"], ["controls"])


def _key(level: Any) -> Hashable:
    key = labels.key(labels.clean(level, None))
    return _CODE.sub("", key) if isinstance(key, str) else key


def _opposed(negative: Hashable, positive: Hashable) -> bool:
    if (negative, positive) in _PAIRS:
        return True
    if negative in _NEGATIVE and _negates(positive, negative):  # As "not normal" does.
        return True
    return positive not in _NEGATIVE | _GOOD and _negates(negative, positive)


def _negates(first: Hashable, second: Hashable) -> bool:
    if not (isinstance(first, str) and isinstance(second, str)):
        return False
    first, second = (re.sub(r"[-_\s]", "", text) for text in (first, second))
    return bool(second) and first in [prefix + second for prefix in _NEGATIONS]


def means_unknown(level: Any, others: Sequence[Any]) -> bool:
    """Tell whether a class looks like a code for unknown, as 9 does beside 0 and 1."""
    key = _key(level)
    if isinstance(key, str):
        return bool(_UNKNOWN.fullmatch(key))
    if not isinstance(key, int | float) or key not in (-1, 8, 9, *labels.MISSING_CODES):
        return False
    return key < 0 or key - 1 not in {_key(other) for other in others}


def select(
    levels: Sequence[Any], chosen: Any, argument: str, owner: str, case_sensitive: bool
) -> Array:
    """Mark the levels that `chosen` names, as one label or a list of them."""

    def key(value: Any) -> Hashable:
        return labels.key(labels.clean(value, argument), case_sensitive)

    many = np.iterable(chosen) and not isinstance(chosen, str | bytes)
    wanted = list(chosen) if many else [chosen]
    keys = [key(level) for level in levels]
    if not wanted or any(key(label) not in keys for label in wanted):
        raise ValueError(
            f"{argument}={chosen!r} is not among the values of {owner}. "
            f"Choose from {listed(levels, 20)}."
        )
    wanted = [key(label) for label in wanted]
    return np.array([key in wanted for key in keys], dtype=bool)


def diseased_classes(
    classes: Array, pos_label: Any, owner: str, case_sensitive: bool
) -> Array | None:
    """Mark the classes that `pos_label` names or the labels tell; or return None."""
    if pos_label is None:
        return positive_by_meaning(classes.tolist())
    return select(classes.tolist(), pos_label, "pos_label", owner, case_sensitive)
