"""Which analyses can a summary afford?

Beyond these limits one would keep the reader waiting, and is left to its own call.
"""

from typing import Any

import numpy as np

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.study import remembered
from sklearn_da._regression.interactions import any_interaction
from sklearn_da._regression.regression import Regression
from sklearn_da._regression.terms import MAX_PARAMETERS
from sklearn_da._table.tally import Tally

_MAX_TESTED_CELLS = 400_000
_MAX_SUMMARISED_PARAMETERS = 150
_MAX_DESIGN = 1_000_000  # Parameters times profiles.
_MAX_PLAIN_WORK = 3.2e10  # Or cubed times profiles, for two classes without a design.
_MAX_SPLIT_LEVELS, _MAX_SPLIT_CELLS = 2_000, 2_500_000
# The multiplications of a Newton step, over the tests that need a bootstrap.
_MAX_DRAWN_PREDICTORS, _MAX_DRAWN_INTERACTIONS = 2e9, 7e7


def can_test_profiles(tally: Tally) -> bool:
    """Tell whether the test of independence can be afforded."""
    return tally.counts.size <= _MAX_TESTED_CELLS


def can_split(tally: Tally) -> bool:
    """Tell whether the search for strata can be afforded."""
    unranked = np.subtract(tally.sizes, tally.ranked_or_numeric)
    return tally.counts.size <= _MAX_SPLIT_CELLS and unranked.max() <= _MAX_SPLIT_LEVELS


def can_regress(regression: Regression[Any], n_logits: int | None = None) -> bool:
    """Tell whether a fit can be afforded; by default, that of all the classes."""
    study, size = regression.study, regression.n_parameters(n_logits)
    n_profiles = len(study.tally.counts)
    is_plain = study.binary and study.sampling.design is None
    return size <= _MAX_SUMMARISED_PARAMETERS and (
        size * n_profiles <= _MAX_DESIGN
        or (is_plain and size**3 * n_profiles <= _MAX_PLAIN_WORK)
    )


def can_take_alone(regression: Regression[Any]) -> bool:
    """Tell whether the fit of each predictor alone can be afforded."""
    is_cut = not regression.study.tally.needing_bins
    is_allowed = regression.n_parameters() <= MAX_PARAMETERS
    return is_allowed and (is_cut or can_regress(regression, 1))


@remembered
def can_test_predictors(regression: Regression[Any], staged: bool) -> bool:
    """Tell whether the fit, and the bootstraps that its tests need, can be afforded."""
    if not can_regress(regression, 1 if staged else None):
        return False
    study, effects = regression.study, regression.fit(staged).first
    sparse = map(effects.has_sparse_effects, range(len(effects.predictors)))
    n_drawn = sum(study.sampling.uses_draws("auto", thin) for thin in sparse)
    return not n_drawn or n_drawn * effects.drawn_from[0].work <= _MAX_DRAWN_PREDICTORS


@remembered
def affordable_interactions(regression: Regression[Any]) -> IndependenceResult | None:
    """Return the test of any interaction, unless it is too slow or has no power."""
    sampling, effects = regression.study.sampling, regression.fit().first.of_profiles
    is_drawn = sampling.uses_draws("auto", effects.has_sparse_cells())
    if is_drawn and effects.work > _MAX_DRAWN_INTERACTIONS:
        return None
    if sampling.is_powerless(effects.df_resid):
        return None
    test = any_interaction(regression)
    return test if test.df else None
