"""Reading the containers that users bring into columns of codes."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from sklearn_da._table import labels
from sklearn_da._table.column import Column, RawNumbers, narrow
from sklearn_da._table.text import LONG, code_text, is_text
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array, Floats


def read_predictors(X: Any) -> tuple[list[Column], bool]:
    """Return the columns of `X`, and whether their names came with it."""
    if isinstance(X, np.ndarray) and X.dtype.names:
        X = pd.DataFrame(X)
    frame = as_frame(X)
    if isinstance(frame, nw.LazyFrame):
        raise ValueError(
            f"X is a lazy {type(X).__name__}. Count it where it is stored, with "
            "fit_table(ProfileTable.from_frame(...)), or collect it to predict."
        )
    if frame is not None:
        _check_shape(frame.shape)
        series = [get_column(frame, name) for name in frame.columns]
        return read_columns(series, list(frame.columns)), True
    if sparse.issparse(X):
        _check_shape(X.shape)
        X = sparse.csc_array(X)
        dense = (X[:, [j]].toarray().ravel() for j in range(X.shape[1]))
        return [read_column(values, f"x{j}") for j, values in enumerate(dense)], False
    X = _as_array(X)
    _check_shape(X.shape)
    return read_columns(list(X.T), [f"x{j}" for j in range(X.shape[1])]), False


def read_columns(series: list[Any], names: Sequence[Hashable]) -> list[Column]:
    """Read predictors, leaving numbers uncoded until it is known which are cut."""
    texts = (
        [j for j, s in enumerate(series) if is_text(s)]
        if len(series[0]) >= LONG
        else []
    )
    coded = dict(
        zip(texts, map_in_threads(code_text, [series[j] for j in texts]), strict=True)
    )
    return [
        Column(name, *found) if (found := coded.get(j)) else _read(series[j], name)
        for j, name in enumerate(names)
    ]


def as_frame(data: Any) -> Any:
    """Return a pandas or narwhals frame, or None if the data is no frame."""
    if isinstance(data, pd.DataFrame):
        _check_unique(list(data.columns))
        return data
    if isinstance(data, np.ndarray | list | tuple):
        return None
    if nw.dependencies.is_pyarrow_table(data):
        _check_unique(data.column_names)
    frame = nw.from_native(data, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame | nw.LazyFrame) else None


def get_column(frame: Any, name: Hashable) -> Any:
    """Return a column of an eager frame."""
    return frame[name] if isinstance(frame, pd.DataFrame) else frame.get_column(name)


def read_outcome(y: Any, n_rows: int) -> Column:
    """Read the outcome, which pairs with the predictors by position."""
    if y is None:
        raise ValueError("Counting requires y to be passed, but the target y is None.")
    frame = as_frame(y)
    if frame is not None and len(frame.columns) == 1:
        y, flattened = get_column(frame, frame.columns[0]), True
    else:
        y = _as_vector(y) if frame is None else frame
        flattened = y.shape[1:] == (1,)
        y = y.ravel() if flattened else y
    if flattened:
        warn(
            "A column-vector y was passed when a 1d array was expected. "
            "Pass the outcome as a single column, of shape (n_samples,).",
            DataConversionWarning,
        )
    _check_length("y", y.shape, n_rows)
    name = getattr(y, "name", None)
    return read_column(y, name if isinstance(name, str) and name else "outcome")


def read_weights(weights: Any, n_rows: int, name: str) -> Floats | None:
    """Read frequencies, one a row."""
    if weights is None:
        return None
    weights = _as_vector(weights)
    if weights.shape == ():
        weights = np.full(n_rows, weights)
    _check_length(name, weights.shape, n_rows)
    plain = getattr(weights, "dtype", None)
    if isinstance(plain, np.dtype) and plain.kind in "biuf":
        numbers = np.asarray(weights, dtype=float)
    else:
        column = read_column(weights, name)
        by_code = {}
        for code, level in column.levels().items():
            by_code[code] = np.nan if level is None else labels.as_number(level)
            if by_code[code] is None:
                raise ValueError(
                    f"{name} holds {level!r}, which is not a plain number. Write "
                    "numbers with a decimal point and no separators."
                )
        numbers = column.lookup(by_code, float)
    if n_rows and not (numbers.min() >= 0 and np.isfinite(numbers.max())):
        wrong = np.unique(numbers[~(np.isfinite(numbers) & (numbers >= 0))])
        raise ValueError(
            f"{name} holds {listed(wrong)}, but a number of patients cannot be "
            "negative, missing or non-finite. Correct those rows, or give them 0."
        )
    return numbers


def read_column(data: Any, name: Hashable) -> Column:
    """Code one column, without visiting its rows in Python."""
    return read_columns([data], [name])[0].compact()


def _read(data: Any, name: Hashable) -> Column:
    if isinstance(data, nw.Series):
        if not data.implementation.is_pyarrow():
            return _read_series(data, name)
        data = pd.Series(pd.arrays.ArrowExtensionArray(data.to_native()), copy=False)
    if isinstance(dtype := data.dtype, pd.CategoricalDtype):
        values = _distinct(dtype.categories)
        return Column(name, data.array.codes, values, list(values), bool(dtype.ordered))
    if isinstance(dtype, pd.ArrowDtype):
        if hasattr(data.dtype.pyarrow_dtype, "index_type"):
            return _read(data.array.__arrow_array__().to_pandas(), name)
        if data.dtype.pyarrow_dtype.num_fields or data.isna().all():
            data = np.fromiter(data, object, len(data))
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
    return Column(name, narrow(codes, len(distinct)), _distinct(distinct))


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


def _as_vector(data: Any) -> Any:
    if isinstance(data, pd.Series):
        return data
    if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(data)
    if hasattr(data, "dictionary_encode"):  # An Arrow array, chunked or not.
        return pd.Series(pd.arrays.ArrowExtensionArray(data))
    if not isinstance(data, np.ndarray | list | tuple):
        series = nw.from_native(data, series_only=True, pass_through=True)
        if isinstance(series, nw.Series):
            return series
    return _as_array(data)


def _as_array(data: Any) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data)
    # NumPy would turn a list of text and gaps into text, and NaN into "nan".
    return np.asarray(data, dtype=None if hasattr(data, "__array__") else object)


def _check_unique(names: Sequence[Hashable]) -> None:
    if repeated := [name for name, n in Counter(names).items() if n > 1]:
        raise ValueError(
            f"Duplicate column names: {listed(repeated)}. Rename or drop the copies."
        )


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be a table with rows of equal length; got shape {shape}. Reshape "
            "your data: a single predictor is frame[['name']] or array.reshape(-1, 1)."
        )
    if shape[0] == 0:
        raise ValueError(f"X has no rows: 0 sample(s) (shape={shape}).")
    if shape[1] == 0:
        raise ValueError(
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required."
        )


def _check_length(name: str, shape: tuple[int, ...], n_rows: int) -> None:
    if len(shape) != 1:
        raise ValueError(f"{name} should be a 1d array; got shape {shape}.")
    if shape[0] != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows:,} rows and {name} "
            f"has {shape[0]:,}. They are paired by position."
        )
