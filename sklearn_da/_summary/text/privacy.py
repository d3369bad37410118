"""Counts that a report can print without giving a small one away.

A small count reads "<5". The totals would give it back, so three large counts read as
ranges: one in its row, one in its column, and the one where those two meet. The ranges
are just wide enough for the small count to be anything from 1 to 4.

That a value is missing tells nothing of a patient's condition, so those counts are
exact.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import amount, counted
from sklearn_da._utils.typing import Array, Floats

TOTAL = -1  # The column of each row's patients.
Bounds = tuple[float, float]
_TO = "\N{EN DASH}"


@dataclass(frozen=True)
class ShownCounts:
    """What a reader may know of some sets of patients: by class, and in `TOTAL`.

    Each count lies from `low` to `high`. One that is hidden is said only to be `under`
    some number, which is 0 for the others.
    """

    study: ShownStudy
    low: Floats
    high: Floats
    under: Floats

    @classmethod
    def of(
        cls,
        study: ShownStudy,
        sets: Array,
        pooled: Array | None = None,
        missing: int | None = None,
    ) -> Self:
        """Count each profile in its set, but the `pooled` sets in one more last row.

        By default those are the sets that may not be shown. The set of the patients
        whose value is `missing` is exact.
        """
        pooled = study.hidden(sets) if pooled is None else pooled
        sets = np.where(pooled[sets], len(pooled), sets.astype(np.intp))
        counts = sum_by(sets, study.tally.patients, len(pooled) + 1).astype(float)
        counts = np.column_stack([counts, counts.sum(axis=1)])
        hidden, least = counts < study.min_shown, study.min_shown or 1
        if study.min_shown and (design := study.sampling.groups) is not None:
            design = design.merged(sets)
            n_groups = np.column_stack([design.units_by_cell, design.units_by_row])
            hidden[: len(n_groups)] |= n_groups < 2
        under = np.where(hidden & (counts > 0), least * (counts // least + 1), 0)
        may_move = np.ones((len(counts), 1), bool)
        may_move[[] if missing is None else missing] = False
        under = under * may_move
        down, up = _room(counts * may_move, under, least)
        # No count is above the total of its column, unless that is hidden too.
        totals = counts.sum(axis=0)
        is_known = not ((totals > 0) & (totals < least)).any()
        high = np.minimum(counts + up, totals if is_known else np.inf)
        return cls(study, np.maximum(counts - down, 0), high, under)

    @classmethod
    def of_classes(cls, study: ShownStudy) -> Self:
        """Count all the patients, in the first row."""
        return cls.of(study, np.zeros(len(study.tally.counts), int), np.zeros(1, bool))

    @classmethod
    def of_profiles(cls, study: ShownStudy) -> Self:
        """Count the patients of each profile."""
        return cls.of(study, np.arange(len(study.tally.counts)))

    def is_exact(self, row: int) -> bool:
        """Tell whether all counts of a row are shown as they are."""
        return bool((self.low[row] == self.high[row]).all())

    def count(self, row: int, columns: int | Array = TOTAL) -> str:
        """Write one count, or the sum of some marked classes."""
        low, high, under = self._cells(row, columns)
        if np.count_nonzero(high) == 1 and under.any():
            return f"<{under.max():,g}"
        if low.sum() == high.sum():
            return amount(low.sum())
        return f"{math.floor(low.sum()):,}{_TO}{math.ceil(high.sum()):,}"

    def share(self, row: int, classes: Array, exact: float) -> str:
        """Write the share of a row that is in the marked classes."""
        low, high, _ = self._cells(row, classes)
        least, most = self.low[row, TOTAL], self.high[row, TOTAL]
        return self.percent((low.sum(), high.sum()), (least, most), exact)

    def percent(self, part: Bounds, whole: Bounds, exact: float) -> str:
        """Write a share, or its range if the part or the whole is a range."""
        is_known = part[0] == part[1] and whole[0] == whole[1]
        # A weighted share does not give a count back.
        if is_known or self.study.sampling.is_weighted or math.isnan(exact):
            return phrases.percent(exact)
        low, high = part[0] / whole[1], min(part[1] / max(whole[0], 1), 1)
        if low == high:  # As of a hidden count, none of whom was missed.
            return phrases.percent(low)
        digits = int(high - low < 0.02) + int(high < 0.001)
        step = 10.0 ** -(digits + 2)
        low, high = (100 * step * k for k in (low // step, -(-high // step)))
        return f"{low:.{digits}f}{_TO}{min(high, 100):.{digits}f}%"

    def _cells(self, row: int, columns: int | Array) -> list[Floats]:
        places = [columns] if isinstance(columns, int) else np.flatnonzero(columns)
        return [table[row, places] for table in (self.low, self.high, self.under)]


def in_words(shown: str) -> str:
    """Give a count or a share for a sentence, with one bound in place of a range."""
    if shown.startswith("<"):
        return f"under {shown[1:]}"
    low, is_range, high = shown.partition(_TO)
    if not is_range:
        return shown
    if not high.endswith("%"):
        return f"at least {low}"
    is_high = float(low) + float(high[:-1]) > 100
    return f"at least {low}%" if is_high else f"at most {high}"


def with_interval(study: ShownStudy, words: str, low: float, high: float) -> str:
    """Follow a share `in_words` with its confidence interval.

    A bound outside the interval says less than the interval does, and would read as an
    estimate that contradicts it. The interval then stands alone.
    """
    side, _, bound = words.rpartition(" ")
    is_bound = side in ("at least", "at most")
    if is_bound and not low <= float(bound.removesuffix("%")) / 100 <= high:
        ends = f"{phrases.percent(low)} and {phrases.percent(high)}"
        return f"between {ends} ({phrases.confidence(study)} CI)"
    return f"{words} ({phrases.interval(study, phrases.percent, low, high)})"


def _room(counts: Floats, under: Floats, least: float) -> tuple[Floats, Floats]:
    """Return how far below and above each count its range must reach."""
    down, up = np.zeros((2, *counts.shape))
    for i, j in np.argwhere(under[:, :TOTAL]):
        fewer, more = max(counts[i, j] - 1, 0), max(under[i, j] - 1 - counts[i, j], 0)
        # Moving patients round the corners of a rectangle changes none of its totals.
        row, column = _opposite_corner(np.where(under > 0, 0, counts), i, j, least)
        sign = 1 if column == TOTAL else -1
        corners = {(i, j): 1, (i, column): sign, (row, j): -1, (row, column): -sign}
        for cell, direction in corners.items():
            if cell[0] is not None:
                down[cell] += fewer if direction > 0 else more
                up[cell] += more if direction > 0 else fewer
    return down, up


def _opposite_corner(large: Floats, i: int, j: int, least: float) -> tuple[Any, int]:
    """Choose the row and the column whose ranges cover a hidden cell; no row is None.

    The three other corners should be large. Failing that, two of them are totals.
    """
    others = np.arange(len(large)) != i
    smallest = np.minimum(np.minimum(large[i], large), large[:, [j]])[:, :TOTAL]
    smallest[i] = 0
    if smallest.max() >= least:
        return divmod(int(smallest.argmax()), smallest.shape[1])
    if large[others, j].any():
        return int((large[:, j] * others).argmax()), TOTAL
    column = int(large[i, :TOTAL].argmax()) if large[i, :TOTAL].any() else TOTAL
    below = large[:, column] * others
    return int(below.argmax()) if below.any() else None, column


def level_counts(study: ShownStudy, column: Column) -> ShownCounts:
    """Count the levels of a column. Rare ones are pooled, but not with the missing."""
    pooled = study.hidden(column.codes)
    pooled[-1] &= not column.has_missing
    missing = len(pooled) - 1 if column.has_missing else None
    return ShownCounts.of(study, column.codes, pooled, missing)


def as_first_table(study: ShownStudy) -> ShownStudy:
    """Return the study of all classes, whose counts the first table hides, if any."""
    whole = study.parent
    if whole is None or whole.tally.bins != study.tally.bins:
        return study
    return whole if len(whole.tally.counts) == len(study.tally.counts) else study


def privacy_note(study: ShownStudy) -> list[str]:
    """Say what a report hides, and what it cannot."""
    if not study.min_shown:
        return []
    few = counted(study.min_shown, study.sampling.noun)
    single = "" if study.sampling.groups is None else ", or from a single group"
    return [
        "To protect patients, this report shows no profile, level, rule or count of "
        f"fewer than {few}{single}, other than counts of missing values. A number that "
        "would give such a count back is shown as a range; min_patients=1 shows "
        "everything. The report is still not anonymous, since a determined reader "
        "could work a small count out from its odds ratios, intervals and figures."
    ]
