"""Numbers and sentences that the summary and the figures write in the same way."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._diagnostic.cutoffs import read_cutoff
from sklearn_da._regression.odds_ratios import OddsRatios
from sklearn_da._regression.regression import Record
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.bins.requests import Bins
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import clean
from sklearn_da._table.rules.positive_labels import only_answers
from sklearn_da._utils.messages import amount, counted, shorten_all
from sklearn_da._utils.typing import Array

_MAX_DIGITS = 8
_MAX_STAGES = 8  # More are given by their ends.
_ADJUSTMENTS = {
    "holm": "Holm's adjustment",
    "bonferroni": "Bonferroni's adjustment",
    "fdr_bh": "the Benjamini-Hochberg adjustment",
    None: "no adjustment",
}


def p_value(study: ShownStudy, p: float) -> str:
    """Write a p-value, if there is one."""
    return "n/a" if math.isnan(p) else study.style.p_value(p, study.alpha)


def p_is(study: ShownStudy, p: float, at_most: bool = False) -> str:
    """Write "p = 0.03", "p < 0.001" or, at the floor of some draws, "p <= 0.005"."""
    text = p_value(study, p)
    if text.startswith("<"):
        return f"p < {text[1:]}"
    return f"p <= {text}" if at_most else f"p = {text}"


def test_p(study: ShownStudy, test: IndependenceResult) -> str:
    """Write the p-value of a test."""
    return p_is(study, test.pvalue, is_floor(test.pvalue, test.n_resamples))


def is_floor(p: float, n_resamples: int) -> bool:
    """Tell whether a p-value is the least that so many draws can give."""
    return n_resamples > 0 and math.isclose(p * (n_resamples + 1), 1)


def labels_for(study: ShownStudy, texts: Sequence[str], limit: int = 32) -> list[str]:
    """Write labels in full in a report, and elsewhere short but distinct."""
    return shorten_all(texts, study.style.room(limit))


def name(study: ShownStudy, column: Hashable, limit: int = 32) -> str:
    """Write the name of a predictor, or of the outcome."""
    names = (column, *study.tally.names, study.tally.outcome)
    return labels_for(study, [str(study.title(each)) for each in names], limit)[0]


def series(texts: Sequence[str], last: str = "and") -> str:
    """Write "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(texts[:-1]), texts[-1]]))


def joined(study: ShownStudy, columns: Sequence[Hashable], limit: int = 6) -> str:
    """Name some columns. A summary only counts those beyond a limit."""
    if len(columns) <= study.style.room(limit + 1):
        return series([name(study, column, 40) for column in columns])
    named = [name(study, column, 40) for column in columns[:limit]]
    return series([*named, f"{len(columns) - limit:,} others"])


def cuts(study: ShownStudy, bins: Bins) -> str:
    """Write "age at 50, 65; crp at 10"."""
    return "; ".join(
        f"{name(study, column)} at {', '.join(f'{cut:.10g}' for cut in points)}"
        for column, points in bins.items()
    )


def people(study: ShownStudy) -> str:
    """Head a column of patients, or of observations if a patient can have several."""
    return f"{study.sampling.noun.capitalize()}s"


def risk(study: ShownStudy) -> str:
    """Name the share of the diseased, which in a case-control study is no risk."""
    return "share of cases" if study.is_case_control else "risk"


def percent(share: float) -> str:
    """Write a share, without rounding it to none or all."""
    if 0 < share < 1e-6:
        return "<0.0001%"
    if 0 < share < 0.001:
        return f"{100 * share:.2g}%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def ratio(value: float, more: int = 0) -> str:
    """Write a ratio with three digits, or two if it is below 1, and so many more."""
    if math.isinf(value):
        return "\N{INFINITY}"
    if 99.95 <= value < 1e6:
        return f"{value:,.0f}"
    return (
        f"{value:#.{more + (3 if value >= 1 - 0.005 / 10**more else 2)}g}"
        if value
        else "0"
    )


