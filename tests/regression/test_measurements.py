"""Measurements enter as their values: per unit, as curves, and on their own scale."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from scipy.special import expit

from sklearn_da import (
    BinnedWarning,
    DistanceAssociation,
    ProfileTable,
    RiskStrata,
    SparseTableWarning,
)
from sklearn_da._regression.model.curves import Scale
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    odds_ratios,
    risk_curve,
)
from sklearn_da.plot import OddsRatioDisplay, RiskCurveDisplay
from sklearn_da.report import write_report
from tests.analyses import words
from tests.helpers import design_of, measured_survey, reference, with_only_means
from tests.plot.test_canvas import assert_tidy
from tests.regression.test_predictors import deviance
from tests.test_storage import PublicOnly

R, DATA = reference("measurements"), measured_survey()
COLUMNS, PER = ["years", "crp", "scan"], {"years": 10, "crp": "doubling"}
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")


def fit(outcome="ill", columns=COLUMNS, bins="auto", data=DATA, **design):
    return DistanceAssociation(bins=bins).fit(data[columns], data[outcome], **design)


@pytest.mark.parametrize("bins", ["auto", None, 12, {"years": [50], "crp": "auto"}])
def test_odds_ratios_per_unit_are_those_of_a_row_wise_firth_fit(bins):
    table = odds_ratios(fit(bins=bins), per=PER)
    assert table.index[:2].tolist() == [("years", "per 10"), ("crp", "per doubling")]
    assert table["patients"].tolist()[:2] == [900, 900]
    assert_allclose(table.dropna()["odds_ratio"], R["firth"], rtol=1e-6)
    rows = np.c_[DATA["years"] / 10, np.log2(DATA["crp"]), DATA["scan"]]
    peer = FirthLogisticRegression().fit(rows, DATA["ill"])
    ends = np.exp(peer.conf_int(method="pl")[:3])
    assert_allclose(table.dropna()[["ci_low", "ci_high"]], ends, rtol=1e-3)


def test_per_unit_serves_stages_and_surveys():
    staged = odds_ratios(fit("stage"), ordinal=True, per=PER).dropna()
    assert_allclose(staged.iloc[:, 1:4], R["clm"], rtol=1e-4)
    weighted = odds_ratios(fit(**design_of(DATA)), per=PER).dropna()
    assert_allclose(np.log(weighted["odds_ratio"]), np.array(R["svyglm"])[:, 0], 1e-6)


def test_a_crude_ratio_per_unit_is_that_of_the_column_alone():
    crude = odds_ratios(fit(), adjusted=False, per={"years": 0.001}).iloc[0]
    peer = FirthLogisticRegression().fit(DATA[["years"]] / 10, DATA["ill"])
    assert np.log(crude["odds_ratio"]) * 1e4 == pytest.approx(peer.coef_[0], rel=1e-4)


@pytest.mark.parametrize(
    ("per", "message"),
    [
        ({"zero": "doubling"}, "doubling of 'zero'.* zero or negative for 1 patient"),
        ({"age": 10}, "needs numbers, but the column 'age' is not numeric"),
        ({"zero": 0}, "above 0"),
        ({"zero": "double"}, "above 0, or 'doubling'"),
        ({"nothing": 1}, "does not exist"),
        (10, "must map columns"),
    ],
)
def test_a_line_without_meaning_is_refused_by_name(per, message):
    model = fit(columns=["zero", "age"], data=DATA.assign(zero=np.arange(900)))
    with pytest.raises(ValueError, match=message):
        odds_ratios(model, per=per)


def test_without_the_values_results_refuse_or_warn_and_give_the_remedy():
    for model in (with_only_means(fit()), fit(bins={"years": [50, 65], "crp": [3]})):
        with pytest.raises(ValueError, match="Fit that column uncut"):
            odds_ratios(model, per={"years": 10})
    with pytest.warns(BinnedWarning, match="each profile's mean"):
        risk_curve(with_only_means(fit()), "years")
    with pytest.raises(ValueError, match="has no curve"):
        risk_curve(model, "years")


@pytest.mark.parametrize("bins", ["auto", None])
def test_risk_curve_is_that_of_a_standardised_spline_in_r(bins):
    model = fit(columns=["crp", "scan"], bins=bins)
    assert fit(columns=["crp"]).bins_ == {"crp": [2, 5, 10]}
    curve = risk_curve(model, "crp", [0.5, 3, 40])
    assert list(curve) == ["risk", "ci_low", "ci_high"]
    assert_allclose(curve, R["curve"], rtol=1e-6)
    ends = risk_curve(model, "crp").index[[0, -1]]
    assert_allclose(ends, DATA["crp"].quantile([0.01, 0.99]), rtol=0.1)
    with pytest.raises(ValueError, match="log scale"):
        risk_curve(model, "crp", [0])


def test_risks_of_all_stages_add_up_along_a_curve():
    curve = risk_curve(fit("stage"), "years", [40, 70])
    assert curve.index.names == ["years", "outcome"]
    assert_allclose(curve["risk"].groupby("years").sum(), 1)


def test_the_trend_of_a_skewed_column_is_that_of_its_logarithm():
    tests = compare_predictors(fit(columns=["crp", "scan"]), alternative="trend")
    y, scan = DATA["ill"], DATA["scan"]
    expected = deviance([scan], y) - deviance([np.log(DATA["crp"]), scan], y)
    assert tests["statistic"]["crp"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "offset"),
    [
        (lambda z: np.exp(z), 0),
        (lambda z: np.floor(5 * np.exp(z)), 1),
        (lambda z: np.exp(z) - 1, None),
        (lambda z: 60 + 12 * z, None),
        (lambda z: np.append(60 + 12 * z[1:], 999), None),
    ],
)
def test_only_a_strongly_skewed_column_that_is_not_negative_is_logged(change, offset):
    values = change(np.random.default_rng(0).normal(size=500))
    assert Scale.of(values, np.ones(500)).offset == offset


def test_the_values_survive_a_pickle_a_table_and_any_order_of_the_rows():
    expected = odds_ratios(fit(), per={"years": 10})
    table = ProfileTable.from_frame(DATA[[*COLUMNS, "ill"]], "ill", bins="auto")
    for model in (
        PublicOnly(io.BytesIO(pickle.dumps(fit()))).load(),
        DistanceAssociation().fit_table(table),
        RiskStrata().fit_table(fit().table_),
        fit(data=DATA[::-1]),
    ):
        assert_allclose(odds_ratios(model, per={"years": 10}), expected, rtol=1e-9)


def test_a_fit_of_many_rows_keeps_no_values():
    def size(n):
        rng = np.random.default_rng(0)
        X, y = rng.normal(size=(n, 1)), rng.integers(2, size=n)
        return len(pickle.dumps(DistanceAssociation(bins="auto").fit(X, y)))

    assert size(200_001) < 10_000 < size(1000)


@pytest.mark.parametrize(("outcome", "name"), [("ill", "crp"), ("stage", "years")])
def test_the_figure_shows_the_curve_its_band_and_the_patients(outcome, name):
    display = RiskCurveDisplay.from_estimator(fit(outcome), name)
    assert_tidy(display.figure_)
    assert len(display.lines_) == len(display.bands_) == {"ill": 1, "stage": 4}[outcome]
    first = display.curve["risk"][:: len(display.lines_)]
    assert_allclose(display.lines_[0].get_ydata(), first)
    assert ("(log scale)" in words(display)) == (name == "crp")
    heights, edges, floor = display.patients_.get_data()
    # The outer bars are cut off where the curve ends.
    heights, edges = heights[2:-2] - floor, edges[2:-2]
    patients, _ = np.histogram(DATA[name], edges)
    widths = np.diff(np.log(edges) if name == "crp" else edges)
    assert_allclose(heights * widths / patients, heights[0] * widths[0] / patients[0])


@pytest.mark.parametrize("n_points", [11, 17, 47])
def test_the_bars_of_an_evenly_spread_score_are_level(n_points):
    score = np.arange(n_points).repeat(40)
    y = np.random.default_rng(0).random(len(score)) < score / n_points
    model = DistanceAssociation(bins="auto").fit(pd.DataFrame({"score": score}), y)
    heights, _, _ = RiskCurveDisplay.from_estimator(model, "score").patients_.get_data()
    assert_allclose(heights[1:-1], heights[1])


def test_the_report_has_lines_curves_typical_values_and_medians(tmp_path):
    text = words(write_report(fit(), tmp_path / "r.html", per={"years": 10}))
    quartiles = "{:.3g} ({:.3g} to {:.3g})".format(
        *DATA["years"].quantile([0.5, 0.25, 0.75])
    )
    typical = np.exp(np.log(DATA["crp"][DATA["crp"] >= 10]).mean())
    for fact in ("per 10", "ill = 1 along crp", "logarithm of crp", quartiles):
        assert fact in text
    assert f">{typical:.3g}<" in text
    assert "is of patients at one value, the mean of that bin" in text
    assert "per 10" in words(OddsRatioDisplay.from_estimator(fit(), per=PER))


@pytest.mark.parametrize("noise", [0, 0.5, 2])
def test_risks_of_a_bmi_beside_weight_and_height_claim_no_false_precision(noise):
    rng, at, covered = np.random.default_rng(0), np.array([22, 27, 32]), []
    truth = expit(0.15 * (at - 27) - 1)
    for _ in range(40):
        height, bmi = rng.normal(1.7, 0.09, 300), rng.normal(27, 4, 300)
        X = pd.DataFrame({"bmi": bmi, "height": height})
        X["weight"] = bmi * height**2 + noise * rng.normal(size=300)
        y = rng.logistic(size=300) < 0.15 * (bmi - 27) - 1
        with warnings.catch_warnings(action="ignore", category=SparseTableWarning):
            curve = risk_curve(DistanceAssociation(bins="auto").fit(X, y), "bmi", at)
        covered.append((curve["ci_low"] <= truth) & (truth <= curve["ci_high"]))
    assert np.mean(covered) > 0.9


@pytest.mark.filterwarnings("ignore::sklearn_da.SuspectDataWarning")
@pytest.mark.parametrize("far", [1e5, 1e7, 1e9])
@pytest.mark.parametrize("option", ["none", "stages", "groups", "impute"])
def test_one_far_value_that_fits_a_line_changes_nothing(far, option):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(50, 10, 300), "sex": rng.integers(2, size=300)})
    cuts = [0, 1] if option == "stages" else [0]
    y = np.digitize((X["x"] - 50) / 10 + rng.logistic(size=300), cuts)
    groups = np.arange(300) % 30 if option == "groups" else None
    X["sex"] = X["sex"].mask((option == "impute") & (np.arange(300) % 20 == 1))
    y[0], tables = y.max(), []
    # Either value gives the first patient's outcome a chance of 1, so it adds nothing.
    for value in (300, far):
        X.loc[0, "x"] = value
        model = DistanceAssociation(bins="auto").fit(X, y, groups=groups)
        table = odds_ratios(
            model, per={"x": 10}, ordinal=option == "stages", missing="impute"
        )
        tables.append(table[["odds_ratio", "ci_low", "ci_high"]])
    assert_allclose(*tables, rtol=0.03 if option == "impute" else 1e-3)
    assert 2 < tables[1]["ci_low"].iloc[0] < np.e < tables[1]["ci_high"].iloc[0]


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_far_value_of_a_line_leaves_the_risks_of_other_predictors():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(50, 10, 300), "sex": rng.integers(2, size=300)})
    y = rng.logistic(size=300) < (X["x"] - 50) / 10 + X["sex"]
    tables = []
    for value in (300, 99_999):
        X.loc[y.idxmax(), "x"] = value
        model = DistanceAssociation(bins="auto").fit(X, y)
        tables.append(adjusted_risks(model, per={"x": 10}).loc["sex"])
    # A risk of 1 brings in a light ridge, which depends a little on the line's scale.
    assert_allclose(*tables, atol=2e-3)
