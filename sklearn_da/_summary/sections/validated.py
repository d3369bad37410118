"""What a summary says of strata that are tested on new patients."""

from typing import Any

import numpy as np

from sklearn_da._profiles.pairs import report_letters
from sklearn_da._strata.strata import Strata, rules_table
from sklearn_da._summary.sections.patients import grouped_table, outcome_columns
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, TextColumn
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import shorten
from sklearn_da._utils.typing import Array


def promises_of(study: ShownStudy, strata: Strata) -> dict[str, Any]:
    """Return each stratum's rules and expected shares, as a pickle may hold them."""
    rules = rules_table(study, strata.tree, brief=True)
    return {
        "rules": [texts.tolist() for _, texts in rules.groupby("stratum")["rule"]],
        "classes": study.tally.classes.tolist(),
        "shares": strata.shares.tolist(),
    }


def _strata(study: ShownStudy, rows: Array) -> list[int]:
    (column,) = study.tally.columns
    return [column.values[code] for code in column.codes[rows]]


def profile_names(study: ShownStudy, rows: Array) -> list[str]:
    """Say who some profiles are, in words that follow "the patients"."""
    if study.validated is None:
        return [f"with {label}" for label in study.profile_labels(rows)]
    rules = study.validated["rules"]
    return [
        f"for whom {rules[k][0]}"
        if len(rules[k]) == 1
        else f"of stratum {k}, such as those for whom {rules[k][0]}"
        for k in _strata(study, rows)
    ]


def validated_section(
    study: ShownStudy,
    validated: dict[str, Any],
    rows: Array,
    max_rules: int,
    longest: int,
) -> Section:
    """List the strata with their rules, and the expected beside the observed."""
    tally, diseased = study.tally, study.disease_or_guess()
    rows = rows[study.by_risk(tally.counts[rows])]
    strata = _strata(study, rows)
    shares = np.array(validated["shares"])[strata]
    shown = ShownCounts.of_profiles(study)
    columns, notes = outcome_columns(study, tally.counts, rows, shown)
    if diseased is None:
        place = {label: j for j, label in enumerate(validated["classes"])}
        order = [
            place.get(label, -1)
            for label in tally.classes[tally.stage_order()].tolist()
        ]
        expected = np.column_stack([shares, np.zeros(len(rows))])[:, order]
        columns.append(
            TextColumn(
                "Expected",
                ["/".join(f"{100 * s:.0f}" for s in row) for row in expected],
            )
        )
    else:
        sick = [
            label in tally.classes[diseased].tolist() for label in validated["classes"]
        ]
        outcomes = study.sampling.outcomes(np.arange(len(tally.counts)), diseased)
        ends = outcomes.share([0], [1], study.alpha)[1:].T[rows]
        observed = [
            f"{risk} ({phrases.limits(phrases.percent, *interval)})"
            for risk, interval in zip(columns[1].cells, ends, strict=True)
        ]
        columns[1:2] = [
            TextColumn("Expected", [phrases.percent(min(p, 1)) for p in shares @ sick]),
            TextColumn(f"Observed ({phrases.confidence(study)} CI)", observed),
        ]
    opening = ["Other patients chose these strata, and gave what is expected of them."]
    if (letters := report_letters(study, rows)) is not None:
        columns.append(TextColumn("Group", letters))
        opening.append("Strata that share a letter were not shown to differ.")
    lines = []
    for stratum in strata:
        rules = [shorten(rule, longest) for rule in validated["rules"][stratum]]
        if len(rules) > max_rules + 1:
            rules[max_rules:] = [f"{len(rules) - max_rules} more rules"]
        lines.append(rules if len(rules) == 1 else [f"- {rule}" for rule in rules])
    table = grouped_table(
        "Stratum", np.array(strata), columns, "Who: any one rule", lines
    )
    caption = (
        f"The strata, with {phrases.measure(study)} as expected and as observed, "
        f"{phrases.cohort(study)} who did not choose the strata."
    )
    return [" ".join(opening + notes), Captioned(caption, table)]
