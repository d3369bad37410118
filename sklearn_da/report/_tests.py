"""Which diagnostic tests does a user name, and what is a positive result of each?"""

from collections.abc import Hashable, Iterable, Mapping
from itertools import compress
from typing import Any, NamedTuple

from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.cutoffs import at_cutoffs, read_cutoff
from sklearn_da._diagnostic.results import (
    choose_columns,
    for_test,
    is_graded,
    named_column,
)
from sklearn_da._summary.text.labels import coded
from sklearn_da._summary.text.shown import ShownStudy


class Tests(NamedTuple):
    """The arguments of `write_report` that are about diagnostic tests, as given."""

    tests: Any
    negative: Any
    verified_by: Any
    prevalence: Any
    higher: Any

    @property
    def positives(self) -> Mapping[Any, Any]:
        """The positive result of each test, or None."""
        if isinstance(tests := self.tests, Mapping):
            return tests
        many = isinstance(tests, Iterable) and not isinstance(tests, str)
        return dict.fromkeys([] if tests is None else tests if many else [tests])

    def check_used(self, has_results: bool, has_grades: bool) -> None:
        """Refuse an argument that no test can take."""
        for argument in "negative", "prevalence", "verified_by":
            if getattr(self, argument) is not None and not has_results:
                raise ValueError(
                    f"{argument} is about tests with a positive result, but tests "
                    "names none."
                )
        if self.higher is not None and not has_grades:
            raise ValueError("higher is about graded tests, but tests names none.")

    def read(
        self, study: ShownStudy, unverified: Any
    ) -> tuple[list[Hashable], list[Accuracy[ShownStudy]], dict[Hashable, bool | None]]:
        """Name all the tests; return those with a positive result, and the graded ones.

        Of each graded one it says whether higher results mean disease, if that is
        stated. A cut-off for its positive result, such as "<9", states it too.
        """
        tally, verified_by = study.tally, self.verified_by
        if verified_by is not None:
            deciding = choose_columns(tally, verified_by, "verified_by", [])
            verified_by = [column.name for column in deciding]
        positives = {
            named_column(tally, test, "test").name: positive
            for test, positive in self.positives.items()
        }
        divided = at_cutoffs(study, positives, positives, self.negative)
        requests, graded = [], {}
        for name, positive in positives.items():
            column = tally.column(name)
            if is_graded(tally, column):
                graded[name] = for_test(tally, column, self.higher, "higher")
                if graded[name] is None and (cutoff := read_cutoff(positive)):
                    graded[name] = cutoff[0].startswith(">")
                if positive is None:
                    continue
            told = study.positive_levels(name, column.present)
            if positive is None and name in study.value_labels and told is not None:
                positive = list(compress(column.present, told))
            negative = for_test(tally, column, self.negative, "negative")
            requests.append(
                Accuracy.read(
                    divided,
                    name,
                    coded(study, name, positive),
                    by=[],
                    negative=coded(study, name, negative),
                    prevalence=self.prevalence,
                    unverified=unverified,
                    # Each test is among those that decided its own verification.
                    verified_by=verified_by and [v for v in verified_by if v != name],
                )
            )
        self.check_used(bool(requests), bool(graded))
        return list(positives), requests, graded
