"""What a summary says of the predictors and their odds ratios."""

from itertools import groupby

import numpy as np
import pandas as pd

from sklearn_da._core.thresholds import (
    CASES_PER_COEFFICIENT,
    FEWEST_PER_COEFFICIENT,
    NEAR_ONE,
)
from sklearn_da._regression.levels import level_code
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._summary.adjusted import Adjusted, cases_and_coefficients
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, Table, TextColumn
from sklearn_da._summary.text.level_tables import (
    NOT_ESTIMABLE,
    clearest,
    level_columns,
    name_what_is_cut,
    ratio_cells,
    subgroup_caption,
    subgroup_rows,
    typical_note,
    unstable_note,
)
from sklearn_da._summary.text.privacy import as_first_table, level_counts
from sklearn_da._summary.text.shown import ShownStudy

FEW_CASES = (
    f"The regression has under {CASES_PER_COEFFICIENT} cases for each coefficient, so "
    "its adjusted results are unreliable, and a real effect can easily be missed."
)
ONLY_LEADS = (
    "No association is shown overall, so take these as leads, and not as findings."
)


def why_crude(adjusted: Adjusted) -> list[str]:
    """Say why each predictor is taken alone, if it is, and what to do."""
    if not adjusted.is_crude:
        return []
    why = "Together the predictors separate the classes without error"
    study = adjusted.analysed
    if adjusted.lacks_cases:
        totals = study.tally.patients.sum(axis=0)
        cases = "patients outside the commonest class"
        if study.binary and totals.argmin() == study.disease_column_or_guess():
            cases = "cases"
        size = cases_and_coefficients(adjusted.regression)[1]
        why = (
            f"The predictors need {size} coefficients, with under "
            f"{FEWEST_PER_COEFFICIENT} {cases} for each"
        )
    return [
        f"{why}, so none can be judged given the others. The results are crude: each "
        "takes one predictor alone. For adjusted ones, fit fewer columns, chosen from "
        "what is already known."
    ]


