"""What a report says of diagnostic tests."""

from math import nan

from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.measures import PROPORTIONS
from sklearn_da._diagnostic.paired_tests import paired_table
from sklearn_da._diagnostic.results import Patterns
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section, Table, TextColumn, table_of
from sklearn_da._utils.messages import counted, listed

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
_MAX_QUOTED = 3  # More tests make a sentence that nobody finishes.


def accuracy_section(requests: list[Accuracy]) -> Section:
    """Give the accuracy of each test in all the patients who had it."""
    first, study = requests[0], requests[0].study
    names = [phrases.name(study, request.results.column.name) for request in requests]
    tables = [request.table for request in requests]
    table: Table = [TextColumn("Test", names, "left")]
    for measure in _REPORTED:
        write = phrases.percent if measure in PROPORTIONS else phrases.ratio
        cells = [phrases.with_limits(write, *each.loc[measure]) for each in tables]
        table.append(TextColumn(MEASURE_TITLES[measure], cells))
    notes = [phrases.disease(study, first.states[0])]
    for name, request in zip(names, requests, strict=True):
        meaning, *left_out = result_notes(request)
        negatives = request.results.labels(request.results.negative)
        negative = listed(negatives, len(negatives)) or "never seen"
        notes += [meaning, f"Negative means that {name} is {negative}.", *left_out]
    return [
        " ".join(notes),
        [table[0], *_count_columns(requests)],
        " ".join(
            [
                *_correction(first),
                f"Brackets are {phrases.confidence(study)} confidence intervals.",
                _predictive_values(first),
                "A likelihood ratio (LR) multiplies the odds of disease after that "
                "result.",
            ]
        ),
        table[:3],
        [table[0], *table[3:5]],
        [table[0], *table[5:]],
    ]


def _count_columns(requests: list[Accuracy]) -> Table:
    """Write each test's 2 x 2 table as counted: not weighted, and not corrected."""
    study, states = requests[0].study, requests[0].states
    patients = study.tally.patients
    cells = [("True positive", 0, 0), ("False positive", 0, 1)]
    cells += [("False negative", 1, 0), ("True negative", 1, 1)]
    if len(states) > 2:
        cells += [("Positive, unverified", 0, 2), ("Negative, unverified", 1, 2)]
    sides = [(r.results.positive, r.results.negative) for r in requests]
    return [
        TextColumn(
            heading,
            [
                phrases.shown_count(study, own[side] @ patients @ states[state])
                for own in sides
            ],
        )
        for heading, side, state in cells
    ]


def _correction(request: Accuracy) -> list[str]:
    if len(request.states) < 3:
        return []
    names = [phrases.name(request.study, c.name) for c in request.deciding]
    given = ["the test's result", *names]
    return [
        "The estimates below include the patients without the gold standard, by Begg "
        f"and Greenes's correction. It assumes that, given {phrases.series(given)}, "
        "who was verified did not depend on the disease."
    ]


def _predictive_values(request: Accuracy) -> str:
    if request.prevalence is not None:
        given = phrases.percent(request.prevalence)
        return f"Predictive values (PPV, NPV) are for a given prevalence of {given}."
    if request.study.is_case_control:
        return (
            "In a case-control study, predictive values (PPV, NPV) reflect the chosen "
            "share of cases, and hold for no clinic."
        )
    return "Predictive values (PPV, NPV) hold only at this sample's prevalence."


def paired_section(first: Accuracy, second: Accuracy) -> Section:
    """Compare two tests in the patients who have both results."""
    study = first.study
    if len(first.states) > 2:
        return ["The tests are not compared, since that would need all to be verified."]
    results = first.results, second.results
    a, b = (test.column.name for test in results)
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
    return [
        f"In the {counted(both, study.sampling.noun)} with both results, {a} and {b} "
        "compare as follows. Differences are in percentage points, and the p-values "
        f"have {phrases.adjustment(study)} for the {pvalues.count()} comparisons.",
        table_of(headings, rows, n_left=1),
    ]


def accuracy_findings(requests: list[Accuracy]) -> list[str]:
    """Give the sensitivity and specificity of a few tests, for the top of a report."""
    if not 0 < len(requests) <= _MAX_QUOTED:
        return []
    study, parts = requests[0].study, []
    for request in requests:
        table = request.table
        sensitivity, specificity = (
            phrases.with_limits(phrases.percent, *table.loc[measure])
            for measure in ("sensitivity", "specificity")
        )
        name = phrases.name(study, request.results.column.name)
        parts.append(f"{sensitivity} and {specificity} for {name}")
    what = f"Sensitivity and specificity ({phrases.confidence(study)} CI)"
    if len(requests[0].states) > 2:
        what += ", corrected for the patients without the gold standard,"
    text = f"{what} are {'; '.join(parts)}."
    if any((r.results.known != requests[0].results.known).any() for r in requests):
        text += " These are of different patients, and so do not rank the tests."
    return [text]


def result_notes(request: Accuracy) -> list[str]:
    """Say which result of a test is positive, and who had none."""
    name = phrases.name(request.study, request.results.column.name)
    labels = request.results.labels(request.results.positive)
    positives = listed(labels, request.study.style.room(8))
    positives = positives or "never seen"
    notes = [f"Positive means that {name} is {positives}."]
    if request.n_left_out:
        left_out = phrases.some(request.study, request.n_left_out)
        notes.append(f"Left out for lack of that result: {left_out}.")
    return notes
