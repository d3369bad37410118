"""What a report says of graded tests: the areas under their ROC curves."""

from collections.abc import Hashable
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._diagnostic.roc import auc
from sklearn_da._summary.diagnostic.accuracy import MAX_QUOTED
from sklearn_da._summary.diagnostic.cutoffs import cutoff_section
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, Table, TextColumn
from sklearn_da._summary.text.shown import ShownStudy


@dataclass(frozen=True)
class GradedTests:
    """Some tests with their `areas`, and whether `higher` results mean disease.

    Where the user did not say, a test is `turned` if its interval lay wholly below a
    half, and its direction is `doubtful` if the interval includes a half.
    """

    study: ShownStudy
    higher: dict[Hashable, bool]
    turned: list[Hashable]
    doubtful: list[Hashable]
    areas: pd.DataFrame

    @classmethod
    def of(cls, study: ShownStudy, stated: dict[Hashable, bool | None]) -> Self:
        """Work out the areas, given each test's direction or None."""
        higher = {
            name: True if given is None else given for name, given in stated.items()
        }
        areas = auc(study, list(stated), [], higher)[: len(stated)]
        turned, doubtful = [], []
        for name, (low, high) in zip(
            stated, areas[["ci_low", "ci_high"]].to_numpy(), strict=True
        ):
            if stated[name] is None and high < 0.5:
                turned.append(name)
            elif stated[name] is None and not low > 0.5:
                doubtful.append(name)
        if turned:
            higher |= dict.fromkeys(turned, False)
            areas = auc(study, list(stated), [], higher)[: len(stated)]
        return cls(study, higher, turned, doubtful, areas)


def area_findings(tests: GradedTests) -> tuple[list[str], list[str]]:
    """Give the areas of a few tests, but none that rests on bins, and their caveat."""
    study, claims, caveats = tests.study, [], []
    exact = tests.areas[~tests.areas["binned"] & tests.areas["estimate"].notna()]
    for name, row in exact.iterrows() if len(exact) <= MAX_QUOTED else []:
        interval = phrases.interval(study, "{:.3f}".format, *row[["ci_low", "ci_high"]])
        low = "" if tests.higher[name] else ", with low results meaning disease"
        claims.append(
            f"{phrases.name(study, name)} has an area under the ROC curve of "
            f"{row['estimate']:.3f} ({interval}){low}."
        )
    if tests.turned:
        caveats.append(
            "The diseased clearly had lower results of "
            f"{phrases.joined(study, tests.turned)}, so the direction was turned "
            "round. The data chose that direction, and not the investigators."
        )
    return claims, caveats


def area_section(tests: GradedTests) -> Section:
    """Give the area under each graded test's ROC curve, and each paired difference."""
    study, areas, names = tests.study, tests.areas, list(tests.higher)
    lower = [name for name in names if not tests.higher[name]]
    direction = "Higher results were taken to mean disease."
    if lower:
        others = ", and higher results of the rest," if len(lower) < len(names) else ""
        direction = (
            f"Lower results of {phrases.joined(study, lower)}{others} were taken to "
            "mean disease."
        )
    notes = [
        phrases.disease(study),
        direction,
        "An area of 0.5 is no better than chance, and one of 1 is perfect.",
    ]
    if binned := list(areas.index[areas["binned"]]):
        notes.append(
            f"For {phrases.joined(study, binned)} the area is that of the bins, which "
            "is usually smaller than that of the measurements."
        )
    if study.n_unverified:
        notes.append("The areas are of verified patients alone, so they can be biased.")
    labels = [phrases.name(study, name) for name in names]
    caption = f"The area under each test's ROC curve, for {phrases.outcome(study)}."
    table = _area_table(study, "Area", labels, areas)
    section: Section = [" ".join(notes), Captioned(caption, table)]
    section += cutoff_section(study, tests.higher)
    if len(names) > 1 and tests.doubtful:
        section.append(
            f"No test is compared with {phrases.joined(study, tests.doubtful)}: it was "
            "not stated whether high or low results mean disease, and the data leave "
            "that in doubt."
        )
    return section + _differences(tests, [n for n in names if n not in tests.doubtful])


def _differences(tests: GradedTests, names: list[Hashable]) -> Section:
    study, pairs = tests.study, list(combinations(names, 2))
    if not pairs:
        return []
    found = pd.concat([auc(study, list(pair), [], tests.higher)[2:] for pair in pairs])
    pvalues = adjust_defined(found["p_value"].to_numpy(), study.p_adjust)
    labels = [
        " minus ".join(phrases.name(study, name) for name in pair) for pair in pairs
    ]
    text = "Differences between areas, in the patients who had both tests."
    heading = "p"
    if len(pairs) > 1:
        text += (
            f" The p-values have {phrases.adjustment(study)}; the intervals have none."
        )
        heading = "Adjusted p"
    cells = [phrases.p_value(study, p) for p in pvalues]
    table = _area_table(study, "Difference", labels, found)
    return [Captioned(text, [*table, TextColumn(heading, cells)])]


def _area_table(
    study: ShownStudy, what: str, labels: list[str], areas: pd.DataFrame
) -> Table:
    values = areas[["estimate", "ci_low", "ci_high"]].to_numpy()
    patients = [phrases.shown_count(study, n) for n in areas["patients"]]
    return [
        TextColumn("Test", labels, "left"),
        TextColumn(phrases.people(study), patients),
        TextColumn(
            f"{what} ({phrases.confidence(study)} CI)",
            [phrases.with_limits("{:.3f}".format, *row) for row in values],
        ),
    ]
