"""The public table of patients by profile and outcome."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._table.bins.grid import Grid
from sklearn_da._table.column import Column
from sklearn_da._table.counting import count
from sklearn_da._table.inputs.arguments import read_predictors, read_weights
from sklearn_da._table.inputs.coding import read_column
from sklearn_da._table.inputs.frames import escape, read_frame, split_wide
from sklearn_da._table.inputs.sampling_design import DesignArguments
from sklearn_da._table.records import Records, pool
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.tables_of_counts import refuse_totals, warn_unlabelled
from sklearn_da._table.tally import Tally
from sklearn_da._table.unit_storage import unit_columns, unit_content
from sklearn_da._table.units import Units
from sklearn_da._utils.messages import counted
from sklearn_da._utils.storage import stamp, unstamp
from sklearn_da._utils.typing import Array, BinsRequest


class ProfileTable:
    """Numbers of patients by profile and outcome.

    A profile is one observed combination of covariate values and test results. Count
    patients with :meth:`from_records` or :meth:`from_frame`, or start from a published
    table with :meth:`from_counts`. Adding two tables pools their patients.

    Parameters
    ----------
    profiles : dataframe or array of shape (n_profiles, n_columns)
        The predictors of each row of `counts`. Equal rows are added up.
    classes : array-like of shape (n_classes,)
        The outcome of each column of `counts`.
    counts : array-like of shape (n_profiles, n_classes)
        Numbers of patients.
    bins : "auto", int or dict, optional
        Cut points by column, closed on the left, as in ``{"age": [50, 65]}``; or a
        number of bins, for one column or all continuous ones. ``"auto"`` is 4.
    case_sensitive : bool, default=False
        Whether labels that differ only in letter case are different levels.

    See Also
    --------
    DistanceAssociation.fit_table : Fit a model to a table.

    Notes
    -----
    A table also holds the values of its cut columns or, beyond 200,000 rows, their
    means on a fine grid. :meth:`to_frame` gives the counts alone.

    Examples
    --------
    >>> from sklearn_da import ProfileTable
    >>> north = ProfileTable([["neg"], ["pos"]], ["no", "yes"], [[40, 5], [10, 45]])
    >>> south = ProfileTable([["pos"]], ["no", "yes"], [[3, 12]])
    >>> (north + south).counts
    array([[40,  5],
           [13, 57]])
    """

    __module__ = "sklearn_da"  # Pickles name the public path.

    def __init__(
        self,
        profiles: Any,
        classes: Any,
        counts: Any,
        *,
        bins: BinsRequest = None,
        case_sensitive: bool = False,
    ) -> None:
        predictors, named = read_predictors(profiles)
        index = classes if isinstance(classes, pd.Index) else pd.Index(classes)
        outcome = read_column(pd.Series(index), index.name or "outcome")
        counts = pd.DataFrame(counts)
        shape = (len(predictors[0].codes), len(index))
        if counts.shape != shape or not len(index):
            raise ValueError(
                "counts must have a row for each profile and a column for each "
                f"class, shape {shape}; got shape {counts.shape}."
            )
        weights = [
            read_weights(counts.iloc[:, j], shape[0], f"The count column {label!r}")
            for j, label in enumerate(index)
        ]
        cells = np.array(weights).T
        refuse_totals(predictors, outcome, cells)
        rows, columns = np.indices(shape).reshape(2, -1)
        records = Records(
            [column.take(rows) for column in predictors],
            outcome.take(columns),
            cells.ravel(),
            named,
        )
        self._tally = count(records, bins, case_sensitive)[0]

    @classmethod
    def _from_tally(cls, tally: Tally) -> Self:
        table = cls.__new__(cls)
        table._tally = tally
        return table

    @classmethod
    def from_records(
        cls,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        bins: BinsRequest = None,
        case_sensitive: bool = False,
        groups: Any = None,
        survey_weight: Any = None,
        survey_strata: Any = None,
    ) -> Self:
        """Count patients given as predictors and outcomes.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_columns)
            Covariates and test results.
        y : array-like of shape (n_rows,)
            Outcomes, paired with `X` by position.
        sample_weight : array-like of shape (n_rows,), optional
            The number of patients that each row stands for.
        bins : "auto", int or dict, optional
            How to cut continuous columns.
        case_sensitive : bool, default=False
            Whether labels that differ only in letter case are different levels.
        groups, survey_weight, survey_strata : array-like of shape (n_rows,), optional
            How the rows were sampled, as in :meth:`DistanceAssociation.fit`.

        Returns
        -------
        ProfileTable
            The counts.
        """
        design = DesignArguments(groups, survey_weight, survey_strata)
        records = Records.read(X, y, sample_weight, design)
        return cls._from_tally(count(records, bins, case_sensitive)[0])

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        outcome: Hashable,
        weight: Hashable | None = None,
        columns: Sequence[Hashable] | None = None,
        *,
        bins: BinsRequest = None,
        case_sensitive: bool = False,
        groups: Hashable | None = None,
        survey_weight: Hashable | None = None,
        survey_strata: Hashable | None = None,
    ) -> Self:
        """Count the patients of one frame, in the engine that holds it.

        Parameters
        ----------
        frame : dataframe
            A pandas, Polars or Arrow frame; or a Polars lazy frame, DuckDB relation,
            Dask dataframe or Spark dataframe, of which only counts are fetched.
        outcome : str
            The outcome column.
        weight : str, optional
            The column of frequencies: ``"count"`` for the result of :meth:`to_frame`.
        columns : list of str, optional
            The predictors; by default, all other columns.
        bins : "auto", int or dict, optional
            How to cut continuous columns.
        case_sensitive : bool, default=False
            Whether labels that differ only in letter case are different levels.
        groups, survey_weight, survey_strata : str, optional
            The columns that say how the rows were sampled, as in
            :meth:`DistanceAssociation.fit`. Those of :meth:`to_frame` need no naming.

        Returns
        -------
        ProfileTable
            The counts.
        """
        design = DesignArguments(groups, survey_weight, survey_strata)
        records = read_frame(frame, outcome, weight, columns, bins, design)
        return cls._from_tally(count(records, bins, case_sensitive)[0])

    @classmethod
    def from_counts(
        cls,
        wide_frame: Any,
        *,
        columns: Sequence[Hashable] | None = None,
        bins: BinsRequest = None,
        case_sensitive: bool = False,
    ) -> Self:
        """Read a table with a row for each profile and a column for each class.

        Parameters
        ----------
        wide_frame : dataframe or array-like
            Counts, with the profiles as the index, as from `pandas.crosstab`. Label
            its rows and columns: positions are read as 0, 1, ..., with a warning.
        columns : list of str, optional
            The columns that hold the profiles, if the index does not.
        bins : "auto", int or dict, optional
            How to cut continuous columns.
        case_sensitive : bool, default=False
            Whether labels that differ only in letter case are different levels.

        Returns
        -------
        ProfileTable
            The counts, with profiles and classes sorted.
        """
        profiles, counts = split_wide(wide_frame, columns)
        table = cls(
            profiles, counts.columns, counts, bins=bins, case_sensitive=case_sensitive
        )
        warn_unlabelled(counts.columns)
        return table

    @property
    def profiles(self) -> pd.DataFrame:
        """The profiles, one a row, sorted by column and level with missing last."""
        return self._tally.profiles()

    @property
    def classes(self) -> Array:
        """The sorted outcome labels."""
        return self._tally.classes.copy()

    @property
    def counts(self) -> Array:
        """Patients by profile and class: read-only, and integers if all are whole.

        Survey weights are in them, scaled to sum to the number of patients.
        """
        return self._tally.counts

    @property
    def bins(self) -> dict[Hashable, list[float]]:
        """The cut points of the columns that were cut."""
        return {name: list(cuts) for name, cuts in self._tally.bins.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return the table in long form, which :meth:`from_frame` reads back.

        Returns
        -------
        DataFrame
            One row a cell: the predictors, the outcome under its own name (or
            ``outcome``), and ``count``. A predictor with one of those two names gets
            the suffix `` (predictor)``, which :meth:`from_frame` removes. With a
            design there is a row for each cluster and filled cell, and the columns
            ``groups (design)``, ``survey_weight (design)`` and
            ``survey_strata (design)``, as far as they are needed.
        """
        tally = self._tally
        stages = tally.stage_order()
        if tally.units is None:
            rows, places = np.indices(tally.counts.shape).reshape(2, -1)
            numbers = {"count": tally.counts[:, stages].ravel()}
        else:
            cells, numbers = unit_columns(tally.units)
            rows, columns = np.divmod(cells, len(stages))
            places = np.argsort(stages)[columns]
        outcome = "outcome" if tally.outcome == "count" else tally.outcome
        data = {
            escape(column.name, [outcome, "count"]): column.take(rows).to_categorical(
                column.ordered
            )
            for column in tally.columns
        }
        classes = _without_bytes(tally.classes)
        data[outcome] = (
            classes[places]
            if tally.class_order is None
            else pd.Categorical.from_codes(
                places, classes[stages], ordered=tally.class_ordered
            )
        )
        return pd.DataFrame(data).assign(**numbers)

    def __add__(self, other: object) -> Self:
        if not isinstance(other, ProfileTable):
            return NotImplemented
        case_sensitive = self._tally.case_sensitive or other._tally.case_sensitive
        records = pool([self._tally.records(), other._tally.records()], case_sensitive)
        return self._from_tally(count(records, None, case_sensitive)[0])

    def __radd__(self, other: object) -> Self:
        # `sum(tables)` starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ProfileTable):
            return NotImplemented
        return self._content() == other._content()

    def _content(self) -> tuple[Any, ...]:
        tally = self._tally
        levels = [[c.values[code] for code in c.codes] for c in tally.columns]
        profiles = list(zip(*levels, strict=True))
        labelled = tally.names, _without_bytes(tally.classes).tolist()
        if tally.units is not None:
            return *labelled, unit_content(tally.units, profiles, len(tally.classes))
        return *labelled, dict(zip(profiles, tally.counts.tolist(), strict=True))

    def __repr__(self) -> str:
        n_profiles, n_classes = self.counts.shape
        return (
            f"<ProfileTable: {counted(self._tally.patients.sum(), 'patient')}, "
            f"{counted(n_profiles, 'profile')}, {counted(n_classes, 'outcome')}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return stamp(_state_of(self._tally))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Before format 3 only an order other than the alphabet's shows a ranking.
        order = state["class_order"]
        ordered = order is not None and order != sorted(order, key=labels.rank)
        self._tally = _tally_of({"class_ordered": ordered, **unstamp(state)})


def _state_of(tally: Tally) -> dict[str, Any]:
    """Return a table in the types that a pickle may hold."""
    state = {f.name: getattr(tally, f.name) for f in fields(tally)}
    del state["measured"]  # The uncut table has the same, in less room.
    return state | {
        "columns": [
            {f.name: getattr(column, f.name) for f in fields(column)}
            for column in tally.columns
        ],
        "units": tally.units and tally.units.state(),
        "uncut": tally.uncut and _state_of(tally.uncut),
        "grids": {name: tuple(grid) for name, grid in tally.grids.items()},
    }


def _tally_of(state: dict[str, Any]) -> Tally:
    tally = replace(
        Tally(**{name: value for name, value in state.items() if name != "uncut"}),
        columns=[Column(**column) for column in state["columns"]],
        units=Units(**state["units"]) if state.get("units") else None,
        grids={name: Grid(*grid) for name, grid in state.get("grids", {}).items()},
    )
    return tally.with_uncut(_tally_of(state["uncut"])) if state.get("uncut") else tally


def _without_bytes(classes: Array) -> Array:
    """Decode classes that are bytes, which a CSV file would write with their quotes."""
    if isinstance(classes[0], bytes):
        return np.array([labels.clean(label, None) for label in classes], object)
    return classes
