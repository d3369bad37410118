"""Numbers and sentences that the summary and the figures write in the same way."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._inference.independence import IndependenceResult
from sklearn_da._results.study import Study
from sklearn_da._table.rules.labels import spell
from sklearn_da._utils.messages import amount, counted, listed, shorten
from sklearn_da._utils.typing import Array

_ADJUSTMENTS = {
    "holm": "Holm's adjustment",
    "bonferroni": "Bonferroni's adjustment",
    "fdr_bh": "the Benjamini-Hochberg adjustment",
    None: "no adjustment",
}


def p_value(p: float) -> str:
    """Write a p-value, which is never exactly 0."""
    return "<1e-300" if p < 1e-300 else f"{p:.2e}" if p < 1e-4 else f"{p:.3g}"


def test_p(test: IndependenceResult) -> str:
    """Write "p = 0.03", or "p ≤ 0.0001" at the floor of a Monte Carlo test."""
    if is_floor(test.pvalue, test.n_resamples):
        return f"p ≤ {p_value(test.pvalue)}"
    return f"p = {p_value(test.pvalue)}".replace("= <", "< ")


def is_floor(p: float, n_resamples: int) -> bool:
    """Tell whether a p-value is the least that so many draws can give."""
    return n_resamples > 0 and math.isclose(p * (n_resamples + 1), 1)


def joined(names: Sequence[Any], limit: int = 6) -> str:
    """Write "a, b and c", counting those beyond a limit."""
    texts = [shorten(str(name), 40) for name in names]
    if len(texts) > limit + 1:
        texts[limit:] = [f"{len(texts) - limit:,} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def percent(share: float) -> str:
    """Write a share, without rounding it to none or all."""
    if 0 < share < 0.001:
        return f"{100 * share:.2g}%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def ratio(value: float) -> str:
    """Write a ratio with three digits, or two if it is below 1."""
    if math.isinf(value):
        return "\N{INFINITY}"
    if 99.95 <= value < 1e6:
        return f"{value:,.0f}"
    return f"{value:#.{3 if value >= 1 else 2}g}" if value else "0"


def confidence(study: Study) -> str:
    """Write the level of the intervals."""
    return f"{100 * (1 - study.alpha):.10g}%"


def level(study: Study) -> str:
    """Write the level of the tests."""
    return f"the {100 * study.alpha:.10g}% level"


def adjustment(study: Study) -> str:
    """Name the adjustment for many tests."""
    return _ADJUSTMENTS[study.p_adjust]


def pair_rule(study: Study) -> str:
    """Say how pairs are tested."""
    tests = "Wald tests"
    if study.sampling.design is not None:
        tests = "design-based t tests"
        if study.sampling.sparse_profiles.any():
            tests += ", or score tests where a cell has under 5 units,"
    if study.sampling.allows_exact and study.sampling.sparse_profiles.any():
        mixed = "Wald tests, or exact tests where a count is under 5,"
        tests = mixed if (~study.sampling.sparse_profiles).sum() > 1 else "exact tests"
    return f"{tests} at {level(study)} with {adjustment(study)}"


def doubtful_marks(study: Study, rows: Array) -> tuple[list[str], list[str]]:
    """Mark the sparse profiles that cannot be tested exactly, and explain the mark."""
    doubtful = study.sampling.sparse_profiles[rows] & study.sampling.is_fractional
    note = "† A weighted count is under 5, so a difference found may be false."
    return ["†" if mark else "" for mark in doubtful], [note] if doubtful.any() else []


def class_names(study: Study) -> list[str]:
    """Name the classes; a number gets the outcome's name, as in "death = 1"."""
    tally = study.tally
    prefix = (
        "" if tally.classes.dtype == object else f"{shorten(str(tally.outcome))} = "
    )
    return [prefix + shorten(spell(label)) for label in tally.classes]


def correction(study: Study) -> list[str]:
    """Say that the counts are corrected, if they are."""
    if study.tally.counts.all() or not study.correction:
        return []
    return [f"Some cells are empty, so {study.correction:g} is added to every count."]


def left_out(study: Study, rows: Array) -> list[str]:
    """Say which profiles are not shown, if any."""
    return cut_short(study.tally.patients.sum(axis=1), rows, "profile")


def cut_short(patients: Array, rows: Array, noun: str) -> list[str]:
    """Say how many groups of patients, and how many patients, are not in `rows`."""
    if len(rows) == len(patients):
        return []
    return [
        f"The {len(rows):,} largest of {counted(len(patients), noun)} are shown; left "
        f"out: {counted(len(patients) - len(rows), noun)} with "
        f"{amount(patients.sum() - patients[rows].sum())} of "
        f"{counted(patients.sum(), 'patient')}."
    ]


def spaced(cells: list[str], lines: list[list[str]]) -> list[str]:
    """Put each cell beside the first of its row's lines, and blanks beside the rest."""
    rows = zip(cells, lines, strict=True)
    return [text for cell, own in rows for text in [cell, *[""] * (len(own) - 1)]]


def disease(study: Study, diseased: Array | None = None) -> str:
    """Say which patients count as diseased."""
    tally, diseased = (
        study.tally,
        study.disease_or_guess() if diseased is None else diseased,
    )
    classes = [tally.classes[j] for j in tally.stage_order() if np.asarray(diseased)[j]]
    return f"Diseased means that {shorten(str(tally.outcome))} is {listed(classes)}."


def limits(write: Callable[[float], str], low: float, high: float) -> str:
    """Write two limits, as in "1.20 to 5.10"."""
    return " to ".join("n/a" if math.isnan(end) else write(end) for end in (low, high))


def with_limits(
    write: Callable[[float], str],
    estimate: float,
    low: float,
    high: float,
    undefined: str = "n/a",
) -> str:
    """Write an estimate and its limits, if it has any: "2.50 (1.20 to 5.10)"."""
    if math.isnan(estimate):
        return undefined
    if math.isnan(low) and math.isnan(high):
        return write(estimate)
    return f"{write(estimate)} ({limits(write, low, high)})"


def share_limits(study: Study) -> str:
    """Name the authors of the limits of a proportion."""
    return "Wilson's" if study.sampling.design is None else "Korn and Graubard's"


def odds_ratio_method(study: Study, levels: pd.DataFrame) -> str:
    """Name the estimates of a table of odds ratios, and their limits."""
    if (design := study.sampling.design) is None:
        return f"Firth's, with {confidence(study)} profile-likelihood intervals"
    estimates = "Firth's" if levels.attrs["penalised"] else "by maximum likelihood"
    variance = "sandwich" if design.stratified else "jackknife"
    return f"{estimates}, with {confidence(study)} t intervals from the {variance}"
