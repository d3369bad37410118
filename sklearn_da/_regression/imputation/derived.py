"""Columns that another determines, as "obese" and BMI, or one value in two units.

Imputed apart, they would disagree. That dilutes the effect of each, and hides that they
are aliased. So they form a family, which is filled in from one recorded patient.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline

from sklearn_da._core.thresholds import DERIVED_SHARE, LEAST_RECORDED
from sklearn_da._regression.model.predictor import Predictor
from sklearn_da._regression.model.sample import Sample
from sklearn_da._utils.typing import Array, Floats

_MAX_CELLS, _PATIENTS_A_CELL = 200, 4


class _Ranked(NamedTuple):
    """A predictor, and in each row the share of the patients with a lower entry."""

    predictor: Predictor
    ranks: Floats

    @classmethod
    def of(cls, predictor: Predictor, patients: Floats) -> "_Ranked":
        _, places = np.unique(predictor.scores, return_inverse=True)
        sizes = np.bincount(places, patients * ~predictor.is_missing)
        return cls(predictor, (sizes.cumsum() - sizes)[places] / sizes.sum())


def families_of(
    predictors: list[Predictor], patients: Floats, order: list[int], targets: list[int]
) -> list[list[int]]:
    """Return the families that hold a target, each with its determining head first."""
    ranked = {j: _Ranked.of(predictors[j], patients) for j in order}
    families: list[list[int]] = []
    # What determines a column has at least as many values.
    for j in sorted(order, key=lambda j: -len(np.unique(ranked[j].ranks))):
        for family in families:
            is_needed = j in targets or family[0] in targets
            if is_needed and _determines(ranked[family[0]], ranked[j], patients):
                family.append(j)
                break
        else:
            families.append([j])
    return [family for family in families if set(family) & set(targets)]


def _determines(first: _Ranked, second: _Ranked, patients: Floats) -> bool:
    """Tell whether the second hardly varies within the first's levels or cells."""
    head, other = first.predictor, second.predictor
    both = ~(head.is_missing | other.is_missing)
    cells, patients = head.codes[both], patients[both]
    if head.values is not None:
        n_cells = min(_MAX_CELLS, patients.sum() / _PATIENTS_A_CELL)
        cells = (first.ranks[both] * n_cells).astype(np.intp)
    elif other.values is not None or len(np.unique(cells)) < head.n_recorded:
        return False
    cells = np.unique(cells, return_inverse=True)[1]
    sizes = np.bincount(cells, patients)
    if (df := patients.sum() - len(sizes)) < LEAST_RECORDED:
        return False
    # An analysis of variance of the ranks.
    centred = second.ranks[both] - np.average(second.ranks[both], weights=patients)
    sums, squares = (np.bincount(cells, patients * centred**k) for k in (1, 2))
    within = squares - sums**2 / sizes
    if head.values is not None and other.values is None:
        # Each threshold lies within some cell, which is forgiven. That would leave
        # nothing to judge by if only a few patients lay beyond the commonest level.
        within = np.sort(within)[: 1 - other.n_recorded]
        n_others = patients.sum() - np.bincount(other.codes[both], patients).max()
        if n_others < 2 * _PATIENTS_A_CELL * other.n_recorded or not len(within):
            return False
    variance = squares.sum() / patients.sum()
    return bool(variance > 1e-12 and within.sum() / df < DERIVED_SHARE * variance)


def fully_derived(sample: Sample, targets: list[int]) -> list[int]:
    """Return the columns that follow from one which every patient has."""
    predictors, every = sample.predictors, list(range(len(sample.predictors)))
    families = families_of(predictors, sample.patients.sum(axis=1), every, targets)
    return [
        j for head, *rest in families if not predictors[head].has_missing for j in rest
    ]


def with_what_follows(
    predictors: list[Predictor], family: list[int], patients: Floats
) -> list[Predictor]:
    """Fill in each value that a recorded one of the same family determines."""
    predictors, (head, *followers) = list(predictors), family
    for j in followers:  # One value in two units goes both ways.
        follower, first = (_Ranked.of(predictors[k], patients) for k in (j, head))
        if _determines(follower, first, patients):
            predictors[head] = _filled(predictors[j], predictors[head])
    for j in followers:
        predictors[j] = _filled(predictors[head], predictors[j])
    return predictors


def _filled(head: Predictor, other: Predictor) -> Predictor:
    """Give a patient who lacks a column the entry of the nearest one who has both."""
    both = np.flatnonzero(~(head.is_missing | other.is_missing))
    points, examples = np.unique(head.scores[both], return_index=True)
    needy = other.is_missing & ~head.is_missing
    sources: Array = np.arange(len(needy))
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, head.scores[needy])
    sources[needy] = both[examples[nearest]]
    filled = other.take(sources)
    if filled.values is not None and needy.any():
        # Between patients, and beyond them, a change of units must stay exact.
        line = make_interp_spline(points, other.scores[both[examples]], k=1)
        filled.values[needy] = line(head.scores[needy])
    return filled


class Sum(NamedTuple):
    """Three or more measurements whose weighted sum is a `total`, as a score's parts.

    Equations that are nearly exact would hardly move. So the last of the `columns`
    stays out of them, and the sum fills in one value of each incomplete patient.
    """

    columns: list[int]
    weights: Floats
    total: float

    @classmethod
    def among(
        cls, predictors: list[Predictor], columns: list[int], targets: list[int]
    ) -> "Sum | None":
        """Find one, in the patients who have all these columns, that holds a target."""
        columns = [j for j in columns if predictors[j].values is not None]
        if len(columns) < 3:
            return None
        values = np.column_stack([predictors[j].scores for j in columns])
        values = np.unique(values[~np.isnan(values).any(axis=1)], axis=0)
        if len(values) < len(columns) + LEAST_RECORDED or not values.std(axis=0).all():
            return None
        variances, directions = np.linalg.eigh(np.corrcoef(values.T))
        members = np.flatnonzero(np.abs(directions[:, 0]) > 1e-4).tolist()
        members.sort(key=lambda k: columns[k] in targets)
        if (
            variances[0] > 1e-12
            or len(members) < 3
            or columns[members[-1]] not in targets
        ):
            return None
        weights = (directions[:, 0] / values.std(axis=0))[members]
        return cls([columns[k] for k in members], weights, values[0, members] @ weights)

    def restore(self, recorded: list[Predictor], completed: list[Predictor]) -> None:
        """Make the sum hold, through the last value that each patient lacks."""
        for j, weight in reversed([*zip(self.columns, self.weights, strict=True)]):
            excess = (
                self.weights @ [completed[k].scores for k in self.columns] - self.total
            )
            rows, known = recorded[j].is_missing, ~recorded[j].is_missing
            if not rows.any():
                continue
            values = completed[j].scores[rows] - excess[rows] / weight
            completed[j].scores[rows] = values
            # A bin's code rises with the value, so a recorded neighbour tells it.
            order = np.argsort(recorded[j].scores[known])
            codes = np.interp(
                values,
                recorded[j].scores[known][order],
                recorded[j].codes[known][order],
            )
            completed[j].codes[rows] = codes.round()
