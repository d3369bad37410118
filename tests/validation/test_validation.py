import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn import config_context, metrics
from sklearn.compose import make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_da import (
    BinnedWarning,
    DistanceAssociation,
    DistanceAssociationWarning,
    LeftOutWarning,
    RiskStrata,
    SparseTableWarning,
    SuspectDataWarning,
)
from sklearn_da.accuracy import auc, compare_tests, heterogeneity, roc
from sklearn_da.plot import ValidationDisplay
from sklearn_da.validation import compare_with_logistic, net_benefit, performance
from tests.helpers import graded, reference
from tests.plot.test_canvas import assert_tidy

R, DATA = reference("roc"), graded()
Y, RISK = DATA["ill"], DATA["risk"]
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")


def fit(data=DATA, **design):
    return DistanceAssociation().fit(data[["grade", "marker"]], data["ill"], **design)


def test_areas_and_their_paired_test_are_those_of_proc():
    table = auc(fit(), ["grade", "marker"], method="delong")
    assert_allclose(table.iloc[:2, :3], R["areas"], rtol=1e-9)
    assert_allclose(table["std_error"][:2] ** 2, R["variances"], rtol=1e-9)
    assert table["p_value"]["difference"] == pytest.approx(R["paired_p"], rel=1e-9)
    reversed_area = auc(fit(), ["grade", "marker"], higher={"grade": False})["estimate"]
    assert reversed_area["grade"] == pytest.approx(1 - R["areas"][0][0])


def test_the_difference_is_of_patients_who_have_both():
    gaps = DATA.assign(marker=DATA["marker"].mask(DATA.index < 50))
    with pytest.warns(LeftOutWarning, match="50 patients"):
        table = auc(fit(gaps), ["grade", "marker"])
    assert table["patients"].tolist() == [200, 150, 150]
    both = DATA[50:]
    areas = [
        metrics.roc_auc_score(both["ill"], both[name]) for name in ("grade", "marker")
    ]
    assert table["estimate"]["difference"] == pytest.approx(areas[0] - areas[1])


