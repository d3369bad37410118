"""The estimator among scikit-learn's own tools."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import VotingClassifier
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    cross_val_predict,
    cross_validate,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer
from sklearn.utils import estimator_checks

from sklearn_da import DistanceAssociation, LatentClassAssociation, RiskStrata

# The checks feed continuous and unseen values, which rightly draw warnings.
noisy = pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")


@noisy
@estimator_checks.parametrize_with_checks(
    [
        DistanceAssociation(),
        DistanceAssociation(shrinkage="auto"),
        DistanceAssociation(shrinkage="auto", bins="auto"),
        DistanceAssociation(n_components=1),
        RiskStrata(),
        LatentClassAssociation(),
    ]
)
def test_default_checks(estimator, check):
    check(estimator)


@noisy
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_set_output_transform_polars",
        "check_inplace_ensure_writeable",
    ],
)
@pytest.mark.parametrize("transformer", [DistanceAssociation, LatentClassAssociation])
def test_checks_that_do_not_run_by_default(check, transformer):
    getattr(estimator_checks, check)(transformer.__name__, transformer())


@pytest.mark.parametrize("encode", ["ordinal", "onehot"])
def test_after_binning_in_a_pipeline(encode):
    X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    binner = KBinsDiscretizer(3, encode=encode, strategy="uniform")
    columns = make_column_transformer((binner, ["mean radius"]), sparse_threshold=1)
    pipeline = make_pipeline(columns, DistanceAssociation()).fit(X, y)
    counts = pd.crosstab(pd.cut(X["mean radius"], 3), y)
    assert sorted(pipeline[-1].table_.counts.tolist()) == sorted(counts.values.tolist())
    assert pipeline.score(X, y) == pytest.approx(counts.max(axis=1).sum() / len(y))


def test_as_a_transformer_before_another_model(model, coronary):
    X, y = coronary
    pipeline = make_pipeline(DistanceAssociation(), LogisticRegression()).fit(X, y)
    # Position is linear in the log odds, so the second model recovers the rates.
    assert_allclose(pipeline.predict_proba(X), model.predict_proba(X), atol=0.01)


def test_grid_search_in_two_processes(coronary):
    grid = {"shrinkage": [None, "auto", 5]}
    search = GridSearchCV(DistanceAssociation(), grid, scoring="neg_log_loss", n_jobs=2)
    scores = search.fit(*coronary).cv_results_["mean_test_score"]
    assert_allclose(scores, -0.50, atol=0.01)  # The entropy of the published table.


def test_calibration(model, coronary):
    X, y = coronary
    calibrated = CalibratedClassifierCV(clone(model), method="isotonic").fit(X, y)
    assert np.abs(calibrated.predict_proba(X) - model.predict_proba(X)).mean() < 0.03


def test_routed_weights_reach_fit_and_score(coronary):
    X, y = coronary
    weights = np.arange(len(y)) % 3
    with sklearn.config_context(enable_metadata_routing=True):
        model = DistanceAssociation().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        result = cross_validate(
            model,
            X,
            y,
            params={"sample_weight": weights},
            return_estimator=True,
            return_indices=True,
        )
        pipeline = make_pipeline(model).fit(X, y, sample_weight=weights)
    assert pipeline[-1].table_.counts.sum() == weights.sum()
    train, test = (result["indices"][part][0] for part in ("train", "test"))
    fitted = result["estimator"][0]
    assert fitted.table_.counts.sum() == weights[train].sum()
    hits = fitted.predict(X.iloc[test]) == y.iloc[test]
    assert result["test_score"][0] == pytest.approx(
        np.average(hits, weights=weights[test])
    )


def test_pos_label_survives_tools_that_recode_the_outcome(coronary):
    X, y = coronary
    labels = np.where(y, "cancer", "healthy")
    model = DistanceAssociation(pos_label="cancer")
    proba = cross_val_predict(model, X, labels, method="predict_proba")
    assert roc_auc_score(y, proba[:, 0]) > 0.78
    vote = VotingClassifier([("a", model), ("b", model)], voting="soft").fit(X, labels)
    assert vote.predict(X).tolist() == model.fit(X, labels).predict(X).tolist()


@noisy
@pytest.mark.filterwarnings("ignore:Number of classes in training fold")
@pytest.mark.parametrize("shrinkage", [None, "auto"])
def test_fold_without_a_class_a_level_or_a_profile(frame, shrinkage):
    X = frame({"a": list("zxyxyxyxy"), "b": [1, 1, 1, 2, 2, 1, 1, 2, None]})
    y = np.array([2, 0, 1, 0, 1, 1, 0, 0, 1])
    model = DistanceAssociation(shrinkage=shrinkage)
    for train, test in KFold(3).split(y):
        rows = X.take if hasattr(X, "take") else X.__getitem__
        proba = model.fit(rows(train), y[train]).predict_proba(rows(test))
        assert (proba > 0).all()
        assert_allclose(proba.sum(axis=1), 1)


@pytest.mark.parametrize("shrinkage", [None, "auto"])
def test_importances_are_the_shares_of_the_true_effects_spread(shrinkage):
    rng = np.random.RandomState(0)
    X = rng.randint(2, size=(40_000, 3))
    y = rng.logistic(size=len(X)) < X @ [1.5, 0, -0.5]
    found = DistanceAssociation(shrinkage=shrinkage).fit(X, y).feature_importances_
    assert_allclose(found, [0.75, 0, 0.25], atol=0.03)
    assert found.sum() == pytest.approx(1)


def test_importances_count_a_joint_effect_and_ignore_the_order_of_classes():
    rng = np.random.RandomState(0)
    X = rng.randint(2, size=(3000, 3))
    y = np.where(rng.rand(3000) < 0.3, 2, X[:, 0] ^ X[:, 1] ^ (rng.rand(3000) < 0.1))
    model = DistanceAssociation(shrinkage="auto")
    found = model.fit(X, y).feature_importances_
    assert found[:2].min() > 0.4
    assert_allclose(model.fit(X, 2 - y).feature_importances_, found, rtol=1e-6)


def test_selectors_keep_the_measurements_that_matter():
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.normal(size=(1500, 5)), columns=list("abcde"))
    y = rng.logistic(size=1500) < X["b"] + X["d"] ** 2 - 1
    model = DistanceAssociation(shrinkage="auto", bins="auto")
    assert not hasattr(model, "feature_importances_")
    for selector in RFE(model, n_features_to_select=2), SelectFromModel(model):
        assert selector.fit(X, y).get_feature_names_out().tolist() == ["b", "d"]
