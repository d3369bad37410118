"""Weighted patient rows: the one form to which every route of input leads."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sklearn_da._table.bins.assignment import apply_bins
from sklearn_da._table.bins.cut_points import READABLE_BINS
from sklearn_da._table.bins.requests import (
    Bins,
    join_bins,
    resolve_bins,
    stored_cuts,
    survey_column,
)
from sklearn_da._table.column import Column, blank_rows, concatenate, rename
from sklearn_da._table.grouping import count_rows
from sklearn_da._table.inputs.arguments import (
    outcome_name,
    read_outcome,
    read_predictors,
    read_weights,
)
from sklearn_da._table.rules.tables_of_counts import warn_unused_counts
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import SuspectDataWarning


@dataclass(frozen=True)
class Records:
    """Rows of predictors and outcome, each standing for `weights` patients.

    `named` is False where the column names were made up, as for an array. `bins` are
    the cut points already applied, and `folded` names the columns in which spellings
    that differ in case are already merged: neither step can be undone.
    `n_blank` rows were left out as blank. `n_rows` counts those fresh from the user.
    """

    predictors: list[Column]
    outcome: Column
    weights: Floats | None
    named: bool = True
    bins: Bins = field(default_factory=dict)
    folded: list[Hashable] = field(default_factory=list)
    n_blank: float = 0
    n_rows: float = 0

    @classmethod
    def read(cls, X: Any, y: Any, sample_weight: Any) -> Self:
        """Read the arguments of `fit`."""
        predictors, named = read_predictors(X)
        n_rows = len(predictors[0].codes)
        outcome = read_outcome(y, n_rows)
        blank = partial(blank_rows, predictors, outcome)
        weights = read_weights(sample_weight, n_rows, "sample_weight", blank)
        records = cls(predictors, outcome, weights, named, n_rows=n_rows)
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

    def renamed(self, names: Sequence[Hashable]) -> Self:
        """Name the predictors by position."""
        return replace(self, predictors=rename(self.predictors, names))

    def condense(self, bins: Any, n_auto: int = READABLE_BINS) -> Self:
        """Apply the bins, then make equal rows one. This is the pass over patients."""

        def survey(name: Hashable, _: int, named: bool) -> tuple[Floats, Floats] | None:
            column = self.predictors[self.names.index(name)]
            return survey_column(column, self.weights, named)

        known = stored_cuts(bins, self.predictors) | self.bins
        bins = resolve_bins(bins, self.names, known, survey, n_auto)
        columns = [*apply_bins(self.predictors, bins), self.outcome]
        cells, weights = count_rows(
            [column.codes for column in columns],
            [len(column.values) for column in columns],
            self.weights,
        )
        if not np.isfinite(weights).all():
            raise ValueError("The weights add up to infinity. Scale them down.")
        *predictors, outcome = (
            Column(column.name, codes, column.values, column.order, column.ordered)
            for column, codes in zip(columns, cells, strict=True)
        )
        return replace(
            self, predictors=predictors, outcome=outcome, weights=weights, bins=bins
        )


def pool(parts: Sequence[Records], case_sensitive: bool) -> Records:
    """Stack records from several sources, matching their columns by name."""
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
    parts = [replace(part, bins=bins).condense(None) for part in parts]
    by_name = [dict(zip(part.names, part.predictors, strict=True)) for part in parts]
    return Records(
        [
            concatenate([columns[name] for columns in by_name], case_sensitive)
            for name in first.names
        ],
        concatenate([part.outcome for part in parts], case_sensitive),
        np.concatenate([np.asarray(part.weights) for part in parts]),
        first.named,
        bins,
        [name for name in first.names if any(name in part.folded for part in parts)],
        sum(part.n_blank for part in parts),
        sum(part.n_rows for part in parts),
    )
