"""Taking the patients out of a shrunk model, which leaves a calculator's document."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from sklearn_da._calculator.document import Document, plain
from sklearn_da._calculator.formula import Formula
from sklearn_da._calculator.levels import (
    FEWEST,
    Levels,
    how_to_shorten,
    published_levels,
    published_range,
)
from sklearn_da._calculator.reading import table_of
from sklearn_da._calculator.tables import (
    factored,
    independent_terms,
    with_means,
    with_prior,
)
from sklearn_da._core.study import estimator_of
from sklearn_da._estimators.distance import DistanceAssociation
from sklearn_da._map.prior.logistic import Logistic, Places, log_shares
from sklearn_da._map.prior.of_table import mean_by_profile, profiles_of, rows_of
from sklearn_da._map.prior.ridge_logistic import Posterior, prior_with_covariance
from sklearn_da._map.prior.ridge_terms import Rows
from sklearn_da._map.prior.unknown import Moments
from sklearn_da._summary.text.labels import printed_levels, printed_names
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.column import Column
from sklearn_da._table.matching import Unseen, match
from sklearn_da._table.rules.level_order import natural_order
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import over_classes
from sklearn_da._utils.messages import silently, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import DistanceAssociationWarning

_MAX_LEVELS = 2_000  # The covariance of so many effects takes some megabytes.


def publish(model: Any, min_patients: int, labels: Any, value_labels: Any) -> Document:
    """Return the document of a model, or say why it can have none."""
    model = _refitted_if_old(_checked(model))
    study, tally = model._study(), model._tally
    study = replace(study, value_labels=printed_levels(tally, value_labels))
    names, diseased = printed_names(tally, labels), study.disease_column_or_guess()
    sign = 1 if diseased else -1  # The model's log odds are of the second class.
    rows = rows_of(tally)
    posterior = prior_with_covariance(rows)  # The model does not keep the covariance.
    levels = [published_levels(tally, j) for j in range(len(tally.names))]
    prior, to_published = _published_prior(posterior, levels, sign)
    by_class = tally.patients.sum(axis=0)

    document: Document = {
        "outcome": {
            "name": plain(tally.outcome),
            "label": str(names[tally.outcome]),
            "classes": [plain(label) for label in tally.classes.tolist()],
            "class_labels": [study.spell(tally.outcome, c) for c in tally.classes],
            "diseased": diseased,
        },
        "study": {
            "description": None,
            "patients": by_class.sum().item(),
            "cases": by_class[diseased].item(),
            "validations": [],
            "updates": [],
        },
        "input": {
            "named": tally.named,
            "case_sensitive": bool(tally.case_sensitive),
            "handle_missing": model.handle_missing,
            "handle_unknown": model.handle_unknown,
            "has_blank_rows": model._usual.has_blank_rows,
        },
        "predictors": [
            _described(study, j, levels[j], str(names[name]), prior.knots.get(j))
            for j, name in enumerate(tally.names)
        ],
        "profiles": [],
        "interval": None,
    }
    codes = _training_codes(tally, levels, table_of(document))
    profiles, patients = profiles_of(tally, rows), over_classes(rows.counts) * 1.0
    places = _training_places(prior, rows, codes[profiles])
    # Were a left-out level simply unknown here, the moments of the other levels would
    # tell its few patients' other values.
    filled = [
        np.where(place < 0, predictor["typical"] if len(effects) else -1, place)
        for place, predictor, effects in zip(
            places, document["predictors"], prior.effects, strict=True
        )
    ]
    document = with_prior(document, prior, Moments.of(prior, filled, patients))
    document = with_means(document, places, patients)

    proba = np.exp(log_shares(Formula(document).prior(places).log_odds[:, None]))
    of_prior = np.diff(mean_by_profile(proba, profiles, patients))[:, 0]
    departures = sign * np.diff(np.log(model.expected_))[:, 0] - of_prior
    document["profiles"] = _large_profiles(
        tally, levels, codes, departures, min_patients
    )
    kept, onto_kept = independent_terms(prior)
    to_kept = onto_kept @ to_published
    covariance = to_kept @ posterior.covariance @ to_kept.T
    document["covariance"] = factored(kept, covariance, tally.counts.sum(axis=0))
    # One dispersion is too rough an account of a design for a confidence interval.
    if study.sampling.allows_exact:
        document["interval"] = {
            "alpha": float(study.alpha),
            "shrinkage": float(model.shrinkage_),
            "dispersion": posterior.phi,
        }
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
        longest = tally.columns[np.argmax(tally.sizes)]
        raise ValueError(
            f"{lead} at most {_MAX_LEVELS:,} levels in all, and the column "
            f"{longest.name!r} alone has {max(tally.sizes):,}. "
            f"{how_to_shorten(longest)}"
        )
    return model


def _refitted_if_old(model: DistanceAssociation) -> DistanceAssociation:
    if not model._is_of_earlier_release:
        return model
    warn(
        "This model was fitted by an earlier release, so it was fitted again to its "
        "stored table. The calculator's risks may differ from the stored model's.",
        DistanceAssociationWarning,
    )
    with silently():  # The user's own fit has given these warnings.
        return clone(model).fit_table(model.table_)


def _described(
    study: ShownStudy, j: int, levels: Levels, label: str, knots: Floats | None
) -> Document:
    """Say how a predictor is read, and how it is shown."""
    column = study.tally.columns[j]
    kind = "number" if column.is_numeric else "category"
    fields: Document = {"name": _plain_name(column.name), "label": label, "kind": kind}
    missing = levels.patients[-1].item() if None in levels.values else 0
    if levels.cuts is not None:
        fields |= {"kind": "measurement", "cuts": levels.cuts}
        fields |= published_range(study.tally, j)
    if column.name in study.tally.durations:
        fields["unit"] = "days"
    listed = levels.places[natural_order(column, levels.cuts is not None)].tolist()
    sizes = np.bincount(levels.places + 1, levels.patients)[1:]
    typical = int(np.argmax([*sizes, 0])) if knots is None else len(knots) // 2
    return fields | {
        "levels": levels.values,
        "level_labels": [study.spell(column.name, level) for level in levels.values],
        "order": [place for place in dict.fromkeys(listed) if place >= 0],
        "missing": missing,
        "knots": None if knots is None else knots.tolist(),
        "typical": typical,
    }


def _plain_name(name: Hashable) -> str | int | float:
    name = name.item() if isinstance(name, np.generic) else name
    if not isinstance(name, str | int | float):
        raise ValueError(
            "A calculator needs text or numbers as the names of columns; got "
            f"{name!r}. Rename that column, and fit again."
        )
    return name


def _published_prior(
    posterior: Posterior, levels: Sequence[Levels], sign: int
) -> tuple[Logistic, Floats]:
    """Return the prior in the published cells, and the matrix that gives its b.

    A score that only a left-out level had goes with that level.
    """
    model, blocks = posterior.model, [np.ones((1, 1))]
    effects, scores, kept = [], [], []
    for j, term in enumerate(posterior.terms):
        to_cells = levels[j].means
        if j in model.knots:
            n_cells = len(model.knots[j]) + (None in levels[j].values)
            to_cells = np.eye(n_cells, len(model.effects[j]))
        blocks.append(to_cells @ term.basis)
        effects.append(sign * to_cells @ model.effects[j])
        kept.append((to_cells @ model.scores[j]).any(axis=0))
        scores.append((to_cells @ model.scores[j])[:, kept[j]])
    pairs = {}
    for (j, k), coefficients in model.pairs.items():
        is_kept = np.outer(kept[j], kept[k]).ravel()
        blocks.append(np.eye(len(is_kept))[is_kept])
        if is_kept.any():
            pairs[j, k] = sign * coefficients[np.ix_(kept[j], kept[k])]
    prior = Logistic(sign * model.intercept, effects, scores, pairs, model.knots)
    return prior, linalg.block_diag(*blocks)


def _training_places(prior: Logistic, rows: Rows, codes: Array) -> Places:
    """Place the training rows among the published cells, given their codes there."""
    return [
        np.where(place > len(prior.effects[j]) - 1, -1, place)
        if j in prior.knots
        else codes[:, j]
        for j, place in enumerate(rows.places)
    ]


def _training_codes(tally: Tally, levels: Sequence[Levels], table: Tally) -> Array:
    """Read the model's profiles as the calculator would read those patients."""
    pairs = zip(tally.columns, levels, strict=True)
    columns = [Column(c.name, c.codes, published.names) for c, published in pairs]
    with silently():
        found = match(table, columns, Unseen(""), "category", None)
    return found.codes[found.groups]
