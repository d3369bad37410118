"""What the summary of a `DistanceAssociation` says."""

import numpy as np
import pandas as pd

from sklearn_da._inference.accuracy import proportion
from sklearn_da._inference.statistics import is_sparse
from sklearn_da._results.groups import report_letters
from sklearn_da._results.independence import default_test
from sklearn_da._results.pairs import MAX_PAIRED, can_test_all, pair_table, pair_tests
from sklearn_da._results.study import Study
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section, Summary, Table
from sklearn_da._summary.patients import patients_section
from sklearn_da._utils.messages import amount, counted
from sklearn_da._utils.typing import Array


def summarise(
    study: Study,
    model_notes: list[str],
    max_profiles: int,
    max_pairs: int,
) -> Summary:
    """Write the report."""
    diseased = study.diseased()
    rows = study.largest(max_profiles)
    sections: dict[str, Section] = {
        "Distance association analysis": patients_section(study),
        "Profiles": _profiles(study, rows, diseased),
        "Does the outcome depend on the profile?": _independence(study),
        "Which profiles differ?": _pairs(study, rows, max_pairs),
        "Notes": [*_cautions(study), *model_notes],
    }
    return Summary._render({title: part for title, part in sections.items() if part})


def describe_model(
    study: Study, shrinkage: float, n_axes: int, deviance: float, df_resid: int
) -> list[str]:
    """Say how the map and the predictions differ from the observed table."""
    notes = []
    totals = study.tally.counts.sum(axis=1)
    if shrinkage:
        notes.append(
            "The map and the predictions are shrunk toward a logistic model, with the "
            f"weight of {counted(shrinkage, 'patient')}. The risks and tests above use "
            "the observed counts."
        )
    elif (tiny := (totals < 10).sum()) > len(totals) / 2:
        notes.append(
            f"Most profiles are tiny ({tiny:,} of {len(totals):,} have under 10 "
            "patients), so predictions will overfit. To predict, set shrinkage='auto'."
        )
    if df_resid:
        notes.append(
            f"The map and the predictions use {counted(n_axes, 'dimension')}, with a "
            f"deviance of {deviance:,.2f} on {counted(df_resid, 'degree')} of freedom."
        )
    return notes


def _profiles(study: Study, rows: Array, diseased: Array | None) -> Section:
    tally = study.tally
    notes = ["A profile is one combination of the predictors."]
    if diseased is not None:
        sick, well = (
            tally.counts[:, s].sum(axis=1) * 1.0 for s in (diseased, ~diseased)
        )
        rows = rows[np.argsort(-(sick / (sick + well))[rows], kind="stable")]
    table: Table = [("#", [str(row) for row in rows], ">")]
    for name, levels in zip(tally.names, tally.spelled(rows), strict=True):
        table.append((str(name), levels, "<"))
    table.append(("Patients", [amount(n) for n in tally.counts[rows].sum(axis=1)], ">"))
    if study.binary:
        table.append(("Diseased", [amount(n) for n in sick[rows]], ">"))
    if diseased is not None:
        risks = proportion(sick[rows], well[rows], study.alpha, "wilson")
        risk, low, high = ([phrases.percent(p) for p in line] for line in risks)
        limits = [f"{a} to {b}" for a, b in zip(low, high, strict=True)]
        table += [
            ("Risk", risk, ">"),
            (f"{phrases.confidence(study)} CI", limits, ">"),
        ]
        notes.append(
            "Risk is the observed share with the disease, with Wilson's interval."
        )
    if (letters := report_letters(study, rows)) is not None:
        table.append(("Group", letters, "<"))
        notes.append(
            "Profiles that share a letter were not shown to differ, which does not "
            "prove them equal."
        )
        if not study.binary:
            notes.append("The tests compare the shares of all the classes.")
        if len(rows) < len(tally.counts):
            notes.append("The letters cover only the profiles shown.")
    for j in [] if study.binary else tally.stage_order():
        cells = [amount(n) for n in tally.counts[rows, j]]
        table.append((phrases.class_names(study)[j], cells, ">"))
    return [" ".join(notes), table, *phrases.left_out(study, rows)]


