"""What a summary says of risk strata."""

import numpy as np
import pandas as pd

from sklearn_da._inference.strata import StrataSettings
from sklearn_da._inference.validation import N_FOLDS
from sklearn_da._models.tree import Tree
from sklearn_da._results.strata import rules_table, strata_worth
from sklearn_da._results.study import Study
from sklearn_da._summary.layout import Section, Summary, Table
from sklearn_da._summary.patients import (
    grouped_table,
    outcome_columns,
    patients_section,
)
from sklearn_da._utils.messages import amount, counted, shorten

RULES_HEADING = "Who: any one rule (patients)"
_LONGEST_RULE = 300


def summarise_strata(study: Study, tree: Tree, settings: StrataSettings) -> Summary:
    """Write the report of a `RiskStrata`."""
    return Summary._render(
        {
            "Patients": patients_section(study),
            "Which kinds of patient differ?": strata_section(study, tree, 6),
            "How well do the strata predict?": worth_section(study, settings),
        }
    )


def rule_lines(rules: pd.DataFrame, stratum: int, max_rules: int) -> list[str]:
    """List the largest rules of a stratum, and count the rest."""
    own = rules[rules["stratum"] == stratum]
    shown = own if len(own) == max_rules + 1 else own[:max_rules]
    if len(own) == 1:
        return [shorten(own["rule"].iloc[0], _LONGEST_RULE)]
    lines = [
        f"- {shorten(rule, _LONGEST_RULE)} ({amount(patients)})"
        for _, rule, patients in shown.itertuples(index=False)
    ]
    if len(rest := own[len(shown) :]):
        lines.append(f"- {len(rest):,} more rules ({amount(rest['patients'].sum())})")
    return lines


def strata_section(study: Study, tree: Tree, max_rules: int) -> Section:
    """List the strata from the highest risk down, each with its rules."""
    counts, rules = tree.counts(), rules_table(study.tally, tree)
    if len(counts) == 1:
        return [
            "No kinds of patient were told apart: no split of the patients was "
            "significant, allowing for the search. That does not prove them alike."
        ]
    order = study.by_risk(counts)
    lines = [rule_lines(rules, stratum, max_rules) for stratum in order]
    columns, notes = outcome_columns(study, counts[order])
    table = grouped_table("Stratum", order, columns, RULES_HEADING, lines)
    return [
        " ".join(
            [f"{len(counts)} strata, from {counted(len(rules), 'rule')}.", *notes]
        ),
        table,
        "These patients chose the strata, so the differences above are too large, most "
        "of all in small strata, and get no intervals or tests. For those, call "
        "validate of RiskStrata on new patients.",
    ]


def worth_section(study: Study, settings: StrataSettings) -> Section:
    """Compare the cross-validated search with the prevalence and a logistic model."""
    if study.tally.counts.sum() < 2 * N_FOLDS:
        return ["Not cross-validated: there are too few patients."]
    worth = strata_worth(study, settings)
    auc = ["n/a" if np.isnan(value) else f"{value:.2f}" for value in worth["auc"]]
    table: Table = [
        ("", ["Strata", "Prevalence alone", "Logistic regression"], "<"),
        ("Log loss (lower is better)", [f"{v:.3f}" for v in worth["log_loss"]], ">"),
        (
            "AUC" if study.diseased() is not None else "Mean AUC of the classes",
            auc,
            ">",
        ),
    ]
    return [
        f"The whole search was repeated in {N_FOLDS}-fold cross-validation. "
        + worth_verdict(worth),
        table,
    ]


def worth_verdict(worth: pd.DataFrame) -> str:
    """Say in a sentence what the strata are worth for new patients."""
    strata, prevalence, logistic = worth["log_loss"]
    if strata >= prevalence * (1 - 1e-9):
        return "The strata predict no better than the prevalence alone."
    if strata > prevalence * 0.99:
        return "The strata predict hardly better than the prevalence alone."
    if strata <= logistic:
        return "The strata predict at least as well as logistic regression."
    kept = min((prevalence - strata) / (prevalence - logistic), 0.99)
    return (
        f"The strata keep {kept:.0%} of what logistic regression gains over the "
        "prevalence."
    )
