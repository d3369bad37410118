"""Numbers that are no measurement, and would vanish into an outer bin."""

from collections.abc import Hashable, Sequence

import numpy as np

from sklearn_da._table.rules.labels import MISSING_CODES
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import SuspectDataWarning

_FEW = 10  # Fewer distinct values do not show what is usual.


def warn_odd_numbers(name: Hashable, values: Array, cuts: Sequence[float]) -> None:
    """Point out infinities, and usual codes for missing that lie far from the rest."""
    if not len(values):
        return
    ends = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))
    if not any(end in MISSING_CODES or np.isinf(end) for end in ends):
        return
    values = np.unique(values[~np.isnan(values)]).astype(float)
    suspect = np.isin(values, MISSING_CODES) | np.isinf(values)
    rest = values[~suspect]
    if len(rest) < _FEW:  # Then the cut points must show what is usual.
        rest = np.append(rest, cuts)
    low, high = rest.min(), rest.max()
    # Below a scale that starts at zero, a code need not be far to be out of place.
    floor = low - (high - low) if low < 0 else -1.0 if 4 * low < high - low else 0.0
    odd = values[suspect & ((values < floor) | (values > 2 * max(high, 0)))]
    if len(odd):
        shown = [int(v) if np.isfinite(v) else v for v in odd]
        fact = (
            f"Column {name!r} holds {listed(shown)}, far outside its other values, and "
            "counted in an outer bin."
        )
        advice = "If that stands for missing, make it a blank."
        warn(f"{fact} {advice}", SuspectDataWarning, f"{fact} It may mean missing.")
