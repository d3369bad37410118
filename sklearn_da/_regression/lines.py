"""Which measurements enter as straight lines, for an odds ratio per unit?"""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.column import find_column
from sklearn_da._table.rules.labels import why_not_numbers
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import counted, listed
from sklearn_da._utils.typing import Floats


def read_per(tally: Tally, per: Any) -> dict[Hashable, float | str]:
    """Check a user's `per`; return by column a number of its units, or "doubling"."""
    if not isinstance(per, Mapping | None):
        raise ValueError(
            "per must map columns to a number of units or to 'doubling', as in "
            f"{{'age': 10, 'crp': 'doubling'}}; got {per!r}."
        )
    lines: dict[Hashable, float | str] = {}
    for reference, unit in (per or {}).items():
        name = tally.names[find_column(reference, tally.names, "per")]
        is_number = isinstance(unit, Real) and not isinstance(unit, bool)
        if not (0 < unit < math.inf if is_number else str(unit) == "doubling"):
            raise ValueError(
                f"per for the column {name!r} must be a number above 0, or "
                f"'doubling'; got {unit!r}."
            )
        lines[name] = float(unit) if is_number else "doubling"
    return lines


def check_line(tally: Tally, name: Hashable, unit: float | str) -> None:
    """Refuse a column whose values cannot be a straight line."""
    values = values_for(tally, name, "per")
    known = values[~np.isnan(values)]
    if np.isinf(known).any() or len(np.unique(known)) < 2:
        raise ValueError(
            f"per needs a column of finite numbers that vary, but {name!r} holds "
            f"{listed(np.unique(known)[::-1], 3) or 'none'}."
        )
    if unit == "doubling" and known.min() <= 0:
        n_patients = tally.finest.patients[values <= 0].sum()
        raise ValueError(
            f"A doubling of {name!r} has no meaning, since it is zero or negative "
            f"for {counted(n_patients, 'patient')}. Give a number of units in per, "
            "or add a constant to the column."
        )
    tally.check_order(tally.column(name))


def values_for(tally: Tally, name: Hashable, argument: str) -> Floats:
    """Return the values of a column, or say why an `argument` cannot have them."""
    if (values := tally.values_of(name)) is not None:
        return values
    if name in tally.bins:
        raise ValueError(f"{argument} needs the values of {name!r}. {ONLY_BINS}")
    levels = tally.column(name).present
    advice = why_not_numbers(levels) or f"It holds {listed(levels)}."
    raise ValueError(
        f"{argument} needs numbers, but the column {name!r} is not numeric. {advice}"
    )
