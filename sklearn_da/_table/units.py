"""The patients of each sampling unit, for rows that are not independent."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats


@dataclass(frozen=True)
class Units:
    """Entry `e` has `patients[e]` of the unit `unit[e]`, who weigh `weights[e]`.

    They are in the `place[e]`: a row of some records or, in a table, a cell numbered
    row by row. Units have only numbers. Each is in one of the `strata`, and stands for
    `repeats` units that are alike. Unless they are `grouped`, each is one patient.
    `lone` names the strata that have only one unit.
    """

    unit: Array
    place: Array
    patients: Floats
    weights: Floats
    strata: Array
    repeats: Floats
    grouped: bool
    stratified: bool
    lone: str = ""

    @cached_property
    def weighted(self) -> bool:
        """Whether some patients weigh more than others."""
        return self.weights is not self.patients and not np.allclose(
            self.weights, self.patients, rtol=1e-12, atol=0
        )

    def state(self) -> dict[str, Any]:
        """Return the fields, in types that a pickle may hold."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def patients_by_place(self, n_places: int) -> Floats:
        """Count the patients in each place, without their weights."""
        patients = self.patients * self.repeats[self.unit]
        return np.bincount(self.place, patients, n_places).astype(float)

    def moved(self, new_places: Array) -> Self:
        """Give each place its new number. Those at -1 go, but their units stay."""
        place = new_places[self.place]
        if new_places.min(initial=0) >= 0:
            return replace(self, place=place)
        return replace(self, place=place).take(place >= 0)

    def take(self, kept: Array) -> Self:
        """Keep the marked entries."""
        patients = self.patients[kept]
        weights = patients if self.weights is self.patients else self.weights[kept]
        unit, place = self.unit[kept], self.place[kept]
        return replace(self, unit=unit, place=place, patients=patients, weights=weights)

    def added_up(self, n_places: int, scale: float) -> Self:
        """Return one entry for each unit and place, in order, with scaled weights."""
        shape, entries = (len(self.strata), n_places), (self.unit, self.place)
        # Unlike `tocsr`, the constructor of SciPy 1.13.0 keeps duplicates apart.
        patients = sparse.coo_array((self.patients, entries), shape).tocsr()
        weights = patients.data
        if self.weights is not self.patients:
            totals = sparse.coo_array((self.weights, entries), shape).tocsr()
            weights = totals.data * scale
        unit = np.arange(shape[0], dtype=np.int32).repeat(np.diff(patients.indptr))
        return replace(
            self,
            unit=unit,
            place=patients.indices,
            patients=patients.data,
            weights=weights,
        )
