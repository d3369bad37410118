"""Reading outcomes with the risks that some model gave them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_da._core.survey import SurveyDesign
from sklearn_da._table.inputs.arguments import read_outcome, read_weights
from sklearn_da._table.inputs.sampling_design import read_groups
from sklearn_da._table.rules.outcome import read_classes
from sklearn_da._table.rules.positive_labels import diseased_classes
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.messages import counted, listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import WeightWarning


@dataclass(frozen=True)
class Predictions:
    """Each row's outcome as 0 or 1, its risk and its patients, and any group.

    `rows` are their positions among the `n_given` of the user's data.
    """

    y: Floats
    risk: Floats
    weights: Floats
    groups: Array | None
    rows: Array
    n_given: int

    @classmethod
    def read(
        cls, y: Any, risk: Any, pos_label: Any, sample_weight: Any, groups: Any = None
    ) -> Self:
        """Read a user's arguments, leaving out the rows of weight 0."""
        values = _numbers(risk)
        outcome = read_outcome(y, len(values), "risk")
        weights = read_weights(sample_weight, len(values), "sample_weight")
        weights = np.ones(len(values)) if weights is None else weights
        if not weights.any():
            raise ValueError("There are no patients to score: no row has any weight.")
        if (weights % 1).any():
            warn(
                "The weights are fractional, but the intervals count them as patients. "
                "If "
                "they are survey weights, or were scaled, the intervals do not hold.",
                WeightWarning,
            )
        rows = np.flatnonzero(weights)
        classes, codes = read_classes(outcome.take(rows), None, False)
        if (diseased := diseased_classes(classes, pos_label, "y", False)) is None:
            raise ValueError(
                f"y has the classes {listed(classes)}, which do not tell whose risk is "
                "given. Set pos_label to that class, or to a list of them."
            )
        _check_risks(values[rows], diseased)
        units = None if groups is None else read_groups(groups, len(values))[rows]
        return cls(
            diseased[codes].astype(float),
            np.minimum(values[rows], 1),
            weights[rows],
            units,
            rows,
            len(values),
        )

    def take(self, kept: Array) -> Self:
        """Keep some of the rows."""
        groups = None if self.groups is None else self.groups[kept]
        return replace(
            self,
            y=self.y[kept],
            risk=self.risk[kept],
            weights=self.weights[kept],
            groups=groups,
            rows=self.rows[kept],
        )

    @cached_property
    def counts(self) -> Floats:
        """The table of the rows by healthy and diseased."""
        diseased = self.weights * self.y
        return np.column_stack([self.weights - diseased, diseased])

    @cached_property
    def design(self) -> SurveyDesign | None:
        """The totals of the groups in that table."""
        if self.groups is None:
            return None
        unit, names = pd.factorize(self.groups)
        cells = 2 * np.arange(len(unit)) + self.y.astype(int)
        totals = sparse.csr_array(
            (self.weights, (unit, cells)), (len(names), 2 * len(unit))
        )
        return SurveyDesign(
            totals, totals, 2, np.zeros(len(names), int), np.ones(len(names)), False, 1
        )


def _numbers(risk: Any) -> Floats:
    try:
        values = np.asarray(
            risk.to_numpy() if hasattr(risk, "to_numpy") else risk, float
        )
    except (TypeError, ValueError):
        raise ValueError(
            "risk must be numbers from 0 to 1, with none missing."
        ) from None
    if values.ndim not in (1, 2):
        raise ValueError(
            f"risk must have a value for each row; got shape {values.shape}."
        )
    return values[:, 0] if values.shape[1:] == (1,) else values


def _check_risks(risk: Floats, diseased: Array) -> None:
    if risk.ndim == 2:
        columns = np.flatnonzero(diseased).tolist()
        which = (
            f"[:, {columns[0]}]" if len(columns) == 1 else f"[:, {columns}].sum(axis=1)"
        )
        raise ValueError(
            f"risk has {risk.shape[1]} columns, but must be that of the disease alone. "
            "If they are in the order of the sorted classes, pass "
            f"predict_proba(X){which}."
        )
    if n_gaps := np.count_nonzero(np.isnan(risk)):
        raise ValueError(
            f"risk is missing in {counted(int(n_gaps), 'row')}. Remove those rows."
        )
    if risk.min() < 0 or risk.max() > 1 + 1e-9:
        looks_like_percent = risk.min() >= 0 and risk.max() <= 100
        advice = (
            "If it is in percent, divide by 100."
            if looks_like_percent
            else "Give probabilities, and not scores or log odds."
        )
        raise ValueError(
            f"risk must lie from 0 to 1, but runs from {risk.min():g} to "
            f"{risk.max():g}. {advice}"
        )
