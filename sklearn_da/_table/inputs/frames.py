"""Reading a whole frame of patients, in memory or in the engine that stores it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._table.bins.cut_points import READABLE_BINS
from sklearn_da._table.bins.requests import Bins, chosen_columns, resolve_bins
from sklearn_da._table.column import blank_rows
from sklearn_da._table.inputs.arguments import (
    as_frame,
    check_unique,
    check_weights,
    get_column,
    read_weights,
    refuse_lazy,
)
from sklearn_da._table.inputs.coding import read_classes_column, read_columns
from sklearn_da._table.inputs.engines import OUTCOME, Engine
from sklearn_da._table.inputs.lazy_frames import Lazy
from sklearn_da._table.records import Records
from sklearn_da._table.rules.tables_of_counts import warn_unused_counts
from sklearn_da._utils.messages import listed
from sklearn_da._utils.typing import Floats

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


def read_frame(
    data: Any, outcome: Hashable, weight: Hashable | None, columns: Any, bins: Any
) -> Records:
    """Read the arguments of `ProfileTable.from_frame`."""
    frame = as_frame(data)
    if frame is None:
        raise ValueError(
            "frame must be a pandas, Polars, Arrow, DuckDB, Dask or Spark frame; got "
            f"{type(data).__name__}. For arrays use ProfileTable.from_records."
        )
    special = [outcome] if weight is None else [outcome, weight]
    sources = _choose_columns(list(frame.columns), special, columns)
    names = [_unescape(source, special) for source in sources]
    label = f"The weight column {weight!r}"
    cuts: Bins = {}
    means: dict[Hashable, Floats] = {}
    weights: Floats | None
    if isinstance(frame, Lazy):
        engine = Engine(frame, [*sources, outcome], [*names, OUTCOME], weight)
        cuts = _cuts_in_engine(engine, names, bins)
        (*predictors, classes), weights, rows, means = engine.group(cuts)
        classes, n_rows = replace(classes, name=outcome), rows.sum()
        unweighed = np.isnan(weights) & blank_rows(predictors, classes)
        weights = check_weights(np.where(unweighed, rows, weights), label, None)
    else:
        predictors = read_columns([get_column(frame, s) for s in sources], names)
        classes = read_classes_column(get_column(frame, outcome), outcome)
        n_rows = len(classes.codes)
        given = None if weight is None else get_column(frame, weight)
        blank = partial(blank_rows, predictors, classes)
        weights = read_weights(given, n_rows, label, blank)
    if n_rows == 0:
        raise ValueError("The frame has no rows.")
    # To list a column is to say that it is a predictor.
    if columns is None and n_rows == len(classes.codes):
        given = None if weight is None else weights
        warn_unused_counts(predictors, classes, given, "as weight={!r}")
    chosen = chosen_columns(bins, names, cuts) if cuts else []
    return Records(
        predictors,
        classes,
        weights,
        bins=cuts,
        n_rows=n_rows,
        chosen=chosen,
        means=means,
    )


def _cuts_in_engine(engine: Engine, names: list[Hashable], bins: Any) -> Bins:
    """Numbers are cut in the engine. Text has to come back to be read by our rules."""

    def survey(name: Hashable, n_bins: int, _: bool) -> tuple[Floats, Floats] | None:
        return engine.sketch(name, n_bins) if engine.is_numeric(name) else None

    cuts = resolve_bins(bins, names, {}, survey, READABLE_BINS)
    return {name: points for name, points in cuts.items() if engine.is_numeric(name)}


def _choose_columns(
    available: list[Hashable], special: list[Hashable], columns: Any
) -> list[Hashable]:
    if columns is None:
        check_unique(available)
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
    check_unique([name for name in available if name in wanted])
    if not columns:
        raise ValueError("There is no predictor column: at least one is required.")
    return columns


def split_wide(wide: Any, columns: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split the argument of `ProfileTable.from_counts` into profiles and counts."""
    frame = as_frame(wide)
    refuse_lazy(frame, "The table of counts")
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
