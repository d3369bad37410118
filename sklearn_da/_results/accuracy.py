"""The accuracy of one test column, by covariate pattern."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._inference.accuracy import measures
from sklearn_da._results.study import Study
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.frames import escape
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.meaning import positive_by_meaning, select
from sklearn_da._utils.messages import check_option, counted, listed, warn
from sklearn_da._utils.typing import Array
from sklearn_da.exceptions import LeftOutWarning, PositiveLabelWarning


def accuracy_table(
    study: Study,
    test: Hashable,
    positive: Any,
    negative: Any,
    by: Any,
    method: str,
) -> pd.DataFrame:
    """Return the table of `DistanceAssociation.diagnostic_accuracy`."""
    check_option("method", method, ("wilson", "exact"))
    tally = study.tally
    column = tally.columns[find_column(test, tally.names, "test")]
    covariates = _choose_covariates(study, column, by)
    diseased = study.require_disease()
    study.warn_of_weights()
    positives, negatives = _read_results(
        column, positive, negative, tally.case_sensitive
    )
    left_out = tally.counts[~(positives | negatives)].sum().item()
    if left_out and not negatives.any() and column.values[-1] is None:
        warn(
            f"The test {column.name!r} is positive or blank, and never negative. The "
            f"blanks ({counted(left_out, 'patient')}) are left out, which makes its "
            "specificity 0. If a blank means negative, fill it in.",
            LeftOutWarning,
        )
    elif left_out:
        warn(
            f"The accuracy of {column.name!r} leaves out "
            f"{counted(left_out, 'patient')} whose result is "
            f"missing{'' if negative is None else ' or inconclusive'}. Fill in the "
            "results, or report this number with the estimates.",
            LeftOutWarning,
        )

    patterns, distinct = np.zeros(len(tally.counts), int), list[Array]()
    if covariates:
        patterns, distinct = group_rows(
            [c.codes for c in covariates], [len(c.values) for c in covariates]
        )
    tp, fp, fn, tn = (
        np.bincount(patterns, tally.counts[:, state].sum(axis=1) * result).astype(float)
        for result in (positives, negatives)
        for state in (diseased, ~diseased)
    )
    results = measures(tp, fp, fn, tn, study.alpha, method)

    levels = [
        Column(c.name, codes.repeat(len(results)), c.values).to_categorical()
        for c, codes in zip(covariates, distinct, strict=True)
    ]
    names = [escape(c.name, ["measure"]) for c in covariates]
    # Categorical levels keep this order sorted, so that `.loc` can slice it.
    which = np.tile(np.arange(len(results)), len(tp))
    index = pd.MultiIndex.from_arrays(
        [*levels, pd.Categorical.from_codes(which, list(results))],
        names=[*names, "measure"],
    )
    frame = pd.DataFrame(
        np.transpose(list(results.values()), (2, 0, 1)).reshape(-1, 3),
        index=index if covariates else pd.Index(list(results), name="measure"),
        columns=["estimate", "ci_low", "ci_high"],
    )
    frame.attrs["n_left_out"] = left_out
    return frame


def _choose_covariates(study: Study, test: Column, by: Any) -> list[Column]:
    columns, names = study.tally.columns, study.tally.names
    if by is None:
        return [column for column in columns if column is not test]
    references = by if np.iterable(by) and not isinstance(by, str) else [by]
    places = [find_column(reference, names, "by") for reference in references]
    if names.index(test.name) in places or len(set(places)) < len(places):
        raise ValueError(
            f"by must list each covariate once, and not the test {test.name!r}; "
            f"got {by!r}."
        )
    return [columns[place] for place in places]


def _read_results(
    test: Column, positive: Any, negative: Any, case_sensitive: bool
) -> tuple[Array, Array]:
    """Mark the profiles with a positive result, and those with a negative one."""
    results = [level for level in test.values if level is not None]
    owner = f"the test {test.name!r}"
    if positive is not None:
        positives = select(results, positive, "positive", owner, case_sensitive)
    elif (found := positive_by_meaning(results)) is not None:
        positives = found
        if test.name == "profile" and results == [0, 1]:
            warn(
                "The rows of the table have no labels, so the second is taken as the "
                "positive result. Label the rows, or pass positive=.",
                PositiveLabelWarning,
            )
    else:
        raise ValueError(
            f"The test {test.name!r} has the results {listed(results)}, which do not "
            "tell which is positive. Pass positive= with that result, or a list."
        )
    if negative is None:
        negatives = ~positives
        if negatives.sum() > 1:
            rest = listed(results[place] for place in np.flatnonzero(negatives))
            warn(
                f"The results {rest} of the test {test.name!r} all count as negative. "
                "List the truly negative ones in negative=; the others are then left "
                "out.",
                PositiveLabelWarning,
            )
    else:
        negatives = select(results, negative, "negative", owner, case_sensitive)
        if (positives & negatives).any():
            raise ValueError(
                f"negative={negative!r} includes a positive result of {owner}. "
                "List each result once."
            )
    # The missing level comes last, and is neither.
    positives, negatives = np.append(positives, False), np.append(negatives, False)
    return positives[test.codes], negatives[test.codes]
