"""The findings on the two profiles, strata or clusters that lie furthest apart."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sklearn_da._profiles.pairs import can_test_all, differences, report_letters
from sklearn_da._strata.strata import (
    Strata,
    expected_risks,
    rules_table,
    stratum_patients,
)
from sklearn_da._summary.sections.strata import shown_strata, stratum_counts
from sklearn_da._summary.sections.validated import profile_names
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.privacy import ShownCounts, in_words, with_interval
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import shorten
from sklearn_da._utils.typing import Array, Floats

_ENDS = "highest", "lowest"
_SHORT_RULE = 12  # Words. A longer rule gets an item of its own.
_LONGEST = 200  # Characters of a rule or a profile, in a summary.


@dataclass(frozen=True)
class Groups:
    """Some groups with their shares of the classes, and the words that name them.

    A name may be followed by a sentence that says more. `kind` says what the shares
    are, and `write` writes one group's share of some marked classes. `limits` are those
    of any risks, and `comparable` marks the pairs that may be set against each other.
    """

    shares: Floats
    names: list[list[str]]
    kind: str
    limits: Floats | None
    comparable: Array
    scope: str = ""
    write: Callable[[int, Array, float], str] | None = None

    def percent(self, group: int, classes: Array) -> str:
        """Write a group's share of the marked classes."""
        share = min(self.shares[group] @ classes, 1)
        if self.write is None:
            return phrases.percent(share)
        return in_words(self.write(group, classes, share))

    def item(self, group: int, sentence: str) -> list[str]:
        """Return a sentence on a group, and any that says more of it."""
        return [sentence, *self.names[group][1:]]

    def furthest(self, apart: Floats) -> tuple[int, int]:
        """Return the comparable pair that is furthest apart."""
        best = np.where(self.comparable, apart, -np.inf).argmax()
        return divmod(int(best), len(apart))


def extremes(study: ShownStudy, groups: Groups, has_order: bool = True) -> list[str]:
    """Describe the highest and the lowest, or else the two that differ most."""
    if not groups.comparable.any():
        return []
    if (diseased := study.disease_or_guess()) is None:
        is_staged = has_order and study.tally.has_stages
        return (_highest_stages if is_staged else _most_unlike)(study, groups)
    risks = groups.shares @ diseased
    sentences = []
    for end, k in zip(_ENDS, groups.furthest(risks[:, None] - risks), strict=True):
        risk = groups.percent(k, diseased)
        if groups.limits is not None:
            risk = with_interval(study, risk, *groups.limits[k])
        risk = "at " + risk.removeprefix("at ")
        sentences += groups.item(
            k,
            f"The {groups.kind} {phrases.risk(study)}{groups.scope} is {end}, "
            f"{risk}, in {groups.names[k][0]}.",
        )
    return sentences


def _highest_stages(study: ShownStudy, groups: Groups) -> list[str]:
    """Take the extremes by mean stage, and quote the threshold that parts them most."""
    stages, order = study.tally.stages, study.tally.stage_order()
    means = groups.shares @ stages
    high, low = groups.furthest(means[:, None] - means)
    excess = groups.shares[high] - groups.shares[low]
    least = max(range(1, len(order)), key=lambda k: excess @ (stages >= k))
    stage = phrases.class_names(study)[order[least]]
    stage += " or higher" * (least < len(order) - 1)
    sentences = []
    for end, k in zip(_ENDS, (high, low), strict=True):
        sentences += groups.item(
            k,
            f"The stages{groups.scope} are {end} in {groups.names[k][0]}: the "
            f"{groups.kind} share at {stage} is {groups.percent(k, stages >= least)}.",
        )
    return sentences


def _most_unlike(study: ShownStudy, groups: Groups) -> list[str]:
    """Quote the class that marks out each of the two groups that differ most."""
    shares, classes = groups.shares, phrases.class_names(study)
    totals, shown = study.tally.counts.sum(axis=0), ShownCounts.of_classes(study)
    pair = groups.furthest(np.abs(shares[:, None] - shares).sum(axis=2))
    sentences = []
    for group, other, lead in (*pair, "One"), (*pair[::-1], "The other"):
        j = (shares[group] - shares[other]).argmax()
        marked = np.arange(len(classes)) == j
        overall = in_words(shown.share(0, marked, totals[j] / totals.sum()))
        sentences += groups.item(
            group,
            f"{lead} extreme{groups.scope} is {groups.names[group][0]}: the "
            f"{groups.kind} share of {classes[j]} is {groups.percent(group, marked)}, "
            f"against {overall} overall.",
        )
    return sentences


