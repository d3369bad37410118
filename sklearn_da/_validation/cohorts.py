"""Reading `validation=`: the cohorts in which a model's risks were put to the test."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._table.inputs.arguments import read_outcome
from sklearn_da._table.matching import class_positions
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Array, Floats
from sklearn_da._validation.comparison import ComparisonResult
from sklearn_da._validation.measures import performance
from sklearn_da._validation.predictions import Predictions

_FORMS = (
    "the result of compare_with_logistic, a pair (X, y) of new patients, or a dict of "
    "those by name"
)


class Validation(NamedTuple):
    """The outcomes and risks of a cohort, and the predictors `X` of its given rows.

    An internal one has its `comparison`, and the risks of logistic regression.
    """

    name: str | None
    data: Predictions
    X: Any
    comparison: ComparisonResult | None = None
    logistic: Predictions | None = None

    @property
    def left_out_groups(self) -> bool:
        """Whether a few large groups, such as hospitals, were each left out in turn."""
        result = self.comparison
        return result is not None and bool(result.risks.attrs.get("left_out_groups"))

    def performance(self, alpha: float) -> pd.DataFrame:
        """Return each measure with its limits."""
        table = performance(self.data, alpha)
        if self.comparison is not None and self.left_out_groups:
            # Pooled over those groups, both would be too low.
            table.loc["auc"] = (
                self.comparison.scores.loc["auc", "model"],
                np.nan,
                np.nan,
            )
            table.loc["calibration_slope"] = np.nan
        return table


def named_cohorts(given: Any) -> list[tuple[str | None, Any]]:
    """List the cohorts of a user's `validation`, each with any name."""
    if isinstance(given, Mapping):
        return [(str(name), cohort) for name, cohort in given.items()]
    return [] if given is None else [(None, given)]


def read_validation(
    name: str | None,
    cohort: Any,
    proba_of: Callable[[Any], Floats],
    tally: Tally,
    diseased: Array,
) -> Validation:
    """Score a cohort. `tally` has the classes, of which some are marked `diseased`."""
    if isinstance(cohort, ComparisonResult):
        return _internal(name, cohort, tally, diseased)
    if not (isinstance(cohort, tuple | list) and len(cohort) == 2) or any(
        isinstance(part, ComparisonResult) for part in cohort
    ):
        raise ValueError(f"validation must be {_FORMS}; got {type(cohort).__name__}.")
    risks = proba_of(cohort[0]) @ diseased
    y = diseased[class_positions(read_outcome(cohort[1], len(risks)), tally)]
    return Validation(name, Predictions.read(y, risks, None, None), cohort[0])


def _internal(
    name: str | None, result: ComparisonResult, tally: Tally, diseased: Array
) -> Validation:
    if result.patients is None or result.predictors is None:
        raise ValueError(
            "This ComparisonResult is of an earlier release, and lacks the outcomes. "
            "Run compare_with_logistic again."
        )
    is_tested = result.risks.notna().all(axis=1).to_numpy()
    patients, risks = result.patients[is_tested], result.risks[is_tested].to_numpy()
    y = diseased[class_positions(read_outcome(patients["outcome"], len(risks)), tally)]
    is_same = patients["diseased"].to_numpy() == y
    if risks.shape[1] > 2 or is_same.any() != is_same.all():
        raise ValueError(
            "This ComparisonResult is not of the model's diseased classes. Run "
            "compare_with_logistic again, with the model's pos_label."
        )
    if not is_same.any():  # Its risks are of the other class.
        risks = 1 - risks
    data = Predictions.read(
        y, risks[:, 0], None, patients["weight"], patients.get("group")
    )
    logistic = replace(data, risk=risks[data.rows, 1])
    return Validation(name, data, result.predictors[is_tested], result, logistic)
