"""The list with which a summary opens: one fact an item.

They claim nothing unless the opening test rejects, and each claim comes with its
caveat.
"""

from sklearn_da._strata.strata import Strata
from sklearn_da._summary.adjusted import Adjusted
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.findings.effects import effect_findings
from sklearn_da._summary.findings.extremes import extreme_profiles, extreme_strata
from sklearn_da._summary.sections.independence import opening_p, subject
from sklearn_da._summary.sections.missing import missing_findings
from sklearn_da._summary.sections.patients import who_was_studied
from sklearn_da._summary.sections.predictors import FEW_CASES, bend_caveats, why_crude
from sklearn_da._summary.sections.strata import holds_up, no_rule, worth_caveat
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Items, Section
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.rules.dummies import banded_columns, exclusive_columns


def listed_findings(
    study: ShownStudy, claims: list[str], warnings: list[str]
) -> Section:
    """Put who was studied before some claims, and the caveats after them."""
    return [Items("", [who_was_studied(study), *claims]), Items("Caveats", warnings)]


def findings(evidence: Evidence) -> Section:
    """Say whether risk depends on the predictors, on which, how much and for whom."""
    adjusted = evidence.adjusted
    study = evidence.study
    if not study.has_contrast:
        what = "profile" if len(study.tally.counts) == 1 else "class"
        claim = f"There is only one {what}, so there is nothing to compare."
        return listed_findings(study, [claim], [])
    if not evidence.opening.pvalues:
        return listed_findings(study, ["The table is too large to be tested here."], [])
    p = opening_p(evidence)
    if not evidence.has_association:
        claims = [
            *why_crude(evidence.adjusted),
            _not_shown(evidence, p),
            *_mix(evidence),
        ]
        return listed_findings(
            study, claims, bend_caveats(adjusted) + assumptions(study)
        )
    claims = [
        *why_crude(evidence.adjusted),
        f"{subject(study)} depends on the predictors ({p}).",
    ]
    claims += effect_findings(evidence)
    warnings = [*_only_missing(evidence), *regression_caveats(adjusted)]
    has_order = not adjusted.ratios_are_unequal
    if study.has_few_profiles:
        claims += extreme_profiles(evidence.focus, has_order)
    elif evidence.strata is not None:
        kinds, doubts = _kinds_of_patient(
            evidence.stratified, evidence.strata, has_order
        )
        claims, warnings = claims + kinds, warnings + doubts
    return listed_findings(study, claims + _mix(evidence), warnings + caveats(study))


def regression_caveats(adjusted: Adjusted) -> list[str]:
    """Return the caveats of the adjusted results."""
    study, levels = adjusted.study, adjusted.levels
    unequal = [] if levels is None else phrases.unequal_ratios(study, levels)
    few = [FEW_CASES] * adjusted.has_few_cases
    tied = tied_caveats(study) if adjusted.has_regression else []
    return bend_caveats(adjusted) + few + unequal + tied + missing_findings(adjusted)


def tied_caveats(study: ShownStudy) -> list[str]:
    """Name the columns that were made from one."""
    dummies = [
        f"No patient has two of {phrases.joined(study, names)}, as with the dummies of "
        "one column. They get no adjusted risks, which would give a patient two at "
        "once. Each odds ratio is against the patients who have none of them."
        for names in exclusive_columns(study.tally)
    ]
    return dummies + [
        f"The levels of {phrases.name(study, bands)} are ranges of "
        f"{phrases.name(study, source)}. Each is adjusted for the other, which hides "
        "their effect, and they get no adjusted risks. Leave out one of the two."
        for bands, source in banded_columns(study.tally)
    ]


def strata_findings(evidence: Evidence, strata: Strata) -> Section:
    """Say what the strata of a `RiskStrata` show."""
    study = evidence.study
    if len(strata.counts) == 1:
        claim = "No kinds of patient were told apart, which does not prove them alike."
        return listed_findings(study, [claim], [])
    if evidence.focus is not study and not evidence.has_association:
        mix = "The strata differ only in their mix of the classes, as far as is shown."
        claims = [_not_shown(evidence, opening_p(evidence)), mix]
        return listed_findings(study, claims, [])
    claims, warnings = _kinds_of_patient(study, strata, has_order=True)
    if not holds_up(study, strata) and evidence.has_association:
        claims += why_crude(evidence.adjusted) + effect_findings(evidence)
        warnings += regression_caveats(evidence.adjusted)
    return listed_findings(study, claims, warnings + caveats(study))


def _not_shown(evidence: Evidence, p: str) -> str:
    return (
        f"{subject(evidence.study)} is not shown to depend on the predictors ({p}), "
        "which does not rule it out."
    )


def _mix(evidence: Evidence) -> list[str]:
    study, test = evidence.study, evidence.mix_test
    if test is None or not evidence.mix_differs:
        return []
    return [
        f"Taking all {len(study.tally.classes)} classes apart, the mix of outcomes "
        f"differs between the profiles ({phrases.test_p(study, test)})."
    ]


def _kinds_of_patient(
    study: ShownStudy, strata: Strata, has_order: bool
) -> tuple[list[str], list[str]]:
    """Return the claims on some strata, and their caveat."""
    if len(strata.counts) == 1:
        return ["No simple rule tells kinds of patient apart."], []
    if not holds_up(study, strata):
        return [no_rule(study)], []
    claims = extreme_strata(study, strata, has_order)
    return claims, [worth_caveat(study, strata)] if claims else []


def _only_missing(evidence: Evidence) -> list[str]:
    if not (gaps := evidence.telling_missing):
        return []
    return [
        "The association may come only from missing values, in "
        f"{phrases.joined(evidence.study, gaps)}: among the recorded values, none is "
        "shown."
    ]


def assumptions(study: ShownStudy) -> list[str]:
    """Say in which order stages were taken, or which class for the disease."""
    if study.tally.has_stages and study.disease_or_guess() is None:
        study.tally.check_order()
        return [phrases.stages(study)]
    if not study.binary or study.disease_if_stated() is not None:
        return []
    assumed = phrases.class_names(study)[study.disease_column_or_guess()]
    return [f"Risk here is that of {assumed}, which is only assumed to be the disease."]


def caveats(study: ShownStudy, what: str = "These risks") -> list[str]:
    """Say what would change how a reader takes all the rest."""
    notes = assumptions(study)
    consequence = "shares of cases are no risks, and only odds ratios apply elsewhere."
    if study.case_control:
        notes.append(f"This is a case-control study, so the {consequence}")
    elif study.is_case_control:
        notes.append(
            f"The labels suggest a case-control study. If so, the {consequence}"
        )
    elif study.case_control is None and not study.sampling.is_weighted:
        unless = f"{what} would not apply if this were a case-control study."
        notes += study.style.choose([], [unless])
    return notes
