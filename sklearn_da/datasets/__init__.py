"""Published data sets, as one row a person."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

__all__ = ["load_cass", "load_coronary", "load_mental_health"]


def load_coronary(return_X_y: bool = False) -> Any:
    """Load the exercise test and arteriography of 2,045 patients.

    The counts are those of Weiner et al. (1979), New England Journal of Medicine 301,
    230-235, as tabulated by Vera and Roldán-Nofuentes.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    Bunch or tuple
        ``data`` has the categorical columns ``sex``, ``resting_ecg`` and
        ``exercise_test``. ``target`` is ``disease``: 1 if arteriography showed
        coronary disease, else 0. The Bunch also has ``frame`` with both,
        ``feature_names`` and ``DESCR``. Rows are in a fixed, shuffled order.

    See Also
    --------
    load_cass : Two tests in the same patients.
    load_mental_health : An outcome with stages.

    Notes
    -----
    The rows are made from a published table of counts, so none is the record of a real
    person. This is the worked example of the method's authors.

    Examples
    --------
    >>> from sklearn_da.datasets import load_coronary
    >>> X, y = load_coronary(return_X_y=True)
    >>> X.shape, int(y.sum())
    ((2045, 3), 1192)
    """
    levels: dict[str, Any] = {
        "sex": _categories("man", "woman"),
        "resting_ecg": _categories("abnormal", "normal"),
        "exercise_test": _categories("positive", "negative"),
        "disease": [1, 0],
    }
    counts = [
        *([224, 35], [32, 41], [591, 80], [176, 286]),
        *([59, 75], [8, 43], [69, 74], [33, 219]),
    ]
    about = "Exercise test against coronary arteriography (Weiner et al., 1979)."
    return _as_records(levels, counts, about, return_X_y)


def load_cass(return_X_y: bool = False) -> Any:
    """Load two tests for coronary disease in 871 patients who all had arteriography.

    The counts are from the Coronary Artery Surgery Study, by Weiner et al. (1979), New
    England Journal of Medicine 301, 230-235, as in the R package testCompareR.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    Bunch or tuple
        ``data`` has the columns ``exercise_test`` and ``chest_pain_history``, each
        positive or negative. The rest is as in :func:`load_coronary`.

    See Also
    --------
    sklearn_da.accuracy.compare_tests : That comparison.
    load_coronary : One test, with covariates.

    Notes
    -----
    The rows are made from a published table of counts. Every patient had both tests, so
    they can be compared in pairs.

    Examples
    --------
    >>> from sklearn_da.datasets import load_cass
    >>> X, y = load_cass(return_X_y=True)
    >>> X.shape, int(y.sum())
    ((871, 2), 608)
    """
    result = _categories("positive", "negative")
    levels = {"exercise_test": result, "chest_pain_history": result, "disease": [1, 0]}
    counts = [[473, 22], [29, 46], [81, 44], [25, 151]]
    about = "Exercise test and chest pain against arteriography (Weiner et al., 1979)."
    return _as_records(levels, counts, about, return_X_y)


def load_mental_health(return_X_y: bool = False) -> Any:
    """Load the mental health of 1,660 people by their parents' socioeconomic status.

    The counts are those of Srole et al., as in ``mentalHealth`` of the R package gnm.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return ``(data, target)`` in place of a Bunch.

    Returns
    -------
    Bunch or tuple
        ``data`` has the ordered column ``ses``, from A (highest) to F. ``target`` is
        the ordered ``mental_health``: well, mild, moderate or impaired. The Bunch also
        has ``frame`` with both, ``feature_names`` and ``DESCR``. Rows are in a fixed,
        shuffled order.

    See Also
    --------
    sklearn_da.inspection.odds_ratios : With ``ordinal=True``, for the stages.
    load_coronary : An outcome of two classes.

    Notes
    -----
    The rows are made from a published table of counts. One axis of the map carries
    nearly all of its association.

    Examples
    --------
    >>> from sklearn_da.datasets import load_mental_health
    >>> list(load_mental_health().target.cat.categories)
    ['well', 'mild', 'moderate', 'impaired']
    """
    levels = {
        "ses": _categories(*"ABCDEF", ordered=True),
        "mental_health": _categories(
            "well", "mild", "moderate", "impaired", ordered=True
        ),
    }
    counts = [
        [64, 94, 58, 46],
        [57, 94, 54, 40],
        [57, 105, 65, 60],
        [72, 141, 77, 94],
        [36, 97, 54, 78],
        [21, 71, 54, 71],
    ]
    about = "Mental health by parents' socioeconomic status (Srole et al.)."
    return _as_records(levels, counts, about, return_X_y)


def _categories(*levels: str, ordered: bool = False) -> pd.Categorical:
    return pd.Categorical(levels, categories=levels, ordered=ordered)


def _as_records(
    levels: dict[str, Any], counts: list[list[int]], about: str, return_X_y: bool
) -> Any:
    cells = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    people = np.repeat(np.arange(len(cells)), np.ravel(counts))
    # NumPy guarantees the stream of RandomState, so the order never changes.
    frame = cells[np.random.RandomState(0).permutation(people)].to_frame(index=False)
    data, target = frame.iloc[:, :-1].copy(), frame.iloc[:, -1].copy()
    if return_X_y:
        return data, target
    return Bunch(
        data=data, target=target, frame=frame, feature_names=list(data), DESCR=about
    )
