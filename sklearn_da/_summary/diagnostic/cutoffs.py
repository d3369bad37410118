"""The sensitivity and specificity of graded tests, at a few round cut-offs."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping

import numpy as np

from sklearn_da._diagnostic.accuracy import Accuracy, disease_states
from sklearn_da._diagnostic.choosing import Chosen
from sklearn_da._diagnostic.results import Results
from sklearn_da._diagnostic.roc import Grades
from sklearn_da._summary.diagnostic.accuracy import (
    SHARES,
    columns_of,
    count_columns,
    cross_table,
    positive_of,
)
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, table_of
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.bins.cut_points import MANY_VALUES, choose_cuts
from sklearn_da._table.bins.requests import span_name

_N_CUTOFFS = 5


def chosen_finding(study: ShownStudy, chosen: Chosen) -> str:
    """Give a chosen cut-off, and what to expect of it."""
    parts = (
        f"a {measure} of {phrases.percent(share)} "
        f"({phrases.interval(study, phrases.percent, *ends)})"
        for measure, (share, *ends, _) in chosen.table[1:].iterrows()
    )
    return (
        f"The cut-off {_rule(study, chosen)} was chosen from these patients. Corrected "
        f"for that, it has {' and '.join(parts)}."
    )


def _rule(study: ShownStudy, chosen: Chosen) -> str:
    if isinstance(chosen.positive, str):
        return chosen.positive
    return phrases.results(study.finest, chosen.results.column, chosen.results.positive)


def cutoff_section(
    study: ShownStudy,
    higher: dict[Hashable, bool],
    chosen: Mapping[Hashable, Chosen],
    stated: Mapping[Hashable, Accuracy[ShownStudy]],
) -> Section:
    """Give a few round cut-offs of each test, the chosen one and any stated one."""
    finest, rows, are_all = study.finest, [], True
    patients = finest.tally.patients.sum(axis=1)
    for test, is_higher in higher.items():
        # Each is known by its number of positive patients.
        found: dict[float, list[list[str]]] = {}
        marked: dict[float, list[list[str]]] = defaultdict(list)
        for rule, results in _cutoffs(study, test, is_higher):
            shown, cells = cross_table(finest, results), _cells(finest, results)
            # Ranges would tell little, and neighbours' counts would show small ones.
            if shown.is_exact(0) and shown.is_exact(1):
                found[patients @ results.positive] = [[rule, *[""] * 4, *cells[4:]]]
            else:
                are_all = False
        if (own := stated.get(test)) is not None:
            rule = positive_of(own)
            size = own.study.tally.patients[own.results.positive].sum()
            marked[size] = [[f"{rule} (stated)", *_row(own)]]
        if (best := chosen.get(test)) is not None:
            corrected = best.table.to_numpy()[1:, :3]
            marked[patients @ best.results.positive] += [
                [f"{_rule(study, best)} (chosen)", *_cells(finest, best.results)],
                [
                    "the same, corrected",
                    *[""] * 4,
                    *(phrases.with_limits(phrases.percent, *r) for r in corrected),
                ],
            ]
        found |= marked
        lines = [line for size in sorted(found, reverse=True) for line in found[size]]
        name = phrases.name(study, test)
        rows += [[name * (k == 0), *line] for k, line in enumerate(lines)]
    caption = [
        f"Sensitivity and specificity for {phrases.outcome(study)} at some cut-offs, "
        f"with {phrases.confidence(study)} confidence intervals. A stated or chosen "
        "one also has its true and false positives (TP, FP) and negatives (TN, FN)."
    ]
    caption += ["Some cut-offs are left out, as they would show a small count."] * (
        not are_all
    )
    if chosen:
        caption.append(
            "The chosen one has the largest Youden's index in these patients, which "
            "flatters it. The next row is corrected for that, and is the one to quote."
        )
        caption += _uncertainty(study, chosen)
    headings = [
        "Test",
        "Positive if",
        "TP",
        "FP",
        "FN",
        "TN",
        "Sensitivity",
        "Specificity",
    ]
    return [Captioned(" ".join(caption), table_of(headings, rows, 2))] if rows else []


def _uncertainty(study: ShownStudy, chosen: Mapping[Hashable, Chosen]) -> list[str]:
    ends = {name: best.table.to_numpy()[0, 1:3] for name, best in chosen.items()}
    parts = [
        f"{phrases.limits('{:.10g}'.format, *pair)} for {phrases.name(study, name)}"
        for name, pair in ends.items()
        if not np.isnan(pair).any()
    ]
    lead = f"The best cut-off itself has a {phrases.confidence(study)} interval of"
    return [f"{lead} {phrases.series(parts)}."] if parts else []


def _cells(study: ShownStudy, results: Results) -> list[str]:
    states = disease_states(study, None)
    return _row(Accuracy(study, results, [], [], states, "wilson", None, 0))


def _row(request: Accuracy[ShownStudy]) -> list[str]:
    counts = count_columns([request], request.states)[:4]
    return [column.cells[0] for column in [*counts, *columns_of([request], SHARES)]]


def _cutoffs(
    study: ShownStudy, test: Hashable, higher: bool
) -> Iterator[tuple[str, Results]]:
    """Yield the words for each cut-off, and the results that it gives."""
    grades, tally = Grades.read(study.tally, test, True), study.tally.finest
    known, diseased = grades.ranks >= 0, study.disease_or_raise()
    sizes = [tally.counts[known] @ state for state in (diseased, ~diseased)]
    if not all(size.any() for size in sizes):
        return
    # The diseased and the healthy weigh alike, so that cut-offs lie among both.
    shares = sizes[0] / sizes[0].sum() + sizes[1] / sizes[1].sum()
    weights = np.bincount(grades.ranks[known], shares).astype(float)
    levels, starts = grades.column.numbers(), {}
    if levels is not None and len(weights) > MANY_VALUES:
        values = levels[: len(weights)]
        finite = np.isfinite(values)
        for cut in choose_cuts(values[finite], weights[finite], _N_CUTOFFS + 1):
            rule = span_name(cut, None) if higher else span_name(None, cut)
            starts[int(np.searchsorted(values, cut))] = rule
    else:
        hidden = study.finest.hidden(grades.column.codes)
        for start in range(1, len(weights), math.ceil(len(weights) / MANY_VALUES)):
            if not hidden[named := start if higher else start - 1]:
                level = study.spell(test, grades.levels[named])
                starts[start] = f"{level} or {'higher' if higher else 'lower'}"
    for start, rule in starts.items():
        above = grades.ranks >= start
        sides = (above, known & ~above) if higher else (known & ~above, above)
        yield rule, Results(grades.column, *sides)
