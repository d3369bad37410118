"""The notes at the end of the summary of a `DistanceAssociation`."""

from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._utils.messages import counted


def describe_model(
    study: ShownStudy, shrinkage: float, n_axes: int, deviance: float, df_resid: int
) -> list[str]:
    """Say how the map and the predictions differ from the observed table."""
    notes = []
    totals = study.tally.patients.sum(axis=1)
    if shrinkage:
        notes.append(
            "The map and the predictions are shrunk toward a logistic model, with the "
            f"weight of {counted(shrinkage, 'patient')}. The risks and tests above use "
            "the observed counts."
        )
    elif (tiny := (totals < 10).sum()) > len(totals) / 2:
        notes += study.style.advice(
            f"Most profiles are tiny ({tiny:,} of {len(totals):,} have under 10 "
            "patients), so this model's predictions will overfit. To predict, set "
            "shrinkage='auto'."
        )
    if df_resid:
        notes.append(
            f"The map and the predictions use {counted(n_axes, 'dimension')}, with a "
            f"deviance of {deviance:,.2f} on {counted(df_resid, 'degree')} of freedom."
        )
    return notes


def describe_corrections(study: ShownStudy) -> list[str]:
    """Say how empty and sparse cells affect the profiles and their pairs."""
    counts = study.tally.counts
    notes = []
    if study.correction and (empty := int((counts == 0).sum())):
        changed = ["Q"] if study.sampling.design is None else []
        if study.binary:
            changed.append("the odds ratios of pairs")
        changed.append("any map or prediction that is not shrunk")
        notes.append(
            f"The table has {counted(empty, 'empty cell')}, so {study.correction:g} "
            f"was added to every cell for {phrases.series(changed)}. This pulls small "
            "profiles toward equal odds. Counts, risks and exact tests are uncorrected."
        )
    if (
        len(counts) > 1
        and study.sampling.is_fractional
        and (thin := int(study.sampling.sparse_profiles.sum()))
    ):
        notes.append(
            f"Sparse profiles, with a count under 5: {thin:,} of {len(counts):,}. "
            "Fractional weights allow no exact test, so their letters and pairs can "
            "be wrong either way."
        )
    return notes


def describe_columns(study: ShownStudy) -> list[str]:
    """Name the columns that needlessly make each patient a profile of their own."""
    tally = study.tally
    if not study.is_fragmented:
        return []
    many = [
        c
        for c in tally.columns
        if len(c.present) > MANY_VALUES and c.name not in tally.bins
    ]
    uncut = [c.name for c in many if c.is_numeric]
    unique = [
        c.name
        for c in many
        if not c.is_numeric and 2 * len(c.present) > tally.patients.sum()
    ]
    remedies = []
    if uncut:
        remedies.append(f"cut {phrases.joined(study, uncut)} with bins='auto'")
    if unique:
        remedies.append(
            f"leave out {phrases.joined(study, unique)}, if it is an identifier"
        )
    if not remedies:
        return []
    return study.style.advice(
        f"Nearly every patient is a profile of their own: {', and '.join(remedies)}."
    )
