"""Whether a model is any good, and better than logistic regression.

The risks may come from any model. Score them on patients who were not in its fit.
"""

from __future__ import annotations

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sklearn_da._utils.messages import each_warning_once
from sklearn_da._utils.parameters import check_share
from sklearn_da._utils.progress import with_clock
from sklearn_da._validation import measures
from sklearn_da._validation.comparison import ComparisonResult, compare
from sklearn_da._validation.predictions import Predictions

__all__ = ["compare_with_logistic", "net_benefit", "performance"]


@with_clock("Performance")
def performance(
    y: ArrayLike,
    risk: ArrayLike,
    *,
    pos_label: Any = None,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    by: ArrayLike | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Measure the discrimination and the calibration of predicted risks.

    Parameters
    ----------
    y : array-like of shape (n_rows,)
        The outcomes.
    risk : array-like of shape (n_rows,)
        The predicted probability of disease, from 0 to 1.
    pos_label : label or list of labels, optional
        The diseased class or classes; needless for labels such as 0/1 and no/yes.
    sample_weight : array-like of shape (n_rows,), optional
        Frequencies.
    groups : array-like of shape (n_rows,), optional
        Rows with one value are not independent, and the intervals allow for that.
    by : array-like of shape (n_rows,), optional
        Measure apart for each value, such as the hospital.
    alpha : float, default=0.05
        One minus the level of the confidence intervals.

    Returns
    -------
    DataFrame
        The ``estimate``, ``ci_low`` and ``ci_high`` of ``auc``, ``brier``,
        ``log_loss``, ``observed_expected``, ``calibration_intercept`` and
        ``calibration_slope``. Well calibrated risks have 1, 0 and 1 for the last three.
        What is undefined is NaN.

    Raises
    ------
    ValueError
        If a risk is missing or outside 0 to 1, or nothing tells which class is the
        disease.

    Warns
    -----
    SparseTableWarning
        If the patients are of one class, or the risks give no slope.
    SuspectDataWarning
        If a risk of exactly 0 or 1 was wrong.

    See Also
    --------
    sklearn_da.plot.ValidationDisplay : The curves.

    Notes
    -----
    The calibration slope is that of a logistic regression of the outcome on the log
    odds of the risk. The intercept is that of the same regression with the slope held
    at 1. The intervals take the risks as given, so score only patients who were not in
    the model's fit.

    References
    ----------
    Cox, D. R. (1958). Two further applications of a model for binary regression.
    *Biometrika* 45, 562-565.

    DeLong, E. R., DeLong, D. M. and Clarke-Pearson, D. L. (1988). Comparing the areas
    under two or more correlated receiver operating characteristic curves. *Biometrics*
    44, 837-845.

    Examples
    --------
    >>> from sklearn_da.validation import performance
    >>> table = performance([0, 0, 1, 0, 1, 1], [0.1, 0.2, 0.3, 0.4, 0.5, 0.9])
    >>> table["estimate"][["auc", "observed_expected"]].round(2).tolist()
    [0.89, 1.25]
    """
    check_share("alpha", alpha)
    data = Predictions.read(y, risk, pos_label, sample_weight, groups)
    if by is None:
        measures.warn_if_pooled(risk)
        return measures.performance(data, alpha)
    return measures.performance_by(data, by, alpha)


def net_benefit(
    y: ArrayLike,
    risk: ArrayLike,
    thresholds: ArrayLike | None = None,
    *,
    pos_label: Any = None,
    sample_weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """Weigh the true positives of treating by a model against its false ones.

    At a threshold t it is ``(TP - FP * t / (1 - t)) / n``, where a risk of t or more is
    positive. Treating nobody has 0.

    Parameters
    ----------
    y, risk
        As in :func:`performance`.
    thresholds : array-like, optional
        The risks at which to treat; by default 0.01 to 0.99.
    pos_label, sample_weight
        As in :func:`performance`.

    Returns
    -------
    DataFrame
        Indexed by ``threshold``, with the columns ``model`` and ``treat_all``.

    Raises
    ------
    ValueError
        If a risk is outside 0 to 1, or a threshold is not from 0 to below 1.

    See Also
    --------
    sklearn_da.plot.ValidationDisplay : The decision curve.

    Notes
    -----
    The threshold says how many false positives one true positive is worth: nine at a
    threshold of 0.1. A model helps at the thresholds where its net benefit is above
    both ``treat_all`` and 0.

    References
    ----------
    Vickers, A. J. and Elkin, E. B. (2006). Decision curve analysis: a novel method for
    evaluating prediction models. *Medical Decision Making* 26, 565-574.

    Examples
    --------
    >>> from sklearn_da.validation import net_benefit
    >>> net_benefit([0, 0, 1, 1], [0.1, 0.4, 0.5, 0.9], [0.5]).loc[0.5].to_dict()
    {'model': 0.5, 'treat_all': 0.0}
    """
    return measures.net_benefit(
        Predictions.read(y, risk, pos_label, sample_weight), thresholds
    )


@each_warning_once()
@with_clock("Cross-validating")
def compare_with_logistic(
    model: BaseEstimator,
    X: Any,
    y: ArrayLike,
    *,
    cv: Any = None,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    n_jobs: int | None = None,
) -> ComparisonResult:
    """Cross-validate a model and logistic regression on the same folds.

    The logistic regression is scikit-learn's, on one-hot categories and standardised
    numbers, with missing values flagged and filled by the median, within each fold.

    Parameters
    ----------
    model : estimator
        Any classifier or pipeline that takes `X`. It is cloned for each fold.
    X : dataframe or array-like of shape (n_rows, n_features)
        The raw predictors.
    y : array-like of shape (n_rows,)
        The outcomes, of two or more classes.
    cv : int, splitter or list of splits, optional
        By default 10 stratified folds. With `groups`, each of up to 20 groups is left
        out in turn, and more are dealt into 10 folds.
    groups : array-like of shape (n_rows,), optional
        Rows with one value stay in one fold. The model is not given them.
    sample_weight : array-like of shape (n_rows,), optional
        Frequencies. Unless `cv` is a splitter, a row's patients are dealt one by one.
    n_jobs : int, optional
        The folds to fit at once, as in scikit-learn.

    Returns
    -------
    ComparisonResult
        Its ``scores`` and ``risks``. Print it for the verdict.

    Raises
    ------
    ValueError
        If `X`, `y` and any `groups` differ in length, or an outcome is missing.

    Warns
    -----
    PositiveLabelWarning
        If the class whose risks are returned had to be assumed.

    See Also
    --------
    performance : The calibration of either's ``risks``.

    Notes
    -----
    The verdict rests on the difference in log loss. Its confidence interval allows for
    the training patients that the folds share, and is cautious. If groups were left out
    in turn, do not pool their risks: that understates the area under the ROC curve.

    References
    ----------
    Nadeau, C. and Bengio, Y. (2003). Inference for the generalization error. *Machine
    Learning* 52, 239-281.

    Examples
    --------
    >>> from sklearn_da import DistanceAssociation
    >>> from sklearn_da.datasets import load_coronary
    >>> from sklearn_da.validation import compare_with_logistic
    >>> X, y = load_coronary(return_X_y=True)
    >>> result = compare_with_logistic(DistanceAssociation(shrinkage="auto"), X, y)
    >>> print(str(result).splitlines()[0])
    Neither the model nor logistic regression is shown to be better.
    """
    return compare(model, X, y, cv, groups, sample_weight, n_jobs)
