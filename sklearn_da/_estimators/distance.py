"""`DistanceAssociation`: the paper's map of the profiles, and its tests."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.statistics import degrees_of_freedom
from sklearn_da._diagnostic.accuracy import Accuracy
from sklearn_da._estimators.base import TableClassifier, map_attributes
from sklearn_da._estimators.patient_risks import IMPLIED, Predictor
from sklearn_da._map.dimensions import dimensions
from sklearn_da._map.fit import fit_map
from sklearn_da._map.geometry import Map
from sklearn_da._map.prior.logistic import Logistic
from sklearn_da._profiles import pairs
from sklearn_da._profiles.pair_tests import LogOddsRatios
from sklearn_da._profiles.pairs import letters
from sklearn_da._profiles.q_test import default_test, independence, observed_q
from sklearn_da._summary.evidence import Evidence, evidence_of
from sklearn_da._summary.methods import distance_methods, map_methods
from sklearn_da._summary.reports import distance_report, matched_report
from sklearn_da._summary.sections.notes import describe_model
from sklearn_da._summary.text.layout import Section, Summary
from sklearn_da._table.bins.cut_points import FINE_BINS, READABLE, AutoBins
from sklearn_da._table.grouping import spread
from sklearn_da._table.matching import Match, Unseen
from sklearn_da._table.tally import Tally
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.parameters import check_optional_whole
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import BinsRequest, Columns, Floats, Seed


class DistanceAssociation(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, TableClassifier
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
        or estimated. Use ``"auto"`` to predict. A measurement whose cuts the package
        chose enters that model by its value. Tests and intervals do not change.
    zero_correction : float, default=0.5
        Added to every cell if any is zero. With 0, a result that needs it raises.
    bins : "auto", int or dict, optional
        Cut every numeric column of more than 10 values into this many bins; ``"auto"``
        is 4, or 16 with shrinkage. A dict gives either by column, or cut points that
        are closed on the left, as in ``{"age": [50, 65], "crp": "auto"}``.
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
        Patients left out by ``handle_missing="drop"``, and blank rows.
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

    See Also
    --------
    RiskStrata : A few rules in place of many small profiles.
    sklearn_da.inspection.odds_ratios : The effect of each predictor.
    sklearn_da.plot.UnfoldingDisplay : The map.

    Notes
    -----
    The model is that of Vera and Roldán-Nofuentes. By default the expected counts are
    the observed ones, with 0.5 added to all if any is zero. Small profiles then
    overfit, so set ``shrinkage="auto"`` to predict. Tests and intervals always use the
    observed counts.

    A fitted model holds the values of its patients. Store it as patient data, and
    publish its :class:`RiskCalculator`.

    References
    ----------
    Vera, J. F. and Roldán-Nofuentes, J. A. A two-step log-linear procedure for
    graphical representation and inference of associations in cross-classified data for
    disease diagnosis.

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
    # What a pickle of format 5 or less lacks. It goes on predicting as it did.
    _departures: Floats | None = None
    _is_of_earlier_release = True
    _validated: dict[str, Any] | None = None  # Set by `RiskStrata.validate`.
    _slow_attributes = ("feature_importances_", "pairwise_", "q_pvalue_")

    def __init__(
        self,
        n_components: int | None = None,
        *,
        shrinkage: float | str | None = None,
        zero_correction: float = 0.5,
        bins: BinsRequest = None,
        handle_missing: str = "category",
        handle_unknown: str = "fallback",
        case_sensitive: bool = False,
        pos_label: Any = None,
        alpha: float = 0.05,
        p_adjust: str | None = "holm",
        random_state: Seed = 0,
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

    def _auto_bins(self) -> AutoBins:
        return AutoBins(FINE_BINS) if self.shrinkage else READABLE

    def _fit_model(self, tally: Tally) -> dict[str, Any]:
        fit = fit_map(tally, self.n_components, self.shrinkage, self.zero_correction)
        return {
            **map_attributes(fit.map),
            "expected_": fit.expected,
            "shrinkage_": fit.shrinkage,
            "deviance_": fit.deviance,
            "df_resid_": fit.df_resid,
            "q_df_": degrees_of_freedom(tally.counts.shape),
            "_prior": fit.prior and fit.prior.model.state(),
            "_departures": fit.departures,
            "_is_of_earlier_release": False,
            "_validated": None,
            "_correction": float(self.zero_correction),
        }

    def transform(self, X: Any) -> Floats:
        """Place each patient on the map.

        The distances from that point give the patient's probabilities. With shrinkage
        it follows their own measurements, so patients lie around their profile's point.
        On a map of fewer axes, an unseen profile gets the point that fits best. The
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
        return spread(self._predictor.points(found), found.groups)

    @property
    def feature_importances_(self) -> Floats:
        """Each predictor's share of the spread of the log odds; they sum to 1.

        The spread is the standard deviation, among the training patients, of what the
        predictor adds in the logistic prior or, without shrinkage, in the fallback.
        """
        check_is_fitted(self)
        return self._predictor.importances.copy()

    @property
    def q_stat_(self) -> float:
        """The paper's Q, the Wald statistic of all log odds ratios."""
        return observed_q(self._study())

    @property
    @each_warning_once()
    @with_clock("Independence")
    def q_pvalue_(self) -> float:
        """The p-value of :meth:`independence_test`, worked out on first use."""
        study = self._study()
        study.require_log_odds("Q")
        return default_test(study).pvalue

    @property
    @each_warning_once()
    @with_clock("Pairs")
    def pairwise_(self) -> pd.DataFrame:
        """The result of :meth:`compare_profiles`, whose tests are run on first use."""
        return pairs.compare(self._study())

    @with_clock("Independence")
    def independence_test(
        self, statistic: str = "q", method: str = "auto", n_resamples: int | None = None
    ) -> IndependenceResult:
        """Test whether the outcome depends on the profile.

        Parameters
        ----------
        statistic : {"q", "pearson", "g", "fisher"}, default="q"
            Only Q needs, and uses, `zero_correction`. Fisher's test is exact for a
            2 x 2 table and by Monte Carlo otherwise.
        method : {"auto", "asymptotic", "monte_carlo"}, default="auto"
            ``"auto"`` is the chi-squared distribution on a well-filled table, and
            Monte Carlo on a sparse one. Fractional weights allow only the former.
        n_resamples : int, optional
            Random tables for Monte Carlo. By default there are up to 9,999, or as few
            as 199 on a huge table, and drawing stops once the p-value is clearly above
            `alpha`. An `alpha` under 0.005 gets more.

        Returns
        -------
        IndependenceResult
            With ``statistic``, ``df``, ``pvalue`` and the ``method`` that was used.

        Warns
        -----
        SparseTableWarning
            If the counts are sparse, and fractional weights allow no better test.

        See Also
        --------
        compare_profiles : Which profiles differ.

        References
        ----------
        Cochran, W. G. (1954). Some methods for strengthening the common chi-squared
        tests. *Biometrics* 10, 417-451.
        """
        return independence(self._study(), statistic, method, n_resamples)

    def log_odds_ratios(self, baseline: int | str = 0) -> LogOddsRatios:
        """Return the log odds ratios of one profile to each other, with covariance.

        The odds are those of disease or, with three or more classes, those of each
        later class to the first of `classes_`.

        Parameters
        ----------
        baseline : int or str, default=0
            A position in `profiles_`, or a label as in `pairwise_`.

        Returns
        -------
        LogOddsRatios
            The paper's U as ``estimate``, and its ``covariance``. Their quadratic
            form is `q_stat_`, whatever the baseline.
        """
        return pairs.log_odds_ratios(self._study(), baseline)

    @each_warning_once()
    @with_clock("Pairs")
    def compare_profiles(
        self, baseline: int | str | None = None, method: str = "auto"
    ) -> pd.DataFrame:
        """Test which profiles differ, with adjustment by `p_adjust`.

        Parameters
        ----------
        baseline : int or str, optional
            A position in `profiles_`, or a label. Each other profile (a) is then
            compared with this one (b). By default all pairs are compared.
        method : {"auto", "wald", "fisher"}, default="auto"
            ``"auto"`` gives a sparse pair Fisher's exact p-value and the conditional
            interval, and any other pair Wald's. ``"fisher"`` makes every p-value
            exact. ``"wald"`` is the published test, unreliable when sparse.

        Returns
        -------
        DataFrame
            A row a pair: ``profile_a`` and ``profile_b`` (positions), ``label_a``,
            ``label_b``, ``distance`` (on the map of the observed table),
            ``statistic`` (z if binary, else Q), ``df``, ``p_value``, ``p_adjusted``,
            ``reject``, ``sparse`` (an observed count is under 5) and the ``method``
            of the p-value. If binary, also ``odds_ratio``, the odds of disease in a
            over those in b, with the unadjusted interval ``ci_low`` to ``ci_high``.
            The distance, statistic and odds ratio include `zero_correction`.

        Warns
        -----
        PositiveLabelWarning
            If the diseased class had to be assumed.
        SparseTableWarning
            If the counts are sparse, and fractional weights allow no better test.

        See Also
        --------
        risk_groups : The same tests as letters.

        References
        ----------
        Holm, S. (1979). A simple sequentially rejective multiple test procedure.
        *Scandinavian Journal of Statistics* 6, 65-70.
        """
        return pairs.compare(self._study(), baseline, method)

    @each_warning_once()
    @with_clock("Pairs")
    def risk_groups(self, method: str = "auto") -> pd.Series:
        """Give letters that profiles share exactly when their test does not reject.

        Parameters
        ----------
        method : {"auto", "wald", "fisher"}, default="auto"
            The test, as in :meth:`compare_profiles`.

        Returns
        -------
        Series
            One character a group, indexed like `profiles_`. Letters rise with risk,
            from "a"; with three or more classes, with the mean stage.
        """
        study = self._study()
        found = letters(study, np.arange(len(study.tally.counts)), method)
        return pd.Series(found, name="group").rename_axis("profile")

    @each_warning_once()
    def diagnostic_accuracy(
        self,
        test: Hashable,
        positive: Any = None,
        by: Columns | None = None,
        method: str = "wilson",
        *,
        negative: Any = None,
        prevalence: float | None = None,
        unverified: Any = None,
        verified_by: Columns | None = None,
    ) -> pd.DataFrame:
        """Estimate the accuracy of one test, from the uncorrected counts.

        Parameters
        ----------
        test : str
            The column of test results.
        positive : label or list, optional
            The positive results. Required unless the labels tell, as no/yes do. For a
            measurement it can be any cut-off, such as ``">=4"`` or ``"<40"``.
        by : str or list of str, optional
            The covariates to stratify by. The default is all other columns, and
            ``[]`` pools the patients.
        method : {"wilson", "exact"}, default="wilson"
            The interval for proportions; ``"exact"`` is Clopper and Pearson's.
        negative : label or list, optional
            The negative results; by default, all that are not positive. Results that
            are neither, or are missing, are left out with a warning.
        prevalence : float, optional
            The prevalence at which to give predictive values and post-test odds, in
            place of the sample's own.
        unverified : label, optional
            The outcome class of patients who had no gold standard. All measures, and
            the counts, are then corrected for them.
        verified_by : str or list of str, optional
            Columns that, besides the test and `by`, decided who had the gold standard.
            The default of `by` leaves them out.

        Returns
        -------
        DataFrame
            Indexed by the `by` columns and ``measure``, with ``estimate``, ``ci_low``
            and ``ci_high``. ``attrs["n_left_out"]`` counts the patients left out. The
            measures are ``tp``, ``fp``, ``fn``, ``tn``, ``prevalence``,
            ``sensitivity``, ``specificity``, ``ppv``, ``npv``, ``lr_pos``, ``lr_neg``,
            ``dor``, ``youden``, ``post_odds_pos`` and ``post_odds_neg``. A zero
            denominator gives infinity, or NaN for 0/0.

        Warns
        -----
        LeftOutWarning
            If some patients have no usable result.
        SparseTableWarning
            If the default of `by` leaves most blocks with under 10 patients.
        WeightWarning
            If the weights are fractional.

        See Also
        --------
        sklearn_da.accuracy.compare_tests : Two tests in the same patients.

        References
        ----------
        Wilson, E. B. (1927). Probable inference, the law of succession, and statistical
        inference. *Journal of the American Statistical Association* 22, 209-212.

        Begg, C. B. and Greenes, R. A. (1983). Assessment of diagnostic tests when
        disease verification is subject to selection bias. *Biometrics* 39, 207-215.

        Mercaldo, N. D., Lau, K. F. and Zhou, X. H. (2007). Confidence intervals for
        predictive values with an emphasis to case-control studies. *Statistics in
        Medicine* 26, 2170-2183.
        """
        options = prevalence, unverified, verified_by
        request = Accuracy.read(
            self._study(), test, positive, by, method, negative, *options
        )
        if by is None:
            request.warn_if_split_finely()
        return request.table

    @with_clock("Dimensions")
    def compare_dimensions(self) -> pd.DataFrame:
        """Fit each number of axes to the observed table, to choose `n_components`.

        Returns
        -------
        DataFrame
            Indexed by the number of axes, from 0 (independence) to full. ``deviance``,
            ``df`` and ``p_value`` test for lack of fit. ``bic`` is the deviance less
            df x log(patients), and lower is better.

        Warns
        -----
        SparseTableWarning
            If the table is too sparse for these p-values.

        References
        ----------
        Goodman, L. A. (1985). The analysis of cross-classified data having ordered
        and/or unordered categories. *Annals of Statistics* 13, 10-69.
        """
        return dimensions(self._study())

    @each_warning_once()
    @with_clock("Summary")
    def summary(
        self,
        max_profiles: int | None = None,
        max_pairs: int | None = None,
        *,
        missing: str = "auto",
        case_control: bool | None = None,
    ) -> Summary:
        """Report the findings, and the analyses behind them, in plain words.

        A few well-filled profiles are listed with their pairs. Many small ones give way
        to the predictors and to risk strata. By default it has at most 130 lines.

        Parameters
        ----------
        max_profiles : int, optional
            List this many profiles in any case, keeping the largest.
        max_pairs : int, optional
            List this many of the pairs that differ in any case.
        missing : {"auto", "category", "drop", "impute"}, default="auto"
            How the adjusted results handle missing values. ``"auto"`` takes the
            complete cases if under 5% of the patients lack a value, and under 10%
            of each class. Otherwise it imputes.
        case_control : bool, optional
            Whether patients were chosen by their outcome, so that their shares are no
            risks. By default this is guessed from labels such as case and control.

        Returns
        -------
        Summary
            A string to print, which a notebook shows as HTML.
        """
        check_optional_whole("max_profiles", max_profiles)
        check_optional_whole("max_pairs", max_pairs)
        evidence = evidence_of(self._study(), missing, case_control)
        sections = self._sections(evidence, max_profiles, max_pairs)
        return Summary._render(sections, evidence.study.foreign_labels)

    def _sections(
        self,
        evidence: Evidence,
        max_profiles: int | None = None,
        max_pairs: int | None = None,
    ) -> dict[str, Section]:
        study = evidence.study
        if study.sampling.looks_matched:
            return matched_report(study)
        n_axes = self.row_coords_.shape[1]
        notes = describe_model(
            study, self.shrinkage_, n_axes, self.deviance_, self.df_resid_
        )
        return distance_report(evidence, notes, max_profiles, max_pairs)

    def _methods(self, evidence: Evidence) -> list[list[str]]:
        return distance_methods(evidence, self._map_methods())

    def _map_methods(self) -> str:
        n_axes = self.row_coords_.shape[1] if self.df_resid_ else None
        return map_methods(self.shrinkage_, n_axes)

    def _map_of_profiles(self) -> Map:
        if self.shrinkage_:
            raise ValueError(
                "A shrunk map has no confidence regions, since it is biased on "
                "purpose. Fit without shrinkage."
            )
        return self._map()

    def _study_settings(self) -> dict[str, Any]:
        return super()._study_settings() | {
            "correction": self._correction,
            "validated": self._validated,
        }

    def _proba(self, found: Match) -> Floats:
        return self._predictor.proba(found)

    def _check_probabilities(self) -> None:
        self._predictor.warn_if_overstated(self._correction)

    @property
    def _predictor(self) -> Predictor:
        if "predictor" not in self._cache:
            self._cache["predictor"] = Predictor(
                self._tally,
                self.expected_,
                self._map(),
                self._prior and Logistic(**self._prior),
                self._departures,
                implies_unknown=not self._is_of_earlier_release,
            )
        return self._cache["predictor"]

    @property
    def _unseen(self) -> Unseen:
        if self._is_of_earlier_release:
            return Unseen(
                "get a risk in which that value has no effect, as in the release that "
                "fitted this model. It can be far off, so fit the model again"
            )
        return Unseen(IMPLIED)

    @property
    def _by_value(self) -> Collection[int]:
        return self._prior["knots"] if self._prior else ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        prior = state.get("_prior")
        if prior is not None and "terms" in prior:  # Format 5 or less.
            state = state | {"_prior": Logistic.from_cells(**prior).state()}
        super().__setstate__(state)

    @property
    def _n_features_out(self) -> int:
        return self.row_coords_.shape[1]
