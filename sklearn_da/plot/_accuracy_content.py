"""What a forest plot of accuracy says, worked out before anything is drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.cutoffs import at_cutoffs
from sklearn_da._diagnostic.measures import PROPORTIONS
from sklearn_da._diagnostic.results import choose_columns, named_column
from sklearn_da._summary.diagnostic.accuracy import result_notes
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Table, TextColumn
from sklearn_da._summary.text.shown import ShownStudy, largest
from sklearn_da._table.rules.labels import spell
from sklearn_da._utils.messages import amount, counted, shorten_all
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.plot._drawing.tables import level_columns

_EVERYONE = "All patients"


@dataclass(frozen=True)
class AccuracyContent:
    """A row for each pattern and test: `values` is rows by measures by three."""

    values: Floats
    n_tests: int
    names: Table
    axis_label: str
    notes: list[str]
    has_numbers: bool


def read_tests(
    study: ShownStudy, test: Any, positive: Any, by: Any, *options: Any
) -> list[Accuracy[ShownStudy]]:
    """Read a request for one test or two; `options` end with `verified_by`."""
    tally = study.tally
    if not isinstance(test, list | tuple) or test in tally.names:
        return [Accuracy.read(study, test, positive, by, *options)]
    columns = [named_column(tally, name, "test") for name in test]
    if not 1 <= len({column.name for column in columns}) == len(columns) <= 2:
        raise ValueError(
            f"test must be one column, or two different ones; got {test!r}."
        )
    *shared, verified_by = options
    further = choose_columns(
        tally, () if verified_by is None else verified_by, "verified_by", []
    )
    taken = columns + further if by is None else columns
    by = [column.name for column in choose_columns(tally, by, "by", taken)]
    # Both tests must be read from one table. The second option is `negative`.
    study, requests = at_cutoffs(study, test, positive, options[1]), []
    for column in columns:
        deciding = [c.name for c in further if c is not column] if further else None
        arguments: list[Any] = [*shared, deciding]
        requests.append(Accuracy.read(study, column.name, positive, by, *arguments))
    return requests


def describe_accuracy(
    requests: list[Accuracy[ShownStudy]], measures: list[str], max_patterns: int
) -> tuple[pd.DataFrame, pd.DataFrame, AccuracyContent]:
    """Return the rows to draw by pattern, those for all patients, and their layout."""
    tables = [request.table for request in requests]
    pooled = [request.pooled().table for request in requests]
    counted_cells = ["tp", "fp", "fn", "tn"]
    sizes = np.max(
        [_stack(t, counted_cells)[..., 0].sum(axis=1) for t in tables], axis=0
    )
    rows = largest(sizes, max_patterns)
    stratified = bool(requests[0].by)

    def by_row(wanted: list[str]) -> Floats:
        each = [_stack(whole, wanted) for whole in pooled]
        if stratified:
            each = [
                np.concatenate([_stack(table, wanted)[rows], everyone])
                for table, everyone in zip(tables, each, strict=True)
            ]
        return np.stack(each, axis=1).reshape(-1, len(wanted), 3)

    study = requests[0].study
    tests = shorten_all([str(study.title(r.results.column.name)) for r in requests])
    names, notes = _pattern_columns(tables[0], rows, len(tests))
    values, (tp, fp, fn, tn) = by_row(measures), by_row(counted_cells)[..., 0].T
    if len(tests) > 1:
        names.append(TextColumn("Test", tests * (len(values) // 2), "left"))
    names.append(TextColumn("Diseased", [amount(n) for n in tp + fn]))
    names.append(TextColumn("Not\ndiseased", [amount(n) for n in fp + tn]))
    notes = [*_notes(requests, measures), *notes]
    if np.isnan(values[:, [m != "prevalence" for m in measures]]).any():
        notes.append("A dash marks what a count of zero leaves undefined.")
    notes += phrases.cut_short(study, sizes, rows, "pattern")
    label = "Accuracy of " + " and ".join(tests)

    def drawn(parts: list[pd.DataFrame], patterns: Any) -> pd.DataFrame:
        which = parts[0].index.get_level_values(-1)
        kept = np.isin(np.cumsum(which == "tp") - 1, patterns) & which.isin(measures)
        parts = [part[kept] for part in parts]
        return pd.concat(parts, keys=tests, names=["test"]) if parts[1:] else parts[0]

    return (
        drawn(tables, rows),
        drawn(pooled, [0]),
        AccuracyContent(values, len(tests), names, label, notes, True),
    )


def _stack(table: pd.DataFrame, measures: list[str]) -> Floats:
    """Return patterns by measures by estimate and limits."""
    which = table.index.get_level_values(-1)
    return np.stack(
        [table.to_numpy()[which == measure] for measure in measures], axis=1
    )


def _pattern_columns(
    table: pd.DataFrame, rows: Array, n_tests: int
) -> tuple[Table, list[str]]:
    patterns = table.index[table.index.get_level_values(-1) == "tp"][rows]
    levels = [
        [spell(None if pd.isna(pattern[j]) else pattern[j]) for pattern in patterns]
        for j in range(patterns.nlevels - 1)
    ]
    columns, notes = level_columns(patterns.names[:-1], levels)
    spaced = []
    for j, (heading, cells, side) in enumerate(columns or [TextColumn("", [], "left")]):
        cells = [*cells, "" if j else _EVERYONE]
        cells = phrases.spaced(cells, [[""] * n_tests] * len(cells))
        spaced.append(TextColumn(heading, cells, side))
    return spaced, notes


def _notes(requests: list[Accuracy[ShownStudy]], measures: list[str]) -> list[str]:
    first = requests[0]
    study, corrected = first.study, len(first.states) > 2
    stated = first.prevalence is not None
    kind = {"wilson": " (Wilson)", "exact": " (Clopper-Pearson)"}[first.method]
    if study.sampling.design is not None:
        kind = " (Korn-Graubard)"
    plain = measures[0] in PROPORTIONS and not (corrected or stated)
    notes = [
        f"Lines and brackets are {phrases.confidence(study)} confidence "
        f"intervals{kind if plain else ''}.",
        phrases.disease(study, first.states[0]),
    ]
    for request in requests:
        notes += result_notes(request)
    if first.prevalence is not None:
        notes.append(f"The prevalence is taken as {phrases.percent(first.prevalence)}.")
    if corrected:
        lacking = counted((study.tally.patients @ first.states[2]).sum(), "patient")
        notes.append(f"Counts and measures are corrected for {lacking} not verified.")
    return notes + study.sampling.caveat()
