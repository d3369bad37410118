"""Reading `validation=`: the cohorts in which a model's risks were put to the test."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sklearn_da._table.inputs.arguments import read_outcome
from sklearn_da._table.matching import class_positions
from sklearn_da._table.tally import Tally
from sklearn_da._utils.typing import Floats
from sklearn_da._validation.comparison import ComparisonResult
from sklearn_da._validation.predictions import Predictions

_FORMS = (
    "the result of compare_with_logistic, a pair (X, y) of new patients, or a dict of "
    "those by name"
)


class Validation(NamedTuple):
    """The outcomes and risks of a cohort.

    An internal one has its `comparison`, and an external one its predictors `X`.
    """

    name: str | None
    data: Predictions
    comparison: ComparisonResult | None = None
    X: Any = None


def read_validations(
    given: Any, risks_of: Callable[[Any], Floats], tally: Tally, diseased: int
) -> list[Validation]:
    """Score each cohort. `tally` has the two classes, of which one is `diseased`."""
    named = (
        given if isinstance(given, Mapping) else {} if given is None else {None: given}
    )
    found = []
    for key, cohort in named.items():
        name = None if key is None else str(key)
        if isinstance(cohort, ComparisonResult):
            found.append(Validation(name, _internal(cohort, tally, diseased), cohort))
        elif isinstance(cohort, tuple | list) and len(cohort) == 2:
            risks = risks_of(cohort[0])
            y = class_positions(read_outcome(cohort[1], len(risks)), tally) == diseased
            found.append(
                Validation(name, Predictions.read(y, risks, None, None), X=cohort[0])
            )
        else:
            raise ValueError(
                f"validation must be {_FORMS}; got {type(cohort).__name__}."
            )
    return found


def _internal(result: ComparisonResult, tally: Tally, diseased: int) -> Predictions:
    if result.patients is None:
        raise ValueError(
            "This ComparisonResult is of an earlier release, and lacks the outcomes. "
            "Run compare_with_logistic again."
        )
    patients = result.patients.reset_index(drop=True)
    is_tested = result.risks.notna().all(axis=1).to_numpy()
    patients = patients[is_tested]

    outcome = read_outcome(patients["outcome"], len(patients))
    y = class_positions(outcome, tally) == diseased
    risks = result.risks["model"].to_numpy()[is_tested]
    if (patients["diseased"] != y).all():  # Its risks are of the other class.
        risks = 1 - risks
    weights, groups = patients["weight"], patients.get("group")
    return Predictions.read(y, risks, None, weights, groups)
