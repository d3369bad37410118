"""Odds ratios within the levels of one column."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import log_loss

from sklearn_da import DistanceAssociation, SparseTableWarning
from sklearn_da.inspection import odds_ratios
from sklearn_da.plot import OddsRatioDisplay
from sklearn_da.report import write_report
from tests.analyses import words
from tests.helpers import design_of, survey, unpenalised_logistic

DATA, COLUMNS = survey(), ["scan", "ecg", "age"]


def fit(data=DATA, columns=COLUMNS, outcome="ill", **design):
    return DistanceAssociation(bins="auto").fit(data[columns], data[outcome], **design)


@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("outcome", ["ill", "stage"])
def test_each_subgroup_has_the_ratios_of_its_own_fit(outcome, adjusted):
    options = {"adjusted": adjusted, "ordinal": outcome == "stage"}
    table = odds_ratios(fit(outcome=outcome), by="age", **options)
    assert table.index.names == ["age", "predictor", "level"]
    for age, own in DATA.groupby("age"):
        alone = odds_ratios(fit(own, COLUMNS[:2], outcome), **options)
        assert_allclose(table.loc[age][alone.columns], alone, rtol=1e-5)


def test_subgroup_of_a_survey_is_a_subpopulation():
    design = design_of(DATA)
    table = odds_ratios(fit(**design), by="age").loc["old"]
    design["survey_weight"] = design["survey_weight"] * (DATA["age"] == "old")
    alone = odds_ratios(fit(columns=COLUMNS[:2], **design))
    assert_allclose(table[alone.columns], alone, rtol=1e-6)


def test_interaction_p_is_the_likelihood_ratio_test_of_scikit_learn_fits():
    ages = pd.get_dummies(DATA["age"], drop_first=True).to_numpy()
    main = np.c_[DATA[["scan", "ecg"]], ages, ages * DATA[["ecg"]].to_numpy()]
    peer = unpenalised_logistic(tol=1e-10)
    losses = [
        log_loss(DATA["ill"], peer.fit(X, DATA["ill"]).predict_proba(X))
        for X in (main, np.c_[main, ages * DATA[["scan"]].to_numpy()])
    ]
    expected = stats.chi2.sf(2 * len(DATA) * (losses[0] - losses[1]), 2)
    found = odds_ratios(fit(), by="age")["interaction_p"].xs("scan", level="predictor")
    assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("missing", ["drop", "impute"])
def test_slope_that_differs_by_subgroup_is_found_despite_missing_values(missing):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"sex": rng.integers(2, size=4000), "age": rng.normal(size=4000)})
    X["ill"] = rng.logistic(size=4000) < X["sex"] * X["age"]
    X.loc[::4, "age"] = np.nan
    model = fit(X, ["sex", "age"])
    table = odds_ratios(model, by="sex", per={"age": 1}, missing=missing)
    assert_allclose(np.log(table["odds_ratio"]), [0, 1], atol=0.13)
    assert table["interaction_p"].max() < 1e-10


def test_bins_of_a_measurement_as_subgroups_leave_no_confounding():
    rng = np.random.default_rng(0)
    age = rng.normal(size=40_000)
    drug, ill = rng.logistic(size=(2, 40_000)) < 2 * age
    X = pd.DataFrame({"age": age, "drug": drug, "ill": ill})
    table = odds_ratios(fit(X, ["age", "drug"]), by="age").dropna()
    assert np.abs(np.log(table["odds_ratio"])).max() < 0.25  # By steps, over 0.7.


def test_subgroup_without_a_level_or_a_class_gets_no_number():
    data = DATA[(DATA["age"] != "old") | (DATA["scan"] == 0)]
    data = data[(data["age"] != "young") | (data["ill"] == 0)]
    with pytest.warns(SparseTableWarning, match="'young' of 'age' all have one class"):
        ratios = odds_ratios(fit(data), by="age")["odds_ratio"]
    assert np.isnan([ratios["old", "scan", 1], ratios["young", "scan", 1]]).all()
    assert np.isfinite([ratios["old", "ecg", 1], ratios["middle", "scan", 1]]).all()


@pytest.mark.parametrize(
    ("by", "message"), [("sex", "does not exist"), (["age", "ecg"], "one column")]
)
def test_bad_subgroups_are_refused(by, message):
    with pytest.raises(ValueError, match=message):
        odds_ratios(fit(), by=by)


@pytest.mark.parametrize("by", ["age", "level", 1])
def test_figure_and_report_give_the_subgroups(tmp_path, by):
    names = [0, 2, by] if by == 1 else ["scan", "ecg", by]
    model = DistanceAssociation().fit(
        DATA[COLUMNS].set_axis(names, axis=1), DATA["ill"]
    )
    table = odds_ratios(model, by=by).dropna()
    display = OddsRatioDisplay.from_estimator(model, by=by)
    drawn = display.points_.get_offsets()[:, 0]
    assert_allclose(np.sort(drawn), np.sort(table["odds_ratio"]))
    report = words(write_report(model, tmp_path / "r.html", by=by))
    for text in (words(display), report):
        assert "p for interaction" in text
        assert all(f"{ratio:.2f} (" in text for ratio in table["odds_ratio"])
