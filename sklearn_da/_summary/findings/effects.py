"""The findings on each predictor: whether it matters, and by how much."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.levels import level_code
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.adjusted import Adjusted
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.findings.shapes import turning_risk
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.level_tables import is_reference, is_unstable
from sklearn_da._summary.text.privacy import ShownCounts, as_first_table, level_counts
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
    adjusted = evidence.adjusted
    study = evidence.study
    if adjusted.predictors is None:
        return []
    tests = adjusted.predictors.table
    tests = tests.sort_values(["p_value", "statistic"], ascending=[True, False])
    found = tests.index[tests["reject"]].tolist()
    sentences = [_effect(evidence, name) for name in found[:_MAX_ITEMS]]
    if more := found[_MAX_ITEMS:]:
        verb = "matters" if len(more) == 1 else "matter"
        alone = ", taken alone" * adjusted.is_crude
        sentences.append(f"{phrases.joined(study, more)} also {verb}{alone}.")
    sentences += _interactions(evidence)
    if adjusted.is_crude:
        rest = f"No {'other ' * bool(found)}predictor is shown to matter, taken alone."
        return sentences + [rest] * (len(found) < len(tests))
    return sentences + (_lesser_verdicts(evidence, tests) if len(tests) > 1 else [])


def _lesser_verdicts(evidence: Evidence, tests: pd.DataFrame) -> list[str]:
    """Give each predictor that is not shown to matter the first verdict that fits."""
    adjusted = evidence.adjusted
    study, sentences = evidence.study, []
    has_test, is_suggested = tests["df"] > 0, tests["p_value"] <= study.alpha
    settled = [
        *adjusted.mattering,
        *evidence.interacting,
        *_differing(adjusted),
    ]
    left = [name for name in tests.index if name not in settled]

    def say(names: Any, one: str, several: str = "") -> None:
        if taken := [name for name in left if name in names]:
            text = several if several and len(taken) > 1 else one
            sentences.append(text.replace("{}", phrases.joined(study, taken)))
            left[:] = [name for name in left if name not in taken]

    # A flat line through a U shape does not show that the predictor is idle.
    say(adjusted.bent, "A straight line does not describe the effect of {}.")
    if is_alone := not (settled or sentences):
        sentences.append("No single predictor is shown to matter, given the others.")
    for names in evidence.overlaps:
        left.sort(key=study.tally.names.index)
        say(names, "{} each matter alone, but they overlap.")
    n = int(has_test.sum())
    after = f"suggested, but not after allowing for the {_NUMBERS.get(n, n)} tests."
    say(
        tests.index[is_suggested],
        f"An effect of {{}} is {after}",
        f"Effects of {{}} are {after}",
    )
    if (levels := adjusted.levels) is not None and not is_alone:
        # A reader who sees an interval that excludes 1 needs the test of all levels.
        clear = levels.table.index[levels.table["p_value"] <= study.alpha]
        for name in (
            clear.get_level_values(0).unique().intersection(tests.index[has_test])
        ):
            p = phrases.p_is(study, tests["p_value"][name])
            say([name], f"{{}} is not shown to matter overall ({p}).")
    if not is_alone:
        idle = "not shown to matter, given the other predictors."
        say(tests.index[has_test], f"{{}} is {idle}", f"{{}} are {idle}")
    untested = tests.index[~has_test].difference(
        [b.owner for b in adjusted.regression.blanks], sort=False
    )
    left[:] = untested  # This is said on top of an overlap or an interaction.
    say(
        untested,
        "{} cannot be tested, being constant or determined by the other predictors.",
    )
    return sentences


def _effect(evidence: Evidence, name: Hashable) -> str:
    """Say that a predictor matters, and by how much if that can be said."""
    adjusted = evidence.adjusted
    study = adjusted.analysed
    verdict = f"{phrases.name(study, name)} matters"
    verdict += " on average" * (name in [*evidence.interacting, *_differing(adjusted)])
    verdict += ", taken alone" * adjusted.is_crude
    if turn := turning_risk(evidence, name):
        return f"{verdict}: {turn}."
    size = (_size_of_risk if study.binary else _size_of_classes)(adjusted, name)
    return f"{verdict}{size}."


def _quoted_row(adjusted: Adjusted, name: Hashable) -> tuple[OddsRatios, int] | None:
    """Return a predictor's odds ratios and the clearest one, if it has any."""
    if adjusted.levels is None:
        return None
    ratios = replace(adjusted.levels, table=_rows_of(adjusted.levels.table, 0, name))
    row = _clearest(ratios.table, adjusted.study.alpha)
    return None if row is None else (ratios, row)


