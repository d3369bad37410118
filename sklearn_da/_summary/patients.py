"""Who was counted."""

from sklearn_da._core.study import Study
from sklearn_da._summary import phrases
from sklearn_da._summary.layout import Section, Table, TextColumn
from sklearn_da._summary.missing import lacking
from sklearn_da._table.rules.labels import clean
from sklearn_da._utils.messages import amount, counted, listed, shorten
from sklearn_da._utils.typing import Array

_MAX_LISTED = 10
_MAX_CLASSES = 6  # Beyond this, a row cannot list them all.


def patients_section(study: Study) -> Section:
    """Count the patients, and say which of them are diseased."""
    tally = study.tally
    totals = tally.patients.sum(axis=0)
    sizes = [phrases.shown_count(study, total) for total in totals]
    classes = ", ".join(
        f"{listed([clean(tally.classes[j], None)])} ({sizes[j]})"
        for j in tally.stage_order()[:_MAX_LISTED]
    )
    if len(totals) > _MAX_LISTED:
        classes += f" and {len(totals) - _MAX_LISTED} more"
    sentences = [
        _flow(study),
        f"The outcome {listed([tally.outcome])} has the classes {classes}.",
        *_disease(study),
        *lacking(study),
    ]
    caveat = study.sampling.caveat()
    return [" ".join(part) for part in (sentences, caveat) if part]


def _disease(study: Study) -> list[str]:
    """Say which classes are diseased, and in a report also which are not."""
    if (diseased := study.disease_or_guess()) is None:
        said = "No class is named as the disease."
        if study.tally.has_stages:
            said = phrases.stages(study)
        return [said, *study.style.advice("Set pos_label to see risks.")]
    totals = study.tally.counts.sum(axis=0)
    share = phrases.percent(totals[diseased].sum() / totals.sum())
    kind = "class is" if diseased.sum() == 1 else "classes are"
    how = ", by their weights" if study.sampling.is_weighted else ""
    sentences = [
        f"The diseased {kind} {phrases.classes(study, diseased)}: {share} of the "
        f"{study.sampling.noun}s{how}."
    ]
    if study.disease_if_stated() is None:
        sentences.append("This is assumed, because it sorts last.")
        sentences += study.style.advice("Set pos_label to be sure.")
    rest = phrases.classes(study, ~diseased)
    counts = (
        f"class {rest} counts" if (~diseased).sum() == 1 else f"classes {rest} count"
    )
    return sentences + study.style.choose([], [f"The {counts} as not diseased."])


def _flow(study: Study) -> str:
    """Count the patients from those given to those analysed."""
    tally, used = study.tally, study.sampling.describe_units()
    profiles = counted(len(tally.counts), "profile")
    reasons = [
        (study.n_dropped - tally.n_blank, "for a missing predictor"),
        (tally.n_blank, "as blank rows"),
        (study.n_unverified, "for lack of the gold standard"),
    ]
    dropped = [f"{amount(n)} dropped {why}" for n, why in reasons if n]
    given = tally.patients.sum() + study.n_dropped + study.n_unverified
    parts = [f"{phrases.shown_count(study, n)} {why}" for n, why in reasons if n]
    rest = f"The {used} used fall into {profiles}."
    if study.sampling.design is not None:
        rest = f"We used {used}, in {profiles}."
    return study.style.choose(
        f"{used} used, in {profiles}; {', '.join(dropped) or 'none dropped'}.",
        f"Of {counted(given, study.sampling.noun)} given, we left out "
        f"{phrases.series(parts or ['none'])}. {rest}",
    )


def outcome_columns(
    study: Study, counts: Array, patients: Array
) -> tuple[Table, list[str]]:
    """Return columns of text for the outcomes of some groups, and notes on them."""
    totals = counts.sum(axis=1)
    columns = [TextColumn(phrases.people(study), [amount(n) for n in patients])]
    notes = []
    if (diseased := study.disease_or_guess()) is not None:
        risks = counts @ diseased / totals
        columns.append(
            TextColumn(
                phrases.risk(study).capitalize(),
                [phrases.percent(risk) for risk in risks],
            )
        )
    names, stages = phrases.class_names(study), study.tally.stage_order()
    if len(names) > _MAX_CLASSES:
        commonest = [
            f"{shorten(names[row.argmax()], 20)} ({row.max() / row.sum():.0%})"
            for row in counts
        ]
        columns.append(TextColumn("Commonest class", commonest))
    elif not study.binary:
        shares = (100 * counts / totals[:, None])[:, stages]
        columns.append(
            TextColumn(
                "% by class", ["/".join(f"{s:.0f}" for s in row) for row in shares]
            )
        )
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
        TextColumn(heading, [line for own in lines for line in own], "left"),
    ]
