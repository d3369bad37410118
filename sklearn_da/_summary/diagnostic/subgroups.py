"""How accurate is each test in each kind of patient, and does that differ?"""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._diagnostic.heterogeneity import of_areas, of_results
from sklearn_da._diagnostic.results import Patterns
from sklearn_da._diagnostic.roc import auc
from sklearn_da._regression.tables import complete_cases
from sklearn_da._summary.diagnostic import accuracy
from sklearn_da._summary.diagnostic.accuracy import (
    NOUNS,
    RATIOS,
    SHARES,
    VALUES,
    name_of,
)
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import (
    Captioned,
    Section,
    Table,
    TextColumn,
    table_of,
)
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._utils.messages import silently
from sklearn_da._utils.typing import Array, Floats


class Divided(NamedTuple):
    """One `test` in the subgroups of a column, of which those with `labels` are shown.

    By measure, `values` has the estimates and limits, `words` the estimates for a
    sentence, and `pvalues` the test of heterogeneity. `table` has the rest of the rows.
    """

    test: str
    labels: list[str]
    table: Table
    values: dict[str, Floats]
    words: dict[str, list[str]]
    pvalues: dict[str, float]


def _subgroups(
    study: ShownStudy, by: list[Hashable]
) -> Iterator[tuple[int, list[str], Array]]:
    """Yield the patterns that may be shown: each one's number, levels and profiles."""
    columns = [study.tally.column(name) for name in by]
    of_profile = Patterns(study.tally, columns).of_profile
    examples = np.unique(of_profile, return_index=True)[1]
    hidden = study.hidden(of_profile)
    places = [np.argsort(natural_order(c, c.name in study.tally.bins)) for c in columns]
    keys = [place[c.codes[examples]] for c, place in zip(columns, places, strict=True)]
    for k in np.lexsort(keys[::-1]):
        if not hidden[k]:
            levels = [
                study.spell(c.name, c.values[c.codes[examples[k]]]) for c in columns
            ]
            yield k, levels, of_profile == k


def _parts(
    request: Accuracy[ShownStudy], by: list[Hashable]
) -> tuple[list[list[str]], list[Accuracy[ShownStudy]]]:
    """Return the levels and the accuracy of each pattern in which it can be told."""
    labels, parts, columns = [], [], [*map(request.study.tally.column, by)]
    deciding = [*{c.name: c for c in request.deciding + columns}.values()]
    for _, levels, inside in _subgroups(request.study, by):
        part = replace(
            request, results=request.results.within(inside), deciding=deciding
        )
        with suppress(ValueError):  # Nobody with some result was verified there.
            if part.table["estimate"][list(SHARES)].notna().any():
                labels.append(levels)
                parts.append(part)
    return labels, parts


def divided_results(request: Accuracy[ShownStudy], by: Hashable) -> Divided:
    """Give the sensitivity and specificity of a test by one column."""
    column = request.study.tally.column(by)
    is_recorded = column.codes < len(column.present)  # Missing is no kind of patient.
    request = replace(request, results=request.results.within(is_recorded))
    labels, parts = _parts(request, [by])
    pvalues = {}
    if len(request.states) == 2:  # The test needs everyone's gold standard.
        with silently():  # The test has warned of its own missing results.
            tests = of_results(request.study, request.results, [by], "auto")
        pvalues = {measure: tests["p_value"][measure] for measure in SHARES}
    counts = accuracy.count_columns(parts, request.states)[:4]
    return Divided(
        name_of(request),
        [level for (level,) in labels],
        [
            *counts,
            *accuracy.columns_of(parts, SHARES),
        ],
        {m: np.reshape([part.table.loc[m] for part in parts], (-1, 3)) for m in SHARES},
        {m: [accuracy.estimate_in_words(part, m) for part in parts] for m in SHARES},
        pvalues,
    )


def divided_areas(
    study: ShownStudy, test: Hashable, higher: bool, by: Hashable
) -> Divided:
    """Give the area of a graded test by one column."""
    study = (
        complete_cases(
            study,
            tuple(j for j in study.tally.incomplete if study.tally.names[j] == by),
        )
        or study
    )
    areas, subgroups = auc(study, [test], [by], higher), [*_subgroups(study, [by])]
    areas = areas.iloc[[k for k, _, _ in subgroups]]
    values = areas[["estimate", "ci_low", "ci_high"]].to_numpy(copy=True)
    values[areas["patients"] < study.min_shown] = np.nan
    patients = [phrases.shown_count(study, n) for n in areas["patients"]]
    cells = [phrases.with_limits("{:.3f}".format, *row) for row in values]
    return Divided(
        phrases.name(study, test),
        [level for _, (level,), _ in subgroups],
        [TextColumn(phrases.people(study), patients), TextColumn("Area", cells)],
        {"auc": values},
        {"auc": [f"{area:.3f}" for area in values[:, 0]]},
        {"auc": of_areas(study, test, [by], "auto")["p_value"].item()},
    )


