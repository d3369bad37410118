"""Coding one column of any container, without visiting its rows in Python."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sklearn_da._table.column import Column, RawNumbers, narrow
from sklearn_da._table.inputs.arrow import is_dictionary, plain_values, read_dictionary
from sklearn_da._table.inputs.long_text import LONG, code_text, is_text
from sklearn_da._table.rules import labels
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array


def read_columns(series: list[Any], names: Sequence[Hashable]) -> list[Column]:
    """Read predictors, leaving numbers uncoded until it is known which are cut."""
    # Polars would take a name such as "^a.*$" for a pattern.
    series = [s.alias("x") if isinstance(s, nw.Series) else s for s in series]
    is_long = len(series[0]) >= LONG
    texts = [j for j, column in enumerate(series) if is_long and is_text(column)]
    found = map_in_threads(code_text, [series[j] for j in texts], "Text", bool(texts))
    coded = dict(zip(texts, found, strict=True))
    return [
        Column(name, *parts) if (parts := coded.get(j)) else _read(series[j], name)
        for j, name in enumerate(names)
    ]


def read_column(data: Any, name: Hashable) -> Column:
    """Code one column."""
    return read_columns([data], [name])[0].compact()


def _read(data: Any, name: Hashable) -> Column:
    if isinstance(data, nw.Series) and not data.implementation.is_pyarrow():
        return _read_series(data, name)
    if (array := _as_arrow(data)) is not None:
        if is_dictionary(array):
            return read_dictionary(array, name)
        data = plain_values(array)
    if isinstance(dtype := data.dtype, pd.CategoricalDtype):
        values = _distinct(dtype.categories)
        return Column(name, data.array.codes, values, list(values), bool(dtype.ordered))
    if data.dtype.kind == "f" and hasattr(data.dtype, "numpy_dtype"):
        data = data.to_numpy(data.dtype.numpy_dtype, na_value=np.nan)
    if isinstance(data.dtype, np.dtype):
        data = np.asarray(data)
        if data.dtype.kind == "b":
            return Column(name, data.view(np.int8), [False, True])
        if data.dtype.kind in "iu" and len(data):
            # Small whole numbers serve as their own codes.
            highest = int(data.max())
            if highest < 128 and data.min() >= 0 and data.dtype != np.uint64:
                return Column(name, data, np.arange(highest + 1))
        if not data.dtype.isnative:
            data = data.astype(data.dtype.newbyteorder())
        if data.dtype.kind in "iuf":
            rows = np.arange(len(data), dtype=np.min_scalar_type(-len(data) - 1))
            return RawNumbers(name, rows, data)
    try:
        codes, distinct = pd.factorize(data)
    except TypeError:
        wrong = next((v for v in data if not isinstance(v, Hashable)), None)
        if wrong is None:
            raise
        raise labels.unusable(wrong, name) from None
    if data.dtype == object and any(type(v) is datetime and v.tzinfo for v in distinct):
        # Python takes the two passes through an autumn's repeated hour for equal.
        stamps = (pd.Timestamp(v) if type(v) is datetime else v for v in data)
        codes, distinct = pd.factorize(np.fromiter(stamps, object, len(data)))
    return Column(name, narrow(codes, len(distinct)), _distinct(distinct))


def _as_arrow(data: Any) -> Any:
    """Return the chunked array behind a column, or None if Arrow does not hold it."""
    if isinstance(data, nw.Series):
        return data.to_native() if data.implementation.is_pyarrow() else None
    if isinstance(data.dtype, pd.ArrowDtype):
        return data.array.__arrow_array__()
    return None


def _distinct(values: Any) -> list[Any] | Array:
    """Keep numbers in an array of their own precision; list anything else."""
    if values.dtype.kind in "iuf":
        return np.asarray(values, getattr(values.dtype, "numpy_dtype", None))
    return values.tolist() if isinstance(values, pd.Index) else list(values)


def _read_series(series: nw.Series[Any], name: Hashable) -> Column:
    dtype = series.dtype
    complete = series.null_count() == 0
    if dtype.is_float() or (complete and dtype in (nw.Boolean, nw.Int64, nw.Int32)):
        return _read(series.to_numpy(), name)
    if isinstance(dtype, nw.Datetime):  # Python's own times would lose nanoseconds.
        times = pd.Series(series.to_numpy())
        zone = dtype.time_zone
        return _read(
            times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times, name
        )
    if dtype.is_integer() or dtype in (nw.String, nw.Categorical, nw.Enum):
        order = list(dtype.categories) if isinstance(dtype, nw.Enum) else None
        series = series if dtype.is_integer() else series.cast(nw.String)
        values = series.drop_nulls().unique().to_list()
        if values:
            codes = series.replace_strict(
                values, list(range(len(values))), return_dtype=nw.Int32
            )
            return Column(
                name, codes.fill_null(-1).to_numpy(), values, order, bool(order)
            )
    return read_column(np.fromiter(series.to_list(), object, len(series)), name)


def read_classes_column(data: Any, name: Hashable) -> Column:
    """Code an outcome. An Arrow dictionary orders its stages only if it says so."""
    column = read_column(data, name)
    return replace(column, order=None) if column.incidental else column
