"""Multiple imputation by chained equations (van Buuren 2018, chapter 4).

Each incomplete column is drawn in turn, given the others and the outcome. Its model, in
`odds_ratio_model.py`, draws a cell, and the patient takes the value of a recorded one
in that cell. Each imputation fits the models to its own Bayesian bootstrap of the
patients, or of the clusters (Rubin 1981). That carries the uncertainty of the models,
and unlike a normal draw of their coefficients it keeps a rare level rare.

scikit-learn's `IterativeImputer` has no categories, and statsmodels' MICE takes neither
counts nor clusters. Both predict by a straight line, which flattens a U shape.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import stats

from sklearn_da._core.survey import dense
from sklearn_da._core.thresholds import (
    CELLS_REACH,
    FEWEST_CELLS,
    LEAST_RECORDED,
    LEAST_RECORDED_SHARE,
    MOST_CELLS,
    N_IMPUTATIONS,
    N_ROUNDS,
)
from sklearn_da._regression.imputation.completed import Completed
from sklearn_da._regression.imputation.derived import (
    Sum,
    families_of,
    with_what_follows,
)
from sklearn_da._regression.imputation.odds_ratio_model import OddsRatioModel
from sklearn_da._regression.imputation.patients import (
    Patients,
    separate_patients,
)
from sklearn_da._regression.model.curves import natural_spline, spread_knots
from sklearn_da._regression.model.predictor import Predictor, products
from sklearn_da._regression.model.sample import Imputations, Sample
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats, Random

_MAX_CATEGORIES = 10  # A ranking of more levels is drawn as a measurement is.
_MAX_PARAMETERS = 1_000  # Of the model of one category.


def obstacle(sample: Sample, column: int) -> str:
    """Say why an incomplete predictor cannot be imputed; nothing if it can be."""
    predictor, patients = sample.predictors[column], sample.patients.sum(axis=1)
    recorded = patients[~predictor.is_missing].sum()
    if recorded < max(LEAST_RECORDED, LEAST_RECORDED_SHARE * patients.sum()):
        return "is recorded for too few patients"
    if predictor.n_recorded < 2:
        return "has too few distinct values"
    width = sum(1 if _is_measured(p) else p.size - 1 for p in sample.predictors)
    if not _is_measured(predictor) and (predictor.size - 2) * width > _MAX_PARAMETERS:
        return "has too many levels"
    return ""


def impute(
    sample: Sample, columns: Sequence[int], rng: Random, by: int | None = None
) -> Imputations:
    """Fill in some predictors, whose effects may differ by the level of one."""
    canonical = sample.canonical()
    classes, places = canonical.order.classes, canonical.places.tolist()
    sample = canonical.sample.with_classes(np.argsort(classes))
    targets = sorted(places[j] for j in columns)
    lacking = np.any([sample.predictors[j].is_missing for j in targets], axis=0)
    patients = separate_patients(sample, lacking)
    chain = _Chain(patients, targets, None if by is None else places[by], rng)
    recorded = patients.sample.with_classes(classes)
    samples = (
        canonical.restore(replace(recorded, predictors=chain.run()))
        for _ in progress(range(N_IMPUTATIONS), N_IMPUTATIONS, "Imputing")
    )
    lack = {j: recorded.predictors[places[j]].is_missing for j in columns}
    return Completed(samples, lack).imputations()


def _is_measured(predictor: Predictor) -> bool:
    return predictor.values is not None or predictor.n_ranks > _MAX_CATEGORIES


def _columns(predictor: Predictor, patients: Floats, is_imputed: bool) -> Floats:
    """Return a term's columns, but for its first and any imputed missing level."""
    lacks = predictor.is_missing
    if _is_measured(predictor) and (predictor.n_ranks == 2 or predictor.values is None):
        # What is a line in the analysis can still bend in its link to other columns.
        knots = spread_knots(predictor.scores[~lacks], patients[~lacks])
        curve = natural_spline(knots, predictor.scores)[:, 1:]
        curve[lacks] = 0
        return (
            curve if is_imputed or not lacks.any() else np.column_stack([curve, lacks])
        )
    dropped = [0, predictor.size - 1] if is_imputed else [0]
    return np.delete(dense(predictor.basis()), dropped, axis=1)


