"""Questions about diagnostic tests, beyond a model's ``diagnostic_accuracy``.

These functions use the uncorrected table of a fitted estimator, and its settings.
Patients without a usable result are left out with a warning, and counted in the
result's ``attrs["n_left_out"]``.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
from scipy import stats

from sklearn_da._core.study import study_of
from sklearn_da._diagnostic import accuracy as _accuracy
from sklearn_da._diagnostic import choosing as _choosing
from sklearn_da._diagnostic import heterogeneity as _heterogeneity
from sklearn_da._diagnostic import paired_tests as _paired
from sklearn_da._diagnostic import roc as _roc
from sklearn_da._estimators.base import TableClassifier
from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.parameters import check_share
from sklearn_da._utils.progress import with_clock
from sklearn_da._utils.typing import Columns

__all__ = [
    "auc",
    "choose_cutoff",
    "combine_tests",
    "compare_tests",
    "heterogeneity",
    "likelihood_ratios",
    "roc",
    "sample_size",
]


@each_warning_once()
def compare_tests(
    model: TableClassifier,
    a: Hashable,
    b: Hashable,
    positive: Any = None,
    by: Columns | None = (),
    negative: Any = None,
) -> pd.DataFrame:
    """Compare two tests in the patients who had both.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    a, b : str
        The columns of the two tests.
    positive : label, list or dict, optional
        The positive results, unless the labels tell, or a cut-off of a measurement such
        as ``">=4"``. A dict gives them by column.
    by : str or list of str, default=()
        Covariates to stratify by; None is all other columns.
    negative : label, list or dict, optional
        The negative results; by default, all that are not positive.

    Returns
    -------
    DataFrame
        Indexed by the `by` columns and ``measure``. ``a`` and ``b`` are each test's
        value. The ``contrast`` is their difference for ``sensitivity``,
        ``specificity``, ``ppv`` and ``npv``, and their ratio for ``lr_pos`` and
        ``lr_neg``. It has an ``estimate``, ``ci_low``, ``ci_high``, ``p_value`` and,
        over those six, ``p_adjusted``. The row ``overall`` has the p-value for any
        difference at all. What zeros leave undefined is NaN.

    Raises
    ------
    ValueError
        If a column does not exist, or the labels do not tell which result is positive
        or which class is the disease.

    Warns
    -----
    LeftOutWarning
        If some patients have no usable result.
    WeightWarning
        If the weights are fractional.

    See Also
    --------
    sklearn_da.DistanceAssociation.diagnostic_accuracy : One test.

    Notes
    -----
    The comparison is paired, so it has more power than comparing two separate
    intervals. Sensitivities and specificities get McNemar's mid-p test, and predictive
    values Kosinski's score test. The intervals are not adjusted for their number.

    References
    ----------
    Bonett, D. G. and Price, R. M. (2012). Adjusted Wald confidence interval for a
    difference of binomial proportions based on paired data. *Journal of Educational and
    Behavioral Statistics* 37, 479-488.

    Kosinski, A. S. (2013). A weighted generalized score statistic for comparison of
    predictive values of diagnostic tests. *Statistics in Medicine* 32, 964-977.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import compare_tests
    >>> from sklearn_da.datasets import load_cass
    >>> model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    >>> table = compare_tests(model, "exercise_test", "chest_pain_history")
    >>> table["estimate"][:2].round(3).to_dict()
    {'sensitivity': -0.086, 'specificity': -0.008}
    """
    return _paired.compare_tests(study_of(model), a, b, positive, negative, by)


@each_warning_once()
def combine_tests(
    model: TableClassifier,
    a: Hashable,
    b: Hashable,
    positive: Any = None,
    by: Columns | None = (),
    negative: Any = None,
) -> pd.DataFrame:
    """Estimate the accuracy of "both positive" and of "either positive".

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    a, b, positive, by, negative
        As in :func:`compare_tests`.

    Returns
    -------
    DataFrame
        As :meth:`~sklearn_da.DistanceAssociation.diagnostic_accuracy`, under a first
        level ``rule``: each test's name, ``"both"`` and ``"either"``. All four are in
        the patients who had both tests.

    Raises
    ------
    ValueError
        If a column does not exist, or the labels do not tell which result is positive
        or which class is the disease.

    Warns
    -----
    LeftOutWarning
        If some patients lack either result.

    See Also
    --------
    compare_tests : Whether one of the two is better.

    Notes
    -----
    Asking for both gains specificity and loses sensitivity, and accepting either does
    the reverse. The rules are counted, so the tests need not be independent.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import combine_tests
    >>> from sklearn_da.datasets import load_cass
    >>> model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    >>> table = combine_tests(model, "exercise_test", "chest_pain_history")
    >>> print(table.loc[("either", "sensitivity"), "estimate"].round(2))
    0.96
    """
    return _paired.combine_tests(study_of(model), a, b, positive, negative, by)


def likelihood_ratios(
    model: TableClassifier, test: Hashable, by: Columns | None = ()
) -> pd.DataFrame:
    """Estimate the likelihood ratio of each result of a test.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    test : str
        The column of results, which may be grades or bins.
    by : str or list of str, default=()
        Covariates to stratify by; None is all other columns.

    Returns
    -------
    DataFrame
        Indexed by the `by` columns and ``result``, with the ``diseased`` and
        ``healthy`` patients, the ``estimate``, ``ci_low`` and ``ci_high``. The odds of
        disease after a result are those before it times its ratio.

    Raises
    ------
    ValueError
        If the column does not exist, or nothing tells which class is the disease.

    Warns
    -----
    LeftOutWarning
        If some patients have no usable result.
    WeightWarning
        If the weights are fractional.

    See Also
    --------
    sklearn_da.DistanceAssociation.diagnostic_accuracy : A test of two results.

    Notes
    -----
    A result's likelihood ratio is its share among the diseased over its share among the
    healthy. Grades are neither merged nor forced to rise. The confidence intervals are
    normal on the log scale.

    References
    ----------
    Simel, D. L., Samsa, G. P. and Matchar, D. B. (1991). Likelihood ratios with
    confidence. *Journal of Clinical Epidemiology* 44, 763-770.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import likelihood_ratios
    >>> from sklearn_da.datasets import load_cass
    >>> model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    >>> likelihood_ratios(model, "exercise_test")["estimate"].round(2).to_dict()
    {'positive': 3.19, 'negative': 0.24}
    """
    return _accuracy.likelihood_ratios(study_of(model), test, by)


@each_warning_once()
@with_clock("Heterogeneity")
def heterogeneity(
    model: TableClassifier,
    test: Hashable,
    positive: Any = None,
    by: Columns | None = None,
    negative: Any = None,
    method: str = "auto",
) -> pd.DataFrame:
    """Test whether the accuracy of a test differs between patterns of covariates.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    test : str
        The column of results.
    positive : label or list, optional
        The positive results, unless the labels tell, or a cut-off. Without it, a graded
        test is compared by its area under the ROC curve.
    by : str or list of str, optional
        The covariates; by default, all other columns.
    negative : label or list, optional
        The negative results; by default, all that are not positive.
    method : {"auto", "asymptotic", "monte_carlo"}, default="auto"
        ``"auto"`` is the chi-squared distribution on well-filled counts, and Monte
        Carlo on sparse ones; for the odds ratio, only beyond five patterns.

    Returns
    -------
    DataFrame
        The rows ``sensitivity``, ``specificity`` and ``dor``. Each has the pooled
        ``estimate`` with ``ci_low`` and ``ci_high``, and the ``statistic``, ``df``,
        ``p_value`` and ``method`` of a test for a difference. That is NaN if fewer
        than two patterns are informative. A graded test has the one row ``auc``, whose
        estimate takes higher results to mean disease. The test is the same either way.

    Raises
    ------
    ValueError
        If a column does not exist, or the labels do not tell which result is positive
        or which class is the disease.

    Warns
    -----
    LeftOutWarning
        If some patients have no usable result.
    SparseTableWarning
        If the counts are sparse, and fractional weights allow no better test.

    See Also
    --------
    sklearn_da.plot.AccuracyDisplay : The accuracy in each pattern.

    Notes
    -----
    Sensitivity and specificity get Pearson's test. The diagnostic odds ratio is pooled
    by Mantel and Haenszel's method, and gets Breslow and Day's test with Tarone's
    correction. A shifted threshold can change the first two and leave the third, so
    read all three. Areas get Wald's test, with DeLong's variances or, in small
    patterns and unless `method` is ``"asymptotic"``, with Newcombe's.

    References
    ----------
    Mantel, N. and Haenszel, W. (1959). Statistical aspects of the analysis of data from
    retrospective studies of disease. *Journal of the National Cancer Institute* 22,
    719-748.

    Tarone, R. E. (1985). On heterogeneity tests based on efficient scores. *Biometrika*
    72, 91-95.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import heterogeneity
    >>> from sklearn_da.datasets import load_coronary
    >>> model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    >>> heterogeneity(model, "exercise_test")["statistic"].round(1).to_dict()
    {'sensitivity': 24.2, 'specificity': 85.4, 'dor': 9.2}
    """
    study = study_of(model)
    return _heterogeneity.heterogeneity(study, test, positive, negative, by, method)


def roc(
    model: TableClassifier, test: Hashable, by: Columns | None = (), higher: bool = True
) -> pd.DataFrame:
    """Estimate the accuracy of a graded test at each cut-off.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    test : str
        A column of numbers, bins or ordered categories.
    by : str or list of str, default=()
        Covariates to stratify by; None is all other columns.
    higher : bool, default=True
        Whether higher results mean disease. This is never chosen from the data.

    Returns
    -------
    DataFrame
        Indexed by the `by` columns and ``cutoff``: the result from which on, toward the
        diseased end, the test is positive. It has ``tp``, ``fp``, ``fn`` and ``tn``,
        and ``sensitivity`` and ``specificity``, each with a ``_low`` and a ``_high``.

    Raises
    ------
    ValueError
        If the results have no order, or nothing tells which class is the disease.

    Warns
    -----
    LeftOutWarning
        If some patients have no result.
    BinnedWarning
        If the model kept only the bins of a measurement, and not its values.

    See Also
    --------
    auc : The area under this curve.

    Notes
    -----
    A measurement whose bins the package chose has a cut-off at each of its values. Each
    confidence interval is Wilson's, or Korn and Graubard's under a design, and holds
    for its own cut-off alone. The best-looking cut-off will do worse in new patients,
    which :func:`choose_cutoff` allows for.

    References
    ----------
    Wilson, E. B. (1927). Probable inference, the law of succession, and statistical
    inference. *Journal of the American Statistical Association* 22, 209-212.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import roc
    >>> from sklearn_da.datasets import load_mental_health
    >>> model = DistanceAssociation(pos_label=["impaired"])
    >>> model = model.fit(*load_mental_health(return_X_y=True))
    >>> roc(model, "ses")["tp"].tolist()
    [389, 343, 303, 243, 149, 71]
    """
    return _roc.roc(study_of(model), test, by, higher)


def auc(
    model: TableClassifier,
    tests: Columns,
    by: Columns | None = (),
    higher: bool | Mapping[Hashable, bool] = True,
    method: str = "auto",
) -> pd.DataFrame:
    """Estimate the area under the ROC curve of graded tests, and compare two.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    tests : str or list of str
        Columns of numbers, bins or ordered categories.
    by : str or list of str, default=()
        Covariates to stratify by; None is all other columns.
    higher : bool or dict, default=True
        Whether higher results mean disease, for all tests or by test.
    method : {"auto", "delong"}, default="auto"
        ``"delong"`` gives the interval and the p-value of R's pROC. They are too sure
        with few diseased patients or an area near 1. There ``"auto"`` takes Newcombe's
        score interval and the test that it inverts; in large samples it is DeLong's.
        The difference of two areas is always DeLong's.

    Returns
    -------
    DataFrame
        Indexed by the `by` columns and ``test``: the ``estimate``, its ``ci_low``
        and ``ci_high``, the ``p_value`` for an area of 0.5, DeLong's ``std_error`` and
        the ``patients``. ``binned`` marks an area for which only bins were kept. Two
        tests add the row ``difference``, paired, on the patients who have both.

    Raises
    ------
    ValueError
        If the results have no order, or nothing tells which class is the disease.

    Warns
    -----
    LeftOutWarning
        If some patients have no result.
    BinnedWarning
        If the model kept only the bins of a measurement, and not its values.

    See Also
    --------
    roc : The curve.
    sklearn_da.validation.performance : The area of predicted risks.

    Notes
    -----
    The area is the chance that a diseased patient has a higher result than a healthy
    one, with ties counted as a half. It is 0.5 for a useless test and 1 for a perfect
    one.

    References
    ----------
    DeLong, E. R., DeLong, D. M. and Clarke-Pearson, D. L. (1988). Comparing the areas
    under two or more correlated receiver operating characteristic curves. *Biometrics*
    44, 837-845.

    Newcombe, R. G. (2006). Confidence intervals for an effect size measure based on the
    Mann-Whitney statistic. Part 2: asymptotic methods and evaluation. *Statistics in
    Medicine* 25, 559-573.

    Obuchowski, N. A. (1997). Nonparametric analysis of clustered ROC curve data.
    *Biometrics* 53, 567-578.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import auc
    >>> from sklearn_da.datasets import load_mental_health
    >>> model = DistanceAssociation(pos_label=["impaired"])
    >>> model = model.fit(*load_mental_health(return_X_y=True))
    >>> auc(model, "ses")["estimate"].round(2).to_dict()
    {'ses': 0.59}
    """
    return _roc.auc(study_of(model), tests, by, higher, method)


@each_warning_once()
@with_clock("Cut-off")
def choose_cutoff(
    model: TableClassifier,
    test: Hashable,
    *,
    sensitivity: float | None = None,
    specificity: float | None = None,
    higher: bool = True,
) -> pd.DataFrame:
    """Choose the cut-off of a graded test, and say how well it will do in new patients.

    Parameters
    ----------
    model : estimator of this package
        The fitted model.
    test : str
        A column of numbers, bins or ordered categories.
    sensitivity, specificity : float, optional
        One of these to reach in these patients, with the other as high as it can be. By
        default the cut-off has the largest Youden's index, which is their sum less 1.
    higher : bool, default=True
        Whether higher results mean disease.

    Returns
    -------
    DataFrame
        The rows ``cutoff``, ``sensitivity`` and ``specificity``. The ``apparent``
        values are those of these patients. The ``estimate``, with ``ci_low`` and
        ``ci_high``, is what to expect of that cut-off in new ones.
        ``attrs["positive"]`` can be given to the other functions. It is a text such as
        ``">=6"`` or, for ordered categories, the list of the positive ones. Their
        ``cutoff`` is NaN unless they are numbers.

    Raises
    ------
    ValueError
        If the results have no order, or no cut-off reaches what was asked.

    Warns
    -----
    LeftOutWarning
        If some patients have no result.
    SuspectDataWarning
        If the results run the other way than `higher` says.
    SparseTableWarning
        If a class has under 20 patients, which makes the cut-off's interval too narrow.

    See Also
    --------
    roc : The accuracy at every cut-off.

    Notes
    -----
    A cut-off does best in the patients who chose it. So the choice is repeated in 1,000
    resamples of the diseased and of the healthy, or of the clusters, and the mean
    optimism is taken off. That removes most of the bias, but not all. The cut-off is
    the roundest number that parts the patients in that way. Of equally good ones, it is
    the most sensitive.

    References
    ----------
    Efron, B. (1983). Estimating the error rate of a prediction rule. *Journal of the
    American Statistical Association* 78, 316-331.

    Youden, W. J. (1950). Index for rating diagnostic tests. *Cancer* 3, 32-35.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.accuracy import choose_cutoff
    >>> X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = DistanceAssociation(bins="auto").fit(X[["mean radius"]], 1 - benign)
    >>> choose_cutoff(model, "mean radius").attrs["positive"]
    '>=15.05'
    """
    study = study_of(model)
    return _choosing.choose_cutoff(
        study, test, sensitivity, specificity, higher
    ).frame()


def sample_size(
    *,
    sensitivity: float | None = None,
    specificity: float | None = None,
    prevalence: float,
    precision: float = 0.05,
    alpha: float = 0.05,
) -> int:
    """Return the patients that a study needs to measure a test's accuracy.

    Parameters
    ----------
    sensitivity, specificity : float, optional
        The values that are expected. Give one, or both for a study that serves both.
    prevalence : float
        The share of the patients who will have the disease.
    precision : float, default=0.05
        The half-width that the confidence interval should have.
    alpha : float, default=0.05
        One minus the level of that interval.

    Returns
    -------
    int
        The number of consecutive patients, diseased or not.

    Raises
    ------
    ValueError
        If neither measure is given, or a number is not between 0 and 1.

    See Also
    --------
    choose_cutoff : The accuracy to expect of a cut-off that a first study chose.

    Notes
    -----
    This is Buderer's formula, as in R's epiR. It takes the patients as independent, so
    for clusters multiply it by their design effect. It rests on the normal
    approximation, which gives too few patients where a measure is near 1.

    References
    ----------
    Buderer, N. M. F. (1996). Incorporating the prevalence of disease into the sample
    size calculation for sensitivity and specificity. *Academic Emergency Medicine* 3,
    895-900.

    Examples
    --------
    >>> from sklearn_da.accuracy import sample_size
    >>> sample_size(sensitivity=0.85, specificity=0.7, prevalence=0.3)
    654
    """
    if sensitivity is None and specificity is None:
        raise ValueError("Give the sensitivity or the specificity that you expect.")
    check_share("prevalence", prevalence)
    check_share("precision", precision)
    check_share("alpha", alpha)
    z, sizes = stats.norm.isf(alpha / 2), []
    for name, p, share in (
        ("sensitivity", sensitivity, prevalence),
        ("specificity", specificity, 1 - prevalence),
    ):
        if p is not None:
            if p == 1:
                raise ValueError(
                    f"A {name} of 1 would need no patients. Give one that new patients "
                    "could have, such as the lower limit of an earlier study."
                )
            check_share(name, p)
            sizes.append(z**2 * p * (1 - p) / precision**2 / share)
    return math.ceil(max(sizes))
