"""Fitting a mixture from several starts, and choosing its size by the BIC."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sklearn_da._latent.mixture import EM, Mixture, misfit
from sklearn_da._map.reduced_rank import residual_df
from sklearn_da._utils.typing import Array, Floats, Random

MAX_CHOSEN = 15
_PATIENCE = 2  # Larger sizes to try after the best so far.
_SAMPLE = 2_000  # Distinct rows on which the starts compete.
_MAX_LEAPS = 500


@dataclass(frozen=True)
class Latent:
    """A fit, as a mixture of one start."""

    mixture: Mixture
    n_axes: int
    log_likelihood: float
    n_parameters: int
    bic: float
    converged: bool

    @property
    def size(self) -> tuple[int, int]:
        """The numbers of clusters and of outcome clusters."""
        return self.mixture.size


class LatentSearch:
    """The fits of one table. Sorted distinct rows make them blind to row order."""

    def __init__(
        self,
        counts: Array,
        n_axes: int | None,
        smoothing: float,
        n_init: int,
        rng: Random,
    ) -> None:
        rows, position, repeats = np.unique(
            counts, return_inverse=True, return_counts=True, axis=0
        )
        self._position = position.ravel()
        self._em = self._trial = EM(
            rows.astype(float), repeats.astype(float), smoothing
        )
        self._n_axes, self._n_init, self._rng = n_axes, n_init, rng
        if len(rows) > _SAMPLE:
            drawn = rng.multinomial(_SAMPLE, repeats / repeats.sum())
            scaled = drawn[drawn > 0] * len(counts) / _SAMPLE
            self._trial = EM(self._em.rows[drawn > 0], scaled, smoothing)
        self._constant = self._em.coefficients()
        self.tried: dict[tuple[int, int], Latent] = {}

    def choose(self, n_clusters: int | None, n_blocks: int | None) -> Latent:
        """Return the fit of a size, choosing by the BIC each number that is None."""
        n_rows, n_classes = self._em.rows.shape

        def best_for(n_clusters: int) -> Latent:
            if n_blocks is not None or n_clusters == 1:
                return self._fit(n_clusters, n_blocks or 1)
            return _least_bic(lambda k: self._fit(n_clusters, k), 2, n_classes)

        if n_clusters is None:
            return self._finish(_least_bic(best_for, 1, n_rows))
        return self._finish(best_for(n_clusters))

    def membership(self, mixture: Mixture) -> Floats:
        """Return the posterior probabilities, by profile and cluster."""
        return self._em.expect(mixture)[0][0].T[self._position]

    def _fit(self, n_clusters: int, n_blocks: int) -> Latent:
        """Fit closely enough to compare the BIC."""
        mixture, _ = self._trial.climb(self._starts(n_clusters, n_blocks), 12, 0.01)
        mixture, _ = self._trial.climb(mixture, 60, 1e-3)
        n_leaps = int(np.clip(2e6 / len(self._em.rows) / n_clusters, 4, 60))
        return self._climb(mixture, n_leaps, 1e-2)

    def _finish(self, fit: Latent) -> Latent:
        return self._climb(fit.mixture, _MAX_LEAPS, 1e-8 * len(self._position))

    def _climb(self, mixture: Mixture, n_leaps: int, tolerance: float) -> Latent:
        n_clusters, n_blocks = size = mixture.size
        n_axes = min(self._n_axes or n_clusters, n_clusters - 1, n_blocks - 1)
        em = self._em
        if saved := residual_df(size, n_axes):
            em = em.with_axes(n_axes)
            mixture = em.step(mixture)[0]  # From here on, each fit has these axes.
        mixture, converged = em.climb(mixture, n_leaps, tolerance)
        likelihood = float(em.expect(mixture)[1][0]) + self._constant
        shares = mixture.blocks.shape[1] - n_blocks
        n_parameters = n_clusters * n_blocks - 1 + shares - saved
        bic = -2 * likelihood + n_parameters * float(np.log(len(self._position)))
        self.tried[size] = Latent(
            mixture, n_axes, likelihood, n_parameters, bic, converged
        )
        return self.tried[size]

    def _starts(self, n_clusters: int, n_blocks: int) -> Mixture:
        em, n_starts = self._trial, self._n_init if n_clusters > 1 else 1
        n_classes = em.rows.shape[1]
        seeds = [
            self._seeds(em.rows, em.repeats, n_clusters)[1] for _ in range(n_starts)
        ]
        start = Mixture(
            np.full((n_starts, n_clusters), 1 / n_clusters),
            np.array(seeds),
            np.tile(np.arange(n_classes), (n_starts, 1)),
        )
        if n_blocks == n_classes:
            return start
        # The classes can be told apart only once the clusters have taken some shape.
        start = em.leap(start)[0]
        for blocks, weights, proba in zip(
            start.blocks, start.weights, start.proba, strict=True
        ):
            classes = (weights[:, None] * proba).T * (em.repeats @ em.rows).sum()
            chosen, centres = self._seeds(classes, np.ones(n_classes), n_blocks)
            blocks[:] = misfit(classes, centres).argmin(axis=1)
            blocks[chosen] = np.arange(n_blocks)
        return em.step(start)[0]

    def _seeds(
        self, rows: Floats, repeats: Floats, size: int
    ) -> tuple[list[int], Floats]:
        """Draw rows that the earlier ones fit badly; also return their shares."""
        overall = repeats @ rows + 0.5
        shares = (rows + overall / overall.sum()) / (
            rows.sum(axis=1, keepdims=True) + 1
        )
        chosen: list[int] = []
        cost = rows.sum(axis=1)
        for _ in range(size):
            chance = repeats * cost + 1e-9
            if len(chosen) < len(rows):
                chance[chosen] = 0
            chosen.append(int(self._rng.choice(len(rows), p=chance / chance.sum())))
            cost = misfit(rows, shares[chosen]).min(axis=1)
        return chosen, shares[chosen]


def _least_bic(fit: Callable[[int], Latent], first: int, most: int) -> Latent:
    best, at = fit(first), first
    for number in range(first + 1, min(most, MAX_CHOSEN) + 1):
        if number > at + _PATIENCE:
            break
        if (found := fit(number)).bic < best.bic:
            best, at = found, number
    return best


def in_order(fit: Latent, stages: Array) -> Latent:
    """Sort the clusters by mean stage, and the outcome clusters by first stage."""
    weights, proba, blocks = fit.mixture
    order = np.lexsort([weights[0], (proba[0] @ stages).round(12)])
    firsts = [stages[blocks[0] == k].min() for k in range(fit.size[1])]
    renumbered = np.argsort(np.argsort(firsts))[blocks]
    return replace(fit, mixture=Mixture(weights[:, order], proba[:, order], renumbered))
