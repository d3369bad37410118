"""The sentences with which a summary opens.

They claim nothing unless the opening test rejects, and each claim comes with its
caveat.
"""

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study
from sklearn_da._regression.predictors import without_imputation
from sklearn_da._strata.strata import Strata
from sklearn_da._summary import phrases
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.explanations import clearest_interaction, overlapping
from sklearn_da._summary.extremes import extreme_profiles, extreme_strata
from sklearn_da._summary.independence import opening_p, subject
from sklearn_da._summary.missing import missing_findings
from sklearn_da._summary.predictors import OVERFITTED, is_reference, level_names
from sklearn_da._summary.strata import holds_up, worth_caveat

UNLESS_CHOSEN = (
    "Risks hold only if patients were not chosen by their outcome, as they are in a "
    "case-control study."
)
_MAX_EFFECTS = 3  # More make a sentence that nobody finishes.


def findings(evidence: Evidence) -> list[str]:
    """Say whether risk depends on the predictors, on which, how much and for whom."""
    study = evidence.study
    if not evidence.has_contrast:
        what = "profile" if len(study.tally.counts) == 1 else "class"
        return [f"There is only one {what}, so there is nothing to compare."]
    if not evidence.opening.pvalues:
        return ["The table is too large to be tested here."]
    p = opening_p(evidence)
    if not evidence.has_association:
        return [_not_shown(evidence, p), *_mix(evidence), *assumption(study)]
    sentences = [
        f"{subject(study)} depends on the predictors ({p}).",
        *effects(evidence),
    ]
    if evidence.has_few_profiles:
        sentences += extreme_profiles(evidence.focus)
    elif evidence.strata is not None:
        sentences += _kinds_of_patient(evidence.focus, evidence.strata)
    return [
        *sentences,
        *_mix(evidence),
        *_gaps(evidence),
        *missing_findings(evidence),
        *caveats(study),
    ]


def strata_findings(evidence: Evidence, strata: Strata) -> list[str]:
    """Say what the strata of a `RiskStrata` show."""
    study = evidence.study
    if len(strata.counts) == 1:
        return ["No kinds of patient were told apart, which does not prove them alike."]
    if evidence.focus is not study and not evidence.has_association:
        mix = "The strata differ only in their mix of the classes, as far as is shown."
        return [_not_shown(evidence, opening_p(evidence)), mix]
    sentences = _kinds_of_patient(study, strata)
    if not holds_up(study, strata) and evidence.has_association:
        sentences += effects(evidence) + missing_findings(evidence)
    return [*sentences, *caveats(study)]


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


def _kinds_of_patient(study: Study, strata: Strata) -> list[str]:
    if len(strata.counts) == 1:
        return ["No simple rule tells kinds of patient apart."]
    if not holds_up(study, strata):
        return [
            "No simple rules hold up: in cross-validation, they predict little or no "
            "better than the prevalence alone."
        ]
    claims = extreme_strata(study, strata)
    return [*claims, worth_caveat(study, strata)] if claims else []


def effects(evidence: Evidence) -> list[str]:
    """Say which predictors matter, and by how much."""
    study, tests = evidence.study, evidence.predictors
    if tests is None:
        return []
    if evidence.is_overfitted:
        return [OVERFITTED]
    tests = tests.sort_values(["p_value", "statistic"], ascending=[True, False])
    sentences = [_which_matter(evidence, tests)] if len(tests) > 1 else []
    sentences += _sizes(evidence, tests)
    if evidence.has_interactions and evidence.interactions is not None:
        what = "Some effects depend on the other predictors"
        if pair := clearest_interaction(
            without_imputation(evidence.tested) or evidence.tested
        ):
            first, second = (phrases.name(study, column) for column in pair)
            what = f"The effect of {first} depends on {second}"
        p = phrases.test_p(study, evidence.interactions)
        sentences.append(
            f"{what} (test of any interaction, {p}), so one ratio for it is only an "
            "average."
        )
    return sentences


