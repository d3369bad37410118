"""Which measurements enter as straight lines, for an odds ratio per unit?"""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from sklearn_da._regression.levels import Row, Term
from sklearn_da._regression.model.model_matrix import Predictor
from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.column import find_column
from sklearn_da._table.rules.labels import why_not_numbers
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import counted, listed
from sklearn_da._utils.typing import Floats

# By column: a number of its units, or "doubling".
Lines: TypeAlias = tuple[tuple[Hashable, float | str], ...]


def read_per(tally: Tally, per: Any) -> Lines:
    """Check a user's `per`."""
    if not isinstance(per, Mapping | None):
        raise ValueError(
            "per must map columns to a number of units or to 'doubling', as in "
            f"{{'age': 10, 'crp': 'doubling'}}; got {per!r}."
        )
    lines = {}
    for reference, unit in (per or {}).items():
        name = tally.names[find_column(reference, tally.names, "per")]
        is_number = isinstance(unit, Real) and not isinstance(unit, bool)
        if not (0 < unit < math.inf if is_number else str(unit) == "doubling"):
            raise ValueError(
                f"per for the column {name!r} must be a number above 0, or "
                f"'doubling'; got {unit!r}."
            )
        values = values_for(tally, name, "per")
        known = values[~np.isnan(values)]
        if np.isinf(known).any() or len(np.unique(known)) < 2:
            raise ValueError(
                f"per needs a column of finite numbers that vary, but {name!r} holds "
                f"{listed(np.unique(known)[::-1], 3) or 'none'}."
            )
        if not is_number and known.min() <= 0:
            n_patients = tally.finest.patients[values <= 0].sum()
            raise ValueError(
                f"A doubling of {name!r} has no meaning, since it is zero or negative "
                f"for {counted(n_patients, 'patient')}. Give a number of units in per, "
                "or add a constant to the column."
            )
        tally.check_order(tally.column(name))
        lines[name] = float(unit) if is_number else "doubling"
    return tuple(lines.items())


def line_of(tally: Tally, name: Hashable, unit: float | str) -> tuple[Predictor, Term]:
    """Return a column as a straight line, with the row that names its odds ratio."""
    values, weights = values_for(tally, name, "per"), tally.finest.counts.sum(axis=1)
    label, step = "per doubling", 1.0
    if isinstance(unit, str):
        values = np.log2(values)
    else:
        label, step = f"per {unit:.10g}", unit
    predictor = straight_line(values, weights)
    rows = [Row(label, 1, (0, 1), step / np.nanstd(values)), Row(None, 2, (2,))]
    return predictor, Term(name, rows[: predictor.size - 1])


def straight_line(values: Floats, weights: Floats) -> Predictor:
    """Return some values as a predictor with one slope.

    Its two levels are the patients below and above the mean. Its coefficient is for one
    standard deviation, which keeps the equations well scaled in any units.
    """
    known = ~np.isnan(values)
    mean = np.average(values[known], weights=weights[known])
    knots = mean + np.array([0, np.nanstd(values) or 1])
    codes, size = np.where(known, values > mean, 2), 2 + (not known.all())
    return Predictor(codes, size, 2, values, knots, has_missing=size > 2)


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