def _size_of_classes(adjusted: Adjusted, name: Hashable) -> str:
    """Quote the odds ratio of a higher stage if it is sound, or else the shares."""
    study, quoted = adjusted.analysed, _quoted_row(adjusted, name)
    if quoted is not None and not adjusted.ratios_are_unequal:
        ratios, row = quoted
        if (
            not is_unstable(ratios)[row]
            and ratios.table["p_value"].iloc[row] <= study.alpha
        ):
            return f": {_odds_ratio(study, ratios, row)}"
    return _class_by_class(adjusted, name)


def _size_of_risk(adjusted: Adjusted, name: Hashable) -> str:
    """Quote the clearest level of a predictor, with its risk where that is valid."""
    if (quoted := _quoted_row(adjusted, name)) is None:
        return ""
    study, (ratios, row) = adjusted.analysed, quoted
    if is_unstable(ratios)[row]:
        return f": {_counts(study, ratios, row)}"
    if ratios.table["p_value"].iloc[row] > study.alpha:
        return ", though no one level is shown to differ from the reference"
    return f": {_two_risks(adjusted, ratios, row) or _odds_ratio(study, ratios, row)}"


def _two_risks(adjusted: Adjusted, ratios: OddsRatios, row: int) -> str:
    """Quote the risks at a level and at its reference; nothing if it lacks either."""
    study, name = adjusted.analysed, ratios.table.index[row][0]
    labels = _compared(ratios.table, row)
    if study.is_case_control or adjusted.level_risks is None or len(labels) < 2:
        return ""
    risks = _rows_of(adjusted.level_risks.table, 0, name)["risk"]
    if (risks := risks.droplevel(0).reindex(labels)).isna().any():
        return ""
    first, second = (
        f"{phrases.percent(risk)} {_at(study, name, label, ratios)}"
        for risk, label in zip(risks, labels, strict=True)
    )
    ratio, interval = _written(study, ratios, row)
    return (
        f"the {_adjusted(study)}risk is {first} and {second} (odds ratio {ratio}, "
        f"{interval})"
    )


def _written(study: ShownStudy, ratios: OddsRatios, row: int) -> tuple[str, str]:
    ratio, *ends = ratios.table[["odds_ratio", "ci_low", "ci_high"]].iloc[row]
    write = phrases.ratio_writer(ratio, *ends)
    return write(ratio), phrases.interval(study, write, *ends)


def _rows_of(table: pd.DataFrame, depth: int, label: Any) -> pd.DataFrame:
    """Select by one level of the index, whatever the type of the label."""
    return table[table.index.get_level_values(depth).isin([label])]


def _adjusted(study: ShownStudy) -> str:
    return "adjusted " * (len(study.tally.names) > 1)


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


def _at(
    study: ShownStudy, name: Hashable, level: Any, ratios: OddsRatios | None
) -> str:
    """Write "for women", "at <50" or, on the curve of some odds ratios, "at 42"."""
    if pd.isna(level):
        return "when it is missing"
    text = phrases.place(study, ratios, name, level)
    is_value = not any(letter.isalpha() for letter in text.replace(" to ", ""))
    return f"{'at' if is_value else 'for'} {text}"


def _odds_ratio(study: ShownStudy, ratios: OddsRatios, row: int) -> str:
    levels = ratios.table
    name, (level, *base) = levels.index[row][-2], _compared(levels, row)
    contrast = "when it is missing, against its mean" if pd.isna(level) else str(level)
    if base:
        reference = phrases.place(study, ratios, name, base[0])
        contrast = f"{_at(study, name, level, ratios)} against {reference}"
    of = "" if study.binary else " of a higher stage"
    is_adjusted = ratios.adjusted and len(study.tally.names) >= levels.index.nlevels
    ratio, interval = _written(study, ratios, row)
    return (
        f"the {'adjusted ' * is_adjusted}odds ratio{of} is {ratio} ({interval}) "
        f"{contrast}"
    )


