"""What every question about a diagnostic test starts from: its results, by pattern."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from sklearn_da._core.counts import Counts
from sklearn_da._core.study import Study
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.grouping import group_rows
from sklearn_da._table.inputs.frames import escape
from sklearn_da._table.rules.positive_labels import positive_by_meaning, select
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import counted, listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import LeftOutWarning, PositiveLabelWarning


@dataclass(frozen=True)
class Results:
    """A test's column, with marks on the profiles that are positive and negative.

    They are `of_part` of the patients if more are left out than lack a result.
    """

    column: Column
    positive: Array
    negative: Array
    of_part: bool = False

    @classmethod
    def read(cls, tally: Tally, test: Hashable, positive: Any, negative: Any) -> Self:
        """Read a user's arguments, which may map each test to its labels."""
        column = named_column(tally, test, "test")
        positive = for_test(tally, column, positive, "positive")
        negative = for_test(tally, column, negative, "negative")
        return cls(
            column, *_read_results(column, positive, negative, tally.case_sensitive)
        )

    @property
    def known(self) -> Array:
        """Mark the profiles that have a usable result."""
        return self.positive | self.negative

    def within(self, inside: Array) -> "Results":
        """Keep the results of some marked profiles."""
        return Results(
            self.column, self.positive & inside, self.negative & inside, True
        )


def is_graded(tally: Tally, column: Column) -> bool:
    """Tell whether a test has more than two results, which are in order."""
    return tally.is_ranked(column) and len(column.present) > 2


def named_column(tally: Tally, reference: Any, argument: str) -> Column:
    """Return the column that a user names."""
    return tally.columns[find_column(reference, tally.names, argument)]


def for_test(
    tally: Tally, column: Column, given: Any, argument: str, default: Any = None
) -> Any:
    """Return a test's own part of an argument that may be a dict by test."""
    if not isinstance(given, Mapping):
        return given
    by_name = {named_column(tally, k, argument).name: v for k, v in given.items()}
    return by_name.get(column.name, default)


def count_left_out(tally: Tally, tests: Sequence[Results]) -> float:
    """Count the patients who lack the result of any of the tests, and warn of them."""
    known = np.logical_and.reduce([test.known for test in tests])
    if not (left_out := tally.patients[~known].sum().item()):
        return left_out
    patients = counted(left_out, "patient")
    names = " and ".join(repr(test.column.name) for test in tests)
    blanks = [t.column for t in tests if t.column.has_missing and not t.negative.any()]
    advice, note = "Fill in the results, or report this number with the estimates.", ""
    if blanks:
        note = (
            f"The test {blanks[0].name!r} is positive or blank, and never negative, so "
            "its specificity is 0."
        )
        advice = f"{note} If a blank means negative, fill it in."
    warn(
        f"The accuracy of {names} leaves out {patients} whose result is missing or "
        f"inconclusive. {advice}",
        LeftOutWarning,
        note,
    )
    return left_out


def choose_columns(
    tally: Tally, references: Any, argument: str, tests: Sequence[Column]
) -> list[Column]:
    """Read a name or a list of names; None stands for all columns but the tests."""
    taken = [test.name for test in tests]
    if references is None:
        return [column for column in tally.columns if column.name not in taken]
    many = np.iterable(references) and not isinstance(references, str)
    columns = [
        named_column(tally, r, argument) for r in (references if many else [references])
    ]
    names = [column.name for column in columns]
    if len({*names, *taken}) < len(names) + len(taken):
        raise ValueError(
            f"{argument} must list each covariate once, and not the test "
            f"{listed(taken)}; got {references!r}."
        )
    return columns


class Patterns:
    """The combinations of some covariates that occur; one, if there are none."""

    def __init__(self, tally: Tally, covariates: Sequence[Column]) -> None:
        self.covariates = list(covariates)
        self.of_profile = np.zeros(len(tally.counts), int)
        self._distinct: list[Array] = []
        if covariates:
            self.of_profile, self._distinct = group_rows(
                [c.codes for c in covariates], [len(c.values) for c in covariates]
            )

    def __len__(self) -> int:
        return len(self._distinct[0]) if self._distinct else 1

    def count(self, study: Study, states: list[Array], results: list[Array]) -> Counts:
        """Count each set of profiles in each set of classes, as a row of patterns."""
        kinds = [(result, state) for result in results for state in states]
        return study.sampling.add_up(self.of_profile, kinds)

    def frame(
        self, blocks: Mapping[Any, Floats], name: str, columns: list[str]
    ) -> pd.DataFrame:
        """Make a frame with a row for each pattern and block.

        A block has a row for each of the `columns`, and a column for each pattern.
        """
        index = self.index(list(blocks), name)
        values = np.transpose(list(blocks.values()), (2, 0, 1))
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    def index(self, labels: Any, name: str) -> pd.Index:
        """Make an index with each of some labels in each pattern."""
        keys = pd.Index(labels, name=name, tupleize_cols=False)
        if not self.covariates:
            return keys
        levels = [
            Column(c.name, codes.repeat(len(keys)), c.values).to_categorical()
            for c, codes in zip(self.covariates, self._distinct, strict=True)
        ]
        # Categorical levels keep this order sorted, so that `.loc` can slice it.
        which = pd.Categorical.from_codes(
            np.tile(np.arange(len(keys)), len(self)), list(keys)
        )
        names = [escape(c.name, [name]) for c in self.covariates]
        return pd.MultiIndex.from_arrays([*levels, which], names=[*names, name])

    def members(self) -> list[Array]:
        """Return the profiles of each pattern."""
        order = np.argsort(self.of_profile, kind="stable")
        return np.split(order, np.bincount(self.of_profile).cumsum()[:-1])


def _read_results(
    test: Column, positive: Any, negative: Any, case_sensitive: bool
) -> tuple[Array, Array]:
    """Mark the profiles with a positive result, and those with a negative one."""
    results = test.present
    owner = f"the test {test.name!r}"
    if positive is not None:
        positives = select(results, positive, "positive", owner, case_sensitive)
    elif (found := positive_by_meaning(results)) is not None:
        positives = found
        if test.name == "profile" and results == [0, 1]:
            fact = (
                "The rows of the table have no labels, so the second is taken as the "
                "positive result."
            )
            advice = "Label the rows, or pass positive=."
            warn(f"{fact} {advice}", PositiveLabelWarning, fact)
    else:
        raise ValueError(
            f"The test {test.name!r} has the results {listed(results)}, which do not "
            "tell which is positive. Pass positive= with that result, or a list."
        )
    if negative is None:
        negatives = ~positives
        if negatives.sum() > 1:
            rest = listed(results[place] for place in np.flatnonzero(negatives))
            fact = f"The results {rest} of {owner} all count as negative."
            warn(
                f"{fact} List the truly negative ones in negative=; the others are "
                "then left out.",
                PositiveLabelWarning,
                f"Several results of {owner} all count as negative, which is wrong if "
                "one is inconclusive.",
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
