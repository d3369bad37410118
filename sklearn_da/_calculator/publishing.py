"""Taking the patients out of a shrunk model, which leaves a calculator's document."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.pipeline import Pipeline

from sklearn_da._calculator.document import Document, plain
from sklearn_da._calculator.formula import Terms
from sklearn_da._calculator.levels import (
    FEWEST,
    Levels,
    published_levels,
    rounded_range,
)
from sklearn_da._core.study import estimator_of
from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._map.fit import prior_arguments
from sklearn_da._map.ridge_logistic import Posterior, prior_with_covariance
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._table.matching import Unseen, match
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import silently
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.report._labels import printed_levels, printed_names

_MAX_LEVELS = 2_000  # The covariance of so many effects takes some megabytes.
# The factor of the covariance is rounded to this share of the least standard error
# that a risk can have. That moves a standard error by under 1%, and keeps it small.
_ROUNDING = 0.01


def publish(model: Any, min_patients: int, labels: Any, value_labels: Any) -> Document:
    """Return the document of a model, or say why it can have none."""
    model = _checked(model)
    study, tally = model._study(), model._tally
    study = replace(study, value_labels=printed_levels(tally, value_labels))
    names, diseased = printed_names(tally, labels), study.disease_column_or_guess()
    prior = _prior_of(model)
    sign = 1 if diseased else -1  # The prior is of the second class.
    levels = [published_levels(tally, j) for j in range(len(tally.names))]
    scores, pairs, to_published = _published_terms(prior, levels)
    coef = sign * to_published @ prior.coef
    # The intercept is followed by each predictor's effects, and then by each pair's.
    shapes = [(scores[j].shape[1], scores[k].shape[1]) for j, k in pairs]
    sizes = [1, *(len(own.values) for own in levels), *(a * b for a, b in shapes)]
    (intercept,), *blocks = np.split(coef, np.cumsum(sizes)[:-1])
    effects, of_pairs = blocks[: len(levels)], blocks[len(levels) :]

    document: Document = {
        "outcome": {
            "name": plain(tally.outcome),
            "label": str(names[tally.outcome]),
            "classes": [plain(label) for label in tally.classes.tolist()],
            "class_labels": [study.spell(tally.outcome, c) for c in tally.classes],
            "diseased": diseased,
        },
        "input": {
            "named": tally.named,
            "case_sensitive": bool(tally.case_sensitive),
            "handle_missing": model.handle_missing,
            "handle_unknown": model.handle_unknown,
        },
        "intercept": float(intercept),
        "predictors": [
            _described(study, j, levels[j], str(names[name]))
            | {"effects": effects[j].tolist()}
            | {"scores": scores[j].tolist() if j in scores else []}
            for j, name in enumerate(tally.names)
        ],
        "pairs": [
            {"predictors": list(pair), "coefficients": block.reshape(shape).tolist()}
            for pair, block, shape in zip(pairs, of_pairs, shapes, strict=True)
        ],
        "profiles": [],
        "interval": None,
    }
    terms = Terms(document["predictors"], document["pairs"])
    codes = _training_codes(tally, levels, table_of(document))
    parts = terms.parts(codes)
    means = np.average(parts, axis=0, weights=tally.counts.sum(axis=1))
    for predictor, mean in zip(document["predictors"], means, strict=True):
        predictor["mean"] = float(mean)

    log_odds = sign * np.diff(np.log(model.expected_))[:, 0]
    departures = log_odds - intercept - parts.sum(axis=1)
    document["profiles"] = _large_profiles(
        tally, levels, codes, departures, min_patients
    )
    # The covariance is that of independent patients, each counted once.
    if study.sampling.allows_exact:
        covariance = to_published @ prior.covariance @ to_published.T
        settings = {"alpha": float(study.alpha), "shrinkage": float(model.shrinkage_)}
        document["interval"] = settings | _factored(covariance, terms, tally.counts)
    return document


def _large_profiles(
    tally: Tally,
    levels: Sequence[Levels],
    codes: Array,
    departures: Floats,
    fewest: int,
) -> list[Document]:
    """List the profiles that may be shown, with their departures from the formula."""
    patients = tally.patients.sum(axis=1)
    is_large = patients >= fewest
    for column, published in zip(tally.columns, levels, strict=True):
        is_large &= published.patients[column.codes] >= FEWEST
    return [
        {"levels": row.tolist(), "patients": n.item(), "departure": departure.item()}
        for row, n, departure in zip(
            codes[is_large], patients[is_large], departures[is_large], strict=True
        )
    ]


def table_of(document: Document) -> Tally:
    """Return a table without counts, by which new patients are read and matched."""
    predictors, outcome = document["predictors"], document["outcome"]
    own = [profile["levels"] for profile in document["profiles"]]
    codes = np.array(own, np.intp).reshape(len(own), len(predictors))
    columns = [
        Column(p["name"], of_one, p["levels"], None if p["kind"] == "number" else [])
        for p, of_one in zip(predictors, codes.T, strict=True)
    ]
    is_text = any(isinstance(label, str) for label in outcome["classes"])
    return Tally(
        columns,
        outcome["name"],
        np.array(outcome["classes"], object if is_text else None),
        class_order=None,
        counts=np.zeros((len(own), 2)),
        named=document["input"]["named"],
        bins={p["name"]: p["cuts"] for p in predictors if p["kind"] == "measurement"},
        case_sensitive=document["input"]["case_sensitive"],
        folded=[],
    )


def _checked(model: Any) -> DistanceAssociation:
    lead = "A calculator needs"
    if isinstance(model, Pipeline):
        raise ValueError(
            f"{lead} a model of raw records, and cannot hold a pipeline's other steps. "
            "Fit the DistanceAssociation to the columns as they will be entered."
        )
    if not isinstance(model := estimator_of(model), DistanceAssociation):
        raise ValueError(
            f"{lead} a DistanceAssociation(shrinkage='auto'); got a "
            f"{type(model).__name__}. Fit one to the same patients."
        )
    tally = model._tally
    if len(tally.classes) > 2:
        raise ValueError(
            f"{lead} two classes, and this model has {len(tally.classes)}. Make the "
            "outcome diseased or not, as with y.isin([...]), and fit again."
        )
    if not model.shrinkage_:
        raise ValueError(
            f"{lead} a shrunk model, since without shrinkage each risk is only the "
            "count of that profile's patients. Fit again with shrinkage='auto'."
        )
    if sum(tally.sizes) > _MAX_LEVELS:
        raise ValueError(
            f"{lead} at most {_MAX_LEVELS:,} levels in all, and the column "
            f"{tally.names[np.argmax(tally.sizes)]!r} alone has {max(tally.sizes):,}. "
            "Set bins='auto', leave out identifiers or merge levels, and fit again."
        )
    return model


def _prior_of(model: DistanceAssociation) -> Posterior:
    """Fit the model's prior again, since it does not keep the covariance."""
    prior, kept = (
        prior_with_covariance(*prior_arguments(model._tally)),
        model._fallback(),
    )
    if kept.terms != prior.fit.terms or not np.allclose(
        kept.effects, prior.fit.effects, atol=1e-4
    ):
        raise ValueError(
            "This model was fitted by an earlier release, whose shrinkage differs. "
            "Fit it again, as with model.fit_table(model.table_)."
        )
    return prior


