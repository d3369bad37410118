"""Weighted patient rows: the one form to which every route of input leads."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sklearn_da._table.bins.assignment import apply_bins
from sklearn_da._table.bins.cut_points import READABLE, AutoBins
from sklearn_da._table.bins.distribution import distribution
from sklearn_da._table.bins.extremes import extremes_of, joined_extremes
from sklearn_da._table.bins.means import means_by, measurements, numbers_of
from sklearn_da._table.bins.requests import (
    Bins,
    chosen_columns,
    join_bins,
    resolve_bins,
    stored_cuts,
)
from sklearn_da._table.column import Column, blank_rows, concatenate, rename, spelled_as
from sklearn_da._table.grouping import count_rows, group_rows
from sklearn_da._table.inputs.arguments import (
    outcome_name,
    read_outcome,
    read_predictors,
    read_weights,
)
from sklearn_da._table.inputs.sampling_design import (
    INDEPENDENT,
    DesignArguments,
    read_design,
)
from sklearn_da._table.measured import Measured, measured_columns, stacked
from sklearn_da._table.rules.stray_values import warn_if_elsewhere, warn_of_cut_grades
from sklearn_da._table.rules.tables_of_counts import (
    warn_survey_weights,
    warn_unused_counts,
)
from sklearn_da._table.units import Units
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import SuspectDataWarning


@dataclass(frozen=True)
class Records:
    """Rows of predictors and outcome, each standing for `weights` patients.

    `named` is False where the column names were made up, as for an array. `bins` are
    the cut points already applied, and `folded` names the columns in which spellings
    that differ in case are already merged: neither step can be undone.
    `n_blank` rows were left out as blank. `n_rows` counts those fresh from the user.
    `chosen` names the columns whose cuts the package chose, and `means` has each row's
    mean value of a cut column, where that is kept; `measured` has the values behind it.
    `extremes` has the few lowest and highest values of each cut column. The cut columns
    that are `durations` were read in days. With `units`, the `weights` include those of
    a survey.
    """

    predictors: list[Column]
    outcome: Column
    weights: Floats | None
    named: bool = True
    bins: Bins = field(default_factory=dict)
    folded: list[Hashable] = field(default_factory=list)
    n_blank: float = 0
    n_rows: float = 0
    chosen: list[Hashable] = field(default_factory=list)
    means: dict[Hashable, Floats] = field(default_factory=dict)
    units: Units | None = None
    pooled: bool = False
    measured: Measured | None = None
    extremes: dict[Hashable, Floats] = field(default_factory=dict)
    durations: list[Hashable] = field(default_factory=list)

    @classmethod
    def read(
        cls, X: Any, y: Any, sample_weight: Any, design: DesignArguments = INDEPENDENT
    ) -> Self:
        """Read the arguments of `fit`."""
        predictors, named = read_predictors(X)
        n_rows = len(predictors[0].codes)
        outcome = read_outcome(y, n_rows)
        blank = partial(blank_rows, predictors, outcome)
        weights = read_weights(sample_weight, n_rows, "sample_weight", blank)
        weighted, units = read_design(design, weights, n_rows, blank)
        records = cls(predictors, outcome, weighted, named, n_rows=n_rows, units=units)
        if outcome_name(y) in records.names:
            warn(
                f"Column {outcome.name!r} has the name of the outcome. If it is the "
                "outcome, leave it out of the predictors.",
                SuspectDataWarning,
            )
        warn_unused_counts(predictors, outcome, weights, "as sample_weight")
        return records

    @property
    def names(self) -> list[Hashable]:
        """Names of the predictors."""
        return [column.name for column in self.predictors]

    def of_columns(self, names: Sequence[Hashable]) -> Self:
        """Keep some predictors, in that order, with their means but no values."""
        return replace(
            self,
            predictors=[self.predictors[self.names.index(name)] for name in names],
            bins={name: self.bins[name] for name in names if name in self.bins},
            folded=[name for name in self.folded if name in names],
            chosen=[name for name in self.chosen if name in names],
            means={name: self.means[name] for name in names if name in self.means},
            measured=None,
            extremes={n: self.extremes[n] for n in names if n in self.extremes},
            durations=[name for name in self.durations if name in names],
        )

    @property
    def patients(self) -> Floats:
        """The patients of each row that has a weight, without survey weights."""
        weights = np.asarray(self.weights)
        if self.units is None or self.units.weights is self.units.patients:
            return weights
        patients = self.units.patients_by_place(len(weights))
        return np.where(patients > 0, patients, weights)  # A blank row has no unit.

    def patients_by_bin(self, name: Hashable) -> Floats:
        """Count the patients in each bin of a column that has just been cut."""
        column = self.predictors[self.names.index(name)]
        places = column.codes.astype(np.intp) + 1  # The code of a gap is -1.
        patients = np.bincount(places, self.patients, len(column.values) + 1)
        return patients[1:].astype(float)

    def renamed(self, names: Sequence[Hashable]) -> Self:
        """Name the predictors by position."""
        return replace(self, predictors=rename(self.predictors, names))

    def take(self, kept: Array) -> Self:
        """Keep the marked rows of condensed records."""
        places = np.where(kept, kept.cumsum() - 1, -1)
        return replace(
            self,
            predictors=[column.take(kept) for column in self.predictors],
            outcome=self.outcome.take(kept),
            weights=np.asarray(self.weights)[kept],
            means={name: values[kept] for name, values in self.means.items()},
            units=self.units and self.units.moved(places),
            measured=self.measured and self.measured.moved(places),
        )

    def condense(
        self, bins: Any, auto: AutoBins = READABLE, all_means: bool = False
    ) -> Self:
        """Apply the bins, then make equal rows one. This is the pass over patients.

        Means are kept of the `chosen` columns or, with `all_means`, of all cut ones.
        """
        days = {c.name: found for c in self.predictors if (found := c.in_days())}

        def survey(
            name: Hashable, n_bins: int, named: bool
        ) -> tuple[Floats, Floats] | None:
            column = days.get(name) or self.predictors[self.names.index(name)]
            return distribution(column, self.weights, n_bins, named)

        known = stored_cuts(bins, self.predictors) | self.bins
        n_rows = len(self.outcome.codes)
        n_patients = (
            n_rows if self.weights is None or not auto.tails else self.patients.sum()
        )
        cuts = resolve_bins(bins, self.names, known, survey, auto, n_patients)
        new = {name: points for name, points in cuts.items() if name not in known}
        chosen = self.chosen + chosen_columns(bins, self.names, new)
        for column in self.predictors:
            if column.name in new:
                warn_of_cut_grades(column)
        # Cuts that were made for plain numbers may be in hours, or in years.
        days = {n: c for n, c in days.items() if n in new or n in self.durations}
        read = replace(
            self,
            predictors=[days.get(column.name, column) for column in self.predictors],
            durations=[*dict.fromkeys([*self.durations, *days])],
        )
        return read._condensed(cuts, chosen, all_means)

    def _condensed(self, cuts: Bins, chosen: list[Hashable], all_means: bool) -> Self:
        columns = [*apply_bins(self.predictors, cuts), self.outcome]
        curved, kept = measured_columns(cuts, chosen, all_means)
        values = self._values(kept)
        means = {n: v for n, v in (values | self.means).items() if n in curved}

        codes, sizes = [c.codes for c in columns], [len(c.values) for c in columns]
        units, measured = self.units, None
        if kept or units:
            rows, cells = group_rows(codes, sizes)
            weights = np.bincount(rows, self.weights).astype(float)
            means = means_by(rows, means, self.weights, cuts)
            measured = self._measured(rows, values, kept)
            units = units and units.moved(rows)
        else:
            cells, weights = count_rows(codes, sizes, self.weights)
        if not np.isfinite(weights).all():
            raise ValueError("The weights add up to infinity. Scale them down.")
        *predictors, outcome = (
            replace(column, codes=codes)
            for column, codes in zip(columns, cells, strict=True)
        )
        condensed = replace(
            self,
            predictors=predictors,
            outcome=outcome,
            weights=weights,
            bins=cuts,
            chosen=chosen,
            means=means,
            units=units,
            measured=measured,
            extremes=self._extremes(cuts),
        )
        if self.weights is not None and not (self.pooled or units):
            warn_survey_weights(weights, self.n_rows)
        return condensed if weights.all() else condensed.take(weights > 0)

    def _values(self, names: list[Hashable]) -> dict[Hashable, Floats]:
        """Return each row's value of those named columns that still hold numbers."""
        found = {c.name: measurements(c) for c in self.predictors if c.name in names}
        return {name: values for name, values in found.items() if values is not None}

    def _extremes(self, cuts: Bins) -> dict[Hashable, Floats]:
        """Return the extremes of the cut columns, as far as they can still be known."""
        found, kept = dict(self.extremes), self.measured
        for column in self.predictors:
            if column.name not in cuts or column.name in found:
                continue
            if kept is not None and column.name in kept.values:
                found[column.name] = extremes_of(kept.values[column.name], kept.weights)
            elif (values := numbers_of(column)) is not None:
                patients = None if self.weights is None else self.patients
                found[column.name] = extremes_of(values, patients)
        return found

    def _measured(
        self, rows: Array, values: dict[Hashable, Floats], kept: list[Hashable]
    ) -> Measured | None:
        """Keep some columns' values, old and new, as our rows become `rows`."""
        if (earlier := self.measured) is None:
            # An old pickle's means are no values, and cannot stand beside new ones.
            if self.means or not values:
                return None
            weights = None if self.weights is None else self.weights.copy()
            return Measured(rows, values, weights, self.units)
        every = earlier.values | {n: v[earlier.place] for n, v in values.items()}
        values = {
            name: every[name] for name in self.names if name in kept and name in every
        }
        return replace(earlier.moved(rows), values=values) if values else None


