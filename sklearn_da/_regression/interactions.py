"""Do the profiles say more than the sum of the predictors, and which two interact?"""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.study import remembered
from sklearn_da._core.thresholds import FIRST_DRAWS
from sklearn_da._regression.inference.bootstrap import cells_a_draw
from sklearn_da._regression.predictors import choose_draws, warn_unless_converged
from sklearn_da._regression.regression import Regression
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import one_blas_thread

_MAX_DRAWS = 999
_DRAWN_CELLS = 10**6  # For the default test: under a second.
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
    affordable = min(_DRAWN_CELLS // cells_a_draw(effects.model), _MAX_DRAWS)
    most = n_resamples or max(affordable, FIRST_DRAWS, int(2 / study.alpha))
    warn_unless_converged(bool(effects.fit.converged[0]))
    return effects.interaction_test(most * is_drawn, make_rng(study.random_state))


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
