"""Work that is handed to the engine of a lazy frame, so that no rows are fetched."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial, reduce
from operator import mul
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from sklearn_da._table.bins.assignment import widened
from sklearn_da._table.bins.cut_points import MANY_VALUES, SLACK, capped
from sklearn_da._table.bins.grid import (
    COARSEST,
    MAX_EXACT_ROWS,
    MAX_GRID_ROWS,
    MOST_ROUNDING,
    ROUNDING,
    ROWS_A_PROFILE,
    Grid,
)
from sklearn_da._table.bins.requests import Bins, bin_names
from sklearn_da._table.column import Column
from sklearn_da._table.inputs.arguments import as_frame, get_column, weights_of
from sklearn_da._table.inputs.coding import read_classes_column, read_column
from sklearn_da._table.inputs.lazy_frames import Lazy
from sklearn_da._table.rules.labels import MISSING_CODES
from sklearn_da._table.rules.stray_values import warn_odd_numbers
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.typing import Floats

_MAX_PASSES = 12  # Each finds about one more digit of the quantiles.
# Names that no predictor has.
OUTCOME, GROUPS, STRATA = object(), object(), object()


class Grouped(NamedTuple):
    """Distinct rows, with their weights, their numbers and the values of cut columns.

    If there are `grids`, each value is the mean of a cell.

    The weight is NaN, negative or infinite if that of one of the rows is. So
    is the mean survey weight, which is 0 only if all are.
    """

    columns: list[Column]
    weights: Floats
    n_rows: Floats
    values: dict[Hashable, Floats]
    grids: dict[Hashable, Grid]
    survey_weights: Floats | None


class Engine:
    """The columns `sources` of a lazy frame, which we call `names`, and its weights."""

    def __init__(
        self,
        lazy: Lazy,
        sources: Sequence[Hashable],
        names: Sequence[Hashable],
        weight: Hashable | None,
        survey_weight: Hashable | None = None,
        grouped: bool = False,
    ) -> None:
        self.aliases = {name: f"key_{j}" for j, name in enumerate(names)}
        weights = {"weight": weight, "survey": survey_weight}
        extra = {alias: name for alias, name in weights.items() if name is not None}
        self.frame = lazy.select(
            [*sources, *extra.values()], [*self.aliases.values(), *extra]
        )
        self.schema = self.frame.collect_schema()
        self.weight = weight
        # Other weights come back as a key, to be read or refused as in memory.
        self.summed = weight is not None and self.schema["weight"].is_numeric()
        if self.summed:
            self.frame = self.frame.with_columns(nw.col("weight").cast(nw.Float64))
        self.surveyed, self.grouped = survey_weight is not None, grouped
        kind = self.schema.get("survey")
        if kind is not None and not (kind.is_numeric() or kind == nw.Boolean):
            raise ValueError(
                f"The survey_weight column {survey_weight!r} must hold numbers."
            )
        # What a row adds to the table, and so to quantiles and means.
        factors = ["weight"] if self.summed else []
        factors += ["survey"] if self.surveyed else []
        self.has_mass = bool(factors)
        if factors:
            columns = [nw.col(factor).cast(nw.Float64) for factor in factors]
            self.frame = self.frame.with_columns(mass=reduce(mul, columns))

    def is_numeric(self, name: Hashable) -> bool:
        """Tell whether a column holds numbers, which the engine can cut."""
        return self.schema[self.aliases[name]].is_numeric()

    def group(self, bins: Bins, kept: list[Hashable]) -> Grouped:
        """Return the distinct rows after cutting, with the `kept` columns' values."""
        derived, grids = self._cells(bins, kept)
        totals: dict[str, nw.Expr] = {}
        keys = list(derived)
        for name, alias in self.aliases.items():
            keys.append(alias)
            if name in bins:
                derived |= _cut(alias, self.schema[alias], bins[name])
                keys.append(f"{alias}_odd")
                x = nw.col(f"{alias}_x")
                totals |= {f"{alias}_low": x.min(), f"{alias}_high": x.max()}
                if name in grids:
                    value = nw.col(alias).cast(nw.Float64)
                    derived[f"{alias}_sum"] = (
                        value * nw.col("mass") if self.has_mass else value
                    )
                    totals[f"{alias}_total"] = nw.col(f"{alias}_sum").sum()
            elif self._is_wide(alias):
                derived[alias] = nw.col(alias).cast(nw.String)
        if self.weight is not None:
            # A sum would hide a missing or negative weight. Grouping by such a weight
            # brings it back, to be refused by name.
            keys.append("wrong")
            derived["wrong"] = value = nw.col("weight")
            if self.summed:
                valid = ((value >= 0) & value.is_finite()).fill_null(False)
                derived["wrong"] = nw.when(valid).then(0.0).otherwise(value)
                totals["rows"] = nw.len()
        if self.surveyed:
            # Within a group only the sum of the weights matters, unless one is wrong.
            keys.append("survey")
            derived["survey"] = value = nw.col("survey").cast(nw.Float64)
            if self.grouped:
                valid = ((value > 0) & value.is_finite()).fill_null(False)
                derived["survey"] = nw.when(valid).then(1.0).otherwise(value)
        if self.has_mass:
            totals["mass_total"] = nw.col("mass").sum()
        totals["total"] = nw.col("weight").sum() if self.summed else nw.len()
        frame = self.frame.with_columns(**derived) if derived else self.frame
        counts = self._fetch(frame, keys, **totals)
        columns = [self._column(counts, name, bins.get(name)) for name in self.aliases]
        rows = _numbers(counts, "rows" if self.summed else "total")
        total, values = _numbers(counts, "total"), {}
        mass = _numbers(counts, "mass_total") if self.has_mass else total
        for column, alias in zip(columns, self.aliases.values(), strict=True):
            if column.name in grids:
                found = _ratio(_numbers(counts, f"{alias}_total"), mass)
                values[column.name] = np.where(column.codes < 0, np.nan, found)
            elif column.name in kept:
                dtype = np.float32 if self.schema[alias] == nw.Float32 else float
                values[column.name] = _numbers(counts, f"{alias}_low").astype(dtype)
        survey = _numbers(counts, "survey") if self.surveyed else None
        if survey is not None and self.grouped:
            survey = np.where(survey == 1, _ratio(mass, total), survey)
        return Grouped(columns, self._weights(counts), rows, values, grids, survey)

    def _cells(
        self, bins: Bins, kept: list[Hashable]
    ) -> tuple[dict[str, nw.Expr], dict[Hashable, Grid]]:
        """Return the keys that keep values apart, and any grids, as in memory."""
        if not kept:
            return {}, {}
        values = {name: nw.col(self.aliases[name]).cast(nw.Float64) for name in kept}
        if (n_rows := self._n_groups(None)) <= MAX_EXACT_ROWS:
            return {f"cell_{j}": _finite(x) for j, x in enumerate(values.values())}, {}
        profile = {
            alias: _cut(alias, self.schema[alias], bins[name])[alias]
            if name in bins
            else nw.col(alias)
            for name, alias in self.aliases.items()
            if name not in (OUTCOME, GROUPS, STRATA)
        }
        ranges = {name: self._range(name) for name in kept}
        finest = {
            name: Grid.of(bins[name], partial(self._on_grid, name, ranges[name]))
            for name in kept
        }
        most = MAX_GRID_ROWS
        if n_rows > most:
            most = max(most, ROWS_A_PROFILE * self._n_groups(profile))
        for doubled in range(COARSEST + 1):
            grids = {name: finest[name]._replace(doubled=doubled) for name in kept}
            cells = {
                f"cell_{j}": _cell(values[name], grids[name], *ranges[name])
                for j, name in enumerate(kept)
            }
            if n_rows <= most or self._n_groups(profile | cells) <= most:
                break
        return cells, grids

    def _on_grid(self, name: Hashable, ends: tuple[float, float], grid: Grid) -> Floats:
        return self._histogram(self._values(name), _cell(nw.col("x"), grid, *ends))

    def _values(self, name: Hashable) -> nw.LazyFrame[Any]:
        """Return the rows that count, with a column's finite values as "x"."""
        frame = self.frame.with_columns(x=nw.col(self.aliases[name]).cast(nw.Float64))
        frame = frame.filter(nw.col("x").is_finite())
        return frame.filter(nw.col("mass") > 0) if self.has_mass else frame

    def _n_groups(self, keys: dict[str, nw.Expr] | None) -> int:
        """Count the distinct combinations of some keys or, with none, the rows."""
        frame = self.frame
        if keys is not None:
            frame = frame.select(**keys).group_by(list(keys)).agg(n=nw.len())
        return int(_numbers(self._collect(frame.select(n=nw.len())), "n")[0])

    def _range(self, name: Hashable) -> tuple[float, float]:
        """Return the least and the greatest finite value."""
        low, high, _ = self._histogram(self._values(name), nw.col("x") * 0)
        return low.min(initial=np.inf), high.max(initial=-np.inf)

    def _column(self, counts: Any, name: Hashable, cuts: list[float] | None) -> Column:
        alias = self.aliases[name]
        read = read_classes_column if name is OUTCOME else read_column
        column = read(get_column(counts, alias), name)
        if cuts is not None:
            extremes = [_numbers(counts, f"{alias}_{end}") for end in ("low", "high")]
            warn_odd_numbers(name, np.concatenate(extremes), cuts)
            return Column(name, column.lookup(column.levels()), bin_names(cuts))
        if self._is_wide(alias):
            return replace(column, values=[Decimal(text) for text in column.values])
        # DuckDB makes an ENUM of any categorical, and calls every ENUM ordered.
        ranked = column.ordered and not self.frame.implementation.is_duckdb()
        return replace(column, ordered=ranked)

    def _is_wide(self, alias: str) -> bool:
        """Tell whether DuckDB would round a column to doubles on handing it over."""
        wide = self.schema[alias] in (nw.Decimal, nw.Int128, nw.UInt128)
        return wide and self.frame.implementation.is_duckdb()

    def _weights(self, counts: Any) -> Floats:
        totals = _numbers(counts, "total")
        if self.summed:
            wrong = _numbers(counts, "wrong")
            return np.where(wrong == 0, totals, wrong)
        if self.weight is None:
            return totals
        column = read_column(get_column(counts, "wrong"), self.weight)
        return totals * weights_of(column, f"The weight column {self.weight!r}")

    def sketch(self, name: Hashable, n_bins: int) -> tuple[Floats, Floats]:
        """Return the points and weights of a histogram fine enough to choose cuts.

        Its cells lie on decimal grids, so the round numbers fall between them, and the
        cuts are those of the whole column. Each pass divides the cells that are heavy.
        """
        x, frame = nw.col("x"), self._values(name)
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
        middle = low + (high - low) / 2
        points = np.unique([low, middle, high])
        return points, sum_by(np.searchsorted(points, middle), weights, len(points))

    def _histogram(self, frame: nw.LazyFrame[Any], cell: nw.Expr) -> Floats:
        """Return the least value, the greatest and the weight in each cell."""
        ends = {"low": nw.col("x").min(), "high": nw.col("x").max()}
        ends["total"] = nw.col("mass").sum() if self.has_mass else nw.len()
        found = self._fetch(frame.with_columns(cell=cell + 0.0), ["cell"], **ends)
        return np.array([_numbers(found, name) for name in ("low", "high", "total")])

    def _fetch(
        self, frame: nw.LazyFrame[Any], keys: list[str], **totals: nw.Expr
    ) -> Any:
        return self._collect(frame.group_by(keys).agg(**totals))

    def _collect(self, frame: nw.LazyFrame[Any]) -> Any:
        # DuckDB would otherwise need PyArrow.
        backend: Any = "pandas" if frame.implementation.is_duckdb() else None
        return as_frame(frame.collect(backend=backend).to_native())


