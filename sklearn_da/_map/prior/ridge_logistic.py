"""A ridge-penalised multinomial logistic model of the table, and its penalties.

It is the prior of a shrunk fit, and predicts profiles that were never seen.
"""

from collections.abc import Callable
from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg

from sklearn_da._map.prior.dispersion import Dispersion
from sklearn_da._map.prior.logistic import Logistic
from sklearn_da._map.prior.ridge_newton import Problem, is_small
from sklearn_da._map.prior.ridge_terms import (
    KINK,
    MAIN,
    PAIR,
    SLOPE,
    STEP,
    Rows,
    Term,
    main_terms,
)
from sklearn_da._utils.threads import one_blas_thread
from sklearn_da._utils.typing import Array, Floats

# The variance of a kind of effect is estimated as if a few more effects of a typical
# size had been seen: (variance, number of such effects). Without them, a small or
# separated table could drive it to zero or infinity.
_PRIORS = {
    MAIN: (0.5, 4.0),
    PAIR: (0.01, 1.0),
    SLOPE: (0.25, 2.0),
    STEP: (0.125, 1.0),
    KINK: (0.06, 1.0),
}


class Prior(NamedTuple):
    """A fitted model, and its probabilities of the classes in each row.

    `worth` has for each class the count that is worth one independent patient.
    """

    model: Logistic
    proba: Floats
    worth: Floats


@one_blas_thread()
def fit_ridge_logistic(rows: Rows) -> Logistic:
    """Fit main effects with the penalty of scikit-learn's `LogisticRegression()`.

    Columns are one-hot, or a slope if they are ranked.
    """
    problem = Problem(rows, [term.trend() for term in main_terms(rows)])
    # With two classes scikit-learn penalises the log odds, sqrt(2) times the contrast.
    variance = 0.5 if rows.counts.shape[1] == 2 else 1.0
    return problem.finish(np.full(len(problem.kinds), variance)).model()


@one_blas_thread()
def fit_prior(rows: Rows) -> Prior:
    """Fit main effects and two-way terms, with penalties learned from the table."""
    problem, variances, worth = _learn_variances(rows)
    return Prior(problem.finish(variances).model(), problem.proba, worth)


@one_blas_thread()
def prior_of_parts(rows: Rows) -> Callable[[Array], Prior]:
    """Return a function that fits the prior to a part of the patients of each row.

    The few variances are learned once, from all the patients, which spares the folds of
    a cross-validation nearly all of their work.
    """
    problem, variances, worth = _learn_variances(rows)

    @one_blas_thread()
    def fit(part: Array) -> Prior:
        problem.set_counts(part)
        # The last step leaves an error of about its square, far below chance.
        return Prior(problem.finish(variances, 0.1).model(), problem.proba, worth)

    return fit


class Posterior(NamedTuple):
    """A fit of two classes, with the covariance of the coefficients of its log odds.

    They are the intercept, those of each term's basis, and those of each pair.
    """

    model: Logistic
    terms: list[Term]
    covariance: Floats
    phi: float


@one_blas_thread()
def prior_with_covariance(rows: Rows) -> Posterior:
    """Return `fit_prior`, with Laplace's approximation to its posterior.

    The covariance is (X'WX / phi + penalty)^-1. A small table says little of the
    variances behind the penalty, so each is taken one standard error above its
    estimate. That error is sqrt(2 / df) of it, where each coefficient adds to df the
    square of its effective number.
    """
    problem, variances, _ = _learn_variances(rows)
    model = problem.finish(variances).model()
    weights = problem.totals[:, 0] * problem.proba.prod(axis=1)
    information = problem.information(weights)
    effective = problem.step(variances, count_effects=True)[1]
    df = np.bincount(problem.kinds, effective**2)[problem.kinds] + _typical(problem)[1]
    # The log odds are sqrt(2) times the contrast that the variances are of.
    penalty = problem.penalty(variances * (1 + np.sqrt(2 / df)))[:, 0] / 2
    covariance = problem.phi * linalg.inv(information + np.diag(penalty))
    return Posterior(model, problem.terms, covariance, float(problem.phi))


def _typical(problem: Problem) -> Floats:
    """Return both numbers of `_PRIORS` for each coefficient, as two rows."""
    return np.transpose([_PRIORS.get(kind, _PRIORS[MAIN]) for kind in problem.kinds])


def _learn_variances(rows: Rows) -> tuple[Problem, Floats, Floats]:
    """Return the problem, nearly solved, each coefficient's variance, and `worth`.

    The variances follow MacKay's fixed-point rule for the Laplace approximation of
    the marginal likelihood: squared effects over their effective number.
    """
    terms = main_terms(rows)
    widths = [len(term.trend().kinds) for term in terms]
    problem = Problem(rows, terms, _pairs_that_fit(terms, widths, *rows.counts.shape))
    kinds, (typical, seen) = problem.kinds, _typical(problem)
    variances, n_odds = typical, rows.counts.shape[1] - 1
    dispersion = Dispersion(rows, sum(widths))
    # It starts from the residuals around the prevalence. From 1, the model could learn
    # heavy rows by heart, and leave no residuals to show their weight.
    problem.phi = dispersion.estimate(problem.proba, 1)
    for _ in range(50):
        # One Newton step for each update of the variances: all converge together.
        moved, effective = problem.step(variances, count_effects=True)
        if moved > 1:
            continue
        previous = np.append(variances, problem.phi)
        squares = np.bincount(kinds, (problem.coef[1:] ** 2).sum(axis=1))[kinds]
        number = np.bincount(kinds, effective)[kinds]
        variances = (squares + seen * typical) / (number + seen)
        n_fitted = 1 + effective.sum() / n_odds
        problem.phi = dispersion.estimate(problem.proba, n_fitted)
        if np.abs(np.log(np.append(variances, problem.phi) / previous)).max() < 0.01:
            break
    return problem, variances, dispersion.worth(problem.proba, problem.phi)


def _pairs_that_fit(
    terms: list[Term], widths: list[int], n_rows: int, n_classes: int
) -> list[tuple[int, int]]:
    """Take the pairs of columns from the smallest up, given the widths of their trends.

    Pairs of one size go in or stay out together, so column order does not matter.
    """

    def n_coefficients(pair: tuple[int, int]) -> int:
        return widths[pair[0]] * widths[pair[1]]

    width, kept = 1 + sum(len(term.kinds) for term in terms), []
    if not is_small(width, n_rows, n_classes):
        return []
    pairs = combinations([j for j, t in enumerate(terms) if t.basis.shape[0] > 1], 2)
    for size, same in groupby(sorted(pairs, key=n_coefficients), key=n_coefficients):
        batch = list(same)
        width += size * len(batch)
        if not is_small(width, n_rows, n_classes):
            break
        kept += batch
    return kept