def _cells(predictor: Predictor, recorded: Array, patients: Floats) -> Array:
    """Return the cell of each recorded row: its level, or a narrow range of values."""
    if not _is_measured(predictor):
        return predictor.codes[recorded]
    values, patients = predictor.scores[recorded], patients[recorded]
    n_cells = int(np.clip(np.sqrt(patients.sum()) / 2, FEWEST_CELLS, MOST_CELLS))
    shares = stats.norm.cdf(np.linspace(-CELLS_REACH, CELLS_REACH, n_cells - 1))
    edges = np.quantile(values, shares, weights=patients, method="inverted_cdf")
    # A value that fills a cell, as zero often does, has that cell to itself.
    tied = edges[1:][np.diff(edges) == 0]
    return np.searchsorted(edges, values) + np.searchsorted(tied, values, "right")


class _Equation:
    """How one family of columns is drawn. Patients who `lack` its head get a donor."""

    def __init__(
        self,
        family: list[int],
        predictors: list[Predictor],
        columns: dict[int, Floats],
        patients: Floats,
    ) -> None:
        self.family, (head, *followers) = family, [predictors[j] for j in family]
        self.lack = np.flatnonzero(head.is_missing)
        self.donors = np.flatnonzero(~head.is_missing)
        keys = [
            _cells(head, self.donors, patients),
            *(p.codes[self.donors] for p in followers),
        ]
        _, examples, cells = np.unique(
            keys, return_index=True, return_inverse=True, axis=1
        )
        self._cells, patients = cells.ravel(), patients[self.donors, None]
        terms = np.hstack([columns[j][self.donors] for j in family])
        self._basis = sum_by(self._cells, patients * terms, len(examples))
        self._basis /= sum_by(self._cells, patients, len(examples))
        # A patient who is known to be obese gets the BMI of one who is.
        self._is_ruled_out = np.zeros((len(examples), len(self.lack)), bool)
        for follower in followers:
            differs = (
                follower.codes[self.donors[examples], None] != follower.codes[self.lack]
            )
            self._is_ruled_out |= differs & ~follower.is_missing[self.lack]
        self._model: OddsRatioModel | None = None

    def fit(self, z: Floats, weights: Floats, new_hessian: bool) -> None:
        """Fit the model to the donors."""
        self._model = self._model or OddsRatioModel(
            self._cells, self._basis, z.shape[1]
        )
        self._model.fit(_rows(z, self.donors), weights[self.donors], new_hessian)

    def draw(self, z: Floats, weights: Floats, rng: Random) -> Array:
        """Return a donor for each patient who lacks the head."""
        assert self._model is not None
        scores = self._model.scores(_rows(z, self.lack), self._model.coef)
        scores = (scores - scores.max(axis=0)).clip(-300) - 400 * self._is_ruled_out
        reached = np.exp(scores - scores.max(axis=0)).cumsum(axis=0)
        cells = (reached < rng.random(len(self.lack)) * reached[-1]).sum(axis=0)
        return self.donors[_one_of_each(self._cells, cells, weights[self.donors], rng)]


def _rows(z: Floats, rows: Array) -> Floats:
    """Return `z[rows]`, more quickly for an array that is stored by columns."""
    return z.T.take(rows, axis=1).T


def _one_of_each(cells: Array, wanted: Array, weights: Floats, rng: Random) -> Array:
    """Draw a row from each of the `wanted` cells, with a chance as its weight."""
    rows = np.argsort(cells.astype(np.int16), kind="stable")
    ends = np.append(0, weights[rows].cumsum())
    starts = np.append(0, np.bincount(cells).cumsum())
    first, after = starts[wanted], starts[wanted + 1]
    points = ends[first] + rng.random(len(wanted)) * (ends[after] - ends[first])
    return rows[np.clip(np.searchsorted(ends, points) - 1, first, after - 1)]


