"""A calculator's risks and their intervals. `page.js` follows the same formulas.

A patient has a level l_j of each predictor j, with its effect e_j and its scores s_j.

    prior log odds = intercept + sum of e_j[l_j] + sum of s_j[l_j]' B_jk s_k[l_k]
    log odds = prior log odds + the departure of the patient's profile, if it has one

The first line is x'b, where x is 1, the indicators of each predictor's levels, and the
products of each pair's scores. An unseen level, coded -1, has no effect and no scores.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import expit

from sklearn_da._calculator.document import Document
from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.typing import Array, Floats

_UNSEEN_VARIANCE = 1.0  # Of the effect of an unseen level: that of the prior's own.
_BLOCK = 2_000  # Rows of x that are held at once.


class Terms:
    """The prior log odds, from the predictors and the pairs of a document."""

    def __init__(self, predictors: Sequence[Any], pairs: Sequence[Any]) -> None:
        self.sizes = [len(p["levels"]) for p in predictors]
        # The added last row is that of level -1.
        self._effects = [np.append(p["effects"], 0.0) for p in predictors]
        self._scores = [
            np.vstack([scores, np.zeros(len(scores[0]))]) if scores else np.empty(0)
            for scores in (p["scores"] for p in predictors)
        ]
        self.pairs = [(*p["predictors"], np.array(p["coefficients"])) for p in pairs]

    def parts(self, codes: Array) -> Floats:
        """Return each predictor's effect, with half of each pair that it is in."""
        parts = np.column_stack([e[codes[:, j]] for j, e in enumerate(self._effects)])
        for j, k, coefficients in self.pairs:
            cells = self._scores[j] @ coefficients @ self._scores[k].T
            parts[:, [j, k]] += cells[codes[:, j], codes[:, k], None] / 2
        return parts

    def features(self, codes: Array) -> Floats:
        """Return x, a row a patient."""
        x = [np.ones((len(codes), 1))]
        x += [codes[:, [j]] == np.arange(size) for j, size in enumerate(self.sizes)]
        for j, k, _ in self.pairs:
            first, second = self._scores[j][codes[:, j]], self._scores[k][codes[:, k]]
            x.append((first[:, :, None] * second[:, None]).reshape(len(codes), -1))
        return np.hstack(x)


class Formula:
    """The whole model. Its methods take the `codes` and `profiles` of a `Match`."""

    def __init__(self, document: Document) -> None:
        self._document, self._interval = document, document["interval"]
        self._terms = Terms(document["predictors"], document["pairs"])
        # The added last entry is that of profile -1: one that is not in the document.
        own = document["profiles"]
        self._departures = np.array([*(p["departure"] for p in own), 0.0])
        self._patients = np.array([*(p["patients"] for p in own), 0.0])

    def contributions(self, codes: Array, profiles: Array) -> Floats:
        """Return the baseline, each predictor's push from it, and the departure."""
        means = np.array([p["mean"] for p in self._document["predictors"]])
        baseline = np.full(len(codes), self._document["intercept"] + means.sum())
        pushes = self._terms.parts(codes) - means
        return np.column_stack([baseline, pushes, self._departures[profiles]])

    def log_odds(self, codes: Array, profiles: Array) -> Floats:
        """Return the log odds of disease."""
        return self.contributions(codes, profiles).sum(axis=1)

    def limits(self, codes: Array, profiles: Array) -> Floats:
        """Return both ends of each risk's interval, which has two sources of doubt.

        A profile of n patients has the risk p = (cases + k m) / (n + k), for a prior
        risk m of weight k. The doubt about m reaches p by the delta method. Given m,
        the true risk has a beta distribution with the variance of a share of
        n + k + 1 patients, for which Wilson's interval stands. The two half-widths are
        taken on the log odds, and add as squares.
        """
        z, k = stats.norm.isf(self._interval["alpha"] / 2), self._interval["shrinkage"]
        log_odds, n = self.log_odds(codes, profiles), self._patients[profiles]
        prior = log_odds - self._departures[profiles]
        spread = expit(log_odds) * expit(-log_odds)
        slope = k / (n + k) * expit(prior) * expit(-prior) / spread
        of_prior = z * slope * np.sqrt(self._variances(codes))
        of_profile = 2 * np.arcsinh(z / (2 * np.sqrt((n + k + 1) * spread)))
        half = np.hypot(of_prior, of_profile)
        return expit(np.column_stack([log_odds - half, log_odds + half]))

    def _variances(self, codes: Array) -> Floats:
        """Return x'Cx, from the Cholesky factor of the covariance C.

        An unseen level counts as the first, with the variance of one more effect.
        """
        kept, rows = self._interval["terms"], self._interval["factor"]
        factor = np.zeros((len(kept), len(kept)))
        factor[np.tril_indices(len(kept))] = np.concatenate(rows)
        factor *= self._interval["unit"]
        variances = _UNSEEN_VARIANCE * (codes < 0).sum(axis=1)
        for part in blocks(len(codes), _BLOCK):
            x = self._terms.features(np.maximum(codes[part], 0))[:, kept]
            variances[part] += ((x @ factor) ** 2).sum(axis=1)
        return variances
