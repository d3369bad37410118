"""A calculator's risks and their intervals. `formula.js` follows the same formulas.

A patient has a place among the cells of each predictor j, and there its effect e_j and
its scores s_j. The cells are its levels or its knots, as in `_map/prior/logistic.py`.

    prior log odds = intercept + sum of e_j + sum of s_j' B_jk s_k
    log odds = prior log odds + the departure of the patient's profile, if it has one

The first line is x'b, where x is 1, the patient's share in each cell of each predictor,
and the products of each pair's scores. For a predictor that is not known, see
`_map/prior/unknown.py`. A file of format 1 lacks the moments for that, and gives it no
effect.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit

from sklearn_da._calculator.document import Document
from sklearn_da._map.prior.logistic import Logistic, Places, read_off
from sklearn_da._map.prior.unknown import Moments, any_unknown, features, layout
from sklearn_da._table.matching import Match
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

_UNSEEN_VARIANCE = 1.0  # Of an unknown effect, without moments: the prior's own.
_BLOCK = 2_000  # Rows of x that are held at once.


def logistic_of(document: Document) -> Logistic:
    """Return the prior of a document."""
    predictors = document["predictors"]
    return Logistic(
        np.array([document["intercept"]], float),
        [np.array(p["effects"], float)[:, None] for p in predictors],
        [
            np.array(p["scores"], float)
            if p["scores"]
            else np.empty((len(p["effects"]), 0))
            for p in predictors
        ],
        {
            tuple(pair["predictors"]): np.array(pair["coefficients"], float)[..., None]
            for pair in document["pairs"]
        },
        {
            j: np.array(p["knots"], float)
            for j, p in enumerate(predictors)
            if p["knots"]
        },
    )


def cell_shares(model: Logistic, places: Places) -> list[Floats]:
    """Return for each predictor the patients' shares in its cells."""
    pairs = zip(model.effects, places, strict=True)
    return [read_off(np.eye(len(effects)), place) for effects, place in pairs]


def x_of(model: Logistic, shares: list[Floats]) -> Floats:
    """Return x, a row a patient, from the `cell_shares`."""
    x = [np.ones((len(shares[0]), 1)), *shares]
    scores = [*map(np.matmul, shares, model.scores)]
    for j, k in model.pairs:
        x.append((scores[j][:, :, None] * scores[k][:, None]).reshape(len(x[0]), -1))
    return np.hstack(x)


class Prior(NamedTuple):
    """Some patients' prior log odds, and the variance that unknown values add."""

    log_odds: Floats
    variance: Floats


