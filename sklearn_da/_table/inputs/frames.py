"""Reading a whole frame of patients, in memory or in the engine that stores it."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._table.bins.cut_points import READABLE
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
from sklearn_da._table.inputs.engines import GROUPS, OUTCOME, STRATA, Engine
from sklearn_da._table.inputs.lazy_frames import Lazy
from sklearn_da._table.inputs.sampling_design import (
    STORED_COLUMNS,
    DesignArguments,
    make_units,
    read_design,
)
from sklearn_da._table.measured import Measured, measured_columns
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
    data: Any,
    outcome: Hashable,
    weight: Hashable | None,
    columns: Any,
    bins: Any,
    design: DesignArguments,
) -> Records:
    """Read the arguments of `ProfileTable.from_frame`."""
    frame = as_frame(data)
    if frame is None:
        raise ValueError(
            "frame must be a pandas, Polars, Arrow, DuckDB, Dask or Spark frame; got "
            f"{type(data).__name__}. For arrays use ProfileTable.from_records."
        )
    available = list(frame.columns)
    stored = {k: name for k, name in STORED_COLUMNS.given.items() if name in available}
    design = DesignArguments(**stored | design.given)
    special = [outcome] if weight is None else [outcome, weight]
    sources = _choose_columns(available, special, columns, list(design.given.values()))
    names = [_unescape(source, special) for source in sources]
    read = _count_in_engine if isinstance(frame, Lazy) else _read_in_memory
    records = read(
        frame, dict(zip(names, sources, strict=True)), outcome, weight, bins, design
    )
    if records.n_rows == 0:
        raise ValueError("The frame has no rows.")
    # To list a column is to say that it is a predictor.
    if columns is None and records.n_rows == len(records.outcome.codes):
        given = None if weight is None else records.weights
        warn_unused_counts(records.predictors, records.outcome, given, "as weight={!r}")
    return records


def _read_in_memory(
    frame: Any,
    sources: dict[Hashable, Hashable],
    outcome: Hashable,
    weight: Hashable | None,
    bins: Any,
    design: DesignArguments,
) -> Records:
    def values(name: Hashable | None) -> Any:
        return None if name is None else get_column(frame, name)

    predictors = read_columns(
        [get_column(frame, s) for s in sources.values()], list(sources)
    )
    classes = read_classes_column(get_column(frame, outcome), outcome)
    n_rows, blank = len(classes.codes), partial(blank_rows, predictors, classes)
    weights = read_weights(
        values(weight), n_rows, f"The weight column {weight!r}", blank
    )
    design = DesignArguments(*map(values, design))
    weights, units = read_design(design, weights, n_rows, blank)
    return Records(predictors, classes, weights, n_rows=n_rows, units=units)


def _count_in_engine(
    frame: Lazy,
    sources: dict[Hashable, Hashable],
    outcome: Hashable,
    weight: Hashable | None,
    bins: Any,
    design: DesignArguments,
) -> Records:
    names, keys = list(sources), sources | {OUTCOME: outcome}
    for key, source in ((GROUPS, design.groups), (STRATA, design.survey_strata)):
        if source is not None:
            keys[key] = source
    engine = Engine(
        frame,
        list(keys.values()),
        list(keys),
        weight,
        design.survey_weight,
        GROUPS in keys,
    )
    cuts = _cuts_in_engine(engine, names, bins)
    chosen = chosen_columns(bins, names, cuts)
    found = engine.group(cuts, measured_columns(cuts, chosen, all_means=True)[1])
    columns = dict(zip(keys, found.columns, strict=True))
    predictors = [columns[name] for name in names]
    classes = replace(columns[OUTCOME], name=outcome)
    blank = blank_rows(predictors, classes)
    counts = np.where(np.isnan(found.weights) & blank, found.n_rows, found.weights)
    weights: Floats | None = check_weights(
        counts, f"The weight column {weight!r}", None
    )
    units = None
    if design.given:
        survey = found.survey_weights
        if survey is not None:
            survey = check_weights(survey, "survey_weight", lambda: blank)
        groups, strata = columns.get(GROUPS), columns.get(STRATA)
        weights, units = make_units(
            groups, survey, strata, weights, found.n_rows, lambda: blank
        )
    measured = Measured(
        np.arange(len(counts)), found.values, weights, units, found.grids
    )
    return Records(
        predictors,
        classes,
        weights,
        bins=cuts,
        n_rows=found.n_rows.sum(),
        chosen=chosen,
        means=found.values,
        units=units,
        measured=measured if found.values else None,
    )


def _cuts_in_engine(engine: Engine, names: list[Hashable], bins: Any) -> Bins:
    """Numbers are cut in the engine. Text has to come back to be read by our rules."""

    def survey(name: Hashable, n_bins: int, _: bool) -> tuple[Floats, Floats] | None:
        return engine.sketch(name, n_bins) if engine.is_numeric(name) else None

    cuts = resolve_bins(bins, names, {}, survey, READABLE)
    return {name: points for name, points in cuts.items() if engine.is_numeric(name)}


def _choose_columns(
    available: list[Hashable],
    special: list[Hashable],
    columns: Any,
    design: Sequence[Hashable] = (),
) -> list[Hashable]:
    """Return the predictors. A column of the `design` is one only if it is listed."""
    if columns is None:
        check_unique(available)
        columns = [name for name in available if name not in [*special, *design]]
    columns = [columns] if isinstance(columns, str) else list(columns)
    wanted = [*columns, *special]
    if not all(isinstance(name, Hashable) for name in design):
        raise ValueError("groups, survey_weight and survey_strata must name columns.")
    if absent := [
        n
        for n in [*wanted, *design]
        if not isinstance(n, Hashable) or n not in available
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
