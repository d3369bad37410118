"""Steps 1 and 2 for one table: from its counts to the expected counts and the map."""

from dataclasses import dataclass

import numpy as np

from sklearn_da._core.saturated import corrected
from sklearn_da._map.dimensions import MAX_FITTED, check_work, warn_unfinished
from sklearn_da._map.geometry import Map, full_dimension, unfold
from sklearn_da._map.prior.of_table import ProfilePrior, table_prior
from sklearn_da._map.prior.shrinkage import best_weight, shrink
from sklearn_da._map.reduced_rank import fit_reduced_rank, residual_df
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Floats


@dataclass(frozen=True)
class Fit:
    """Expected counts with their map. `prior` is None unless they are shrunk."""

    expected: Floats
    map: Map
    prior: ProfilePrior | None
    shrinkage: float
    deviance: float
    df_resid: int

    @property
    def departures(self) -> Floats | None:
        """Each profile's log odds less its prior's, if measurements enter by value."""
        if self.prior is None or not self.prior.model.knots:
            return None
        logs = np.log(self.expected) - self.prior.log_proba
        return np.ascontiguousarray(logs[:, 1:] - logs[:, :1])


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
        prior = table_prior(tally)
        log_prior, auto = prior.log_proba, shrinkage == "auto"
        weight = (
            best_weight(counts, log_prior, prior.worth) if auto else float(shrinkage)
        )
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
