"""EM for the latent class and latent block models of a table's rows.

A profile is in cluster t with probability w_t, and its counts are then multinomial with
probabilities p_t. Class j is in outcome cluster k, and p_tj is the probability of the
block (t, k) times j's share of k. With a k for each class, p_t is free.

The objective is the log likelihood plus smoothing * sum log p_tj. Several starts climb
at once, along the first axis of each array.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from sklearn_da._map.geometry import unfold
from sklearn_da._map.reduced_rank import fit_reduced_rank
from sklearn_da._map.reduced_rank_newton import NewtonFit
from sklearn_da._utils.typing import Array, Floats

_FLOOR = 1e-12  # Of a count or a weight, so that each has a logarithm.


class Mixture(NamedTuple):
    """For each start: w by cluster, p by cluster and class, and k by class."""

    weights: Floats
    proba: Floats
    blocks: Array

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of clusters and of outcome clusters."""
        return self.weights.shape[1], int(self.blocks.max()) + 1

    def take(self, starts: Array | list[int]) -> "Mixture":
        """Keep some of the starts."""
        return Mixture(*(values[starts] for values in self))


@dataclass(frozen=True)
class EM:
    """The distinct `rows` of a table, and how many profiles have each.

    `constrain` replaces the table of clusters by outcome clusters with a fit to it.
    """

    rows: Floats
    repeats: Floats
    smoothing: float
    constrain: Callable[[Floats], Floats] | None = None

    def expect(self, mixture: Mixture) -> tuple[Floats, Floats]:
        """Return memberships by start, cluster and row, and the log likelihoods.

        These leave out the multinomial coefficients.
        """
        shape = (*mixture.weights.shape, -1)
        joint = np.log(mixture.proba).reshape(-1, self.rows.shape[1]) @ self.rows.T
        joint = joint.reshape(shape) + np.log(mixture.weights)[..., None]
        top = joint.max(axis=1)
        joint -= top[:, None]
        # Products with far smaller numbers would be many times slower.
        np.exp(np.maximum(joint, -300, out=joint), out=joint)
        total = joint.sum(axis=1)
        joint /= total[:, None]
        return joint, (top + np.log(total)) @ self.repeats

    def coefficients(self) -> float:
        """Return what the multinomial coefficients add to the log likelihood."""
        ways = gammaln(self.rows.sum(axis=1) + 1) - gammaln(self.rows + 1).sum(axis=1)
        return float(ways @ self.repeats)

    def step(self, mixture: Mixture) -> tuple[Mixture, Floats]:
        """Take one EM step; also return the objective before it."""
        profiles, likelihood = self.expect(mixture)
        profiles *= self.repeats
        weights = np.maximum(profiles.sum(axis=2) / self.repeats.sum(), _FLOOR)
        table = profiles @ self.rows + max(self.smoothing, _FLOOR)
        blocks = mixture.blocks
        if self.constrain is None and 0 < blocks.max() < blocks.shape[1] - 1:
            blocks = _reassign(table, blocks)
        member = np.eye(blocks.max() + 1)[blocks]
        joined = table @ member
        shares = table.sum(axis=1) / (member @ joined.sum(axis=1)[..., None])[..., 0]
        if self.constrain is not None:
            joined = self.constrain(joined[0])[None]
        joined /= joined.sum(axis=2, keepdims=True)
        proba = joined @ member.transpose(0, 2, 1) * shares[:, None]
        prior = self.smoothing * np.log(mixture.proba).sum(axis=(1, 2))
        return Mixture(weights, proba, blocks), likelihood + prior

    def leap(self, start: Mixture) -> tuple[Mixture, Floats]:
        """Extrapolate two steps where that helps (Varadhan and Roland's SQUAREM).

        Plain steps crawl where clusters overlap. Also returns the objective at `start`.
        """
        first, objective = self.step(start)
        second, to_beat = self.step(first)
        if self.constrain is not None:
            return second, objective
        x0, x1, x2 = (
            np.log(np.concatenate([m.weights[..., None], m.proba], axis=2))
            for m in (start, first, second)
        )
        change, bend = x1 - x0, x2 - 2 * x1 + x0
        # Parameters that are on their way to zero must not set the length.
        size = second.weights[..., None] * np.exp(x2)
        lengths = [
            (size * v**2).sum(axis=(1, 2), keepdims=True) for v in (change, bend)
        ]
        reach = np.clip(np.sqrt(lengths[0] / (lengths[1] + 1e-300)), 1, 1000)
        far = np.exp(np.clip(x0 + 2 * reach * change + reach**2 * bend, -40, 0))
        weights, proba = (
            v / v.sum(-1, keepdims=True) for v in (far[..., 0], far[..., 1:])
        )
        landed, reached = self.step(
            self.step(Mixture(weights, proba, second.blocks))[0]
        )
        for better, plain in zip(landed, second, strict=True):
            better[reached < to_beat] = plain[reached < to_beat]
        return landed, objective

    def climb(
        self, mixture: Mixture, n_leaps: int, tolerance: float
    ) -> tuple[Mixture, bool]:
        """Leap until no start gains; return the best one, and whether it did stop."""
        before, calm = np.full(len(mixture.weights), -np.inf), 0
        for _ in range(n_leaps):
            mixture, now = self.leap(mixture)
            calm = calm + 1 if (now - before <= tolerance - 1e-13 * now).all() else 0
            before = now
            if calm == 2:
                break
        return mixture.take([int(before.argmax())]), calm == 2

    def with_axes(self, n_axes: int) -> "EM":
        """Return the EM whose M step is the reduced-rank fit, for a single start."""
        return replace(self, constrain=_ReducedRank(n_axes))


class _ReducedRank:
    """Fit the first table in full, and follow that fit as the tables change."""

    def __init__(self, n_axes: int) -> None:
        self._n_axes = n_axes
        self._climb: NewtonFit | None = None

    def __call__(self, table: Floats) -> Floats:
        table = table / table.mean()
        if self._climb is None:
            fit = fit_reduced_rank(table, self._n_axes)
            scores = unfold(fit.log_expected, self._n_axes).col_coords
            self._climb = NewtonFit(table, scores)
            self._climb.run(100, tolerance=1e-6)
        else:
            self._climb.retarget(table)
            self._climb.run(4, tolerance=1e-6)
        return np.exp(self._climb.log_expected())


def misfit(counts: Floats, proba: Floats) -> Floats:
    """Return half the deviance of each row of counts from each row of probabilities."""
    # The highest log likelihood of a row is that under its observed shares.
    best = xlogy(counts, counts / counts.sum(axis=-1, keepdims=True)).sum(axis=-1)
    return np.maximum(best[..., None] - counts @ np.swapaxes(np.log(proba), -1, -2), 0)


def _reassign(table: Floats, blocks: Array) -> Array:
    """Move each class to the outcome cluster that fits its spread best."""
    n_blocks, classes = blocks.max() + 1, table.transpose(0, 2, 1)
    centres = np.eye(n_blocks)[blocks].transpose(0, 2, 1) @ classes
    costs = misfit(classes, centres / centres.sum(axis=2, keepdims=True))
    blocks = costs.argmin(axis=2)
    for labels, cost in zip(blocks, costs.min(axis=2), strict=True):
        # An empty cluster takes the worst-fitted class, which can only help.
        for empty in np.flatnonzero(np.bincount(labels, minlength=n_blocks) == 0):
            shared = np.bincount(labels)[labels] > 1
            labels[np.argmax(np.where(shared, cost, -1))] = empty
    return blocks
