"""What a regression is fitted to: rows of predictors, their counts and any design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from sklearn_da._core.canonical_order import Order, canonical_order
from sklearn_da._core.survey import SurveyDesign, dense
from sklearn_da._core.thresholds import MIN_RANKS
from sklearn_da._regression.model.predictor import Predictor
from sklearn_da._utils.arrays import sum_by, whole_if_possible
from sklearn_da._utils.caching import cached_property
from sklearn_da._utils.typing import Array, Floats


@dataclass(frozen=True)
class Sample:
    """What a regression is fitted to. Without a `design`, patients are independent."""

    predictors: list[Predictor]
    counts: Array
    design: SurveyDesign | None = None

    def with_classes(self, numbers: Array) -> Self:
        """Give each class its number in a new table; -1 leaves it out."""
        member = (numbers[:, None] == np.arange(numbers.max() + 1)).astype(int)
        design = self.design and self.design.merged(classes=numbers)
        return replace(self, counts=self.counts @ member, design=design)

    @cached_property
    def patients(self) -> Array:
        """The counts without survey weights."""
        if self.design is None:
            return self.counts
        return whole_if_possible(self.design.unweighted)

    def take(self, rows: Array) -> Self:
        """Keep the rows at some positions. Every sampling unit stays in the design."""
        return replace(
            self,
            predictors=[predictor.take(rows) for predictor in self.predictors],
            counts=self.counts[rows],
            design=self.design and self.design.restricted(rows),
        )

    def alone(self, column: int) -> Self:
        """Return the table of one predictor, in the form that it has here."""
        sample = replace(self, predictors=[self.predictors[column]])
        return sample.by_profile() if self.predictors[column].values is None else sample

    def within(self, column: int, level: int) -> Self:
        """Keep the patients at one level of a predictor, which then has no levels."""
        subgroup = self.take(np.flatnonzero(self.predictors[column].codes == level))
        predictors = list(subgroup.predictors)
        by = predictors[column]
        predictors[column] = Predictor(np.zeros_like(by.codes), 1)
        if by.values is not None and level < by.n_ranks:
            # A measurement still varies within its bin, and could confound the others.
            weights = subgroup.counts.sum(axis=1)
            predictors[column] = by.within_bin(level, weights)
        return replace(subgroup, predictors=predictors)

    def outside(self, column: int, levels: list[int]) -> Self:
        """Leave out the patients at some levels of a predictor."""
        return self.take(
            np.flatnonzero(~np.isin(self.predictors[column].codes, levels))
        )

    def without(self, columns: list[int]) -> Self:
        """Leave some predictors out. Each keeps its place, with a single level."""
        constant = Predictor(np.zeros(len(self.counts), np.int8), 1)
        return replace(
            self,
            predictors=[
                constant if j in columns else p for j, p in enumerate(self.predictors)
            ],
        )

    def together(self) -> Self:
        """Make all the predictors one, in which each ordered one is a slope."""
        terms = [
            p.basis() @ p.slope_columns() if p.n_ranks > 2 else dense(p.basis())[:, 1:]
            for p in self.predictors
        ]
        ones = np.ones(len(self.counts), np.int8)
        whole = Predictor(0 * ones, 1, columns=np.column_stack([ones, *terms]))
        return replace(self, predictors=[whole])

    def read_at(self, readings: Mapping[int, Floats]) -> Self:
        """Make the first coefficients of some curves their heights at some values."""
        predictors = list(self.predictors)
        for j, points in readings.items():
            predictors[j] = predictors[j].read_at(points)
        return replace(self, predictors=predictors)

    def with_apart(self, column: int, levels: list[int]) -> Self:
        """Add a predictor that takes up whatever effects some levels of one have."""
        numbers = np.zeros(self.predictors[column].size, int)
        numbers[levels] = 1 + np.arange(len(levels))
        apart = Predictor(numbers[self.predictors[column].codes], 1 + len(levels))
        return replace(self, predictors=[*self.predictors, apart])

    def with_products(self, by: int, columns: list[int]) -> Self:
        """Return some predictors' products with one, then those, and then that one."""
        modifier, mains = self.predictors[by], [self.predictors[j] for j in columns]
        interactions = [predictor.times(modifier) for predictor in mains]
        if modifier.values is not None:
            # The products span the steps of its bins. Unless those are in the null
            # model too, a test of the products would also test the shape of its curve.
            mains.append(Predictor(modifier.codes, modifier.size))
        return replace(self, predictors=[*interactions, *mains, modifier])

    def canonical(self) -> "Canonical":
        """Order the rows, levels and predictors by the counts, and not by their names.

        The same patients then get the same random numbers.
        """
        predictors = self.predictors
        is_ordered = [
            p.n_ranks >= MIN_RANKS or p.values is not None or p.columns is not None
            for p in predictors
        ]
        ties = np.zeros(len(self.counts))  # Within a profile, rows differ in values.
        for values in (p.values for p in predictors if p.values is not None):
            values = np.nan_to_num(values)
            ties += values / (values.std() or 1)
        order = canonical_order(
            np.array([p.codes for p in predictors]).T,
            [p.size for p in predictors],
            self.patients.astype(np.float32),  # Sums in another order round otherwise.
            is_ordered,
            ties,
        )
        # A missing level stays last.
        levels = [
            found[np.argsort(found >= p.n_recorded, kind="stable")]
            for p, found in zip(predictors, order.levels, strict=True)
        ]
        ordered = [predictors[j].recoded(np.argsort(levels[j])) for j in order.columns]
        sample = replace(self, predictors=ordered).take(order.profiles)
        return Canonical(sample, order._replace(levels=levels))

    def profiles(self) -> tuple[Array, Array]:
        """Return each row's profile, which is its set of levels, and a row of each."""
        keys = np.zeros(len(self.counts), np.intp)
        for predictor in self.predictors:
            if keys.max() > 2**31:  # Renumber before the keys could overflow.
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * predictor.size + predictor.codes
        _, examples, rows = np.unique(keys, return_index=True, return_inverse=True)
        return rows, examples

    def by_profile(self) -> Self:
        """Add up the rows that have the same levels, or return this sample if none do.

        A measurement gets the mean of its rows' values, and of their columns.
        """
        rows, examples = self.profiles()
        if len(examples) == len(rows):
            return self
        weights = self.counts.sum(axis=1)
        shares = weights / np.bincount(rows, weights)[rows]
        mean = sparse.csr_array((shares, (rows, np.arange(len(rows)))))
        predictors = [p.take(examples) for p in self.predictors]
        for j, by_row in enumerate(self.predictors):
            if by_row.values is not None or by_row.columns is not None:
                values = None if by_row.values is None else mean @ by_row.values
                predictors[j] = predictors[j]._replace(
                    values=values, columns=mean @ by_row.basis()
                )
        counts = sum_by(rows, self.counts, len(examples))
        design = self.design and self.design.merged(rows)
        return replace(self, predictors=predictors, counts=counts, design=design)


class Canonical(NamedTuple):
    """A `sample` whose parts are those of another in this `order`."""

    sample: Sample
    order: Order

    @property
    def places(self) -> Array:
        """Where each of the other's predictors is."""
        return np.argsort(self.order.columns)

    def restore(self, sample: Sample) -> Sample:
        """Give a sample like this one the other's order of predictors and levels."""
        pairs = zip(self.places, self.order.levels, strict=True)
        predictors = [sample.predictors[k].recoded(levels) for k, levels in pairs]
        return replace(sample, predictors=predictors)


class Imputations(NamedTuple):
    """How to make each completed `table` and, for independent patients, their sum.

    They are made when asked for, as together they would fill the memory. If nothing is
    imputed there is one table, and no sum.
    """

    n_tables: int
    table: Callable[[int], Sample]
    stacked: Callable[[], Sample] | None

    def map(self, change: Callable[[Sample], Sample]) -> "Imputations":
        """Make one change to every sample."""
        n_tables, table, stacked = self
        return Imputations(
            n_tables,
            lambda k: change(table(k)),
            None if stacked is None else lambda: change(stacked()),
        )
