"""What a report says of diagnostic tests."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.cutoffs import read_cutoff
from sklearn_da._diagnostic.results import Results
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import (
    Captioned,
    Section,
    Table,
    TextColumn,
)
from sklearn_da._summary.text.privacy import TOTAL, ShownCounts, in_words, with_interval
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
# The result and the state of those whom a proportion counts, and of those it misses.
_CELLS = {
    "sensitivity": [(0, 0), (1, 0)],
    "specificity": [(1, 1), (0, 1)],
    "ppv": [(0, 0), (0, 1)],
    "npv": [(1, 1), (1, 0)],
}
NOUNS = {"sensitivity": "sensitivity", "specificity": "specificity", "auc": "area"}
SHARES = ("sensitivity", "specificity")
VALUES = ("ppv", "npv")
RATIOS = ("lr_pos", "lr_neg", "dor")
CORRECTED = [
    "Sensitivity and specificity are corrected for the patients without the gold "
    "standard."
]
Requests = Sequence[Accuracy[ShownStudy]]


def positive_of(request: Accuracy[ShownStudy]) -> str:
    """Write a test's positive result: its cut-off, or its levels."""
    column, positive = request.results.column, request.results.positive
    level, *others = {column.values[k] for k in column.codes[positive]} or [""]
    if not others and read_cutoff(level):
        return str(level)
    return phrases.results(request.study, column, positive)


def name_of(request: Accuracy[ShownStudy]) -> str:
    """Name a test, with its cut-off if it has one."""
    name = phrases.name(request.study, request.results.column.name)
    rule = positive_of(request)
    return f"{name} {rule}" if read_cutoff(rule) else name


def accuracy_section(requests: Requests) -> Section:
    """Give the accuracy of each test in all the patients who had it."""
    first, study = requests[0], requests[0].study
    tests = TextColumn("Test", [*map(name_of, requests)], "left")
    notes = [phrases.disease(study, first.states[0])]
    for request in requests:
        column, (meaning, *left_out) = request.results.column, result_notes(request)
        negative = phrases.results(study, column, request.results.negative)
        name = phrases.name(study, column.name)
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
            [tests, *count_columns(requests, first.states)],
        ),
        *_correction(first),
        Captioned(
            f"Sensitivity and specificity {of}", [tests, *columns_of(requests, SHARES)]
        ),
        Captioned(
            f"Positive and negative predictive values {of} {predictive_values(first)}",
            [tests, *columns_of(requests, VALUES)],
        ),
        Captioned(
            f"Likelihood ratios {of} A likelihood ratio (LR) multiplies the odds of "
            "disease after that result. The diagnostic odds ratio (DOR) is their "
            "quotient.",
            [tests, *columns_of(requests, RATIOS)],
        ),
    ]


def columns_of(requests: Requests, measures: Sequence[str]) -> Table:
    """Write some measures with their limits, a row for each request."""
    return [
        TextColumn(MEASURE_TITLES[measure], [cell_of(r, measure) for r in requests])
        for measure in measures
    ]


def cell_of(request: Accuracy[ShownStudy], measure: str) -> str:
    """Write one measure with its limits."""
    if (estimate := _estimate(request, measure)) == "n/a":
        return estimate
    return f"{estimate} ({_limits(request, measure)})"


def quoted(request: Accuracy[ShownStudy]) -> str:
    """Write "a sensitivity of ... and a specificity of ..." for a sentence."""
    parts = []
    for measure in SHARES:
        limits = request.table.loc[measure, ["ci_low", "ci_high"]]
        words = estimate_in_words(request, measure)
        parts.append(f"a {measure} of {with_interval(request.study, words, *limits)}")
    return " and ".join(parts)


def estimate_in_words(request: Accuracy[ShownStudy], measure: str) -> str:
    """Write one measure for a sentence."""
    return in_words(_estimate(request, measure))


def cross_table(study: ShownStudy, results: Results) -> ShownCounts:
    """Count the positive, the negative and the others, as rows 0, 1 and 2."""
    sides = np.where(results.known, results.negative, 2)
    missing = 2 if results.of_part or _lack_only_missing(results) else None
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


def count_columns(requests: Requests, states: list[Array]) -> Table:
    """Write each test's 2 x 2 table as counted: not weighted, and not corrected."""
    cells = [("True positive", 0, 0), ("False positive", 0, 1)]
    cells += [("False negative", 1, 0), ("True negative", 1, 1)]
    if len(states) > 2:
        cells += [("Positive, unverified", 0, 2), ("Negative, unverified", 1, 2)]
    tables = [cross_table(request.study, request.results) for request in requests]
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


def predictive_values(request: Accuracy[ShownStudy]) -> str:
    """Say for which prevalence the predictive values hold."""
    if request.prevalence is not None:
        given = phrases.percent(request.prevalence)
        return f"Predictive values (PPV, NPV) are for a given prevalence of {given}."
    if request.study.is_case_control:
        return (
            "In a case-control study, predictive values (PPV, NPV) reflect the chosen "
            "share of cases, and hold for no clinic."
        )
    return "Predictive values (PPV, NPV) hold only at this sample's prevalence."


def left_out_caveats(
    study: ShownStudy,
    names: list[Hashable],
    stated: Mapping[Hashable, Accuracy[ShownStudy]],
) -> list[str]:
    """Say how many patients lack the result of each test, and what follows."""
    parts, tally = [], study.tally
    for name in names:
        column = tally.column(name)
        n_missing = tally.patients[column.codes == len(column.present)].sum()
        n_left_out = stated[name].n_left_out if name in stated else n_missing
        if n_left_out:  # An inconclusive result, unlike a missing one, is protected.
            is_exact = n_left_out == n_missing
            who = (
                counted(n_left_out, study.sampling.noun)
                if is_exact
                else phrases.some(study, n_left_out)
            )
            parts.append(f"{who} for {phrases.name(study, name)}")
    if not parts:
        return []
    text = (
        f"Left out for lack of a usable result: {phrases.series(parts)}. If who was "
        "tested depended on how ill they seemed, the accuracy can be biased."
    )
    paired = " Compare tests by their paired results, and not by their own figures."
    return [text + paired * (len(names) > 1)]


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
