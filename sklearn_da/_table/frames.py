"""Reading a whole frame of patients, in memory or in the engine that stores it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sklearn_da._table.bins import Bins, bin_names, check_bins
from sklearn_da._table.column import Column
from sklearn_da._table.reading import as_frame, get_column, read_column, read_weights
from sklearn_da._table.records import Records
from sklearn_da._utils.messages import listed

# Marks a predictor whose name a result frame needs for a column of its own.
_ESCAPE = " (predictor)"


def escape(name: Hashable, taken: Sequence[Hashable]) -> Hashable:
    """Rename a predictor that would clash; `_unescape` is the inverse."""
    return f"{name}{_ESCAPE}" if _stem(name) in taken else name


def _unescape(name: Hashable, taken: Sequence[Hashable]) -> Hashable:
    escaped = isinstance(name, str) and _stem(name) in taken
    return str(name).removesuffix(_ESCAPE) if escaped else name


def _stem(name: Hashable) -> Hashable:
    while isinstance(name, str) and name.endswith(_ESCAPE):
        name = name.removesuffix(_ESCAPE)
    return name


def column_names(data: Any) -> list[Hashable]:
    """Return the column names of an eager or lazy frame."""
    frame = as_frame(data)
    if frame is None:
        raise ValueError(
            "frame must be a pandas, Polars, Arrow, DuckDB, Dask or Spark frame; got "
            f"{type(data).__name__}. For arrays use ProfileTable.from_records; for "
            "Dask, install narwhals-dask."
        )
    lazy = isinstance(frame, nw.LazyFrame)
    return list(frame.collect_schema().names() if lazy else frame.columns)


def read_frame(
    data: Any, outcome: Hashable, weight: Hashable | None, columns: Any, bins: Any
) -> Records:
    """Read the arguments of `ProfileTable.from_frame`."""
    special = [outcome] if weight is None else [outcome, weight]
    sources = _choose_columns(column_names(data), special, columns)
    names = [_unescape(source, special) for source in sources]
    frame = as_frame(data)
    cuts: Bins = {}
    if isinstance(frame, nw.LazyFrame):
        schema = frame.collect_schema()
        asked = check_bins(bins, names)
        # Numbers are cut in the engine. Text has to come back to be read by our rules.
        cuts = {
            source: asked[name]
            for source, name in zip(sources, names, strict=True)
            if name in asked and schema[str(source)].is_numeric()
        }
        series, weights = _group_in_engine(frame, [*sources, outcome], weight, cuts)
    else:
        series = [get_column(frame, name) for name in [*sources, outcome]]
        weights = None if weight is None else get_column(frame, weight)
    n_rows = len(series[0])
    if n_rows == 0:
        raise ValueError("The frame has no rows.")
    predictors = [
        _name_bins(read_column(values, name), cuts.get(source))
        for source, name, values in zip(sources, names, series, strict=False)
    ]
    return Records(
        predictors,
        read_column(series[-1], outcome),
        read_weights(weights, n_rows, f"The weight column {weight!r}"),
    )


def _choose_columns(
    available: list[Hashable], special: list[Hashable], columns: Any
) -> list[Hashable]:
    if columns is None:
        columns = [name for name in available if name not in special]
    columns = [columns] if isinstance(columns, str) else list(columns)
    wanted = [*columns, *special]
    if absent := [
        n for n in wanted if not isinstance(n, Hashable) or n not in available
    ]:
        raise ValueError(
            f"The frame has no column {listed(absent)}. "
            f"Choose from {listed(available, 30)}."
        )
    if repeated := {name for name in wanted if wanted.count(name) > 1}:
        raise ValueError(
            f"Column {listed(repeated)} is named twice. Use each column once, as a "
            "predictor, the outcome or the weight."
        )
    if not columns:
        raise ValueError("There is no predictor column: at least one is required.")
    return columns


def _group_in_engine(
    frame: nw.LazyFrame[Any], keys: list[Hashable], weight: Hashable | None, cuts: Bins
) -> tuple[list[Any], Any]:
    """Return the distinct rows and their total weights, worked out by the engine."""
    schema = frame.collect_schema()
    # Plain aliases, since engines differ on case, dots and spaces in column names.
    selected = {f"key_{j}": nw.col(str(name)) for j, name in enumerate(keys)}
    aliases = list(selected)
    for alias, name in zip(aliases, keys, strict=True):
        if name in cuts:
            selected[alias] = _bin_number(
                selected[alias], schema[str(name)], cuts[name]
            )
    total = nw.len()
    if weight is not None:
        value = nw.col(str(weight)).cast(nw.Float64)
        # A sum would hide a missing or negative weight. Grouping by such a weight
        # brings it back, to be refused by name.
        valid = (value >= 0) & value.is_finite()
        selected["wrong"] = nw.when(valid.fill_null(False)).then(0.0).otherwise(value)
        selected["weight"] = value
        total = nw.col("weight").sum()
    groups = frame.select(**selected).group_by([k for k in selected if k != "weight"])
    # DuckDB would otherwise need PyArrow.
    backend: Any = "pandas" if frame.implementation.is_duckdb() else None
    counts = as_frame(groups.agg(total=total).collect(backend=backend).to_native())
    weights = np.asarray(get_column(counts, "total").to_numpy(), dtype=float)
    if weight is not None:
        wrong = np.asarray(get_column(counts, "wrong").to_numpy(), dtype=float)
        weights = np.where(wrong == 0, weights, wrong)
    return [get_column(counts, alias) for alias in aliases], weights


def _bin_number(value: nw.Expr, dtype: Any, cuts: list[float]) -> nw.Expr:
    edges = np.asarray(cuts, np.float32 if dtype == nw.Float32 else float).tolist()
    value = value.cast(nw.Float64)
    passed = [(value >= edge).cast(nw.Int32) for edge in edges]
    # Engines sort NaN above every number, which would put it in the last bin.
    missing = value.is_null() | value.is_nan().fill_null(True)
    return nw.when(missing).then(-1).otherwise(sum(passed[1:], passed[0]))


def _name_bins(column: Column, cuts: list[float] | None) -> Column:
    if cuts is None:
        return column
    return replace(column, codes=column.lookup(column.levels()), values=bin_names(cuts))


def split_wide(wide: Any, columns: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the argument of `ProfileTable.from_counts` into profiles and counts."""
    frame = as_frame(wide)
    if frame is None:
        frame = pd.DataFrame(wide)
    elif not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame(frame.to_dict(as_series=False), dtype=object)
    if columns is not None:
        columns = _choose_columns(list(frame.columns), [], columns)
        return frame[columns], frame.drop(columns=columns)
    names = [
        name if name is not None else "profile" if frame.index.nlevels == 1 else f"x{j}"
        for j, name in enumerate(frame.index.names)
    ]
    levels = [frame.index.get_level_values(j) for j in range(len(names))]
    return pd.DataFrame(dict(enumerate(levels))).set_axis(names, axis=1), frame
