"""What a calculator says of itself: what it predicts, from whom, and how well."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sklearn_da._calculator.document import Document
from sklearn_da._table.rules.labels import spell
from sklearn_da._table.rules.positive_labels import only_answers, positive_by_meaning
from sklearn_da._utils.messages import amount, counted
from sklearn_da._validation.cohorts import Validation

# Names that tell nothing of an outcome.
_NAMELESS = {"outcome", "y", "target", "class", "label", "result"}
_KEPT = ("auc", "observed_expected", "calibration_slope")


def validated(validation: Validation, alpha: float) -> Document:
    """Return the figures that are kept of a validation, each with its interval."""
    table, comparison = validation.performance(alpha), validation.comparison
    healthy, cases = validation.data.counts.sum(axis=0).tolist()
    return {
        "name": validation.name,
        "folds": comparison and comparison.n_folds,
        "patients": healthy + cases,
        "cases": cases,
        "predicted": round(float(validation.data.weights @ validation.data.risk), 1),
        "alpha": alpha,
    } | {
        measure: [round(v, 4) if np.isfinite(v) else None for v in table.loc[measure]]
        for measure in _KEPT
    }


def heading(document: Document) -> str:
    """Name the risk: "Risk of death", or "Risk that biopsy is malignant"."""
    outcome = document["outcome"]
    labels, k = outcome["class_labels"], outcome["diseased"]
    is_named = outcome["label"].casefold() not in _NAMELESS
    name = outcome["label"] if is_named else "the outcome"
    if only_answers(labels[k]):
        positive = positive_by_meaning(labels)
        if positive is not None and positive[k]:
            return f"Risk of {name}"
    elif not is_named or labels[k] != spell(outcome["classes"][k]):
        return f"Risk of {labels[k]}"
    return f"Risk that {name} is {labels[k]}"


def origin(document: Document) -> list[str]:
    """Say from how many patients it was developed, and to how many it was adapted."""
    study = document["study"]
    sentences = ["The size of the study that it was developed in is not recorded."]
    if study["patients"]:
        sentences = [f"It was developed in {_size(study)}."]
    for update in study["updates"]:
        sentences.append(f"It was then adapted to {_size(update, 'other ')}.")
    return sentences


def validations(document: Document) -> list[str]:
    """Say how well it did in each validation, or that there was none."""
    study = document["study"]
    if study["validations"]:
        return [*map(_validation, study["validations"])]
    if study["updates"]:
        return ["It has not been validated since it was adapted."]
    if not study["patients"]:
        return ["No validation is recorded, so take it as not validated."]
    return ["It has not been validated."]


def _size(part: Document, kind: str = "") -> str:
    patients = counted(part["patients"], f"{kind}patient")
    return f"{patients}, of whom {amount(part['cases'])} had the outcome"


def _validation(found: Document) -> str:
    name = f" ({found['name']})" if found["name"] else ""
    lead = f"External validation{name}: in {_size(found, 'new ')}"
    if found["folds"]:
        lead = f"Cross-validation{name}: in {_size(found)}"
    ratio, low, high = found["observed_expected"]
    verdict = ""
    if ratio is not None and low is not None and not low <= 1 <= high:
        verdict = f", so its risks were too {'low' if ratio > 1 else 'high'}"
    predicted = f"{found['predicted']:,.0f}"
    sentences = [f"{lead}, it predicted that {predicted} would{verdict}."]
    if found["auc"][0] is not None:
        area = _estimate(found["auc"], found["alpha"])
        sentences.append(f"The area under the ROC curve was {area}.")
    if found["calibration_slope"][0] is not None:
        slope = _estimate(found["calibration_slope"], found["alpha"])
        sentences.append(f"The calibration slope was {slope}, where 1 is ideal.")
    return " ".join(sentences)


def _estimate(values: Sequence[Any], alpha: float) -> str:
    estimate, low, high = values
    if low is None or high is None:
        return f"{estimate:.2f}"
    return f"{estimate:.2f} ({100 * (1 - alpha):.10g}% CI {low:.2f} to {high:.2f})"
