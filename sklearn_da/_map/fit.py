"""Steps 1 and 2 for one table: from its counts to the expected counts and the map."""

from dataclasses import dataclass

import numpy as np

from sklearn_da._core.saturated import corrected
from sklearn_da._map.dimensions import MAX_FITTED, check_work, warn_unfinished
from sklearn_da._map.geometry import Map, full_dimension, unfold
from sklearn_da._map.reduced_rank import fit_reduced_rank, residual_df
from sklearn_da._map.ridge_logistic import Logistic, fit_prior
from sklearn_da._map.shrinkage import best_weight, shrink
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array, Floats


@dataclass(frozen=True)
class Fit:
    """Expected counts with their map. `prior` is None unless they are shrunk."""

    expected: Floats
    map: Map
    prior: Logistic | None
    shrinkage: float
    deviance: float
    df_resid: int


def prior_arguments(
    tally: Tally,
) -> tuple[Array, list[int], Array, list[int], dict[int, Floats]]:
    """Return what `fit_prior` takes of a table."""
    means = {tally.names.index(name): tally.means[name] for name in tally.curved}
    return tally.codes, tally.sizes, tally.counts, tally.ranked, means


def fit_map(
    tally: Tally,
    n_components: int | None,
    shrinkage: float | str | None,
    correction: float,
) -> Fit:
    """Fit the model that the settings ask for."""
    counts = tally.counts
    if n_components is not None and n_components < full_dimension(counts.shape):
        check_work(
            counts.shape, [n_components], f"n_components={n_components}", MAX_FITTED
        )
    prior, weight = None, 0.0
    if shrinkage:
        prior = fit_prior(*prior_arguments(tally))
        log_prior = prior.log_proba(tally.codes)
        auto = shrinkage == "auto"
        weight = best_weight(counts, log_prior) if auto else float(shrinkage)
        expected = np.exp(np.maximum(shrink(counts, log_prior, weight), -700))
    else:
        expected = corrected(counts, correction)

    if n_components is None or n_components >= full_dimension(counts.shape):
        tally.require_positive(expected, "The map")
        return Fit(expected, unfold(np.log(expected)), prior, weight, 0.0, 0)

    if not expected.any(axis=0).all():  # A declared class that has no patients yet.
        tally.require_positive(expected, "The map")
    reduced = fit_reduced_rank(expected, n_components)
    warn_unfinished(reduced, n_components)
    return Fit(
        np.exp(reduced.log_expected),
        unfold(reduced.log_expected, n_components),
        prior,
        weight,
        reduced.deviance,
        residual_df(counts.shape, n_components),
    )
