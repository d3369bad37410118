"""The regression of a plan: the one path from a table to a fit.

    table -> terms -> imputations -> model matrices -> fits, pooled

Each question (tests, odds ratios, risks, subgroups) is a function of a `Regression`.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from sklearn_da._core.study import AnyStudy, remembered
from sklearn_da._regression.imputation.chain import impute, obstacle
from sklearn_da._regression.imputation.derived import fully_derived
from sklearn_da._regression.inference.design_based import inference_for
from sklearn_da._regression.inference.independent import Inference
from sklearn_da._regression.inference.likelihood_ratio import Test
from sklearn_da._regression.inference.pooling import PooledFit
from sklearn_da._regression.levels import Rows
from sklearn_da._regression.missing import Blank, blanks_of
from sklearn_da._regression.model.knots import further_knots
from sklearn_da._regression.model.sample import Imputations, Sample
from sklearn_da._regression.plan import Plan, analysed, with_all_patients
from sklearn_da._regression.terms import MAX_PARAMETERS, predictor_of, term_of
from sklearn_da._table.bins.means import means_by
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import MissingValuesWarning

_Question = TypeVar("_Question", bound=Callable[..., Any])


def remembered_by_plan(question: _Question) -> _Question:
    """Remember an answer that also depends on the references or the kind of odds."""
    keyed = remembered(lambda regression, _, *args: question(regression, *args))
    return cast(_Question, wraps(question)(lambda r, *args: keyed(r, r.plan, *args)))


class Record(NamedTuple):
    """What was done for a result: its plan, and the columns imputed and logged.

    `n_knots` counts the knots of each curve that got further ones.
    """

    plan: Plan
    imputed: list[Hashable]
    logged: list[Hashable]
    n_knots: dict[Hashable, int]

    @property
    def missing(self) -> str:
        """How missing values were handled, which may not be as the plan asked."""
        is_level = self.plan.missing == "impute" and not self.imputed
        return "category" if is_level else self.plan.missing


class Regression(Generic[AnyStudy]):
    """The fits of a `plan`, each made on first use. Its `study` is that of its table.

    The `answers` stay with the user's model. So do the imputed values. The
    completed tables and model matrices are far larger, and go when this object does.
    """

    def __init__(self, study: AnyStudy, plan: Plan) -> None:
        self.plan, self._given = plan, study
        self.study: AnyStudy = analysed(study, plan)
        self.answers: dict[Any, Any] = self.study.answers.setdefault(plan.model, {})
        self._fits: dict[bool, PooledFit] = {}

    def within(self, by: Hashable) -> "Regression[AnyStudy]":
        """Return the regression in which the effects differ by one column's levels."""
        return Regression(self._given, replace(self.plan, by=by))

    def of_recorded(self) -> "Regression[AnyStudy]":
        """Return the regression with neither imputed patients nor straight lines."""
        plan = self.plan
        if self.imputed:
            plan = replace(plan, missing="drop", complete=self.imputed)
        tally = analysed(self._given, plan).tally
        terms = tuple(term_of(tally, j, None, 0) for j in range(len(tally.names)))
        if [t.form for t in terms] == [t.form for t in plan.terms] and not self.imputed:
            return self
        return Regression(self._given, replace(plan, terms=terms))

    @cached_property
    def listed(self) -> "Regression[AnyStudy]":
        """The regression whose levels are the rows of a table. It needs no fit."""
        plan = self.plan.listed
        return self if plan is None else Regression(self._given, plan)

    def points(self, j: int) -> Floats | None:
        """Return the values at which a table reads a term, unless it has its own rows.

        They are the mean of each listed level, on the term's scale, or NaN if missing.
        """
        listed, term = self.listed, self.listed.planned.predictors[j]
        if (
            self.plan.terms[j].form != "line"
            and term.size == self.planned.predictors[j].size
        ):
            return None
        finest = listed.study.tally.finest
        values, weights = np.asarray(term.values), finest.counts.sum(axis=1)
        means = means_by(finest.columns[j].codes, {j: values}, weights)[j]
        return means[: len(means) - (j in self.imputed)]

    # The patients.

    @cached_property
    def planned(self) -> Sample:
        """The patients as they were recorded, with missing as a level."""
        finest, tally = self.study.finest, self.study.tally
        predictors = [predictor_of(tally, term) for term in self.plan.terms]
        return Sample(predictors, finest.tally.counts, finest.sampling.design)

    @cached_property
    def sample(self) -> Sample:
        """The same, with the further knots that their curves need."""
        predictors = list(self.planned.predictors)
        for j, knots in self._further_knots.items():
            predictors[j] = predictors[j]._replace(further=tuple(knots))
        return replace(self.planned, predictors=predictors)

    @property
    @remembered
    @one_blas_thread()
    def _further_knots(self) -> dict[int, Floats]:
        """The knots by column. Every question to this table gets the same ones."""
        tally = self.study.tally
        staged, n_logits = tally.has_stages, len(tally.classes) - 1
        # An old pickle's means of profiles show no more of a curve than its bins do.
        if (
            tally.measured is None
            or self.n_parameters(1 if staged else n_logits) > MAX_PARAMETERS
        ):
            return {}
        curves = [*map(self.position, self.plan.entered_as("curve"))]
        return further_knots(
            self.planned, curves, np.array(tally.stage_order()), staged
        )

    @property
    @remembered
    def _obstacles(self) -> dict[int, str]:
        """Why each incomplete column cannot be imputed; nothing if it can be."""
        if self.plan.missing != "impute":
            return {}
        return {j: obstacle(self.sample, j) for j in self.study.tally.incomplete}

    @property
    def imputed(self) -> tuple[int, ...]:
        """The positions of the columns that are imputed."""
        return tuple(j for j, reason in self._obstacles.items() if not reason)

    @cached_property
    def record(self) -> Record:
        """What this regression does."""
        names = self.study.tally.names
        logged = [
            term.name
            for term, p in zip(self.plan.terms, self.sample.predictors, strict=True)
            if term.form == "curve" and p.scale.offset is not None
        ]
        n_knots = {
            names[j]: self.sample.predictors[j].n_ranks + len(knots)
            for j, knots in self._further_knots.items()
        }
        return Record(self.plan, [names[j] for j in self.imputed], logged, n_knots)

    @property
    def all_patients(self) -> AnyStudy:
        """The study of the table before any incomplete patient was left out."""
        return with_all_patients(self._given, self.plan)

    @property
    @remembered
    def blanks(self) -> list[Blank]:
        """The columns that are blank for whole levels of others, in `all_patients`."""
        blanks = blanks_of(self.all_patients)
        if not (blanks and self.imputed):
            return blanks
        # What follows from a column that everyone has is not really missing.
        known = fully_derived(self.sample, list(self.imputed))
        return [blank for blank in blanks if self.position(blank.column) not in known]

    def blank_levels(self, name: Hashable) -> list[int]:
        """Return the levels of a column whose patients are here, but lack another."""
        blanks = [] if self.plan.complete else self.blanks
        return sorted(
            {k for blank in blanks if blank.owner == name for k in blank.levels}
        )

    def unadjustable(self, j: int) -> list[int]:
        """Return the levels of a term that get no adjusted result.

        Imputed values would make one up for a blank level, and through it for the whole
        of a curve or a line.
        """
        levels = self.blank_levels(self.plan.terms[j].name)
        predictor = self.sample.predictors[j]
        if predictor.values is None:
            return levels
        return list(range(predictor.n_recorded)) if levels and self.imputed else []

    def recorded_rows(self, every: list[Rows]) -> list[Rows]:
        """Leave out the rows for missing values that are imputed."""
        return [
            Rows(
                name, [r for r in rows if r.label is not None or j not in self.imputed]
            )
            for j, (name, rows) in enumerate(every)
        ]

    @property
    def _imputations(self) -> Imputations:
        if self.imputed:
            return self._imputed_values
        sample = self.sample
        return Imputations(1, lambda _: sample, None)

    @property
    @remembered
    @one_blas_thread()
    def _imputed_values(self) -> Imputations:
        rng = make_rng(self.study.random_state)
        by = None if self.plan.by is None else self.position(self.plan.by)
        return impute(self.sample, self.imputed, rng, by)

    def position(self, name: Hashable) -> int:
        """Return the place of a column among the terms."""
        return self.study.tally.names.index(name)

    def asked(self, only: int | None) -> list[int]:
        """Return the places of the terms with results: all but `by`, or `only` one."""
        others = [j for j, t in enumerate(self.plan.terms) if t.name != self.plan.by]
        return others if only is None else [only]

    # The fits.

    def fit(self, staged: bool = False) -> PooledFit:
        """Return the logistic regression of all classes, or that of the stages."""
        classes = self._classes(staged)
        if staged not in self._fits:
            self._fits[staged] = PooledFit(self._imputations, classes, staged)
        return self._fits[staged]

    def fit_within(self, subgroup: int | None) -> PooledFit:
        """Return the fit of all classes, in all patients or at one level of `by`."""
        if subgroup is None:
            return self.fit()
        by = self.position(self.plan.by)
        return self.fit_of(lambda sample: sample.within(by, subgroup), False)

    def fit_alone(self, j: int, staged: bool) -> PooledFit:
        """Return the fit of one term, which is the first. It is of recorded values."""

        def alone(sample: Sample) -> Sample:
            term, sample = sample.predictors[j], sample.alone(j)
            return sample.with_apart(0, [term.size - 1]) if term.has_missing else sample

        return self.fit_of(alone, staged)

    def tests(
        self, wanted: list[tuple[int, bool]], staged: bool, adjusted: bool
    ) -> list[Test]:
        """Test some terms, given the others or alone: all levels, or their slopes."""
        if not adjusted:
            return [self.fit_alone(j, staged).test(0, slope) for j, slope in wanted]
        plain = [one for one in wanted if not self.unadjustable(one[0])]
        tests = self.fit(staged).tests(plain) if plain else []
        found = dict(zip(plain, tests, strict=True))
        return [found.get(one) or self._test_in_part(*one, staged) for one in wanted]

    def _test_in_part(self, j: int, slope: bool, staged: bool) -> Test:
        """Test one term among those of its levels that can be adjusted."""
        if self.sample.predictors[j].values is not None:
            return self.fit_of(lambda sample: sample.without([j]), staged).test(j)
        levels = self.unadjustable(j)
        fit = self.fit_of(lambda sample: sample.with_apart(j, levels), staged)
        return fit.test(j, slope)

    def fit_of(self, change: Callable[[Sample], Sample], staged: bool) -> PooledFit:
        """Return the fit of the same completed tables, with a change to their terms."""
        return PooledFit(self._imputations.map(change), self._classes(staged), staged)

    def recorded_fit(
        self, staged: bool, alone: int | None, subgroup: int | None
    ) -> Inference:
        """Return a fit with missing as a level, perhaps of one term or one subgroup."""
        classes, sample = self._classes(staged), self.sample
        if subgroup is not None:
            sample = sample.within(self.position(self.plan.by), subgroup)
        if alone is not None:
            sample = sample.alone(alone)
        if sample is self.sample and not self.imputed:
            return self.fit(staged).first
        return inference_for(sample, classes, staged)

    def _classes(self, staged: bool) -> Array:
        tally = self.study.tally
        self._check(1 if staged else len(tally.classes) - 1)
        if np.count_nonzero(totals := tally.counts.sum(axis=0)) < 2:
            raise ValueError(
                "All patients so far are of one class: there is nothing to test."
            )
        # The commonest class as the reference keeps the equations well scaled.
        return np.array(tally.stage_order() if staged else np.argsort(-totals))

    def fit_of_odds(
        self, alone: int | None, subgroup: int | None, readings: Mapping[int, Floats]
    ) -> PooledFit:
        """Return the fit whose coefficients are log odds ratios against the references.

        It may be of one term `alone`, and in the `subgroup` at one level of `by`. The
        curves that have `readings` compare those values with the first of them.
        """
        samples, references = self._of_odds(), self.plan.references
        if readings:
            samples = samples.map(lambda sample: sample.read_at(readings))
        if subgroup is not None:
            by = self.position(self.plan.by)
            samples = samples.map(lambda sample: sample.within(by, subgroup))
            references[by] = 0
        if alone is not None:
            samples = samples.map(lambda sample: sample.alone(alone))
            references = [references[alone]]
        return self._pooled(samples, references)

    def fit_with_products(self, columns: list[int]) -> PooledFit:
        """Fit some terms' products with `by`, followed by those terms and by it."""
        by = self.position(self.plan.by)
        samples = self._of_odds()
        if len(columns) > 1 and (levels := self.blank_levels(self.plan.by)):
            samples = samples.map(lambda sample: sample.outside(by, levels))

        def with_products(sample: Sample) -> Sample:
            places = (canonical := sample.canonical()).places
            return canonical.sample.with_products(places[by], [*places[columns]])

        samples = samples.map(with_products)
        if sum(p.size for p in samples.table(0).predictors) > MAX_PARAMETERS:
            raise ValueError(
                f"The interactions with {self.plan.by!r} would need over "
                f"{MAX_PARAMETERS} parameters. Merge its levels, or use fewer "
                "predictors."
            )
        return self._pooled(samples)

    def _of_odds(self) -> Imputations:
        self._check(n_logits=1)
        numbers = self.class_numbers()
        return self._imputations.map(lambda sample: sample.with_classes(numbers))

    def _pooled(
        self, samples: Imputations, references: list[int] | None = None
    ) -> PooledFit:
        classes = np.arange(self.class_numbers().max() + 1)
        return PooledFit(samples, classes, self.plan.outcome == "stages", references)

    def class_numbers(self) -> Array:
        """Give the diseased classes the number 1 and the rest 0, or number the stages.

        A stage without patients gets -1.
        """
        study, tally = self.study, self.study.tally
        if self.plan.outcome == "stages":
            tally.check_order()
            filled = [j for j in tally.stage_order() if tally.counts[:, j].any()]
            numbers = np.full(len(tally.classes), -1)
            numbers[filled] = np.arange(len(filled))
            return numbers
        diseased = study.disease_or_guess()
        if diseased is None:
            diseased = study.disease_or_raise()
        if len(set(diseased[tally.counts.any(axis=0)])) < 2:
            raise ValueError("Odds ratios need both diseased and healthy patients.")
        return diseased.astype(int)

    # Its size, and what casts doubt on it.

    @property
    def _sizes(self) -> list[int]:
        terms = zip(self.plan.terms, self.study.tally.columns, strict=True)
        return [
            2 + column.has_missing if term.form == "line" else len(column.values)
            for term, column in terms
        ]

    def n_parameters(self, n_logits: int | None = None) -> int:
        """Count the coefficients; by default, with a logit for each class but one."""
        width = 1 + sum(size - 1 for size in self._sizes)
        return width * (n_logits or len(self.study.tally.classes) - 1)

    def _check(self, n_logits: int) -> None:
        """Refuse a model that would take too long, and name what is not imputed."""
        names, sizes = self.study.tally.names, self._sizes
        if (size := self.n_parameters(n_logits)) > MAX_PARAMETERS:
            raise ValueError(
                f"The logistic model would have {size:,} parameters; the limit is "
                f"{MAX_PARAMETERS}. The column {names[np.argmax(sizes)]!r} has the "
                f"most levels ({max(sizes):,}). Set bins='auto', leave out "
                "identifiers, or merge levels or classes."
            )
        self.study.tally.warn_if_coarse()
        for j, reason in self._obstacles.items():
            if reason:
                fact = (
                    f"The column {names[j]!r} {reason} to be imputed, so missing stays "
                    "a level of it, and the other predictors are only partly adjusted "
                    "for it."
                )
                advice = (
                    "Leave it out, merge its levels, or fill in what a blank means."
                )
                warn(f"{fact} {advice}", MissingValuesWarning, fact)
