"""What every question's report is made of, and how that becomes numbered sections."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import sklearn_da
from sklearn_da._summary.text import titles
from sklearn_da._summary.text.layout import Items, Section, numbered, with_isolates
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da.report._figures import ReportFigure, picture

_ONLY_VERIFIED = (
    "These findings are of verified patients alone. If who was verified depended on "
    "the predictors, they are not those of the whole cohort."
)


@dataclass
class Contents:
    """The `sections`, of which the first has the findings and their caveats.

    Each of the `figures` goes at the end of its section, and `methods` has the
    sentences of each paragraph. The outcome's name follows the `subject` in the title.
    Any `notes` of warnings join the caveats.
    """

    study: ShownStudy
    subject: str
    sections: dict[str, Section] = field(default_factory=dict)
    figures: list[ReportFigure] = field(default_factory=list)
    methods: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        """The heading, unless the user gives one."""
        outcome = str(self.study.title(self.study.tally.outcome))
        return self.subject + f" “{outcome}”" * (outcome != "outcome")

    def add_findings(self, claims: Iterable[str], caveats: Iterable[str] = ()) -> None:
        """Put some claims after the others, and some caveats after theirs."""
        empty: Section = [Items("", []), Items("Caveats", [])]
        blocks = self.sections.setdefault(titles.FINDINGS, empty)
        lists = (block for block in blocks if isinstance(block, Items))
        next(lists).sentences.extend(claims)
        next(lists).sentences.extend(caveats)

    def add(self, title: str, blocks: Section) -> None:
        """Put some blocks at the end of a section, which begins with its first."""
        if blocks:
            self.sections.setdefault(title, []).extend(blocks)

    def draw(self, kind: str) -> None:
        """Draw the figures into their sections, as files of that kind."""
        for section, text, draw in self.figures:
            self.sections[section].append(picture(draw, text, kind))

    def finished(self, notes: list[str]) -> dict[str, Section]:
        """Add the `notes` of any warnings and the methods, and number it all."""
        study = self.study
        caveats = [f"Warning: {_relabelled(study, n)}" for n in notes + self.notes]
        self.add_findings([], [_ONLY_VERIFIED] * bool(study.n_unverified) + caveats)
        *first, last = filter(None, self.methods)
        last = [*last, f"We used sklearn-da {sklearn_da.__version__}."]
        methods: Section = [" ".join(paragraph) for paragraph in (*first, last)]
        sections = numbered(self.sections | {titles.METHODS: methods})
        return with_isolates(sections, study.foreign_labels)


def _relabelled(study: ShownStudy, note: str) -> str:
    """Put labels in place of the names that a warning quotes."""
    labels = {repr(n): repr(t) for n, t in study.titles.items() if isinstance(n, str)}
    if not labels:
        return note
    return re.sub("|".join(map(re.escape, labels)), lambda name: labels[name[0]], note)
