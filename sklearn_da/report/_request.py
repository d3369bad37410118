"""What a user asks of a report: its names, its seed and its diagnostic tests."""

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._core.style import ReportStyle
from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.results import choose_columns, for_test, named_column
from sklearn_da._regression.lines import Lines, read_per
from sklearn_da._table.rules.positive_labels import positive_by_meaning
from sklearn_da._table.tally import Tally
from sklearn_da._utils.parameters import check_amount, make_rng


@dataclass(frozen=True)
class ReportRequest:
    """The printed name of each column, the smallest group to show, and one seed."""

    names: dict[Hashable, Hashable]
    min_shown: float
    seed: Any

    @classmethod
    def read(cls, study: Study, labels: Any, min_patients: int) -> "ReportRequest":
        """Read a user's arguments. The seed makes the text and the figures agree."""
        check_amount("min_patients", min_patients)
        seed = study.random_state
        if not isinstance(seed, numbers.Integral):
            seed = int(make_rng(seed).random() * 2**32)
        min_shown = min_patients if min_patients > 1 else 0
        return cls(_printed_names(study.tally, labels), min_shown, seed)

    def study(self, study: Study) -> Study:
        """Return the study as the report shows it."""
        return replace(
            study,
            tally=study.tally.renamed(self.names),
            fine_for_prediction=tuple(self.names[n] for n in study.fine_for_prediction),
            min_shown=self.min_shown,
            random_state=self.seed,
            style=ReportStyle(),
        )

    def lines(self, study: Study, per: Any) -> Lines:
        """Read the odds ratios per unit, under the printed names."""
        return tuple(
            (self.names[name], unit) for name, unit in read_per(study.tally, per)
        )

    def directions(
        self, tally: Tally, graded: list[Hashable], higher: Any
    ) -> dict[Hashable, bool | None]:
        """Say of each graded test whether higher results mean disease, if stated."""
        if higher is not None and not graded:
            raise ValueError("higher is about graded tests, but tests names none.")
        stated = {
            self.names[c.name]: for_test(tally, c, higher, "higher")
            for c in tally.columns
        }
        return {name: stated[name] for name in graded}

    def tests(
        self, study: Study, tests: Any, negative: Any, verified_by: Any, **options: Any
    ) -> tuple[list[Accuracy], list[Hashable]]:
        """Return the tests with a positive result, and the names of the graded ones."""
        tally, shown = study.tally, self.study(study)
        if not isinstance(tests, Mapping):
            many = isinstance(tests, Iterable) and not isinstance(tests, str)
            tests = dict.fromkeys([] if tests is None else tests if many else [tests])
        if verified_by is not None:
            columns = choose_columns(tally, verified_by, "verified_by", [])
            verified_by = [self.names[column.name] for column in columns]
        requests, graded = [], []
        for test, positive in tests.items():
            column = named_column(tally, test, "test")
            name = self.names[column.name]
            if tally.is_ranked(column) and len(column.present) > 2:
                graded.append(name)
                if positive is None and positive_by_meaning(column.present) is None:
                    continue
            requests.append(
                Accuracy.read(
                    shown,
                    name,
                    positive,
                    by=[],
                    negative=for_test(tally, column, negative, "negative"),
                    # Each test is among those that decided its own verification.
                    verified_by=verified_by and [v for v in verified_by if v != name],
                    **options,
                )
            )
        given = {"negative": negative, "prevalence": options["prevalence"]}
        for argument, value in (given | {"verified_by": verified_by}).items():
            if value is not None and not requests:
                raise ValueError(
                    f"{argument} is about tests with a positive result, but tests "
                    "names none."
                )
        return requests, graded


def _printed_names(tally: Tally, labels: Any) -> dict[Hashable, Hashable]:
    """Read labels, of which some may be blank, shared, or for other columns."""
    if isinstance(labels, pd.Series):
        labels = labels.to_dict()
    if not isinstance(labels, Mapping | None):
        raise ValueError(
            "labels must map the names of columns to what to print, as in "
            f"{{'sbp': 'Systolic pressure'}}; got {type(labels).__name__}."
        )
    names: dict[Hashable, Hashable] = {}
    for name in (*tally.names, tally.outcome):
        label = (labels or {}).get(name)
        blank = label is None or label != label or not str(label).strip()
        names[name] = name if blank else str(label).strip()
    uses = Counter(names.values())
    return {
        name: label if uses[label] == 1 or label == name else f"{label} ({name})"
        for name, label in names.items()
    }
