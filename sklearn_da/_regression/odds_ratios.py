"""By how much does each level change the odds of disease, or of a higher stage?"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._core.statistics import SPARSE_COUNT
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._regression.firth import firth_effects
from sklearn_da._regression.fitting import fit_main_effects, is_separated
from sklearn_da._regression.levels import (
    choose_references,
    level_index,
    level_keys,
    listed_levels,
    named_levels,
)
from sklearn_da._regression.likelihood_ratio import drawing_model
from sklearn_da._regression.model_matrix import INTERCEPT, ModelMatrix, Predictor
from sklearn_da._regression.ordinal import OrdinalProfile
from sklearn_da._regression.proportional_odds import ProportionalOdds
from sklearn_da._regression.proportionality import proportional_pvalue
from sklearn_da._regression.survey_odds_ratios import survey_effects, t_limits
from sklearn_da._regression.terms import (
    MAX_PARAMETERS,
    check_size,
    check_time,
    n_parameters,
    predictors_of,
)
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.parameters import make_rng
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import AliasedWarning

_ESTIMATES = ["odds_ratio", "ci_low", "ci_high", "p_value"]
# Fitted to the benchmarks: the rest of the work, as so many more coefficients, and the
# multiplications in a second.
_PASSES, _PER_SECOND = 150, 3e10


class _Problem(NamedTuple):
    """One regression: its predictors with their references, and its table."""

    predictors: list[Predictor]
    references: tuple[int, ...]
    counts: Array
    design: SurveyDesign | None

    def alone(self, j: int) -> "_Problem":
        """Return the regression on one predictor."""
        codes, size = self.predictors[j][:2]
        return _Problem(
            [Predictor(np.arange(size), size)],
            (self.references[j],),
            sum_by(codes, self.counts, size),
            self.design and self.design.merged(codes),
        )


class _Fit(NamedTuple):
    """A row of `_ESTIMATES`, on the log scale, for each column of a design."""

    estimates: Floats
    penalised: bool
    proportional_p: float = np.nan


def odds_ratios(
    study: Study, reference: Any, adjusted: bool, ordinal: bool = False
) -> pd.DataFrame:
    """Return the table of `inspection.odds_ratios`."""
    for name, value in (("adjusted", adjusted), ("ordinal", ordinal)):
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; got {value!r}.")
    tally = study.tally
    if ordinal and not tally.has_stages:
        raise ValueError(
            "ordinal=True needs three or more stages, but the outcome "
            f"{tally.outcome!r} has the classes {listed(tally.classes)}. Text has no "
            "order: give whole numbers, or pandas.Categorical(y, stages, ordered=True)."
        )
    references = choose_references(study, reference)
    check_size(study, n_logits=1)
    if adjusted and study.sampling.design is None:
        # Each coefficient has a test of its own, which forms the information again.
        size = n_parameters(study, 1)
        work = len(tally.counts) * size**2 * (size + _PASSES)
        check_time(study, "Adjusted odds ratios", work / _PER_SECOND)
    table = level_table(study, references, adjusted, ordinal).copy()
    study.sampling.warn()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The levels {named_levels(aliased)} are aliased: other predictors mark "
            "the same patients, so their odds ratios cannot be told apart and are NaN. "
            "Leave out one of those predictors, or set adjusted=False.",
            AliasedWarning,
        )
    if unfinished := table.attrs["not_converged"]:
        warn(
            f"The fit did not converge for {named_levels(unfinished)}; what it did not "
            "reach is NaN. Use fewer columns or levels.",
            ConvergenceWarning,
        )
    return table


@remembered
@one_blas_thread()
def level_table(
    study: Study, references: tuple[int, ...], adjusted: bool, ordinal: bool
) -> pd.DataFrame:
    """Return a row for each level; `attrs` lists those that lack a result."""
    check_size(study, n_logits=1)
    tally, design = study.tally, study.sampling.design
    classes = _stage_numbers(study) if ordinal else _disease_numbers(study)
    member = (classes[:, None] == np.arange(classes.max() + 1)).astype(int)
    whole = _Problem(
        predictors_of(tally),
        references,
        tally.counts @ member,
        design and design.merged(classes=classes),
    )
    problems = [whole] if adjusted else [whole.alone(j) for j in range(len(references))]

    estimates, aliased, fits = [], [], []
    for problem in problems:
        matrix = ModelMatrix.of(problem.predictors, problem.references)
        fits.append((_fit_stages if ordinal else _fit_disease)(study, problem, matrix))
        for j, reference in enumerate(problem.references):
            own = matrix.owners == j
            base = [0, np.nan, np.nan, np.nan]
            estimates.append(
                np.insert(fits[-1].estimates[own], reference, base, axis=0)
            )
            aliased.append(np.insert(matrix.aliases[own].any(axis=1), reference, False))

    rows, keys = listed_levels(tally), level_keys(tally)
    margins = [
        sum_by(c.codes, tally.patients @ member, len(c.values)) for c in tally.columns
    ]
    patients = np.array([margins[j][k] for j, k in rows])
    table = pd.DataFrame({"patients": patients.sum(axis=1)}, level_index(keys))
    if not ordinal:
        table["diseased"] = patients[:, 1]
    found = np.array([estimates[j][k] for j, k in rows])
    with np.errstate(over="ignore"):
        table[_ESTIMATES] = np.column_stack([np.exp(found[:, :3]), found[:, 3]])
    table.attrs = {
        "aliased": [],
        "not_converged": [],
        "penalised": any(fit.penalised for fit in fits),
    }
    for key, (j, k), row in zip(keys, rows, found, strict=True):
        if aliased[j][k]:
            table.attrs["aliased"].append(key)
        elif k != references[j] and np.isnan(row).any():
            table.attrs["not_converged"].append(key)
    if ordinal:
        pvalues = [
            fit.proportional_p for fit in fits if not np.isnan(fit.proportional_p)
        ]
        table.attrs["proportional_p"] = (
            min(len(pvalues) * min(pvalues), 1) if pvalues else np.nan
        )
    return table


def _disease_numbers(study: Study) -> Array:
    """Give the diseased classes the number 1, and the others 0."""
    diseased = study.disease_or_guess()
    if diseased is None:
        diseased = study.disease_or_raise()
    if len(set(diseased[study.tally.counts.any(axis=0)])) < 2:
        raise ValueError("Odds ratios need both diseased and healthy patients.")
    return diseased.astype(int)


def _stage_numbers(study: Study) -> Array:
    """Give the stages that have patients numbers from 0, and the others -1."""
    filled = [j for j in study.tally.stage_order() if study.tally.counts[:, j].any()]
    numbers = np.full(len(study.tally.classes), -1)
    numbers[filled] = np.arange(len(filled))
    return numbers


def _fit_disease(study: Study, problem: _Problem, matrix: ModelMatrix) -> _Fit:
    predictors, references, counts, design = problem
    if design is None:
        return _Fit(firth_effects(matrix, counts, study.alpha), True)
    return _Fit(*survey_effects(matrix, predictors, references, design, study.alpha))


def _fit_stages(study: Study, problem: _Problem, matrix: ModelMatrix) -> _Fit:
    predictors, references, counts, design = problem
    estimates, kept = np.full((len(matrix.owners), 4), np.nan), matrix.independent()
    model = ProportionalOdds(matrix.take(kept), counts.shape[1])
    table = counts[..., None].astype(float)
    fit = fit_main_effects(model, table, tolerance=1e-12)
    if not fit.converged[0]:
        return _Fit(estimates, False)
    slopes = np.flatnonzero(model.owners != INTERCEPT)
    places = np.flatnonzero(kept)[1:]
    margins = [sum_by(p.codes, counts, p.size) for p in predictors]
    penalised = design is not None and is_separated(model, fit, table)
    if design is None:
        profile = OrdinalProfile(model, fit, counts)
        wanted = zip(slopes.tolist(), places, strict=True)
        for slope, place in progress(wanted, len(places), "Odds ratios"):
            j = matrix.owners[place]
            fewest = margins[j][[matrix.levels[place], references[j]]].sum(axis=1).min()
            estimates[place] = profile.effect(slope, fewest, study.alpha)
    else:
        fit = drawing_model(model, counts) if penalised else fit
        found = t_limits(
            model, fit.coef, predictors, references, design, study.alpha, penalised
        )
        estimates[places] = found[slopes]
    estimates[matrix.aliases.any(axis=1)] = np.nan

    pvalue = np.nan
    if len(slopes) * (model.n_classes - 1) <= MAX_PARAMETERS:
        sparse = min(margin.min() for margin in margins) < SPARSE_COUNT
        rng = (
            make_rng(study.random_state)
            if study.sampling.uses_draws("auto", sparse)
            else None
        )
        pvalue = proportional_pvalue(model, fit.coef, counts, design, rng)
    return _Fit(estimates, penalised, pvalue)