def _numbers(frame: Any, name: str) -> Floats:
    return np.asarray(get_column(frame, name).to_numpy(), dtype=float)


def _ratio(sums: Floats, totals: Floats) -> Floats:
    """Divide where the total is usable; the other rows are dropped or refused."""
    return sums / np.where((totals > 0) & (totals < np.inf), totals, 1)


def _finite(x: nw.Expr) -> nw.Expr:
    """Put 0 for a missing or infinite value, which the other keys tell apart."""
    return nw.when(x.is_finite().fill_null(False)).then(x + 0.0).otherwise(0.0)


def _cell(x: nw.Expr, grid: Grid, low: float, high: float) -> nw.Expr:
    """Return a key for the cell of each value, of which the range is known."""
    starts, widths = grid.thresholds(), grid.zones()[1]
    first, last = np.searchsorted(starts, [low, high], "right")
    x = _finite(x)

    def key(zone: int) -> nw.Expr:  # As in `Grid.cells`.
        steps = x / float(widths[zone])
        steps += (steps.abs() * ROUNDING).clip(0.0, MOST_ROUNDING)
        return steps.floor().cast(nw.Float64) * len(widths) + zone

    cell = key(int(last))
    for zone in reversed(range(first, last)):
        cell = nw.when(x < float(starts[zone])).then(key(zone)).otherwise(cell)
    return cell


def _cut(alias: str, dtype: Any, cuts: list[float]) -> dict[str, nw.Expr]:
    """Return a column's bin, its number, and that number again if it is suspect."""
    x, passed = nw.col(alias).cast(nw.Float64), []
    edges = np.asarray(cuts, np.float32 if dtype == nw.Float32 else float).tolist()
    for edge, twin in zip(edges, widened(cuts), strict=True):
        above = (x >= edge) | (x == twin) if twin < edge else x >= edge
        passed.append(above.cast(nw.Int32))
    # Engines sort NaN above every number, which would put it in the last bin.
    # `is_nan` will not do: DuckDB answers it from Parquet's statistics, which omit NaN.
    infinite = x.abs() == math.inf
    missing = ~(x.is_finite() | infinite).fill_null(False)
    odd = (x.is_in([*map(float, MISSING_CODES)]) | infinite).fill_null(False)
    return {
        f"{alias}_x": x,
        f"{alias}_odd": nw.when(odd).then(x).otherwise(0.0),
        alias: nw.when(missing).then(-1).otherwise(sum(passed[1:], passed[0])),
    }
