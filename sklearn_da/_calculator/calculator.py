"""`RiskCalculator`: a shrunk model without its patients."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.exceptions import NotFittedError

from sklearn_da._calculator import about, document
from sklearn_da._calculator.formula import Formula
from sklearn_da._calculator.levels import FEWEST
from sklearn_da._calculator.overlap import is_of_fit
from sklearn_da._calculator.page import write_page
from sklearn_da._calculator.publishing import publish
from sklearn_da._calculator.reading import as_coded, columns_by_name, table_of, usual_of
from sklearn_da._calculator.updating import updated
from sklearn_da._core.study import estimator_of
from sklearn_da._estimators.patient_risks import IMPLIED
from sklearn_da._estimators.predicting import ProfilePredictor
from sklearn_da._table.column import Column
from sklearn_da._table.grouping import spread
from sklearn_da._table.inputs.arguments import read_outcome, read_weights
from sklearn_da._table.matching import Match, Unseen, class_positions
from sklearn_da._table.plausibility import Usual
from sklearn_da._table.tally import Tally
from sklearn_da._utils.files import write_whole
from sklearn_da._utils.messages import each_warning_once, warn
from sklearn_da._utils.parameters import check_whole
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.storage import stamp, unstamp
from sklearn_da._utils.typing import Array, Floats
from sklearn_da._validation.cohorts import Validation, named_cohorts, read_validation
from sklearn_da.exceptions import DistanceAssociationWarning, SuspectDataWarning

_HOW_TO_MAKE = "Make one with RiskCalculator.from_estimator(model) or from_json(path)."
_OWN_COLUMNS = "baseline", "profile"


class RiskCalculator(ProfilePredictor):
    """A model that can be published, since it holds none of its patients.

    It predicts as the shrunk :class:`DistanceAssociation` that it is made from. It also
    says how sure each risk is, and why it is high or low. Make one with
    :meth:`from_estimator`, or open one with :meth:`from_json`.

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The outcome labels, in the order of the columns of :meth:`predict_proba`.
    n_features_in_ : int
        The number of predictors.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all are strings.

    See Also
    --------
    sklearn_da.validation.performance : Its accuracy in another hospital's patients.

    Notes
    -----
    It keeps the cut points, the levels, the logistic prior with its covariance, how the
    predictors go together, and the size and risk of each large profile. Like any
    published model, that is no formal guarantee of privacy.

    Its methods take columns by name, in any order and among others. One patient can
    also be a dict or a Series.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation, RiskCalculator
    >>> from sklearn_da.datasets import load_coronary
    >>> X, y = load_coronary(return_X_y=True)
    >>> model = DistanceAssociation(shrinkage="auto").fit(X, y)
    >>> RiskCalculator.from_estimator(model).risks(X[:1]).round(2)
       risk  ci_low  ci_high
    0  0.39    0.35     0.43
    """

    __module__ = "sklearn_da"  # Pickles name the public path.

    @classmethod
    @each_warning_once()
    @with_clock("Calculator")
    def from_estimator(
        cls,
        model: Any,
        *,
        min_patients: int = 20,
        labels: Mapping[Hashable, str] | None = None,
        value_labels: Mapping[Hashable, Mapping[Any, str]] | None = None,
        description: str | None = None,
        validation: Any = None,
    ) -> Self:
        """Take the patients out of a fitted model.

        A level of under 5 patients is left out, name and all, and is then an unseen
        level. So small a bin joins a neighbour instead, if the model chose its cuts.

        Parameters
        ----------
        model : DistanceAssociation or RiskCalculator
            Fitted with `shrinkage`, to two classes. A calculator, such as an adapted
            one, is copied with a new `description` or a further external `validation`.
        min_patients : int, default=20
            A profile of fewer patients gets the risk of the logistic prior, and its own
            patients are not recorded.
        labels : dict, optional
            What the page prints for each column, as in ``{"age": "Age in years"}``.
        value_labels : dict, optional
            What it prints for coded values, as in ``{"sex": {1: "Man", 2: "Woman"}}``.
        description : str, optional
            Who the patients were, and what the outcome means. The page opens with it.
        validation : ComparisonResult, tuple or dict, optional
            The result of :func:`~sklearn_da.validation.compare_with_logistic` for this
            model, a pair ``(X, y)`` of new patients, or a dict of those by name. The
            calculator keeps the performance in each, and none of the patients.

        Returns
        -------
        RiskCalculator
            The calculator, which needs no `fit`.

        Raises
        ------
        ValueError
            If the model is not shrunk or has more than two classes, or if the new
            patients of `validation` are those of the fit.

        Warns
        -----
        DistanceAssociationWarning
            If the model is of an earlier release, and so had to be fitted again.
        LeftOutWarning
            If over a tenth of the patients have a level of a column that is left out.
        PositiveLabelWarning
            If the diseased class had to be assumed.
        """
        check_whole("min_patients", min_patients)
        if not isinstance(description, str | None):
            raise ValueError(f"description must be text; got {description!r}.")
        if not isinstance(model, RiskCalculator):
            fields = publish(model, min_patients, labels, value_labels)
        elif (min_patients, labels, value_labels) == (20, None, None):
            fields = model._fields()
        else:
            raise ValueError(
                "A calculator takes only a description and a validation. For other "
                "labels or min_patients, make it again from its model."
            )
        unvalidated, study = cls()._load(fields), fields["study"]
        how = unvalidated.predict_proba, unvalidated._tally, unvalidated._diseased
        cohorts = [
            read_validation(name, given, *how)
            for name, given in named_cohorts(validation)
        ]
        for cohort in cohorts:
            if isinstance(model, RiskCalculator):
                model._check_new(cohort)
            elif cohort.comparison is None and is_of_fit(
                cohort, estimator_of(model), unvalidated._diseased
            ):
                raise ValueError(
                    "The patients in validation are those of the fit, so they would "
                    "flatter it. Give new ones, or the result of compare_with_logistic."
                )
        is_calculator = isinstance(model, RiskCalculator)
        alpha = model._alpha if is_calculator else float(estimator_of(model).alpha)
        figures = [about.validated(cohort, alpha) for cohort in cohorts]
        added = {
            "description": study["description"] if description is None else description,
            "validations": [*study["validations"], *figures],
        }
        return cls()._load(fields | {"study": study | added})

    @classmethod
    def from_json(cls, path: str | PathLike[str]) -> Self:
        """Open a file of :meth:`to_json`. That reads only data, and runs no code.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        RiskCalculator
            The calculator that was saved.

        Raises
        ------
        ValueError
            If the file is damaged, is no calculator, is of a newer format, or is
            larger than 64 MB.
        """
        source = f"The file {str(path)!r}"
        fields = document.read_file(Path(path), source)
        try:
            return cls()._load(fields)
        except (LookupError, TypeError, ValueError):
            raise document.damaged(source) from None

    def _load(self, fields: document.Document) -> Self:
        self._document, self._formula = fields, Formula(fields)
        self._table = tally = table_of(fields)
        self.handle_missing = fields["input"]["handle_missing"]
        if fields["input"]["handle_unknown"] == "error":
            self.handle_unknown = "error"
        self.classes_, self.n_features_in_ = tally.classes, len(tally.names)
        if tally.named and all(isinstance(name, str) for name in tally.names):
            self.feature_names_in_ = np.array(tally.names, dtype=object)
        return self

    def fit(self, X: Any, y: Any = None) -> NoReturn:
        """Refuse to fit. scikit-learn's scorers and displays need this method to exist.

        Parameters
        ----------
        X, y
            Not used.

        Raises
        ------
        TypeError
            Always, so that no cross-validation scores it on its own training patients.
        """
        raise TypeError(f"A RiskCalculator is never fitted. {_HOW_TO_MAKE}")

    def risks(self, X: Any) -> pd.DataFrame:
        """Give each patient's risk of disease, with its interval.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit; or one, as a dict or a Series.

        Returns
        -------
        DataFrame
            The ``risk``, and its ``ci_low`` and ``ci_high`` at the model's `alpha`. The
            interval is of the risk among such patients, in the population of the fit.
            It says nothing of another hospital. With an unknown value, it also spans
            the risks that knowing the value could give.

        Warns
        -----
        DistanceAssociationWarning
            If the model was fitted with `groups`, a survey or fractional weights. The
            intervals are then NaN.
        """
        found = self._match(X)
        table = np.full((len(found.codes), 3), np.nan)
        table[:, 0] = expit(self._formula.log_odds(found))
        if self._document["interval"] is not None:
            table[:, 1:] = self._formula.limits(found)
        else:
            warn(
                "These risks have no intervals. The model was fitted with groups, a "
                "survey or fractional weights, for which they would not allow.",
                DistanceAssociationWarning,
            )
        return _by_patient(table, found, X, ["risk", "ci_low", "ci_high"])

    def explain(self, X: Any) -> pd.DataFrame:
        """Divide each patient's log odds of disease among the predictors.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Patients, with the columns of the fit; or one, as a dict or a Series.

        Returns
        -------
        DataFrame
            Columns that add up to the log odds. ``baseline`` is the training patients'
            mean under the logistic prior. Each predictor's column is its push from
            there, with its share of each two-way term. That of an unknown value is what
            the other predictors imply. ``profile`` is a large profile's own departure
            from the prior, and is otherwise 0.
        """
        found = self._match(X)
        table = self._formula.contributions(found)
        names = [
            f"{n} (predictor)" if n in _OWN_COLUMNS else n for n in self._tally.names
        ]
        return _by_patient(table, found, X, [_OWN_COLUMNS[0], *names, _OWN_COLUMNS[1]])

    @each_warning_once()
    @with_clock("Updating")
    def update(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Adapt the calculator to the patients of another hospital.

        A few patients move only the overall level of the risks. More also move the
        calibration slope, and then each predictor's effect, as far as they show a need.

        Parameters
        ----------
        X : dataframe or array-like of shape (n_rows, n_features)
            Consecutive patients, who were not chosen by their outcome.
        y : array-like of shape (n_rows,)
            Their outcomes, spelled as in the fit.
        sample_weight : array-like of shape (n_rows,), optional
            Frequencies. With fractional ones, the result gives no intervals.

        Returns
        -------
        RiskCalculator
            A new calculator, which records how many patients it was adapted to, and
            has no validation. This one is unchanged.

        Raises
        ------
        ValueError
            If an outcome is missing, or is none of `classes_`.

        Warns
        -----
        SuspectDataWarning
            If the patients and cases are as many as in a cohort that it has learned
            from.
        """
        found = self._match(X)
        outcome = read_outcome(y, n_rows := len(found.groups))
        weights = read_weights(sample_weight, n_rows, "sample_weight")
        weights = np.ones(n_rows) if weights is None else weights
        if not len(rows := np.flatnonzero(weights)):
            raise ValueError("There are no patients to adapt to: every weight is zero.")
        classes = class_positions(outcome.take(rows), self._tally)
        is_case = classes == self._document["outcome"]["diseased"]
        counts = np.zeros((len(found.codes), 2))
        np.add.at(counts, (found.groups[rows], is_case.astype(int)), weights[rows])
        _warn_if_seen(self._document["study"], counts.sum(axis=0))
        return type(self)()._load(updated(self._document, found, counts))

    def to_json(self, path: str | PathLike[str]) -> Path:
        """Save the whole model as plain JSON, which every later release opens.

        Parameters
        ----------
        path : str or path
            The file to write.

        Returns
        -------
        Path
            That file.
        """
        content = document.write(self._fields()).encode()
        if len(content) > document.MAX_BYTES:
            warn(
                "This file is too large for from_json to open. Make the calculator "
                "with a higher min_patients, so that it lists fewer profiles.",
                DistanceAssociationWarning,
            )
        return write_whole(path, content)

    def to_html(self, path: str | PathLike[str], *, title: str | None = None) -> Path:
        """Write a page that calculates in the browser, with no server or network.

        Parameters
        ----------
        path : str or path
            The file to write.
        title : str, optional
            The heading of the page.

        Returns
        -------
        Path
            That file.
        """
        title = "Risk calculator" if title is None else str(title)
        return write_whole(path, write_page(self._fields(), title).encode())

    def _check_new(self, cohort: Validation) -> None:
        """Refuse a cross-validation, and warn of patients who may not be new."""
        if cohort.comparison is not None:
            raise ValueError(
                "A cross-validation is of a model, and not of a calculator. Give "
                "validation a pair (X, y) of new patients."
            )
        _warn_if_seen(self._document["study"], cohort.data.counts.sum(axis=0))

    @property
    def _diseased(self) -> Array:
        return np.arange(2) == self._document["outcome"]["diseased"]

    @property
    def _alpha(self) -> float:
        return (self._document["interval"] or {"alpha": 0.05})["alpha"]

    def _fields(self) -> document.Document:
        if not hasattr(self, "_document"):
            raise NotFittedError(f"This RiskCalculator is empty. {_HOW_TO_MAKE}")
        return self._document

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_document")

    @property
    def _tally(self) -> Tally:
        return self._table

    @property
    def _unseen(self) -> Unseen:
        fate = "get a risk in which that value has no effect, and which can be far off"
        return Unseen(
            fate if self._formula.moments is None else IMPLIED,
            has_all_profiles=False,
            new=f"never seen in fit, or in under {FEWEST} patients",
        )

    @property
    def _usual(self) -> Usual:
        return usual_of(self._document)

    @property
    def _by_value(self) -> Collection[int]:
        return self._formula.model.knots

    def _columns_of(self, X: Any) -> list[Column]:
        fields = self._fields()  # scikit-learn's own error would advise a fit.
        return as_coded(super()._columns_of(columns_by_name(X, self._tally)), fields)

    def _proba(self, found: Match) -> Floats:
        log_odds = self._formula.log_odds(found)
        return expit(log_odds[:, None] * np.where(self._diseased, 1, -1))

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        if not hasattr(self, "_document"):
            return "RiskCalculator()"
        sentences = about.origin(self._document) + about.validations(self._document)
        return (
            f"<RiskCalculator: {about.heading(self._document)}. {' '.join(sentences)}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        is_empty = not hasattr(self, "_document")
        return stamp({"json": None if is_empty else document.write(self._document)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (text := unstamp(state)["json"]) is not None:
            self._load(document.read(text, "This pickle"))


def _warn_if_seen(study: document.Document, sizes: Floats) -> None:
    """Warn of some healthy and cases that look like a cohort of the calculator's own.

    It holds no patient, so their numbers are all that it can go by.
    """
    seen = [(part["patients"], part["cases"]) for part in (study, *study["updates"])]
    if (sizes.sum(), sizes[1]) in seen:
        fact = (
            "These patients, and their cases, are just as many as some that the "
            "calculator has learned from. If they are the same, they make it look "
            "surer than it is."
        )
        warn(f"{fact} Give it new ones.", SuspectDataWarning, fact)


def _by_patient(table: Floats, found: Match, X: Any, names: list[Any]) -> pd.DataFrame:
    index = X.index if isinstance(X, pd.DataFrame) else None
    if isinstance(X, pd.Series) and X.name is not None:
        index = [X.name]
    return pd.DataFrame(spread(table, found.groups), index, names)
