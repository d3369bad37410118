"""Clusters and surveys as they really come."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate

from sklearn_da import (
    DistanceAssociation,
    FewUnitsWarning,
    RiskStrata,
    SuspectDataWarning,
)
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    interaction_test,
    odds_ratios,
)
from sklearn_da.report import write_report
from tests.analyses import words
from tests.helpers import design_of, survey

DATA = survey()


def one_cycle(seed=0, n_binary=3):
    """A survey of 15 strata of 2, in which the first column doubles the odds."""
    rng, unit = np.random.default_rng(seed), np.arange(30).repeat(80)
    X = pd.DataFrame(rng.integers(2, size=(2400, n_binary))).add_prefix("c")
    y = rng.logistic(size=2400) < np.log(2) * X["c0"].to_numpy() - 1
    return X, y, {"groups": unit, "survey_strata": unit // 2}


def test_a_subpopulation_has_the_degrees_of_freedom_of_its_own_units():
    X, y, design = one_cycle(n_binary=1)
    inside = design["groups"] < 6
    with pytest.warns(FewUnitsWarning, match="only 3 degrees"):
        model = DistanceAssociation().fit(X, y, survey_weight=1.0 * inside, **design)
    with warnings.catch_warnings(action="ignore", category=FewUnitsWarning):
        only = {name: values[inside] for name, values in design.items()}
        removed = DistanceAssociation().fit(X[inside], y[inside], **only)
        assert_allclose(odds_ratios(model), odds_ratios(removed))
        assert model.q_pvalue_ == pytest.approx(removed.q_pvalue_)
        assert "6 groups in 3 survey strata" in words(model.summary())


def test_many_slopes_take_no_degrees_of_freedom_from_an_odds_ratio():
    X, y, design = one_cycle()
    measured = pd.DataFrame(np.random.default_rng(1).normal(size=(2400, 4)))
    model = DistanceAssociation(bins="auto").fit(
        X.join(measured.add_prefix("m")), y, **design
    )
    row = odds_ratios(model).loc["c0"].iloc[1]
    error = np.log(row["odds_ratio"]) / stats.t.isf(row["p_value"] / 2, 15)
    assert np.log(row["ci_high"] / row["odds_ratio"]) == pytest.approx(2.13145 * error)
    assert 1.4 < row["ci_low"] < 2 < row["ci_high"] < 2.8


def hospitals(odds_ratio, seed=4):
    rng = np.random.default_rng(seed)
    unit = np.arange(12).repeat([900, 250, 150, 100, 80, 60, 50, 40, 30, 30, 20, 20])
    exposed = rng.random(len(unit)) < 0.4
    log_odds = np.log(odds_ratio) * exposed + rng.normal(-1, 0.6, 12)[unit]
    return (
        pd.DataFrame({"exposed": exposed}),
        rng.random(len(unit)) < special.expit(log_odds),
        unit,
    )


def test_unequal_hospitals_are_tested_by_all_flips_of_their_scores():
    X, y, unit = hospitals(1.3)
    x = X["exposed"].to_numpy()
    scores = np.bincount(unit, (x - x.mean()) * (y - y.mean()))
    totals = np.array(list(product([1, -1], repeat=12))) @ scores
    expected = np.mean(np.abs(totals) >= abs(scores.sum()) - 1e-9)
    model = DistanceAssociation().fit(X, y, groups=unit)
    row, test = compare_predictors(model).iloc[0], model.independence_test()
    assert (row["method"], test.method) == ("sign_flips", "sign_flips")
    assert_allclose([row["p_value"], test.pvalue], expected)


def test_an_effect_within_unequal_hospitals_is_found(tmp_path):
    X, y, unit = hospitals(5)
    model = DistanceAssociation().fit(X, y, groups=unit)
    assert "Risk depends on" in words(model.summary())
    assert "score bootstrap" in words(write_report(model, tmp_path / "r.html"))


def test_what_is_constant_within_hospitals_keeps_the_f_test():
    X, y, unit = hospitals(1)
    model = DistanceAssociation().fit(X.assign(teaching=unit % 2), y, groups=unit)
    assert compare_predictors(model)["method"].tolist() == ["sign_flips", "rao_scott"]
    assert model.independence_test().method == "rao_scott"


@pytest.mark.parametrize("kind", [DistanceAssociation, RiskStrata])
def test_matched_sets_get_a_warning_and_no_conclusions(kind, tmp_path):
    sets, case = np.divmod(np.arange(240), 3)
    exposed = np.random.default_rng(0).random(240) < np.where(case == 0, 0.7, 0.2)
    model = kind().fit(pd.DataFrame({"exposed": exposed}), case == 0, groups=sets)
    for call in (odds_ratios, compare_predictors):
        with pytest.warns(SuspectDataWarning, match="look like matched sets"):
            call(model)
    for text in map(words, (model.summary(), write_report(model, tmp_path / "r.html"))):
        assert "conditional logistic regression" in text
        assert "depends on" not in text
        assert "CI)" not in text


@pytest.mark.parametrize(
    ("labels", "stated", "said"),
    [
        ([0, 1], None, "These risks would not apply if"),
        ([0, 1], True, "This is a case-control study"),
        (["control", "case"], None, "The labels suggest a case-control study. If so"),
        (["control", "case"], False, None),
        (["control", "no control"], None, "These risks would not apply if"),
    ],
)
def test_case_control_is_stated_or_guessed_or_left_open(labels, stated, said, tmp_path):
    model = DistanceAssociation().fit(DATA[["scan"]], np.array(labels)[DATA["ill"]])
    text = words(write_report(model, tmp_path / "r.html", case_control=stated))
    assert text.count("case-control") == (said is not None)
    assert said is None or said in text
    is_chosen = said is not None and "These risks" not in said
    for own in (text, words(model.summary(case_control=stated))):
        assert ("share of cases" in own) == is_chosen
    if labels[1] == "no control":
        assert adjusted_risks(model)["risk"].notna().all()


def test_a_search_keeps_the_groups_only_if_they_are_routed():
    X, y, unit = DATA[["scan"]], DATA["ill"], np.arange(900) // 45
    search = GridSearchCV(
        DistanceAssociation(), {"shrinkage": [None]}, cv=GroupKFold(2)
    )
    search.fit(X, y, groups=unit, survey_weight=DATA["weight"])
    assert "each row was taken as its own cluster" in words(
        search.best_estimator_.summary()
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search.estimator.set_fit_request(groups=True, survey_weight=True)
        search.fit(X, y, groups=unit, survey_weight=DATA["weight"])
    assert "from 20 groups" in words(search.best_estimator_.summary())


@pytest.mark.parametrize("kind", [DistanceAssociation, RiskStrata])
def test_a_lone_unit_stops_only_what_needs_a_variance(kind):
    X, y, design = one_cycle(n_binary=1)
    with sklearn.config_context(enable_metadata_routing=True):
        model = kind().set_fit_request(groups=True, survey_strata=True)
        with warnings.catch_warnings(action="ignore", category=FewUnitsWarning):
            folds = cross_validate(
                model, X, y, cv=GroupKFold(3), params=design, error_score="raise"
            )
    assert (folds["test_score"] > 0.5).all()
    strata = np.where(DATA.index < 45, "Alaska", "rest")
    model = kind().fit(
        DATA[["scan"]],
        DATA["ill"],
        **design_of(DATA) | {"survey_strata": strata, "groups": DATA.index // 45},
    )
    for call in (odds_ratios, adjusted_risks, kind.summary):
        with pytest.raises(ValueError, match=r"one cluster.*'Alaska'"):
            call(model)


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
def test_a_report_draws_the_curve_of_an_uncut_marker_in_many_grouped_rows(tmp_path):
    rng = np.random.default_rng(0)
    y = rng.random(4800) < 0.3
    X = pd.DataFrame({"marker": rng.normal(y)})
    model = DistanceAssociation().fit(X, y, groups=np.arange(4800) // 60)
    assert "ROC curve" in words(
        write_report(model, tmp_path / "r.html", tests="marker")
    )


def test_a_test_without_power_warns_and_stays_out_of_the_opening_test():
    X, y, design = one_cycle(n_binary=7)
    model = DistanceAssociation().fit(X, y, **design)
    for call in (DistanceAssociation.independence_test, interaction_test):
        with pytest.warns(FewUnitsWarning, match="little or no power"):
            call(model)
    text = words(model.summary())
    assert "would have little or no power" in text
    assert "Rao and Scott's F" not in text


def cases_and_controls(**design):
    """100 of each, from a prevalence of 2%. Ward 2 has five cases alone."""
    y = np.repeat([1, 0], 100)
    X = pd.DataFrame({"smoker": np.repeat([1, 0, 1, 0], [47, 53, 16, 84])})
    X["ward"] = np.where(np.arange(200) < 5, 2, np.arange(200) % 2)
    return (
        X,
        y,
        {"survey_weight": np.where(y, 2.0, 98.0), **(design or {"survey_strata": y})},
    )


@pytest.mark.parametrize("design", [{}, {"groups": np.arange(200) % 40}])
def test_weights_of_a_case_control_study_leave_the_tests_their_power(design):
    X, y, design = cases_and_controls(**design)
    model = DistanceAssociation().fit(X[["smoker"]], y, **design)
    # Fisher's test of the unweighted table gives 3e-6.
    assert model.q_pvalue_ < 1e-4
    assert compare_predictors(model).loc["smoker", "p_value"] < 1e-4


def test_risks_of_a_case_control_study_have_the_precision_of_its_odds():
    X, y, design = cases_and_controls()
    model = DistanceAssociation().fit(X[["smoker"]], y, **design)
    npv = model.diagnostic_accuracy("smoker", by=[]).loc["npv"]
    log_odds, error = np.log(84 * 98 / (53 * 2)), np.sqrt(1 / 84 + 1 / 53)
    expected = special.expit(log_odds + np.array([0, -1.96, 1.96]) * error)
    assert_allclose(1 - npv, 1 - expected, rtol=0.08)


def test_profile_of_five_cases_is_not_taken_for_a_high_risk():
    X, y, design = cases_and_controls()
    pairs = DistanceAssociation().fit(X[["ward"]], y, **design).pairwise_
    row = pairs.set_index(["profile_a", "profile_b"]).loc[0, 2]
    # Five cases and no control are as sure as in the unweighted table, and no surer.
    exact = stats.contingency.odds_ratio([[47, 50], [5, 0]]).confidence_interval()
    assert row["ci_high"] > exact.high
