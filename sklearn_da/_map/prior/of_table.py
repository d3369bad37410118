"""The prior of a table: fitted to its patients' values, and averaged by profile."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sklearn_da._core.sampling import Sampling
from sklearn_da._map.prior.knots import choose_knots
from sklearn_da._map.prior.logistic import Logistic, place_among
from sklearn_da._map.prior.ridge_logistic import Prior, fit_prior, prior_of_parts
from sklearn_da._map.prior.ridge_terms import Rows
from sklearn_da._table.grouping import is_new_row
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import over_classes, sum_by
from sklearn_da._utils.threads import map_in_threads
from sklearn_da._utils.typing import Array, Floats

_MANY_ROWS = 100_000  # From here on, a second thread repays its cost.


class ProfilePrior(NamedTuple):
    """A `Prior`, with the log of its mean probabilities in each profile."""

    model: Logistic
    log_proba: Floats
    worth: Floats


def rows_of(tally: Tally, knots: dict[int, Floats] | None = None) -> Rows:
    """Return the rows of a table, with the measurements that have knots by their value.

    By default those are the ones whose cuts the package chose, at knots chosen here.
    """
    curved = [*map(tally.names.index, tally.curved)] if knots is None else [*knots]
    table = tally.finest if curved else tally
    places, sizes, ranked = [c.codes for c in table.columns], table.sizes, table.ranked
    patients = over_classes(table.counts)

    def placed(j: int) -> Floats:
        values = table.means[table.names[j]]
        points = choose_knots(values, patients) if knots is None else knots[j]
        ranked[j], sizes[j] = len(points), len(points) + table.columns[j].has_missing
        places[j] = place_among(points, values, sizes[j])
        return points

    found = map_in_threads(placed, curved, "Knots", is_large=len(patients) > _MANY_ROWS)
    knots = dict(zip(curved, found, strict=True))
    return Rows(places, sizes, table.counts, ranked, knots, Sampling(table).design)


def table_prior(tally: Tally) -> ProfilePrior:
    """Fit the prior to all the patients of a table."""
    rows = rows_of(tally)
    return _by_profile(fit_prior(rows), profiles_of(tally, rows), rows.counts)


def table_prior_of_parts(tally: Tally) -> Callable[[Array], ProfilePrior]:
    """Return a function that fits the prior to a part of each cell of a table.

    The part of a cell is spread evenly over the values of that cell's patients.
    """
    rows = rows_of(tally)
    fit, profiles = prior_of_parts(rows), profiles_of(tally, rows)
    shares = rows.counts / np.where(tally.counts > 0, tally.counts, 1)[profiles]
    return lambda part: _by_profile(fit(shares * part[profiles]), profiles, rows.counts)


def profiles_of(tally: Tally, rows: Rows) -> Array:
    """Return the profile of each row. An uncut table is sorted by profile."""
    if len(rows.counts) == len(tally.counts):
        return np.arange(len(rows.counts))
    return is_new_row([column.codes for column in tally.finest.columns]).cumsum() - 1


def mean_by_profile(proba: Floats, profiles: Array, patients: Array) -> Floats:
    """Return the log of each profile's mean probabilities, given those of its rows."""
    if profiles[-1] + 1 < len(profiles):
        sums = sum_by(profiles, proba * patients[:, None], profiles[-1] + 1)
        proba = sums / over_classes(sums)[:, None]
    return np.log(np.maximum(proba, 1e-300))


def _by_profile(prior: Prior, profiles: Array, counts: Array) -> ProfilePrior:
    log_proba = mean_by_profile(prior.proba, profiles, over_classes(counts))
    return ProfilePrior(prior.model, log_proba, prior.worth)
