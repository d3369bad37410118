"""The findings on each predictor: whether it matters, and by how much."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._core.thresholds import SPARSE_COUNT, UNSTABLE
from sklearn_da._regression.levels import level_code
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.explanations import overlapping
from sklearn_da._summary.sections.predictors import OVERFITTED
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.level_tables import is_reference
from sklearn_da._summary.text.privacy import ShownCounts, level_counts
from sklearn_da._summary.text.shown import ShownStudy, largest
from sklearn_da._utils.typing import Array

_MAX_ITEMS = 5  # Of predictors, or subgroups: more make a list that nobody finishes.
_MAX_CLASSES = 4
_NOTABLE = 0.15  # A class is named if its change is this share of the largest.
_NUMBERS = dict(
    enumerate(
        ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine"], 1
    )
)


def effect_findings(evidence: Evidence) -> list[str]:
    """Give each predictor one of three verdicts, and each that matters its size."""
    study = evidence.study
    if evidence.predictors is None:
        return []
    if evidence.is_overfitted:
        return [OVERFITTED]
    tests = evidence.predictors.table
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
        clear = levels.table[levels.table["p_value"] <= study.alpha]
        is_hinted |= tests.index.isin(clear.index.get_level_values(0))
    is_left = has_test & ~tests["reject"]
    is_left &= ~tests.index.isin(evidence.interacting)
    # A flat line through a U shape does not show that the predictor is idle.
    if bent := tests.index[is_left & tests.index.isin(evidence.bent)].tolist():
        which = phrases.joined(study, bent)
        sentences.append(f"A straight line does not describe the effect of {which}.")
        is_left &= ~tests.index.isin(bent)
    if not (evidence.mattering or evidence.interacting or bent):
        sentences.append("No single predictor is shown to matter, given the others.")
        if pair := overlapping(evidence.analysed):
            sentences.append(
                f"{phrases.joined(study, pair)} each matter alone, but they overlap."
            )
        is_left &= is_hinted
    if names := tests.index[is_left & is_hinted].tolist():
        n = int(has_test.sum())
        subject = "An effect of {} is" if len(names) == 1 else "Effects of {} are"
        sentences.append(
            f"{subject.format(phrases.joined(study, names))} suggested, but not after "
            f"allowing for the {_NUMBERS.get(n, n)} tests."
        )
    if names := tests.index[is_left & ~is_hinted].tolist():
        sentences.append(
            f"{phrases.joined(study, names)} {'is' if len(names) == 1 else 'are'} not "
            "shown to matter, given the other predictors."
        )
    has_caveat = tests.index.isin([blank.owner for blank in evidence.blanks])
    if names := tests.index[~has_test & ~has_caveat].tolist():
        sentences.append(
            f"{phrases.joined(study, names, 3)} cannot be tested, being constant or "
            "determined by the other predictors."
        )
    return sentences


def _effect(evidence: Evidence, name: Hashable) -> str:
    """Say that a predictor matters, and by how much if that can be said."""
    study = evidence.analysed
    verdict = f"{phrases.name(study, name)} matters"
    verdict += " on average" * (name in evidence.interacting)
    size = (_size_of_risk if study.binary else _size_of_classes)(evidence, name)
    return f"{verdict}{size}."


def _quoted_row(evidence: Evidence, name: Hashable) -> tuple[pd.DataFrame, int] | None:
    """Return a predictor's odds ratios and the clearest one, if it has any."""
    if evidence.levels is None:
        return None
    levels = _rows_of(evidence.levels.table, 0, name)
    row = _clearest(levels, evidence.study.alpha)
    return None if row is None else (levels, row)


def _size_of_classes(evidence: Evidence, name: Hashable) -> str:
    """Quote the odds ratio of a higher stage if it is sound, or else the shares."""
    study, quoted = evidence.analysed, _quoted_row(evidence, name)
    if quoted is not None and not evidence.ratios_are_unequal:
        levels, row = quoted
        if _is_stable(levels)[row] and levels["p_value"].iloc[row] <= study.alpha:
            return f": {_odds_ratio(study, levels, row)}"
    return _class_by_class(evidence, name)


def _size_of_risk(evidence: Evidence, name: Hashable) -> str:
    """Quote the clearest level of a predictor, with its risk where that is valid."""
    if (quoted := _quoted_row(evidence, name)) is None:
        return ""
    study, (levels, row) = evidence.analysed, quoted
    if not _is_stable(levels)[row]:
        return f": {_counts(study, levels, row)}"
    if levels["p_value"].iloc[row] > study.alpha:
        return ", though no one level is shown to differ from the reference"
    return f": {_two_risks(evidence, levels, row) or _odds_ratio(study, levels, row)}"


def _two_risks(evidence: Evidence, levels: pd.DataFrame, row: int) -> str:
    """Quote the risks at a level and at its reference; nothing if it lacks either."""
    study, name = evidence.analysed, levels.index[row][0]
    labels = _compared(levels, row)
    if study.is_case_control or evidence.level_risks is None or len(labels) < 2:
        return ""
    risks = _rows_of(evidence.level_risks.table, 0, name)["risk"]
    if (risks := risks.droplevel(0).reindex(labels)).isna().any():
        return ""
    first, second = (
        f"{phrases.percent(risk)} {_at(study, name, label)}"
        for risk, label in zip(risks, labels, strict=True)
    )
    ratio, *ends = levels[["odds_ratio", "ci_low", "ci_high"]].iloc[row]
    return (
        f"the {_adjusted(study)}risk is {first} and {second} (odds ratio "
        f"{phrases.ratio(ratio)}, {phrases.interval(study, phrases.ratio, *ends)})"
    )


