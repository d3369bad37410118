"""The logistic regression against which a model is compared, with a fair start."""

from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_da._table.bins.cut_points import MANY_VALUES
from sklearn_da._table.column import Column, merge_levels
from sklearn_da._utils.typing import Array, Floats

_MAX_DENSE = 200  # One-hot columns up to which an array is the quicker.


class Features(NamedTuple):
    """The codes of the categories and the values of the numbers, a row a patient."""

    categories: Array
    numbers: Floats

    @classmethod
    def read(
        cls, columns: list[Column], cut: Collection[Hashable], case_sensitive: bool
    ) -> "Features":
        """Read the predictors. Those that the model would `cut` may be held as text.

        A few distinct numbers may be grades or codes, so they enter in both ways.
        """
        categories, numbers = [], []
        for column in columns:
            column, named = column.in_days() or column.compact(), column.name in cut
            values = (
                column.numbers(text=named) if named or column.order is None else None
            )
            n_values = (
                0 if values is None else len(np.unique(values[np.isfinite(values)]))
            )
            if values is not None and n_values > 2:
                finite = values[np.isfinite(values)]
                values = np.clip(values, finite.min(), finite.max())
                numbers.append(np.append(values, np.nan)[column.codes])
            if n_values <= MANY_VALUES:
                categories.append(
                    merge_levels(column, column.levels(), case_sensitive)[0].codes
                )
        n_rows = len(columns[0].codes)
        return cls(
            np.reshape(categories, (-1, n_rows)).T, np.reshape(numbers, (-1, n_rows)).T
        )

    def predict(
        self, train: Array, test: Array, y: Array, weights: Floats | None
    ) -> Floats:
        """Fit to the outcomes of the `train` rows, and predict the `test` rows."""
        rows, blocks = np.append(train, test), []
        if self.categories.size:
            encoder = OneHotEncoder(handle_unknown="ignore").fit(self.categories[train])
            blocks.append(sparse.csr_array(encoder.transform(self.categories[rows])))
        if self.numbers.size:
            imputer = SimpleImputer(
                strategy="median", add_indicator=True, keep_empty_features=True
            )
            filled = np.asarray(
                imputer.fit(self.numbers[train]).transform(self.numbers[rows])
            )
            values, flags = np.split(filled, [self.numbers.shape[1]], axis=1)
            scaler = StandardScaler().fit(values[: len(train)], sample_weight=weights)
            blocks.append(
                sparse.csr_array(np.hstack([scaler.transform(values), flags]))
            )
        X = sparse.csr_array(sparse.hstack(blocks))
        if X.shape[1] <= _MAX_DENSE:
            X = X.toarray()
        model = LogisticRegression(max_iter=1_000).fit(X[: len(train)], y, weights)
        return model.predict_proba(X[len(train) :])
