"""Predicting for new patients, by the profiles that they match."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_da._table.column import Column
from sklearn_da._table.grouping import spread
from sklearn_da._table.inputs.arguments import read_predictors
from sklearn_da._table.matching import Match, Unseen, match, share_correct
from sklearn_da._table.plausibility import Usual
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed
from sklearn_da._utils.parameters import check_parameters
from sklearn_da._utils.typing import Array, Floats


class ProfilePredictor(ClassifierMixin, BaseEstimator, ABC):
    """A classifier that reads new patients by the rules of a table."""

    handle_missing: str

    @property
    @abstractmethod
    def _unseen(self) -> Unseen:
        """What becomes of a level that the fit never saw."""

    @property
    @abstractmethod
    def _usual(self) -> Usual | None:
        """What the patients of the fit were like."""

    @property
    def _by_value(self) -> Collection[int]:
        """The positions of the cut columns that enter by their values."""
        return ()

    @property
    @abstractmethod
    def _tally(self) -> Tally:
        """The table whose levels, bins and profiles are known."""

    @abstractmethod
    def _proba(self, found: Match) -> Floats:
        """Return the probabilities of the classes for each distinct row."""

    def _check_probabilities(self) -> None:
        """Warn if the probabilities are far off, though the likeliest class is not."""

    def predict(self, X: Any) -> Array:
        """Predict the most probable class.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_rows,)
            Labels from `classes_`; the first one in a tie.
        """
        found = self._match(X)
        return spread(self.classes_[self._proba(found).argmax(axis=1)], found.groups)

    def predict_proba(self, X: Any) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
            Probabilities, in the order of `classes_`.
        """
        found = self._match(X)
        self._check_probabilities()
        return spread(self._proba(found), found.groups)

    def predict_log_proba(self, X: Any) -> Floats:
        """Predict the logarithm of the probability of each class.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
            Log probabilities, in the order of `classes_`.
        """
        found = self._match(X)
        self._check_probabilities()
        return spread(np.log(self._proba(found)), found.groups)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of :meth:`predict`.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.
        y : array-like of shape (n_rows,)
            Their outcomes, spelled as in the fit.
        sample_weight : array-like of shape (n_rows,), optional
            Frequencies.

        Returns
        -------
        float
            The share of patients whose class is predicted.
        """
        found = self._match(X)
        predicted = spread(self._proba(found).argmax(axis=1), found.groups)
        return share_correct(predicted, y, sample_weight, self._tally)

    def _columns_of(self, X: Any) -> list[Column]:
        check_is_fitted(self)
        check_parameters(self)
        columns, named = read_predictors(X)
        self._check_columns(columns, named)
        return columns

    def _match(self, X: Any) -> Match:
        columns = self._columns_of(X)
        options = self.handle_missing, getattr(self, "handle_unknown", None)
        return match(
            self._tally, columns, self._unseen, *options, self._usual, self._by_value
        )

    def _check_columns(self, columns: list[Column], named: bool) -> None:
        tally = self._tally
        names = [column.name for column in columns]
        if (names, named) == (tally.names, tally.named):
            return
        # An empty stand-in gets scikit-learn's own messages for every kind of frame.
        empty = pd.DataFrame(columns=names) if named else np.empty((0, len(names)))
        validate_data(self, empty, reset=False, skip_check_array=True)
        if named and tally.named:  # scikit-learn compares names only if they are text.
            raise ValueError(
                f"X has the columns {listed(names, 30)}, but the fit had "
                f"{listed(tally.names, 30)}. Give the same columns in the same order."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags
