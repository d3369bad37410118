"""Who was counted."""

import numpy as np

from sklearn_da._summary.sections.missing import lacking
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Section, Table, TextColumn
from sklearn_da._summary.text.privacy import ShownCounts, in_words
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted, listed, shorten
from sklearn_da._utils.typing import Array

_MAX_LISTED = 10
_MAX_CLASSES = 6  # Beyond this, a row cannot list them all.


def patients_section(study: ShownStudy) -> Section:
    """Count the patients, and say which of them are diseased."""
    tally, shown = study.tally, ShownCounts.of_classes(study)
    order, places = tally.stage_order(), np.arange(len(tally.classes))
    classes = ", ".join(
        f"{phrases.classes(study, places == j)} ({in_words(shown.count(0, j))})"
        for j in order[:_MAX_LISTED]
    )
    if len(order) > _MAX_LISTED:
        classes += f" and {len(order) - _MAX_LISTED} more"
    outcome = listed([study.title(tally.outcome)])
    sentences = [
        _flow(study),
        f"The outcome {outcome} has the classes {classes}.",
        *_disease(study),
        *lacking(study),
    ]
    if tally.durations:
        sentences.append(
            f"Durations are in days: {phrases.joined(study, tally.durations)}."
        )
    caveat = study.sampling.caveat()
    return [" ".join(part) for part in (sentences, caveat) if part]


def who_was_studied(study: ShownStudy, lead: str = "We studied") -> str:
    """Count the patients and the diseased, for the first of the findings."""
    studied = f"{lead} {study.sampling.describe_units()}"
    if (diseased := study.disease_or_guess()) is None:
        n_classes = np.count_nonzero(study.tally.counts.any(axis=0))
        return f"{studied}, in {n_classes} classes of {phrases.outcome(study)}."
    shown, totals = ShownCounts.of_classes(study), study.tally.counts.sum(axis=0)
    share = in_words(shown.share(0, diseased, totals @ diseased / totals.sum()))
    share += " with the survey weights" * study.sampling.is_weighted
    cases = in_words(shown.count(0, diseased))
    return f"{studied}; {cases} ({share}) had {phrases.outcome(study)}."


def _disease(study: ShownStudy) -> list[str]:
    """Say which classes are diseased, and in a report also which are not."""
    if (diseased := study.disease_or_guess()) is None:
        said = "No class is named as the disease."
        return [said, *study.style.advice("Set pos_label to see risks.")]
    sentences = [f"Diseased means {phrases.classes(study, diseased)}."]
    if study.disease_if_stated() is None:
        sentences.append("This is assumed, because it sorts last.")
        sentences += study.style.advice("Set pos_label to be sure.")
    rest = f"Not diseased means {phrases.classes(study, ~diseased)}."
    return sentences + study.style.choose([], [rest])


def _flow(study: ShownStudy) -> str:
    """Count the patients from those given to those analysed."""
    tally, used = study.tally, study.sampling.describe_units()
    profiles = counted(len(tally.counts), "profile")
    reasons = [
        (study.n_dropped - tally.n_blank, "for a missing predictor"),
        (tally.n_blank, "as blank rows"),
        (study.n_unverified, "for lack of the gold standard"),
    ]
    dropped = [f"{amount(n)} dropped {why}" for n, why in reasons if n]
    total = tally.patients.sum() + study.n_dropped + study.n_unverified
    given = f"Of {counted(total, study.sampling.noun)} given, we"
    parts = [f"{amount(n)} {why}" for n, why in reasons if n]
    rest = f"The {used} used fall into {profiles}."
    if study.sampling.design is not None:
        rest = f"We used {used}, in {profiles}."
    return study.style.choose(
        f"{used} used, in {profiles}; {', '.join(dropped) or 'none dropped'}.",
        f"{given} left out {phrases.series(parts or ['none'])}. {rest}",
    )


def outcome_columns(
    study: ShownStudy, counts: Array, rows: Array, shown: ShownCounts | None
) -> tuple[Table, list[str]]:
    """Return columns of text for some rows of a table, and notes on them.

    Counts that are fitted, and not observed, have nothing `shown` of them.
    """
    shares = counts[rows] / counts[rows].sum(axis=1, keepdims=True)
    columns, notes = [], []
    if shown is not None:
        columns.append(TextColumn(phrases.people(study), [*map(shown.count, rows)]))

    def percents(marked: Array) -> list[str]:
        if shown is None:
            return [phrases.percent(share) for share in shares @ marked]
        return [*map(shown.share, rows, [marked] * len(rows), shares @ marked)]

    if (diseased := study.disease_or_guess()) is not None:
        columns.append(TextColumn(phrases.risk(study).capitalize(), percents(diseased)))
    names, stages = phrases.class_names(study), study.tally.stage_order()
    if len(names) > _MAX_CLASSES:
        commonest = [shorten(names[j], 20) for j in shares.argmax(axis=1)]
        columns.append(TextColumn("Commonest class", commonest))
    elif not study.binary:
        by_class = zip(
            *(percents(np.arange(len(names)) == j) for j in stages), strict=True
        )
        cells = [
            "/".join(f"{100 * share:.0f}" for share in of_row[stages])
            if shown is None or shown.is_exact(row)
            else "/".join(text.removesuffix("%") for text in texts)
            for row, of_row, texts in zip(rows, shares, by_class, strict=True)
        ]
        columns.append(TextColumn("% by class", cells))
        notes.append(f"The classes are {' / '.join(names[j] for j in stages)}.")
    return columns, notes


def grouped_table(
    noun: str,
    groups: Array,
    columns: Table,
    heading: str,
    lines: list[list[str]],
) -> Table:
    """Return a table in which each group has its number, its cells and some lines."""
    numbered = [TextColumn(noun, [str(group) for group in groups]), *columns]
    table = [
        TextColumn(name, phrases.spaced(cells, lines)) for name, cells, _ in numbered
    ]
    return [
        *table,
        TextColumn(heading, [line for group in lines for line in group], "left"),
    ]
