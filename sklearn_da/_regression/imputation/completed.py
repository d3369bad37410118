"""The completed tables, kept as one table and the values that were drawn for each."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sklearn_da._regression.model.sample import Imputations, Sample
from sklearn_da._utils.typing import Array


class Completed:
    """Some `samples` that differ only in the rows that `lack` each imputed column."""

    def __init__(self, samples: Iterator[Sample], lack: dict[int, Array]) -> None:
        self._lack, self._drawn = lack, []
        for sample in samples:
            self._drawn.append({j: sample.predictors[j].take(lack[j]) for j in lack})
        self._sample = sample

    def imputations(self) -> Imputations:
        """Return the means to make them again."""
        stacked = self._sum if self._sample.design is None else None
        return Imputations(len(self._drawn), self._table, stacked).map(_compact)

    def _table(self, k: int) -> Sample:
        predictors = list(self._sample.predictors)
        for j, drawn in self._drawn[k].items():
            codes, values = predictors[j].codes.copy(), predictors[j].values
            codes[self._lack[j]] = drawn.codes
            if values is not None:
                values = values.copy()
                values[self._lack[j]] = drawn.values
            predictors[j] = predictors[j]._replace(codes=codes, values=values)
        return replace(self._sample, predictors=predictors)

    def _sum(self) -> Sample:
        """Return the sum of the tables, in which a complete patient needs one row."""
        lacks, n_tables = np.any([*self._lack.values()], axis=0), len(self._drawn)
        parts = [self._sample.take(~lacks)]
        parts += [self._table(k).take(lacks) for k in range(n_tables)]
        predictors = []
        for versions in zip(*(part.predictors for part in parts), strict=True):
            codes, values = np.concatenate([one.codes for one in versions]), None
            if versions[0].values is not None:
                values = np.concatenate([one.scores for one in versions])
            predictors.append(versions[0]._replace(codes=codes, values=values))
        counts = [n_tables * parts[0].counts, *(part.counts for part in parts[1:])]
        return Sample(predictors, np.vstack(counts))


def _compact(sample: Sample) -> Sample:
    has_values = any(p.values is not None for p in sample.predictors)
    return sample if has_values else sample.by_profile()
