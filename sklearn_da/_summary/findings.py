"""The sentences with which a summary opens: five at most."""

import numpy as np

from sklearn_da._results.evidence import Evidence
from sklearn_da._results.pairs import can_test_all, differences
from sklearn_da._results.strata import Strata, rules_table, stratum_patients
from sklearn_da._results.study import Study
from sklearn_da._summary import phrases
from sklearn_da._summary.predictors import OVERFITTED
from sklearn_da._summary.strata import shown_strata, worth_caveat
from sklearn_da._utils.messages import counted, shorten
from sklearn_da._utils.typing import Array

_LONGEST = 200


def findings(evidence: Evidence) -> list[str]:
    """Say whether risk depends on the predictors, on which, and for whom."""
    study = evidence.study
    if not evidence.has_contrast:
        what = "profile" if len(study.tally.counts) == 1 else "class"
        return [f"There is only one {what}, so there is nothing to compare."]
    sentences = [_dependence(evidence), *_which_matter(evidence)]
    caveats = cautions(evidence)
    if evidence.has_few_profiles:
        sentences += _extreme_profiles(study)
    elif (strata := evidence.strata) is not None:
        tree = strata.tree
        sentences += extreme_strata(study, strata)
        if len(tree.counts()) > 1:
            caveats += worth_caveat(study, evidence.strata_settings)
    return (sentences + caveats)[:5]


def cautions(evidence: Evidence) -> list[str]:
    """Say what would change how a reader takes all the rest."""
    notes = []
    if gaps := evidence.telling_gaps:
        notes.append(
            "The association comes only from missing values, in "
            f"{phrases.joined(gaps)}: among the recorded values, none is shown."
        )
    if evidence.is_fragmented:
        patients = evidence.patients
        notes.append(
            f"Nearly every patient is a profile of their own ({len(patients):,} "
            f"profiles for {counted(patients.sum(), 'patient')}), so use fewer "
            "columns, and no identifiers or uncut numbers."
        )
    return notes


def _dependence(evidence: Evidence) -> str:
    study, test = evidence.study, evidence.test
    subject = "The outcome" if study.disease_or_guess() is None else "Risk"
    if test is None:
        return (
            f"The table is too large to test here whether {subject.lower()} depends "
            "on the predictors."
        )
    p = phrases.test_p(test)
    if test.pvalue <= study.alpha:
        return f"{subject} depends on the predictors ({p})."
    if evidence.has_association:
        return (
            f"{subject} depends on the predictors, by the more focused tests below; "
            f"the test over all profiles ({p}) is weak when they are small."
        )
    return (
        f"{subject} is not shown to depend on the predictors ({p}), which does not "
        "rule it out."
    )


def _which_matter(evidence: Evidence) -> list[str]:
    tests = evidence.predictors
    if tests is None or len(tests) == 1:
        return []
    if evidence.is_overfitted:
        return [OVERFITTED]
    tests = tests.sort_values(["p_value", "statistic"], ascending=[True, False])
    found = tests.index[tests["reject"]].tolist()
    rest = tests.index[~tests["reject"] & (tests["df"] > 0)].tolist()
    untested = tests.index[tests["df"] == 0].tolist()
    if not found:
        why = ", perhaps because they overlap" * evidence.has_association
        return [f"No single predictor is shown to matter given the others{why}."]
    if len(found) == len(tests):
        return [f"Every predictor matters, given the others: {phrases.joined(found)}."]
    clauses = [f"{phrases.joined(found)} matter{'s' * (len(found) == 1)}"]
    if rest:
        verb = "is" if len(rest) == 1 else "are"
        clauses.append(f"{phrases.joined(rest)} {verb} not shown to")
    if untested:
        clauses.append(
            f"the others determine {phrases.joined(untested, 3)}, left untested"
        )
    return [f"Given the others, {'; '.join(clauses)}."]


def _extreme_profiles(study: Study) -> list[str]:
    """Describe the highest and the lowest of the profiles that differ from another."""
    if not can_test_all(study):
        return []
    counts, rows = study.tally.counts, study.largest(len(study.tally.counts))
    all_shown = len(rows) == len(counts)
    rows = rows[differences(study, rows).any(axis=1)]
    if not len(rows):
        return ["No two profiles are shown to differ."] * all_shown
    ends = rows[study.by_risk(counts[rows])[[0, -1]]]
    scope = "" if len(rows) == len(counts) else " among the profiles that differ"
    kinds = [f"with {shorten(label, _LONGEST)}" for label in study.tally.labels(ends)]
    return extremes(
        study, counts[ends], study.tally.patients[ends].sum(axis=1), kinds, scope
    )


def extreme_strata(study: Study, strata: Strata) -> list[str]:
    """Describe the strata of highest and lowest risk, by their largest rules."""
    counts, rules = strata.counts, rules_table(study, strata.tree, brief=True)
    order = shown_strata(study, strata)
    if len(order) < 2:
        return ["No kinds of patient were told apart."]
    kinds = []
    for stratum in order[[0, -1]]:
        own = rules[rules["stratum"] == stratum]
        share = own["patients"].iloc[0] / own["patients"].sum()
        rule = shorten(own["rule"].iloc[0], _LONGEST)
        mixed = f"of stratum {stratum}; for {min(share, 0.99):.0%} of them"
        kinds.append(f"{'for whom' if len(own) == 1 else mixed} {rule}")
    return extremes(
        study,
        counts[order[[0, -1]]],
        stratum_patients(study, strata)[order[[0, -1]]],
        kinds,
    )


def extremes(
    study: Study, counts: Array, sizes: Array, kinds: list[str], scope: str = ""
) -> list[str]:
    """Write a sentence for each of two rows of counts: the highest, and the lowest."""
    diseased, names = study.disease_or_guess(), phrases.class_names(study)
    sentences = []
    for row, other, size, kind, end in zip(
        counts, counts[::-1], sizes, kinds, ("highest", "lowest"), strict=True
    ):
        patients = f"{size:,.0f} patients"
        if diseased is None:
            j = int(np.argmax(row / row.sum() - other / other.sum()))
            share = phrases.percent(row[j] / row.sum())
            opening = "At one end" if end == "highest" else "At the other"
            sentences.append(
                f"{opening}, {share} are {names[j]} among the {patients} {kind}."
            )
        else:
            risk = phrases.percent(row @ diseased / row.sum())
            sentences.append(
                f"The observed risk is {end}{scope}, at {risk}, in the {patients} "
                f"{kind}."
            )
    return sentences
