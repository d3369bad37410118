"""Cross-validation on a table, with folds drawn from its counts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
from scipy.special import xlogy

from sklearn_da._core.area import Area, ranks_of
from sklearn_da._core.resampling import random_tables
from sklearn_da._core.survey import SurveyDesign
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Array, Floats, Random

N_FOLDS = 5  # scikit-learn's default.
_FEW_PATIENTS = 2_000  # Below this the luck of the folds matters, so they are repeated.


def folds(counts: Array, rng: Random) -> Iterator[Array]:
    """Deal the patients of each class into folds of nearly equal size.

    What is left of a fractional count goes to one fold, as a patient would.
    """
    whole = np.floor(counts).astype(np.int64)
    dealt = np.zeros((N_FOLDS, *counts.shape), counts.dtype)
    start = 0
    for j, column in enumerate(whole.T):
        rows, total = np.flatnonzero(column), column.sum()
        sizes = np.roll((total + np.arange(N_FOLDS)[::-1]) // N_FOLDS, start)
        start += int(total % N_FOLDS)
        if len(rows) == 1:
            dealt[:, rows[0], j] = sizes
        elif len(rows):
            dealt[:, rows, j] = random_tables(column[rows], sizes, 1, rng)[0].T
    if counts.dtype.kind != "i":
        owner = rng.choice(N_FOLDS, counts.shape)
        dealt += (counts - whole) * (owner == np.arange(N_FOLDS)[:, None, None])
    return (fold for fold in dealt if 0 < fold.sum() < counts.sum())


def unit_folds(design: SurveyDesign, rng: Random) -> Iterator[SurveyDesign]:
    """Deal whole units into folds, and yield the design of what each fold leaves."""
    # Sorted by their contents, the units get folds that do not depend on their names.
    keys = design.patients @ np.random.default_rng(0).random(design.totals.shape[1])
    weights = design.totals.sum(axis=1)
    order = np.lexsort([(weights / weights.max()).round(9), keys.round(9)])
    order = order[rng.permutation(len(order))]
    ends = np.empty(len(order))
    ends[order] = np.cumsum(design.repeats[order])
    for fold in range(N_FOLDS):
        # The repeats of a unit lie in a row, and every fifth of all is in this fold.
        held = (ends + fold) // N_FOLDS - (ends - design.repeats + fold) // N_FOLDS
        train = replace(design, repeats=np.maximum(design.repeats - held, 0))
        if 0 < train.counts.sum() < design.counts.sum() * (1 - 1e-12):
            yield train


def _splits(
    counts: Array, design: SurveyDesign | None, rng: Random
) -> Iterator[tuple[Array, Array, SurveyDesign | None]]:
    """Yield the counts to train on, those to test on, and the design of the first."""
    if design is None:
        for test in folds(counts, rng):
            yield np.maximum(counts - test, 0), test, None
    else:
        for train in unit_folds(design, rng):
            yield train.counts, np.maximum(counts - train.counts, 0), train


def cross_validate(
    counts: Array,
    models: list[Callable[[Array, Array, SurveyDesign | None], Floats]],
    diseased: Array | None,
    rng: Random,
    design: SurveyDesign | None = None,
) -> Floats:
    """Return the log loss and the AUC of each model, as a row.

    A model takes some rows with their training counts and design, and predicts every
    profile. The AUC is that of the diseased classes, or else the mean of each
    against the rest.
    """
    targets = np.eye(counts.shape[1], dtype=bool) if diseased is None else [diseased]
    loss, (won, pairs) = np.zeros(len(models)), np.zeros((2, len(models), len(targets)))
    repeats = 2 if counts.sum() < _FEW_PATIENTS else 1
    splits = chain.from_iterable(_splits(counts, design, rng) for _ in range(repeats))
    for train, test, units in progress(splits, repeats * N_FOLDS, "Cross-validating"):
        rows = np.flatnonzero(train.any(axis=1))
        for m, model in enumerate(models):
            proba = model(rows, train[rows], units and units.restricted(rows))
            loss[m] -= xlogy(test, proba).sum()
            for t, target in enumerate(targets):
                states = np.column_stack([test @ ~target, test @ target]) * 1.0
                if n_pairs := states.sum(axis=0).prod():
                    area = Area.of(ranks_of((proba @ target).round(12)), states)
                    won[m, t] += n_pairs * area.estimate
                    pairs[m, t] += n_pairs
    scored = pairs[0] > 0
    auc = (won[:, scored] / pairs[:, scored]).mean(axis=1) if scored.any() else np.nan
    return np.column_stack(
        [loss / counts.sum() / repeats, np.broadcast_to(auc, len(loss))]
    )
