"""The scikit-learn estimator, which wires counting, fitting and predicting together."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sklearn_da._fitting import fit_map
from sklearn_da._geometry import best_points
from sklearn_da._inference.statistics import degrees_of_freedom
from sklearn_da._messages import listed
from sklearn_da._models.logistic import Logistic, fit_main_effects
from sklearn_da._parameters import check_parameters
from sklearn_da._report_methods import ReportMethods
from sklearn_da._storage import stamp, unstamp
from sklearn_da._table.column import Column
from sklearn_da._table.grouping import spread
from sklearn_da._table.matching import Match, match, share_correct
from sklearn_da._table.outcome import declared_classes
from sklearn_da._table.profile_table import ProfileTable
from sklearn_da._table.reading import read_predictors
from sklearn_da._table.records import Records, pool
from sklearn_da._table.tally import count, warn_many_levels
from sklearn_da._typing import Array, Floats


class DistanceAssociation(
    ReportMethods,
    ClassNamePrefixFeaturesOutMixin,
    ClassifierMixin,
    TransformerMixin,
    BaseEstimator,
):
    """Map, test and predict an outcome from patients' profiles.

    Patients are counted into a table of profiles (combinations of covariates and test
    results) by outcome. Each profile and each outcome becomes a point, and::

        log expected = intercept + row effect + column effect - squared distance

    The defaults are the method of Vera and Roldán-Nofuentes.

    Parameters
    ----------
    n_components : int, optional
        Axes of the map. The default, and the most, is ``min(n_profiles, n_classes) -
        1``, which is exact. Fewer are fitted by maximum likelihood.
    shrinkage : "auto" or float, optional
        Pull small profiles toward a logistic model, whose weight in patients is given
        or estimated. Use ``"auto"`` to predict. Tests and intervals do not change.
    zero_correction : float, default=0.5
        Added to every cell if any is zero. With 0, a result that needs it raises.
    bins : dict, optional
        Cut points by column, closed on the left, as in ``{"age": [50, 65]}``.
    handle_missing : {"category", "drop", "error"}, default="category"
        Whether a missing predictor is a level of its own, leaves the row out of the
        fit (it is then predicted as unseen), or is refused.
    handle_unknown : {"fallback", "error"}, default="fallback"
        Whether an unseen profile is predicted by the logistic model, or refused.
    case_sensitive : bool, default=False
        Whether labels that differ only in letter case are different levels.
    pos_label : label or list of labels, optional
        The diseased class or classes; needless for labels such as 0/1 and no/yes.
        Fitting and predicting do not use it.
    alpha : float, default=0.05
        Level of tests and intervals.
    p_adjust : {"holm", "bonferroni", "fdr_bh", None}, default="holm"
        Adjustment of the pairwise p-values.
    random_state : int, RandomState, Generator or None, default=0
        Seeds Monte Carlo p-values, so that a report repeats.

    Attributes
    ----------
    table_ : ProfileTable
        The observed counts.
    classes_ : ndarray of shape (n_classes,)
        The sorted outcome labels. Arrays follow this order, and that of `profiles_`.
    expected_ : ndarray of shape (n_profiles, n_classes)
        The counts that the map reproduces.
    n_dropped_ : number
        Patients left out by ``handle_missing="drop"``.
    row_coords_ : ndarray of shape (n_profiles, n_axes)
        Points of the profiles.
    col_coords_ : ndarray of shape (n_classes, n_axes)
        Points of the outcomes.
    intercept_ : float
        The intercept, on the log scale.
    row_effects_ : ndarray of shape (n_profiles,)
        Effects of the profiles, which sum to 0.
    col_effects_ : ndarray of shape (n_classes,)
        Effects of the outcomes, which sum to 0.
    singular_values_ : ndarray of shape (n_axes,)
        An axis's share of the association is proportional to the square of its value.
    shrinkage_ : float
        The weight of the prior that was used; 0 without shrinkage.
    deviance_ : float
        Of a fit with fewer axes, against the corrected or shrunk counts; else 0.
    df_resid_ : int
        The degrees of freedom of `deviance_`.
    q_df_ : int
        The degrees of freedom of `q_stat_`.
    n_features_in_ : int
        The number of predictors.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> X, y = load_coronary(return_X_y=True)
    >>> model = DistanceAssociation().fit(X, y)
    >>> round(model.q_stat_, 4), model.q_df_
    (524.5237, 7)
    >>> model.risk_groups().tolist()
    ['c', 'b', 'c', 'b', 'b', 'a', 'b', 'a']
    """

    __module__ = "sklearn_da"  # Pickles name the public path.

    def __init__(
        self,
        n_components: int | None = None,
        *,
        shrinkage: float | str | None = None,
        zero_correction: float = 0.5,
        bins: Mapping[Any, Sequence[float]] | None = None,
        handle_missing: str = "category",
        handle_unknown: str = "fallback",
        case_sensitive: bool = False,
        pos_label: Any = None,
        alpha: float = 0.05,
        p_adjust: str | None = "holm",
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.shrinkage = shrinkage
        self.zero_correction = zero_correction
        self.bins = bins
        self.handle_missing = handle_missing
        self.handle_unknown = handle_unknown
        self.case_sensitive = case_sensitive
        self.pos_label = pos_label
        self.alpha = alpha
        self.p_adjust = p_adjust
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Count the patients and fit the map.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Covariates and test results, of any types.
        y : array-like of shape (n_rows,)
            Outcomes, paired with `X` by position.
        sample_weight : array-like of shape (n_rows,), optional
            Frequencies: the number of patients that each row stands for.

        Returns
        -------
        self
            The fitted model.
        """
        return self._fit(Records.read(X, y, sample_weight))

    def fit_table(self, table: ProfileTable) -> Self:
        """Fit to patients that are already counted.

        Parameters
        ----------
        table : ProfileTable
            The counts. This model's input rules apply, and the table's own bins.

        Returns
        -------
        self
            The fitted model.
        """
        if not isinstance(table, ProfileTable):
            raise ValueError(
                f"table must be a ProfileTable; got {type(table).__name__}. Make one "
                "with ProfileTable.from_frame or ProfileTable.from_counts."
            )
        return self._fit(table._tally.records())

    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> Self:
        """Add patients to those counted so far, and refit.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Covariates and test results, which may bring new levels and profiles.
        y : array-like of shape (n_rows,)
            Outcomes.
        classes : array-like, optional
            All the classes; needed only if the first chunk has just one. Once they
            are given, others are refused.
        sample_weight : array-like of shape (n_rows,), optional
            Frequencies.

        Returns
        -------
        self
            The model, which is unchanged if the call fails.
        """
        fitted = hasattr(self, "table_")
        records = Records.read(X, y, sample_weight)
        declared = self._declared_classes if fitted else None
        if classes is not None:
            declared = declared_classes(classes, declared, self.case_sensitive)
        if not fitted:
            return self._fit(records, declared)
        self._check_columns(records.predictors, records.named)
        earlier = self.table_._tally.records()
        records = pool([earlier, records.renamed(earlier.names)], self.case_sensitive)
        return self._fit(records, declared, self.n_dropped_)

    def _fit(
        self, records: Records, declared: Array | None = None, n_dropped: float = 0
    ) -> Self:
        check_parameters(self)
        tally, dropped = count(
            records, self.bins, self.case_sensitive, self.handle_missing
        )
        if declared is not None:
            tally = tally.with_classes(declared)
        if len(tally.classes) < 2:
            raise ValueError(
                f"The outcome {tally.outcome!r} has only one class among the patients "
                f"used, {listed(tally.classes)}; at least two are needed. With "
                "partial_fit, list them all in classes."
            )
        warn_many_levels(tally)
        fit = fit_map(tally, self.n_components, self.shrinkage, self.zero_correction)

        # Nothing is stored before this point, so a failure changes nothing.
        self.table_ = ProfileTable._from_tally(tally)
        self.classes_ = self.table_.classes
        # A NumPy number, whose size in a pickle does not depend on its value.
        dropped = np.float64(dropped + n_dropped)
        self.n_dropped_ = np.int64(dropped) if dropped.is_integer() else dropped
        self.expected_ = fit.expected
        self.intercept_ = fit.map.intercept
        self.row_effects_, self.col_effects_ = fit.map.row_effects, fit.map.col_effects
        self.row_coords_, self.col_coords_ = fit.map.row_coords, fit.map.col_coords
        self.singular_values_ = fit.map.singular_values
        self.shrinkage_ = fit.shrinkage
        self.deviance_, self.df_resid_ = fit.deviance, fit.df_resid
        self.q_df_ = degrees_of_freedom(tally.counts.shape)
        self.n_features_in_ = len(tally.columns)
        self.__dict__.pop("feature_names_in_", None)
        if tally.named and all(isinstance(name, str) for name in tally.names):
            self.feature_names_in_ = np.array(tally.names, dtype=object)
        self._prior = fit.prior
        self._correction = float(self.zero_correction)
        self._declared_classes: Array | None = declared
        # Results that are worked out on first use go here, which leaves the
        # estimator's own `__dict__` as scikit-learn expects it: unchanged.
        self._cache = {}
        return self

    @property
    def profiles_(self) -> pd.DataFrame:
        """The observed profiles, sorted by column and level with missing last."""
        check_is_fitted(self)
        if "profiles" not in self._cache:
            self._cache["profiles"] = self.table_.profiles
        return self._cache["profiles"]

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
        return share_correct(self.predict(X), y, sample_weight, self.table_._tally)

    def transform(self, X: Any) -> Floats:
        """Place each patient on the map.

        An unseen profile gets the point that fits its log probabilities best. The
        point of a training row depends on that row's own outcome.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit.

        Returns
        -------
        ndarray of shape (n_rows, n_axes)
            Coordinates.
        """
        found = self._match(X)
        points = self.row_coords_[found.profiles]
        if (unseen := found.profiles < 0).any():
            log_proba = self._fallback().log_proba(found.codes[unseen])
            points[unseen] = best_points(log_proba, self.col_coords_, self.col_effects_)
        return spread(points, found.groups)

    def _match(self, X: Any) -> Match:
        check_is_fitted(self)
        check_parameters(self)
        columns, named = read_predictors(X)
        self._check_columns(columns, named)
        return match(
            self.table_._tally, columns, self.handle_missing, self.handle_unknown
        )

    def _check_columns(self, columns: list[Column], named: bool) -> None:
        tally = self.table_._tally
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

    def _proba(self, found: Match) -> Floats:
        proba = self.expected_[found.profiles]
        proba /= proba.sum(axis=1, keepdims=True)
        if (unseen := found.profiles < 0).any():
            log_proba = self._fallback().log_proba(found.codes[unseen])
            proba[unseen] = np.exp(np.maximum(log_proba, -700))
        return proba

    def _fallback(self) -> Logistic:
        if self._prior is not None:
            return self._prior
        if "fallback" not in self._cache:
            tally = self.table_._tally
            self._cache["fallback"] = fit_main_effects(
                tally.codes, tally.sizes, tally.counts
            )
        return self._cache["fallback"]

    @property
    def _n_features_out(self) -> int:
        return self.row_coords_.shape[1]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        return tags

    def __dir__(self) -> list[str]:
        # Notebooks read every attribute listed here. These two can be slow, warn or
        # raise; so can `q_stat_` if a zero is left uncorrected.
        hidden = {"pairwise_", "q_pvalue_"}

        def is_ready(name: str) -> bool:
            try:
                return hasattr(self, name)
            except ValueError:
                return False

        return [n for n in object.__dir__(self) if n not in hidden and is_ready(n)]

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "table_" in state:
            state["_cache"] = {}
            state["_prior"] = self._prior and dict(vars(self._prior))
        return stamp(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = unstamp(state)
        if state.get("_prior"):
            state["_prior"] = Logistic(**state["_prior"])
        super().__setstate__(state)
