"""Multiple imputation by chained equations (van Buuren 2018, chapter 4).

Each incomplete predictor is drawn in turn, given the others and the outcome: a category
from a logistic regression, and a measurement by predictive mean matching. Each
imputation fits these models to its own Bayesian bootstrap of the patients, or of the
clusters (Rubin 1981). That carries the uncertainty of the models, and unlike a normal
draw of their coefficients it keeps a rare level rare.

scikit-learn's `IterativeImputer` has no categories, and statsmodels' MICE takes neither
counts nor clusters.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sklearn_da._core.survey import dense
from sklearn_da._core.thresholds import (
    LEAST_RECORDED,
    LEAST_RECORDED_SHARE,
    LIGHT_RIDGE,
    N_DONORS,
    N_IMPUTATIONS,
    N_ROUNDS,
)
from sklearn_da._regression.model.fitting import Multinomial, fit_main_effects
from sklearn_da._regression.model.model_matrix import INTERCEPT, ModelMatrix
from sklearn_da._regression.model.predictor import Predictor, products
from sklearn_da._regression.model.sample import Imputations, Sample
from sklearn_da._utils.arrays import sum_by, weighted_gram
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats, Random

_MAX_PIECES = 50_000  # Beyond so many incomplete patients, some are drawn together.
_MAX_CATEGORIES = 10  # A ranking of more levels is matched as a measurement is.
_MAX_PARAMETERS = 1_000  # Of the logistic regression of one column.
_TOLERANCE = 0.5  # Of a deviance: small beside the spread of the bootstrap.


def obstacle(sample: Sample, column: int) -> str:
    """Say why an incomplete predictor cannot be imputed; nothing if it can be."""
    predictor, patients = sample.predictors[column], sample.patients.sum(axis=1)
    recorded = patients[predictor.codes < predictor.size - 1].sum()
    if recorded < max(LEAST_RECORDED, LEAST_RECORDED_SHARE * patients.sum()):
        return "is recorded for too few patients"
    if predictor.size == 2:
        return "has too few distinct values"
    width = sum(1 if _is_matched(p) else p.size - 1 for p in sample.predictors)
    if not _is_matched(predictor) and (predictor.size - 2) * width > _MAX_PARAMETERS:
        return "has too many levels"
    return ""


def impute(
    sample: Sample, columns: Sequence[int], rng: Random, by: int | None = None
) -> Imputations:
    """Fill in some predictors, whose effects may differ by the level of one."""
    order = _order_of_columns(sample)
    patients = _Patients.of(sample, columns, order)
    targets = [j for j in order if j in columns]
    chain = _Chain(patients, order, targets, by)
    filled = [
        chain.run(rng)
        for _ in progress(range(N_IMPUTATIONS), N_IMPUTATIONS, "Imputing")
    ]
    completed = [replace(patients.sample, predictors=own) for own in filled]
    if sample.design is not None:
        return Imputations([_compact(own) for own in completed], None)

    # Complete patients are the same in every table, so they need only one row.
    lacking = np.any(list(chain.missing.values()), axis=0)
    counts = patients.sample.counts
    predictors = []
    for versions in zip(*filled, strict=True):
        parts = [versions[0].take(~lacking), *(own.take(lacking) for own in versions)]
        codes, values = np.concatenate([part.codes for part in parts]), None
        if versions[0].values is not None:
            values = np.concatenate([np.asarray(part.values) for part in parts])
        predictors.append(versions[0]._replace(codes=codes, values=values))
    sums = np.vstack(
        [N_IMPUTATIONS * counts[~lacking], *[counts[lacking]] * N_IMPUTATIONS]
    )
    return Imputations(
        [_compact(own) for own in completed], _compact(Sample(predictors, sums))
    )


def _compact(sample: Sample) -> Sample:
    has_values = any(p.values is not None for p in sample.predictors)
    return sample if has_values else sample.by_profile()


def _is_matched(predictor: Predictor) -> bool:
    return predictor.values is not None or predictor.n_ranks > _MAX_CATEGORIES


def _order_of_columns(sample: Sample) -> list[int]:
    """Order the predictors by their contents, since their places must not matter."""

    def contents(j: int) -> tuple[Any, ...]:
        own = sample.predictors[j]
        margin = sum_by(own.codes, sample.patients, own.size).round(6).tolist()
        knots = [] if own.knots is None else own.knots.round(9).tolist()
        return own.size, margin, knots

    return sorted(range(len(sample.predictors)), key=contents)


class _Patients(NamedTuple):
    """A `sample` in which each row has one class and unit, in an order of its own.

    An incomplete row is one patient, unless they are very many. `units` numbers the
    clusters, and `auxiliary` has what a design adds to the imputation models.
    """

    sample: Sample
    classes: Array
    units: Array | None
    auxiliary: Floats

    @classmethod
    def of(
        cls, sample: Sample, columns: Sequence[int], order: list[int]
    ) -> "_Patients":
        n_classes, design = sample.counts.shape[1], sample.design
        # One entry for each cell or, under a design, for each unit and cell.
        table = sparse.coo_array(
            sample.counts.reshape(1, -1) if design is None else design.patients
        )
        (unit, cell), patients = table.coords, table.data
        weights = patients if design is None else design.totals[unit, cell]
        rows, classes = np.divmod(cell, n_classes)

        keys = [classes, patients, weights.astype(np.float32)]
        for own in (sample.predictors[j] for j in order):
            keys.append(own.codes[rows])
            if own.values is not None:
                keys.append(np.nan_to_num(own.values[rows]).astype(np.float32))
        entries = np.lexsort(keys)
        if (
            design is not None
        ):  # Units are told apart by their patients, not their names.
            is_new = np.any(
                [np.diff(key[entries], prepend=np.nan) != 0 for key in keys], axis=0
            )
            marks = np.random.default_rng(0).integers(2**30, size=len(entries))
            contents = np.bincount(
                unit[entries], marks[is_new.cumsum() - 1], len(design.strata)
            )
            rank = np.argsort(np.argsort(contents, kind="stable"))
            entries = np.lexsort([rank[unit], *keys])

        predictors = [sample.predictors[j] for j in columns]
        lacking = np.any([p.codes[rows] == p.size - 1 for p in predictors], axis=0)
        most = _MAX_PIECES / patients[lacking].sum()
        pieces = np.where(lacking, np.ceil(patients * min(most, 1)), 1).astype(int)[
            entries
        ]
        entries, n = entries.repeat(pieces), pieces.repeat(pieces)
        share = patients[entries] / n
        if patients.dtype.kind == "i":  # Whole patients stay whole.
            place = np.arange(len(n)) - (pieces.cumsum() - pieces).repeat(pieces)
            share = (patients[entries] + place) // n
        unit, rows, classes = unit[entries], rows[entries], classes[entries]
        predictors = [predictor.take(rows) for predictor in sample.predictors]
        if design is None:
            counts = np.eye(n_classes, dtype=int)[classes] * share[:, None]
            return cls(Sample(predictors, counts), classes, None, np.empty((len(n), 0)))

        weight = (weights / patients)[entries]
        places = unit, np.arange(len(n)) * n_classes + classes
        totals, people = (
            sparse.csr_array((own, places), (len(design.strata), len(n) * n_classes))
            for own in (share * weight, share)
        )
        design = replace(design, totals=totals, patients=people)
        outcomes = sum_by(unit, np.eye(n_classes)[classes] * share[:, None], len(rank))[
            unit
        ]
        auxiliary = np.column_stack(
            [outcomes[:, 1:] / outcomes.sum(axis=1, keepdims=True), np.log(weight)]
        )
        return cls(
            Sample(predictors, design.counts, design), classes, rank[unit], auxiliary
        )


class _Chain:
    """The chained equations of some `targets`, which are drawn in that order."""

    def __init__(
        self, patients: _Patients, order: list[int], targets: list[int], by: int | None
    ) -> None:
        self._patients, self._by = patients, by
        predictors = patients.sample.predictors
        self.missing = {
            j: predictors[j].codes == predictors[j].size - 1 for j in targets
        }
        self._predictors = [
            p._replace(size=p.size - 1, has_missing=False) if j in targets else p
            for j, p in enumerate(predictors)
        ]
        # An imputed value is always a recorded patient's, so its columns are theirs
        # too.
        self._blocks = {j: _covariates(predictors[j], j in targets) for j in order}
        self._outcome = np.eye(patients.sample.counts.shape[1])[patients.classes, 1:]
        self._coef: dict[int, Floats] = {}

    def run(self, rng: Random) -> list[Predictor]:
        """Return the predictors of one completed table."""
        patients = self._patients.sample.patients.sum(axis=1).astype(float)
        if (units := self._patients.units) is None:
            weights = rng.gamma(patients) + 1e-9
        else:
            weights = patients * (rng.exponential(size=units.max() + 1)[units] + 1e-9)
        # For each target, the row from which each row has its value.
        sources = {j: np.arange(len(weights)) for j in self.missing}
        blocks = dict(self._blocks)
        for j, lacks in self.missing.items():
            alike = np.zeros(len(weights), int)
            sources[j][lacks] = _draw_donors(alike, alike[lacks], weights * ~lacks, rng)
            blocks[j] = self._blocks[j][sources[j]]
        for _ in range(N_ROUNDS if len(sources) > 1 else 1):
            for j, lacks in self.missing.items():
                X = self._matrix(blocks, j)
                draw = (
                    self._match if _is_matched(self._predictors[j]) else self._classify
                )
                sources[j][lacks] = draw(j, X, weights, rng)
                blocks[j] = self._blocks[j][sources[j]]
        return [
            p.take(sources[j]) if j in sources else p
            for j, p in enumerate(self._predictors)
        ]

    def _matrix(self, blocks: dict[int, Floats], target: int) -> Floats:
        """Return the columns from which one target is predicted."""
        others = [block for j, block in blocks.items() if j != target]
        if self._by is not None:
            # The outcome's link to a predictor, or to the subgroup, may differ by the
            # other.
            modifiers = others if target == self._by else [blocks[self._by]]
            others = others + [products(self._outcome, term) for term in modifiers]
        ones = np.ones((len(self._outcome), 1))
        return np.hstack([ones, self._outcome, self._patients.auxiliary, *others])

    def _classify(self, j: int, X: Floats, weights: Floats, rng: Random) -> Array:
        """Draw a level for each incomplete row; return a recorded row of that level."""
        lacks, predictor = self.missing[j], self._predictors[j]
        codes, owners = predictor.codes[~lacks], np.arange(INTERCEPT, X.shape[1] - 1)
        model = Multinomial(ModelMatrix(X[~lacks], owners, owners), predictor.size)
        table = np.eye(predictor.size)[:, codes] * weights[~lacks]
        self._coef[j] = fit_main_effects(
            model,
            table.T[..., None],
            self._coef.get(j),
            tolerance=_TOLERANCE,
            ridge=LIGHT_RIDGE,
        ).coef
        model = replace(model, matrix=replace(model.matrix, values=X[lacks]))
        reached = np.exp(model.log_proba(self._coef[j]))[:, :-1, 0].cumsum(axis=1)
        levels = (reached < rng.random((len(reached), 1))).sum(axis=1)
        return np.unique(predictor.codes, return_index=True)[1][levels]

    def _match(self, j: int, X: Floats, weights: Floats, rng: Random) -> Array:
        """Return for each incomplete row a recorded one with a like predicted value."""
        lacks, predictor = self.missing[j], self._predictors[j]
        scores = np.where(
            lacks, 0, predictor.codes if predictor.values is None else predictor.values
        )
        weights = weights * ~lacks
        ridge = np.diag(np.append(0, np.full(X.shape[1] - 1, LIGHT_RIDGE)))
        coef = np.linalg.solve(
            weighted_gram(X, weights) + ridge, (weights * scores) @ X
        )
        predicted = (X @ coef / scores[~lacks].std()).round(9)

        # Many patients can share one prediction, so the nearest are found by groups.
        means, group = np.unique(predicted[~lacks], return_inverse=True)
        sizes = np.bincount(group, self._patients.sample.patients[~lacks].sum(axis=1))
        near = np.searchsorted(means, predicted[lacks])[:, None] + np.arange(
            -N_DONORS, N_DONORS
        )
        exists, near = (near >= 0) & (near < len(means)), near.clip(0, len(means) - 1)
        nearest = np.argsort(
            np.abs(means[near] - predicted[lacks, None]), axis=1, kind="stable"
        )
        near, exists = (
            np.take_along_axis(own, nearest, axis=1) for own in (near, exists)
        )
        # A group's chance is its number among the nearest patients, times their weight.
        donors = np.diff(
            np.minimum((sizes[near] * exists).cumsum(axis=1), N_DONORS), prepend=0
        )
        reached = (donors * (np.bincount(group, weights[~lacks]) / sizes)[near]).cumsum(
            axis=1
        )
        chosen = (reached < rng.random((len(near), 1)) * reached[:, -1:]).sum(axis=1)
        groups = np.zeros(len(lacks), int)
        groups[~lacks] = group
        return _draw_donors(groups, near[np.arange(len(near)), chosen], weights, rng)


def _covariates(predictor: Predictor, is_target: bool) -> Floats:
    """Return the columns with which a predictor helps to impute the others."""
    if predictor.values is None and _is_matched(predictor):
        return predictor.slope()[:, : 1 if is_target else None]
    return dense(predictor.planned_basis())[:, 1 : -1 if is_target else None]


def _draw_donors(groups: Array, wanted: Array, weights: Floats, rng: Random) -> Array:
    """Draw a row from each of the `wanted` groups, with a chance as its weight."""
    rows = np.flatnonzero(weights)
    rows = rows[np.argsort(groups[rows], kind="stable")]
    ends = np.append(0, weights[rows].cumsum())
    first, after = (np.searchsorted(groups[rows], wanted + step) for step in (0, 1))
    points = ends[first] + rng.random(len(wanted)) * (ends[after] - ends[first])
    return rows[np.clip(np.searchsorted(ends, points) - 1, first, after - 1)]
