"""Warnings for new patients unlike any of the fit: other units, or no values."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from sklearn_da._table.bins.extremes import Range
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.messages import counted, listed, warn
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import SuspectDataWarning

# So many patients outside the usual range, or without a value, are no coincidence.
_SEVERAL = 5
_MOSTLY = "lies mostly outside its range"
_CHANCE = 1e-4  # Of an empty column, were the new patients like those of the fit.


class Usual(NamedTuple):
    """The `ranges` of the cut columns, and the share of patients `missing` in each.

    `has_blank_rows` says that some patients of the fit had no value at all.
    """

    ranges: dict[Hashable, Range]
    missing: dict[Hashable, float]
    has_blank_rows: bool

    @classmethod
    def of(cls, tally: Tally) -> Self:
        """Describe the patients of a table."""
        patients = over_classes(tally.patients)
        total, lacking = float(patients.sum()), dict.fromkeys(tally.names, 0.0)
        for j in tally.incomplete:
            lacking[tally.names[j]] = float(tally.level_patients(j)[-1])
        ranges = {
            name: found
            for name, extremes in tally.extremes.items()
            if (found := Range.of(extremes, total - lacking[name]))
        }
        # The missing level comes last, and so would the profile that has only those.
        is_blank = all(c.values[c.codes[-1]] is None for c in tally.columns)
        return cls(ranges, {name: n / total for name, n in lacking.items()}, is_blank)

    def check_values(self, values: Mapping[Hashable, Array]) -> None:
        """Warn of values far outside their range, and of a batch mostly outside it."""
        facts = {}
        for name, usual in self.ranges.items():
            if name in values and (fact := _outside(values[name], usual)):
                facts[name] = (
                    f"Column {name!r} {fact}, where nearly all the patients of the fit "
                    f"had {usual.low:.4g} to {usual.high:.4g}."
                )
        if facts:
            are_most = all(_MOSTLY in fact for fact in facts.values())
            warn(
                f"{' '.join(facts.values())} Those risks may be far off. Check the "
                "units, and make any code for unknown a blank.",
                SuspectDataWarning,
                f"{'Most' if are_most else 'Some'} values of {listed(facts, 30)} lie "
                "outside the range in which "
                "the model was developed, as in other units. Those risks may be far "
                "off.",
            )

    def check_blanks(self, gaps: Sequence[Array], groups: Array) -> None:
        """Warn of empty columns and blank rows, given each column's marks on some rows.

        `groups` has the row of each patient.
        """
        empty = [
            name
            for (name, share), marks in zip(self.missing.items(), gaps, strict=True)
            if len(groups) >= _SEVERAL
            and marks.all()
            and share ** len(groups) < _CHANCE
        ]
        if empty:
            warn(
                f"Column {listed(empty)} is empty for all {len(groups):,} patients, "
                "unlike in the fit. If the values exist, check how they were read or "
                "merged, since these risks do not use them.",
                SuspectDataWarning,
                f"No patient has a value of {listed(empty, 30)}.",
            )
        blank = np.logical_and.reduce(gaps)
        # With a single column, a blank row is no more than a missing value.
        if blank.any() and len(gaps) > 1 and not self.has_blank_rows:
            rows = np.flatnonzero(blank[groups])
            warn(
                f"Every column is blank in {counted(len(rows), 'row')}, at position "
                f"{listed(rows, 5)}. Such a risk describes no patient.",
                SuspectDataWarning,
            )


def _outside(values: Array, usual: Range) -> str:
    """Say what is odd about some values, if anything."""
    outside = values[(values < usual.low) | (values > usual.high)]
    if len(outside) >= _SEVERAL and len(outside) > np.sum(~np.isnan(values)) / 2:
        middle = np.nanquantile(values, 0.5, method="nearest")
        return f"{_MOSTLY}, with a median of {middle:.4g}"
    far = np.unique(outside[(outside < usual.least) | (outside > usual.most)])
    far = far[np.isfinite(far)]  # Cutting the column has named any infinity.
    more = f" and {len(far) - 3:,} more" * (len(far) > 3)
    return f"holds {', '.join(f'{v:.4g}' for v in far[:3])}{more}" if len(far) else ""
