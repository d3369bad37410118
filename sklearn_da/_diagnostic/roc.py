"""How well does a graded test tell the diseased from the healthy?"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from sklearn_da._core.area import Area, area_inference, delong
from sklearn_da._core.counts import Counts, SurveyCounts
from sklearn_da._core.sampling import warn_of_unequal_clusters
from sklearn_da._core.study import Study
from sklearn_da._diagnostic.measures import COUNTS
from sklearn_da._diagnostic.results import (
    Patterns,
    Results,
    choose_columns,
    count_left_out,
    for_test,
    named_column,
)
from sklearn_da._table.bins.means import ONLY_BINS
from sklearn_da._table.column import Column
from sklearn_da._table.rules.labels import number_key, why_not_numbers
from sklearn_da._table.tally import Tally, check_cells
from sklearn_da._utils.messages import check_option, listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da.exceptions import BinnedWarning

_MAX_CUMULATED = 20_000_000  # Entries times cut-offs under a design: under 1 GB.
_AREA_COLUMNS = ["estimate", "ci_low", "ci_high", "p_value", "std_error", "patients"]


@dataclass(frozen=True)
class Grades:
    """A test's column in the finest table, and each row's rank from the healthy end.

    A missing result has the rank -1. The test is `binned` if its values are not kept.
    """

    column: Column
    ranks: Array
    levels: Any
    binned: bool

    @classmethod
    def read(cls, tally: Tally, test: Hashable, higher: Any) -> Self:
        """Read a user's arguments; `higher` may map each test to its direction."""
        column = named_column(tally, test, "test")
        higher = for_test(tally, column, higher, "higher", default=True)
        if not isinstance(higher, bool | np.bool_):
            raise ValueError(
                "higher must be True or False, or a dict of those by test; got "
                f"{higher!r}."
            )
        is_cut = column.name in tally.bins
        values = tally.values_of(column.name) if is_cut else None
        column = tally.finest.column(column.name)
        if values is not None:
            if (grid := tally.finest.grids.get(column.name)) is not None:
                values = grid.cutoffs(values, bool(higher))
                tally.warn_if_coarse()
            column = _as_column(column.name, values)
        n_ranks = len(column.values) - column.has_missing
        # Text that reads as numbers, as "10" and "9" do, could also be codes.
        ranked = is_cut or tally.is_ranked(column) or column.present == [False, True]
        if not n_ranks or not ranked:
            if (advice := why_not_numbers(column.present)) is not None:
                raise ValueError(f"The test {column.name!r} is not numeric. {advice}")
            raise ValueError(
                f"The test {column.name!r} has the results {listed(column.present)}, "
                "which have no order. Give numbers, or "
                "pandas.Categorical(results, grades, ordered=True)."
            )
        if not is_cut:
            tally.check_order(column)
        ranks = column.codes if higher else n_ranks - 1 - column.codes
        levels = column.values[:n_ranks]
        if not is_cut:  # As they were written down, whatever their precision since.
            levels = [number_key(v) if type(v) is float else v for v in levels]
        return cls(
            column,
            np.where(column.codes < n_ranks, ranks, -1),
            levels if higher else levels[::-1],
            is_cut and values is None,
        )

    @property
    def results(self) -> Results:
        """The results, as split at the lowest cut-off."""
        return Results(self.column, self.ranks > 0, self.ranks == 0)


def _as_column(name: Hashable, values: Floats) -> Column:
    """Return numbers as the column that a fit without bins would have."""
    distinct, codes = np.unique(values, return_inverse=True)
    known = distinct[~np.isnan(distinct)]
    is_whole = np.abs(known).max(initial=0) < 2**53 and not (known % 1).any()
    levels = (known.astype(int) if is_whole else known).tolist()
    return Column(name, codes, levels + [None] * (len(distinct) - len(known)))


def warn_if_binned(graded: list[Grades]) -> None:
    """Warn of the tests whose values were not kept."""
    if binned := [grades.column.name for grades in graded if grades.binned]:
        warn(
            f"The ROC curve of {listed(binned)} has a point only for each bin, and its "
            f"area is usually too small. {ONLY_BINS}",
            BinnedWarning,
        )


def roc_points(study: Study, test: Hashable, higher: bool) -> list[Floats]:
    """Return the false and the true positive rates at each cut-off, and at none."""
    grades, diseased = Grades.read(study.tally, test, higher), study.disease_or_raise()
    known, counts = grades.ranks >= 0, study.tally.finest.counts
    rates = []
    for state in (~diseased, diseased):
        by_rank = np.bincount(grades.ranks[known], counts[known] @ state)
        onward = np.append(by_rank[::-1].cumsum()[::-1], 0)
        rates.append(onward / (onward[0] or np.nan))
    return rates


