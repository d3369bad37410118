"""What a report says of diagnostic tests."""

from sklearn_da._inference.accuracy import PROPORTIONS
from sklearn_da._results.accuracy import Accuracy
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section, Table, TextColumn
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


def accuracy_section(requests: list[Accuracy]) -> Section:
    """Give the accuracy of each test in all the patients who had it."""
    study = requests[0].study
    names = [phrases.name(study, request.results.column.name) for request in requests]
    tables = [request.table() for request in requests]
    table: Table = [TextColumn("Test", names, "left")]
    for measure in _REPORTED:
        write = phrases.percent if measure in PROPORTIONS else phrases.ratio
        cells = [phrases.with_limits(write, *each.loc[measure]) for each in tables]
        table.append(TextColumn(MEASURE_TITLES[measure], cells))
    return [
        " ".join(
            [
                phrases.disease(study),
                *(note for request in requests for note in result_notes(request)),
                f"Brackets are {phrases.confidence(study)} confidence intervals.",
            ]
        ),
        table[:3],
        [table[0], *table[3:5]],
        [table[0], *table[5:]],
        "Predictive values (PPV, NPV) hold only at this sample's prevalence. A "
        "likelihood ratio (LR) multiplies the odds of disease after that result.",
    ]


def result_notes(request: Accuracy) -> list[str]:
    """Say which result of a test is positive, and who had none."""
    name = phrases.name(request.study, request.results.column.name)
    positives = listed(request.results.positive_labels()) or "never seen"
    notes = [f"Positive means that {name} is {positives}."]
    if request.n_left_out:
        left_out = counted(request.n_left_out, "patient")
        notes.append(f"Left out for lack of that result: {left_out}.")
    return notes
