"""What the estimators share: records in, a table kept, and pickles."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sklearn_da._core.sampling import Sampling
from sklearn_da._estimators.predicting import ProfilePredictor
from sklearn_da._map.geometry import Map
from sklearn_da._summary.evidence import Evidence
from sklearn_da._summary.text.layout import Section
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da._table.bins.cut_points import READABLE, AutoBins
from sklearn_da._table.bins.requests import given_cuts, numbered_columns
from sklearn_da._table.column import find_column
from sklearn_da._table.counting import count
from sklearn_da._table.inputs.arguments import check_unique
from sklearn_da._table.inputs.sampling_design import DesignArguments
from sklearn_da._table.plausibility import Usual
from sklearn_da._table.profile_table import ProfileTable
from sklearn_da._table.records import Records, pool
from sklearn_da._table.rules.many_levels import warn_many_levels
from sklearn_da._table.rules.outcome import declared_classes
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import listed, silently, taking_notes
from sklearn_da._utils.parameters import check_parameters
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.storage import stamp, unstamp
from sklearn_da._utils.typing import Array, BinsRequest

_STUDY_SETTINGS = ("alpha", "p_adjust", "pos_label", "random_state")


class TableClassifier(ProfilePredictor):
    """A classifier that counts its patients into a table, and models that table.

    A subclass has the parameters below, and supplies `_fit_model`, `_proba`,
    `_sections`, `_methods` and `_unseen`.
    """

    bins: BinsRequest
    case_sensitive: bool
    table_: ProfileTable
    n_dropped_: Any

    # Not requested, and no error if routed: programs send `groups` to their splitter.
    __metadata_request__fit: ClassVar = dict.fromkeys(DesignArguments._fields, False)
    _notes: Sequence[str] = ()  # What a report says of the warnings of the fit.
    # Attributes that can be slow or warn, and so are kept from `dir`.
    _slow_attributes: tuple[str, ...] = ()

    @abstractmethod
    def _fit_model(self, tally: Tally) -> dict[str, Any]:
        """Return the fitted attributes by name, in types that a pickle may hold."""

    @abstractmethod
    def _sections(self, evidence: Evidence) -> dict[str, Section]:
        """Return what the default summary says."""

    @abstractmethod
    def _methods(self, evidence: Evidence) -> list[list[str]]:
        """Return the sentences of each paragraph of a report's methods."""

    def _auto_bins(self) -> AutoBins:
        """Return what "auto" stands for."""
        return READABLE

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        survey_weight: Any = None,
        survey_strata: Any = None,
    ) -> Self:
        """Count the patients and fit the model.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Covariates and test results, of any types.
        y : array-like of shape (n_rows,)
            Outcomes, paired with `X` by position.
        sample_weight : array-like of shape (n_rows,), optional
            Frequencies: the number of patients that each row stands for.
        groups : array-like of shape (n_rows,), optional
            Rows with one value are not independent: a patient's eyes or visits, a
            hospital, or a primary sampling unit. Values are nested in `survey_strata`.
        survey_weight : array-like of shape (n_rows,), optional
            How many people each row represents, on any scale. A weight of 0 leaves a
            row out but keeps its cluster, which is how to study a subpopulation.
        survey_strata : array-like of shape (n_rows,), optional
            The strata within which the clusters were drawn.

        Returns
        -------
        self
            The fitted model.

        Raises
        ------
        ValueError
            If there are no rows, an outcome is missing, there is only one class, or a
            weight or a parameter is not valid. The model then stays as it was.

        Warns
        -----
        ManyLevelsWarning
            If a column looks like an uncut measurement or an identifier.
        SuspectDataWarning
            If some values look like an accident of the file.
        TwinSpellingWarning
            If a column spells one value in several ways.
        """
        design = DesignArguments(groups, survey_weight, survey_strata)
        with taking_notes() as notes:
            self._fit(Records.read(X, y, sample_weight, design))
        self._notes = notes
        return self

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
        with taking_notes() as notes:
            self._fit(table._tally.records())
        self._notes = notes
        return self

    def partial_fit(
        self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None
    ) -> Self:
        """Add patients to those counted so far, and refit.

        Automatic bins are chosen from the first chunk, and then stay.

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
        with taking_notes() as notes:
            self._add(Records.read(X, y, sample_weight), classes)
        self._notes = list(dict.fromkeys([*self._notes, *notes]))
        return self

    def _add(self, records: Records, classes: Any) -> None:
        fitted = hasattr(self, "table_")
        declared = self._declared_classes if fitted else None
        if classes is not None:
            declared = declared_classes(classes, declared, self.case_sensitive)
        if fitted:
            self._check_columns(records.predictors, records.named)
            earlier = self._tally.records()
            parts = [earlier, records.renamed(earlier.names)]
            records = pool(parts, self.case_sensitive)
        self._fit(records, declared, earlier=fitted)

    @with_clock("Fitting")
    def _fit(
        self, records: Records, declared: Array | None = None, earlier: bool = False
    ) -> None:
        check_parameters(self)
        bins = given_cuts(self.bins) if earlier else self.bins
        tally, dropped = count(
            records,
            bins,
            self.case_sensitive,
            self.handle_missing,
            self._auto_bins(),
            all_means=False,
        )
        dropped += tally.n_blank
        if earlier:
            dropped += float(self.n_dropped_) - self._tally.n_blank
        if declared is not None:
            tally = tally.with_classes(declared)
        if len(tally.classes) < 2:
            raise ValueError(
                f"The outcome {tally.outcome!r} has only one class among the patients "
                f"used, {listed(tally.classes)}; at least two are needed. With "
                "partial_fit, list them all in classes."
            )
        warn_many_levels(tally, can_shrink=not getattr(self, "shrinkage", True))
        fitted = self._fit_model(tally)
        Sampling(tally).warn_of_few_units()

        # Nothing is stored before this point, so a failure changes nothing.
        for name, value in fitted.items():
            setattr(self, name, value)
        self.table_ = ProfileTable._from_tally(tally)
        self.classes_ = self.table_.classes
        # A NumPy number, whose size in a pickle does not depend on its value.
        dropped = np.float64(dropped)
        self.n_dropped_ = np.int64(dropped) if dropped.is_integer() else dropped
        self.n_features_in_ = len(tally.columns)
        self.__dict__.pop("feature_names_in_", None)
        if tally.named and all(isinstance(name, str) for name in tally.names):
            self.feature_names_in_ = np.array(tally.names, dtype=object)
        self._declared_classes: Array | None = declared
        # Results that are worked out on first use go here, which leaves the
        # estimator's own `__dict__` as scikit-learn expects it: unchanged.
        self._cache: dict[str, Any] = {}

    @property
    def profiles_(self) -> pd.DataFrame:
        """The observed profiles, sorted by column and level with missing last."""
        check_is_fitted(self)
        return self.table_.profiles

    @property
    def bins_(self) -> dict[Hashable, list[float]]:
        """The cut points of the columns that were cut, by name."""
        check_is_fitted(self)
        return self.table_.bins

    @property
    def _tally(self) -> Tally:
        return self.table_._tally

    @property
    def _usual(self) -> Usual:
        if "usual" not in self._cache:
            self._cache["usual"] = Usual.of(self._tally)
        return self._cache["usual"]

    def _study(self) -> ShownStudy:
        """Return the table with the present settings, which need no refit."""
        check_is_fitted(self)
        check_parameters(self)
        settings = self._study_settings()
        if self._cache.get("settings") != repr(settings):
            study = ShownStudy(self._tally, float(self.n_dropped_), **settings)
            self._cache.update(settings=repr(settings), study=study)
        return self._cache["study"]

    def _study_settings(self) -> dict[str, Any]:
        settings = {n: getattr(self, n) for n in _STUDY_SETTINGS if hasattr(self, n)}
        if self._auto_bins() != READABLE:
            tally = self._tally
            numbered = numbered_columns(self.bins, tally.names)
            fine = [name for name in tally.chosen if name not in numbered]
            settings["fine_for_prediction"] = tuple(fine)
        return settings

    def _unwrapped(self) -> Self:
        """Return this estimator, to which a wrapper passes the call on."""
        check_is_fitted(self)
        return self

    def _of_columns(self, columns: Any) -> Self:
        """Return the same model, fitted to some of the predictors with their bins."""
        tally = self._study().tally
        given = (
            [columns]
            if isinstance(columns, str) or not np.iterable(columns)
            else columns
        )
        names = [tally.names[find_column(c, tally.names, "columns")] for c in given]
        if not names:
            raise ValueError("columns must name at least one predictor.")
        check_unique(names)
        model = clone(self).set_params(bins=None)
        with silently():  # The user's own fit has given these warnings.
            model._fit(tally.records().of_columns(names), self._declared_classes)
        return model

    def _map_of_profiles(self) -> Map:
        """Return the map, if it is of the observed profiles and so has regions."""
        raise ValueError(
            f"The outcomes chose the groups of a {type(self).__name__}, so its map has "
            "no confidence regions. Use a DistanceAssociation, such as the one that "
            "RiskStrata.validate returns."
        )

    def _map(self) -> Map:
        """Return the fitted attributes that make up the map."""
        return Map(
            **{part.name: getattr(self, f"{part.name}_") for part in fields(Map)}
        )

    def __dir__(self) -> list[str]:
        # Notebooks read every attribute listed here. Some raise, as `q_stat_` does if
        # a zero is left uncorrected.
        hidden = self._slow_attributes

        def is_ready(name: str) -> bool:
            try:
                with silently():
                    return hasattr(self, name)
            except ValueError:
                return False

        return [n for n in object.__dir__(self) if n not in hidden and is_ready(n)]

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if "_cache" in state:
            state["_cache"] = {}
        return stamp(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(unstamp(state))


def map_attributes(fitted: Map) -> dict[str, Any]:
    """Name the parts of a map as fitted attributes: `row_coords_` and so on."""
    return {f"{name}_": value for name, value in vars(fitted).items()}
