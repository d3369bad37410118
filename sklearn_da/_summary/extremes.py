"""The sentence on the two profiles, strata or clusters that lie furthest apart."""

from dataclasses import dataclass

import numpy as np

from sklearn_da._core.study import Study
from sklearn_da._profiles.pairs import can_test_all, differences
from sklearn_da._strata.strata import (
    Strata,
    expected_risks,
    rules_table,
    stratum_patients,
)
from sklearn_da._summary import phrases
from sklearn_da._summary.strata import shown_strata
from sklearn_da._summary.validated import profile_names
from sklearn_da._utils.messages import shorten
from sklearn_da._utils.typing import Array, Floats

_LONGEST = 200  # Characters of a rule or a profile, in a summary.


@dataclass(frozen=True)
class Groups:
    """Some groups with their shares of the classes, and the words that name them.

    `kind` says what the shares are. `risks` has an estimate and limits for each group,
    and `comparable` marks the pairs that may be set against each other.
    """

    shares: Floats
    names: list[str]
    kind: str
    risks: Floats | None
    comparable: Array
    scope: str = ""


def extremes(study: Study, groups: Groups) -> list[str]:
    """Describe the highest and the lowest, or else the two that differ most."""
    if not groups.comparable.any():
        return []
    if groups.risks is None:
        describe = _highest_stages if study.tally.has_stages else _most_unlike
        return [describe(study, groups)]
    risks = groups.risks[:, 0]
    gaps = np.where(groups.comparable, risks[:, None] - risks, -np.inf)
    high, low = np.unravel_index(gaps.argmax(), gaps.shape)
    top, bottom = (
        phrases.with_limits(phrases.percent, *groups.risks[k]) for k in (high, low)
    )
    return [
        f"The {groups.kind} {phrases.risk(study)}{groups.scope} is highest, at {top}, "
        f"in {groups.names[high]}; and lowest, at {bottom}, in {groups.names[low]}."
    ]


def _highest_stages(study: Study, groups: Groups) -> str:
    """Take the extremes by mean stage, and quote the threshold that parts them most."""
    order, classes = study.tally.stage_order(), phrases.class_names(study)
    means = groups.shares @ study.tally.stages
    gaps = np.where(groups.comparable, means[:, None] - means, -np.inf)
    high, low = np.unravel_index(gaps.argmax(), gaps.shape)
    onward = groups.shares[:, order[::-1]].cumsum(axis=1)[:, ::-1]
    k = 1 + int(np.argmax((onward[high] - onward[low])[1:]))
    stage = (
        classes[order[k]] if k == len(order) - 1 else f"{classes[order[k]]} or higher"
    )
    top, bottom = (phrases.percent(min(onward[row, k], 1)) for row in (high, low))
    return (
        f"The stages{groups.scope} are highest in {groups.names[high]}; and lowest in "
        f"{groups.names[low]}: the {groups.kind} share at {stage} is {top} against "
        f"{bottom}."
    )


def _most_unlike(study: Study, groups: Groups) -> str:
    shares, classes = groups.shares, phrases.class_names(study)
    gaps = np.abs(shares[:, None] - shares).sum(axis=2)
    first, second = np.unravel_index(
        np.where(groups.comparable, gaps, -1).argmax(), gaps.shape
    )
    excess = shares[first] - shares[second]
    contrasts = [
        f"{phrases.percent(shares[first, j])} against "
        f"{phrases.percent(shares[second, j])} for {classes[j]}"
        for j in (excess.argmax(), excess.argmin())
    ]
    return (
        f"The two groups that differ most{groups.scope} are {groups.names[first]}, and "
        f"{groups.names[second]}: their {groups.kind} shares are "
        f"{', and '.join(contrasts)}."
    )


def _patients(study: Study, number: float) -> str:
    return f"the {number:,.0f} {study.sampling.noun}s"


def extreme_profiles(study: Study) -> list[str]:
    """Describe the two profiles furthest apart, of those that are shown to differ."""
    tally = study.tally
    rows = study.largest(len(tally.counts))
    if not can_test_all(study):
        return []
    differ = differences(study, rows)
    if not differ.any():
        return (
            ["No two profiles are shown to differ."]
            if len(rows) == len(tally.counts)
            else []
        )
    names = [
        f"{_patients(study, number)} {shorten(label, study.style.room(_LONGEST))}"
        for number, label in zip(
            tally.patients[rows].sum(axis=1), profile_names(study, rows), strict=True
        )
    ]
    risks = None
    if (diseased := study.disease_or_guess()) is not None:
        outcomes = study.sampling.outcomes(np.arange(len(tally.counts)), diseased)
        risks = outcomes.share([0], [1], study.alpha).T[rows]
    shares = tally.counts / tally.counts.sum(axis=1, keepdims=True)
    gaps = np.abs(shares[:, None] - shares).sum(axis=2)
    # Say so if a wider gap is passed over, as hidden or as not significant.
    if risks is None and tally.has_stages:
        means = shares @ tally.stages
        gaps = np.abs(means[:, None] - means)
    is_widest = gaps[np.ix_(rows, rows)][differ].max() >= gaps.max()
    scope = "" if is_widest else " among the profiles shown to differ"
    return extremes(
        study, Groups(shares[rows], names, "observed", risks, differ, scope)
    )


def extreme_strata(study: Study, strata: Strata) -> list[str]:
    """Describe the two strata furthest apart, by their largest rules."""
    rules = rules_table(study, strata.tree, brief=True)
    order = shown_strata(study, strata)
    names = []
    for stratum, number in zip(
        order, stratum_patients(study, strata)[order], strict=True
    ):
        own = rules[rules["stratum"] == stratum]
        rule, largest = (
            shorten(own["rule"].iloc[0], study.style.room(_LONGEST)),
            own["patients"].iloc[0],
        )
        who = f"for whom {rule}"
        if len(own) > 1:
            who = f"of stratum {stratum}"
            if largest >= study.min_shown:
                who += f", for {min(largest / number, 0.99):.0%} of whom {rule}"
        names.append(f"{_patients(study, number)} {who}")
    risks = None
    if (diseased := study.disease_or_guess()) is not None:
        risks = expected_risks(study, strata, diseased).T[order]
    scope = "" if len(order) == len(strata.counts) else " among the strata shown"
    others = ~np.eye(len(order), dtype=bool)
    return extremes(
        study, Groups(strata.shares[order], names, "expected", risks, others, scope)
    )


def extreme_clusters(study: Study, expected: Floats, used: Array) -> list[str]:
    """Describe the two clusters furthest apart."""
    patients = expected[used].sum(axis=1)
    shares = expected[used] / patients[:, None]
    names = [
        f"{_patients(study, n)} of cluster {k}"
        for n, k in zip(patients, used, strict=True)
    ]
    risks = None
    if (diseased := study.disease_or_guess()) is not None:
        risks = np.column_stack([shares @ diseased, np.full((len(used), 2), np.nan)])
    others = ~np.eye(len(used), dtype=bool)
    return extremes(study, Groups(shares, names, "fitted", risks, others))
