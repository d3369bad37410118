"""Arrow's own types, turned into those that pandas can code."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._table.column import Column, narrow


def is_dictionary(array: Any) -> bool:
    """Tell whether a chunked array is dictionary-encoded."""
    return hasattr(array.type, "index_type")


def read_dictionary(array: Any, name: Hashable) -> Column:
    """Read a dictionary, whose entries may be missing, repeated or differ by chunk."""
    values: list[Any] = []
    codes, previous = [], None
    for chunk in array.chunks:
        if previous is None or not chunk.dictionary.equals(previous):
            start, previous = len(values), chunk.dictionary
            values += list(np.asarray(plain_values(previous)))
        indices = chunk.indices.cast("int64").fill_null(-1).to_numpy()
        codes.append(np.where(indices < 0, -1, indices + start))
    rows = narrow(np.concatenate(codes or [np.empty(0, int)]), len(values))
    ordered = array.type.ordered
    return Column(name, rows, values, list(values), ordered, incidental=not ordered)


def without_views(array: Any) -> Any:
    """Copy text that is held as views, as Polars exports it: few kernels take those."""
    is_view = str(array.type) == "string_view"
    return array.cast("large_string") if is_view else array


def plain_values(array: Any) -> Any:
    """Return an Arrow array as a pandas series, or as objects if its type is rare."""
    import pyarrow as pa

    array = without_views(array)
    kind = array.type
    if getattr(kind, "extension_name", "").startswith("pandas."):
        return array.to_pandas()
    text = kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    if (text or pa.types.is_primitive(kind)) and array.null_count < len(array):
        return pd.Series(pd.arrays.ArrowExtensionArray(array), copy=False)
    return np.fromiter(array.to_pylist(), object, len(array))
