"""Coding a long column of text that Arrow or Polars holds.

Looking rows up among known values is quicker than discovering the values. So they are
guessed from a sample, and only the rows that the sample missed are searched again.
"""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sklearn_da._table.inputs.arrow import without_views
from sklearn_da._utils.typing import Array

LONG = 50_000  # Rows from which the sample, and threads, repay their cost.
_SAMPLE = 1_000
_BLOCK = 2**17  # Rows at a time, which keeps Arrow from asking for fresh memory.
_MAX_GUESSED = 100
# Polars keeps text of up to 12 bytes inline, where comparing beats hashing.
_INLINE_BYTES, _MAX_COMPARED = 12, 5


def is_text(data: Any) -> bool:
    """Tell whether a column is one for `code_text`, which frees the interpreter."""
    if isinstance(data, nw.Series):
        return bool(data.dtype == nw.String)
    dtype = data.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return str(dtype.pyarrow_dtype) in ("string", "large_string")
    return isinstance(dtype, pd.StringDtype) and dtype.storage != "python"


def code_text(data: Any) -> tuple[Array, list[str]] | None:
    """Return the codes and the values, or None if the values are too many to guess."""
    if isinstance(data, pd.Series):
        import pyarrow as pa

        data = nw.from_native(pa.chunked_array(pa.array(data.array)), series_only=True)
    elif data.implementation.is_pyarrow():
        data = nw.from_native(without_views(data.to_native()), series_only=True)
    values = _distinct(data.gather_every(len(data) // _SAMPLE | 1))
    if not 0 < len(values) <= _MAX_GUESSED:
        return None
    codes = _look_up(data, values)
    missed = codes < 0
    if np.count_nonzero(missed) > data.null_count():
        rows = np.flatnonzero(missed)
        rest = data[rows]
        more = _distinct(rest)
        found = _look_up(rest, more).astype(np.int32)
        codes = codes.astype(np.min_scalar_type(-len(values) - len(more) - 1))
        codes[rows] = np.where(found < 0, -1, found + len(values))
        values += more
    return codes, values


def _distinct(series: nw.Series[Any]) -> list[str]:
    return series.drop_nulls().unique().to_list()


def _look_up(series: nw.Series[Any], values: list[str]) -> Array:
    """Return each row's position among the values, or -1."""
    native, small = series.to_native(), np.min_scalar_type(-len(values) - 1)
    if series.implementation.is_pyarrow():
        import pyarrow as pa
        import pyarrow.compute as pc

        known, codes = pa.array(values, native.type), np.empty(len(series), small)
        step = max(_BLOCK, 10 * len(values))
        for start in range(0, len(codes), step):
            found = pc.index_in(native.slice(start, step), known)
            found = found.fill_null(-1) if found.null_count else found
            codes[start : start + step] = found.to_numpy()
        return codes
    inline = max(len(value.encode()) for value in values) <= _INLINE_BYTES
    if inline and len(values) <= _MAX_COMPARED:
        # Unpacking Polars' bits is a third of the work, so the first value's are not.
        codes, found = np.zeros(len(series), np.int8), native.eq_missing(values[0])
        for place, value in enumerate(values[1:], start=1):
            equal = native.eq_missing(value)
            codes += equal.to_numpy().view(np.int8) * np.int8(place)
            found |= equal
        return codes if found.all() else codes - (~found).to_numpy()
    pl = nw.get_native_namespace(series)
    found = native.cast(pl.Enum(values), strict=False).to_physical()
    return (
        found.cast(pl.Int8 if small == np.int8 else pl.Int32).fill_null(-1).to_numpy()
    )