def _counts(study: ShownStudy, ratios: OddsRatios, row: int) -> str:
    """Give the counts behind an odds ratio that is too unstable to quote."""
    *subgroup, name, _ = ratios.table.index[row]
    if not study.binary or len(labels := _compared(ratios.table, row)) < 2:
        return "the odds ratio is too unstable to quote"
    study = as_first_table(study)
    column = study.tally.column(name)
    shown = level_counts(study, column)
    if subgroup:  # All other patients go into one more set.
        subgroups = study.tally.column(ratios.by)
        inside = subgroups.codes == level_code(subgroups, subgroup[0])
        shown = ShownCounts.of(
            study, np.where(inside, column.codes, len(column.values))
        )
    diseased: Any = study.disease_or_guess()
    codes: Any = [level_code(column, label) for label in labels]
    places = [_at(study, name, label, None) for label in labels]
    is_higher = ratios.table["odds_ratio"].iloc[row] > 1
    patients = shown.low[codes, :-1] + shown.high[codes, :-1]
    shares = patients @ diseased / patients.sum(axis=1).clip(1)
    # Confounding can turn the counts round.
    if (shares[0] > shares[1]) != is_higher or not all(map(shown.is_exact, codes)):
        kind = _adjusted(study) * ratios.adjusted
        return (
            f"the {kind}odds are {'higher' if is_higher else 'lower'} "
            f"{places[0]} than {places[1]}; the odds ratio is too unstable to quote"
        )
    first, second = (
        f"{shown.count(k, diseased)} of {shown.count(k)}{what} {place}"
        for k, what, place in zip(codes, [" are diseased", ""], places, strict=True)
    )
    return f"{first}, and {second}; the odds ratio is too unstable to quote"


def _class_by_class(adjusted: Adjusted, name: Hashable) -> str:
    """Give the classes' shares at the two levels between which they differ most."""
    study, risks = adjusted.analysed, adjusted.level_risks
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
        f"{classes[j]}{',' * classes[j][-1:].isdigit()} {shares[other, j]:.0%} vs "
        f"{shares[base, j]:.0%}"
        for j in largest(change, _MAX_CLASSES)
        if change[j] >= _NOTABLE * change.max()
    ]
    first, second = (levels.index[k * len(classes)][1] for k in (other, base))
    second = phrases.place(study, adjusted.levels, name, second)
    return (
        f": {_at(study, name, first, adjusted.levels)} vs {second}, the "
        f"{_adjusted(study)}shares are {'; '.join(parts)}"
    )


def _differing(adjusted: Adjusted) -> dict[Hashable, float]:
    """Return the predictors whose effects differ by `by`, with their p-values."""
    study, ratios = adjusted.analysed, adjusted.subgroups
    if ratios is None or adjusted.request.by is None:
        return {}
    pvalues = ratios.table["interaction_p"]
    pvalues = pvalues[~pvalues.index.get_level_values(1).duplicated()]
    differs = adjust_defined(pvalues.to_numpy(), study.p_adjust) <= study.alpha
    return {name: p for (_, name, _), p in pvalues[differs].items()}


def _interactions(evidence: Evidence) -> list[str]:
    """Name what depends on what, and give the effect in each subgroup."""
    adjusted = evidence.adjusted
    study, ratios, sentences = adjusted.analysed, evidence.subgroups, []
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
    if adjusted.request.by is None:
        return sentences + _in_subgroups(study, ratios)
    names = ratios.table.index.get_level_values(1)
    by, differing = phrases.name(study, ratios.by), _differing(adjusted)
    if not differing and ratios.by not in pair:  # Else it would contradict that.
        is_hinted = (ratios.table["interaction_p"] <= study.alpha).any()
        after = ", after allowing for the number of predictors" * bool(is_hinted)
        return [*sentences, f"No odds ratio is shown to differ by {by}{after}."]
    for name, pvalue in differing.items():
        if pair != [name, ratios.by]:
            sentences.append(
                f"The effect of {phrases.name(study, name)} depends on {by} "
                f"({phrases.p_is(study, pvalue)})."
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
        row, within = int(is_level.argmax()), replace(ratios, table=levels)
        size = (_counts if is_unstable(within)[row] else _odds_ratio)(
            study, within, row
        )
        sentences.append(
            f"{phrases.name(study, name)} where {phrases.name(study, by)} is "
            f"{study.spell(by, subgroup)}: {size}."
        )
    return sentences if len(sentences) <= _MAX_ITEMS else []
