"""Steps 1 and 2 for one table: from its counts to the expected counts and the map."""

from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._geometry import Map, full_dimension, unfold
from sklearn_da._messages import listed, warn
from sklearn_da._models.logistic import Logistic, fit_prior
from sklearn_da._models.reduced_rank import ReducedRank, fit_reduced_rank, residual_df
from sklearn_da._models.saturated import corrected
from sklearn_da._models.shrinkage import best_weight, shrink
from sklearn_da._table.tally import Tally
from sklearn_da._typing import Floats


@dataclass(frozen=True)
class Fit:
    """Expected counts with their map. `prior` is None unless they are shrunk."""

    expected: Floats
    map: Map
    prior: Logistic | None
    shrinkage: float
    deviance: float
    df_resid: int


def fit_map(
    tally: Tally,
    n_components: int | None,
    shrinkage: float | str | None,
    correction: float,
) -> Fit:
    """Fit the model that the settings ask for."""
    counts = tally.counts
    prior, weight = None, 0.0
    if shrinkage:
        codes = tally.codes
        prior = fit_prior(codes, tally.sizes, counts)
        log_prior = prior.log_proba(codes)
        auto = shrinkage == "auto"
        weight = best_weight(counts, log_prior) if auto else float(shrinkage)
        expected = np.exp(np.maximum(shrink(counts, log_prior, weight), -700))
    else:
        expected = corrected(counts, correction)

    if n_components is None or n_components >= full_dimension(counts.shape):
        require_positive(tally, expected, "The map")
        return Fit(expected, unfold(np.log(expected)), prior, weight, 0.0, 0)

    if not expected.any(axis=0).all():  # A declared class that has no patients yet.
        require_positive(tally, expected, "The map")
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


def require_positive(tally: Tally, counts: Floats, what: str) -> Floats:
    """Return the counts, unless an uncorrected zero leaves them without a log."""
    if counts.all():
        return counts
    row, column = np.argwhere(counts == 0)[:1].T
    raise ValueError(
        f"{what} needs a count above zero in every cell, but the profile "
        f"({tally.labels(row)[0]}) has no patient of class "
        f"{listed(tally.classes[column])}. Set zero_correction=0.5, or merge levels."
    )


def warn_unfinished(fit: ReducedRank, n_axes: int) -> None:
    """Warn if a reduced-rank fit is not a maximum of the likelihood."""
    if fit.unbounded:
        problem = "has no finite maximum: empty cells push points off to infinity"
    elif not fit.converged:
        problem = "did not converge"
    else:
        return
    warn(
        f"The fit with n_components={n_axes} {problem}. The last step is reported. Set "
        "zero_correction=0.5 or shrinkage='auto', or choose another n_components.",
        ConvergenceWarning,
    )
