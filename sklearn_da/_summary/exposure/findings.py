"""The findings on one exposure, and their caveats."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import adjust_defined
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.exposure.balance import level_name
from sklearn_da._summary.exposure.forest import Block, is_compared, reference_of
from sklearn_da._summary.exposure.results import Exposed
from sklearn_da._summary.findings.opening import tied_caveats
from sklearn_da._summary.sections.missing import missing_caveats
from sklearn_da._summary.sections.predictors import FEW_CASES, bend_caveats, why_crude
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.level_tables import is_reference, is_unstable, ratio_cells
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.rules.dummies import tied_columns
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import counted


def points(difference: float) -> str:
    """Write a difference of risks in percentage points."""
    digits = 1 if abs(difference) >= 0.001 or not difference else 3
    return f"{100 * difference:z.{digits}f}"


def effect_findings(exposed: Exposed) -> list[str]:
    """Give the estimate at each level, whatever its p-value, and what it allows for."""
    study, ratios = exposed.analysed, exposed.levels
    name = phrases.name(study, exposed.name)
    rows = np.flatnonzero(is_compared(ratios))
    if not len(rows):
        few = counted(study.min_shown, study.sampling.noun)
        return [
            f"No effect of {name} is shown, since all but one of its levels have under "
            f"{few}{', or are of one group' * (study.sampling.groups is not None)}."
        ]
    rows = rows[::-1] if ratios.typical else rows  # A curve's far end says the most.
    claims = [" ".join(_of_level(exposed, row)) for row in rows.tolist()]
    pvalues = ratios.table["p_value"].iloc[rows]
    if len(rows) == 1:  # The risks of more levels are left to their table.
        claims += _risks(exposed, int(rows[0]))
    if len(rows) == 1 and pvalues.iloc[0] > study.alpha:
        claims.append(
            "The interval of the odds ratio includes 1, so no association is shown. "
            "That does not prove that there is none: any value in the interval fits "
            "these patients."
        )
    if len(rows) > 1 and pvalues.notna().any():
        p = exposed.pvalue
        verdict = "is" if p <= study.alpha else "is not shown to be"
        claims.append(
            f"Taken as a whole, {name} {verdict} associated with "
            f"{phrases.outcome(study)} ({phrases.p_is(study, p)})."
        )
    if exposed.is_adjusted:
        return [
            *claims,
            "The adjusted results allow for "
            f"{phrases.joined(study, exposed.confounders)}.",
        ]
    return claims + (
        why_crude(exposed)
        or ["The model has no other predictor, so nothing is adjusted for."]
    )


def _of_level(exposed: Exposed, row: int) -> list[str]:
    """Give one level's odds ratio, and its crude one."""
    study, ratios = exposed.analysed, exposed.levels
    name, level = ratios.table.index[row]
    base = reference_of(ratios)
    title, place = phrases.name(study, name), phrases.place(study, ratios, name, level)
    who = f"{title} {place}"  # As in "age per 10".
    if (name, level) in ratios.typical:
        who = f"{title} = {place}"
    elif base:
        who = level_name(study, name, level)
    if base:
        who += f" against {phrases.place(study, ratios, name, base[0])}"
    kind = "adjusted" if exposed.is_adjusted else "crude"
    p = ratios.table["p_value"].iloc[row]
    sentences = [
        f"For {who}, the {kind} odds ratio {phrases.odds_of(study, ratios)} "
        f"{_quoted(study, ratios, row, p)}."
    ]
    if exposed.is_adjusted:
        if (name, level) in ratios.aliased:
            sentences.append("The confounders leave no patients to compare.")
        sentences.append(
            f"The crude odds ratio {_quoted(study, exposed.crude_levels, row)}."
        )
    if is_unstable(ratios)[row]:
        sentences.append(
            f"The {kind} estimate is extreme, or rests on few patients: go by its "
            "interval alone."
        )
    return sentences


def _quoted(study: ShownStudy, ratios: OddsRatios, row: int, p: float = np.nan) -> str:
    if ratio_cells(ratios)[row].startswith(("n/a", "not estimable")):
        return "cannot be estimated"
    ratio, *ends = ratios.table[["odds_ratio", "ci_low", "ci_high"]].iloc[row]
    write = phrases.ratio_writer(ratio, *ends)
    tested = "" if np.isnan(p) else f"; {phrases.p_is(study, p)}"
    return f"is {write(ratio)} ({phrases.interval(study, write, *ends)}{tested})"


def shown_risks(exposed: Exposed) -> pd.DataFrame | None:
    """Return the risks of the levels that may be shown; NaN if one is unstable."""
    table = exposed.effect.table[exposed.may_show(exposed.effect.ratios)].copy()
    table.loc[is_unstable(exposed.levels), "risk":] = np.nan
    has_risks = table["risk_difference"].count() > 1
    if not exposed.confounders:  # A risk is then a count over a count.
        counts = ShownCounts.of_profiles(exposed.analysed)
        has_risks &= bool((counts.low == counts.high).all())
        has_risks &= not any(risks.penalised for risks in exposed.effect.risks)
    return table if has_risks and not exposed.study.is_case_control else None