def ratio_writer(*numbers: float) -> Callable[[float], str]:
    """Return `ratio` with the digits that tell an estimate from its interval's ends."""
    known = {number for number in numbers if not math.isnan(number)}
    enough = (
        k for k in range(_MAX_DIGITS) if len({ratio(x, k) for x in known}) == len(known)
    )
    return partial(ratio, more=next(enough, 0))


def values(numbers: Sequence[float]) -> list[str]:
    """Write some values of a measurement, with three digits or those that they need."""

    def write(number: float, digits: int) -> str:
        if abs(number) < 10 ** (digits - 1) * 0.9995:
            return f"{number:.{digits}g}"
        return f"{number:,.0f}" if abs(number) >= 10_000 else f"{number:.0f}"  # A year.

    needed = len(set(numbers))
    enough = (
        k
        for k in range(3, _MAX_DIGITS)
        if len({write(x, k) for x in numbers}) == needed
    )
    digits = next(enough, 3)
    return [write(number, digits) for number in numbers]


def typical_values(ratios: OddsRatios) -> dict[Any, str]:
    """Write the value at which each row of a curve is taken."""
    texts: dict[Any, str] = {}
    for _, rows in groupby(ratios.typical, key=lambda key: key[0]):
        keys = list(rows)
        texts |= dict(zip(keys, values([ratios.typical[k] for k in keys]), strict=True))
    return texts


def place(
    study: ShownStudy, ratios: OddsRatios | None, name: Hashable, level: Any
) -> str:
    """Write a level or, on a curve, the value that stands for its bin."""
    typical = {} if ratios is None else typical_values(ratios)
    return (
        typical.get((name, level))
        or labels_for(study, [study.spell(name, level)], 60)[0]
    )


def confidence(study: ShownStudy) -> str:
    """Write the level of the intervals."""
    return f"{100 * (1 - study.alpha):.10g}%"


def level(study: ShownStudy) -> str:
    """Write the level of the tests."""
    return f"the {100 * study.alpha:.10g}% level"


def adjustment(study: ShownStudy) -> str:
    """Name the adjustment for many tests."""
    return _ADJUSTMENTS[study.p_adjust]


def pair_rule(study: ShownStudy) -> str:
    """Say how pairs are tested."""
    tests = "Wald tests"
    if study.sampling.design is not None:
        tests = "design-based t tests"
        if study.sampling.sparse_profiles.any():
            tests += ", or score tests where a cell has under 5 clusters,"
    if study.sampling.allows_exact and study.sampling.sparse_profiles.any():
        mixed = "Wald tests, or exact tests where a count is under 5,"
        tests = mixed if (~study.sampling.sparse_profiles).sum() > 1 else "exact tests"
    return f"{tests} at {level(study)} with {adjustment(study)}"


def doubtful_marks(study: ShownStudy, rows: Array) -> tuple[list[str], list[str]]:
    """Mark the sparse profiles that cannot be tested exactly, and explain the mark."""
    doubtful = study.sampling.sparse_profiles[rows] & study.sampling.is_fractional
    note = "^ A weighted count is under 5, so a difference found may be false."
    return ["^" if mark else "" for mark in doubtful], [note] if doubtful.any() else []


def class_labels(study: ShownStudy) -> list[str]:
    """Write the classes. Of several without order, a rare one may be a stray note."""
    if study.parent is not None:
        return ["not diseased", "diseased"]
    tally = study.tally
    texts = [study.spell(tally.outcome, clean(c, tally.outcome)) for c in tally.classes]
    if len(texts) > 2 and tally.classes.dtype == object and not tally.class_ordered:
        for j in np.flatnonzero(tally.patients.sum(axis=0) < study.min_shown):
            texts[j] = f"(rare class {j + 1})"
    return texts


def _has_bare_classes(study: ShownStudy) -> bool:
    """Tell whether the classes are numbers, which say nothing without their column."""
    tally = study.tally
    has_words = study.parent is not None or tally.outcome in study.value_labels
    return tally.classes.dtype != object and not has_words


