"""What a report says of diagnostic tests."""

from math import nan

import numpy as np

from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.cutoffs import read_cutoff
from sklearn_da._diagnostic.paired_tests import paired_table
from sklearn_da._diagnostic.results import Patterns, Results
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import (
    Captioned,
    Section,
    Table,
    TextColumn,
    table_of,
)
from sklearn_da._summary.text.privacy import TOTAL, ShownCounts, in_words
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import counted
from sklearn_da._utils.typing import Array

MEASURE_TITLES = {
    "prevalence": "Prevalence",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "ppv": "PPV",
    "npv": "NPV",
    "youden": "Youden's index",
    "lr_pos": "LR+",
    "lr_neg": "LR\N{MINUS SIGN}",
    "dor": "DOR",
    "post_odds_pos": "Odds if positive",
    "post_odds_neg": "Odds if negative",
}
_REPORTED = ("sensitivity", "specificity", "ppv", "npv", "lr_pos", "lr_neg")
# The result and the state of those whom a proportion counts, and of those it misses.
_CELLS = {
    "sensitivity": [(0, 0), (1, 0)],
    "specificity": [(1, 1), (0, 1)],
    "ppv": [(0, 0), (0, 1)],
    "npv": [(1, 1), (1, 0)],
}
MAX_QUOTED = 3  # More tests make a list of findings that nobody finishes.


def accuracy_section(requests: list[Accuracy[ShownStudy]]) -> Section:
    """Give the accuracy of each test in all the patients who had it."""
    first, study = requests[0], requests[0].study
    names = [phrases.name(study, request.results.column.name) for request in requests]
    tests, columns = TextColumn("Test", names, "left"), []
    for measure in _REPORTED:
        cells = [
            f"{_estimate(request, measure)} ({_limits(request, measure)})"
            for request in requests
        ]
        columns.append(TextColumn(MEASURE_TITLES[measure], cells))
    notes = [phrases.disease(study, first.states[0])]
    for name, request in zip(names, requests, strict=True):
        meaning, *left_out = result_notes(request)
        negative = phrases.results(
            study, request.results.column, request.results.negative
        )
        notes += [meaning, f"Negative means that {name} is {negative}.", *left_out]
    outcome = phrases.name(study, study.tally.outcome)
    of = (
        f"of each test for {outcome} = {phrases.classes(study, first.states[0])}, with "
        f"{phrases.confidence(study)} confidence intervals."
    )
    return [
        " ".join(notes),
        Captioned(
            f"The result of each test against {outcome}, in numbers of "
            f"{study.sampling.noun}s.",
            [tests, *_count_columns(requests)],
        ),
        *_correction(first),
        Captioned(f"Sensitivity and specificity {of}", [tests, *columns[:2]]),
        Captioned(
            f"Positive and negative predictive values {of} {_predictive_values(first)}",
            [tests, *columns[2:4]],
        ),
        Captioned(
            f"Likelihood ratios {of} A likelihood ratio (LR) multiplies the odds of "
            "disease after that result.",
            [tests, *columns[4:]],
        ),
    ]


def cross_table(study: ShownStudy, results: Results) -> ShownCounts:
    """Count the positive, the negative and the others, as rows 0, 1 and 2."""
    sides = np.where(results.known, results.negative, 2)
    missing = 2 if _lack_only_missing(results) else None
    return ShownCounts.of(study, sides, np.zeros(3, bool), missing)


def _lack_only_missing(results: Results) -> bool:
    """Tell whether every result that is left out is missing, and none inconclusive."""
    column = results.column
    return bool((column.codes[~results.known] == len(column.present)).all())


def shown_share(
    shown: ShownCounts, states: list[Array], measure: str, exact: float
) -> str:
    """Write a proportion of a `cross_table`; a range if it rests on a hidden count."""
    hits, misses = (
        [
            float(bound[side, :TOTAL] @ states[state])
            for bound in (shown.low, shown.high)
        ]
        for side, state in _CELLS[measure]
    )
    if hits[0] == hits[1] and misses[0] == misses[1]:
        return phrases.percent(exact)
    # The share is lowest with the fewest hits and the most misses.
    whole = hits[1] + misses[0], hits[0] + misses[1]
    return shown.percent((hits[0], hits[1]), whole, exact)


def _estimate(request: Accuracy[ShownStudy], measure: str) -> str:
    estimate = request.table["estimate"][measure]
    if np.isnan(estimate):
        return "n/a"
    if measure not in _CELLS:
        return phrases.ratio(estimate)
    is_given = request.prevalence is not None and measure in ("ppv", "npv")
    if is_given or len(request.states) > 2:  # It is then no ratio of two counts.
        return phrases.percent(estimate)
    shown = cross_table(request.study, request.results)
    return shown_share(shown, request.states, measure, estimate)


def _limits(request: Accuracy[ShownStudy], measure: str) -> str:
    write = phrases.percent if measure in _CELLS else phrases.ratio
    return phrases.limits(write, *request.table.loc[measure, ["ci_low", "ci_high"]])


