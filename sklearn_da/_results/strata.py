"""Which few kinds of patient differ in risk, and how well do they predict?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sklearn_da._inference.cross_validation import cross_validate
from sklearn_da._inference.strata import StrataSettings, find_strata
from sklearn_da._models.canonical_order import canonical_order
from sklearn_da._models.geometry import Map, unfold
from sklearn_da._models.ridge_logistic import fit_ridge_logistic
from sklearn_da._models.tree import Tree, stratum_proba
from sklearn_da._results.rules import write_rule
from sklearn_da._results.study import Study, remembered
from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._table.tally import Tally
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.typing import Array, Floats, Random


@dataclass(frozen=True)
class Strata:
    """A tree, the counts that it expects by stratum and class, and how it was found."""

    tree: Tree
    expected: Floats
    settings: StrataSettings

    @property
    def counts(self) -> Array:
        """The observed counts by stratum and class."""
        return self.tree.counts()

    @property
    def map(self) -> Map:
        """The map of the expected counts."""
        return unfold(np.log(self.expected))


def fit_strata(tally: Tally, settings: StrataSettings, rng: Random) -> Strata:
    """Find the strata of a table, and what to expect of each."""
    tree = grow_strata(tally, settings, rng)
    counts = tree.counts()
    expected = stratum_proba(counts) * counts.sum(axis=1, keepdims=True)
    return Strata(tree, expected, settings)


def grow_strata(
    tally: Tally,
    settings: StrataSettings,
    rng: Random,
    part: tuple[Array, Array] | None = None,
) -> Tree:
    """Find the strata of a table, or of some of its rows with other counts."""
    rows, counts = part or (slice(None), tally.counts)
    return find_strata(
        tally.codes[rows],
        tally.sizes,
        counts,
        tally.ranked_or_numeric,
        tally.stages,
        settings,
        rng,
    )


def strata_table(study: Study, counts: Array) -> pd.DataFrame:
    """Return the patients of each stratum, and their risk if the disease is known."""
    table = pd.DataFrame({"patients": counts.sum(axis=1)}).rename_axis("stratum")
    if (diseased := study.disease_if_stated()) is not None:
        table["risk"] = counts @ diseased / table["patients"]
    return table


def rules_table(study: Study, tree: Tree, brief: bool = False) -> pd.DataFrame:
    """Return a row for each leaf, by stratum and from the largest down."""
    rows = [
        (node.stratum, write_rule(study, allowed, brief), node.counts.sum())
        for node, allowed in tree.walk()
        if not node.children
    ]
    rows.sort(key=lambda row: (row[0], -row[2]))
    return pd.DataFrame(rows, columns=["stratum", "rule", "patients"])


def splits_table(study: Study, tree: Tree) -> pd.DataFrame:
    """Return a row for each split, each before those within it."""
    rows = [
        (
            write_rule(study, allowed),
            study.tally.names[node.column],
            node.counts.sum(),
            node.statistic,
            node.df,
            node.pvalue,
        )
        for node, allowed in tree.walk()
        if node.children
    ]
    numbers = {
        "patients": study.tally.counts.dtype,
        "statistic": float,
        "df": int,
        "p_value": float,
    }
    return pd.DataFrame(rows, columns=["within", "predictor", *numbers]).astype(numbers)


@remembered
def strata_worth(study: Study, settings: StrataSettings) -> pd.DataFrame:
    """Cross-validate the whole search, the prevalence and logistic regression."""
    tally, rng = study.tally, make_rng(study.random_state)
    order = canonical_order(
        tally.codes, tally.sizes, tally.counts, tally.ranked
    ).profiles
    codes = tally.codes[order]
    measured = zip(tally.ranked, tally.ranked_or_numeric, strict=True)
    slopes = [n if n > MANY_VALUES else declared for declared, n in measured]

    def strata(rows: Array, counts: Array) -> Floats:
        tree = grow_strata(tally, settings, rng, (order[rows], counts))
        return stratum_proba(tree.counts())[tree.apply(codes)]

    def prevalence(_: Array, counts: Array) -> Floats:
        return stratum_proba(counts.sum(axis=0)[None]).repeat(len(codes), axis=0)

    def logistic(rows: Array, counts: Array) -> Floats:
        model = fit_ridge_logistic(codes[rows], tally.sizes, counts, slopes)
        return np.exp(model.log_proba(codes))

    scores = cross_validate(
        tally.counts[order],
        [strata, prevalence, logistic],
        study.disease_if_stated(),
        rng,
    )
    return pd.DataFrame(
        scores, ["strata", "prevalence", "logistic"], ["log_loss", "auc"]
    )
