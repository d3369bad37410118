"""Two diagnostic tests in the same patients: which is better, and both together?"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._core.study import Study
from sklearn_da._diagnostic.accuracy import Accuracy, disease_states
from sklearn_da._diagnostic.cutoffs import at_cutoffs
from sklearn_da._diagnostic.paired import compare_paired
from sklearn_da._diagnostic.results import (
    Patterns,
    Results,
    choose_columns,
    count_left_out,
    named_column,
)
from sklearn_da._table.column import Column
from sklearn_da._table.inputs.frames import escape


def compare_tests(
    study: Study, a: Hashable, b: Hashable, positive: Any, negative: Any, by: Any
) -> pd.DataFrame:
    """Return the table of `accuracy.compare_tests`."""
    study, tests, covariates, left_out = _read(study, a, b, positive, negative, by)
    table = paired_table(study, tests[0], tests[1], Patterns(study.tally, covariates))
    table.attrs["n_left_out"] = left_out
    return table


def combine_tests(
    study: Study, a: Hashable, b: Hashable, positive: Any, negative: Any, by: Any
) -> pd.DataFrame:
    """Return the table of `accuracy.combine_tests`."""
    study, tests, covariates, left_out = _read(study, a, b, positive, negative, by)
    names = [test.column.name for test in tests]
    if {"both", "either"} & {*names}:
        raise ValueError("A test that is named 'both' or 'either' needs another name.")
    states = disease_states(study, None)
    tables = [
        Accuracy(
            study, rule, covariates, covariates, states, "wilson", None, left_out
        ).table
        for rule in combined(*tests)
    ]
    # Codes that rise let `.loc` slice the result.
    rules = pd.CategoricalIndex([*names, "both", "either"], [*names, "both", "either"])
    table = pd.concat(tables, keys=rules, names=[escape("rule", tables[0].index.names)])
    table.attrs["n_left_out"] = left_out
    return table


def combined(*tests: Results) -> list[Results]:
    """Return each test, "all positive" and "any positive", in those with every one."""
    known = np.all([t.known for t in tests], axis=0)
    positives = np.array([t.positive for t in tests])
    rules = np.logical_and.reduce(positives), np.logical_or.reduce(positives)
    every = [*tests, *(Results(tests[0].column, rule, ~rule) for rule in rules)]
    return [results.within(known) for results in every]


def _read(
    study: Study, a: Hashable, b: Hashable, positive: Any, negative: Any, by: Any
) -> tuple[Study, list[Results], list[Column], float]:
    """Return the study at any cut-offs, the tests, `by` and the number left out."""
    study.sampling.warn()
    study = at_cutoffs(study, [a, b], positive, negative)
    tally = study.tally
    columns = [named_column(tally, a, "a"), named_column(tally, b, "b")]
    if columns[0] is columns[1]:
        raise ValueError(
            f"a and b are the same test, {columns[0].name!r}. Name two columns."
        )
    covariates = choose_columns(tally, by, "by", columns)
    study.disease_or_raise()
    tests = [Results.read(tally, t, positive, negative) for t in (a, b)]
    return study, tests, covariates, count_left_out(tally, tests)


def paired_table(
    study: Study, first: Results, second: Results, patterns: Patterns
) -> pd.DataFrame:
    """Compare two tests in the patients of each pattern who have both results."""
    diseased = study.disease_or_raise()
    results = [
        x & y
        for x in (first.positive, first.negative)
        for y in (second.positive, second.negative)
    ]
    kinds = [(result, state) for state in (diseased, ~diseased) for result in results]
    counts = study.sampling.add_up(patterns.of_profile, kinds)
    blocks = compare_paired(counts, study.alpha, study.sampling.allows_exact)
    table = patterns.frame(
        blocks, "measure", ["a", "b", "estimate", "ci_low", "ci_high", "p_value"]
    )
    contrasts = ["difference"] * 4 + ["ratio"] * 2 + [None]
    table.insert(2, "contrast", contrasts * len(patterns))
    pvalues = table["p_value"].to_numpy().reshape(len(patterns), -1)
    adjusted = np.full(pvalues.shape, np.nan)
    # The last p-value of each pattern is the joint test's, which needs no adjustment.
    adjusted[:, :-1] = [adjust_defined(row, study.p_adjust) for row in pvalues[:, :-1]]
    table["p_adjusted"] = adjusted.ravel()
    return table
