"""Adapting a calculator to the patients of another hospital.

The calculator's coefficients b, with their covariance C, are the prior for the new
patients. That prior is widened by how far a hospital may differ:

    C + a^2 (the intercept alone) + s^2 b b' + t^2 D

In b b' the intercept is less the mean log odds, so s is a change of the calibration
slope. D lets each effect change by itself. We fit every combination of a few values of
a, s and t, and average the fits by Laplace's approximation to their marginal
likelihood. A few patients then move only the intercept, and many can move everything.
"""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import linalg
from scipy.special import expit, log_expit, softmax

from sklearn_da._calculator.document import Document
from sklearn_da._calculator.formula import Formula, cell_shares, x_of
from sklearn_da._calculator.tables import (
    factored,
    independent_terms,
    with_means,
    with_prior,
)
from sklearn_da._core.thresholds import UNKNOWN_RIDGE, UPDATE_SHARES, UPDATE_SPREADS
from sklearn_da._map.prior.logistic import Logistic, Places
from sklearn_da._map.prior.ridge_terms import KINK, cell_totals, ranked_term
from sklearn_da._map.prior.unknown import Moments, flattening, layout, ridged
from sklearn_da._table.matching import Match
from sklearn_da._utils.arrays import weighted_gram
from sklearn_da._utils.progress import progress
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Floats


@one_blas_thread()
def updated(document: Document, found: Match, counts: Floats) -> Document:
    """Return the adapted document, given the healthy and the cases in each new row."""
    formula, patients = Formula(document), counts.sum(axis=1)
    model, places = formula.model, formula.places(found)
    kept, onto_kept = independent_terms(model)
    b = _coefficients(model)

    # The four parts of the prior's covariance, for a change of the kept coefficients.
    terms, factor = formula.factor
    of_study = onto_kept[:, terms] @ factor
    offsets, intercept = formula.log_odds(found), np.eye(1, len(b))[0]
    slope = b - intercept * np.average(offsets, weights=patients)
    parts = [onto_kept @ intercept[:, None], onto_kept @ slope[:, None]]
    parts.append(onto_kept @ _own_changes(model, places, patients))
    C, *widenings = (root @ root.T for root in [of_study, *parts])

    x = _x_of_rows(formula, places)[:, kept]
    spreads, fits = [*product(*UPDATE_SPREADS)], []
    for each in progress(spreads, len(spreads), "Updating"):
        prior = C + np.tensordot(np.square(each), widenings, 1)
        fits.append(_posterior(x, offsets, counts, prior))
    changes, covariances, evidence = map(np.array, zip(*fits, strict=True))
    weights = softmax(evidence)
    change = weights @ changes
    between = weighted_gram(changes - change, weights)
    covariance = np.tensordot(weights, covariances, 1) + between

    b[kept] += change
    new = _with_coefficients(model, b)
    moments = formula.moments and _carried_over(formula.moments, new)
    study, size = document["study"], counts.sum(axis=0)
    update = {"patients": size.sum().item(), "cases": size[1].item()}
    document = with_prior(document, new, moments) | {
        "study": study | {"validations": [], "updates": [*study["updates"], update]},
        # A profile keeps its departure, but its old patients no longer make it sure.
        "profiles": [profile | {"patients": 0} for profile in document["profiles"]],
        "covariance": factored(kept, covariance, size + _sizes_so_far(study)),
        "interval": None if (counts % 1).any() else document["interval"],
    }
    return with_means(document, places, patients)


def _posterior(
    x: Floats, offsets: Floats, counts: Floats, prior: Floats
) -> tuple[Floats, Floats, float]:
    """Return the mode of a change under this prior, its covariance, and the evidence.

    With the prior as L L', the change is L u for a standard normal u.
    """
    variances, axes = linalg.eigh(prior)
    root = axes * np.sqrt(np.maximum(variances, 0))
    patients, u = counts.sum(axis=1), np.zeros(len(root))

    def log_posterior(u: Floats) -> float:
        log_odds = offsets + x @ (root @ u)
        fit = counts[:, 1] @ log_expit(log_odds) + counts[:, 0] @ log_expit(-log_odds)
        return float(fit - u @ u / 2)

    for _ in range(100):  # Newton's method, with halved steps where they overshoot.
        risks = expit(offsets + x @ (root @ u))
        information = weighted_gram(x, patients * risks * (1 - risks))
        factor = linalg.cho_factor(root.T @ information @ root + np.eye(len(u)))
        gradient = root.T @ (x.T @ (counts[:, 1] - patients * risks)) - u
        step = linalg.cho_solve(factor, gradient)
        while log_posterior(u + step) < log_posterior(u) and step @ gradient > 1e-9:
            step /= 2
        u = u + step
        if step @ gradient <= 1e-9:
            break
    evidence = log_posterior(u) - np.log(factor[0].diagonal()).sum()
    return root @ u, root @ linalg.cho_solve(factor, root.T), evidence


