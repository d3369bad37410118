"""What a user asks of a report: its names, its seed and its diagnostic tests."""

import numbers
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.cutoffs import at_cutoffs, read_cutoff
from sklearn_da._diagnostic.results import choose_columns, for_test, named_column
from sklearn_da._regression.plan import make_plan
from sklearn_da._summary.evidence import Request
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._summary.text.style import ReportStyle
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import silently
from sklearn_da._utils.parameters import check_amount, make_rng
from sklearn_da.report._labels import (
    printed_levels,
    printed_names,
    warn_of_labelled_values,
)


@dataclass(frozen=True)
class ReportRequest:
    """The printed names and levels, the smallest group to show, and one seed."""

    names: dict[Hashable, Hashable]
    value_labels: dict[Hashable, dict[Hashable, str]]
    min_shown: float
    seed: Any

    @classmethod
    def read(
        cls, study: ShownStudy, labels: Any, value_labels: Any, min_patients: int
    ) -> "ReportRequest":
        """Read a user's arguments. The seed makes the text and the figures agree."""
        check_amount("min_patients", min_patients)
        seed = study.random_state
        if not isinstance(seed, numbers.Integral):
            seed = int(make_rng(seed).random() * 2**32)
        min_shown = min_patients if min_patients > 1 else 0
        names = printed_names(study.tally, labels)
        levels = printed_levels(study.tally, value_labels)
        warn_of_labelled_values(study.tally, value_labels or {}, names)
        return cls(names, levels, min_shown, seed)

    def study(self, study: ShownStudy) -> ShownStudy:
        """Return the study as the report shows it."""
        study = replace(
            study,
            tally=study.tally.renamed(self.names),
            value_labels={
                self.names[n]: texts for n, texts in self.value_labels.items()
            },
            fine_for_prediction=tuple(self.names[n] for n in study.fine_for_prediction),
            min_shown=self.min_shown,
            random_state=self.seed,
            style=ReportStyle(),
        )
        classes = study.tally.classes
        told = study.positive_levels(study.tally.outcome, classes.tolist())
        if study.pos_label is None and study.binary and told is not None:
            return replace(study, pos_label=classes[told].tolist())
        return study

    def regression(
        self, study: ShownStudy, missing: str, per: Any, by: Any, reference: Any
    ) -> Request:
        """Check the options of the regression, and put them under the printed names."""
        tally = study.tally
        with silently():  # The report's own plan warns, by the printed names.
            plan = make_plan(study, "classes", "category", per=per, by=by)
        if isinstance(reference, Mapping):
            columns = [
                named_column(tally, name, "reference").name for name in reference
            ]
            reference = {
                self.names[name]: self._coded(name, level)
                for name, level in zip(columns, reference.values(), strict=True)
            }
        lines = {self.names[t.name]: t.per for t in plan.terms if t.per is not None}
        return Request(missing, lines, self.names.get(plan.by), reference)

    def _coded(self, name: Hashable, level: Any) -> Any:
        """Return the level that a value label stands for; anything else as it is."""
        texts = self.value_labels.get(name, {})
        codes = {label: code for code, label in texts.items()}
        if isinstance(level, list | tuple):
            return [self._coded(name, each) for each in level]
        is_label = isinstance(level, str) and level not in texts
        return codes.get(level, level) if is_label else level

    def directions(
        self, tally: Tally, graded: dict[Hashable, Any], higher: Any
    ) -> dict[Hashable, bool | None]:
        """Say of each graded test whether higher results mean disease, if stated.

        A cut-off for its positive result, such as "<9", states that too.
        """
        if higher is not None and not graded:
            raise ValueError("higher is about graded tests, but tests names none.")
        stated = {
            self.names[c.name]: for_test(tally, c, higher, "higher")
            for c in tally.columns
        }
        for name, positive in graded.items():
            if stated[name] is None and (cutoff := read_cutoff(positive)):
                stated[name] = cutoff[0].startswith(">")
        return {name: stated[name] for name in graded}

    def tests(
        self,
        study: ShownStudy,
        tests: Any,
        negative: Any,
        verified_by: Any,
        **options: Any,
    ) -> tuple[list[Accuracy[ShownStudy]], dict[Hashable, Any]]:
        """Return the tests with a positive result, and any of each graded one."""
        tally, shown = study.tally, self.study(study)
        if not isinstance(tests, Mapping):
            many = isinstance(tests, Iterable) and not isinstance(tests, str)
            tests = dict.fromkeys([] if tests is None else tests if many else [tests])
        if verified_by is not None:
            columns = choose_columns(tally, verified_by, "verified_by", [])
            verified_by = [self.names[column.name] for column in columns]
        columns = [named_column(tally, test, "test") for test in tests]
        positives = {
            self.names[c.name]: p for c, p in zip(columns, tests.values(), strict=True)
        }
        negatives = {
            self.names[c.name]: for_test(tally, c, negative, "negative")
            for c in columns
        }
        shown = at_cutoffs(shown, positives, positives, negatives)
        requests, graded = [], {}
        for column, positive in zip(columns, tests.values(), strict=True):
            name = self.names[column.name]
            if tally.is_ranked(column) and len(column.present) > 2:
                graded[name] = positive
                if positive is None:
                    continue
            told = shown.positive_levels(name, column.present)
            if positive is None and name in shown.value_labels and told is not None:
                positive = list(compress(column.present, told))
            requests.append(
                Accuracy.read(
                    shown,
                    name,
                    self._coded(column.name, positive),
                    by=[],
                    negative=self._coded(column.name, negatives[name]),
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
