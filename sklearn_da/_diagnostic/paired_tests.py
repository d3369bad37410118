"""Is one diagnostic test better than another, in the same patients?"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._core.study import Study
from sklearn_da._diagnostic.cutoffs import at_cutoffs
from sklearn_da._diagnostic.paired import compare_paired
from sklearn_da._diagnostic.results import (
    Patterns,
    Results,
    choose_columns,
    count_left_out,
    named_column,
)


def compare_tests(
    study: Study, a: Hashable, b: Hashable, positive: Any, negative: Any, by: Any
) -> pd.DataFrame:
    """Return the table of `accuracy.compare_tests`."""
    study.sampling.warn()
    study = at_cutoffs(study, [a, b], positive, negative)
    tally = study.tally
    columns = [named_column(tally, a, "a"), named_column(tally, b, "b")]
    if columns[0] is columns[1]:
        raise ValueError(
            f"a and b are the same test, {columns[0].name!r}. Name two columns."
        )
    patterns = Patterns(tally, choose_columns(tally, by, "by", columns))
    study.disease_or_raise()
    tests = [Results.read(tally, t, positive, negative) for t in (a, b)]
    left_out = count_left_out(tally, tests)
    table = paired_table(study, tests[0], tests[1], patterns)
    table.attrs["n_left_out"] = left_out
    return table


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