def _described(study: ShownStudy, j: int, levels: Levels, label: str) -> Document:
    """Say how a predictor is read, and how it is shown."""
    column = study.tally.columns[j]
    kind = "number" if column.is_numeric else "category"
    fields: Document = {"name": _plain_name(column.name), "label": label, "kind": kind}
    if levels.cuts is not None:
        fields |= {"kind": "measurement", "cuts": levels.cuts}
        fields["range"] = rounded_range(study.tally, j)
    texts = [study.spell(column.name, level) for level in levels.values]
    return fields | {"levels": levels.values, "level_labels": texts}


def _plain_name(name: Hashable) -> str | int | float:
    name = name.item() if isinstance(name, np.generic) else name
    if not isinstance(name, str | int | float):
        raise ValueError(
            "A calculator needs text or numbers as the names of columns; got "
            f"{name!r}. Rename that column, and fit again."
        )
    return name


def _published_terms(
    prior: Posterior, levels: Sequence[Levels]
) -> tuple[dict[int, Floats], list[tuple[int, ...]], Floats]:
    """Return the scores and the pairs, and the matrix that gives b from the prior's.

    A score that only a left-out level had goes with that level.
    """
    mains, pairs = prior.terms[: len(levels)], prior.terms[len(levels) :]
    blocks, scores, kept = [np.ones((1, 1))], {}, {}
    for j, term in enumerate(mains):
        blocks.append(levels[j].means @ term.basis)
        of_levels = levels[j].means @ term.trend().basis
        kept[j] = np.eye(of_levels.shape[1])[of_levels.any(axis=0)]
        scores[j] = of_levels @ kept[j].T
    blocks += [np.kron(*(kept[j] for j in pair.columns)) for pair in pairs]
    used = [p.columns for p in pairs if all(len(kept[j]) for j in p.columns)]
    scores = {j: scores[j] for pair in used for j in pair}
    return scores, used, linalg.block_diag(*blocks)


def _training_codes(tally: Tally, levels: Sequence[Levels], table: Tally) -> Array:
    """Read the model's profiles as the calculator would read those patients."""
    pairs = zip(tally.columns, levels, strict=True)
    columns = [Column(c.name, c.codes, published.names) for c, published in pairs]
    with silently():
        found = match(table, columns, Unseen(""), "category", None)
    return found.codes[found.groups]


def _factored(covariance: Floats, terms: Terms, counts: Array) -> Document:
    """Return the covariance as a Cholesky factor of whole numbers, to keep it small.

    Many entries of x follow from the others, as one indicator of each predictor does.
    With x = A' x[kept], the covariance of the kept terms is A C A'.
    """
    gram = _gram(terms)
    _, triangle, pivots = linalg.qr(gram, pivoting=True)
    sizes = np.abs(triangle.diagonal())
    kept = np.sort(pivots[sizes > 1e-12 * sizes[0]])
    onto_kept = linalg.solve(gram[np.ix_(kept, kept)], gram[kept])
    covariance = onto_kept @ covariance @ onto_kept.T
    least_error = np.sqrt(np.sum(1 / np.maximum(counts.sum(axis=0), 1)))
    unit = float(f"{_ROUNDING * least_error:.1g}")
    # The effects of over twenty bins are not all free, and need this to be factored.
    factor = np.linalg.cholesky(covariance + (unit / 10) ** 2 * np.eye(len(kept)))
    whole = np.rint(factor / unit).astype(int)
    rows = [row[: k + 1].tolist() for k, row in enumerate(whole)]
    return {"terms": kept.tolist(), "unit": unit, "factor": rows}


def _gram(terms: Terms) -> Floats:
    """Return the sum of x x' over patients who span all that x can be.

    Each has the first level of all predictors but those of one term.
    """
    varied = [(j,) for j in range(len(terms.sizes))] + [p[:2] for p in terms.pairs]
    gram: Any = 0
    for columns in varied:
        cells = [*product(*(range(max(terms.sizes[j], 1)) for j in columns))]
        codes = np.zeros((len(cells), len(terms.sizes)), np.intp)
        codes[:, columns] = cells
        x = terms.features(codes)
        gram = gram + x.T @ x / len(cells)
    return gram