def _which_matter(evidence: Evidence, tests: pd.DataFrame) -> str:
    study = evidence.study
    found = tests.index[tests["reject"]].tolist()
    rest = tests.index[~tests["reject"] & (tests["df"] > 0)].tolist()
    untested = tests.index[tests["df"] == 0].tolist()
    given = (
        "Given the others and on average"
        if evidence.has_interactions
        else "Given the others"
    )
    if not found:
        sentence = f"{given}, no single predictor is shown to matter"
        if pair := overlapping(evidence.tested):
            both = phrases.joined(study, pair)
            return f"{sentence}: {both} each do alone, but they overlap."
        return f"{sentence}."
    if len(found) == len(tests):
        return f"{given}, every predictor matters: {phrases.joined(study, found)}."
    clauses = [
        f"{phrases.joined(study, found)} {'matters' if len(found) == 1 else 'matter'}"
    ]
    if rest:
        verb = "is" if len(rest) == 1 else "are"
        clauses.append(f"{phrases.joined(study, rest)} {verb} not shown to")
    if untested:
        clauses.append(
            f"the others determine {phrases.joined(study, untested, 3)}, left untested"
        )
    return f"{given}, {'; '.join(clauses)}."


def _sizes(evidence: Evidence, tests: pd.DataFrame) -> list[str]:
    """Quote the clearest level of each of the clearest predictors."""
    study, levels = evidence.study, evidence.levels
    if levels is None:
        return []
    owners = levels.index.get_level_values(0)
    names = np.array(level_names(study, levels))
    clear = (levels["p_value"] <= study.alpha).to_numpy()
    # A recorded value tells a reader more than a gap does.
    ranks = levels["p_value"].to_numpy() + levels.index.get_level_values(1).isna()
    with np.errstate(divide="ignore"):
        sizes = np.abs(np.log(levels["odds_ratio"].to_numpy()))
    parts = []
    for column in tests.index[tests["reject"]]:
        own = np.array([owner == column for owner in owners])
        references = names[own & is_reference(levels)]
        is_line = column in dict(study.per)
        if (is_line or len(references)) and (own & clear).any():
            # In a huge cohort several p-values are 0; then the largest effect wins.
            row = np.lexsort([-sizes, np.where(own & clear, ranks, np.inf)])[0]
            values = levels[["odds_ratio", "ci_low", "ci_high"]].to_numpy()[row]
            parts.append(
                f"{phrases.with_limits(phrases.ratio, *values)} for "
                f"{phrases.name(study, column)}{study.style.choose(' ', ', ')}"
                f"{names[row]}{'' if is_line else f' against {references[0]}'}"
            )
    if not parts:
        return []
    kind = "adjusted odds ratio" if len(tests) > 1 else "odds ratio"
    interval = f"{phrases.confidence(study)} CI"
    of = " of a higher stage" if evidence.is_staged else ""
    caveat = phrases.unequal_ratios(study, levels)
    if len(parts) == 1:
        return [f"The clearest {kind}{of} ({interval}) is {parts[0]}.", *caveat]
    quoted = "; ".join(parts[:_MAX_EFFECTS])
    return [f"The clearest {kind}s{of} ({interval}) are {quoted}.", *caveat]


def _gaps(evidence: Evidence) -> list[str]:
    if not (gaps := evidence.telling_missing):
        return []
    return [
        "The association comes only from missing values, in "
        f"{phrases.joined(evidence.study, gaps)}: among the recorded values, none is "
        "shown."
    ]


def assumption(study: Study) -> list[str]:
    """Say which class was taken for the disease, if nothing told."""
    if not study.binary or study.disease_if_stated() is not None:
        return []
    assumed = phrases.class_names(study)[study.disease_column_or_guess()]
    return [f"Risk here is that of {assumed}, which is only assumed to be the disease."]


def caveats(study: Study) -> list[str]:
    """Say what would change how a reader takes all the rest."""
    notes = assumption(study)
    if study.tally.has_stages and study.disease_or_guess() is None:
        notes.append(phrases.stages(study))
    consequence = "shares of cases are no risks, and only odds ratios apply elsewhere."
    if study.case_control:
        notes.append(f"This is a case-control study, so the {consequence}")
    elif study.is_case_control:
        notes.append(
            f"The labels suggest a case-control study. If so, the {consequence}"
        )
    elif study.case_control is None:
        notes += study.style.choose([], [UNLESS_CHOSEN])
    return notes
