"""What a summary says of risk strata."""

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import LEAST_GAIN
from sklearn_da._strata.cross_validation import N_FOLDS
from sklearn_da._strata.growing import StrataSettings
from sklearn_da._strata.strata import (
    Strata,
    expected_risks,
    rules_table,
    strata_worth,
    validated_share,
)
from sklearn_da._summary.sections.patients import grouped_table, outcome_columns
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, Table, TextColumn
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted, shorten
from sklearn_da._utils.typing import Array

RULES_HEADING = "Who: any one rule (patients)"


def shown_strata(study: ShownStudy, strata: Strata) -> Array:
    """Return the strata that are large enough to show, from the highest risk down."""
    order = study.by_risk(strata.expected)
    if not study.min_shown:
        return order
    return order[~study.hidden(strata.tree.apply(study.tally.codes))[order]]


def stratum_counts(study: ShownStudy, strata: Strata) -> ShownCounts:
    """Count the patients of each stratum."""
    return ShownCounts.of(study, strata.tree.apply(study.tally.codes))


def rule_lines(
    study: ShownStudy,
    rules: pd.DataFrame,
    stratum: int,
    max_rules: int,
    longest: int = 300,
) -> list[str]:
    """List the largest rules of a stratum, and count the rest."""
    its_rules = rules[rules["stratum"] == stratum]
    if len(its_rules) == 1:
        return [shorten(its_rules["rule"].iloc[0], longest)]
    shown = its_rules if len(its_rules) == max_rules + 1 else its_rules[:max_rules]
    shown = shown[shown["patients"] >= study.min_shown]
    rest = its_rules["patients"][len(shown) :]
    lines = [
        (shorten(rule, longest), n) for _, rule, n in shown.itertuples(index=False)
    ]
    lines += [(counted(len(rest), "more rule"), rest.sum())] * bool(len(rest))
    if 0 < rest.sum() < study.min_shown:  # The others' counts would give it back.
        return [f"- {text}" for text, _ in lines]
    return [f"- {text} ({amount(patients)})" for text, patients in lines]


def stratum_columns(
    study: ShownStudy, strata: Strata, order: Array
) -> tuple[Table, list[str]]:
    """Return columns of text for the outcomes of some strata, and notes on them."""
    shown = stratum_counts(study, strata)
    columns, notes = outcome_columns(study, strata.counts, order, shown)
    chosen = (
        "These patients chose the strata, so the observed differences are too large."
    )
    if (diseased := study.disease_or_guess()) is None:
        return columns, [chosen, *notes]
    risks = expected_risks(study, strata, diseased).T[order]
    expected = [phrases.with_limits(phrases.percent, *row) for row in risks]
    columns[1:2] = [
        columns[1]._replace(heading="Observed"),
        TextColumn(f"Expected ({phrases.confidence(study)} CI)", expected),
    ]
    meaning = (
        f"The expected {phrases.risk(study)} allows for that, and is the one to quote."
    )
    return columns, [chosen, meaning, *notes]


def strata_section(
    study: ShownStudy, strata: Strata, max_rules: int, longest: int
) -> Section:
    """List the strata from the highest risk down, each with its rules."""
    rules = rules_table(study, strata.tree, brief=True)
    if len(strata.counts) == 1:
        return [
            "No kinds of patient were told apart: no split of the patients was "
            "significant, allowing for the search. That does not prove them alike."
        ]
    order = shown_strata(study, strata)
    lines = [rule_lines(study, rules, stratum, max_rules, longest) for stratum in order]
    columns, notes = stratum_columns(study, strata, order)
    size = f"{len(strata.counts)} strata, from {counted(len(rules), 'rule')}."
    remedy = study.style.advice("To test them, validate a RiskStrata on new patients.")
    table = grouped_table("Stratum", order, columns, RULES_HEADING, lines)
    caption = (
        f"Kinds of patient that differ in {phrases.measure(study)}, "
        f"{phrases.cohort(study)}. A patient is in a stratum if any one of its rules "
        "holds."
    )
    return [" ".join([size, *notes, *remedy]), Captioned(caption, table)]


def can_cross_validate(study: ShownStudy) -> bool:
    """Tell whether each fold would have a few patients."""
    return bool(study.tally.patients.sum() >= 2 * N_FOLDS)


def validated_part(study: ShownStudy) -> str:
    """Say so if only a sample of the patients is cross-validated."""
    share = validated_share(study)
    return f", on a random {share:.0%} of the patients" if share < 1 else ""


def holds_up(study: ShownStudy, strata: Strata) -> bool:
    """Tell whether cross-validation leaves the strata standing, or could not judge."""
    if not can_cross_validate(study):
        return True
    loss, prevalence = strata_worth(study, strata.settings)["log_loss"]
    return bool(loss <= prevalence * (1 - LEAST_GAIN))


def worth_section(study: ShownStudy, settings: StrataSettings) -> Section:
    """Compare the cross-validated search with the prevalence alone."""
    if not can_cross_validate(study):
        return ["Not cross-validated: there are too few patients."]
    worth = strata_worth(study, settings)
    auc = ["n/a" if np.isnan(value) else f"{value:.2f}" for value in worth["auc"]]
    auc_heading = (
        "Mean AUC of the classes" if study.disease_or_guess() is None else "AUC"
    )
    table = [
        TextColumn("", ["Strata", "Prevalence alone"], "left"),
        TextColumn(
            "Log loss (lower is better)", [f"{v:.3f}" for v in worth["log_loss"]]
        ),
        TextColumn(auc_heading, auc),
    ]
    return [
        f"The whole search was repeated in {N_FOLDS}-fold cross-validation"
        f"{validated_part(study)}. "
        f"The strata {_verdict(worth)}. A regression may predict better: sklearn-da's "
        "compare_with_logistic measures that.",
        Captioned(
            f"Cross-validated prediction of {phrases.outcome(study)}. AUC is the area "
            "under the ROC curve.",
            table,
        ),
    ]


def worth_caveat(study: ShownStudy, strata: Strata) -> str:
    """Say in one sentence how far the strata can be trusted."""
    if not can_cross_validate(study):
        return (
            "These patients chose the strata, and are too few to cross-validate them."
        )
    verdict = _verdict(strata_worth(study, strata.settings))
    return f"These patients chose the strata, which in cross-validation {verdict}."


def _verdict(worth: pd.DataFrame) -> str:
    strata, prevalence = worth["log_loss"]
    if strata >= prevalence * (1 - 1e-9):
        return "predict no better than the prevalence alone"
    if strata > prevalence * (1 - LEAST_GAIN):
        return "predict hardly better than the prevalence alone"
    return "predict better than the prevalence alone"


def no_rule(study: ShownStudy) -> str:
    """Say that the strata did not hold up."""
    if study.disease_or_guess() is None:
        return "No simple rule told the outcomes apart in cross-validation."
    return "No simple rule told high-risk from low-risk patients in cross-validation."
