"""Size and power of the tests of independence, by simulation."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_da._core import statistics
from sklearn_da._core.resampling import batches
from sklearn_da._core.saturated import PAPER_CORRECTION, corrected
from sklearn_da._utils.parameters import check_share, check_whole, make_rng
from sklearn_da._utils.typing import Floats, Seed

__all__ = ["rejection_rates"]

_STATISTICS = {
    "q": statistics.q_statistic,
    "pearson": statistics.pearson_statistic,
    "g": statistics.g_statistic,
}


def rejection_rates(
    probabilities: Any,
    n: Any,
    n_replicates: int = 10_000,
    alpha: float = 0.05,
    random_state: Seed = None,
) -> pd.DataFrame:
    """Estimate how often the chi-squared tests reject independence.

    Each replicate is a multinomial sample of `n` patients. As in the study by Vera and
    Roldán-Nofuentes, a sample with an empty cell gets 0.5 added to every cell before
    all three statistics are computed, and keeps its empty profiles.

    Parameters
    ----------
    probabilities : array-like of shape (n_profiles, n_classes)
        Joint probabilities of profile and outcome, which sum to 1.
    n : int or sequence of int
        Sample sizes.
    n_replicates : int, default=10_000
        Samples of each size.
    alpha : float, default=0.05
        Level of the tests.
    random_state : int, RandomState or Generator, optional
        Makes the result repeatable.

    Returns
    -------
    DataFrame
        Indexed by `n`, with the share of samples rejected in the columns ``q``,
        ``pearson`` and ``g``: the size of each test if the probabilities are
        independent, and otherwise its power.

    Raises
    ------
    ValueError
        If the probabilities do not sum to 1, or a profile or class never occurs.

    See Also
    --------
    sklearn_da.DistanceAssociation.independence_test : The test on real patients.

    Notes
    -----
    The standard error of a rate r is the root of ``r * (1 - r) / n_replicates``. The
    rates describe the default test of independence only where samples fill the table,
    since sparse tables get a simulated p-value.

    References
    ----------
    Vera, J. F. and Roldán-Nofuentes, J. A. A two-step log-linear procedure for
    graphical representation and inference of associations in cross-classified data for
    disease diagnosis.

    Examples
    --------
    >>> from sklearn_da.simulation import rejection_rates
    >>> joint = [[0.30, 0.20], [0.20, 0.30]]
    >>> rejection_rates(joint, [200, 1000], random_state=0).round(1)
            q  pearson    g
    n
    200   0.8      0.8  0.8
    1000  1.0      1.0  1.0
    """
    joint = _check_probabilities(probabilities)
    sizes = list(n) if np.iterable(n) else [n]
    for size in sizes or [n]:
        check_whole("n", size)
    check_whole("n_replicates", n_replicates)
    check_share("alpha", alpha)
    rng = make_rng(random_state)

    critical = stats.chi2.isf(alpha, statistics.degrees_of_freedom(joint.shape))
    rejected = np.zeros((len(sizes), len(_STATISTICS)))
    for row, size in zip(rejected, sizes, strict=True):
        for batch in batches(n_replicates, joint.size):
            samples = rng.multinomial(size, joint.ravel(), batch)
            tables = corrected(samples.reshape(batch, *joint.shape), PAPER_CORRECTION)
            row += [(test(tables) > critical).sum() for test in _STATISTICS.values()]
    return pd.DataFrame(
        rejected / n_replicates, pd.Index(sizes, name="n"), list(_STATISTICS)
    )


def _check_probabilities(probabilities: Any) -> Floats:
    joint = np.asarray(probabilities, dtype=float)
    if joint.ndim != 2 or min(joint.shape) < 2:
        raise ValueError(
            "probabilities must be a table of at least 2 profiles by 2 classes; "
            f"got shape {joint.shape}."
        )
    if not ((joint >= 0).all() and abs(joint.sum() - 1) < 1e-6):
        raise ValueError(
            "probabilities must be joint probabilities, none negative, that sum to 1; "
            f"these sum to {joint.sum():.7g} and the least is {joint.min():.7g}."
        )
    if not (joint.any(axis=0).all() and joint.any(axis=1).all()):
        raise ValueError(
            "probabilities has a profile or a class that never occurs. Remove it."
        )
    return joint / joint.sum()