def _rows_of(table: pd.DataFrame, depth: int, label: Any) -> pd.DataFrame:
    """Select by one level of the index, whatever the type of the label."""
    return table[table.index.get_level_values(depth).isin([label])]


def _adjusted(study: ShownStudy) -> str:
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


def _at(study: ShownStudy, name: Hashable, level: Any) -> str:
    """Write "for women", "at <50" or "at 1"."""
    if pd.isna(level):
        return "when it is missing"
    (text,) = phrases.labels_for(study, [study.spell(name, level)], 60)
    is_value = not any(letter.isalpha() for letter in text.replace(" to ", ""))
    return f"{'at' if is_value else 'for'} {text}"


def _odds_ratio(study: ShownStudy, levels: pd.DataFrame, row: int) -> str:
    name, (level, *base) = levels.index[row][-2], _compared(levels, row)
    ratio, *ends = levels[["odds_ratio", "ci_low", "ci_high"]].iloc[row]
    contrast = "when it is missing, against its mean" if pd.isna(level) else str(level)
    if base:
        contrast = f"{_at(study, name, level)} against {study.spell(name, base[0])}"
    of = "" if study.binary else " of a higher stage"
    is_adjusted = len(study.tally.names) >= levels.index.nlevels
    return (
        f"the {'adjusted ' * is_adjusted}odds ratio{of} is {phrases.ratio(ratio)} "
        f"({phrases.interval(study, phrases.ratio, *ends)}) {contrast}"
    )


def _counts(
    study: ShownStudy, levels: pd.DataFrame, row: int, by: Hashable = None
) -> str:
    """Give the counts behind an odds ratio that is too unstable to quote."""
    *subgroup, name, _ = levels.index[row]
    if not study.binary or len(labels := _compared(levels, row)) < 2:
        return "the patients are too few to say by how much"
    column = study.tally.column(name)
    shown = level_counts(study, column)
    if subgroup:  # All other patients go into one more set.
        subgroups = study.tally.column(by)
        inside = subgroups.codes == level_code(subgroups, subgroup[0])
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
    study, risks = evidence.analysed, evidence.level_risks
    levels = None if risks is None else _rows_of(risks.table, 0, name)
    names, filled = phrases.class_names(study), study.tally.counts.sum(axis=0) > 0
    classes = [names[j] for j in study.tally.stage_order() if filled[j]]
    if levels is None or len(levels) < 2 * len(classes):
        return ""
    shares = levels["risk"].to_numpy().reshape(-1, len(classes))
    apart = np.abs(shares[:, None] - shares).sum(axis=2)
    base, other = divmod(int(apart.argmax()), len(apart))
    change = np.abs(shares[other] - shares[base])
    parts = [
        f"{classes[j]} {shares[other, j]:.0%} vs {shares[base, j]:.0%}"
        for j in largest(change, _MAX_CLASSES)
        if change[j] >= _NOTABLE * change.max()
    ]
    first, second = (levels.index[k * len(classes)][1] for k in (other, base))
    return (
        f": {_at(study, name, first)} vs {study.spell(name, second)}, the "
        f"{_adjusted(study)}shares are {'; '.join(parts)}"
    )


def _interactions(evidence: Evidence) -> list[str]:
    """Name what depends on what, and give the effect in each subgroup."""
    study, ratios, sentences = evidence.analysed, evidence.subgroups, []
    pair = evidence.interacting
    if evidence.has_interactions and (test := evidence.interactions) is not None:
        what = "Some effects depend on the other predictors"
        if pair:
            first, second = (phrases.name(study, column) for column in pair)
            what = f"The effect of {first} depends on {second}"
        p = phrases.test_p(study, test)
        sentences.append(f"{what} (test of any interaction, {p}).")
    if ratios is None:
        return sentences
    if evidence.request.by is None:
        return sentences + _in_subgroups(study, ratios)
    names = ratios.table.index.get_level_values(1)
    pvalues = ratios.table["interaction_p"][~names.duplicated()]
    by = phrases.name(study, ratios.by)
    differs = adjust_defined(pvalues.to_numpy(), study.p_adjust) <= study.alpha
    if not differs.any() and ratios.by not in pair:  # Else it would contradict that.
        return [*sentences, f"No odds ratio is shown to differ by {by}."]
    for (_, name, _), p in pvalues[differs].items():
        if pair != [name, ratios.by]:
            sentences.append(
                f"The effect of {phrases.name(study, name)} depends on {by} "
                f"({phrases.p_is(study, p)})."
            )
        sentences += _in_subgroups(study, ratios.take(names.isin([name])))
    return sentences


def _in_subgroups(study: ShownStudy, ratios: OddsRatios) -> list[str]:
    """Quote one predictor's clearest level, in each subgroup that has it."""
    table, by, name = ratios.table, ratios.by, ratios.table.index[0][1]
    if table["p_value"].isna().all():
        return []
    level, sentences = table.index[table["p_value"].argmin()][2], []
    is_line = name in ratios.record.plan.entered_as("line")
    for subgroup in table.index.get_level_values(0).unique():
        levels = _rows_of(table, 0, subgroup)
        is_level = levels.index.get_level_values(2).isin([level])
        is_level &= levels["p_value"].notna().to_numpy()
        if not is_level.any() or not (is_line or is_reference(levels).any()):
            continue
        row = int(is_level.argmax())
        if _is_stable(levels)[row]:
            size = _odds_ratio(study, levels, row)
        else:
            size = _counts(study, levels, row, by)
        sentences.append(
            f"{phrases.name(study, name)} where {phrases.name(study, by)} is "
            f"{study.spell(by, subgroup)}: {size}."
        )
    return sentences if len(sentences) <= _MAX_ITEMS else []
