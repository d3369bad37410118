"""Is one test better than another, do two do better together, and does each add?"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import combinations
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.paired_tests import combined, paired_table
from sklearn_da._diagnostic.results import Patterns
from sklearn_da._summary.adjusted import Adjusted
from sklearn_da._summary.diagnostic import accuracy
from sklearn_da._summary.diagnostic.accuracy import NOUNS, Requests, name_of
from sklearn_da._summary.sections.predictors import why_crude
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import (
    Block,
    Captioned,
    Section,
    TextColumn,
    table_of,
)
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import counted

_BETTER = {
    "sensitivity": "is more sensitive than",
    "specificity": "is more specific than",
    "auc": "has a larger area than",
}


class Contrast(NamedTuple):
    """Test `a` less test `b` in one measure, with the adjusted p-value."""

    a: str
    b: str
    measure: str
    difference: float
    pvalue: float


def better_findings(study: ShownStudy, contrasts: list[Contrast]) -> list[str]:
    """Say of each test which others it is shown to beat, and in what."""
    beaten: dict[tuple[str, str], list[str]] = defaultdict(list)
    for a, b, measure, difference, pvalue in contrasts:
        if pvalue <= study.alpha:
            winner, loser = (a, b) if difference > 0 else (b, a)
            beaten[winner, measure].append(loser)
    if not beaten:
        return ["No test is shown to be better than another."] * bool(contrasts)
    ranked = sorted(beaten.items(), key=lambda item: -len(item[1]))
    won = {measure for _, measure in beaten}
    level = dict.fromkeys(NOUNS[c.measure] for c in contrasts if c.measure not in won)
    rest = (
        [f"The tests are not shown to differ in {phrases.series([*level], 'or')}."]
        if level
        else []
    )
    return [
        f"In the patients who had both, {winner} {_BETTER[measure]} "
        f"{phrases.series(losers)}."
        for (winner, measure), losers in ranked
    ] + rest


def paired_section(requests: Requests) -> tuple[Section, list[Contrast]]:
    """Compare each two tests in the patients who have both results."""
    if len(requests) < 2:
        return [], []
    study, section, tables = requests[0].study, list[Block](), {}
    if len(requests[0].states) > 2:
        return ["The tests are not compared, since that needs all to be verified."], []
    for j, k in combinations(range(len(requests)), 2):
        a, b = requests[j], requests[k]
        if _with_all(a, b) < max(study.min_shown, 1e-9):
            section.append(f"Too few patients have both {name_of(a)} and {name_of(b)}.")
        else:
            tables[j, k] = paired_table(
                study, a.results, b.results, Patterns(study.tally, [])
            )[:6]
    pvalues = np.ravel([table["p_value"] for table in tables.values()])
    every = adjust_defined(pvalues, study.p_adjust).reshape(-1, 6)
    contrasts = []
    for ((j, k), table), adjusted in zip(tables.items(), every, strict=True):
        a, b, table = requests[j], requests[k], table.assign(p_adjusted=adjusted)
        section.append(_paired(a, b, table, int(np.sum(~np.isnan(every)))))
        contrasts += [
            Contrast(
                name_of(a),
                name_of(b),
                measure,
                *table.loc[measure, ["estimate", "p_adjusted"]],
            )
            for measure in accuracy.SHARES
        ]
    return section, contrasts


def _with_all(*requests: Accuracy[ShownStudy]) -> float:
    known = np.all([request.results.known for request in requests], axis=0)
    return float(known @ requests[0].study.tally.patients.sum(axis=1))


def _paired(
    a: Accuracy[ShownStudy], b: Accuracy[ShownStudy], found: pd.DataFrame, n_tests: int
) -> Captioned:
    study, rows = a.study, []
    for measure, row in found.drop(
        [] if a.prevalence is None else ["ppv", "npv"]
    ).iterrows():
        is_ratio = row["contrast"] == "ratio"
        write = phrases.ratio if is_ratio else phrases.percent
        contrast = phrases.with_limits(
            phrases.ratio if is_ratio else lambda share: f"{100 * share:+.1f}",
            *row[["estimate", "ci_low", "ci_high"]],
        )
        rows.append(
            [
                accuracy.MEASURE_TITLES[str(measure)],
                *(phrases.with_limits(write, row[t], nan, nan) for t in "ab"),
                f"ratio {contrast}" if is_ratio else contrast,
                phrases.p_value(study, row["p_adjusted"]),
            ]
        )
    against = f"First against second ({phrases.confidence(study)} CI)"
    table = table_of(
        ["Measure", name_of(a), name_of(b), against, "Adjusted p"], rows, 1
    )
    counts = [
        accuracy.cross_table(study, r) for r in combined(a.results, b.results)[:2]
    ]
    if not all(shown.is_exact(k) for shown in counts for k in (0, 1)):
        del table[1:3]  # Exact percentages would give a hidden count back.
    return Captioned(
        f"{name_of(a)} against {name_of(b)}, in the "
        f"{counted(_with_all(a, b), study.sampling.noun)} with both results. "
        "Differences are in percentage points, and the p-values have "
        f"{phrases.adjustment(study)} for the {n_tests} comparisons.",
        table,
    )


def combined_section(requests: Requests) -> tuple[Section, list[str]]:
    """Give "both positive" and "either positive", or all and any, with the findings."""
    if len(requests) < 2 or len((first := requests[0]).states) > 2:
        return [], []
    study, is_pair = first.study, len(requests) == 2
    if (n_patients := _with_all(*requests)) < max(study.min_shown, 1e-9):
        return [], []
    rules = [
        replace(first, results=rule)
        for rule in combined(*(r.results for r in requests))
    ]
    names = [*map(name_of, requests)]
    every, one = ("both", "either") if is_pair else ("all", "any")
    lead = TextColumn(
        "Rule", [*names, *(f"{w.capitalize()} positive" for w in (every, one))], "left"
    )
    counts = Captioned(
        "The tests alone and together, in the "
        f"{counted(n_patients, study.sampling.noun)} with {every} results.",
        [lead, *accuracy.count_columns(rules, first.states)],
    )
    measures = Captioned(
        f"The accuracy of those rules, with {phrases.confidence(study)} confidence "
        f"intervals. {accuracy.predictive_values(first)}",
        [lead, *accuracy.columns_of(rules, accuracy.SHARES + accuracy.VALUES)],
    )
    return [counts, measures], [
        f"Asking for {every} {'of ' * (not is_pair)}{phrases.series(names)} to be "
        f"positive has {accuracy.quoted(rules[-2])}.",
        f"Accepting {one} one has {accuracy.quoted(rules[-1])}.",
    ]


def adding_findings(adjusted: Adjusted, names: Iterable[Hashable]) -> list[str]:
    """Say which tests tell something of the outcome, given all the other columns."""
    if adjusted.is_crude or adjusted.predictors is None:
        return why_crude(adjusted) or [
            "The table is too large to say what each test adds."
        ]
    study, tests = adjusted.study, adjusted.predictors.table.loc[list(names)]
    given = "tests" if len(tests) == len(study.tally.names) else "tests and predictors"
    verdicts = (
        (tests["reject"], "adds information", "each add information"),
        (
            ~tests["reject"] & (tests["df"] > 0),
            "is not shown to add information",
            "are not shown to add information",
        ),
        (tests["df"] == 0, "follows from the rest", "follow from one another"),
    )
    parts = [
        f"{phrases.joined(study, [*tests.index[marked]])} "
        f"{several if marked.sum() > 1 else one}"
        for marked, one, several in verdicts
        if marked.any()
    ]
    return [f"Given the other {given}, {'; '.join(parts)}."]
