"""Work that is handed to the engine of a lazy frame, so that no rows are fetched."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_da._table.bins import Bins, bin_names
from sklearn_da._table.column import Column
from sklearn_da._table.cuts import MANY_VALUES, SLACK, capped
from sklearn_da._table.reading import as_frame, get_column, read_column
from sklearn_da._utils.typing import Floats

_MAX_PASSES = 12


class Engine:
    """The columns `sources` of a lazy frame, which we call `names`, and its weights."""

    def __init__(
        self,
        frame: nw.LazyFrame[Any],
        sources: Sequence[Hashable],
        names: Sequence[Hashable],
        weight: Hashable | None,
    ) -> None:
        # Plain aliases, since engines differ on case, dots and spaces in column names.
        self.aliases = {name: f"key_{j}" for j, name in enumerate(names)}
        selected = {
            alias: nw.col(str(source))
            for alias, source in zip(self.aliases.values(), sources, strict=True)
        }
        self.weighted = weight is not None
        if self.weighted:
            selected["weight"] = nw.col(str(weight)).cast(nw.Float64)
        self.frame = frame.select(**selected)
        self.schema = self.frame.collect_schema()

    def is_numeric(self, name: Hashable) -> bool:
        """Tell whether a column holds numbers, which the engine can cut."""
        return self.schema[self.aliases[name]].is_numeric()

    def group(self, bins: Bins) -> tuple[list[Column], Floats]:
        """Return the distinct rows, after cutting, and their total weights."""
        keys = {alias: nw.col(alias) for alias in self.aliases.values()}
        for name, cuts in bins.items():
            alias = self.aliases[name]
            keys[alias] = _bin_number(keys[alias], self.schema[alias], cuts)
        if self.weighted:
            # A sum would hide a missing or negative weight. Grouping by such a weight
            # brings it back, to be refused by name.
            value = nw.col("weight")
            valid = ((value >= 0) & value.is_finite()).fill_null(False)
            keys["wrong"] = nw.when(valid).then(0.0).otherwise(value)
        counts = self._fetch(self.frame.with_columns(**keys), list(keys))
        weights = _numbers(counts, "total")
        if self.weighted:
            wrong = _numbers(counts, "wrong")
            weights = np.where(wrong == 0, weights, wrong)
        columns = [
            _name_bins(read_column(get_column(counts, alias), name), bins.get(name))
            for name, alias in self.aliases.items()
        ]
        return columns, weights

    def sketch(self, name: Hashable, n_bins: int) -> tuple[Floats, Floats]:
        """Return the points and weights of a histogram fine enough to choose cuts.

        Its cells lie on decimal grids, so the round numbers fall between them, and the
        cuts are those of the whole column. Each pass divides the cells that are heavy.
        """
        x = nw.col("x")
        frame = self.frame.with_columns(x=nw.col(self.aliases[name]).cast(nw.Float64))
        frame = frame.filter(x.is_finite())
        if self.weighted:
            frame = frame.filter(nw.col("weight") > 0)
        low, high, weights = cells = self._histogram(frame, x * 0)
        for _ in range(_MAX_PASSES if len(low) else 0):
            heavy = low < high
            if len(low) > max(MANY_VALUES, n_bins):
                heavy &= weights > SLACK * capped(weights, n_bins).sum() / n_bins
            if not heavy.any():
                break
            step = 10.0 ** math.floor(math.log10((high - low)[heavy].max() / 5))
            starts, ends = np.flatnonzero(np.diff(np.r_[0, heavy, 0])).reshape(-1, 2).T
            runs = zip(low[starts].tolist(), high[ends - 1].tolist(), strict=True)
            inside = nw.any_horizontal(
                *(x.is_between(*run) for run in runs), ignore_nulls=True
            )
            # The small addition keeps 0.3 / 0.1, which is below 3, in the fourth cell.
            finer = self._histogram(frame.filter(inside), (x / step + 1e-4).floor())
            cells = np.hstack([cells[:, ~heavy], finer])
            low, high, weights = cells = cells[:, np.argsort(cells[0])]
        # The ends of a cell weigh nothing, but show where the gaps between cells lie.
        points, place = np.unique(
            [low, low + (high - low) / 2, high], return_inverse=True
        )
        return points, np.bincount(
            place.reshape(3, -1)[1], weights, len(points)
        ).astype(float)

    def _histogram(self, frame: nw.LazyFrame[Any], cell: nw.Expr) -> Floats:
        """Return the least value, the greatest and the weight in each cell."""
        ends = {"low": nw.col("x").min(), "high": nw.col("x").max()}
        found = self._fetch(frame.with_columns(cell=cell + 0.0), ["cell"], **ends)
        return np.array([_numbers(found, name) for name in ("low", "high", "total")])

    def _fetch(self, frame: nw.LazyFrame[Any], keys: list[str], **more: nw.Expr) -> Any:
        total = nw.col("weight").sum() if self.weighted else nw.len()
        # DuckDB would otherwise need PyArrow.
        backend: Any = "pandas" if frame.implementation.is_duckdb() else None
        counts = frame.group_by(keys).agg(total=total, **more).collect(backend=backend)
        return as_frame(counts.to_native())


def _numbers(frame: Any, name: str) -> Floats:
    return np.asarray(get_column(frame, name).to_numpy(), dtype=float)


def _bin_number(value: nw.Expr, dtype: Any, cuts: list[float]) -> nw.Expr:
    edges = np.asarray(cuts, np.float32 if dtype == nw.Float32 else float).tolist()
    value = value.cast(nw.Float64)
    passed = [(value >= edge).cast(nw.Int32) for edge in edges]
    # Engines sort NaN above every number, which would put it in the last bin.
    # `is_nan` will not do: DuckDB answers it from Parquet's statistics, which omit NaN.
    number = value.is_finite() | (value.abs() == math.inf)
    missing = ~number.fill_null(False)
    return nw.when(missing).then(-1).otherwise(sum(passed[1:], passed[0]))


def _name_bins(column: Column, cuts: list[float] | None) -> Column:
    if cuts is None:
        return column
    return replace(column, codes=column.lookup(column.levels()), values=bin_names(cuts))
