"""What a summary says of latent clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_da._summary.sections.patients import grouped_table, outcome_columns
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, Section, Table, TextColumn
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._utils.messages import amount, counted, shorten
from sklearn_da._utils.typing import Array, Floats

MEMBERS_HEADING = "Largest profiles (patients)"
CAUTION = (
    "The outcomes chose the clusters, so they get no intervals or tests. Patients are "
    "shared out by each profile's membership, and their shares are fitted."
)


@dataclass(frozen=True)
class Clusters:
    """The fitted attributes of the same names, of a `LatentClassAssociation`."""

    membership: Floats
    expected: Floats
    outcome_labels: Array

    @property
    def used(self) -> Array:
        """The clusters that are the likeliest for some profile."""
        return np.unique(self.membership.argmax(axis=1))

    def by_risk(self, study: ShownStudy) -> Array:
        """Return the clusters in use, from the highest risk down."""
        return self.used[study.by_risk(self.expected[self.used])]

    def columns(self, study: ShownStudy, order: Array) -> tuple[Table, list[str]]:
        """Return columns of text for some clusters, and notes on them."""
        shares, notes = outcome_columns(study, self.expected, order, None)
        sizes = np.bincount(
            self.membership.argmax(axis=1), minlength=len(self.expected)
        )
        patients = [f"{n:,.0f}" for n in self.expected[order].sum(axis=1)]
        counts = [
            TextColumn("Profiles", [f"{n:,}" for n in sizes[order]]),
            TextColumn("Patients", patients),
        ]
        return counts + shares, notes

    def members(self, study: ShownStudy, cluster: int, limit: int) -> list[str]:
        """Name the largest profiles of a cluster."""
        tally = study.tally
        patients = tally.counts.sum(axis=1)
        rows = np.flatnonzero(self.membership.argmax(axis=1) == cluster)
        rows = rows[~study.hidden(np.arange(len(patients)))[rows]]
        rows = rows[np.argsort(-patients[rows], kind="stable")[:limit]]
        names = (
            study.spelled(rows)[0]
            if len(tally.columns) == 1
            else study.profile_labels(rows)
        )
        lines = [
            f"{shorten(name, 160)} ({amount(n)})"
            for name, n in zip(names, patients[rows], strict=True)
        ]
        return lines or ["none to show"]

    def outcome_note(self, study: ShownStudy) -> list[str]:
        """Say which classes are clustered together, if any are."""
        labels, names = self.outcome_labels, np.array(phrases.class_names(study))
        if labels.max() + 1 == len(labels):
            return []
        groups = (
            shorten(", ".join(names[labels == k]), 200) for k in np.unique(labels)
        )
        return [f"The outcome clusters are: {'; '.join(groups)}."]


def clusters_section(
    study: ShownStudy, clusters: Clusters, max_members: int
) -> Section:
    """List the clusters from the highest risk down, each with its largest profiles."""
    if len(clusters.used) == 1:
        return [
            "There is one cluster, in which the outcome does not depend on the "
            "profile. Profiles of one or two patients say too little to be clustered."
        ]
    order = clusters.by_risk(study)
    lines = [clusters.members(study, cluster, max_members) for cluster in order]
    columns, notes = clusters.columns(study, order)
    table = grouped_table("Cluster", order, columns, MEMBERS_HEADING, lines)
    sure = (clusters.membership.max(axis=1) >= 0.9).sum()
    opening = (
        f"{len(order)} clusters. {sure:,} of "
        f"{counted(len(clusters.membership), 'profile')} belong to one with a "
        "probability of 90% or more."
    )
    if n_unused := len(clusters.expected) - len(order):
        notes.append(
            f"Left out, as no profile's likeliest: {counted(n_unused, 'cluster')}."
        )
    caption = (
        f"Clusters of profiles that are alike in {phrases.measure(study)}, "
        f"{phrases.cohort(study)}. The shares are fitted."
    )
    captioned = Captioned(caption, table)
    return [
        " ".join([opening, *notes]),
        captioned,
        *clusters.outcome_note(study),
        CAUTION,
    ]


def selection_section(selection: pd.DataFrame) -> Section:
    """List the sizes with the lowest BIC."""
    if len(selection) == 1:
        return []
    best = selection.nsmallest(6, "bic").reset_index()
    headings = {"n_clusters": "Clusters", "n_outcome_clusters": "Outcome clusters"}
    table: Table = [
        TextColumn(headings[name], [str(n) for n in best[name]])
        for name in selection.index.names
    ]
    table.append(TextColumn("BIC", [f"{bic:,.1f}" for bic in best["bic"]]))
    return [
        "The lowest BIC was chosen. One within a few points fits about as well.",
        Captioned("The numbers of clusters with the lowest BIC.", table),
    ]