def pool(parts: Sequence[Records], case_sensitive: bool) -> Records:
    """Stack records from several sources, matching their columns by name."""
    if any(part.units for part in parts):
        raise ValueError(
            "A table with groups or a survey design cannot be added to, by + or "
            "partial_fit: it keeps its clusters by number, without their identifiers, "
            "so "
            "it cannot tell which new rows share a cluster. Count all the rows at once."
        )
    first = parts[0]
    bins: Bins = {}
    for part in parts:
        if set(part.names) != set(first.names):
            raise ValueError(
                "Tables can be added only if they have the same columns, but one has "
                f"{listed(first.names, 30)} and the other {listed(part.names, 30)}. "
                "Rename the columns, or count both on those they share."
            )
        bins = join_bins(bins, part.bins)
    chosen = [name for name in bins if any(name in part.chosen for part in parts)]
    durations = [n for n in bins if any(n in part.durations for part in parts)]
    parts = [replace(part, bins=bins, durations=durations) for part in parts]
    parts = [part.condense(None, all_means=True) for part in parts]
    for name in chosen:
        warn_if_elsewhere(name, [part.patients_by_bin(name) for part in parts])
    means = {
        name: np.concatenate([part.means[name] for part in parts])
        for name in bins
        if all(name in part.means for part in parts)
    }
    measured = [part.measured for part in parts if part.measured is not None]
    sizes = [len(part.outcome.codes) for part in parts]
    return Records(
        [_stacked_column(parts, name, case_sensitive) for name in first.names],
        concatenate([part.outcome for part in parts], case_sensitive),
        np.concatenate([np.asarray(part.weights) for part in parts]),
        first.named,
        bins,
        [name for name in first.names if any(name in part.folded for part in parts)],
        sum(part.n_blank for part in parts),
        sum(part.n_rows for part in parts),
        chosen,
        means,
        pooled=True,
        durations=durations,
        measured=stacked(measured, sizes) if len(measured) == len(parts) else None,
        extremes={
            name: joined_extremes([part.extremes[name] for part in parts])
            for name in bins
            if all(name in part.extremes for part in parts)
        },
    )


def _stacked_column(
    parts: Sequence[Records], name: Hashable, case_sensitive: bool
) -> Column:
    columns = [part.predictors[part.names.index(name)] for part in parts]
    pairs = zip(columns, parts, strict=True)
    alike = [spelled_as(column, columns, not part.n_rows) for column, part in pairs]
    return concatenate(alike, case_sensitive)
