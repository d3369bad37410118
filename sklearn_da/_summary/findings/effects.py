"""The findings on each predictor: whether it matters, and by how much."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._core.study import Study, largest
from sklearn_da._core.thresholds import SPARSE_COUNT, UNSTABLE
from sklearn_da._regression.levels import level_code
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.explanations import overlapping
from sklearn_da._summary.sections.predictors import OVERFITTED
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.level_tables import is_reference
from sklearn_da._summary.text.privacy import ShownCounts, level_counts
from sklearn_da._utils.typing import Array

_MAX_ITEMS = 5  # Of predictors, or subgroups: more make a list that nobody finishes.
_MAX_CLASSES = 4
_NOTABLE = 0.15  # A class is named if its change is this share of the largest.
_NUMBERS = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
]


def effect_findings(evidence: Evidence) -> list[str]:
    """Give each predictor one of three verdicts, and each that matters its size."""
    study, tests = evidence.study, evidence.predictors
    if tests is None:
        return []
    if evidence.is_overfitted:
        return [OVERFITTED]
    tests = tests.sort_values(["p_value", "statistic"], ascending=[True, False])
    found = tests.index[tests["reject"]].tolist()
    sentences = [_effect(evidence, name) for name in found[:_MAX_ITEMS]]
    if more := found[_MAX_ITEMS:]:
        verb = "matters" if len(more) == 1 else "matter"
        sentences.append(f"{phrases.joined(study, more)} also {verb}.")
    sentences += _interactions(evidence)
    return sentences + (_lesser_verdicts(evidence, tests) if len(tests) > 1 else [])


def _lesser_verdicts(evidence: Evidence, tests: pd.DataFrame) -> list[str]:
    study, levels, sentences = evidence.study, evidence.levels, []
    has_test, is_hinted = tests["df"] > 0, tests["p_value"] <= study.alpha
    if levels is not None:  # An interval that excludes 1 is a hint too.
        clear = levels[levels["p_value"] <= study.alpha]
        is_hinted |= tests.index.isin(clear.index.get_level_values(0))
    is_left = has_test & ~tests["reject"]
    is_left &= ~tests.index.isin(evidence.interacting)
    if not tests["reject"].any() and not evidence.interacting:
        sentences.append("No single predictor is shown to matter, given the others.")
        if pair := overlapping(evidence.tested):
            sentences.append(
                f"{phrases.joined(study, pair)} each matter alone, but they overlap."
            )
        is_left &= is_hinted
    if names := tests.index[is_left & is_hinted].tolist():
        n = int(has_test.sum())
        subject = "An effect of {} is" if len(names) == 1 else "Effects of {} are"
        sentences.append(
            f"{subject.format(phrases.joined(study, names))} suggested, but not after "
            f"allowing for the {_NUMBERS[n] if n < len(_NUMBERS) else n} tests."
        )
    if names := tests.index[is_left & ~is_hinted].tolist():
        sentences.append(
            f"{phrases.joined(study, names)} {'is' if len(names) == 1 else 'are'} not "
            "shown to matter, given the other predictors."
        )
    if names := tests.index[~has_test].tolist():
        sentences.append(
            f"{phrases.joined(study, names, 3)} cannot be tested, being constant or "
            "determined by the other predictors."
        )
    return sentences


def _effect(evidence: Evidence, name: Hashable) -> str:
    """Quote the clearest level of a predictor, with its risk where that is valid."""
    study, levels = evidence.readable, evidence.levels
    verdict = f"{phrases.name(study, name)} matters"
    verdict += " on average" * (name in evidence.interacting)
    own = None if levels is None else _rows_of(levels, 0, name)
    row = None if own is None else _clearest(own, study.alpha)
    if not study.binary and (
        own is None
        or row is None
        or evidence.ratios_are_unequal
        or not (_is_stable(own) & (own["p_value"].to_numpy() <= study.alpha))[row]
    ):
        return f"{verdict}{_class_by_class(evidence, name)}."
    if own is None or row is None:
        return f"{verdict}."
    if not _is_stable(own)[row]:
        return f"{verdict}: {_counts(study, own, row)}."
    if own["p_value"].iloc[row] > study.alpha:
        return f"{verdict}, though no one level is shown to differ from the reference."
    labels = _compared(own, row)
    risks = None if study.is_case_control or not study.binary else evidence.level_risks
    if risks is not None and len(labels) == 2:
        risks = _rows_of(risks, 0, name)["risk"].droplevel(0).reindex(labels)
    if risks is None or len(labels) < 2 or risks.isna().any():
        return f"{verdict}: {_odds_ratio(study, own, row)}."
    first, second = (
        f"{phrases.percent(risk)} {_at(study, name, label)}"
        for risk, label in zip(risks, labels, strict=True)
    )
    ratio, *ends = own[["odds_ratio", "ci_low", "ci_high"]].iloc[row]
    return (
        f"{verdict}: the {_adjusted(study)}risk is {first} and {second} (odds ratio "
        f"{phrases.ratio(ratio)}, {phrases.interval(study, phrases.ratio, *ends)})."
    )


def _rows_of(table: pd.DataFrame, depth: int, label: Any) -> pd.DataFrame:
    """Select by one level of the index, whatever the type of the label."""
    return table[table.index.get_level_values(depth).isin([label])]


def _adjusted(study: Study) -> str:
    return "adjusted " * (len(study.tally.names) > 1)


def _is_stable(levels: Any) -> Array:
    """Mark the odds ratios of one predictor that rest on enough patients to quote."""
    ratio, low, high = levels[["odds_ratio", "ci_low", "ci_high"]].to_numpy().T
    patients = levels["patients"].to_numpy()
    stable: Array = (high <= UNSTABLE * low) & (low > 0) & (patients >= SPARSE_COUNT)
    if (base := is_reference(levels)).any():  # A ratio per unit can be of any size.
        stable &= (ratio >= 1 / UNSTABLE) & (ratio <= UNSTABLE)
        stable &= patients[base][0] >= SPARSE_COUNT
    return stable


def _clearest(levels: pd.DataFrame, alpha: float) -> int | None:
    """Return the row of one predictor to quote, if any has enough patients."""
    pvalues = levels["p_value"].to_numpy()
    usable: Array = ~np.isnan(pvalues) & (levels["patients"].to_numpy() >= SPARSE_COUNT)
    if not usable.any():
        return None
    with np.errstate(divide="ignore"):
        sizes = np.abs(np.log(levels["odds_ratio"].to_numpy()))
    # A clear recorded value tells more than a missing one. In a huge cohort several
    # p-values are 0, and then the largest effect wins.
    is_missing = levels.index.get_level_values(-1).isna()
    is_missing &= (pvalues[~is_missing] <= alpha).any()
    return int(np.lexsort([-sizes, pvalues, is_missing, ~usable])[0])


def _compared(levels: pd.DataFrame, row: int) -> list[Any]:
    """Return the level of a row and that of its reference, which "per 10" lacks."""
    labels = levels.index.get_level_values(-1)
    return [labels[row], *labels[is_reference(levels)]]


def _at(study: Study, name: Hashable, level: Any) -> str:
    """Write "for women", "at <50" or "at 1"."""
    if pd.isna(level):
        return "when it is missing"
    (text,) = phrases.labels_for(study, [study.spell(name, level)], 60)
    is_value = not any(letter.isalpha() for letter in text.replace(" to ", ""))
    return f"{'at' if is_value else 'for'} {text}"


def _odds_ratio(study: Study, levels: pd.DataFrame, row: int) -> str:
    name, (level, *base) = levels.index[row][-2], _compared(levels, row)
    ratio, *ends = levels[["odds_ratio", "ci_low", "ci_high"]].iloc[row]
    contrast = str(level)
    if base:
        contrast = f"{_at(study, name, level)} against {study.spell(name, base[0])}"
    of = "" if study.binary else " of a higher stage"
    is_adjusted = len(study.tally.names) >= levels.index.nlevels
    return (
        f"the {'adjusted ' * is_adjusted}odds ratio{of} is {phrases.ratio(ratio)} "
        f"({phrases.interval(study, phrases.ratio, *ends)}) {contrast}"
    )


def _counts(study: Study, levels: pd.DataFrame, row: int) -> str:
    """Give the counts behind an odds ratio that is too unstable to quote."""
    *subgroup, name, _ = levels.index[row]
    if not study.binary or len(labels := _compared(levels, row)) < 2:
        return "the patients are too few to say by how much"
    column = study.tally.column(name)
    shown = level_counts(study, column)
    if subgroup:  # All other patients go into one more set.
        by = study.tally.column(levels.attrs["by"])
        inside = by.codes == level_code(by, subgroup[0])
        shown = ShownCounts.of(
            study, np.where(inside, column.codes, len(column.values))
        )
    diseased: Any = study.disease_or_guess()
    first, second = (
        f"{shown.count(k, diseased)} of {shown.count(k)}{what} "
        f"{_at(study, name, label)}"
        for label, what in zip(labels, [" are diseased", ""], strict=True)
        if (k := level_code(column, label)) is not None
    )
    return f"{first}, and {second}; the odds ratio is too unstable to quote"


def _class_by_class(evidence: Evidence, name: Hashable) -> str:
    """Give the classes' shares at the two levels between which they differ most."""
    study, risks = evidence.readable, evidence.level_risks
    own = None if risks is None else _rows_of(risks, 0, name)
    names, filled = phrases.class_names(study), study.tally.counts.sum(axis=0) > 0
    classes = [names[j] for j in study.tally.stage_order() if filled[j]]
    if own is None or len(own) < 2 * len(classes):
        return ""
    shares = own["risk"].to_numpy().reshape(-1, len(classes))
    apart = np.abs(shares[:, None] - shares).sum(axis=2)
    base, other = divmod(int(apart.argmax()), len(apart))
    change = np.abs(shares[other] - shares[base])
    parts = [
        f"{classes[j]} {shares[other, j]:.0%} vs {shares[base, j]:.0%}"
        for j in largest(change, _MAX_CLASSES)
        if change[j] >= _NOTABLE * change.max()
    ]
    first, second = (own.index[k * len(classes)][1] for k in (other, base))
    return (
        f": {_at(study, name, first)} vs {study.spell(name, second)}, the "
        f"{_adjusted(study)}shares are {'; '.join(parts)}"
    )


