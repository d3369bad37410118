"""Which few kinds of patient differ in risk, and how well do they predict?"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from operator import call

import numpy as np
import pandas as pd

from sklearn_da._core.canonical_order import canonical_order
from sklearn_da._core.counts import SurveyCounts, proportion
from sklearn_da._core.sampling import Sampling
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._map.geometry import Map, unfold
from sklearn_da._map.prior.of_table import table_prior, table_prior_of_parts
from sklearn_da._map.prior.shrinkage import blended
from sklearn_da._strata.cross_validation import cross_validate
from sklearn_da._strata.growing import StrataSettings, find_strata
from sklearn_da._strata.rules import write_rule
from sklearn_da._strata.tree import Node, Tree, expected_shares, stratum_proba
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import over_classes, sum_by
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array, Floats, Random

_MANY_PROFILES = 100_000  # From here on, a second thread repays its cost.
_VALIDATED_PROFILES = 40_000  # Cross-validating so many takes a few seconds.


@dataclass(frozen=True)
class Strata:
    """A tree, and how it was found.

    `modelled` has the mean prediction of `shrinkage="auto"` in each stratum.
    """

    tree: Tree
    modelled: Floats
    settings: StrataSettings

    @cached_property
    def counts(self) -> Array:
        """The observed counts by stratum and class."""
        return self.tree.counts()

    @property
    def shares(self) -> Floats:
        """The shares of the classes to expect among new patients of each stratum."""
        return expected_shares(self.counts, self.modelled)

    @property
    def expected(self) -> Floats:
        """The counts that those shares give."""
        return self.shares * self.counts.sum(axis=1, keepdims=True)

    @property
    def map(self) -> Map:
        """The map of the expected counts."""
        return unfold(np.log(self.expected))


def fit_strata(tally: Tally, settings: StrataSettings, rng: Random) -> Strata:
    """Find the strata of a table, and what to expect of each."""
    for column in tally.columns:
        tally.check_order(column)
    grow = partial(grow_strata, tally, settings, rng, Sampling(tally).design)
    shrunk = cache(partial(shrunk_proba, tally))
    # Neither needs the other, so in a large table both run at once.
    if len(tally.counts) > _MANY_PROFILES:
        tree, _ = map_in_threads(call, [grow, shrunk], "Strata", is_large=True)
    else:
        tree = grow()
    modelled = modelled_shares(tree, tally.codes, tally.counts, shrunk)
    return Strata(tree, modelled, settings)


@remembered
def strata_of(study: Study, settings: StrataSettings) -> Strata:
    """Find the strata of a study, with its own seed."""
    return fit_strata(study.tally, settings, make_rng(study.random_state))


def shrunk_proba(tally: Tally) -> Floats:
    """Return the mean of what `shrinkage="auto"` predicts in each profile."""
    prior = table_prior(tally)
    return blended(tally.counts, prior.log_proba, prior.worth)


def modelled_shares(
    tree: Tree, codes: Array, counts: Array, shrunk: Callable[[], Floats]
) -> Floats:
    """Average by stratum the shrunk model of some profiles, fitted only if needed."""
    observed = tree.counts()
    if len(observed) == 1:
        return stratum_proba(observed)
    expected = shrunk() * over_classes(counts)[:, None]
    sums = sum_by(tree.apply(codes), expected, len(observed))
    return sums / sums.sum(axis=1, keepdims=True)


def expected_risks(study: Study, strata: Strata, diseased: Array) -> Floats:
    """Return the risk to expect in each stratum and its limits, as three rows.

    The limits span those of the observed share and of the modelled one.
    """
    outcomes = study.sampling.outcomes(strata.tree.apply(study.tally.codes), diseased)
    sizes, method = outcomes.values.sum(axis=0), "wilson"
    observed = outcomes.values[0] / sizes
    if isinstance(outcomes, SurveyCounts):
        sizes, method = outcomes.effective_patients(study.alpha), "exact"
    limits = [
        proportion(share * sizes, (1 - share) * sizes, study.alpha, method)
        for share in (observed, np.minimum(strata.modelled @ diseased, 1))
    ]
    risks = strata.shares @ diseased
    low, high = np.minimum(*limits)[1], np.maximum(*limits)[2]
    return np.array([risks, np.minimum(low, risks), np.maximum(high, risks)])


def grow_strata(
    tally: Tally,
    settings: StrataSettings,
    rng: Random,
    design: SurveyDesign | None,
    part: tuple[Array, Array] | None = None,
) -> Tree:
    """Find the strata of a table, or of a fold: some rows with other counts."""
    rows, counts = part or (slice(None), tally.counts)
    return find_strata(
        tally.codes[rows],
        tally.sizes,
        counts,
        tally.ranked_or_numeric,
        tally.stages,
        settings,
        rng,
        design,
    )


def node_patients(study: Study, node: Node, allowed: dict[int, Array]) -> Array:
    """Count the patients of a node, without survey weights."""
    if not study.sampling.is_weighted:
        return node.counts.sum()
    inside = np.ones(len(study.tally.counts), bool)
    for j, levels in allowed.items():
        inside &= levels[study.tally.columns[j].codes]
    return study.tally.patients[inside].sum()


def stratum_patients(study: Study, strata: Strata) -> Array:
    """Count the patients of each stratum, without survey weights."""
    if not study.sampling.is_weighted:
        return strata.counts.sum(axis=1)
    tally = study.tally
    return sum_by(
        strata.tree.apply(tally.codes), tally.patients.sum(axis=1), len(strata.counts)
    )


def strata_table(study: Study, strata: Strata) -> pd.DataFrame:
    """Return the patients of each stratum, and their risk if the disease is known."""
    table = pd.DataFrame({"patients": stratum_patients(study, strata)})
    if (diseased := study.disease_if_stated()) is not None:
        table["risk"] = strata.counts @ diseased / strata.counts.sum(axis=1)
        table[["expected_risk", "ci_low", "ci_high"]] = expected_risks(
            study, strata, diseased
        ).T
    return table.rename_axis("stratum")


def rules_table(study: Study, tree: Tree, brief: bool = False) -> pd.DataFrame:
    """Return a row for each leaf, by stratum and from the largest down."""
    rows = [
        (
            node.stratum,
            write_rule(study, allowed, brief),
            node_patients(study, node, allowed),
        )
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
            node_patients(study, node, allowed),
            node.statistic,
            node.df,
            node.pvalue,
        )
        for node, allowed in tree.walk()
        if node.children
    ]
    numbers = {
        "patients": study.tally.patients.dtype,
        "statistic": float,
        "df": int,
        "p_value": float,
    }
    return pd.DataFrame(rows, columns=["within", "predictor", *numbers]).astype(numbers)


def validated_share(study: Study) -> float:
    """Return the share of the patients to cross-validate: all, unless too many."""
    counts = study.tally.counts
    if len(counts) <= 2 * _VALIDATED_PROFILES or not study.sampling.allows_exact:
        return 1.0
    return max(round(_VALIDATED_PROFILES / len(counts), 2), 0.01)


@remembered
def strata_worth(study: Study, settings: StrataSettings) -> pd.DataFrame:
    """Cross-validate the whole search, and the prevalence alone."""
    tally, rng = study.tally, make_rng(study.random_state)
    order = canonical_order(
        tally.codes, tally.sizes, tally.patients, tally.ranked
    ).profiles
    table = tally.counts[order]
    if (share := validated_share(study)) < 1:
        table = rng.binomial(table, share)
        order, table = order[table.any(axis=1)], table[table.any(axis=1)]
    codes = tally.codes[order]
    prior = cache(partial(table_prior_of_parts, tally))

    def shrunk(profiles: Array, counts: Array) -> Floats:
        fitted = prior()(sum_by(profiles, counts, len(tally.counts)))
        return blended(counts, fitted.log_proba[profiles], fitted.worth)

    def strata(rows: Array, counts: Array, units: SurveyDesign | None) -> Floats:
        part = order[rows], counts
        tree = grow_strata(tally, settings, rng, units, part)
        modelled = modelled_shares(tree, codes[rows], counts, partial(shrunk, *part))
        return expected_shares(tree.counts(), modelled)[tree.apply(codes)]

    def prevalence(rows: Array, counts: Array, _: object) -> Floats:
        return stratum_proba(counts.sum(axis=0)[None]).repeat(len(codes), axis=0)

    design = study.sampling.design and study.sampling.design.restricted(order)
    scores = cross_validate(
        table,
        [strata, prevalence],
        study.disease_if_stated(),
        rng,
        design,
    )
    return pd.DataFrame(scores, ["strata", "prevalence"], ["log_loss", "auc"])
