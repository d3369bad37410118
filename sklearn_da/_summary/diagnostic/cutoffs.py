"""The sensitivity and specificity of graded tests, at a few round cut-offs."""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from sklearn_da._diagnostic.results import Results
from sklearn_da._diagnostic.roc import Grades
from sklearn_da._summary.diagnostic.accuracy import cross_table
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, table_of
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.bins.cut_points import MANY_VALUES, choose_cuts
from sklearn_da._table.bins.requests import span_name

_N_CUTOFFS = 5


def cutoff_section(study: ShownStudy, higher: dict[Hashable, bool]) -> Section:
    """Give a few rows for each test, in its direction."""
    diseased, finest = study.disease_or_raise(), study.finest
    states, rows = [diseased, ~diseased], []
    for test, is_higher in higher.items():
        name = phrases.name(study, test)
        for rule, results in _cutoffs(study, test, is_higher):
            shown = cross_table(finest, results)
            if not (shown.is_exact(0) and shown.is_exact(1)):
                continue  # It would need ranges, which tell little.
            sides = results.positive, results.negative
            kinds = [(side, state) for side in sides for state in states]
            cells = finest.sampling.add_up(np.zeros(len(sides[0]), int), kinds)
            rows.append([name, rule])
            for hits, misses in (0, 2), (3, 1):  # Sensitivity, then specificity.
                share, *ends = cells.share([hits], [misses], study.alpha)[:, 0]
                rows[-1].append(phrases.with_limits(phrases.percent, share, *ends))
            name = ""
    caption = (
        f"Sensitivity and specificity for {phrases.outcome(study)} at some cut-offs, "
        f"with {phrases.confidence(study)} confidence intervals. The cut-offs spread "
        "over the results, and were not chosen as the best."
    )
    headings = ["Test", "Positive if", "Sensitivity", "Specificity"]
    return [Captioned(caption, table_of(headings, rows, n_left=2))] if rows else []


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