def stacked(study: ShownStudy, by: Hashable, every: list[Divided]) -> Table:
    """Put the rows of some tests of one kind below one another."""
    names = [one.test * (k == 0) for one in every for k in range(len(one.labels))]
    levels = [label for one in every for label in one.labels]
    columns = zip(*(one.table for one in every), strict=True)
    return [
        TextColumn("Test", names, "left"),
        TextColumn(phrases.name(study, by), levels, "left"),
        *(
            c[0]._replace(cells=[cell for part in c for cell in part.cells])
            for c in columns
        ),
    ]


def subgroup_caption(study: ShownStudy, by: Hashable, every: list[Divided]) -> str:
    """Say what a table or a figure of some tests of one kind shows."""
    what = (
        "Area under the ROC curve"
        if "auc" in every[0].values
        else "Sensitivity and specificity"
    )
    name = phrases.name(study, by)
    return (
        f"{what} for {phrases.outcome(study)} within each level of {name}, with "
        f"{phrases.confidence(study)} confidence intervals."
    ) + f" Patients who lack {name} are left out." * study.tally.column(by).has_missing


def heterogeneity_section(
    study: ShownStudy, divided: dict[Hashable, list[Divided]]
) -> tuple[Section, list[str]]:
    """Give the tests of heterogeneity, adjusted for their number, and the findings."""
    tests = [
        (by, one, m)
        for by, every in divided.items()
        for one in every
        for m in one.pvalues
    ]
    if not tests:
        return [
            "The subgroups are not compared, since that needs all to be verified."
        ], []
    raw = np.array([one.pvalues[measure] for _, one, measure in tests])
    rows, claims, hints, differing = [], [], [], set()
    for (by, one, measure), p, adjusted in zip(
        tests, raw, adjust_defined(raw, study.p_adjust), strict=True
    ):
        name = phrases.name(study, by)
        rows.append(
            [
                name,
                one.test,
                NOUNS[measure],
                *(phrases.p_value(study, x) for x in (p, adjusted)),
            ]
        )
        if adjusted <= study.alpha:
            differing.add(by)
            claims.append(
                f"The {NOUNS[measure]} of {one.test} differs by {name} (adjusted "
                f"{phrases.p_is(study, adjusted)}){_span(one, measure)}."
            )
        elif p <= study.alpha:
            hints.append(
                f"the {NOUNS[measure]} of {one.test} by {name} "
                f"({phrases.p_is(study, p)})"
            )
    if alike := [
        by for by in dict.fromkeys(by for by, _, _ in tests) if by not in differing
    ]:
        named = phrases.series([phrases.name(study, by) for by in alike], "or")
        claims.append(
            f"No test's accuracy is shown to differ by {named}, which does not prove "
            "it the same."
        )
    if hints:
        claims.append(
            f"A difference in {phrases.series(hints)} is suggested, but not after "
            "allowing for the number of tests."
        )
    caption = (
        "Tests of heterogeneity: does the accuracy differ between the subgroups? The "
        f"adjusted p-values have {phrases.adjustment(study)} for the "
        f"{np.count_nonzero(~np.isnan(raw))} tests."
    )
    headings = ["Subgroups", "Test", "Measure", "p", "Adjusted p"]
    return [Captioned(caption, table_of(headings, rows, 3))], claims


def _span(one: Divided, measure: str) -> str:
    """Quote the two subgroups that are most clearly the lowest and the highest."""
    _, low, high = one.values[measure].T
    if np.count_nonzero(~np.isnan(low)) < 2:
        return ""
    # By their limits, a subgroup of two patients is not taken for an extreme.
    ends = np.nanargmin(high), np.nanargmax(low)
    first, second = (f"{one.words[measure][k]} for {one.labels[k]}" for k in ends)
    return f": it is {first}, and {second}" * bool(ends[0] != ends[1])


def patterns_section(
    request: Accuracy[ShownStudy], covariates: list[Hashable]
) -> Section:
    """Give every measure of a test in each pattern of the covariates."""
    study, (labels, parts) = request.study, _parts(request, covariates)
    if not parts:
        return []
    lead = table_of(
        [phrases.name(study, name) for name in covariates], labels, len(covariates)
    )
    of = (
        f"of {name_of(request)} in each pattern of "
        f"{phrases.joined(study, covariates)}, with {phrases.confidence(study)} "
        "confidence intervals."
    )
    tables = (
        (f"Likelihood ratios and diagnostic odds ratio (DOR) {of}", RATIOS),
        (
            f"Predictive values, and odds of disease after each result, {of} "
            f"{accuracy.predictive_values(request)}",
            (*VALUES, "post_odds_pos", "post_odds_neg"),
        ),
    )
    first = [
        *accuracy.count_columns(parts, request.states)[:4],
        *accuracy.columns_of(parts, SHARES),
    ]
    section: Section = [Captioned(f"Sensitivity and specificity {of}", [*lead, *first])]
    for caption, measures in tables:
        section.append(
            Captioned(caption, [*lead, *accuracy.columns_of(parts, measures)])
        )
    return section
