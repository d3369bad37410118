"""A fitted logistic model, as plain tables. A calculator holds the same tables.

Each predictor j has some *cells*: its levels, or the knots of a measurement and then
any missing level. Each cell has an effect e_j and a row of scores s_j, and

    log odds = intercept + sum of e_j + sum over the pairs of s_j' B_jk s_k

A patient has a *place* among the cells of each predictor. A value that lies a quarter
of the way from knot 2 to knot 3 has the place 2.25, and its effect and scores lie as
far between theirs. So steps are the case of whole places. A place of -1 is not known,
and adds nothing here; `unknown.py` gives it what the other predictors imply.

The log odds are those of each later class against the first, a column for each.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np

from sklearn_da._utils.arrays import blocks
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats

Places: TypeAlias = Sequence[Array]  # An array for each predictor, an entry a patient.

BLOCK = 2**13  # The scores of so many patients stay in the cache.


@dataclass(frozen=True)
class Logistic:
    """The tables of the formula above, and the `knots` of each measurement."""

    intercept: Floats
    effects: list[Floats]
    scores: list[Floats]
    pairs: dict[tuple[int, int], Floats]
    knots: dict[int, Floats]

    @classmethod
    def from_cells(
        cls, sizes: list[int], terms: list[tuple[int, ...]], effects: Floats
    ) -> Self:
        """Read a pickle's prior of format 5 or less: a row for each cell of each term.

        With the indicators of the levels as scores, a pair's cells are its B.
        """
        ends = np.cumsum([1, *(math.prod(sizes[j] for j in term) for term in terms)])
        (intercept,), *tables = np.split(effects[:, 1:] - effects[:, :1], ends[:-1])
        pairs = {
            (j, k): table.reshape(sizes[j], sizes[k], -1)
            for (j, k), table in zip(
                terms[len(sizes) :], tables[len(sizes) :], strict=True
            )
        }
        paired = {j for pair in pairs for j in pair}
        scores = [np.eye(size, size * (j in paired)) for j, size in enumerate(sizes)]
        return cls(intercept, tables[: len(sizes)], scores, pairs, {})

    def state(self) -> dict[str, Any]:
        """Return the fields, in types that a pickle may hold."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def places(self, codes: Array, values: Mapping[int, Floats]) -> Places:
        """Place patients by the codes of their levels, and by their measured values."""
        return [
            place_among(self.knots[j], values[j], len(effects))
            if j in self.knots
            else codes[:, j]
            for j, effects in enumerate(self.effects)
        ]

    def log_odds(self, places: Places) -> Floats:
        """Return the formula above, a row a patient."""
        log_odds = np.tile(self.intercept, (len(places[0]), 1))
        for rows in blocks(len(log_odds), BLOCK):
            some = [place[rows] for place in places]
            for effects, place in zip(self.effects, some, strict=True):
                log_odds[rows] += read_off(effects, place)
            if self.pairs:
                scores = self.scores_at(some)
                log_odds[rows] += np.einsum("ia,cia->ic", scores, scores @ self.B) / 2
        return log_odds

    def parts(self, places: Places, centre: Floats) -> Floats:
        """Divide the log odds less the intercept: patients by predictors by classes.

        A pair's term is shared as Shapley's value is: each predictor gets what it adds
        with the other's scores at their `centre`, and half of the rest.
        """
        effects = np.stack([*map(read_off, self.effects, places)], axis=1)
        return effects + self.shares_of_pairs(self.scores_at(places), centre)

    def shares_of_pairs(self, scores: Floats, centre: Floats) -> Floats:
        """Return the pairs' terms of `parts`, from the patients' scores."""
        by_score = (scores - centre) * ((scores + centre) @ self.B)
        by_score += (centre * (centre @ self.B))[:, None]
        owners = self.owners[:, None] == np.arange(len(self.effects))
        return np.moveaxis(by_score @ owners / 2, 0, -1)

    def scores_at(self, places: Places) -> Floats:
        """Return the scores of all predictors side by side, a row a patient."""
        return np.hstack([*map(read_off, self.scores, places)])

    @cached_property
    def owners(self) -> Array:
        """The predictor of each score."""
        widths = [scores.shape[1] for scores in self.scores]
        return np.arange(len(widths)).repeat(widths)

    @cached_property
    def B(self) -> Floats:
        """All pairs in one symmetric matrix for each class. They sum to s'Bs / 2."""
        B = np.zeros((len(self.intercept), len(self.owners), len(self.owners)))
        starts = np.searchsorted(self.owners, np.arange(len(self.effects) + 1))
        for (j, k), coefficients in self.pairs.items():
            first, second = slice(*starts[j : j + 2]), slice(*starts[k : k + 2])
            B[:, first, second] = np.moveaxis(coefficients, -1, 0)
        return B + B.swapaxes(1, 2)


def place_among(knots: Floats, values: Floats, n_cells: int) -> Floats:
    """Place values among knots. A missing one is in the next cell, if there is one."""
    places = np.interp(values, knots, np.arange(len(knots)))
    places[np.isnan(values)] = len(knots) if n_cells > len(knots) else -1
    return places


def read_off(table: Floats, places: Array) -> Floats:
    """Return a table's rows at some places, straight between two rows, and 0 at -1."""
    padded = np.concatenate([table, np.zeros((1, table.shape[1]))])
    if places.dtype.kind != "f":
        return padded.take(places, axis=0)
    below = places.astype(np.intp)
    rises = np.diff(padded, axis=0).take(below, axis=0, mode="clip")
    return padded.take(below, axis=0) + (places - below)[:, None] * rises


def log_shares(log_odds: Floats) -> Floats:
    """Return the log probabilities of the classes, from the odds against the first."""
    # Classes come first in memory, which makes sums over them quick.
    scores = np.zeros((len(log_odds), log_odds.shape[1] + 1), order="F")
    scores[:, 1:] = log_odds
    return normalised(scores)


def normalised(log_weights: Floats) -> Floats:
    """Shift each row of logarithms so that its probabilities sum to 1."""
    shifted = log_weights - log_weights.max(axis=1, keepdims=True)
    shifted -= np.log(np.exp(shifted).sum(axis=1, keepdims=True))
    return shifted


def importances(model: Logistic, places: Places, patients: Floats) -> Floats:
    """Return each predictor's share of the summed standard deviations of the parts."""
    weights = patients / patients.sum()
    batches = [
        ([place[rows] for place in places], weights[rows])
        for rows in blocks(len(weights), BLOCK)
    ]
    centre = np.sum([share @ model.scores_at(some) for some, share in batches], axis=0)
    means: Any = 0
    squares: Any = 0
    for some, share in batches:
        # Centred over all the classes, so that it is no matter which is the first.
        parts = np.pad(model.parts(some, centre), [(0, 0), (0, 0), (1, 0)])
        parts -= parts.mean(axis=2, keepdims=True)
        means += np.tensordot(share, parts, 1)
        squares += np.tensordot(share, parts**2, 1)
    spreads = np.sqrt(np.maximum(squares - means**2, 0).sum(axis=1))
    if not spreads.any():
        return np.full(len(spreads), 1 / len(spreads))
    return spreads / spreads.sum()