class Formula:
    """The whole model. Its methods take the distinct rows of a `Match`."""

    def __init__(self, document: Document) -> None:
        self._document, self._interval = document, document["interval"]
        self.model, self.moments = logistic_of(document), None
        if (moments := document["moments"]) is not None:
            lower = _lower_triangle(moments["covariance"])
            covariance = lower + np.tril(lower, -1).T
            self.moments = Moments(
                self.model, np.array(moments["mean"], float), covariance
            )
        # The added last entry is that of profile -1: one that is not in the document.
        own = document["profiles"]
        self._departures = np.array([*(p["departure"] for p in own), 0.0])
        self._patients = np.array([*(p["patients"] for p in own), 0.0])

    def places(self, found: Match) -> Places:
        """Place the patients among the cells."""
        return self.model.places(found.codes, found.values)

    def log_odds(self, found: Match) -> Floats:
        """Return the log odds of disease."""
        prior = self.prior(self.places(found))
        return prior.log_odds + self._departures[found.profiles]

    def prior(self, places: Places) -> Prior:
        """Return the prior log odds."""
        log_odds = self.model.log_odds(places)[:, 0]
        if self.moments is None:
            return Prior(
                log_odds, _UNSEEN_VARIANCE * np.sum(np.less(places, 0), axis=0)
            )
        variance, lacks = np.zeros(len(log_odds)), np.flatnonzero(any_unknown(places))
        for rows in (lacks[part] for part in blocks(len(lacks), _BLOCK)):
            implied = self.moments.implied([place[rows] for place in places])
            log_odds[rows] = implied.mean_log_odds()[:, 0]
            variance[rows] = implied.covariance[:, 0, 0]
        return Prior(log_odds, variance)

    def z(self, places: Places) -> Floats:
        """Return each predictor's effect and scores, or those that the others imply."""
        z, lacks = features(self.model, places), any_unknown(places)
        if self.moments is not None and lacks.any():
            z[lacks] = self.moments.implied([place[lacks] for place in places]).z
        return z

    def parts(self, places: Places) -> Floats:
        """Divide the prior log odds, less the intercept, among the predictors."""
        is_score = layout(self.model)[1]
        mean = np.zeros(len(is_score)) if self.moments is None else self.moments.mean
        parts = np.empty((len(places[0]), len(places)))
        for rows in blocks(len(parts), _BLOCK):
            z = self.z([place[rows] for place in places])
            of_pairs = self.model.shares_of_pairs(z[:, is_score], mean[is_score])
            parts[rows] = z[:, ~is_score] + of_pairs[..., 0]
        # The doubt about unknown values moves the log odds too. They share that.
        rest = self.prior(places).log_odds - self.model.intercept - parts.sum(axis=1)
        unknown = np.transpose(places) < 0
        return parts + unknown * (rest / np.maximum(unknown.sum(axis=1), 1))[:, None]

    def contributions(self, found: Match) -> Floats:
        """Return the baseline, each predictor's push from it, and the departure."""
        means = np.array([p["mean"] for p in self._document["predictors"]])
        baseline = np.full(len(found.codes), self._document["intercept"] + means.sum())
        pushes = self.parts(self.places(found)) - means
        return np.column_stack([baseline, pushes, self._departures[found.profiles]])

    def limits(self, found: Match) -> Floats:
        """Return both ends of each risk's interval, which has two sources of doubt.

        A profile of n patients has the risk p = (cases + k m) / (n + k), for a prior
        risk m of weight k. The doubt about m reaches p by the delta method. Given m,
        the true risk has a beta distribution with the variance of a share of
        (n + k) / phi + 1 patients, for which Wilson's interval stands. The two
        half-widths are taken on the log odds, and add as squares.
        """
        z, k = stats.norm.isf(self._interval["alpha"] / 2), self._interval["shrinkage"]
        places, n = self.places(found), self._patients[found.profiles]
        prior, of_unknown = self.prior(places)
        log_odds = prior + self._departures[found.profiles]
        spread = expit(log_odds) * expit(-log_odds)
        slope = k / (n + k) * expit(prior) * expit(-prior) / spread
        of_prior = z * slope * np.sqrt(self._variances(places) + of_unknown)
        patients = (n + k) / self._interval["dispersion"] + 1
        of_profile = 2 * np.arcsinh(z / (2 * np.sqrt(patients * spread)))
        half = np.hypot(of_prior, of_profile)
        return expit(np.column_stack([log_odds - half, log_odds + half]))

    def _variances(self, places: Places) -> Floats:
        """Return x'Cx. An unknown predictor counts here as in its typical cell."""
        typical = [p["typical"] for p in self._document["predictors"]]
        kept, factor = self.factor
        variances = np.empty(len(places[0]))
        for rows in blocks(len(variances), _BLOCK):
            known = [
                np.where(place[rows] < 0, cell, place[rows])
                for place, cell in zip(places, typical, strict=True)
            ]
            x = x_of(self.model, cell_shares(self.model, known))[:, kept]
            variances[rows] = ((x @ factor) ** 2).sum(axis=1)
        return variances

    @cached_property
    def factor(self) -> tuple[Array, Floats]:
        """Some entries of x, and the factor of their coefficients' covariance."""
        if (covariance := self._document["covariance"]) is None:
            return np.empty(0, int), np.empty((0, 0))
        factor = covariance["unit"] * _lower_triangle(covariance["factor"])
        return np.array(covariance["terms"]), factor


def _lower_triangle(rows: list[list[float]]) -> Floats:
    matrix = np.zeros((len(rows), len(rows)))
    matrix[np.tril_indices(len(rows))] = np.concatenate(rows)
    return matrix
