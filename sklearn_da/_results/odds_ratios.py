"""By how much does each level of a predictor change the odds of disease?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sklearn_da._inference.firth import firth_effects
from sklearn_da._inference.statistics import SPARSE_COUNT
from sklearn_da._inference.survey import SurveyDesign
from sklearn_da._inference.survey_odds_ratios import survey_effects
from sklearn_da._models.design_matrix import DesignMatrix, Predictor
from sklearn_da._results.regression import check_size, predictors_of
from sklearn_da._results.study import Study, remembered
from sklearn_da._table.column import Column, find_column
from sklearn_da._table.rules import labels
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.rules.positive_labels import positive_by_meaning, select
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import AliasedWarning

_ESTIMATES = ["odds_ratio", "ci_low", "ci_high", "p_value"]


def odds_ratios(study: Study, reference: Any, adjusted: bool) -> pd.DataFrame:
    """Return the table of `inspection.odds_ratios`."""
    if not isinstance(adjusted, bool | np.bool_):
        raise ValueError(f"adjusted must be True or False; got {adjusted!r}.")
    table = level_table(study, choose_references(study, reference), adjusted).copy()
    study.sampling.warn()
    if aliased := table.attrs["aliased"]:
        warn(
            f"The levels {_named(aliased)} are aliased: other predictors mark the same "
            "patients, so their odds ratios cannot be told apart and are NaN. Leave "
            "out one of those predictors, or set adjusted=False.",
            AliasedWarning,
        )
    if unfinished := table.attrs["not_converged"]:
        warn(
            f"The fit did not converge for {_named(unfinished)}; what it did not "
            "reach is NaN. Use fewer columns or levels.",
            ConvergenceWarning,
        )
    return table


def _named(levels: list[tuple[Any, Any]]) -> str:
    return listed(f"{name}={labels.spell(level)}" for name, level in levels)


def choose_references(
    study: Study, reference: Any = None, spare_rare: bool = False
) -> tuple[int, ...]:
    """Return the level of each column that the others are compared with.

    With `spare_rare`, a default of very few patients gives way to the commonest level.
    """
    tally = study.tally
    if not isinstance(reference, Mapping | None):
        raise ValueError(
            "reference must map columns to levels, as in {'sex': 'woman'}; got "
            f"{reference!r}."
        )
    chosen = [_default_reference(c, c.name in tally.bins) for c in tally.columns]
    for j in range(len(chosen) if spare_rare else 0):
        patients = tally.level_patients(j)
        if patients[chosen[j]] < max(study.min_shown, SPARSE_COUNT):
            chosen[j] = patients.argmax()
    for name, level in (reference or {}).items():
        j = find_column(name, tally.names, "reference")
        owner, levels = f"the column {name!r}", list(tally.columns[j].values)
        chosen[j] = select(
            levels, [level], "reference", owner, tally.case_sensitive
        ).argmax()
    return tuple(map(int, chosen))


def _default_reference(column: Column, binned: bool) -> Any:
    positive = positive_by_meaning(column.present)
    if positive is not None and not positive.all():
        return positive.argmin()
    return natural_order(column, binned)[0]


@remembered
def level_table(
    study: Study, references: tuple[int, ...], adjusted: bool
) -> pd.DataFrame:
    """Return a row for each level; `attrs` lists those that lack a result."""
    check_size(study, n_logits=1)
    tally = study.tally
    diseased = study.disease_or_guess()
    if diseased is None:
        diseased = study.disease_or_raise()
    table = np.column_stack([tally.counts @ ~diseased, tally.counts @ diseased])
    if not table.any(axis=0).all():
        raise ValueError("Odds ratios need both diseased and healthy patients.")
    patients = np.column_stack([tally.patients @ ~diseased, tally.patients @ diseased])
    margins = [sum_by(c.codes, patients, len(c.values)) for c in tally.columns]
    design = study.sampling.design and study.sampling.design.merged(
        classes=diseased.astype(int)
    )
    if adjusted:
        fits = [_effects(predictors_of(tally), references, table, design, study.alpha)]
    else:
        fits = [
            _effects(
                [Predictor(np.arange(size), size)],
                (level,),
                sum_by(column.codes, table, size),
                design and design.merged(column.codes),
                study.alpha,
            )
            for column, size, level in zip(
                tally.columns, tally.sizes, references, strict=True
            )
        ]
    effects = [by_level for by_column, _ in fits for by_level in by_column]

    rows, aliased, unfinished = [], [], []
    for column, margin, (found, lost), base in zip(
        tally.columns, margins, effects, references, strict=True
    ):
        for place in natural_order(column, column.name in tally.bins):
            key = column.name, column.values[place]
            rows.append((*key, margin[place].sum(), margin[place, 1], *found[place]))
            if lost[place]:
                aliased.append(key)
            elif place != base and np.isnan(found[place]).any():
                unfinished.append(key)
    result = pd.DataFrame(
        [row[2:] for row in rows], columns=["patients", "diseased", *_ESTIMATES]
    )
    result.index = _index([row[:2] for row in rows])
    result.attrs.update(aliased=aliased, not_converged=unfinished)
    result.attrs["penalised"] = any(penalised for _, penalised in fits)
    return result


def _index(keys: list[tuple[Any, Any]]) -> pd.MultiIndex:
    """Index by predictor and level. Codes that rise let `.loc` slice it."""
    parts = [
        pd.factorize(pd.Index(part, dtype=object, tupleize_cols=False))
        for part in zip(*keys, strict=True)
    ]
    codes, levels = zip(*parts, strict=True)
    return pd.MultiIndex(levels, codes, names=["predictor", "level"])


def _effects(
    predictors: list[Predictor],
    references: tuple[int, ...],
    table: Array,
    design: SurveyDesign | None,
    alpha: float,
) -> tuple[list[tuple[Floats, Array]], bool]:
    """Return each column's estimates and aliased levels, and if they are Firth's."""
    matrix = DesignMatrix.of(predictors, references)
    if design is None:
        estimates, penalised = firth_effects(matrix, table, alpha), True
    else:
        estimates, penalised = survey_effects(
            matrix, predictors, references, design, alpha
        )
    with np.errstate(over="ignore"):
        estimates[:, :3] = np.exp(estimates[:, :3])
    by_column = []
    for j, predictor in enumerate(predictors):
        own = matrix.owners == j
        found = np.tile([1, np.nan, np.nan, np.nan], (predictor.size, 1))
        lost = np.zeros(predictor.size, bool)
        found[matrix.levels[own]] = estimates[own]
        lost[matrix.levels[own]] = matrix.aliases[own].any(axis=1)
        by_column.append((found, lost))
    return by_column, penalised
