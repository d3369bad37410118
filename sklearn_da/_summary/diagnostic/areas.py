"""What a report says of graded tests: the areas under their ROC curves."""

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.choosing import Chosen, choose_cutoff
from sklearn_da._diagnostic.roc import auc
from sklearn_da._summary.diagnostic.comparisons import Contrast
from sklearn_da._summary.diagnostic.cutoffs import chosen_finding, cutoff_section
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Block, Captioned, Section, Table, TextColumn
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import silently


@dataclass(frozen=True)
class GradedTests:
    """Some tests with their `areas`, and whether `higher` results mean disease.

    Where the user did not say, a test is `turned` if its interval lay wholly below a
    half, and its direction is `doubtful` if the interval includes a half. The
    `chosen` cut-offs are Youden's.
    """

    study: ShownStudy
    higher: dict[Hashable, bool]
    turned: list[Hashable]
    doubtful: list[Hashable]
    areas: pd.DataFrame
    chosen: dict[Hashable, Chosen]

    @classmethod
    def of(cls, study: ShownStudy, stated: dict[Hashable, bool | None]) -> Self:
        """Work out the areas, given each test's direction or None."""
        higher = {
            name: True if given is None else given for name, given in stated.items()
        }
        areas = pd.concat([auc(study, [name], [], higher) for name in stated])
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
            areas = pd.concat([auc(study, [name], [], higher) for name in stated])
        chosen = {}
        for name in areas.index[areas["estimate"] > 0.5]:  # Else no cut-off is of use.
            chosen[name] = choose_cutoff(study, name, None, None, higher[name])
        return cls(study, higher, turned, doubtful, areas, chosen)


def area_findings(
    tests: GradedTests, stated: Collection[Hashable]
) -> dict[Hashable, str]:
    """Give each test's area and, unless its cut-off was `stated`, the chosen one."""
    study, claims = tests.study, {}
    for name, row in tests.areas.dropna(subset="estimate").iterrows():
        interval = phrases.interval(study, "{:.3f}".format, *row[["ci_low", "ci_high"]])
        how = "" if tests.higher[name] else ", with low results meaning disease"
        how += ", from its bins alone" * row["binned"]
        claims[name] = (
            f"{phrases.name(study, name)} has an area under the ROC curve of "
            f"{row['estimate']:.3f} ({interval}){how}."
        )
        if name in tests.chosen and name not in stated:
            claims[name] += f" {chosen_finding(study, tests.chosen[name])}"
    return claims


def area_caveats(tests: GradedTests, stated: Collection[Hashable]) -> list[str]:
    """Say what the data chose: a direction, or a cut-off."""
    caveats = []
    if tests.turned:
        caveats.append(
            "The diseased clearly had lower results of "
            f"{phrases.joined(tests.study, tests.turned)}, so the direction was turned "
            "round. The data chose that direction, and not the investigators."
        )
    if any(name not in stated for name in tests.chosen):
        caveats.append(
            "A chosen cut-off is uncertain, and it takes sensitivity and specificity "
            "as equally important. Confirm it in new patients."
        )
    return caveats


def area_section(
    tests: GradedTests, stated: Mapping[Hashable, Accuracy[ShownStudy]]
) -> Section:
    """Give the area under each graded test's ROC curve, and some of its cut-offs."""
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
    cutoffs = cutoff_section(study, tests.higher, tests.chosen, stated)
    return [" ".join(notes), Captioned(caption, table), *cutoffs]


def area_differences(tests: GradedTests) -> tuple[Section, list[Contrast]]:
    """Compare the areas of each two tests, in the patients who had both."""
    study, section = tests.study, list[Block]()
    if len(tests.higher) > 1 and tests.doubtful:
        section.append(
            f"No test is compared with {phrases.joined(study, tests.doubtful)}: it was "
            "not stated whether high or low results mean disease, and the data leave "
            "that in doubt."
        )
    names = [name for name in tests.higher if name not in tests.doubtful]
    if not (pairs := list(combinations(names, 2))):
        return section, []
    with silently():  # Each test has warned of its own missing results.
        found = pd.concat(auc(study, [*pair], [], tests.higher)[2:] for pair in pairs)
    pvalues = adjust_defined(found["p_value"].to_numpy(), study.p_adjust)
    contrasts = [
        Contrast(phrases.name(study, a), phrases.name(study, b), "auc", difference, p)
        for (a, b), difference, p in zip(pairs, found["estimate"], pvalues, strict=True)
    ]
    labels = [f"{one.a} minus {one.b}" for one in contrasts]
    text = (
        "Differences between areas, in the patients who had both tests. If some lack "
        "one, these are not the differences of the areas above."
    )
    heading = "p"
    if len(pairs) > 1:
        text += (
            f" The p-values have {phrases.adjustment(study)}; the intervals have none."
        )
        heading = "Adjusted p"
    cells = [phrases.p_value(study, p) for p in pvalues]
    table = _area_table(study, "Difference", labels, found)
    return [*section, Captioned(text, [*table, TextColumn(heading, cells)])], contrasts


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