def _count_columns(requests: list[Accuracy[ShownStudy]]) -> Table:
    """Write each test's 2 x 2 table as counted: not weighted, and not corrected."""
    study, states = requests[0].study, requests[0].states
    cells = [("True positive", 0, 0), ("False positive", 0, 1)]
    cells += [("False negative", 1, 0), ("True negative", 1, 1)]
    if len(states) > 2:
        cells += [("Positive, unverified", 0, 2), ("Negative, unverified", 1, 2)]
    tables = [cross_table(study, request.results) for request in requests]
    return [
        TextColumn(heading, [shown.count(side, states[state]) for shown in tables])
        for heading, side, state in cells
    ]


def _correction(request: Accuracy[ShownStudy]) -> list[str]:
    if len(request.states) < 3:
        return []
    names = [phrases.name(request.study, c.name) for c in request.deciding]
    given = ["the test's result", *names]
    return [
        "The estimates below include the patients without the gold standard, by Begg "
        f"and Greenes's correction. It assumes that, given {phrases.series(given)}, "
        "who was verified did not depend on the disease."
    ]


def _predictive_values(request: Accuracy[ShownStudy]) -> str:
    if request.prevalence is not None:
        given = phrases.percent(request.prevalence)
        return f"Predictive values (PPV, NPV) are for a given prevalence of {given}."
    if request.study.is_case_control:
        return (
            "In a case-control study, predictive values (PPV, NPV) reflect the chosen "
            "share of cases, and hold for no clinic."
        )
    return "Predictive values (PPV, NPV) hold only at this sample's prevalence."


def paired_section(
    first: Accuracy[ShownStudy], second: Accuracy[ShownStudy]
) -> Section:
    """Compare two tests in the patients who have both results."""
    study = first.study
    if len(first.states) > 2:
        return ["The tests are not compared, since that would need all to be verified."]
    results = first.results, second.results
    a, b = (study.title(test.column.name) for test in results)
    both = (results[0].known & results[1].known) @ study.tally.patients.sum(axis=1)
    if not both or both < study.min_shown:
        return [f"Too few patients have both {a} and {b} for a comparison."]
    found = paired_table(study, *results, Patterns(study.tally, []))
    pvalues, found = found["p_adjusted"], found.iloc[:6]
    if first.prevalence is not None:
        found = found.drop(["ppv", "npv"])
    rows = []
    for measure, row in found.iterrows():
        is_ratio = row["contrast"] == "ratio"
        write = phrases.ratio if is_ratio else phrases.percent
        contrast = phrases.with_limits(
            phrases.ratio if is_ratio else lambda share: f"{100 * share:+.1f}",
            *row[["estimate", "ci_low", "ci_high"]],
        )
        p = pvalues[measure]
        rows.append(
            [
                MEASURE_TITLES[str(measure)],
                *(phrases.with_limits(write, row[t], nan, nan) for t in "ab"),
                f"ratio {contrast}" if is_ratio else contrast,
                phrases.p_value(study, p),
            ]
        )
    level = phrases.confidence(study)
    headings = [
        "Measure",
        str(a),
        str(b),
        f"First against second ({level} CI)",
        "Adjusted p",
    ]
    table = table_of(headings, rows, n_left=1)
    if not all(
        cross_table(study, test).is_exact(k) for test in results for k in (0, 1)
    ):
        del table[1:3]  # Exact percentages would give a hidden count back.
    caption = (
        f"{a} against {b}, in the {counted(both, study.sampling.noun)} with both "
        "results. Differences are in percentage points, and the p-values have "
        f"{phrases.adjustment(study)} for the {pvalues.count()} comparisons."
    )
    return [Captioned(caption, table)]


def accuracy_findings(
    requests: list[Accuracy[ShownStudy]],
) -> tuple[list[str], list[str]]:
    """Give the sensitivity and specificity of a few tests, and their caveats."""
    if not 0 < len(requests) <= MAX_QUOTED:
        return [], []
    study, claims, caveats = requests[0].study, [], []
    for request in requests:
        parts = [
            f"a {measure} of {in_words(_estimate(request, measure))} "
            f"({phrases.confidence(study)} CI {_limits(request, measure)})"
            for measure in ("sensitivity", "specificity")
        ]
        column = request.results.column
        name = phrases.name(study, column.name)
        level, *others = {
            column.values[k] for k in column.codes[request.results.positive]
        } or [""]
        if not others and read_cutoff(level):
            name += f" {level}"  # The figures are those of one cut-off.
        claims.append(f"{name} has {' and '.join(parts)}.")
    if len(requests[0].states) > 2:
        caveats.append(
            "Sensitivity and specificity are corrected for the patients without the "
            "gold standard."
        )
    if any((r.results.known != requests[0].results.known).any() for r in requests):
        caveats.append(
            "Not every patient had every test, so these figures do not rank the tests."
        )
    return claims, caveats


def result_notes(request: Accuracy[ShownStudy]) -> list[str]:
    """Say which result of a test is positive, and who had none."""
    name = phrases.name(request.study, request.results.column.name)
    results = request.results
    positives = phrases.results(request.study, results.column, results.positive)
    notes = [f"Positive means that {name} is {positives}."]
    if request.n_left_out:
        left_out = phrases.some(request.study, request.n_left_out)
        if _lack_only_missing(results):
            left_out = counted(request.n_left_out, request.study.sampling.noun)
        notes.append(f"Left out for lack of that result: {left_out}.")
    return notes
