"""What a summary says of missing values."""

from collections import defaultdict

import numpy as np

from sklearn_da._core.thresholds import N_IMPUTATIONS, N_ROUNDS
from sklearn_da._regression.missing import are_few_lacking, share_lacking
from sklearn_da._regression.regression import Record
from sklearn_da._summary.adjusted import Adjusted
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted

_OTHER_WAYS = {"drop": "complete cases alone", "category": "missing as a level"}


def lacking(study: ShownStudy) -> list[str]:
    """Say how many patients lack each predictor."""
    tally, parts = study.tally, []
    for j, column in enumerate(tally.columns):
        if column.has_missing:
            patients = tally.level_patients(j)[-1]
            parts.append(f"{phrases.name(study, column.name)} ({amount(patients)})")
    if (room := study.style.room(12)) < len(parts):
        parts[room:] = [f"{len(parts) - room} more"]
    who = f"The {study.sampling.noun}s without a recorded value are, by predictor"
    return [f"{who}: {phrases.series(parts)}."] if parts else []


def missing_findings(adjusted: Adjusted) -> list[str]:
    """Say how the adjusted results handle missing values, and if that matters."""
    if adjusted.predictors is None:
        return []
    sentences = missing_caveats(adjusted)
    if changes := adjusted.other_verdicts:
        parts = [
            f"for {phrases.joined(adjusted.study, names)} with {_OTHER_WAYS[way]}"
            for way, names in changes.items()
        ]
        sentences.append(f"The verdict would change {', and '.join(parts)}.")
    return sentences


def missing_caveats(adjusted: Adjusted) -> list[str]:
    """Say how many patients lack a value, and what the regression does with them."""
    study, tally = adjusted.study, adjusted.study.tally
    if not (share := share_lacking(tally)):
        return []
    patients, missing = share * tally.patients.sum(), adjusted.regression.record.missing
    who = (
        f"{counted(round(patients, 6), study.sampling.noun)} ({phrases.percent(share)})"
    )
    how = {
        "drop": "leave them out",
        "impute": "use multiple imputation, which assumes that values are missing at "
        "random",
        "category": "take missing as a level, which leaves them only partly adjusted",
    }[missing]
    if adjusted.is_crude:
        how = "use the recorded values" if missing == "category" else how
        return [f"Some value is missing for {who}. The crude results {how}."]
    text = f"Some value is missing for {who}. The adjusted results {how}."
    is_chosen = missing == "drop" and adjusted.request.missing == "auto"
    if is_chosen and not are_few_lacking(tally):
        text += ' That saves time in so large a table; missing="impute" keeps them.'
    return [text, *_blank_caveats(adjusted)]


def _blank_caveats(adjusted: Adjusted) -> list[str]:
    """Give one caveat for the levels of each column that lack some others."""
    study = adjusted.regression.all_patients
    columns = defaultdict(list)
    for column, owner, levels in adjusted.regression.blanks:
        columns[owner, levels].append(column)
    caveats = []
    for (owner, levels), names in columns.items():
        column, what = study.tally.column(owner), phrases.joined(study, names)
        who = phrases.results(study, column, np.isin(column.codes, levels))
        caveats.append(
            f"All or nearly all patients whose {phrases.name(study, owner)} is {who} "
            f"lack {what}, and so cannot truly be adjusted for it. Their own effect is "
            "not estimated. If a blank means no or zero, fill that in and fit again."
        )
    return caveats


def missing_methods(adjusted: Adjusted, record: Record) -> list[str]:
    """Describe how the regressions handled missing values."""
    study, tested = adjusted.study, adjusted.analysed
    if record.missing == "category":
        return []
    call = f'In sklearn-da, odds_ratios(missing="{record.missing}") does this.'
    if record.missing == "drop":
        n_complete = counted(tested.tally.patients.sum(), study.sampling.noun)
        return [f"The regressions used the {n_complete} who had every value.", call]
    names = record.imputed
    given = ["the other predictors", "the outcome"]
    tests = "Chan and Meng's likelihood-ratio test"
    if study.sampling.design:
        given += ["the weights"] * study.sampling.is_weighted
        given += ["each cluster's mean outcome"] * (study.sampling.groups is not None)
        tests = "the rule of Li, Meng, Raghunathan and Rubin"
    return [
        f"For the regressions, missing values of {phrases.joined(study, names)} were "
        f"taken to be missing at random, and imputed {N_IMPUTATIONS} times by chained "
        f"equations ({N_ROUNDS} rounds).",
        "Each was drawn from a conditional odds-ratio model (Chen, Xie and Qian) with "
        f"the terms of the analysis, given {phrases.series(given)}.",
        f"Estimates were pooled by Rubin's rules, and tests by {tests}.",
        call,
    ]
