"""The whole analysis in plain words, as text and as HTML."""

import html
import textwrap
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from sklearn_da._inference.accuracy import proportion
from sklearn_da._inference.statistics import is_sparse
from sklearn_da._messages import amount, counted, listed
from sklearn_da._results import phrases
from sklearn_da._results.analysis import MAX_PAIRED, Analysis
from sklearn_da._typing import Array

# A table is a list of (heading, cells, alignment), with "<" for left and ">" for right.
Table: TypeAlias = list[tuple[str, list[str], str]]
Section: TypeAlias = list[str | Table]

_STYLE = (
    "<style>.sklearn-da{line-height:1.45;font-family:sans-serif}"
    ".sklearn-da h4{margin:1.2em 0 .3em}.sklearn-da p{margin:.4em 0;max-width:58em}"
    ".sklearn-da div{overflow-x:auto}"
    ".sklearn-da table{border-collapse:collapse;margin:.6em 0;font-size:.9em;"
    "font-variant-numeric:tabular-nums}"
    ".sklearn-da th,.sklearn-da td{padding:.2em .6em;vertical-align:top}"
    ".sklearn-da td:not(:last-child){white-space:nowrap}"
    ".sklearn-da th{border-bottom:1px solid}"
    ".sklearn-da tbody tr:nth-child(even){background:#8881}</style>"
)


class Summary(str):
    """The result of :meth:`DistanceAssociation.summary`.

    It is the report as a string, and shows as HTML in a notebook.
    """

    __module__ = "sklearn_da"
    _html: str

    @classmethod
    def _render(cls, sections: dict[str, Section]) -> Self:
        lines, tags = [], []
        for title, blocks in sections.items():
            lines += [title, "-" * len(title)]
            tags.append(f"<h4>{title}</h4>")
            for block in blocks:
                if isinstance(block, str):
                    lines += textwrap.wrap(block, 88, break_on_hyphens=False)
                    tags.append(f"<p>{html.escape(block)}</p>")
                else:
                    lines += ["", *_text_table(block), ""]
                    tags.append(_html_table(block))
            lines += [""] if lines[-1] else []
        summary = cls("\n".join(lines).rstrip())
        # The two "ignore" classes stop notebooks from reading "$5-$10" as a formula.
        summary._html = (
            f'{_STYLE}<div class="sklearn-da tex2jax_ignore mathjax_ignore">'
            f"{''.join(tags)}</div>"
        )
        return summary

    def to_html(self) -> str:
        """Return the report as a fragment of HTML.

        Returns
        -------
        str
            The fragment, in ASCII, with every label escaped.
        """
        return self._html.encode("ascii", "xmlcharrefreplace").decode()

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        return str(self)


