"""Cross-validating a model and logistic regression on the same folds."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
from scipy import sparse, stats
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    GroupKFold,
    LeaveOneGroupOut,
    StratifiedKFold,
    check_cv,
)
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from sklearn_da._core.area import Area, ranks_of
from sklearn_da._table.column import Column, blank_rows, find_column
from sklearn_da._table.inputs.arguments import (
    as_frame,
    read_outcome,
    read_predictors,
    read_weights,
)
from sklearn_da._table.inputs.sampling_design import read_groups
from sklearn_da._table.rules.outcome import read_classes
from sklearn_da._table.rules.positive_labels import diseased_classes
from sklearn_da._utils.arrays import sum_by
from sklearn_da._utils.messages import counted, listed, warn
from sklearn_da._utils.typing import Array, Floats
from sklearn_da._validation.peer import Features
from sklearn_da.exceptions import (
    DistanceAssociationWarning,
    LeftOutWarning,
    PositiveLabelWarning,
)

_N_FOLDS = 10
_MAX_LEFT_OUT = 20  # Up to this many groups are each left out in turn.
_FEW_A_FOLD = 5  # Folds of so few groups differ in their prevalence.
_MAX_PATIENTS = 5_000_000  # To which rows of whole weights are written out.
_ALPHA = 0.05
_MODELS = ["model", "logistic"]


@dataclass(frozen=True, eq=False, repr=False)
class ComparisonResult:
    """The result of :func:`~sklearn_da.validation.compare_with_logistic`.

    Printed, it says in a sentence which is better.

    Attributes
    ----------
    scores : DataFrame
        The rows ``log_loss``, ``brier`` and ``auc``, with the columns ``model``,
        ``logistic``, their ``difference``, and its ``ci_low`` and ``ci_high``.
    risks : DataFrame
        Each row's out-of-fold risk by ``model`` and ``logistic``. With more classes and
        no `pos_label`, each has a column for every class. If a few large groups were
        left out in turn, score these within each group, by ``performance(by=groups)``.
    n_folds : int
        The number of folds.
    alpha : float
        One minus the level of the intervals: the model's, or else 0.05.
    patients : DataFrame
        Each row's ``outcome``, whether that is ``diseased``, its ``weight`` and any
        ``group``, so that the result can serve as a ``validation``.
    predictors : DataFrame
        The rows' predictors, for a report's subgroups. So store the result as patient
        data.
    estimator : str
        The model that was cross-validated, as it prints.
    """

    __module__ = "sklearn_da"

    scores: pd.DataFrame
    risks: pd.DataFrame
    n_folds: int
    alpha: float
    # A pickle of an earlier release lacks the rest.
    patients: pd.DataFrame | None = None
    predictors: pd.DataFrame | None = None
    estimator: str | None = None

    def __repr__(self) -> str:
        ours, theirs, difference, low, high = self.scores.loc["log_loss"]
        limits = (
            "no confidence interval"
            if np.isnan(low)
            else f"{100 * (1 - self.alpha):.10g}% CI {low:.3f} to {high:.3f}"
        )
        caveat = ""
        if self.risks.attrs.get("left_out_groups"):
            caveat = (
                "\n\nThese are means over the folds. Pooling the risks of all groups "
                "would understate the area."
            )
        return (
            f"{verdict(self)}.\nIn {counted(self.n_folds, 'fold')}, the model's log "
            f"loss is {ours:.3f} against {theirs:.3f}, a difference of "
            f"{difference:.3f} ({limits}).\n\n{self.scores.round(3)}{caveat}"
        )


def verdict(result: ComparisonResult) -> str:
    """Say which predicts better, by the log loss."""
    low, high = result.scores.loc["log_loss", ["ci_low", "ci_high"]]
    if high < 0:
        return "The model predicts better than logistic regression"
    if low > 0:
        return "Logistic regression predicts better than the model"
    return "Neither the model nor logistic regression is shown to be better"


def compare(
    model: Any,
    X: Any,
    y: Any,
    cv: Any,
    groups: Any,
    sample_weight: Any,
    n_jobs: int | None,
) -> ComparisonResult:
    """Return the result of `validation.compare_with_logistic`."""
    if not (hasattr(model, "predict_proba") and hasattr(model, "get_params")):
        raise ValueError(
            "model must be an estimator with predict_proba; got "
            f"{type(model).__name__}."
        )
    model = _thawed(model)
    final = model[-1] if isinstance(model, Pipeline) else model
    case_sensitive = getattr(final, "case_sensitive", False)
    columns, _ = read_predictors(X)
    n_rows = len(columns[0].codes)
    outcome = read_outcome(y, n_rows)
    blank = blank_rows(columns, outcome)
    weights = read_weights(sample_weight, n_rows, "sample_weight", lambda: blank)
    if blank.any():
        warn(
            f"Left out {counted(blank.sum(), 'row')} with a blank in every column and "
            "in the outcome.",
            LeftOutWarning,
        )
    used = ~blank if weights is None else ~blank & (weights > 0)
    codes = np.zeros(n_rows, int)
    classes, codes[used] = read_classes(outcome.take(used), None, case_sensitive)
    if len(classes) < 2:
        raise ValueError(f"y has only one class, {listed(classes)}; two are needed.")
    pos_label = getattr(final, "pos_label", None)
    diseased = diseased_classes(classes, pos_label, "y", case_sensitive)
    if diseased is None and len(classes) == 2:
        diseased = np.array([False, True])
        warn(
            f"The risks are those of {listed(classes[1:])}, because it sorts last. The "
            "scores do not depend on that. Set the model's pos_label to choose.",
            PositiveLabelWarning,
        )

    units = None if groups is None else read_groups(groups, n_rows)
    patients = pd.DataFrame({"outcome": classes[codes]})
    patients["diseased"] = None if diseased is None else diseased[codes]
    patients["weight"] = used * (1.0 if weights is None else weights)
    if units is not None:
        patients["group"] = units
    rows = np.flatnonzero(used)
    if cv is None or isinstance(cv, numbers.Integral):
        # Otherwise all the patients of a row of counts would fall in one fold.
        if weights is not None and units is None and _are_patients(weights):
            rows, weights = rows.repeat(weights[rows].astype(int)), None
        folds = _default_folds(
            rows, codes[rows], None if units is None else units[rows], cv
        )
    else:
        folds = [(a[used[a]], b[used[b]]) for a, b in _given_folds(cv, codes, units)]

    bins, names = getattr(final, "bins", None), [column.name for column in columns]
    named = bins if isinstance(bins, Mapping) and final is model else {}
    cut = [names[find_column(name, names, "bins")] for name in named]
    features = Features.read(columns, cut, case_sensitive)
    predictions = Parallel(n_jobs)(
        delayed(_predict)(model, X, features, classes, codes, weights, train, test)
        for train, test in folds
    )
    weights = np.ones(n_rows) if weights is None else weights
    alpha = (
        final.alpha
        if hasattr(final, "fit_table") and hasattr(final, "alpha")
        else _ALPHA
    )
    scores = _scores(predictions, folds, codes, weights, diseased, alpha)
    risks = _risks(predictions, folds, classes, diseased, n_rows)
    if isinstance(X, pd.DataFrame):
        risks.index = patients.index = X.index
    if units is not None and len(np.unique(units)) <= _FEW_A_FOLD * len(folds):
        risks.attrs["left_out_groups"] = True
    kept = patients, _frame_of(X, columns), repr(model)
    return ComparisonResult(scores, risks, len(folds), alpha, *kept)


def _frame_of(X: Any, columns: list[Column]) -> pd.DataFrame:
    """Copy the predictors into pandas, which a pickle may hold."""
    if isinstance(X, pd.DataFrame):
        return X.copy()
    compact = (column.compact() for column in columns)
    return pd.DataFrame({c.name: c.lookup(c.levels(), object) for c in compact})


def _thawed(model: Any) -> Any:
    """Unwrap each `FrozenEstimator`, which would be scored on its own patients."""
    if isinstance(model, FrozenEstimator):
        if hasattr(model.estimator, "to_json"):  # A calculator cannot be fitted.
            warn(
                "A calculator is not fitted again in each fold. If these patients were "
                "in its fit, the comparison flatters it.",
                DistanceAssociationWarning,
            )
            return model
        warn(
            "A FrozenEstimator may have seen the patients of every fold, so its "
            "estimator was unwrapped and fitted again in each. To score a fitted model "
            "on new patients, use performance.",
            DistanceAssociationWarning,
        )
        return _thawed(model.estimator)
    parts = model.get_params().items()
    frozen = {name: part for name, part in parts if isinstance(part, FrozenEstimator)}
    if not frozen:
        return model
    return clone(model).set_params(**{n: clone(_thawed(p)) for n, p in frozen.items()})


def _are_patients(weights: Floats) -> bool:
    return bool(not (weights % 1).any() and weights.sum() <= _MAX_PATIENTS)


def _default_folds(
    rows: Array, codes: Array, units: Array | None, n_folds: Any
) -> list[tuple[Array, Array]]:
    if units is not None:
        few = n_folds is None and len(np.unique(units)) <= _MAX_LEFT_OUT
        splitter = LeaveOneGroupOut() if few else GroupKFold(n_folds or _N_FOLDS)
        splits = splitter.split(rows, codes, units)
    else:
        sizes = np.bincount(codes)
        n_folds = n_folds or max(min(_N_FOLDS, sizes.max()), 2)
        # A class too rare for every fold is dealt out with the commonest.
        dealt = np.where(sizes[codes] < n_folds, sizes.argmax(), codes)
        splits = StratifiedKFold(n_folds, shuffle=True, random_state=0).split(
            rows, dealt
        )
    return [(rows[train], rows[test]) for train, test in splits]


def _given_folds(
    cv: Any, codes: Array, units: Array | None
) -> list[tuple[Array, Array]]:
    every = np.arange(len(codes))
    splits = check_cv(cv, codes, classifier=True).split(every, codes, units)
    folds = [(every[train], every[test]) for train, test in splits]
    if units is not None and any(np.isin(units[a], units[b]).any() for a, b in folds):
        raise ValueError(
            "cv puts rows of one group on both sides of a fold, which flatters both "
            "models. Leave out cv, or use a splitter such as GroupKFold."
        )
    return folds


def _take(X: Any, rows: Array) -> Any:
    frame = as_frame(X)
    if isinstance(frame, pd.DataFrame):
        return frame.iloc[rows]
    if isinstance(frame, nw.DataFrame):
        return frame[rows].to_native()
    if sparse.issparse(X):
        return sparse.csr_array(X)[rows]
    return X[rows] if isinstance(X, np.ndarray) else [X[row] for row in rows]


def _predict(
    model: Any,
    X: Any,
    features: Features,
    classes: Array,
    codes: Array,
    weights: Floats | None,
    train: Array,
    test: Array,
) -> Floats:
    """Return both models' probabilities of all the classes, for one fold.

    A class that the training rows lack gets, in both, the share of half a patient.
    """
    seen, weight = np.unique(codes[train]), None if weights is None else weights[train]
    n_patients = len(train) if weight is None else weight.sum()
    proba = np.full((2, len(test), len(classes)), 0.5 / n_patients)
    if len(seen) == 1:
        proba[..., seen] = 1
    else:
        is_routed = get_config()["enable_metadata_routing"]
        names_step = isinstance(model, Pipeline) and not is_routed
        step = f"{model.steps[-1][0]}__" if names_step else ""
        extra = {} if weight is None else {f"{step}sample_weight": weight}
        fitted = clone(model).fit(_take(X, train), classes[codes[train]], **extra)
        proba[0][:, seen] = fitted.predict_proba(_take(X, test))
        with config_context(transform_output="default"):
            proba[1][:, seen] = features.predict(train, test, codes[train], weight)
    return proba / proba.sum(axis=2, keepdims=True)


def _fold_scores(
    proba: Floats, y: Array, weights: Floats, diseased: Array | None
) -> list[float]:
    """Return the log loss, the Brier score and the AUC, which may be NaN."""
    outcomes = np.eye(proba.shape[1])[y]
    losses = -np.log(np.maximum((proba * outcomes).sum(axis=1), np.finfo(float).eps))
    squares = ((proba - outcomes) ** 2).sum(axis=1) / (2 if proba.shape[1] == 2 else 1)
    areas = []
    for target in (
        np.eye(proba.shape[1], dtype=bool) if diseased is None else [diseased]
    ):
        counts = np.column_stack([~target[y], target[y]]) * weights[:, None]
        if counts.any(axis=0).all():
            areas.append(Area.of(ranks_of(proba @ target), counts).estimate)
    means = np.average([losses, squares], axis=1, weights=weights)
    return [*means, float(np.mean(areas)) if areas else np.nan]


def _scores(
    predictions: list[Floats],
    folds: list[tuple[Array, Array]],
    codes: Array,
    weights: Floats,
    diseased: Array | None,
    alpha: float,
) -> pd.DataFrame:
    """Average over the folds, with the variance of Nadeau and Bengio (2003).

    Folds share their training patients, so the variance of the mean difference over J
    folds is that of one fold's times 1 / J + test patients / training patients.
    """
    by_fold = np.array(
        [
            [
                _fold_scores(proba, codes[test], weights[test], diseased)
                for proba in both
            ]
            for both, (_, test) in zip(predictions, folds, strict=True)
        ]
    )
    train_sizes, sizes = np.array(
        [[weights[rows].sum() for rows in fold] for fold in folds]
    ).T
    rows = []
    for scores in np.moveaxis(by_fold, -1, 0):
        known = ~np.isnan(scores[:, 0])
        n_folds, margin = known.sum(), np.nan
        ours, theirs = (
            np.average(scores[known], 0, sizes[known]) if n_folds else [np.nan] * 2
        )
        if n_folds > 1:
            variance = np.cov(scores[known] @ [1, -1], aweights=sizes[known])
            shares = sizes[known] / sizes[known].sum()
            factor = shares @ shares + sizes.sum() / train_sizes.sum()
            margin = stats.t.isf(alpha / 2, n_folds - 1) * np.sqrt(variance * factor)
        difference = ours - theirs
        rows.append(
            [ours, theirs, difference, difference - margin, difference + margin]
        )
    index = pd.Index(["log_loss", "brier", "auc"], name="score")
    return pd.DataFrame(rows, index, [*_MODELS, "difference", "ci_low", "ci_high"])


def _risks(
    predictions: list[Floats],
    folds: list[tuple[Array, Array]],
    classes: Array,
    diseased: Array | None,
    n_rows: int,
) -> pd.DataFrame:
    """Average the predictions of a row that was tested more than once."""
    tested = np.concatenate([test for _, test in folds])
    sums = sum_by(
        tested, np.concatenate(predictions, axis=1).transpose(1, 0, 2), n_rows
    )
    times = np.bincount(tested, minlength=n_rows)
    proba = sums / np.where(times, times, np.nan)[:, None, None]
    if diseased is not None:
        return pd.DataFrame(proba @ diseased, columns=_MODELS)
    return pd.DataFrame(
        proba.reshape(n_rows, -1),
        columns=pd.MultiIndex.from_product([_MODELS, classes]),
    )