def _risks(exposed: Exposed, row: int) -> list[str]:
    study, table = exposed.analysed, shown_risks(exposed)
    if table is None or np.isnan((found := table.iloc[row])["risk_difference"]):
        return []
    base = table["risk"][is_reference(table)].iloc[0]
    ratio = found[["risk_ratio", "ratio_low", "ratio_high"]]
    write = phrases.ratio_writer(*ratio)
    ends = found[["difference_low", "difference_high"]]
    return [
        f"The {'adjusted ' * exposed.is_adjusted}risk is "
        f"{phrases.percent(found['risk'])} against "
        f"{phrases.percent(base)}: a difference of {points(found['risk_difference'])} "
        "percentage points "
        f"({phrases.interval(study, points, *ends)}), "
        f"and a risk ratio of {write(found['risk_ratio'])} "
        f"({phrases.interval(study, write, *ratio[1:])})."
    ]


def subgroup_findings(blocks: list[Block]) -> list[str]:
    """Say by which columns the odds ratio differs, as a lead and no more."""
    if not blocks:
        return []
    study = blocks[0][0]
    pvalues = np.array([ratios.table["interaction_p"].iloc[0] for _, ratios in blocks])
    names = [phrases.name(study, ratios.by) for _, ratios in blocks]
    texts = np.array(
        [
            f"{name} ({phrases.p_is(study, p)})"
            for name, p in zip(names, pvalues, strict=True)
        ]
    )
    n_tests, claims = int(np.count_nonzero(~np.isnan(pvalues))), []
    holds = adjust_defined(pvalues, "holm") <= study.alpha
    for k in np.flatnonzero(pvalues <= study.alpha):
        after = (
            f", {'also' if holds[k] else 'but not'} after allowing for the {n_tests} "
            "tests of interaction"
        )
        claims.append(
            "In an exploratory analysis, the odds ratio differs by "
            f"{texts[k]}{after * (n_tests > 1)}. That is a lead for another study to "
            "confirm."
        )
    if alike := texts[pvalues > study.alpha].tolist():
        claims.append(
            "In the exploratory subgroups, the odds ratio is not shown to differ by "
            f"{phrases.series(alike, 'or')}. Such tests have little power."
        )
    if untested := np.array(names)[np.isnan(pvalues)].tolist():
        claims.append(
            f"The exploratory subgroups of {phrases.series(untested)} could not be "
            "compared."
        )
    return claims


def effect_caveats(exposed: Exposed) -> list[str]:
    """Say what stands between the estimate and a cause."""
    study, name = exposed.analysed, phrases.name(exposed.study, exposed.name)
    caveats = [
        "This is an association, and need not be a cause. Outside a randomised trial, "
        "something that was not adjusted for can explain it."
        + f" Adjusting for a consequence of {name} can hide part of its effect."
        * exposed.is_adjusted
    ]
    if exposed.is_adjusted:
        if _moves_outward(exposed):
            caveats.append(
                "The adjusted odds ratio is further from 1 than the crude one. That "
                "need not mean confounding: adjusting for a strong risk factor does it "
                "too."
            )
        caveats += [
            text
            for other in exposed.confounders
            for text in _no_overlap(exposed, other)
        ]
        caveats += tied_caveats(study) * (exposed.name in tied_columns(study.tally))
        if stepped := [
            n for n in exposed.regression.plan.entered_as("steps") if n != exposed.name
        ]:
            caveats.append(
                f"Adjustment for {phrases.joined(study, stepped)} is only by steps, so "
                "what varies within a bin can still confound."
            )
    caveats += bend_caveats(exposed) + [FEW_CASES] * exposed.has_few_cases
    return (
        caveats
        + phrases.unequal_ratios(study, exposed.levels)
        + missing_caveats(exposed)
    )


def _moves_outward(exposed: Exposed) -> bool:
    """Whether adjusting takes each odds ratio further from 1, in the printed digits."""
    adjusted = exposed.levels.table["odds_ratio"]
    crude = exposed.crude_levels.table["odds_ratio"]
    is_seen = adjusted.map(phrases.ratio) != crude.map(phrases.ratio)
    outward = (adjusted - crude) * (crude - 1)  # No logarithm, as a ratio can be 0.
    return bool((outward[is_seen] > 0).any() and not (outward < 0).any())


def _no_overlap(exposed: Exposed, other: Hashable) -> list[str]:
    """Name a confounder's levels at which some level of the exposure has nobody."""
    study, tally = exposed.analysed, exposed.analysed.tally
    exposure, confounder = tally.column(exposed.name), tally.column(other)
    patients = sum_by(
        confounder.codes, tally.by_levels(exposed.name).patients, len(confounder.values)
    )
    patients = patients[: len(confounder.present), : len(exposure.present)]
    lacking: dict[str, list[str]] = {}
    for k in np.flatnonzero(
        ~study.hidden_levels(exposed.name)[: len(exposure.present)]
    ):
        if len(empty := np.flatnonzero((patients[:, k] == 0) & patients.any(axis=1))):
            who = phrases.results(study, confounder, np.isin(confounder.codes, empty))
            lacking.setdefault(who.replace("rare result", "rare level"), []).append(
                level_name(study, exposed.name, exposure.values[k])
            )
    return [
        f"No patient whose {phrases.name(study, other)} is {who} has "
        f"{phrases.series(levels, 'or')}. "
        "For such patients, that comparison rests on the model and not on the data."
        for who, levels in lacking.items()
    ]