def _independence(study: Study) -> Section:
    result = default_test(study)
    if result.df == 0:
        return ["There is only one profile, so there is nothing to test."]
    name = "Q" if study.has_log_odds else "Pearson's chi-squared"
    verdict = "Yes: independence is rejected"
    if result.pvalue > study.alpha:
        verdict = "Not shown: independence is not rejected"
    how = "The p-value is from the chi-squared distribution."
    if result.method == "monte_carlo":
        how = (
            "The table is too sparse for the chi-squared distribution, so the p-value "
            f"is by Monte Carlo, from {result.n_resamples:,} random tables with the "
            "same totals. It cannot be below "
            f"{phrases.p_value(1 / (1 + result.n_resamples))}."
        )
    elif is_sparse(study.tally.counts):
        how += (
            " It can be far too small: the table is sparse, and fractional weights "
            "allow no Monte Carlo test."
        )
    return [
        f"{verdict} at {phrases.level(study)}. {name} = {result.statistic:,.2f} on "
        f"{counted(result.df, 'degree')} of freedom, "
        f"{phrases.p_equals(result.pvalue)}.",
        how,
    ]


def _pairs(study: Study, rows: Array, max_pairs: int) -> Section:
    n_profiles = len(study.tally.counts)
    if n_profiles == 1:
        return []
    if n_profiles > MAX_PAIRED:
        return [
            f"Not tested: all pairs are limited to {MAX_PAIRED:,} profiles. Use "
            "compare_profiles(baseline=...)."
        ]
    if not can_test_all(study):
        return [
            "Not tested: with empty cells, Wald tests need zero_correction above 0."
        ]
    tests = pair_tests(study)
    differ = np.flatnonzero(tests.adjusted <= study.alpha)
    section: Section = [
        f"{len(differ):,} of {counted(len(tests.a), 'pair')} "
        f"{'differs' if len(differ) == 1 else 'differ'}, by "
        f"{phrases.pair_rule(study)}."
    ]
    shown = differ[np.isin(tests.a[differ], rows) & np.isin(tests.b[differ], rows)]
    if len(shown):
        pairs = pair_table(study, tests.take(shown))
        pairs = pairs.iloc[np.lexsort([-pairs["statistic"].abs(), pairs["p_value"]])]
        shown = shown[:max_pairs]
        section.append(_pair_table(study, pairs[:max_pairs]))
    if len(shown) < len(differ):
        section.append(
            f"These are the clearest among the profiles above; pairwise_ has the other "
            f"{len(differ) - len(shown):,}."
            if len(shown)
            else "None is between two of the profiles above; pairwise_ has them all."
        )
    return section


def _pair_table(study: Study, pairs: pd.DataFrame) -> Table:
    tally = study.tally
    # The profile at higher risk goes first, so that every odds ratio is above 1.
    flip = (pairs.get("odds_ratio", pairs["df"]) < 1).to_numpy()
    ends = pairs[["profile_a", "profile_b"]].to_numpy()
    first, second = np.where(flip[:, None], ends[:, ::-1], ends).T
    levels = list(zip(tally.names, *map(tally.spelled, (first, second)), strict=True))
    contrasts = [
        "; ".join(f"{name}: {a[i]} vs {b[i]}" for name, a, b in levels if a[i] != b[i])
        for i in range(len(pairs))
    ]
    table: Table = [
        ("#", [f"{a} vs {b}" for a, b in zip(first, second, strict=True)], ">")
    ]
    if study.binary:
        odds = pairs[["odds_ratio", "ci_low", "ci_high"]].to_numpy()
        with np.errstate(divide="ignore"):
            odds = np.where(flip[:, None], 1 / odds[:, [0, 2, 1]], odds)
        texts = [[phrases.ratio(value) for value in row] for row in odds]
        interval = f"Unadjusted {phrases.confidence(study)} CI"
        table.append(("Odds ratio", [row[0] for row in texts], ">"))
        table.append((interval, [f"{row[1]} to {row[2]}" for row in texts], ">"))
    else:
        table.append(("Q", [f"{q:,.1f}" for q in pairs["statistic"]], ">"))
    table.append(("Adjusted p", [phrases.p_value(p) for p in pairs["p_adjusted"]], ">"))
    if (pairs["method"] == "fisher").any():
        names = {"fisher": "exact", "wald": "Wald"}
        table.append(("Test", [names[method] for method in pairs["method"]], "<"))
    return [*table, ("What differs", contrasts, "<")]


def _cautions(study: Study) -> list[str]:
    counts = study.tally.counts
    notes = []
    if study.correction and (empty := int((counts == 0).sum())):
        notes.append(
            f"The table has {counted(empty, 'empty cell')}, so {study.correction:g} "
            "was added to every cell for Q and the odds ratios of pairs, and for the "
            "map and the predictions unless they are shrunk. This pulls small profiles "
            "toward equal odds. Counts, risks and exact tests are uncorrected."
        )
    if len(counts) > 1 and not study.whole and (thin := int(study.sparse.sum())):
        notes.append(
            f"Sparse profiles, with a count under 5: {thin:,} of {len(counts):,}. "
            "Fractional weights allow no exact test, so their letters and pairs can "
            "be wrong either way."
        )
    return notes
