"""The best cut-off of a graded test, and by how much it flatters itself.

A table has a row for each rank, from the healthy end, with its healthy and diseased
patients. Cut-off k calls the ranks from k on positive. Each bootstrap table chooses its
own. What that does better there than in the patients themselves is, on average, the
*optimism* (Efron 1983, Journal of the American Statistical Association 78, 316-331).
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sklearn_da._utils.typing import Array, Floats, Random

_TIE = 1e-12


class Goal(NamedTuple):
    """The least sensitivity, or specificity, to reach; with neither, Youden's index."""

    sensitivity: float | None = None
    specificity: float | None = None

    def best(self, rates: Floats) -> int:
        """Return the best cut-off, given the `rates_of` a table."""
        sensitivity, specificity = rates
        youden = sensitivity + specificity
        # Among those that reach a goal, the other measure decides, and then this one.
        if self.sensitivity is not None:
            reach = sensitivity >= self.sensitivity - _TIE
            youden = youden * (specificity >= specificity[reach].max() - _TIE) * reach
        elif self.specificity is not None:
            reach = specificity >= self.specificity - _TIE
            youden = youden * (sensitivity >= sensitivity[reach].max() - _TIE) * reach
        else:
            youden[[0, -1]] = 0  # To call everyone alike is no cut-off.
        first = int(np.argmax(youden >= youden.max() - _TIE))
        # A resample lacks some ranks. Its cut-off lies in the middle of such a gap.
        n_same = np.count_nonzero((rates[:, first:] == rates[:, [first]]).all(axis=0))
        return first + int(n_same) // 2


def rates_of(table: Floats) -> Floats:
    """Return the sensitivity and the specificity of each cut-off, as two rows."""
    below = np.pad(table.T.cumsum(axis=1), [(0, 0), (1, 0)])
    healthy, diseased = below / below[:, -1:]
    return np.array([1 - diseased, healthy])


def draw_within_classes(table: Floats, n_draws: int, rng: Random) -> Iterator[Floats]:
    """Resample the healthy and the diseased, each to their own number."""
    sizes = table.sum(axis=0)
    for _ in range(n_draws):
        classes = zip(sizes, table.T, strict=True)
        yield np.transpose(
            [rng.multinomial(max(round(n), 1), k / n) for n, k in classes]
        )


def optimism(
    table: Floats, drawn: Iterable[Floats], goal: Goal
) -> tuple[Floats, Array]:
    """Return the optimism of both rates, and the cut-off of each drawn table."""
    rates, gains, cutoffs = rates_of(table), [], []
    for resample in drawn:
        if resample.any(axis=0).all():  # A draw of clusters can lack a class.
            cutoffs.append(k := goal.best(own := rates_of(resample)))
            gains.append(own[:, k] - rates[:, k])
    return np.mean(gains, axis=0), np.array(cutoffs)
