"""What a summary says of the profiles: who they are, and whether they differ."""

import numpy as np
import pandas as pd

from sklearn_da._profiles.pairs import (
    MAX_PAIRED,
    can_test_all,
    pair_table,
    pair_tests,
    report_letters,
)
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.sections.patients import outcome_columns
from sklearn_da._summary.sections.predictors import ONLY_LEADS
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import (
    MAX_WIDTH,
    Captioned,
    Section,
    Table,
    TextColumn,
    table_width,
)
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import counted, shorten
from sklearn_da._utils.typing import Array

_MAX_LEVELS_WIDTH = 60


def profiles_section(study: ShownStudy, rows: Array) -> Section:
    """List some profiles, from the highest risk down."""
    if not len(rows):
        return ["No profile has enough patients to be shown."]
    tally, diseased = study.tally, study.disease_or_guess()
    notes = ["A profile is one combination of the predictors."]
    if diseased is not None:
        outcomes = study.sampling.outcomes(np.arange(len(tally.counts)), diseased)
        risks = outcomes.share([0], [1], study.alpha)
        rows = rows[np.argsort(-risks[0, rows], kind="stable")]
    shown = ShownCounts.of_profiles(study)
    (patients, *shares), more = outcome_columns(study, tally.counts, rows, shown)
    table = [TextColumn("#", [*map(str, rows)]), *_levels(study, rows), patients]
    if diseased is not None:
        if study.binary:
            table.append(
                TextColumn("Diseased", [shown.count(i, diseased) for i in rows])
            )
        limits = [phrases.limits(phrases.percent, *ends) for ends in risks[1:, rows].T]
        table += [shares[0], TextColumn(f"{phrases.confidence(study)} CI", limits)]
        notes.append(
            f"The {phrases.risk(study)} is as observed, with "
            f"{phrases.share_limits(study)} interval."
        )
    if (letters := report_letters(study, rows)) is not None:
        table.append(TextColumn("Group", letters, "left"))
        notes.append(
            "Profiles that share a letter were not shown to differ, which does not "
            "prove them equal."
        )
        if not study.binary:
            notes.append("The tests compare the shares of all the classes.")
        if len(rows) < len(tally.counts):
            notes.append("The letters cover only the profiles shown.")
    if not study.binary:
        names = phrases.class_names(study)
        classes = [
            TextColumn(names[j], [shown.count(i, j) for i in rows])
            for j in tally.stage_order()
        ]
        if table_width(table + classes) > MAX_WIDTH:
            classes, notes = shares[-1:], notes + more
        table += classes
    caption = f"Each profile, with {phrases.measure(study)}, {phrases.cohort(study)}."
    return [" ".join(notes), Captioned(caption, table), *phrases.left_out(study, rows)]


def _levels(study: ShownStudy, rows: Array) -> Table:
    """Return a column for each predictor or, if they are too wide, one for all."""
    tally = study.tally
    columns = [
        TextColumn(
            phrases.name(study, name), phrases.labels_for(study, levels, 60), "left"
        )
        for name, levels in zip(tally.names, study.spelled(rows), strict=True)
    ]
    if len(columns) == 1 or table_width(columns) <= _MAX_LEVELS_WIDTH:
        return columns
    return [
        TextColumn(
            "Profile",
            phrases.labels_for(study, study.profile_labels(rows), 240),
            "left",
        )
    ]


def pairs_section(evidence: Evidence, rows: Array, max_pairs: int) -> Section:
    """Count the pairs that differ, and list the clearest among some profiles."""
    study = evidence.study
    n_profiles = len(study.tally.counts)
    if n_profiles == 1:
        return []
    if n_profiles > MAX_PAIRED:
        text = f"Not tested: all pairs are limited to {MAX_PAIRED:,} profiles."
        remedy = study.style.advice("Use compare_profiles(baseline=...).")
        return [" ".join([text, *remedy])]
    if not can_test_all(study):
        need = study.style.choose("zero_correction above 0", "a correction")
        return [f"Not tested: with empty cells, Wald tests need {need}."]
    tests = pair_tests(study)
    differ = np.flatnonzero(tests.adjusted <= study.alpha)
    section: Section = [
        f"{len(differ):,} of {counted(len(tests.a), 'pair')} "
        f"{'differs' if len(differ) == 1 else 'differ'}, by "
        f"{phrases.pair_rule(study)}."
    ]
    if len(differ) and not (evidence.has_association or evidence.mix_differs):
        section.append(ONLY_LEADS)
    if evidence.focus is not study:
        section.append("These tests compare the mix of all classes, and not only risk.")
    shown = differ[np.isin(tests.a[differ], rows) & np.isin(tests.b[differ], rows)]
    if len(shown):
        pairs = pair_table(study, tests.take(shown))
        pairs = pairs.iloc[np.lexsort([-pairs["statistic"].abs(), pairs["p_value"]])]
        shown = shown[:max_pairs]
        if study.binary:
            section.append(
                "Each odds ratio is that of the first profile over the second. Its "
                "interval does not allow for the number of pairs."
            )
        caption = (
            f"Pairs of profiles that differ in {phrases.measure(study)}. The numbers "
            "under # are those of the table of profiles."
        )
        section.append(Captioned(caption, _pair_table(study, pairs[:max_pairs])))
    if len(shown) < len(differ):
        where = (
            "These are the clearest among the profiles above; pairwise_ has the other "
            f"{len(differ) - len(shown):,}."
            if len(shown)
            else "None is between two of the profiles above; pairwise_ has them all."
        )
        hidden = "Pairs with a profile that is not shown are not listed."
        section.append(study.style.choose(where, hidden))
    return section


def _pair_table(study: ShownStudy, pairs: pd.DataFrame) -> Table:
    # The profile at higher risk goes first, so that every odds ratio is above 1.
    flip = (pairs.get("odds_ratio", pairs["df"]) < 1).to_numpy()
    ends = pairs[["profile_a", "profile_b"]].to_numpy()
    first, second = np.where(flip[:, None], ends[:, ::-1], ends).T
    levels = list(
        zip(study.headings, *map(study.spelled, (first, second)), strict=True)
    )
    contrasts = [
        shorten(
            "; ".join(f"{n}: {a[i]} vs {b[i]}" for n, a, b in levels if a[i] != b[i]),
            240,
        )
        for i in range(len(pairs))
    ]
    table: Table = [
        TextColumn("#", [f"{a} vs {b}" for a, b in zip(first, second, strict=True)])
    ]
    if study.binary:
        odds = pairs[["odds_ratio", "ci_low", "ci_high"]].to_numpy()
        with np.errstate(divide="ignore"):
            odds = np.where(flip[:, None], 1 / odds[:, [0, 2, 1]], odds)
        interval = f"Unadjusted {phrases.confidence(study)} CI"
        limits = [phrases.limits(phrases.ratio, *row[1:]) for row in odds]
        table.append(TextColumn("Odds ratio", [phrases.ratio(row[0]) for row in odds]))
        table.append(TextColumn(interval, limits))
    else:
        table.append(
            TextColumn(
                "Q", ["n/a" if np.isnan(q) else f"{q:,.1f}" for q in pairs["statistic"]]
            )
        )
    table.append(
        TextColumn(
            "Adjusted p", [phrases.p_value(study, p) for p in pairs["p_adjusted"]]
        )
    )
    if (pairs["method"] != "wald").any():
        names = {"fisher": "exact", "wald": "Wald", "score": "score"}
        table.append(
            TextColumn("Test", [names[method] for method in pairs["method"]], "left")
        )
    return [*table, TextColumn("What differs", contrasts, "left")]
