"""The format version of pickled models and tables.

A pickle holds only public classes, built-in values and NumPy or pandas objects. When
what it holds changes, raise `FORMAT_VERSION` and convert older states in `unstamp`.
"""

from typing import Any

# Version 1 lacks `Column.ordered` and `Tally.n_blank`, and version 2 `Tally.chosen`,
# `Tally.means` and `Tally.units`. Version 3 lacks `Tally.uncut` and `Units.lone`, and
# version 4 `Tally.grids`. For `Tally.class_ordered`, see `ProfileTable`; the defaults
# of the others read those versions rightly. Version 5 lacks `Tally.extremes` and
# `Tally.durations`, and has a prior of steps: see `DistanceAssociation.__setstate__`.
FORMAT_VERSION = 6


def stamp(state: dict[str, Any]) -> dict[str, Any]:
    """Add the format version to a state."""
    return state | {"format_version": FORMAT_VERSION}


def unstamp(state: dict[str, Any]) -> dict[str, Any]:
    """Return a state without its format version, if this release can read it."""
    state = dict(state)
    version = state.pop("format_version", None)
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This pickle has format version {version!r}, and this release of "
            f"sklearn-da reads up to {FORMAT_VERSION}. Upgrade sklearn-da to open it."
        )
    return state