def _text_table(table: Table) -> list[str]:
    columns = []
    for heading, cells, side in table:
        texts = [" ".join(text.splitlines()) for text in [heading, *cells]]
        width = max(map(len, texts))
        columns.append([f"{text:{side}{width}}" for text in texts])
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _html_table(table: Table) -> str:
    styles = {"<": "text-align:left", ">": "text-align:right;white-space:nowrap"}

    def row(tag: str, texts: Any) -> str:
        cells = (
            f'<{tag} style="{styles[side]}">{html.escape(text)}</{tag}>'
            for text, (_, _, side) in zip(texts, table, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = row("th", [heading for heading, _, _ in table])
    rows = zip(*(cells for _, cells, _ in table), strict=True)
    body = "".join(row("td", texts) for texts in rows)
    return f"<div><table><thead>{head}</thead><tbody>{body}</tbody></table></div>"


def summarise(
    analysis: Analysis,
    n_dropped: float,
    model_notes: list[str],
    max_profiles: int,
    max_pairs: int,
) -> Summary:
    """Write the report."""
    diseased = analysis.stated_disease()
    assumed = diseased is None and analysis.binary
    if assumed:
        diseased = np.arange(2) == analysis.disease()
    rows = analysis.largest(max_profiles)
    sections: dict[str, Section] = {
        "Distance association analysis": _patients(
            analysis, n_dropped, diseased, assumed
        ),
        "Profiles": _profiles(analysis, rows, diseased),
        "Does the outcome depend on the profile?": _independence(analysis),
        "Which profiles differ?": _pairs(analysis, rows, max_pairs),
        "Notes": [*_cautions(analysis), *model_notes],
    }
    return Summary._render({title: part for title, part in sections.items() if part})


def describe_model(
    analysis: Analysis, shrinkage: float, n_axes: int, deviance: float, df_resid: int
) -> list[str]:
    """Say how the map and the predictions differ from the observed table."""
    notes = []
    totals = analysis.tally.counts.sum(axis=1)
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


def _patients(
    analysis: Analysis, n_dropped: float, diseased: Array | None, assumed: bool
) -> Section:
    tally = analysis.tally
    totals = tally.counts.sum(axis=0)
    dropped = f"{amount(n_dropped)} dropped for a missing predictor"
    classes = ", ".join(
        f"{listed([tally.classes[j]])} ({amount(totals[j])})"
        for j in tally.stage_order()
    )
    if diseased is None:
        disease = "No class is named as the disease: set pos_label to see risks."
    else:
        stages = [tally.classes[j] for j in tally.stage_order() if diseased[j]]
        share = phrases.percent(totals[diseased].sum() / totals.sum())
        kind = "class is" if len(stages) == 1 else "classes are"
        disease = f"The diseased {kind} {listed(stages, 100)}: {share} of the patients."
    if assumed:
        disease += " This is assumed, because it sorts last. Set pos_label to be sure."
    return [
        f"{counted(totals.sum(), 'patient')} used, in "
        f"{counted(len(tally.counts), 'profile')}; "
        f"{dropped if n_dropped else 'none dropped'}.",
        f"The outcome {tally.outcome!r} has the classes {classes}.",
        disease,
    ]


def _profiles(analysis: Analysis, rows: Array, diseased: Array | None) -> Section:
    tally = analysis.tally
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
    if analysis.binary:
        table.append(("Diseased", [amount(n) for n in sick[rows]], ">"))
    if diseased is not None:
        risks = proportion(sick[rows], well[rows], analysis.alpha, "wilson")
        risk, low, high = ([phrases.percent(p) for p in line] for line in risks)
        limits = [f"{a} to {b}" for a, b in zip(low, high, strict=True)]
        table += [
            ("Risk", risk, ">"),
            (f"{phrases.confidence(analysis)} CI", limits, ">"),
        ]
        notes.append(
            "Risk is the observed share with the disease, with Wilson's interval."
        )
    if (letters := analysis.report_letters(rows)) is not None:
        table.append(("Group", letters, "<"))
        notes.append(
            "Profiles that share a letter were not shown to differ, which does not "
            "prove them equal."
        )
        if not analysis.binary:
            notes.append("The tests compare the shares of all the classes.")
        if len(rows) < len(tally.counts):
            notes.append("The letters cover only the profiles shown.")
    for j in [] if analysis.binary else tally.stage_order():
        cells = [amount(n) for n in tally.counts[rows, j]]
        table.append((phrases.class_names(analysis)[j], cells, ">"))
    return [" ".join(notes), table, *phrases.left_out(analysis, rows)]


def _independence(analysis: Analysis) -> Section:
    result = analysis.default_test
    if result.df == 0:
        return ["There is only one profile, so there is nothing to test."]
    name = "Q" if analysis.has_log_odds else "Pearson's chi-squared"
    verdict = "Yes: independence is rejected"
    if result.pvalue > analysis.alpha:
        verdict = "Not shown: independence is not rejected"
    how = "The p-value is from the chi-squared distribution."
    if result.method == "monte_carlo":
        how = (
            "The table is too sparse for the chi-squared distribution, so the p-value "
            f"is by Monte Carlo, from {result.n_resamples:,} random tables with the "
            "same totals. It cannot be below "
            f"{phrases.p_value(1 / (1 + result.n_resamples))}."
        )
    elif is_sparse(analysis.tally.counts):
        how += (
            " It can be far too small: the table is sparse, and fractional weights "
            "allow no Monte Carlo test."
        )
    return [
        f"{verdict} at {phrases.level(analysis)}. {name} = {result.statistic:,.2f} on "
        f"{counted(result.df, 'degree')} of freedom, "
        f"{phrases.p_equals(result.pvalue)}.",
        how,
    ]


def _pairs(analysis: Analysis, rows: Array, max_pairs: int) -> Section:
    n_profiles = len(analysis.tally.counts)
    if n_profiles == 1:
        return []
    if n_profiles > MAX_PAIRED:
        return [
            f"Not tested: all pairs are limited to {MAX_PAIRED:,} profiles. Use "
            "compare_profiles(baseline=...)."
        ]
    if not analysis.has_log_odds:
        return [
            "Not tested: with empty cells, Wald tests need zero_correction above 0."
        ]
    pairs = analysis.compare()
    differ = pairs[pairs["reject"]]
    section: Section = [
        f"{len(differ):,} of {counted(len(pairs), 'pair')} "
        f"{'differs' if len(differ) == 1 else 'differ'}, by "
        f"{phrases.pair_rule(analysis)}."
    ]
    shown = differ[differ["profile_a"].isin(rows) & differ["profile_b"].isin(rows)]
    shown = shown.sort_values("statistic", key=abs, ascending=False)[:max_pairs]
    if len(shown):
        section.append(_pair_table(analysis, shown))
    if len(shown) < len(differ):
        section.append(
            f"These are the clearest among the profiles above; pairwise_ has the other "
            f"{len(differ) - len(shown):,}."
            if len(shown)
            else "None is between two of the profiles above; pairwise_ has them all."
        )
    if n_sparse := int(differ["sparse"].sum()):
        remedy = "compare_profiles(method='fisher')" if analysis.binary else "more data"
        section.append(
            f"Of the pairs that differ, {n_sparse:,} "
            f"{'is' if n_sparse == 1 else 'are'} sparse, with a count under 5. Wald's "
            "test can then find a difference where there is none, above all for a "
            f"rare outcome. Confirm with {remedy}."
        )
    return section


def _pair_table(analysis: Analysis, pairs: pd.DataFrame) -> Table:
    tally = analysis.tally
    # The profile at higher risk goes first, so that every odds ratio is above 1.
    flip = (pairs["statistic"] < 0).to_numpy()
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
    if analysis.binary:
        odds = pairs[["odds_ratio", "ci_low", "ci_high"]].to_numpy()
        odds = np.where(flip[:, None], 1 / odds[:, [0, 2, 1]], odds)
        texts = [[phrases.ratio(value) for value in row] for row in odds]
        interval = f"Unadjusted {phrases.confidence(analysis)} CI"
        table.append(("Odds ratio", [row[0] for row in texts], ">"))
        table.append((interval, [f"{row[1]} to {row[2]}" for row in texts], ">"))
    else:
        table.append(("Q", [f"{q:,.1f}" for q in pairs["statistic"]], ">"))
    table.append(("Adjusted p", [phrases.p_value(p) for p in pairs["p_adjusted"]], ">"))
    if pairs["sparse"].any():
        table.append(("Sparse", ["yes" if s else "no" for s in pairs["sparse"]], "<"))
    return [*table, ("What differs", contrasts, "<")]


def _cautions(analysis: Analysis) -> list[str]:
    counts = analysis.tally.counts
    notes = []
    if analysis.correction and (empty := int((counts == 0).sum())):
        notes.append(
            f"The table has {counted(empty, 'empty cell')}, so {analysis.correction:g} "
            "was added to every cell for Q and the pairs, and for the map and the "
            "predictions unless they are shrunk. This correction pulls small profiles "
            "toward equal odds. The counts and risks above are uncorrected."
        )
    if len(counts) > 1 and (thin := int(analysis.sparse.sum())):
        notes.append(
            f"Sparse profiles, with a count under 5: {thin:,} of {len(counts):,}. "
            "Their letters and pairwise tests are only approximate."
        )
    return notes
