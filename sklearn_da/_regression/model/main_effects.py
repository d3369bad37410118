"""The regression of a table on all its predictors, and on all but one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import linalg

from sklearn_da._core.statistics import is_thin
from sklearn_da._core.thresholds import (
    LIGHT_RIDGE,
    PATIENTS_PER_PARAMETER,
    SPARSE_COUNT,
)
from sklearn_da._regression.model.fitting import (
    MODERATE,
    TIE,
    Fits,
    Model,
    Multinomial,
    fit_main_effects,
    free_part,
    holding,
    ridged_fit,
)
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._regression.model.predictor import Predictor, products
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._regression.model.sample import Sample
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

_PER_CELL = 300  # The logarithms and so on of one cell, as so many multiplications.
_MANY_ROWS, _SLOW_ROWS = 1_000, 20_000
_NO_RISK = 1e-10  # Keeps the offset of a separated profile finite.


class MainEffects:
    """The regression of a table on all its predictors.

    It is multinomial or, if `staged`, of proportional odds. It takes the `classes` in
    the order given, but for those without patients.
    """

    def __init__(
        self,
        sample: Sample,
        classes: Array,
        staged: bool = False,
        references: Sequence[int] | None = None,
    ) -> None:
        self.sample, self.predictors = sample, sample.predictors
        self.classes = classes[sample.counts.sum(axis=0)[classes] > 0]
        self.counts = sample.counts[:, self.classes]
        self.margins = [sum_by(p.codes, self.counts, p.size) for p in self.predictors]
        # The commonest levels as references keep the equations well scaled.
        commonest = [int(margin.sum(axis=1).argmax()) for margin in self.margins]
        self.references = references or commonest
        matrix = ModelMatrix.of(self.predictors, self.references)
        kind = ProportionalOdds if staged else Multinomial
        self.model: Model = kind(matrix, len(self.classes))
        self._n_slopes = 1 if staged else len(self.classes) - 1  # Of each column.
        self.table = self.counts[..., None].astype(float, order="F")
        self.dispersion = 1.0  # The variance of the counts, over that of a multinomial.
        self._reduced_fits: dict[int, Fits] = {}

    @cached_property
    def of_profiles(self) -> Self:
        """The logistic regression of the profiles, in which to test for interactions.

        A profile can have many rows, and the mean of their risks is not the risk at
        their mean. So each profile's mean fitted risk is an offset. Every bin then gets
        a step too, so that a curve that fits badly is not taken for an interaction.
        """
        rows, examples = self.sample.profiles()
        if len(examples) == len(rows):
            return self
        steps = [Predictor(p.codes, p.size) for p in self.predictors]
        sample = replace(self.sample, predictors=steps).by_profile()
        profiles = type(self)(sample, self.classes, False, self.references)
        proba, patients = self.fit.proba[..., 0], self.counts.sum(axis=1, keepdims=True)
        expected = sum_by(rows, patients * proba, len(examples))
        shares = expected / expected.sum(axis=1, keepdims=True)
        offset = np.log(np.maximum(shares, _NO_RISK))
        profiles.model = Multinomial(profiles.model.matrix, len(self.classes), offset)
        # Patients of unequal risks vary less than as many who all have the mean risk.
        # The deviance falls in proportion only where a profile is well filled.
        variances = sum_by(rows, patients * proba * (1 - proba), len(examples))
        filled = expected.min(axis=1) >= SPARSE_COUNT
        ratios = variances[filled].sum(axis=1) / (expected * (1 - shares))[filled].sum(
            axis=1
        )
        profiles.dispersion = 1 - np.sum(1 - ratios) / len(examples)
        return profiles

    @cached_property
    def drawn_from(self) -> tuple[Self, Array]:
        """The regression whose tables a bootstrap draws, and each predictor's place.

        In a large cohort the profiles, each at its mean, give a statistic the same null
        distribution as their rows do, at a fraction of the work.
        """
        staged = isinstance(self.model, ProportionalOdds)

        def of(sample: Sample) -> tuple[Self, Array]:
            canonical = sample.canonical()
            return type(self)(canonical.sample, self.classes, staged), canonical.places

        if len(self.counts) > _MANY_ROWS:
            of_profiles: tuple[Self, Array] = of(self.sample.by_profile())
            if of_profiles[0].model.matrix.rank == self.model.matrix.rank:
                return of_profiles
        return of(self.sample)

    @property
    def is_reported(self) -> Array:
        """Mark the columns that can be estimated, but for those of further knots."""
        matrix, sizes = self.model.matrix, np.array([p.size for p in self.predictors])
        return matrix.is_slope & (matrix.levels < sizes[matrix.owners])

    @cached_property
    def estimable(self) -> Model:
        """The model without aliased columns. Which ones go does not affect the rest."""
        matrix = self.model.matrix
        return replace(self.model, matrix=matrix.take(matrix.independent()))

    @cached_property
    def fit(self) -> Fits:
        """The maximum likelihood fit, with the coefficients of aliases at 0."""
        aliased = ~self.model.matrix.independent()[self.model.columns]
        held = _directions(aliased) if aliased.any() else None
        return fit_main_effects(
            self.model, self.table, tolerance=self.tolerance, held=held
        )

    @property
    def df_resid(self) -> int:
        """The degrees of freedom of its deviance."""
        return (len(self.counts) - self.model.matrix.rank) * (self.model.n_classes - 1)

    @property
    def separates(self) -> bool:
        """Whether the model tells every patient's class without error."""
        pure = np.count_nonzero(self.counts) == len(self.counts)
        return bool(pure and self.fit.deviance[0] < TIE)

    @property
    def work(self) -> float:
        """The multiplications of one Newton step on one table."""
        size, n_slopes = len(self.model.columns), self._n_slopes
        products = self.model.matrix.n_products * n_slopes * (n_slopes + 1) / 2
        return products + size**3 / 2 + _PER_CELL * self.counts.size

    def has_sparse_effects(self, column: int) -> bool:
        """Tell whether chi-squared is unsafe for the test of a predictor."""
        if self.counts.min() >= SPARSE_COUNT:
            return False
        needed = PATIENTS_PER_PARAMETER * self.model.matrix.rank
        margin = self.margins[column]
        return bool(margin.sum(axis=0).min() < needed or margin.min() < SPARSE_COUNT)

    def has_sparse_cells(self) -> bool:
        """Tell whether chi-squared is unsafe for the test of interactions."""
        totals = self.counts.sum(axis=1, keepdims=True)
        return is_thin(self.counts, totals * self.fit.proba[..., 0])

    # The models that a test compares. Each lies within this one, so it is fitted on
    # the same model matrix, with some directions of the coefficients held at 0.

    def _others(self, column: int) -> Array:
        """Mark the columns of the model that lacks one predictor, at full rank."""
        matrix = self.model.matrix
        is_own = matrix.owners == column
        return ~is_own & matrix.independent(_directions(is_own))

    def _tested(self, column: int, slope: bool) -> Floats:
        """Return the weights by which a predictor's columns give those of its test.

        It gets no knots that the outcome chose, which would make its test too liberal.
        """
        predictor, reference = self.predictors[column], self.references[column]
        if slope:
            weights = predictor.slope_columns()
        else:
            weights = np.delete(predictor.planned_columns(), reference, axis=1)
        # Its columns sum to 1, so the intercept takes up the weight of the reference.
        return np.delete(weights - weights[reference], reference, axis=0)

    def _untested(self, column: int, slope: bool) -> Floats:
        """Return the directions of the columns that the larger model holds at 0."""
        matrix, untested = self.model.matrix, self._tested(column, slope).T
        held = _directions(matrix.owners == column) @ linalg.null_space(untested)
        aliased = _directions(~matrix.independent(held))
        return np.linalg.qr(np.hstack([held, aliased]))[0] if aliased.size else held

    def reduced(self, column: int) -> Model:
        """Return the model that lacks one predictor, at full rank."""
        return replace(self.model, matrix=self.model.matrix.take(self._others(column)))

    def larger(self, reduced: Model, column: int, slope: bool) -> Model:
        """Add a predictor to the model that lacks it: all its levels, or its slope."""
        matrix = self.model.matrix
        added = matrix.take(matrix.owners == column).values
        if slope or self.predictors[column].further:
            added = added @ self._tested(column, slope)
        return replace(reduced, matrix=reduced.matrix.extended(added, column))

    def reduced_fit(self, column: int) -> Fits:
        """Return the fit of the `reduced` model, but for its probabilities."""
        if column not in self._reduced_fits:
            kept = self._others(column)[self.model.columns]
            fit = self._fit_holding(_directions(~kept))
            fit = fit._replace(coef=fit.coef[kept], proba=np.empty(0))
            self._reduced_fits[column] = fit
        return self._reduced_fits[column]

    def larger_fit(self, column: int, slope: bool) -> Fits:
        """Return the fit of the `larger` model, with the coefficients of this one."""
        if not (slope or self.predictors[column].further):
            return self.fit
        held = self._untested(column, slope)
        if isinstance(self.model, ProportionalOdds):  # It has several intercepts.
            return self._fit_holding(held[self.model.columns])
        return self._fit_holding(np.kron(np.eye(self._n_slopes), held))

    def _fit_holding(self, held: Array) -> Fits:
        """Fit with some directions at 0, from a guess by the curvature of this fit."""
        coef, information = self.fit.coef, self._information
        pull = free_part(information @ (coef - free_part(coef, held)), held)
        ridged = holding(information + LIGHT_RIDGE * np.eye(len(coef)), held)
        start = free_part(coef + np.linalg.solve(ridged, pull), held)
        # Coefficients that have run off can stay so, but are no guide to a long move.
        if not (np.abs(start - coef).max() <= MODERATE and self.model.allows(start)):
            start = ridged_fit(self.model, self.counts, held).coef
        return fit_main_effects(
            self.model,
            self.table,
            start,
            tolerance=self.tolerance,
            held=held,
            guess=information,
        )

    @cached_property
    def _information(self) -> Floats:
        return self.model.informations(self.fit.coef, self.fit.proba, self.table)[0]

    @property
    def tolerance(self) -> float:
        """The gain of a last step, which leaves far less. Slow fits stop early."""
        is_slow = len(self.counts) > _SLOW_ROWS and self.sample.design is None
        return 1e-3 if is_slow and not self.model.matrix.is_collinear else 1e-10

    def products(self, first: int, second: int) -> Floats:
        """Return the columns of the interaction of two predictors."""
        matrix = self.model.matrix
        return products(
            *(matrix.take(matrix.owners == j).dense() for j in (first, second))
        )

    def degrees(self, column: int, slope: bool) -> int:
        """Return the degrees of freedom that a predictor's test adds to the others."""
        matrix, predictor = self.model.matrix, self.predictors[column]
        rank = matrix.added_rank(column)
        if rank and (slope or predictor.further):
            n_held = self._untested(column, slope).shape[1]
            rank = np.count_nonzero(~self._others(column)) - n_held
        return int(rank) * self._n_slopes


def _directions(marked: Array) -> Floats:
    """Return a column for each marked place, which is 1 there and 0 elsewhere."""
    return 1.0 * (np.arange(len(marked))[:, None] == np.flatnonzero(marked))
