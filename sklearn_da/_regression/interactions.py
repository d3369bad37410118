"""Do the profiles say more than the sum of the predictors, and which two interact?"""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import N_DRAWS
from sklearn_da._regression.predictors import (
    choose_draws,
    draws_for,
    warn_unless_converged,
)
from sklearn_da._regression.regression import Regression
from sklearn_da._utils.threads import one_blas_thread

_MAX_PAIRS = 100  # To look through: those of 14 predictors.
_MAX_PRODUCTS = 60  # Coefficients of one interaction.


@one_blas_thread()
def any_interaction(
    regression: Regression[Any], method: str = "auto", n_resamples: int | None = None
) -> IndependenceResult:
    """Test the main effects against the profiles.

    Give it a regression `of_recorded` patients: imputation by main effects would pull
    any interaction toward none.
    """
    study, effects = regression.study, regression.fit().first.of_profiles
    (is_drawn,) = choose_draws(study, method, [effects.has_sparse_cells()])
    warn_unless_converged(bool(effects.fit.converged[0]))
    if not is_drawn:
        return effects.interaction_test(None)
    # Bartlett's correction seldom suits this statistic, so draws must reach `alpha`.
    most = n_resamples or max(N_DRAWS, int(2 / study.alpha))
    fit = regression.fit_of(lambda sample: sample.canonical().sample, staged=False)
    return fit.first.of_profiles.interaction_test(draws_for(study, most))


@remembered
def clearest_interaction(regression: Regression[Any]) -> list[Hashable]:
    """Name the two predictors that interact most clearly, if any two are shown to."""
    names, effects = regression.study.tally.names, regression.fit().first.of_profiles
    pairs = list(combinations(range(len(names)), 2))
    if not pairs or len(pairs) > _MAX_PAIRS:
        return []
    if len(pairs) == 1:
        return names
    widths = np.bincount(effects.model.matrix.owners[1:], minlength=len(names))
    pvalues, n_logits = np.ones(len(pairs)), effects.model.n_classes - 1
    for place, (j, k) in enumerate(pairs):
        if 0 < widths[j] * widths[k] * n_logits <= _MAX_PRODUCTS:
            pvalues[place] = effects.score_test(effects.products(j, k))
    if pvalues.min() * len(pairs) > regression.study.alpha:
        return []
    return [names[j] for j in pairs[pvalues.argmin()]]
