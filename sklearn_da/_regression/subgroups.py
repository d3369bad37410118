"""Odds ratios within each level of one column, and whether they differ.

Each subgroup has a regression of its own. Together these are one model with the product
of that column and every predictor, and a predictor's interaction is tested there.
"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import bonferroni_bound
from sklearn_da._regression.levels import level_index, level_keys
from sklearn_da._regression.odds_ratios import (
    OddsRatios,
    level_ratios,
    listed_rows,
)
from sklearn_da._regression.predictors import pvalue_of
from sklearn_da._regression.regression import Regression, remembered_by_plan
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da.exceptions import AliasedWarning, SparseTableWarning

# A user's own name for the first could be a number, which pandas takes for a position.
_INDEX = ["subgroup", "predictor", "level"]


@remembered_by_plan
def subgroup_ratios(
    regression: Regression[Any], adjusted: bool, only: int | None = None
) -> OddsRatios:
    """Return each subgroup's odds ratios, of every term or `only` of one."""
    by, sample, every = regression.plan.by, regression.sample, listed_rows(regression)
    j, parts = regression.position(by), {}
    rows = [every[k] for k in regression.asked(only)]
    for subgroup in every[j].rows:
        ratios = level_ratios(regression, adjusted, subgroup.level, only)
        counts = sample.counts[sample.predictors[j].codes == subgroup.level]
        if len(set(regression.class_numbers()[counts.any(axis=0)])) < 2:
            ratios = replace(ratios, not_converged=[])
            warn(
                f"The patients with the level {listed([subgroup.label])} of {by!r} all "
                "have one class, so their odds ratios are NaN.",
                SparseTableWarning,
            )
        parts[subgroup.label] = ratios

    keys = [(label, *key) for label in parts for key in level_keys(rows)]
    table = pd.concat(ratios.table for ratios in parts.values())
    table.index = level_index(keys, _INDEX)
    is_reference = (table["odds_ratio"] == 1) & table["p_value"].isna()
    # A level that nobody in a subgroup has is no fault of the fit.
    table.loc[table["patients"] == 0, "odds_ratio":] = np.nan
    empty = {key for key, n in zip(keys, table["patients"], strict=True) if not n}
    aliased = [(s, *key) for s, part in parts.items() for key in part.aliased]
    failed = [(s, *key) for s, part in parts.items() for key in part.not_converged]
    blank = [
        regression.study.tally.columns[j].values[k] for k in regression.blank_levels(by)
    ]
    lacking = {
        k[:2] for k in compress(keys, is_reference) if k in empty and k[0] not in blank
    }
    return replace(
        ratios,
        table=table,
        unreferenced=list(dict.fromkeys(k[:2] for k in aliased if k[:2] in lacking)),
        penalised=any(part.penalised for part in parts.values()),
        aliased=[key for key in aliased if key not in empty],
        not_converged=[key for key in failed if key not in empty],
        proportional_p=bonferroni_bound([p.proportional_p for p in parts.values()]),
    )


def compared_subgroups(
    regression: Regression[Any], adjusted: bool, only: int | None = None
) -> OddsRatios:
    """Return the `subgroup_ratios`, with the p-value of each one's interaction."""
    ratios = subgroup_ratios(regression, adjusted, only)
    for subgroup, name in ratios.unreferenced:
        fact = (
            f"have none at the reference level of {name!r}, and so no odds ratios of "
            "it."
        )
        warn(
            f"The patients whose {ratios.by!r} is {listed([subgroup])} {fact} Choose a "
            f"level that every subgroup has, with reference={{{name!r}: ...}}.",
            AliasedWarning,
            f"The patients of some subgroup {fact}",
        )
    pvalues = _interaction_pvalues(regression, adjusted, only)
    column = [pvalues[name] for _, name, _ in ratios.table.index]
    return replace(ratios, table=ratios.table.assign(interaction_p=column))


@remembered_by_plan
@one_blas_thread()
def _interaction_pvalues(
    regression: Regression[Any], adjusted: bool, only: int | None
) -> dict[Hashable, float]:
    """Test of each other predictor that its odds ratios are alike in all subgroups."""
    study, names = regression.study, regression.study.tally.names
    asked, pvalues = regression.asked(only), {}
    sample = regression.planned.with_classes(regression.class_numbers())
    by = sample.predictors[regression.position(regression.plan.by)]
    n_classes = np.count_nonzero(sum_by(by.codes, sample.counts, by.size), axis=1)
    if np.count_nonzero(n_classes > 1) < 2:  # A subgroup of one class has no ratio.
        return {names[j]: np.nan for j in asked}
    for columns in [regression.asked(None)] if adjusted else [[j] for j in asked]:
        fit = regression.fit_with_products(columns)
        products = {j: columns.index(j) for j in columns if j in asked}
        tests = fit.tests([(product, False) for product in products.values()])
        for k, (j, product) in enumerate(
            progress(products.items(), len(products), "Interactions")
        ):
            is_sparse = fit.first.has_sparse_effects(product)
            is_drawn = study.sampling.uses_draws("auto", is_sparse)
            pvalues[names[j]] = pvalue_of(tests[k], study, is_drawn).pvalue
    return pvalues