def class_names(study: ShownStudy) -> list[str]:
    """Name the classes. A number or an answer gets the outcome's name: "death = 1"."""
    texts = class_labels(study)
    is_bare = _has_bare_classes(study) or any(map(only_answers, texts))
    prefix = f"{name(study, study.tally.outcome)} = " * is_bare
    return [prefix + text for text in labels_for(study, texts)]


def correction(study: ShownStudy) -> list[str]:
    """Say that the counts are corrected, if they are."""
    if study.tally.counts.all() or not study.correction:
        return []
    return [f"Some cells are empty, so {study.correction:g} is added to every count."]


def shown_count(study: ShownStudy, patients: float) -> str:
    """Write a number of patients, unless they are too few to be shown."""
    is_hidden = 0 < patients < study.min_shown
    return f"<{study.min_shown:g}" if is_hidden else amount(patients)


def some(study: ShownStudy, patients: float) -> str:
    """Write "12 patients" or, if they are too few to be shown, "under 5 patients"."""
    if 0 < patients < study.min_shown:
        return f"under {counted(study.min_shown, study.sampling.noun)}"
    return counted(patients, study.sampling.noun)


def left_out(study: ShownStudy, rows: Array) -> list[str]:
    """Say which profiles are not shown, if any."""
    return cut_short(study, study.tally.patients.sum(axis=1), rows, "profile")


def cut_short(study: ShownStudy, patients: Array, rows: Array, noun: str) -> list[str]:
    """Say how many groups of patients, and how many patients, are not in `rows`."""
    if len(rows) == len(patients):
        return []
    if (np.delete(patients, rows) < study.min_shown).all():
        few = counted(study.min_shown, study.sampling.noun)
        return [
            f"Not shown: {counted(len(patients) - len(rows), noun)} of under {few}."
        ]
    if study.min_shown:  # Their patients could give a hidden count back.
        return [
            f"Not shown: {len(patients) - len(rows):,} of "
            f"{counted(len(patients), noun)}."
        ]
    return [
        f"The {len(rows):,} largest of {counted(len(patients), noun)} are shown; left "
        f"out: {counted(len(patients) - len(rows), noun)} with "
        f"{amount(patients.sum() - patients[rows].sum())} of "
        f"{counted(patients.sum(), 'patient')}."
    ]


def spaced(cells: list[str], lines: list[list[str]]) -> list[str]:
    """Put each cell beside the first of its row's lines, and blanks beside the rest."""
    rows = zip(cells, lines, strict=True)
    return [text for cell, row in rows for text in [cell, *[""] * (len(row) - 1)]]


def classes(study: ShownStudy, marked: Array) -> str:
    """Quote some classes, in the order of their stages."""
    texts = labels_for(study, class_labels(study), 80)
    chosen = [texts[j] for j in study.tally.stage_order() if marked[j]]
    quoted = chosen if _has_bare_classes(study) else [f"'{text}'" for text in chosen]
    return series(_first_few(study, quoted), "or")


def _first_few(study: ShownStudy, texts: list[str]) -> list[str]:
    """Keep the alternatives that there is room for, and count the rest."""
    if len(texts) <= (room := study.style.room(8)):
        return texts
    return [*texts[:room], f"one of {len(texts) - room:,} more"]


def results(study: ShownStudy, column: Column, profiles: Array) -> str:
    """Quote the levels that some marked profiles have, but name no hidden one."""
    codes, hidden = np.unique(column.codes[profiles]), study.hidden(column.codes)
    # A cut-off is no one's value.
    hidden[[k for k in codes if read_cutoff(column.values[k])]] = False
    texts = [study.spell(column.name, column.values[k]) for k in codes[~hidden[codes]]]
    if not column.is_numeric or column.name in study.value_labels:
        texts = [f"'{text}'" for text in labels_for(study, texts, 80)]
    texts = _first_few(study, texts) + ["a rare result"] * bool(hidden[codes].any())
    return series(texts or ["never seen"], "or")


