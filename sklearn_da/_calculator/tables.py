"""Writing a prior, its covariance and its moments into a document."""

from itertools import product
from typing import Any

import numpy as np
from scipy import linalg

from sklearn_da._calculator.document import Document
from sklearn_da._calculator.formula import Formula, cell_shares, x_of
from sklearn_da._map.prior.logistic import Logistic, Places
from sklearn_da._map.prior.unknown import Moments
from sklearn_da._utils.typing import Array, Floats

# The factor of the covariance is rounded to this share of the least standard error
# that a risk can have. That moves a standard error by under 1%, and keeps it small.
_ROUNDING = 0.01


def with_prior(
    document: Document, model: Logistic, moments: Moments | None
) -> Document:
    """Return a document with the tables of this prior."""
    own = zip(document["predictors"], model.effects, model.scores, strict=True)
    return document | {
        "intercept": float(model.intercept[0]),
        "predictors": [
            predictor
            | {"effects": effects[:, 0].tolist()}
            | {"scores": scores.tolist() if scores.size else []}
            for predictor, effects, scores in own
        ],
        "pairs": [
            {"predictors": list(pair), "coefficients": coefficients[..., 0].tolist()}
            for pair, coefficients in model.pairs.items()
        ],
        "moments": moments
        and {
            "mean": moments.mean.tolist(),
            "covariance": _lower_rows(moments.covariance),
        },
    }


def with_means(document: Document, places: Places, patients: Floats) -> Document:
    """Return a document whose pushes start from the mean of these patients."""
    means = np.average(Formula(document).parts(places), axis=0, weights=patients)
    pairs = zip(document["predictors"], means.tolist(), strict=True)
    return document | {"predictors": [p | {"mean": mean} for p, mean in pairs]}


def independent_terms(model: Logistic) -> tuple[Array, Floats]:
    """Return some entries of x from which the rest follow, and A in x = A' x[kept].

    One indicator of each predictor follows from the others, for example. Coefficients b
    of all of x then amount to the coefficients A b of the kept entries.
    """
    gram = _gram(model)
    _, triangle, pivots = linalg.qr(gram, pivoting=True)
    sizes = np.abs(triangle.diagonal())
    kept = np.sort(pivots[sizes > 1e-12 * sizes[0]])
    return kept, linalg.solve(gram[np.ix_(kept, kept)], gram[kept])


def factored(kept: Array, covariance: Floats, by_class: Floats) -> Document:
    """Return a covariance as a Cholesky factor of whole numbers, to keep it small."""
    least_error = np.sqrt(np.sum(1 / np.maximum(by_class, 1)))
    unit = float(f"{_ROUNDING * least_error:.1g}")
    # The effects of over twenty bins are not all free, and need this to be factored.
    factor = np.linalg.cholesky(covariance + (unit / 10) ** 2 * np.eye(len(kept)))
    rows = _lower_rows(np.rint(factor / unit).astype(int))
    return {"terms": kept.tolist(), "unit": unit, "factor": rows}


def _lower_rows(matrix: Array) -> list[Any]:
    return [row[: k + 1].tolist() for k, row in enumerate(matrix)]


def _gram(model: Logistic) -> Floats:
    """Return the sum of x x' over patients who span all that x can be.

    Each is in the first cell of all predictors but those of one term.
    """
    sizes = [len(effects) for effects in model.effects]
    gram: Any = 0
    for columns in [*((j,) for j in range(len(sizes))), *model.pairs]:
        cells = [*product(*(range(max(sizes[j], 1)) for j in columns))]
        codes = np.zeros((len(cells), len(sizes)), np.intp)
        codes[:, columns] = cells
        x = x_of(model, cell_shares(model, [*codes.T]))
        gram = gram + x.T @ x / len(cells)
    return gram
