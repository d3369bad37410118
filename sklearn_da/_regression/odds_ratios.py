"""By how much does each level change the odds of disease, or of a higher stage?"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from sklearn_da._core.multiplicity import bonferroni_bound
from sklearn_da._core.study import Study
from sklearn_da._regression.inference.pooling import PooledFit
from sklearn_da._regression.levels import Rows, by_level, level_index, level_keys
from sklearn_da._regression.predictors import draws_for
from sklearn_da._regression.regression import Record, Regression, remembered_by_plan
from sklearn_da._regression.terms import MAX_PARAMETERS, ratio_rows
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats

_ESTIMATES = ["odds_ratio", "ci_low", "ci_high", "p_value"]


@dataclass(frozen=True)
class OddsRatios:
    """A `table` with a row for each level, and how it was made.

    The odds ratio of a line, raised to its power in `spreads`, is that of one standard
    deviation. `unreferenced` lists each subgroup with a predictor whose reference level
    it lacks. The rest are `attrs` of `inspection.odds_ratios`, which explains them.
    """

    table: pd.DataFrame
    record: Record
    adjusted: bool
    penalised: bool
    typical: dict[Any, float]
    aliased: list[Any]
    not_converged: list[Any]
    proportional_p: float
    spreads: dict[Any, float]
    unreferenced: Sequence[tuple[Any, Hashable]] = ()

    @property
    def ordinal(self) -> bool:
        """Whether the odds are those of a higher stage."""
        return self.record.plan.outcome == "stages"

    @property
    def by(self) -> Hashable | None:
        """The column whose levels are the subgroups, if there are any."""
        return self.record.plan.by

    def take(self, rows: Any) -> Self:
        """Keep the marked rows."""
        return replace(self, table=self.table[rows])

    def on_common_scale(self, rows: pd.DataFrame) -> Floats:
        """Return some rows' ratios and intervals, a line's for a standard deviation."""
        powers = [[self.spreads.get(key[-2:], 1)] for key in rows.index]
        with np.errstate(over="ignore"):
            return rows[_ESTIMATES[:3]].to_numpy() ** np.reshape(powers, (-1, 1))

    def frame(self) -> pd.DataFrame:
        """Return the table as users get it."""
        table = self.table.copy()
        table.attrs = {
            "aliased": list(self.aliased),
            "not_converged": list(self.not_converged),
            "penalised": self.penalised,
            "typical": dict(self.typical),
            "imputed": list(self.record.imputed),
        }
        if self.ordinal:
            table.attrs["proportional_p"] = self.proportional_p
        if self.by is not None:
            table.attrs["by"] = self.by
            table.index = table.index.set_names([self.by, "predictor", "level"])
        return table


class _Coefficients(NamedTuple):
    """For each term, the `_ESTIMATES` by level on the log scale, and those aliased."""

    estimates: dict[int, Floats]
    aliased: dict[int, Array]
    penalised: bool
    proportional_p: float


def listed_rows(regression: Regression[Any]) -> list[Rows]:
    """Return the rows that each term has in a table of odds ratios."""
    listed = regression.listed
    terms = zip(listed.plan.terms, listed.planned.predictors, strict=True)
    tally = listed.study.tally
    return regression.recorded_rows([ratio_rows(tally, *term) for term in terms])


@remembered_by_plan
@one_blas_thread()
def level_ratios(
    regression: Regression[Any],
    adjusted: bool,
    subgroup: int | None = None,
    only: int | None = None,
) -> OddsRatios:
    """Return the odds ratios of all patients, or of those at one level of `by`.

    They are of every term, or `only` of one.
    """
    plan, columns = regression.listed.plan, regression.asked(only)
    found = _coefficients(regression, columns, adjusted, subgroup)
    every = listed_rows(regression)
    listed = [every[j] for j in columns]
    keys, rows = level_keys(listed), [(j, r) for j in columns for r in every[j].rows]

    # The counts are of recorded values.
    sample = regression.listed.planned.with_classes(regression.class_numbers())
    predictors = sample.predictors
    if subgroup is not None:
        sample = sample.within(regression.position(plan.by), subgroup)
    codes = [sample.predictors[j].codes for j in columns]
    patients = by_level(listed, codes, sample.patients)
    table = pd.DataFrame({"patients": patients.sum(axis=1)}, level_index(keys))
    if plan.outcome != "stages":
        table["diseased"] = patients[:, 1]
    logs = np.array([found.estimates[j][row.level] for j, row in rows])
    with np.errstate(over="ignore"):
        ratios = np.exp(logs[:, :3] * [[row.factor] for _, row in rows])
    table[_ESTIMATES] = np.column_stack([ratios, logs[:, 3]])

    typical, aliased, not_converged = {}, [], []
    for key, (j, row), numbers in zip(keys, rows, logs, strict=True):
        term, predictor = plan.terms[j], predictors[j]
        if term.form == "curve" and row.label is not None:
            typical[key] = float(predictor.typical_values()[row.level])
        if found.aliased[j][row.level]:
            aliased.append(key)
        elif row.level != term.reference and np.isnan(numbers).any():
            not_converged.append(key)
    return OddsRatios(
        table,
        regression.record,
        adjusted,
        found.penalised,
        typical,
        aliased,
        not_converged,
        found.proportional_p,
        {key: 1 / row.factor for key, (_, row) in zip(keys, rows, strict=True)},
    )


def _coefficients(
    regression: Regression[Any],
    columns: list[int],
    adjusted: bool,
    subgroup: int | None,
) -> _Coefficients:
    """Fit all the terms together or, for crude odds ratios, each alone."""
    study, plan = regression.study, regression.plan
    references = regression.listed.plan.references
    predictors = regression.listed.planned.predictors
    estimates = {j: np.full((predictors[j].size, 4), np.nan) for j in columns}
    aliased = {j: np.zeros(predictors[j].size, bool) for j in columns}
    penalised, pvalues = False, []
    for alone in [None] if adjusted else columns:
        terms = columns if alone is None else [alone]
        for turn, (rows, readings) in enumerate(_turns(regression, terms)):
            fit = regression.fit_of_odds(alone, subgroup, readings)
            wanted = list(rows) if alone is None else [0]
            table, is_penalised, coefs, is_slope = fit.log_odds_ratios(
                study.alpha, wanted
            )
            penalised |= is_penalised
            if plan.outcome == "stages" and not turn:
                pvalues.append(_proportional_pvalue(study, fit, coefs))
            owners = fit.first.model.matrix.owners
            for j, levels in rows.items():
                places = np.flatnonzero(owners == (j if alone is None else 0))
                places = places[: len(levels)]
                estimates[j][levels[: len(places)]] = table[places]
                aliased[j][levels[: len(places)]] = ~is_slope[places]
    for j in columns:
        # In a subgroup that lacks a column, nothing can be adjusted for it.
        is_blank = subgroup in regression.blank_levels(plan.by)
        blank = [plan.references[j]] if is_blank else regression.unadjustable(j)
        if adjusted and blank:
            aliased[j][slice(None) if plan.references[j] in blank else blank] = True
            estimates[j][aliased[j]] = np.nan
        estimates[j][references[j], 0], aliased[j][references[j]] = 0, False
    return _Coefficients(estimates, aliased, penalised, bonferroni_bound(pvalues))


def _turns(
    regression: Regression[Any], terms: list[int]
) -> list[tuple[dict[int, Array], dict[int, Floats]]]:
    """List the fits that give the rows of some terms. As a rule, one gives them all.

    Each has the levels that its coefficients stand for, and where it reads any curve
    that has more rows than coefficients. All are the same model, in other columns.
    """
    turns: dict[int, Any] = defaultdict(lambda: ({}, {}))
    for j in terms:
        term, curve = regression.listed.plan.terms[j], regression.sample.predictors[j]
        if term.form == "line" or (points := regression.points(j)) is None:
            turns[0][0][j] = np.delete(np.arange(curve.size), term.reference)
            continue
        for turn, levels in enumerate(curve.readings(points, term.reference)):
            rows, readings = turns[turn]
            rows[j], readings[j] = levels, points[[term.reference, *levels]]
    return list(turns.values())


def _proportional_pvalue(study: Study, fit: PooledFit, coefs: list[Any]) -> float:
    model = fit.first.model
    size = (model.matrix.rank - 1) * (model.n_classes - 1)
    if any(coef is None for coef in coefs) or size > MAX_PARAMETERS:
        return np.nan
    draws = draws_for(study) if study.sampling.allows_exact else None
    return fit.proportional_pvalue(coefs, draws)
