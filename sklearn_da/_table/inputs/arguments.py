"""Reading the predictors, the outcome and the weights, in whatever container."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from sklearn_da._table.column import Column
from sklearn_da._table.inputs.coding import (
    read_classes_column,
    read_column,
    read_columns,
)
from sklearn_da._table.inputs.lazy_frames import Lazy
from sklearn_da._table.rules import labels
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats


def read_predictors(X: Any) -> tuple[list[Column], bool]:
    """Return the columns of `X`, and whether their names came with it."""
    if isinstance(X, np.ndarray) and X.dtype.names:
        X = pd.DataFrame(X)
    frame = as_frame(X)
    refuse_lazy(frame, "X")
    if frame is not None:
        _check_shape(frame.shape)
        series = [get_column(frame, name) for name in frame.columns]
        return read_columns(series, list(frame.columns)), True
    if sparse.issparse(X):
        _check_shape(X.shape)
        X = sparse.csc_array(X)
        dense = (X[:, [j]].toarray().ravel() for j in range(X.shape[1]))
        return [read_column(values, f"x{j}") for j, values in enumerate(dense)], False
    _refuse_records(X)
    X = _as_array(X)
    _check_shape(X.shape)
    return read_columns(list(X.T), [f"x{j}" for j in range(X.shape[1])]), False


def _refuse_records(X: Any) -> None:
    """Say how to give one patient, or a list of them, as a table."""
    if isinstance(X, list | tuple) and X and isinstance(X[0], Mapping):
        what, remedy = "a list of dicts", "pandas.DataFrame(patients)"
    elif isinstance(X, Mapping) and any(map(pd.api.types.is_list_like, X.values())):
        what, remedy = "a dict of columns", "pandas.DataFrame(columns)"
    elif isinstance(X, Mapping):
        what, remedy = "a dict", "pandas.DataFrame([patient])"
    elif isinstance(X, pd.Series):
        what = "a Series"
        remedy = (
            "pandas.DataFrame([patient]) for one patient, or series.to_frame() for "
            "one predictor"
        )
    else:
        return
    raise ValueError(f"X must be a table; got {what}. Reshape your data with {remedy}.")


def as_frame(data: Any) -> Any:
    """Return a pandas or narwhals frame, a `Lazy`, or None if the data is no frame."""
    if isinstance(data, pd.DataFrame):
        check_unique(list(data.columns))
        return data
    if isinstance(data, np.ndarray | list | tuple):
        return None
    arrow = nw.dependencies.get_pyarrow()
    if arrow and isinstance(data, arrow.RecordBatch):
        data = arrow.Table.from_batches([data])
    if arrow and isinstance(data, arrow.RecordBatchReader):
        raise ValueError("An Arrow stream can be read only once. Pass its read_all().")
    if nw.dependencies.is_pyarrow_table(data):
        check_unique(data.column_names)
    if (lazy := Lazy.of(data)) is not None:
        return lazy
    frame = nw.from_native(data, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def refuse_lazy(frame: Any, what: str) -> None:
    """Refuse a result of `as_frame` that is not in memory."""
    if isinstance(frame, Lazy):
        raise ValueError(
            f"{what} is a lazy {type(frame.native).__name__}. Collect it first, or "
            "count the patients where they are stored, with "
            "fit_table(ProfileTable.from_frame(...))."
        )


def get_column(frame: Any, name: Hashable) -> Any:
    """Return a column of an eager frame."""
    return frame[name] if isinstance(frame, pd.DataFrame) else frame.get_column(name)


def read_outcome(y: Any, n_rows: int, beside: str = "X") -> Column:
    """Read the outcome, which pairs with the predictors by position."""
    if y is None:
        raise ValueError("Counting requires y to be passed, but the target y is None.")
    frame = as_frame(y)
    refuse_lazy(frame, "y")
    name = outcome_name(y) or "outcome"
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
    _check_length("y", y.shape, n_rows, beside)
    return read_classes_column(y, name)


def outcome_name(y: Any) -> str | None:
    """Return the name that came with the outcome, if it is text."""
    frame = as_frame(y)
    name = (
        getattr(y, "name", None) if frame is None else next(iter(frame.columns), None)
    )
    return name if isinstance(name, str) and name else None


def read_vector(values: Any, n_rows: int, name: str) -> Column:
    """Read an argument that has a value for each row."""
    frame = as_frame(values)
    refuse_lazy(frame, name)
    if frame is not None and len(frame.columns) == 1:
        values = get_column(frame, frame.columns[0])
    if isinstance(values, str):
        raise ValueError(
            f"{name} must have a value for each row, such as frame[{values!r}]; got "
            "the name of a column."
        )
    values = _as_vector(values)
    _check_length(name, values.shape, n_rows)
    return read_column(values, name)


def read_weights(
    weights: Any, n_rows: int, name: str, blank: Callable[[], Array] | None = None
) -> Floats | None:
    """Read frequencies, one a row. A row that is `blank` needs none, and counts 1."""
    if weights is None:
        return None
    refuse_lazy(as_frame(weights), name)
    weights = _as_vector(weights)
    if weights.shape == ():
        weights = np.full(n_rows, weights)
    _check_length(name, weights.shape, n_rows)
    plain = getattr(weights, "dtype", None)
    if isinstance(plain, np.dtype) and plain.kind in "biuf":
        return check_weights(np.asarray(weights, dtype=float), name, blank)
    return check_weights(weights_of(read_column(weights, name), name), name, blank)


def weights_of(column: Column, name: str) -> Floats:
    """Read a column of any type as frequencies, with NaN for gaps."""
    by_code = {}
    for code, level in column.levels().items():
        by_code[code] = np.nan if level is None else labels.as_number(level)
        if by_code[code] is None:
            raise ValueError(
                f"{name} holds {level!r}, which is not a plain number. Write numbers "
                "with a decimal point and no separators."
            )
    return column.lookup(by_code, float)


def check_weights(
    numbers: Floats, name: str, blank: Callable[[], Array] | None
) -> Floats:
    """Refuse what cannot be numbers of patients."""
    least = numbers.min(initial=1)
    if np.isnan(least) and blank is not None:
        numbers = np.where(np.isnan(numbers) & blank(), 1, numbers)
        least = numbers.min()
    if not (least >= 0 and np.isfinite(numbers.max(initial=1))):
        wrong = np.unique(numbers[~(np.isfinite(numbers) & (numbers >= 0))])
        raise ValueError(
            f"{name} holds {listed(wrong)}, but a weight or a number of patients "
            "cannot be negative, missing or non-finite. Correct those rows, or give "
            "them 0."
        )
    return (
        np.where(labels.is_sas_zero(numbers), 0, numbers) if least < 1e-70 else numbers
    )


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


def check_unique(names: Sequence[Hashable]) -> None:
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
            f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required. If "
            "the whole file was read as one column, it may have semicolons or tabs: "
            "read it again with sep=';' or sep='\\t'."
        )


def _check_length(
    name: str, shape: tuple[int, ...], n_rows: int, beside: str = "X"
) -> None:
    if len(shape) != 1:
        raise ValueError(f"{name} should be a 1d array; got shape {shape}.")
    if shape[0] != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: {beside} has {n_rows:,} rows and "
            f"{name} has {shape[0]:,}. They are paired by position."
        )
