"""Why do the predictors' own effects not tell the whole story?"""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import stats

from sklearn_da._core.study import Study
from sklearn_da._core.survey import dense
from sklearn_da._profiles.q_test import pearson_test
from sklearn_da._regression.survey_regression import score_test
from sklearn_da._regression.terms import main_effects
from sklearn_da._table.column import Column
from sklearn_da._utils.parameters import make_rng

_MAX_PAIRS = 100  # To look through: those of 14 predictors.
_MAX_PRODUCTS = 60  # Coefficients of one interaction.
_OVERLAP = 0.3  # Cramér's V from which two columns say much the same.


def clearest_interaction(study: Study) -> list[Hashable]:
    """Name the two predictors that interact most clearly, if any two are shown to."""
    names, effects = study.tally.names, main_effects(study)
    pairs = list(combinations(range(len(names)), 2))
    if not pairs or len(pairs) > _MAX_PAIRS:
        return []
    if len(pairs) == 1:
        return names
    matrix, design = effects.model.design, study.sampling.design
    design = design and design.restricted(classes=effects.classes)
    blocks = [dense(matrix.take(matrix.owners == j).matrix) for j in range(len(names))]
    pvalues = np.ones(len(pairs))
    for place, (j, k) in enumerate(pairs):
        width = blocks[j].shape[1] * blocks[k].shape[1]
        if 0 < width * (effects.model.n_classes - 1) <= _MAX_PRODUCTS:
            products = (blocks[j][:, :, None] * blocks[k][:, None]).reshape(-1, width)
            larger = replace(
                effects.model, design=matrix.extended(products, len(names))
            )
            test = score_test(
                larger, len(names), effects.fit.coef, effects.counts, design, True
            )
            pvalues[place] = test.pvalue
    if pvalues.min() * len(pairs) > study.alpha:
        return []
    return [names[j] for j in pairs[pvalues.argmin()]]


def overlapping(study: Study) -> list[Hashable]:
    """Name two predictors that each matter alone and that say much the same, if any."""
    tally, rng = study.tally, make_rng(study.random_state)
    classes, n_columns = np.arange(len(tally.classes)), len(tally.columns)
    draws = int(4 * n_columns / study.alpha)

    def matters_alone(column: Column) -> bool:
        test = pearson_test(study, column.codes, classes, "auto", draws, rng)
        return test.pvalue * n_columns <= study.alpha

    alone = [c for c in tally.columns if len(c.values) > 1 and matters_alone(c)]
    best, names = _OVERLAP, []
    for first, second in combinations(alone, 2):
        table = np.zeros((len(first.values), len(second.values)))
        np.add.at(table, (first.codes, second.codes), tally.counts.sum(axis=1))
        statistic = stats.chi2_contingency(table, correction=False).statistic
        strength = np.sqrt(statistic / table.sum() / (min(table.shape) - 1))
        if strength >= best:
            best, names = strength, [first.name, second.name]
    return names
