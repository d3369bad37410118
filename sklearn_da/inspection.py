"""Which predictors matter, and by how much.

These functions fit the logistic regression of main effects to the observed table of a
fitted estimator, and use that estimator's settings. A measurement whose cut points the
package chose enters as a smooth curve through its values.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from sklearn_da._core.independence import IndependenceResult
from sklearn_da._core.study import estimator_of, study_of
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._map import regions as _regions
from sklearn_da._map.bootstrap import MapCovariance
from sklearn_da._regression import inspection as _answers
from sklearn_da._regression.exposure import effects_frame
from sklearn_da._utils.messages import each_warning_once, warn
from sklearn_da._utils.progress import with_clock
from sklearn_da.exceptions import DistanceAssociationWarning

__all__ = [
    "adjusted_risks",
    "compare_predictors",
    "exposure_effect",
    "interaction_test",
    "map_covariance",
    "odds_ratios",
    "risk_curve",
]


@each_warning_once()
@with_clock("Predictors")
def compare_predictors(
    model: TableClassifier,
    method: str = "auto",
    n_resamples: int | None = None,
    alternative: str = "any",
    *,
    per: Mapping[Hashable, float | str] | None = None,
    missing: str = "category",
) -> pd.DataFrame:
    """Test whether each predictor matters, given the others.

    Parameters
    ----------
    model : estimator of this package
        The fitted model. Its main effects may have up to 500 parameters.
    method : {"auto", "asymptotic", "monte_carlo"}, default="auto"
        ``"auto"`` is the chi-squared distribution on well-filled counts, and a
        parametric bootstrap on sparse ones.
    n_resamples : int, optional
        The most simulated tables for a test. The default is 399. Simulation stops once
        the p-value is clearly above `alpha`.
    alternative : {"any", "trend", "either"}, default="any"
        ``"trend"`` tests bins, numbers and ordered categoricals by one slope, and
        stages by proportional odds. That has more power if the effect is steady, and
        little if it is a U. ``"either"`` is twice the smaller p of the two tests. The
        others are adjusted for in full.
    per : dict, optional
        Numeric columns to enter as straight lines, as in :func:`odds_ratios`. Each is
        then tested by its slope.
    missing : {"category", "drop", "impute"}, default="category"
        As in :func:`odds_ratios`. Imputations are pooled by Chan and Meng's test.

    Returns
    -------
    DataFrame
        A row a predictor: ``statistic`` (the rise in deviance without it), ``df``,
        ``p_value``, ``p_adjusted``, ``reject`` and ``method``. One that the others
        determine has 0 degrees of freedom and no p-value; ``attrs["aliased"]`` lists
        those that they determine in whole or in part. Unless the alternative is
        ``"any"``, the column ``alternative`` says which test the statistic is of.
        ``attrs["draws"]`` has the tables of each simulated test. ``attrs["bartlett"]``
        lists those whose p-value was too small to simulate, and is that of chi-squared
        after scaling by the mean of those tables.

    Raises
    ------
    ValueError
        If the regression would have over 500 parameters, or an option is not valid.

    Warns
    -----
    MissingValuesWarning
        If missing is a level for 5% or more of the patients, a column cannot be
        imputed, or one is blank for a whole level of another.
    AliasedWarning
        If other predictors determine a predictor or a level.
    NonlinearWarning
        If a curve fits a column in `per` clearly better than its straight line.
    SparseTableWarning
        If the counts are sparse, and fractional weights allow no better test.

    See Also
    --------
    odds_ratios : The size of each effect.
    interaction_test : Whether effects depend on each other.

    Notes
    -----
    The test is the likelihood-ratio test of the logistic regression with and without
    the predictor. With clusters or a survey it is a score test. Two predictors that say
    the same can each be needless given the other.

    References
    ----------
    Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. *Biometrika* 78,
    301-304.

    Chan, K. W. and Meng, X.-L. (2022). Multiple improvements of multiple imputation
    likelihood ratio tests. *Statistica Sinica* 32, 1489-1514.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.inspection import compare_predictors
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> compare_predictors(model)["reject"].to_dict()
    {'sex': True, 'resting_ecg': False, 'exercise_test': True}
    """
    return _answers.compare_predictors(
        study_of(model), method, n_resamples, alternative, per, missing
    ).frame()


@each_warning_once()
@with_clock("Interactions")
def interaction_test(
    model: TableClassifier,
    method: str = "auto",
    n_resamples: int | None = None,
    *,
    missing: str = "category",
) -> IndependenceResult:
    """Test whether the profiles say more than logistic regression does.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    method : {"auto", "asymptotic", "monte_carlo"}, default="auto"
        As in :func:`compare_predictors`.
    n_resamples : int, optional
        The most simulated tables, as in :func:`compare_predictors`.
    missing : {"category", "drop", "impute"}, default="category"
        As in :func:`odds_ratios`. ``"impute"`` tests the complete cases.

    Returns
    -------
    IndependenceResult
        ``statistic`` is the deviance of the main effects among the profiles, with its
        ``df``, ``pvalue`` and the ``method`` that was used.

    Raises
    ------
    ValueError
        If the regression would have over 500 parameters, or an option is not valid.

    Warns
    -----
    MissingValuesWarning
        If missing is a level for 5% or more of the patients, a column cannot be
        imputed, or one is blank for a whole level of another.
    SparseTableWarning
        If the counts are sparse, and fractional weights allow no better test.

    See Also
    --------
    compare_predictors : The tests of the main effects.

    Notes
    -----
    A small p-value says that some effect depends on another predictor, but not which.
    ``odds_ratios(by=...)`` shows the subgroups. The test has almost no power when
    nearly every patient is a profile of their own.

    References
    ----------
    Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. *Biometrika* 78,
    301-304.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.inspection import interaction_test
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> round(interaction_test(model).pvalue, 3)
    0.043
    """
    return _answers.interaction_test(study_of(model), method, n_resamples, missing)


@each_warning_once()
@with_clock("Odds ratios")
def odds_ratios(
    model: TableClassifier,
    reference: Mapping[Hashable, Any] | None = None,
    adjusted: bool = True,
    ordinal: bool = False,
    *,
    per: Mapping[Hashable, float | str] | None = None,
    by: Hashable | None = None,
    missing: str = "category",
) -> pd.DataFrame:
    """Estimate the odds ratio of disease for each level of each predictor.

    The estimates are Firth's, which stay finite when a level has only diseased
    patients, or none. Confidence intervals and p-values come from his penalised
    likelihood, and are not adjusted for their number. With groups or a survey, they are
    the weighted maximum likelihood estimates, with t intervals.

    Parameters
    ----------
    model : estimator of this package
        The fitted model. With stages, its `pos_label` lists the diseased ones.
    reference : dict, optional
        The level to compare with, by column. The default is the negative one where the
        labels tell, as no/yes do, and otherwise the first.
    adjusted : bool, default=True
        Whether each odds ratio is adjusted for the other predictors. A crude one is
        that of the same curve, line or levels, taken alone.
    ordinal : bool, default=False
        Whether to give the common odds ratio of a higher stage, by maximum likelihood
        in the proportional-odds model. The outcome must be an ordered categorical, or
        whole numbers, of three or more values; `pos_label` is not used.
    per : dict, optional
        Numeric columns to enter as straight lines, as in ``{"age": 10, "crp":
        "doubling"}``. Each has one odds ratio, for so many units or for a doubling, and
        its level reads "per 10" or "per doubling". The column may be cut or uncut.
    by : str, optional
        A column whose levels are subgroups. Each gets a regression of its own on the
        other predictors. The subgroup becomes the first level of the index, and
        ``interaction_p`` tests that a predictor's odds ratios are the same in all.
    missing : {"category", "drop", "impute"}, default="category"
        Whether missing is a level of its own, leaves the patient out, or is filled in
        by multiple imputation. A level leaves those patients unadjusted, so prefer
        ``"impute"``. The last two give no row for missing values.

    Returns
    -------
    DataFrame
        Indexed by ``predictor`` and ``level`` (NaN for missing), with ``patients``,
        ``diseased``, ``odds_ratio``, ``ci_low``, ``ci_high`` and ``p_value``. The
        reference has 1. Levels that have NaN instead of a result are listed in
        ``attrs["aliased"]`` and ``attrs["not_converged"]``. With `ordinal`, there is no
        ``diseased``, and ``attrs["proportional_p"]`` tests that one ratio serves every
        stage. An estimate can then be 0 or infinite, with one finite end. The
        odds ratio of two chosen bins compares their typical values, which are in
        ``attrs["typical"]``.

    Raises
    ------
    ValueError
        If nothing tells which of several classes are diseased, a level in `reference`
        does not exist, a column in `per` has no usable values, or the regression would
        have over 500 parameters.

    Warns
    -----
    MissingValuesWarning
        If missing is a level for 5% or more of the patients, a column cannot be
        imputed, or one is blank for a whole level of another.
    AliasedWarning
        If other predictors determine a predictor or a level.
    NonlinearWarning
        If a curve fits a column in `per` clearly better than its straight line.
    PositiveLabelWarning
        If the diseased class had to be assumed.
    ConvergenceWarning
        If an estimate or an interval was not found.

    See Also
    --------
    compare_predictors : One test for all levels of a predictor.
    sklearn_da.plot.OddsRatioDisplay : The forest plot.

    Notes
    -----
    Firth's penalty moves each estimate a little toward 1, compared with ordinary
    logistic regression. The difference vanishes in a large cohort. After imputation the
    intervals are by Rubin's rules, and the counts are of recorded values. An odds ratio
    is further from 1 than the ratio of risks, unless the disease is rare.

    References
    ----------
    Firth, D. (1993). Bias reduction of maximum likelihood estimates. *Biometrika* 80,
    27-38.

    McCullagh, P. (1980). Regression models for ordinal data. *Journal of the Royal
    Statistical Society B* 42, 109-142.

    Heinze, G. and Schemper, M. (2002). A solution to the problem of separation in
    logistic regression. *Statistics in Medicine* 21, 2409-2419.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.inspection import odds_ratios
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> odds_ratios(model).loc["sex", "odds_ratio"].round(2).to_dict()
    {'man': 1.0, 'woman': 0.16}
    """
    return _answers.odds_ratios(
        study_of(model), reference, adjusted, ordinal, per, by, missing
    ).frame()


@each_warning_once()
@with_clock("Adjusted risks")
def adjusted_risks(
    model: TableClassifier,
    reference: Mapping[Hashable, Any] | None = None,
    *,
    per: Mapping[Hashable, float | str] | None = None,
    missing: str = "category",
) -> pd.DataFrame:
    """Estimate the risk if every patient had one level, and were otherwise as they are.

    This standardises the logistic regression to the cohort's own mix of patients, which
    the confidence intervals hold fixed.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    reference : dict, optional
        The level to compare with, by column, as in :func:`odds_ratios`.
    per : dict, optional
        Numeric columns to enter as straight lines, as in :func:`odds_ratios`. Such a
        column keeps a row for each bin, with the risk on the line at that bin's mean.
        An uncut measurement gets the bins of ``"auto"``.
    missing : {"category", "drop", "impute"}, default="category"
        As in :func:`odds_ratios`.

    Returns
    -------
    DataFrame
        Indexed by ``predictor`` and ``level``, and by ``outcome`` too if there are
        several classes and no `pos_label`. It has ``patients``; ``risk``, ``ci_low``
        and ``ci_high``; ``risk_difference``, ``difference_low`` and
        ``difference_high``; and ``risk_ratio``, ``ratio_low`` and ``ratio_high``.

    Raises
    ------
    ValueError
        If the regression would have over 500 parameters, or an option is not valid.

    Warns
    -----
    MissingValuesWarning
        If missing is a level for 5% or more of the patients, a column cannot be
        imputed, or one is blank for a whole level of another.
    AliasedWarning
        If other predictors determine a level, whose risk is then NaN.
    NonlinearWarning
        If a curve fits a column in `per` clearly better than its straight line.
    SparseTableWarning
        If the classes are separated. The fit is then lightly penalised, and
        ``attrs["penalised"]`` is true.

    See Also
    --------
    sklearn_da.plot.LevelMapDisplay : The chart, or the map, of these risks.

    Notes
    -----
    The confidence intervals are by the delta method. The risks hold for this cohort's
    mix of patients, and mean nothing in a case-control study. A difference is the
    effect of a treatment only if nothing else confounds it.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.inspection import adjusted_risks
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> adjusted_risks(model).loc["sex", "risk"].round(2).to_dict()
    {'man': 0.68, 'woman': 0.34}
    """
    return _answers.adjusted_risks(study_of(model), reference, per, missing).frame()


@each_warning_once()
@with_clock("Exposure")
def exposure_effect(
    model: TableClassifier,
    exposure: Hashable,
    *,
    by: Hashable | Sequence[Hashable] = (),
    reference: Mapping[Hashable, Any] | None = None,
    per: Mapping[Hashable, float | str] | None = None,
    missing: str = "auto",
) -> pd.DataFrame:
    """Estimate the effect of one exposure, crude and adjusted, and in subgroups.

    Every other predictor of the model is adjusted for, so fit it to the exposure and
    its confounders alone. The numbers are those of :func:`odds_ratios` and
    :func:`adjusted_risks`, except that an uncut measurement gets the bins of
    ``"auto"``, and so is a smooth curve.

    Parameters
    ----------
    model : estimator of this package
        The fitted model. If its outcome has stages and no `pos_label`, the odds ratios
        are those of a higher stage.
    exposure : str
        The predictor. It may have several levels, or be a measurement.
    by : str or list, optional
        Other predictors, whose levels are subgroups. Each column is taken in turn, and
        each subgroup gets a regression of its own.
    reference, per : dict, optional
        As in :func:`odds_ratios`. Give ``reference={exposure: level}`` to say who is
        unexposed.
    missing : {"auto", "category", "drop", "impute"}, default="auto"
        As in :meth:`~sklearn_da.DistanceAssociation.summary`: as a rule, ``"auto"``
        imputes unless the incomplete patients are few. ``attrs["missing"]`` says what
        was done. The crude results handle them in the same way.

    Returns
    -------
    DataFrame
        Indexed by ``column``, ``subgroup`` and the exposure's ``level``. The whole
        cohort is ``("all", "all")``. It has ``patients``, ``diseased``, the adjusted
        ``odds_ratio`` with ``ci_low``, ``ci_high`` and ``p_value``, and each column's
        ``interaction_p``. Then come ``crude_odds_ratio``, ``crude_low`` and
        ``crude_high``; the adjusted ``risk``, ``risk_low`` and ``risk_high``;
        ``risk_difference``, ``difference_low`` and ``difference_high``; and
        ``risk_ratio``, ``ratio_low`` and ``ratio_high``. The risks are NaN for stages,
        and for an exposure in `per`; :func:`adjusted_risks` gives those. The rows of a
        curve are at the values in ``attrs["typical"]``.

    Raises
    ------
    ValueError
        If a column does not exist, the exposure is also in `by`, or as in
        :func:`odds_ratios`.

    Warns
    -----
    MissingValuesWarning, AliasedWarning, NonlinearWarning, SparseTableWarning
        As in :func:`odds_ratios` and :func:`adjusted_risks`.

    See Also
    --------
    sklearn_da.plot.OddsRatioDisplay : The forest plot, with ``exposure=``.
    sklearn_da.report.baseline_table : The patients by exposure, with ``by=``.

    Notes
    -----
    No p-value is adjusted for other tests. An interaction is one of odds ratios: the
    differences in risk can vary where those do not. A subgroup's risks are standardised
    to its own mix of patients.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.inspection import exposure_effect
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> effect = exposure_effect(model, "sex").loc[("all", "all", "woman")]
    >>> effect[["crude_odds_ratio", "odds_ratio", "risk_difference"]].round(2).tolist()
    [0.18, 0.16, -0.34]
    """
    study = study_of(model)
    return effects_frame(
        _answers.exposure_effect(study, exposure, by, reference, per, missing)
    )


@each_warning_once()
@with_clock("Risk curve")
def risk_curve(
    model: TableClassifier,
    predictor: Hashable,
    at: ArrayLike | None = None,
    *,
    missing: str = "category",
) -> pd.DataFrame:
    """Estimate the adjusted risk along a measurement.

    At each value, every patient is given that value and keeps their other predictors,
    and the predicted risks are averaged. Measurements enter the logistic regression as
    natural cubic splines, on the log scale if they are strongly skewed.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    predictor : str
        A numeric column, uncut or with bins that the package chose.
    at : array-like, optional
        The values. The default is 50 of them, from the 1st to the 99th percentile, or
        less far in a small cohort. Beyond the data the log odds go on as a straight
        line, which the data cannot confirm.
    missing : {"category", "drop", "impute"}, default="category"
        As in :func:`odds_ratios`.

    Returns
    -------
    DataFrame
        Indexed by value, with ``risk``, ``ci_low`` and ``ci_high``. With several
        classes and no `pos_label`, it is indexed by ``outcome`` too.

    Raises
    ------
    ValueError
        If the column is not numeric, or has your own cut points, or if a value in `at`
        is not finite.

    Warns
    -----
    MissingValuesWarning
        If missing is a level for 5% or more of the patients, a column cannot be
        imputed, or one is blank for a whole level of another.
    BinnedWarning
        If a value lies among far-out ones that the regression clipped, an old pickle
        has only each profile's mean, or the grid had to be coarse.
    SparseTableWarning
        If the classes are separated. The fit is then lightly penalised.

    See Also
    --------
    adjusted_risks : The same for each level of each predictor.
    sklearn_da.plot.RiskCurveDisplay : The figure.

    Notes
    -----
    The confidence band holds at each value alone, and not for the whole curve at once.
    The knots of the spline are the means of the bins. A cohort of 1,000 patients or
    more gets further ones where the risk bends sharply.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.inspection import risk_curve
    >>> X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = DistanceAssociation(bins="auto").fit(X[["mean texture"]], 1 - benign)
    >>> risk_curve(model, "mean texture", [15, 20, 25])["risk"].round(1).tolist()
    [0.1, 0.5, 0.7]
    """
    *_, curve = _answers.risk_curve(study_of(model), predictor, at, missing)
    return curve.frame()


@with_clock("Bootstrap")
def map_covariance(model: TableClassifier, n_resamples: int = 999) -> MapCovariance:
    """Estimate how far each point of the map could lie from where it is drawn.

    The patients are resampled, or whole clusters under a design. Each resampled table
    is mapped, so that no point is held fixed.

    Parameters
    ----------
    model : DistanceAssociation
        The fitted model, without shrinkage.
    n_resamples : int, default=999
        The number of tables.

    Returns
    -------
    MapCovariance
        ``rows`` for the profiles and ``cols`` for the outcomes.

    Raises
    ------
    ValueError
        If the model is shrunk, or is no `DistanceAssociation`.

    Warns
    -----
    DistanceAssociationWarning
        If the map has several axes but no `n_components`: one may then be noise.
    WeightWarning
        If the weights are fractional.

    See Also
    --------
    sklearn_da.plot.UnfoldingDisplay : Draws them, with ``intervals="bootstrap"``.

    Notes
    -----
    Each resampled map is turned onto the fitted one by Procrustes rotation. The
    covariances are too small on sparse tables, and where there is hardly any
    association.

    References
    ----------
    Rao, J. N. K. and Wu, C. F. J. (1988). Resampling inference with complex survey
    data. *Journal of the American Statistical Association* 83, 231-241.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_mental_health
    >>> from sklearn_da.inspection import map_covariance
    >>> model = DistanceAssociation(n_components=1)
    >>> model = model.fit(*load_mental_health(return_X_y=True))
    >>> map_covariance(model).cols.shape
    (4, 1, 1)
    """
    fitted = estimator_of(model)._map_of_profiles()
    if not _regions.has_real_axes(estimator_of(model)):
        warn(
            "The covariances in cols hold only if every axis of the map is real. If "
            "one "
            "is noise, as is usual with stages, the outcomes' confidence regions can "
            "miss in every sample. Set n_components to the number of real axes, which "
            "compare_dimensions helps to choose. Those in rows are not affected.",
            DistanceAssociationWarning,
        )
    return _regions.map_covariance(study_of(model), fitted, n_resamples)