def disease(study: ShownStudy, diseased: Array | None = None) -> str:
    """Say which patients count as diseased."""
    if diseased is None:
        study = study.parent or study
        diseased = study.disease_or_guess()
    outcome = name(study, study.tally.outcome)
    return f"Diseased means that {outcome} is {classes(study, np.asarray(diseased))}."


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


def share_limits(study: ShownStudy) -> str:
    """Name the authors of the limits of a proportion."""
    return "Wilson's" if study.sampling.design is None else "Korn and Graubard's"


def odds_ratio_method(study: ShownStudy, ratios: OddsRatios) -> str:
    """Name the estimates of a table of odds ratios, and their limits."""
    firth = "from Firth's penalised logistic regression"
    plain = "from logistic regression"
    if ratios.ordinal:
        plain = "from proportional-odds regression"
        firth = f"{plain} with a light ridge penalty"
    estimates = firth if ratios.penalised else plain
    if ratios.record.imputed:
        return f"{estimates}, with {confidence(study)} intervals by Rubin's rules"
    if (design := study.sampling.design) is None:
        return f"{estimates}, with {confidence(study)} profile-likelihood intervals"
    variance = "sandwich" if design.stratified else "jackknife"
    return f"{estimates}, with {confidence(study)} t intervals from the {variance}"


def stages(study: ShownStudy) -> str:
    """State the assumed order: `read_stata` calls every categorical ordered."""
    tally = study.tally
    names = class_names(study)
    order = [names[j] for j in tally.stage_order() if tally.counts[:, j].any()]
    if len(order) > _MAX_STAGES:
        order[2:-1] = ["..."]
    return (
        f"The classes are taken as stages, from lowest to highest: {', '.join(order)}."
    )


def unequal_ratios(study: ShownStudy, ratios: OddsRatios) -> list[str]:
    """Say so if one odds ratio does not fit all stages."""
    p = ratios.proportional_p
    if not p <= study.alpha:
        return []
    return [
        "One ratio does not fit all stages (test of proportional odds, "
        f"{p_is(study, p)}), so each is only an average over them."
    ]


def interval_lines(study: ShownStudy) -> str:
    """Say what the lines of a figure are."""
    return f"Lines are {confidence(study)} confidence intervals."


def missing_values(record: Record) -> list[str]:
    """Say how a regression handled missing values, unless as a level."""
    if record.missing == "drop":
        return ["Patients with a missing value are left out."]
    if record.imputed:
        return ["Missing values are imputed; the counts are of recorded values."]
    return []


def interval(study: ShownStudy, write: Callable[[float], str], *ends: float) -> str:
    """Write "95% CI 1.20 to 5.10"."""
    return f"{confidence(study)} CI {limits(write, *ends)}"


def outcome(study: ShownStudy) -> str:
    """Name the outcome for a caption: "death = 1", or the column of several classes."""
    study = study.parent or study
    column = name(study, study.tally.outcome)
    if (diseased := study.disease_or_guess()) is None:
        return column
    return f"{column} = {classes(study, diseased)}"


def cohort(study: ShownStudy, record: Record | None = None) -> str:
    """Write "in 532 patients" for a caption, or who was in a regression."""
    patients = counted(study.tally.patients.sum(), study.sampling.noun)
    if record is not None and record.missing == "drop":
        return f"in the {patients} who have every value"
    return f"in {patients}"


def odds_of(study: ShownStudy, ratios: OddsRatios) -> str:
    """Say of what a table's odds ratios are."""
    of = "of a higher stage of" if ratios.ordinal else "for"
    return f"{of} {outcome(study)}"


def adjusted_or_not(ratios: OddsRatios) -> str:
    """Say whether some odds ratios allow for the other predictors."""
    return f"{'' if ratios.adjusted else 'not '}adjusted for any other predictors"


def measure(study: ShownStudy) -> str:
    """Write "the risk of death = 1", or "the classes of stage", for a caption."""
    has_risk = study.disease_or_guess() is not None
    return f"the {risk(study) if has_risk else 'classes'} of {outcome(study)}"