def _own_changes(model: Logistic, places: Places, patients: Floats) -> Floats:
    """Return a root of D: a column for each level, slope, bend and two-way term."""
    of_bends, of_pairs = np.sqrt(UPDATE_SHARES)
    blocks = [np.empty((1, 0))]
    for j, (scores, place) in enumerate(zip(model.scores, places, strict=True)):
        size = len(scores)
        blocks.append(scores if scores.size else np.eye(size))
        if (n_knots := len(model.knots.get(j, []))) > 2:
            # Half a patient at each knot keeps apart those that no new patient reaches.
            totals = cell_totals(place[place >= 0], patients[place >= 0], size) + 0.5
            term = ranked_term(totals[:n_knots], size, model.knots[j])
            bends = term.basis.toarray()[:, term.kinds == KINK]
            blocks[-1] = np.hstack([blocks[-1], of_bends * bends])
    blocks += [of_pairs * np.eye(pair.size) for pair in model.pairs.values()]
    return linalg.block_diag(*blocks)


def _x_of_rows(formula: Formula, places: Places) -> Floats:
    """Return how each row's log odds change with b.

    An unknown predictor gets the least shares in its cells that give the effect and the
    scores which the others imply.
    """
    shares = cell_shares(formula.model, places)
    if formula.moments is None:
        return x_of(formula.model, shares)
    z, owners = formula.z(places), layout(formula.model)[0]
    for j, place in enumerate(places):
        implied = np.pad(
            z[place < 0][:, owners == j], [(0, 0), (1, 0)], constant_values=1
        )
        shares[j][place < 0] = implied @ _onto_features(formula.model, j)
    scale = flattening(formula.prior(places).variance)
    return x_of(formula.model, shares) / scale[:, None]


def _onto_features(model: Logistic, j: int) -> Floats:
    """Return the matrix that regresses a predictor's cells on 1 and its features."""
    features = np.hstack([model.effects[j], model.scores[j]])
    return np.linalg.pinv(np.pad(features, [(0, 0), (1, 0)], constant_values=1), 1e-10)


def _carried_over(old: Moments, new: Logistic) -> Moments:
    """Return the moments of new effects, each regressed on its old one and scores."""
    owners, is_score = layout(new)
    shift, linear = np.zeros(len(owners)), np.eye(len(owners))
    for j, entry in enumerate(np.flatnonzero(~is_score)):
        slopes = _onto_features(old.model, j) @ new.effects[j][:, 0]
        shift[entry], linear[entry, owners == j] = slopes[0], slopes[1:]
    covariance = ridged(linear @ old.covariance @ linear.T, UNKNOWN_RIDGE)
    return Moments(new, shift + linear @ old.mean, covariance)


def _coefficients(model: Logistic) -> Floats:
    tables = [model.intercept, *model.effects, *model.pairs.values()]
    return np.concatenate([table.ravel() for table in tables])


def _with_coefficients(model: Logistic, b: Floats) -> Logistic:
    old = [model.intercept, *model.effects, *model.pairs.values()]
    runs = np.split(b, np.cumsum([table.size for table in old])[:-1])
    intercept, *new = (r.reshape(t.shape) for r, t in zip(runs, old, strict=True))
    pairs = dict(zip(model.pairs, new[len(model.effects) :], strict=True))
    effects = new[: len(model.effects)]
    return replace(model, intercept=intercept, effects=effects, pairs=pairs)


def _sizes_so_far(study: Document) -> Floats:
    """Return the healthy and the cases that a calculator has seen, as far as known."""
    known = [part for part in (study, *study["updates"]) if part["patients"]]
    sizes = [[part["patients"] - part["cases"], part["cases"]] for part in known]
    return np.sum([[0.0, 0.0], *sizes], axis=0)
