"""What is the risk at each level of a predictor, all else being as in the cohort?"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import SPARSE_COUNT
from sklearn_da._regression.inference.pooling import PooledFit
from sklearn_da._regression.inference.standardisation import Standardised
from sklearn_da._regression.levels import by_level, level_index, level_keys, rows_of
from sklearn_da._regression.model.predictor import Predictor
from sklearn_da._regression.predictors import warn_unless_converged
from sklearn_da._regression.regression import Record, Regression, remembered_by_plan
from sklearn_da._table.rules.dummies import banded_columns, exclusive_columns
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import AliasedWarning, BinnedWarning

_COLUMNS = [
    *("risk", "ci_low", "ci_high"),
    *("risk_difference", "difference_low", "difference_high"),
    *("risk_ratio", "ratio_low", "ratio_high"),
]
_N_POINTS = 50


@dataclass(frozen=True)
class Risks:
    """A `table` of adjusted risks, by level or along a curve, and how it was made.

    The intervals of the `widened` predictors go beyond the delta method's. A curve has
    no list of the levels that are `aliased`.
    """

    table: pd.DataFrame
    record: Record
    penalised: bool
    widened: list[Hashable]
    aliased: list[Any] | None = None

    def frame(self) -> pd.DataFrame:
        """Return the table as users get it."""
        table = self.table.copy()
        table.attrs = {"penalised": self.penalised}
        if self.aliased is not None:
            table.attrs["aliased"] = list(self.aliased)
        return table


def warn_of_tied_columns(study: Study) -> None:
    """Warn of the columns whose adjusted risks are of patients who cannot exist."""
    for names in exclusive_columns(study.tally):
        warn(
            f"No patient has two of {listed(names, 30)}, as with the dummies of one "
            "column. Their adjusted risks give a patient two at once, and so mean "
            "nothing. Fit one column of categories in their place.",
            AliasedWarning,
        )
    for bands, source in banded_columns(study.tally):
        warn(
            f"The levels of {bands!r} are ranges of {source!r}. The adjusted risks of "
            "each change it while the other stays, which no patient can do, and so "
            "mean nothing. Leave out one of the two.",
            AliasedWarning,
        )


def _classes(regression: Regression[Any]) -> tuple[list[int], list[Any]]:
    """Return the classes whose risks are given: their places in the fit, and labels."""
    study, fitted = regression.study, regression.fit().first.classes.tolist()
    classes = [j for j in study.tally.stage_order() if j in fitted]
    if study.binary:
        classes = [study.disease_column_or_guess()]
    return [fitted.index(j) for j in classes], study.tally.classes[classes].tolist()


def _standardised(
    fit: PooledFit, wanted: list[Any], ridge: float
) -> list[Standardised]:
    found = fit.standardise(wanted, ridge)
    warn_unless_converged(found[0].converged, "risks")
    return found


@remembered_by_plan
@one_blas_thread()
def level_risks(
    regression: Regression[Any],
    ridge: float = 0.0,
    subgroup: int | None = None,
    only: int | None = None,
) -> Risks:
    """Return a row for each level and, unless there are two, for each class.

    The rows are of every term, or `only` of one. Those of a `subgroup` are from its own
    regression and its own mix of patients, which must have every class.
    """
    study, tally = regression.study, regression.listed.study.tally
    every = regression.recorded_rows([rows_of(tally, c) for c in tally.columns])
    (places, labels), blocks, widened = _classes(regression), [], []
    columns, references = regression.asked(only), regression.listed.plan.references
    wanted = [(j, references[j], regression.points(j)) for j in columns]
    results = _standardised(regression.fit_within(subgroup), wanted, ridge)
    for (j, reference, values), standardised in zip(wanted, results, strict=True):
        widened += [tally.names[j]] if standardised.widened else []
        found = _intervals(standardised, reference, study.alpha)
        levels = regression.unadjustable(j)
        found[slice(None) if values is not None and levels else levels] = np.nan
        if reference in levels:
            found[..., 3:] = np.nan
        blocks += [found[row.level, places] for row in every[j].rows]
    every = [every[j] for j in columns]
    keys = level_keys(every)
    index = level_index(keys)
    if not study.binary:
        by_class = [(*key, label) for key in keys for label in labels]
        index = level_index(by_class, [*index.names, "outcome"])
    table = pd.DataFrame(np.vstack(blocks), index, _COLUMNS)
    codes = [tally.columns[j].codes for j in columns]
    patients = tally.patients.sum(axis=1)
    if subgroup is not None:
        patients = patients * (tally.column(regression.plan.by).codes == subgroup)
    patients = by_level(every, codes, patients[:, None])[:, 0]
    table.insert(0, "patients", patients.repeat(len(labels)))
    pairs = zip(keys, blocks, strict=True)
    aliased = [key for key, block in pairs if np.isnan(block[0, 0])]
    return Risks(table, regression.record, results[0].penalised, widened, aliased)


def curve_risks(regression: Regression[Any], name: Hashable, at: Any = None) -> Risks:
    """Return the adjusted risk at some values; by default, across the patients."""
    if at is None:
        return curves_across(regression, (name,))[name]
    predictor = regression.sample.predictors[regression.position(name)]
    return _curves(regression, {name: _read_values(at, predictor, name)})[name]


@remembered
def curves_across(
    regression: Regression[Any], names: tuple[Hashable, ...]
) -> dict[Hashable, Risks]:
    """Return the curves of some measurements, each across its patients."""
    study, predictors = regression.study, regression.sample.predictors
    grids = {
        name: _grid(study, predictors[regression.position(name)]) for name in names
    }
    return _curves(regression, grids) if names else {}


@one_blas_thread()
def _curves(
    regression: Regression[Any], at: dict[Hashable, Floats]
) -> dict[Hashable, Risks]:
    study, predictors, wanted = regression.study, regression.sample.predictors, []
    for name, values in at.items():
        j = regression.position(name)
        wanted.append((j, 0, _as_fitted(study, name, predictors[j], values)))
    (places, labels), curves = _classes(regression), {}
    for name, found in zip(at, _standardised(regression.fit(), wanted, 0), strict=True):
        risks = expit(found.log_odds.table(study.alpha)[:, places, :3])
        if regression.unadjustable(regression.position(name)):
            risks[:] = np.nan
        index = pd.Index(at[name], name=name)
        if not study.binary:
            index = pd.MultiIndex.from_product([index, labels], names=[name, "outcome"])
        table = pd.DataFrame(risks.reshape(-1, 3), index, _COLUMNS[:3])
        widened = [name] if found.widened else []
        curves[name] = Risks(table, regression.record, found.penalised, widened)
    return curves


def _as_fitted(
    study: Study, name: Hashable, predictor: Predictor, values: Floats
) -> Floats:
    """Put values on a curve's scale, and clip them where the patients' were clipped."""
    scaled, recorded = predictor.scale.apply(values), study.tally.values_of(name)
    if recorded is None:
        return scaled
    recorded, fitted = predictor.scale.apply(recorded), predictor.scores
    low = np.nanmin(fitted) if (recorded < fitted).any() else -np.inf
    high = np.nanmax(fitted) if (recorded > fitted).any() else np.inf
    if len(beyond := values[(scaled < low - 1e-9) | (scaled > high + 1e-9)]):
        warn(
            f"The regression takes all far-out values of {name!r} as one, so the risk "
            f"at {listed(beyond, 3)} is that of all such patients together. To tell "
            "them apart, transform the column, as by a logarithm.",
            BinnedWarning,
        )
    return scaled.clip(low, high)


def _grid(study: Study, predictor: Predictor) -> Floats:
    """Space values evenly, leaving out the furthest patients, where little is known."""
    known = predictor.codes < predictor.n_ranks
    patients = study.tally.finest.patients[known].sum(axis=1)
    tail = np.clip(SPARSE_COUNT / patients.sum(), 0.01, 0.1)
    values, knots = np.asarray(predictor.values)[known], np.asarray(predictor.knots)
    low, high = np.quantile(
        values, [tail, 1 - tail], weights=patients, method="inverted_cdf"
    )
    if low == high:  # Nearly all patients have one value.
        low, high = knots[[0, -1]]
    return predictor.scale.undo(np.linspace(low, high, _N_POINTS))


def _read_values(at: Any, predictor: Predictor, name: Hashable) -> Floats:
    try:
        values = np.atleast_1d(np.asarray(at, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not np.isfinite(values).all():
        raise ValueError(
            f"at must be finite values of {name!r}, as in [50, 60]; got {at!r}."
        )
    if (offset := predictor.scale.offset) is not None and values.min() <= -offset:
        raise ValueError(
            f"The skewed column {name!r} is on the log scale, which has no place for "
            f"{values.min():g}. Give larger values in at."
        )
    return values


@np.errstate(over="ignore")
def _intervals(found: Standardised, reference: int, alpha: float) -> Floats:
    """Return the `_COLUMNS` of one predictor, by level and class."""
    log_odds, differences, log_ratios = (
        part.table(alpha)[..., :3] for part in found[:3]
    )
    differences[reference, :, 1:] = log_ratios[reference, :, 1:] = np.nan
    parts = expit(log_odds), np.clip(differences, -1, 1), np.exp(log_ratios)
    return np.concatenate(parts, axis=2)
