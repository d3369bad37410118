"""Does a measurement's curve need more knots than its typical values?

Four knots cannot follow a sharp bend. The bias stays as a cohort grows, and what it
leaves unadjusted then becomes a sure finding. So larger sets of knots are tried at
either end, each by the score test of adding it to one fit. The best is taken by
Akaike's criterion, if it is clearly better than none. The criterion leaves a bias
as large as chance, which a confidence band would not cover, so the next set is added
too.

The test treats the residuals of narrow cells of the measurement as a weighted linear
regression on the spline. It leaves out the other predictors, which makes it quick and
a little cautious.
"""

from functools import cache

import numpy as np

from sklearn_da._core.thresholds import (
    BEND_PENALTY,
    CLOSEST_KNOTS,
    KNOT_SETS,
    PATIENTS_FOR_KNOTS,
    VARIANCE_BEYOND_KNOT,
)
from sklearn_da._regression.model.curves import natural_spline
from sklearn_da._regression.model.fitting import fit_main_effects
from sklearn_da._regression.model.main_effects import MainEffects
from sklearn_da._regression.model.predictor import Predictor
from sklearn_da._regression.model.proportional_odds import ProportionalOdds
from sklearn_da._regression.model.sample import Sample
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.typing import Array, Floats

_N_CELLS = 1_000
_TOLERANCE = 1.0  # Of the deviance in the last step of the fit, which leaves far less.


def further_knots(
    sample: Sample, curves: list[int], classes: Array, staged: bool
) -> dict[int, Floats]:
    """Return the knots to add to each of some curves, if it needs any."""
    totals, design = sample.patients.sum(axis=0), sample.design
    totals = totals / (1 if design is None else design.copies)
    n_cases = totals.sum() - totals.max()
    sets = [percentiles for least, percentiles in KNOT_SETS if n_cases >= least]
    if not sets or not curves or totals.sum() < PATIENTS_FOR_KNOTS:
        return {}
    residuals, variances = _residuals(MainEffects(sample, classes, staged))
    if design is not None:  # Unequal weights make the residuals vary more, after Kish.
        variances *= np.average(
            design.mean_weights(), weights=sample.counts.sum(axis=1)
        )
    patients = sample.counts.sum(axis=1)
    found = {
        j: _best_set(sample.predictors[j], sets, patients, residuals, variances)
        for j in curves
    }
    return {j: knots for j, knots in found.items() if len(knots)}


def _residuals(effects: MainEffects) -> tuple[Floats, Floats]:
    """Return each row's residuals and their variances: by class, or of the stage."""
    fit = fit_main_effects(effects.model, effects.table, tolerance=_TOLERANCE)
    proba, counts = fit.proba[..., 0], effects.counts
    scores = np.eye(counts.shape[1])
    if counts.shape[1] == 2 or isinstance(effects.model, ProportionalOdds):
        scores = np.arange(counts.shape[1], dtype=float).reshape(-1, 1)
    patients, means = counts.sum(axis=1, keepdims=True), proba @ scores
    return counts @ scores - patients * means, patients * (proba @ scores**2 - means**2)


def _best_set(
    curve: Predictor,
    sets: list[tuple[float, ...]],
    patients: Floats,
    residuals: Floats,
    variances: Floats,
) -> Floats:
    known, typical = curve.codes < curve.n_ranks, np.asarray(curve.knots)
    values, patients = np.asarray(curve.values)[known], patients[known]
    cells = ((values - values.min()) / np.ptp(values) * (_N_CELLS - 1)).astype(np.intp)
    sizes = np.bincount(cells, patients, _N_CELLS)
    filled = sizes > 0
    means = np.bincount(cells, patients * values, _N_CELLS)[filled] / sizes[filled]
    residuals = sum_by(cells, residuals[known], _N_CELLS)[filled]
    variances = np.maximum(sum_by(cells, variances[known], _N_CELLS)[filled], 1e-12)
    percent_below = 100 * sizes[filled].cumsum() / sizes.sum()
    below = variances.sum(axis=1).cumsum()
    above = variances.sum(axis=1)[::-1].cumsum()[::-1]
    may_be_knot = np.minimum(below, above) >= VARIANCE_BEYOND_KNOT

    if not may_be_knot.any():
        return np.empty(0)
    # Nor may one case decide by lying far out, where a spline has great leverage.
    scored = means.clip(means[may_be_knot][0], means[may_be_knot][-1])

    def criterion(knots: Floats) -> float:
        """Return the score statistic of a spline, less the penalty for its knots."""
        basis, explained = natural_spline(knots, scored), []
        for residual, root in zip(residuals.T, np.sqrt(variances.T), strict=True):
            coef, _, rank, _ = np.linalg.lstsq(
                basis * root[:, None], residual / root, 1e-4
            )
            if rank < len(knots):  # The values are too few to tell the knots apart.
                return -np.inf
            explained.append(residual @ basis @ coef)
        # The residuals of k classes sum to 0, and so have k - 1 degrees of freedom.
        n_logits = max(len(explained) - 1, 1)
        return n_logits * (float(np.mean(explained)) - 2 * len(knots))

    def extended(knots: Floats, upper: bool, n_sets: int) -> Floats:
        """Add the first few sets at one end."""
        percents = np.array([percent for added in sets[:n_sets] for percent in added])
        for cell in np.searchsorted(percent_below, np.abs(100 * upper - percents)):
            gap = np.abs(knots - means[cell]).min()
            if gap > CLOSEST_KNOTS * np.ptp(typical) and may_be_knot[cell]:
                knots = np.append(knots, means[cell])
        return knots

    def knots_of(lower: int, upper: int) -> Floats:
        return extended(extended(typical, False, lower), True, upper)

    @cache
    def merit(lower: int, upper: int) -> float:
        return criterion(knots_of(lower, upper)) - BEND_PENALTY * (lower + upper > 0)

    # Each end in turn, from either side, finds the best pair at a part of the work.
    sizes_tried = range(len(sets) + 1)
    lower = max(sizes_tried, key=lambda n: merit(n, 0))
    upper = max(sizes_tried, key=lambda n: merit(0, n))
    pairs = [*((lower, n) for n in sizes_tried), *((n, upper) for n in sizes_tried)]
    lower, upper = max(pairs, key=lambda pair: merit(*pair))
    if np.isfinite(merit(lower + (lower > 0), upper + (upper > 0))):
        lower, upper = lower + (lower > 0), upper + (upper > 0)
    return knots_of(lower, upper)[len(typical) :]