@pytest.mark.parametrize("groups", [None, np.arange(200) // 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_roc_is_scikit_learns(sign, groups):
    false, true, cutoffs = metrics.roc_curve(
        Y, sign * DATA["marker"], drop_intermediate=False
    )
    table = roc(fit(groups=groups), "marker", higher=sign > 0)
    assert_allclose(table.index.to_numpy(float), sign * cutoffs[:0:-1])
    assert_allclose(
        table[["sensitivity", "specificity"]], np.c_[true, 1 - false][:0:-1], atol=1e-12
    )
    if groups is None:
        row = table.iloc[20]
        limits = stats.binomtest(int(row["tp"]), int(Y.sum())).proportion_ci(
            method="wilson"
        )
        assert row[["sensitivity_low", "sensitivity_high"]].tolist() == pytest.approx(
            list(limits)
        )


def test_by_bins_order_and_perfect_tests():
    X = DATA[["grade", "marker"]].assign(
        old=DATA.index % 2, text=DATA["grade"].astype(str), sure=Y + 0.5
    )
    model = DistanceAssociation(bins={"marker": [0, 1]}).fit(X, Y)
    with pytest.warns(BinnedWarning):
        assert auc(model, ["grade", "marker"])["binned"].tolist() == [False, True, True]
    expected = metrics.roc_auc_score(Y[1::2], X["grade"][1::2])
    assert auc(model, "grade", by="old").loc[(1, "grade"), "estimate"] == pytest.approx(
        expected
    )
    assert roc(model, "grade", by="old").loc[1]["tp"].iloc[0] == Y[1::2].sum()
    assert 0.9 < auc(model, "sure")["ci_low"].iloc[0] < 0.999
    with pytest.raises(ValueError, match="no order"):
        auc(model, "text")


def test_copies_within_groups_add_no_certainty():
    copies = pd.concat([DATA] * 4)
    table = auc(fit(copies, groups=copies.index), "marker")
    assert table["std_error"].iloc[0] ** 2 == pytest.approx(R["variances"][1], rel=0.01)
    grouped = performance(copies["ill"], copies["risk"], groups=copies.index)
    assert_allclose(grouped, performance(Y, RISK), rtol=0.03, atol=0.03)


def test_performance_is_that_of_r_and_scikit_learn():
    table = performance(Y, RISK)
    expected = [
        metrics.roc_auc_score(Y, RISK),
        metrics.brier_score_loss(Y, RISK),
        metrics.log_loss(Y, RISK),
        Y.sum() / RISK.sum(),
        R["intercept"][0],
        R["slope"][0],
    ]
    assert_allclose(table["estimate"], expected, rtol=1e-7)
    errors = (table["ci_high"] - table["estimate"])[-2:] / 1.959964
    assert (errors >= np.array([R["intercept"][1], R["slope"][1]]) * (1 - 1e-4)).all()
    times = np.arange(200) % 3
    repeated = DATA.loc[DATA.index.repeat(times)]
    assert_allclose(
        performance(Y, RISK, sample_weight=times),
        performance(repeated["ill"], repeated["risk"]),
    )
    words = np.where(Y, "cancer", "well")
    assert_allclose(performance(words, RISK, pos_label="cancer"), table)


def test_sure_and_constant_risks():
    y, risk = np.append(Y, [0, 1]), np.append(RISK, [0, 1])
    assert performance(y, risk)["estimate"].iloc[-1] == pytest.approx(R["slope"][0])
    with pytest.warns(SuspectDataWarning, match="wrong for 2 patients"):
        table = performance(np.append(Y, [1, 0]), risk)["estimate"]
    assert (table["log_loss"], np.isnan(table["calibration_slope"])) == (np.inf, True)
    with pytest.warns(SparseTableWarning, match="all the same"):
        table = performance(Y, np.full(200, 0.3))["estimate"]
    assert table["auc"] == 0.5
    assert table["calibration_intercept"] == pytest.approx(
        special.logit(Y.mean()) - special.logit(0.3)
    )


def test_a_centre_of_one_class_is_named():
    centre = pd.Series(
        np.where((DATA.index < 60) & (Y == 1), "Basel", "Bern"), name="centre"
    )
    with pytest.warns(SparseTableWarning, match="centre=Basel are of one class"):
        table = performance(Y, RISK, by=centre)["estimate"]
    assert table["Basel"].isna().tolist() == [True, False, False, False, True, True]
    bern = centre == "Bern"
    assert table["Bern", "auc"] == pytest.approx(
        metrics.roc_auc_score(Y[bern], RISK[bern])
    )


@pytest.mark.parametrize(
    ("y", "risk", "message"),
    [
        (Y, np.c_[1 - RISK, RISK], r"predict_proba\(X\)\[:, 1\]"),
        (Y, 100 * RISK, "divide by 100"),
        (Y, special.logit(RISK), "log odds"),
        (Y, RISK.mask(Y.index == 0), "missing in 1 row"),
        (Y, RISK[:5], "risk has 5 rows and y has 200"),
        (Y + 1, RISK, "Set pos_label"),
    ],
)
def test_bad_risks_are_named(y, risk, message):
    for function in (performance, net_benefit, ValidationDisplay.from_predictions):
        with pytest.raises(ValueError, match=message):
            function(y, risk)


def test_net_benefit_counts_a_risk_at_the_threshold_as_positive():
    table = net_benefit([1, 0, 1, 0, 0], [0.2, 0.2, 0.6, 0.1, 0.7], [0.2, 0.5])
    assert_allclose(
        table, np.array([[2 - 2 / 4, 2 - 3 / 4], [1 - 1, 2 - 3]]) / 5, atol=1e-12
    )
    with pytest.raises(ValueError, match="thresholds"):
        net_benefit(Y, RISK, [10, 20])


def test_display_is_tidy_and_its_curve_follows_the_truth():
    rng = np.random.default_rng(0)
    risk = rng.beta(2, 3, 20_000)
    display = ValidationDisplay.from_predictions(
        rng.random(20_000) < risk**2, {"_raw $5$": risk, "squared": risk**2}
    )
    curve = display.calibration["_raw $5$"]
    assert_allclose(curve["observed"], curve["risk"] ** 2, atol=0.02)
    assert (
        display.axes_[0]
        .get_legend()
        .get_texts()[0]
        .get_text()
        .startswith("_raw $5$: AUC")
    )
    assert_tidy(display.figure_)


def test_the_peer_and_the_limits_are_those_of_a_plain_pipeline():
    X = DATA[["marker"]].assign(sex=np.array(["f", "m"])[DATA.index % 2])
    folds, model = KFold(5), DistanceAssociation(shrinkage="auto", bins=4)
    prepare = make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), ["marker"]),
        (OneHotEncoder(), ["sex"]),
    )
    peer = make_pipeline(prepare, LogisticRegression())
    result = compare_with_logistic(model, X, Y, cv=folds)
    assert_allclose(
        result.risks["logistic"],
        cross_val_predict(peer, X, Y, cv=folds, method="predict_proba")[:, 1],
        atol=1e-4,
    )
    for row, scoring in (
        ("log_loss", "neg_log_loss"),
        ("brier", "neg_brier_score"),
        ("auc", "roc_auc"),
    ):
        ours, theirs = (
            np.abs(cross_val_score(m, X, Y, cv=folds, scoring=scoring))
            for m in (model, peer)
        )
        difference = ours - theirs
        margin = stats.t.isf(0.025, 4) * difference.std(ddof=1) * np.sqrt(1 / 5 + 1 / 4)
        expected = [
            ours.mean(),
            theirs.mean(),
            *difference.mean() + np.array([0, -margin, margin]),
        ]
        assert_allclose(result.scores.loc[row], expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn_da.UnseenLevelWarning")
def test_any_frame_with_gaps_and_a_class_that_a_fold_lacks(frame):
    marker = [None if i % 9 == 0 else float(v) for i, v in enumerate(DATA["marker"])]
    X = frame({"marker": marker, "ward": ["a", "b", None, "c"] * 50})
    y = np.where(DATA.index == 7, "rare", np.where(Y, "flu", "gout"))
    result = compare_with_logistic(
        DistanceAssociation(shrinkage=5, bins={"marker": 4}), X, y, cv=3
    )
    assert np.isfinite(result.scores).all(axis=None)
    assert result.risks["model", "rare"][7] == pytest.approx(0.5 / 133, rel=0.02)


def test_the_verdict_and_rows_of_counts():
    X = pd.DataFrame({"a": [0, 0, 1, 1] * 2, "b": [0, 1, 0, 1] * 2})
    y, counts = np.repeat([0, 1], 4), [80, 20, 20, 80, 20, 80, 80, 20]
    result = compare_with_logistic(DistanceAssociation(), X, y, sample_weight=counts)
    assert str(result).startswith("The model predicts better")
    assert result.scores["model"]["log_loss"] == pytest.approx(
        stats.entropy([0.2, 0.8]), abs=0.02
    )
    flat = compare_with_logistic(RiskStrata(1), DATA[["grade"]], Y)
    assert str(flat).startswith("Logistic regression predicts better")


def test_groups_stay_in_one_fold():
    X, hospital = DATA[["grade"]], np.array(list("abcd")).repeat(50)
    result = compare_with_logistic(DistanceAssociation(), X, Y, groups=hospital)
    alone = DistanceAssociation().fit(X[50:], Y[50:]).predict_proba(X[:50])[:, 1]
    assert result.n_folds == 4
    assert_allclose(result.risks["model"][:50], alone)
    with pytest.raises(ValueError, match="both sides of a fold"):
        compare_with_logistic(
            DistanceAssociation(), X, Y, groups=hospital, cv=list(KFold(3).split(X))
        )


def test_validated_strata_show_their_rules_and_what_was_expected(coronary):
    X, y = coronary
    strata = RiskStrata().fit(X[::2], y[::2])
    check = strata.validate(X[1::2], y[1::2])
    text = " ".join(check.summary().split())
    top = strata.apply(X[1::2]) == 2
    expected, observed = strata.strata_["expected_risk"][2], y[1::2][top].mean()
    assert f"2 {top.sum()} {expected:.1%} {observed:.1%} (" in text
    assert "for whom exercise_test is positive and sex is man" in text
    assert "stratum=" not in text
    assert "Expected" not in check.fit(X, y).summary()


def test_small_studies_have_limits():
    X = pd.DataFrame({"a": [1, 1, 0, 0], "b": [1, 0, 0, 1]})
    model = DistanceAssociation().fit(X, [1, 1, 0, 0], [13, 2, 14, 1])
    row = compare_tests(model, "a", "b").loc["lr_neg"]
    assert 0 == row["ci_low"] == row["estimate"] < 1 < row["ci_high"] < np.inf
    pooled = heterogeneity(model, "a", by=[]).loc["dor"]
    exact = stats.contingency.odds_ratio([[15, 0], [0, 15]]).confidence_interval()
    assert (pooled["ci_low"], pooled["ci_high"]) == pytest.approx(tuple(exact))


def test_area_of_few_groups_has_a_t_interval_on_obuchowskis_variance():
    groups, marker = np.arange(200) // 20, DATA["marker"].to_numpy()
    wins = (1 + np.sign(marker[:, None] - marker)) / 2
    sick = Y.to_numpy() == 1
    area = wins[sick][:, ~sick].mean()
    placements = np.where(sick, wins[:, ~sick].mean(axis=1), wins[sick].mean(axis=0))
    scores = (placements - area) / np.where(sick, sick.sum(), (~sick).sum())
    error = np.sqrt(10 / 9 * np.sum(np.bincount(groups, scores) ** 2))
    row = auc(fit(DATA, groups=groups), "marker", method="delong").iloc[0]
    margin = stats.t.isf(0.025, 9) * error
    assert_allclose(row.iloc[:3].astype(float), [area, area - margin, area + margin])
    assert row["p_value"] == pytest.approx(2 * stats.t.sf((area - 0.5) / error, 9))


def test_threshold_from_arange_reaches_the_risk_that_it_prints_as():
    risk, y = [0.1] * 10 + [0.3] * 10, [1] + [0] * 9 + [1] * 4 + [0] * 6
    found = net_benefit(y, risk, np.arange(0.1, 0.35, 0.1))["model"].iloc[-1]
    assert found == pytest.approx((4 - 6 * 0.3 / 0.7) / 20)


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_frozen_model_is_fitted_again_in_each_fold(wrap):
    rng = np.random.RandomState(0)
    X, y = rng.randint(3, size=(600, 5)), rng.randint(2, size=600)
    model = DistanceAssociation().fit(X, y)
    with pytest.warns(DistanceAssociationWarning, match="unwrapped and fitted again"):
        frozen = compare_with_logistic(wrap(FrozenEstimator(model)), X, y, cv=3)
    assert frozen.scores.equals(compare_with_logistic(model, X, y, cv=3).scores)
    assert frozen.scores.loc["auc", "model"] < 0.6
    assert model.table_.counts.sum() == 600


@pytest.mark.parametrize("output", ["default", "pandas", "polars"])
def test_scikit_learn_s_settings_change_no_score(coronary, output):
    weights = np.linspace(0.5, 2, 2045)
    options = {"cv": 2, "sample_weight": weights}
    expected = compare_with_logistic(DistanceAssociation(), *coronary, **options)
    with config_context(transform_output=output, enable_metadata_routing=True):
        model = make_pipeline(DistanceAssociation().set_fit_request(sample_weight=True))
        found = compare_with_logistic(model, *coronary, **options)
    assert found.scores.equals(expected.scores)