def _interactions(evidence: Evidence) -> list[str]:
    """Name what depends on what, and give the effect in each subgroup."""
    study, table, sentences = evidence.readable, evidence.subgroups, []
    pair = evidence.interacting
    if evidence.has_interactions and (test := evidence.interactions) is not None:
        what = "Some effects depend on the other predictors"
        if pair:
            first, second = (phrases.name(study, column) for column in pair)
            what = f"The effect of {first} depends on {second}"
        p = phrases.test_p(study, test)
        sentences.append(f"{what} (test of any interaction, {p}).")
    if table is None:
        return sentences
    if study.by is None:
        return sentences + _in_subgroups(study, table)
    names = table.index.get_level_values(1)
    pvalues = table["interaction_p"][~names.duplicated()]
    by = phrases.name(study, study.by)
    differs = adjust_defined(pvalues.to_numpy(), study.p_adjust) <= study.alpha
    if not differs.any():
        return [*sentences, f"No odds ratio is shown to differ by {by}."]
    for (_, name, _), p in pvalues[differs].items():
        if pair != [name, study.by]:
            sentences.append(
                f"The effect of {phrases.name(study, name)} depends on {by} "
                f"({phrases.p_is(study, p)})."
            )
        sentences += _in_subgroups(study, _rows_of(table, 1, name))
    return sentences


def _in_subgroups(study: Study, table: pd.DataFrame) -> list[str]:
    """Quote one predictor's clearest level, in each subgroup that has it."""
    by, name = table.attrs["by"], table.index[0][1]
    if table["p_value"].isna().all():
        return []
    level, sentences = table.index[table["p_value"].argmin()][2], []
    for subgroup in table.index.get_level_values(0).unique():
        own = _rows_of(table, 0, subgroup)
        is_level: Array = (
            own.index.get_level_values(2).isin([level]) & own["p_value"].notna()
        )
        has_reference = name in dict(study.per) or is_reference(own).any()
        if is_level.any() and has_reference:
            row = int(is_level.argmax())
            size = (_odds_ratio if _is_stable(own)[row] else _counts)(study, own, row)
            where = study.spell(by, subgroup)
            sentences.append(
                f"{phrases.name(study, name)} where {phrases.name(study, by)} is "
                f"{where}: {size}."
            )
    return sentences if len(sentences) <= _MAX_ITEMS else []