def predictors_section(
    adjusted: Adjusted,
    max_levels: int,
    max_mattering: int,
    only_leads: bool,
) -> Section:
    """Give the test of each predictor, beside its odds ratios if there are any.

    Predictors that matter may take more than `max_levels` rows, up to `max_mattering`.
    The results are `only_leads` if no association is shown overall.
    """
    study, tests, levels = adjusted.study, adjusted.predictors, adjusted.levels
    if not adjusted.study.has_contrast:
        return []
    notes, order = _test_notes(adjusted, only_leads), None
    if tests is not None:
        order = list(tests.table.sort_values("p_value", kind="stable").index)
    if levels is not None:
        needed = levels.table.index.get_level_values(0).isin(adjusted.mattering).sum()
        shown = clearest(levels, max(max_levels, min(needed, max_mattering)), order)
        table = level_columns(study, shown)
        names = shown.table.index.get_level_values(0)
        # A report has the crude ones too. Its counts must not give a small one back.
        if is_report := study.style.choose(False, True):
            labels = [*table[: 3 if shown.typical else 2], _counts(adjusted, shown)]
            table = [*labels, *_crude_and_adjusted(adjusted, table[-1])]
        if (risks := _risk_column(adjusted, shown.table)) is not None:
            table.insert(len(labels) if is_report else -1, risks)
        notes += _ratio_notes(adjusted, shown)
        notes += name_what_is_cut(study, levels.table, shown.table)
    elif tests is not None and order is not None:
        room = max(max_levels // 2, min(len(adjusted.mattering), max_mattering))
        names = pd.Index(order[:room], tupleize_cols=False)
        table = [
            TextColumn("Predictor", [phrases.name(study, n) for n in names], "left")
        ]
        if study.disease_or_guess() is None:
            notes += study.style.advice(
                "For odds ratios, list the diseased classes in pos_label."
            )
        if cut := order[room:]:
            notes.append(
                f"Left out for lack of room: {phrases.joined(study, cut, 12)}."
            )
    else:
        return [" ".join(notes)]
    if tests is not None:
        table += _p_columns(study, tests.table, names)
    what = f"Tests of the predictors of {phrases.outcome(study)}"
    if levels is not None:
        what = f"Odds ratios {phrases.odds_of(study, levels)}"
    caption = (
        f"{what}, {phrases.cohort(adjusted.analysed, adjusted.regression.record)}."
    )
    if adjusted.is_crude:
        caption += " No result is adjusted for the other predictors."
    elif len(study.tally.names) > 1:
        caption += " Adjusted results allow for all the other predictors."
    return [" ".join(notes), Captioned(caption, table)]


def _counts(adjusted: Adjusted, ratios: OddsRatios) -> TextColumn:
    """Write the diseased and all patients of each row, as the first table may."""
    study, cells = as_first_table(adjusted.analysed), []
    diseased = None if ratios.ordinal else study.disease_or_guess()
    for name, keys in groupby(ratios.table.index, key=lambda key: key[0]):
        column = study.tally.column(name)
        if name in ratios.record.plan.entered_as("line"):
            column = column.recorded_or_not()
        shown = level_counts(study, column)
        for _, level in keys:
            row = level_code(column, level) or 0
            events = [] if diseased is None else [shown.count(row, diseased)]
            cells.append("/".join([*events, shown.count(row)]))
    people = phrases.people(study)
    return TextColumn(
        people if diseased is None else f"Diseased/{people.lower()}", cells
    )


def _risk_column(adjusted: Adjusted, levels: pd.DataFrame) -> TextColumn | None:
    study = adjusted.analysed
    if not study.binary or study.is_case_control or len(study.tally.names) == 1:
        return None
    if (risks := adjusted.level_risks) is None:
        return None
    found = risks.table["risk"].reindex(levels.index)
    found = found.mask(_risks_at_odds(adjusted, levels))
    cells = ["" if np.isnan(risk) else phrases.percent(risk) for risk in found]
    return TextColumn(study.style.choose("Risk", "Adjusted risk"), cells)


def _risks_at_odds(adjusted: Adjusted, levels: pd.DataFrame) -> pd.Series:
    """Mark the levels whose risk and odds ratio point different ways.

    In a level with hardly any cases, Firth's penalty can lift the odds ratio above 1
    while the risk stays below the reference's. Neither then means much.
    """
    assert adjusted.level_risks is not None
    differences = adjusted.level_risks.table["risk_difference"].reindex(levels.index)
    return np.sign(differences) * np.log(levels["odds_ratio"]) < -NEAR_ONE


def _crude_and_adjusted(adjusted: Adjusted, ratios: TextColumn) -> Table:
    if len(adjusted.study.tally.names) == 1:
        return [ratios]
    heading = ratios.heading.replace("Odds", "odds")
    crude = TextColumn(f"Crude {heading}", ratio_cells(adjusted.crude_levels))
    if adjusted.is_crude:
        return [crude]
    return [crude, TextColumn(f"Adjusted {heading}", ratios.cells)]


def _test_notes(adjusted: Adjusted, only_leads: bool) -> list[str]:
    study, tests = adjusted.study, adjusted.predictors
    if tests is None:
        return [
            "Not tested here, as a logistic model of "
            f"{adjusted.regression.n_parameters():,} parameters on this table is too "
            "large.",
            *study.style.advice("Use bins, fewer columns or sklearn_da.inspection."),
        ]
    notes, table, record = [], tests.table, tests.record
    if len(table) > 1:
        how = "given the others" if tests.adjusted else "taken alone"
        notes.append(
            f"Each predictor has one test, {how}; its adjusted p has "
            f"{phrases.adjustment(study)} for the {(table['df'] > 0).sum()} tests."
        )
    notes += phrases.missing_values(record)
    # Those functions would keep fine bins, and test all the classes.
    is_same = (
        adjusted.focus is study and adjusted.analysed.tally.bins == study.tally.bins
    )
    if record.missing != "category" and is_same and tests.adjusted:
        call = f'missing="{record.missing}"'
        notes += study.style.advice(
            f"These numbers are those of odds_ratios(model, {call}), with the "
            f'references below, and compare_predictors(model, alternative="either", '
            f"{call})."
        )
    notes += bend_caveats(adjusted)
    notes += [FEW_CASES] * (adjusted.has_few_cases and only_leads)
    if adjusted.focus is not study:
        notes.append("All of this compares the diseased with the rest.")
    levels = adjusted.levels
    has_lead = levels is not None and (levels.table["p_value"] <= study.alpha).any()
    if (has_lead or adjusted.mattering) and only_leads:
        notes.append(ONLY_LEADS)
    if uncut := list(adjusted.analysed.tally.needing_bins):
        notes.append(
            f"Each value of {phrases.joined(study, uncut)} enters as a level of its "
            "own, which weakens the tests and the adjusted ratios."
        )
    stepped = record.plan.entered_as("steps")
    if stepped and len(table) > 1 and tests.adjusted:
        notes.append(
            f"Adjustment for {phrases.joined(study, stepped)} is only by steps, so "
            "what varies within a bin can still confound the other predictors."
        )
    return notes


def bend_caveats(adjusted: Adjusted) -> list[str]:
    """Say which straight lines and curves fit badly, and what follows."""
    study, caveats = adjusted.study, []
    others = ", and can bias the results of the other predictors"
    others *= len(study.tally.names) > 1 and not adjusted.is_crude
    if bent := adjusted.bent:
        caveats.append(
            f"A curve fits {phrases.joined(study, bent)} clearly better than a "
            f"straight line. The line used here can mislead{others}."
        )
    if jumps := adjusted.jumps:
        caveats.append(
            f"The effect of {phrases.joined(study, jumps)} changes more sharply than "
            f"its curve can follow, as at a threshold. The curve can mislead{others}."
        )
    return caveats


def _ratio_notes(adjusted: Adjusted, ratios: OddsRatios) -> list[str]:
    study, shown = adjusted.study, ratios.table
    tests = None if adjusted.predictors is None else adjusted.predictors.table
    has_others = len(study.tally.names) > 1 and ratios.adjusted
    how = " adjusted for the other predictors"
    how = study.style.choose(f",{how}", f": crude, and{how}") * has_others
    notes = [f"Each odds ratio is of a level over the reference{how}."]
    notes += typical_note(ratios)
    if ratios.typical and not adjusted.is_staged:
        of_counts = "So its crude odds ratio can differ from that of its counts."
        notes += study.style.choose([], [of_counts] * has_others)
    if _risk_column(adjusted, shown) is not None:
        notes.append("Each risk is adjusted too: it is as if everyone had that level.")
        if adjusted.level_risks is not None and adjusted.level_risks.any_unknown:
            notes.append("It is left blank where it could be anything from 0 to 100%.")
        if _risks_at_odds(adjusted, shown).any():
            notes.append("It is left blank where the cases are too few to settle it.")
    if adjusted.is_staged:
        notes.append("A ratio above 1 means higher stages.")
        notes += phrases.unequal_ratios(study, ratios)
        if (p := ratios.proportional_p) > study.alpha:
            notes.append(
                "The odds ratios are not shown to differ between the stages (test of "
                f"proportional odds, {phrases.p_is(study, p)})."
            )
        if (
            tests is not None
            and (tests["reject"] & (tests["alternative"] == "any")).any()
        ):
            notes.append(
                "A predictor can matter by changing the mix of the stages, without "
                "shifting them one way."
            )
    method = [f"The odds ratios are {phrases.odds_ratio_method(study, ratios)}."]
    if adjusted.analysed.tally.bins != study.tally.bins:
        method.append("Fine bins are joined here.")
    notes += study.style.choose(method, [])
    if tests is not None:
        idle = shown.index.get_level_values(0).isin(tests.index[~tests["reject"]])
        if (shown["p_value"][idle] <= study.alpha).any():
            notes.append(
                "An interval can exclude 1 though its predictor is not shown to "
                "matter, since the intervals do not allow for how many there are."
            )
    written = [ratios, *study.style.choose([], [adjusted.crude_levels])]
    notes += unstable_note(*written)
    if shown["odds_ratio"].isna().any():
        notes.append(NOT_ESTIMABLE)
    return notes


def _p_columns(study: ShownStudy, tests: pd.DataFrame, names: pd.Index) -> Table:
    """Write each predictor's p-values beside the first of its rows."""
    headings = (
        {"p_value": "p", "p_adjusted": "Adjusted p"}
        if len(tests) > 1
        else {"p_value": "p"}
    )
    rows = tests.iloc[tests.index.get_indexer(names)]
    columns = []
    for column, heading in headings.items():
        cells = [phrases.p_value(study, p) for p in rows[column]]
        columns.append(
            TextColumn(heading, np.where(names.duplicated(), "", cells).tolist())
        )
    return columns


def interactions_section(evidence: Evidence) -> Section:
    """Give the test of any interaction and, in a report, any table of subgroups."""
    study = evidence.adjusted.analysed
    section: Section = []
    if (test := evidence.interactions) is not None:
        p = phrases.test_p(study, test)
        section.append(
            f"Some effects depend on the other predictors ({p}): the profiles say more "
            "than logistic regression does, and each effect is an average."
            if evidence.has_interactions
            else f"The test of any interaction is not significant ({p})."
        )
        if evidence.adjusted.request.by is not None and not evidence.has_interactions:
            section[-1] = f"{section[-1]} It takes them all at once, and can miss one."
    # A summary has the subgroups in its findings, and no room for a table of them.
    return section + subgroups_section(
        study, study.style.choose(None, evidence.subgroups)
    )


def subgroups_section(study: ShownStudy, ratios: OddsRatios | None) -> Section:
    """Give any odds ratios in subgroups."""
    if ratios is None:
        return []
    caption = " ".join([subgroup_caption(study, ratios), *unstable_note(ratios)])
    return [Captioned(caption, subgroup_rows(study, ratios)[1])]