class _Chain:
    """The chained equations of some `targets`. Each run goes on from the last."""

    def __init__(
        self,
        patients: Patients,
        targets: list[int],
        by: int | None,
        rng: Random,
    ) -> None:
        self._patients, self._by, self._rng = patients, by, rng
        self._sizes = sizes = patients.sample.patients.sum(axis=1).astype(float)
        predictors = patients.sample.predictors
        order = list(range(len(predictors)))
        # A column that keeps its missing level is no part of a family.
        known = [j for j in order if j in targets or not predictors[j].has_missing]
        self._sum = Sum.among(predictors, known, targets)
        apart = [] if self._sum is None else self._sum.columns[-1:]
        order, known = ([j for j in js if j not in apart] for js in (order, known))
        families = families_of(predictors, sizes, known, targets)
        for family in families:
            predictors = with_what_follows(predictors, family, sizes)
        self._predictors = predictors
        self._columns = {
            j: np.asfortranarray(_columns(predictors[j], sizes, j in targets))
            for j in order
        }
        self._equations = [
            _Equation(family, predictors, self._columns, sizes)
            for family in families
            if predictors[family[0]].is_missing.any()
        ]
        # For each target, the row from which each row has its value.
        self._sources = {j: np.arange(len(sizes)) for j in targets}
        for j in apart:  # Any recorded row will do, until the sum is restored.
            self._sources[j][predictors[j].is_missing] = predictors[
                j
            ].is_missing.argmin()
        for equation in self._equations:
            self._fill(equation, rng.choice(equation.donors, len(equation.lack)))
        # The Hessians serve all later fits, so they are taken once the chain has
        # settled.
        for step in range(N_ROUNDS):
            self._round(sizes, new_hessian=step % 2 == 0)

    def run(self) -> list[Predictor]:
        """Return the predictors of the next completed table."""
        if (clusters := self._patients.clusters) is None:
            weights = self._rng.gamma(self._sizes) + 1e-9
        else:
            weights = self._rng.exponential(size=clusters.max() + 1)[clusters] + 1e-9
            weights *= self._sizes
        for _ in range(N_ROUNDS if len(self._equations) > 1 else 1):
            self._round(weights, new_hessian=False)
        completed = [
            p.take(self._sources[j])._replace(size=p.size - 1, has_missing=False)
            if j in self._sources
            else p
            for j, p in enumerate(self._predictors)
        ]
        if self._sum is not None:
            self._sum.restore(self._predictors, completed)
        return completed

    def _round(self, weights: Floats, new_hessian: bool) -> None:
        for equation in self._equations:
            z = self._covariates(equation.family)
            equation.fit(z, weights, new_hessian)
            self._fill(equation, equation.draw(z, weights, self._rng))

    def _fill(self, equation: _Equation, donors: Array) -> None:
        for j in self._sources.keys() & equation.family:
            is_needed = self._predictors[j].is_missing[equation.lack]
            rows, sources = equation.lack[is_needed], donors[is_needed]
            self._sources[j][rows] = sources
            self._columns[j][rows] = self._columns[j][sources]

    def _covariates(self, family: list[int]) -> Floats:
        """Return z: the outcome, what the design adds, and the other terms."""
        covariates, by = self._patients.covariates, self._by
        outcome = covariates[:, : self._patients.sample.counts.shape[1] - 1]
        others = [term for j, term in self._columns.items() if j not in (*family, by)]
        z = [covariates, *others]
        if by in family:  # Its link to the outcome may differ by each other term.
            z += [products(outcome, term) for term in others]
        elif by is not None:
            # Each subgroup has its own links, as it has its own regression.
            modifier = self._predictors[by]
            codes = modifier.codes[self._sources.get(by, slice(None))]
            subgroups = np.eye(modifier.size)[
                codes, 1 : modifier.size - (by in self._sources)
            ]
            z += [
                self._columns.get(by, subgroups),
                products(subgroups, np.hstack([outcome, *others])),
            ]
        return np.concatenate([part.T for part in z]).T