def _patients(study: ShownStudy, number: str) -> str:
    """Write "the 43 patients" or, if their number is not shown, "the patients"."""
    is_exact = in_words(number) == number
    return f"the {f'{number} ' * is_exact}{study.sampling.noun}s"


def extreme_profiles(study: ShownStudy, has_order: bool) -> list[str]:
    """Describe the two profiles furthest apart, of those that are shown to differ."""
    tally = study.tally
    rows = study.largest(len(tally.counts))
    if not can_test_all(study):
        return []
    differ = differences(study, rows)
    if not differ.any():
        are_all = len(rows) == len(tally.counts)
        return ["No two profiles are shown to differ."] if are_all else []
    shown, room = ShownCounts.of_profiles(study), study.style.room(_LONGEST)
    names = [
        [f"{_patients(study, shown.count(row))} {shorten(label, room)}"]
        for row, label in zip(rows, profile_names(study, rows), strict=True)
    ]
    shares, limits = tally.counts / tally.counts.sum(axis=1, keepdims=True), None
    apart = np.abs(shares[:, None] - shares).sum(axis=2)
    if (diseased := study.disease_or_guess()) is not None:
        outcomes = study.sampling.outcomes(np.arange(len(tally.counts)), diseased)
        limits = outcomes.share([0], [1], study.alpha)[1:].T[rows]
    elif has_order and tally.has_stages:
        means = shares @ tally.stages
        apart = np.abs(means[:, None] - means)
    # Say so if a wider difference is passed over, as hidden or as not significant.
    is_widest = apart[np.ix_(rows, rows)][differ].max() >= apart.max()
    scope = "" if is_widest else " among the profiles shown to differ"

    def write(k: int, classes: Array, share: float) -> str:
        return shown.share(rows[k], classes, share)

    groups = Groups(shares[rows], names, "observed", limits, differ, scope, write)
    return extremes(study, groups, has_order)


def risk_groups(study: ShownStudy) -> list[str]:
    """Count the groups of the profiles, if their letters part them without overlap."""
    rows = study.largest(len(study.tally.counts))
    letters = report_letters(study, rows) if study.binary else None
    if letters is None or max(map(len, letters)) > 1 or len(set(letters)) < 2:
        return []
    return [
        f"The {len(rows)} profiles of {phrases.joined(study, study.tally.names)} fall "
        f"into {len(set(letters))} groups that differ in {phrases.risk(study)}."
    ]


def extreme_strata(study: ShownStudy, strata: Strata, has_order: bool) -> list[str]:
    """Describe the two strata furthest apart, by their largest rules."""
    rules = rules_table(study, strata.tree, brief=True)
    order, shown = shown_strata(study, strata), stratum_counts(study, strata)
    names = []
    for stratum, number in zip(
        order, stratum_patients(study, strata)[order], strict=True
    ):
        its_rules = rules[rules["stratum"] == stratum]
        rule = shorten(its_rules["rule"].iloc[0], study.style.room(_LONGEST))
        who = _patients(study, shown.count(stratum))
        largest = its_rules["patients"].iloc[0]
        if len(its_rules) == 1 and len(rule.split()) <= _SHORT_RULE:
            names.append([f"{who} for whom {rule}"])
            continue
        names.append([f"{who} of stratum {stratum}"])
        if largest >= study.min_shown:
            share = (
                "all" if len(its_rules) == 1 else f"{min(largest / number, 0.99):.0%}"
            )
            names[-1].append(f"In {share} of that stratum, {rule}.")
    limits = None
    if (diseased := study.disease_or_guess()) is not None:
        limits = expected_risks(study, strata, diseased)[1:].T[order]
    scope = "" if len(order) == len(strata.counts) else " among the strata shown"
    others = ~np.eye(len(order), dtype=bool)
    groups = Groups(strata.shares[order], names, "expected", limits, others, scope)
    return extremes(study, groups, has_order)


def extreme_clusters(study: ShownStudy, expected: Floats, used: Array) -> list[str]:
    """Describe the two clusters furthest apart."""
    patients = expected[used].sum(axis=1)
    shares = expected[used] / patients[:, None]
    names = [
        [f"{_patients(study, f'{n:,.0f}')} of cluster {k}"]
        for n, k in zip(patients, used, strict=True)
    ]
    others = ~np.eye(len(used), dtype=bool)
    return extremes(study, Groups(shares, names, "fitted", None, others))
