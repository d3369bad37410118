"""What a model predicts as one predictor changes, in an otherwise typical patient.

This is the display of Harrell's rms. The risks are the model's own predictions, so they
are right for a model with interactions too, for that patient.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit

from sklearn_da._summary.sections.baseline import quantiles
from sklearn_da._summary.text import phrases
from sklearn_da._summary.text.layout import Captioned, table_of
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._table.matching import Unseen, match
from sklearn_da._table.rules.labels import clean
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import silently
from sklearn_da._utils.typing import Array, Floats

_SHARES = [0.05, 0.25, 0.5, 0.75, 0.95]  # The percentiles that a table lists.
_POINTS_A_KNOT = 6  # Of a curve, which is straight between knots only in the log odds.


class Cells(NamedTuple):
    """The `levels` or values of a predictor's rows in a table, and its `typical` one.

    A measurement also has the values `along` its curve.
    """

    levels: list[Any]
    typical: Any
    along: list[float]

    @classmethod
    def of_levels(cls, column: Column, order: Sequence[int], commonest: int) -> "Cells":
        """Take a column's levels in some `order`."""
        levels = [column.values[k] for k in order]
        usual = [column.values[commonest]] if commonest in order else []
        recorded = (v for v in [*usual, *levels] if v is not None)
        return cls(levels, next(recorded, None), [])

    @classmethod
    def of_values(cls, column: Column, knots: Floats, patients: Tally) -> "Cells":
        """Take some percentiles of a measurement, or of its knots for lack of values.

        Knots are distinct, so the middle one can be far from a very common median.
        """
        values = patients.values_of(column.name)
        weights = patients.finest.counts.sum(axis=1)
        if values is None or np.isnan(values).all():
            values, weights = knots, np.ones(len(knots))
        found = quantiles(values, weights, _SHARES)
        points = [
            clean(float(f"{v:.4g}"), column.name) for v in found.clip(*knots[[0, -1]])
        ]
        steps = np.linspace(0, len(knots) - 1, _POINTS_A_KNOT * (len(knots) - 1) + 1)
        return cls(
            [*dict.fromkeys(points), *[None] * column.has_missing],
            points[len(points) // 2],
            np.interp(steps, np.arange(len(knots)), knots).tolist(),
        )


class Effect(NamedTuple):
    """A predictor's `cells`, with the risk at its typical one, at each and `along`."""

    name: Any
    cells: Cells
    typical: float
    risks: Floats
    along: Floats


def effects_of(model: Any, every: list[Cells], diseased: Array) -> list[Effect]:
    """Predict for a typical patient, with each predictor at each of its values."""
    tally, effects = model._tally, []
    for j, cells in enumerate(every):
        values = [cells.typical, *cells.levels, *cells.along]
        columns = [
            Column(name, np.zeros(len(values), int), [other.typical])
            for name, other in zip(tally.names, every, strict=True)
        ]
        columns[j] = Column(tally.names[j], np.arange(len(values)), values)
        with silently():
            found = match(
                tally, columns, Unseen(""), "category", None, None, model._by_value
            )
        risks = np.minimum(model._proba(found)[found.groups] @ diseased, 1)
        (typical,), *rest = np.split(risks, [1, 1 + len(cells.levels)])
        effects.append(Effect(tally.names[j], cells, typical, *rest))
    return effects


def effects_table(
    study: ShownStudy, effects: list[Effect], importances: Floats, among: str
) -> Captioned:
    """List the predictors from the most important down, each with its risks."""
    rows = []
    for j in np.argsort(-importances, kind="stable"):
        name, cells, typical, risks, _ = effects[j]
        lead = [phrases.name(study, name), f"{importances[j]:.0%}"]
        for level, risk in zip(cells.levels, risks, strict=True):
            ratio = phrases.ratio(np.exp(logit(risk) - logit(typical)))
            ratio = "typical" if level == cells.typical else ratio
            rows.append([*lead, study.spell(name, level), phrases.percent(risk), ratio])
            lead = ["", ""]
    headings = [
        "Predictor",
        "Importance",
        "Level or value",
        "Predicted risk",
        "Odds ratio",
    ]
    return Captioned(
        f"The model's risk of {phrases.outcome(study)} for a typical patient, as one "
        "predictor changes. That patient has the commonest level or the median of "
        "each, and the odds ratio is against them. A measurement is given at its 5th, "
        "25th, 50th, 75th and 95th percentiles. Importance is a predictor's share "
        f"of the spread of the log odds among {among}.",
        table_of(headings, rows, 3),
    )


def importance_finding(study: ShownStudy, importances: Floats) -> list[str]:
    """Name the few predictors on which the risks rest most."""
    if len(importances) < 2:
        return []
    first = np.argsort(-importances, kind="stable")[: min(3, len(importances) - 1)]
    parts = [
        f"{phrases.name(study, study.tally.names[j])} ({importances[j]:.0%})"
        for j in first
    ]
    return [f"By importance, the model relies most on {phrases.series(parts)}."]