def roc(study: Study, test: Hashable, by: Any, higher: Any) -> pd.DataFrame:
    """Return the table of `accuracy.roc`."""
    diseased, grades = study.disease_or_raise(), Grades.read(study.tally, test, higher)
    warn_if_binned([grades])
    study.sampling.warn()
    study = study.finest
    tally = study.tally
    patterns = Patterns(tally, choose_columns(tally, by, "by", [grades.column]))
    left_out = count_left_out(tally, [grades.results])
    n_ranks, known = len(grades.levels), grades.ranks >= 0
    check_cells(len(patterns) * n_ranks, 2)
    places = patterns.of_profile.astype(np.intp) * n_ranks + np.maximum(grades.ranks, 0)
    kinds = [(known, diseased), (known, ~diseased)]
    counts = _cumulated(
        study.sampling.add_up(places, kinds, len(patterns) * n_ranks), n_ranks
    )

    table = pd.DataFrame(
        counts.patients.T, patterns.index(grades.levels, "cutoff"), COUNTS
    )
    table = table.astype(tally.patients.dtype)
    for name, hits, misses in (("sensitivity", 0, 2), ("specificity", 3, 1)):
        table[[name, f"{name}_low", f"{name}_high"]] = counts.share(
            [hits], [misses], study.alpha
        ).T
    table.attrs["n_left_out"] = left_out
    return table


def _cumulated(by_rank: Counts, n_ranks: int) -> Counts:
    """Turn the diseased and healthy at each rank into tp, fp, fn and tn from it up."""
    if not isinstance(by_rank, SurveyCounts):
        values = by_rank.values.reshape(2, -1, n_ranks)
        onward = values[..., ::-1].cumsum(axis=2)[..., ::-1]
        return Counts(np.vstack([onward, onward[..., :1] - onward]).reshape(4, -1))
    design, size = by_rank.design, by_rank.values.size
    if max(design.totals.nnz, size) * n_ranks > _MAX_CUMULATED:
        raise ValueError(
            f"Under a design, the intervals at {n_ranks:,} cut-offs would take too "
            "much "
            "memory. Round the results, or give them bins."
        )
    each, onward = sparse.eye_array(size // n_ranks), np.tri(n_ranks)
    sums = sparse.hstack([sparse.kron(each, onward), sparse.kron(each, 1 - onward)])
    return SurveyCounts.of(design.regrouped(sparse.csr_array(sums), 1), (4, size // 2))


def auc(
    study: Study, tests: Any, by: Any, higher: Any, method: str = "auto"
) -> pd.DataFrame:
    """Return the table of `accuracy.auc`."""
    check_option("method", method, ("auto", "delong"))
    tally, diseased = study.tally, study.disease_or_raise()
    if isinstance(tests, Hashable) and tests in tally.names:
        tests = [tests]
    columns = choose_columns(tally, [] if tests is None else tests, "tests", [])
    names = [column.name for column in columns]
    if not names or (len(names) == 2 and "difference" in names):
        raise ValueError(
            "tests must name one or more columns, and of two none 'difference'; got "
            f"{tests!r}."
        )
    graded = [Grades.read(tally, name, higher) for name in names]
    warn_if_binned(graded)
    study.sampling.warn()
    warn_of_unequal_clusters(study.sampling.design)
    study = study.finest
    tally = study.tally
    patterns = Patterns(tally, choose_columns(tally, by, "by", columns))
    left_out = count_left_out(tally, [grades.results for grades in graded])

    counts = np.column_stack(
        [tally.counts @ ~diseased, tally.counts @ diseased]
    ).astype(float)
    patients, design = tally.patients.sum(axis=1), study.sampling.design
    design = design and design.merged(classes=diseased.astype(int))

    def row(compared: list[Grades], profiles: Array) -> list[float]:
        """Return the area of one test, or the difference of two."""
        for grades in compared:
            profiles = profiles[grades.ranks[profiles] >= 0]
        table = counts[profiles]
        if not (table[:, 0].any() and table[:, 1].any()):
            return [*[np.nan] * 5, patients[profiles].sum()]
        ranks = [grades.ranks[profiles] for grades in compared]
        units = design and design.restricted(profiles)
        if len(ranks) == 1:
            found = area_inference(ranks[0], table, units, study.alpha, method)
        else:
            first, second = (Area.of(each, table) for each in ranks)
            found = delong(first.minus(second), units, study.alpha, 0.0)
        return [*found, patients[profiles].sum()]

    wanted = {grades.column.name: [grades] for grades in graded}
    if len(graded) == 2:
        wanted["difference"] = graded
    rows = [
        row(compared, profiles)
        for profiles in patterns.members()
        for compared in wanted.values()
    ]
    table = pd.DataFrame(rows, patterns.index(list(wanted), "test"), _AREA_COLUMNS)
    binned = [any(grades.binned for grades in compared) for compared in wanted.values()]
    table["binned"] = binned * len(patterns)
    table.attrs["n_left_out"] = left_out
    return table
