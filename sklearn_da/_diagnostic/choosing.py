"""Which cut-off should a graded test have, and how well will it do in new patients?"""

from collections.abc import Hashable
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sklearn_da._core.area import Area
from sklearn_da._core.counts import Counts, SurveyCounts, proportion
from sklearn_da._core.study import Study, remembered
from sklearn_da._core.thresholds import CUTOFF_CASES, CUTOFF_DRAWS
from sklearn_da._diagnostic.optimism import (
    Goal,
    draw_within_classes,
    optimism,
    rates_of,
)
from sklearn_da._diagnostic.results import Results, count_left_out, named_column
from sklearn_da._diagnostic.roc import Grades, warn_if_binned
from sklearn_da._map.bootstrap import draw_units
from sklearn_da._table.bins.cut_points import roundest
from sklearn_da._table.bins.requests import bin_names, span_name
from sklearn_da._table.rules.labels import as_number
from sklearn_da._table.tally import Tally
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import warn
from sklearn_da._utils.parameters import check_share, make_rng
from sklearn_da._utils.progress import progress
from sklearn_da._utils.typing import Floats
from sklearn_da.exceptions import SparseTableWarning, SuspectDataWarning


class Chosen(NamedTuple):
    """The `table` of `accuracy.choose_cutoff`, and the `results` that it gives.

    Those are marks on the finest table. `positive` is how a user would ask for them.
    """

    table: pd.DataFrame
    results: Results
    positive: Any
    n_left_out: float

    def frame(self) -> pd.DataFrame:
        """Return the table as users get it."""
        table = self.table.copy()
        table.attrs = {"positive": copy(self.positive), "n_left_out": self.n_left_out}
        return table


def choose_cutoff(
    study: Study, test: Hashable, sensitivity: Any, specificity: Any, higher: Any
) -> Chosen:
    """Check the arguments of `accuracy.choose_cutoff`, and answer it."""
    if sensitivity is not None and specificity is not None:
        raise ValueError(
            "Give a sensitivity or a specificity to reach, and not both: one cut-off "
            "cannot be held to two."
        )
    for name, goal in ("sensitivity", sensitivity), ("specificity", specificity):
        if goal is not None and (isinstance(goal, bool) or goal != 1):
            check_share(name, goal)
    if not isinstance(higher, bool | np.bool_):
        raise ValueError(f"higher must be True or False; got {higher!r}.")
    column = named_column(study.tally, test, "test")
    return _chosen(study, column.name, Goal(sensitivity, specificity), bool(higher))


@remembered
def _chosen(study: Study, test: Hashable, goal: Goal, higher: bool) -> Chosen:
    diseased, grades = study.disease_or_raise(), Grades.read(study.tally, test, higher)
    warn_if_binned([grades])
    study.sampling.warn()
    finest, ranks, known = study.finest, grades.ranks, grades.ranks >= 0
    left_out = count_left_out(finest.tally, [grades.results])
    states = np.column_stack([~diseased, diseased])
    table = sum_by(
        ranks[known], finest.tally.counts[known] @ states, len(grades.levels)
    )
    if len(table) < 2 or not table.any(axis=0).all():
        raise ValueError(
            f"A cut-off needs two or more results of {test!r}, and both diseased and "
            "healthy patients who have one."
        )
    if not 0 < (k := goal.best(rates := rates_of(table))) < len(table):
        raise ValueError(
            f"No cut-off of {test!r} reaches that, but for calling every patient "
            f"{'negative' if k else 'positive'}. Ask for less, or check higher."
        )
    if (finest.tally.patients[known] @ states).sum(axis=0).min() < CUTOFF_CASES:
        fact = (
            f"With under {CUTOFF_CASES} diseased or healthy patients, the confidence "
            f"interval of the cut-off of {test!r} is itself too narrow."
        )
        warn(fact, SparseTableWarning, fact)

    if Area.of(np.arange(len(table)), table).estimate < 0.5:
        side, other = ("higher", "lower") if higher else ("lower", "higher")
        warn(
            f"The diseased tend to have {other} results of {test!r}, but {side} ones "
            f"were taken as positive. If that is not meant, set higher={not higher}.",
            SuspectDataWarning,
        )

    rng, design = make_rng(study.random_state), finest.sampling.design
    drawn = draw_within_classes(table, CUTOFF_DRAWS, rng)
    if design is not None:
        drawn = draw_units(
            design.merged(ranks, diseased.astype(int)), CUTOFF_DRAWS, rng
        )
    gains, cutoffs = optimism(table, progress(drawn, CUTOFF_DRAWS, "Resampling"), goal)
    tails = [study.alpha / 2, 1 - study.alpha / 2]
    ends = np.quantile(cutoffs.clip(1, len(table) - 1), tails, method="inverted_cdf")

    number, positive = _cutoff(study.tally, grades, k, higher)
    limits = sorted(_cutoff(study.tally, grades, end, higher)[0] for end in ends)
    rows = [[number, min(limits[0], number), max(limits[1], number), number]]
    results = Results(grades.column, ranks >= k, known & (ranks < k))
    kinds = [
        (r, s)
        for r in (results.positive, results.negative)
        for s in (diseased, ~diseased)
    ]
    cells = finest.sampling.add_up(np.zeros(len(ranks), int), kinds)
    for rate, gain, sides in zip(
        rates[:, k], gains, [([0], [2]), ([3], [1])], strict=True
    ):
        corrected = float(np.clip(rate - gain, 0, 1))
        rows.append([*_with_limits(corrected, cells.sums(*sides), study.alpha), rate])
    index = pd.Index(["cutoff", "sensitivity", "specificity"], name="measure")
    columns = ["estimate", "ci_low", "ci_high", "apparent"]
    return Chosen(pd.DataFrame(rows, index, columns), results, positive, left_out)


def _with_limits(share: float, counts: Counts, alpha: float) -> Floats:
    """Give a share the interval that it would have, were it seen in these patients."""
    size, method = counts.values.sum(axis=0), "wilson"
    if isinstance(counts, SurveyCounts):
        size, method = counts.effective_patients(alpha), "exact"
    return proportion(share * size, (1 - share) * size, alpha, method)[:, 0]


def _cutoff(tally: Tally, grades: Grades, k: int, higher: bool) -> tuple[float, Any]:
    """Return the number that parts rank k from the one before, and the positive result.

    Of the numbers that part them, it is the roundest.
    """
    name, (negative, first) = grades.column.name, grades.levels[k - 1 : k + 1]
    if name not in tally.bins and not grades.column.is_numeric:
        number = as_number(first)
        return np.nan if number is None else number, list(grades.levels[k:])
    if grades.binned or name in tally.finest.grids:  # Counts are exact only at an edge.
        upper = k if higher else len(grades.levels) - k
        edge = Grades.read(tally, name, True).levels[upper]
        if grades.binned:
            edge = tally.bins[name][bin_names(tally.bins[name]).index(edge) - 1]
        return edge, span_name(edge, None) if higher else span_name(None, edge)
    sign = 1 if higher else -1
    low, high = np.nan_to_num([sign * float(negative), sign * float(first)])
    number = (
        sign * min(roundest(low, high), key=lambda x: abs(x - low / 2 - high / 2)) + 0.0
    )
    return number, span_name(number, None).replace(">", ">" if higher else "<")
