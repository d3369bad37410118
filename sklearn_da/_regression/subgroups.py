"""Odds ratios within each level of one column, and whether they differ.

Each subgroup has a regression of its own. Together these are one model with the product
of that column and every predictor, and a predictor's interaction is tested there.
"""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import ENOUGH_HITS
from sklearn_da._regression.inference.design_based import regression_of
from sklearn_da._regression.inference.likelihood_ratio import most_draws
from sklearn_da._regression.inference.pooled_tests import pooled_test
from sklearn_da._regression.level_table import class_numbers, ratio_table
from sklearn_da._regression.levels import level_index, level_keys
from sklearn_da._regression.lines import Lines, straight_line
from sklearn_da._regression.missing import (
    imputed_columns,
    samples_of,
    without_imputed_levels,
)
from sklearn_da._regression.model.model_matrix import Predictor
from sklearn_da._regression.model.sample import Sample
from sklearn_da._regression.terms import MAX_PARAMETERS, check_size, with_lines
from sklearn_da._table.column import find_column
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da.exceptions import SparseTableWarning

# A user's own name for the first could be a number, which pandas takes for a position.
SUBGROUP_INDEX = ["subgroup", "predictor", "level"]


def read_by(tally: Tally, by: Any, lines: Lines) -> Hashable:
    """Check a user's `by`, and return the name of its column."""
    if isinstance(by, list | tuple) and len(by) == 1 and by not in tally.names:
        (by,) = by
    if isinstance(by, list):
        raise ValueError(f"by must name one column; got {by!r}.")
    column = tally.columns[find_column(by, tally.names, "by")]
    if column.is_uncut or column.name in dict(lines):
        raise ValueError(
            f"by needs a few subgroups, but {column.name!r} is a measurement here. "
            f"Give "
            "it cut points in bins, and leave it out of per."
        )
    n_varying = sum(len(other.present) > 1 for other in tally.columns)
    if n_varying < 2 or len(column.present) < 2:
        raise ValueError(
            f"by needs two or more levels of {column.name!r}, and of another predictor."
        )
    return column.name


@remembered
def subgroup_table(
    study: Study,
    by: Hashable,
    references: tuple[int, ...],
    adjusted: bool,
    ordinal: bool,
    lines: Lines,
) -> pd.DataFrame:
    """Return the `level_table` of each subgroup, one below the other."""
    j, (sample, terms) = study.tally.names.index(by), with_lines(study, lines)
    check_size(study, sample, n_logits=1)
    terms, bases = without_imputed_levels(study, terms, lines), list(references)
    subgroups, _ = terms.pop(j), bases.pop(j)
    samples = [sample, *samples_of(study, lines, j).completed]
    tables = {}
    for row in subgroups.rows:
        own = [_subgroup(each, j, row.level) for each in samples]
        padded = bases + [0] * (len(own[0].predictors) - len(bases))
        found = tables[row.label] = ratio_table(
            study, own, terms, padded, adjusted, ordinal
        )
        classes = class_numbers(study, ordinal)[own[0].counts.any(axis=0)]
        if len(set(classes)) < 2:
            found.attrs["not_converged"] = []
            warn(
                f"The patients with the level {listed([row.label])} of {by!r} all have "
                "one class, so their odds ratios are NaN.",
                SparseTableWarning,
            )

    keys = [(label, *key) for label in tables for key in level_keys(terms)]
    table = pd.concat(map(pd.DataFrame, tables.values()))
    table.index = level_index(keys, SUBGROUP_INDEX)
    # A level that nobody in a subgroup has is no fault of the fit.
    table.loc[table["patients"] == 0, "odds_ratio":] = np.nan
    table.attrs = {
        "by": by,
        "penalised": any(own.attrs["penalised"] for own in tables.values()),
        "typical": next(iter(tables.values())).attrs["typical"],
        "imputed": [study.tally.names[k] for k in imputed_columns(study, lines)],
    }
    empty = {key for key, n in zip(keys, table["patients"], strict=True) if not n}
    for fault in ("aliased", "not_converged"):
        found = [(s, *key) for s, own in tables.items() for key in own.attrs[fault]]
        table.attrs[fault] = [key for key in found if key not in empty]
    if ordinal:
        pvalues = [own.attrs["proportional_p"] for own in tables.values()]
        least = np.fmin.reduce(pvalues) * np.isfinite(pvalues).sum()  # Bonferroni's.
        table.attrs["proportional_p"] = float(np.minimum(least, 1))
    return table


def _subgroup(sample: Sample, j: int, level: int) -> Sample:
    """Keep the patients at one level of a predictor, and take that predictor out."""
    own = sample.take(np.flatnonzero(sample.predictors[j].codes == level))
    predictors = list(own.predictors)
    by = predictors.pop(j)
    if by.values is not None and level < by.n_ranks:
        # A measurement still varies within its bin, and could confound the others.
        predictors.append(straight_line(by.values, own.counts.sum(axis=1)))
    return replace(own, predictors=predictors)


@remembered
@one_blas_thread()
def interaction_pvalues(
    study: Study, by: Hashable, adjusted: bool, ordinal: bool, lines: Lines
) -> dict[Hashable, float]:
    """Test of each other predictor that its odds ratios are alike in all subgroups."""
    names, numbers = study.tally.names, class_numbers(study, ordinal)
    j, rng = names.index(by), make_rng(study.random_state)
    completed, stacked = samples_of(study, lines, j)
    others = [k for k in range(len(names)) if k != j]
    pvalues = {}
    for chosen in [others] if adjusted else [[k] for k in others]:
        samples = [
            _with_products(own.with_classes(numbers), j, chosen)
            for own in [*completed, *filter(None, [stacked])]
        ]
        if sum(p.size for p in samples[0].predictors) > MAX_PARAMETERS:
            raise ValueError(
                f"The interactions with {by!r} would need over {MAX_PARAMETERS} "
                "parameters. Merge its levels, or use fewer predictors."
            )
        fits = [
            regression_of(s, np.arange(numbers.max() + 1), ordinal) for s in samples
        ]
        each, whole = fits[: len(completed)], fits[-1] if stacked else None
        for place, k in enumerate(progress(chosen, len(chosen), "Interactions")):
            test: Any = pooled_test(each, whole, place, slope=False)
            if study.sampling.uses_draws("auto", each[0].has_sparse_effects(place)):
                test.draw(most_draws(1, study.alpha), rng, ENOUGH_HITS)
            pvalues[names[k]] = test.pvalue()
    return pvalues


def _with_products(sample: Sample, j: int, chosen: list[int]) -> Sample:
    """Return some predictors' products with one, followed by them and by that one."""
    by, products = sample.predictors[j], []
    mains = [sample.predictors[k] for k in chosen]
    for own in mains:
        codes = own.codes.astype(np.intp) * by.size + by.codes
        columns = None  # The indicators of the pairs of levels.
        if own.values is not None:
            inside = np.eye(by.size)[by.codes]
            columns = (own.basis()[:, :, None] * inside[:, None]).reshape(
                len(codes), -1
            )
        products.append(Predictor(codes, own.size * by.size, columns=columns))
    return replace(sample, predictors=[*products, *mains, by])
