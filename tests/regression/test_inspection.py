import numpy as np
import pandas as pd
import pytest
from firthmodels import FirthLogisticRegression
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_da import (
    AliasedWarning,
    DistanceAssociation,
    ProfileTable,
    RiskStrata,
    SparseTableWarning,
)
from sklearn_da._regression.intervals import profile_likelihood
from sklearn_da._regression.model import fitting as main_effects
from sklearn_da._regression.model import model_matrix
from sklearn_da.inspection import compare_predictors, interaction_test, odds_ratios
from tests.helpers import as_records, fit_counts, reference, tables

R = reference("predictors")


def published(name, estimator=DistanceAssociation, **parameters):
    table = ProfileTable.from_frame(pd.DataFrame(R[name]["counts"]), "y", "n")
    return estimator(**parameters).fit_table(table)


@pytest.mark.parametrize("density", [0, 2])
@pytest.mark.parametrize("name", ["coronary", "housing"])
def test_tests_agree_with_r(name, density, monkeypatch):
    monkeypatch.setattr(model_matrix, "_SPARSE_DENSITY", density)
    model = published(name)
    expected = pd.DataFrame(R[name]["drop_one"]).set_index("predictor")
    table = compare_predictors(model).loc[expected.index]
    assert_allclose(table[list(expected)], expected, rtol=1e-5)
    assert set(table["method"]) == {"asymptotic"}
    test = interaction_test(model)
    found = test.statistic, test.df, test.pvalue
    assert_allclose(found, list(R[name]["interactions"].values()), rtol=1e-5)


@pytest.mark.parametrize("estimator", [DistanceAssociation, RiskStrata])
@pytest.mark.parametrize("name", ["coronary", "endometrial"])
def test_odds_ratios_agree_with_r_also_under_separation(name, estimator):
    table = odds_ratios(published(name, estimator), R[name]["reference"])
    found = {"".join(key): value for key, value in table["odds_ratio"].items()}
    expected = R[name]["firth_odds_ratio"]
    expected = expected | {"".join(key): 1 for key in R[name]["reference"].items()}
    assert found == pytest.approx(expected, rel=1e-5)


def test_limits_are_where_the_penalised_likelihood_falls_by_the_quantile():
    counts = np.array([[20, 5], [0, 7]])

    def profile(effect):
        def loss(intercept):
            p = special.expit([intercept, intercept + effect])
            # Jeffreys's prior adds half a patient to each cell of a saturated model.
            return -((counts + 0.5) * np.log([1 - p, p]).T).sum()

        return optimize.minimize_scalar(loss, bounds=(-12, 12)).fun

    row = odds_ratios(fit_counts(counts, alpha=0.1)).iloc[1]
    assert row["odds_ratio"] == pytest.approx(7.5 * 20.5 / (0.5 * 5.5), rel=1e-5)
    top = profile(np.log(row["odds_ratio"]))
    drops = [2 * (profile(np.log(row[end])) - top) for end in ("ci_low", "ci_high")]
    assert_allclose(drops, stats.chi2.isf(0.1, 1), rtol=1e-4)
    assert row["p_value"] == pytest.approx(
        stats.chi2.sf(2 * (profile(0) - top), 1), 1e-4
    )


def test_fit_on_the_table_equals_the_fit_on_the_rows():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(60, 4))
    y = rng.logistic(size=60) < X @ [2, 1, 0, -1]
    rows = FirthLogisticRegression(xtol=1e-6, max_iter=99).fit(X, y)
    table = odds_ratios(DistanceAssociation().fit(X, y)).xs(1, level="level")
    assert_allclose(np.log(table["odds_ratio"]), rows.coef_, atol=1e-5)
    assert table["diseased"].tolist() == (y @ X).tolist()


def test_unadjusted_odds_ratio_is_that_of_the_margin(model):
    row = odds_ratios(model, adjusted=False).loc["sex", :].loc["woman"]
    assert row["odds_ratio"] == pytest.approx(169.5 / 411.5 / (1023.5 / 442.5))
    assert (row["patients"], row["diseased"]) == (580, 169)


@settings(max_examples=25)
@given(tables(max_count=9))
def test_a_single_predictor_has_the_g_of_its_table_despite_zeros(counts):
    model = fit_counts(counts)
    expected = stats.chi2_contingency(counts, False, "log-likelihood")
    row = compare_predictors(model, "asymptotic").iloc[0]
    assert (row["statistic"], row["df"]) == pytest.approx(
        (expected[0], expected[2]), abs=1e-6
    )
    assert (interaction_test(model).df, interaction_test(model).pvalue) == (0, 1)


@pytest.mark.parametrize("scale", [10**4, 10**8])
def test_huge_counts_converge(scale):
    frame = pd.DataFrame(R["coronary"]["counts"]).eval(f"n = n * {scale}")
    model = DistanceAssociation().fit_table(ProfileTable.from_frame(frame, "y", "n"))
    expected = scale * R["coronary"]["interactions"]["statistic"]
    assert interaction_test(model).statistic == pytest.approx(expected)
    assert odds_ratios(model).loc["sex", "odds_ratio"]["woman"] == pytest.approx(
        0.16, 0.01
    )


@pytest.mark.filterwarnings("ignore::sklearn_da.MissingValuesWarning")
def test_aliased_levels_and_predictors_are_named_and_get_no_number(coronary):
    X, y = coronary
    gap = np.arange(len(X)) % 9 == 0
    X = X.astype(object).mask(np.outer(gap, [True, True, False]))
    model = DistanceAssociation().fit(X.assign(copy=X["exercise_test"], one="x"), y)
    with pytest.warns(AliasedWarning, match="'sex', 'resting_ecg', 'exercise_test'"):
        tests = compare_predictors(model)
    assert tests["df"].tolist() == [1, 1, 0, 0, 0]
    assert tests["p_value"].isna().tolist() == [False, False, True, True, True]
    assert tests["p_adjusted"]["sex"] == pytest.approx(
        2 * tests["p_value"]["sex"], abs=0
    )
    with pytest.warns(AliasedWarning, match=r"sex=\(missing\).*copy=positive"):
        table = odds_ratios(model)
    assert table["odds_ratio"].isna().sum() == len(table.attrs["aliased"]) == 4
    design = np.c_[
        X["sex"] == "woman",
        X["resting_ecg"] == "normal",
        gap,
        X["exercise_test"] == "positive",
    ]
    expected = FirthLogisticRegression(xtol=1e-6).fit(design, y).coef_[0]
    assert np.log(table.loc[("sex", "woman"), "odds_ratio"]) == pytest.approx(expected)


def test_a_fit_that_does_not_converge_says_so(model, monkeypatch):
    monkeypatch.setattr(profile_likelihood, "_MAX_STEPS", 1)
    monkeypatch.setattr(main_effects, "_MAX_STEPS", 1)
    with pytest.warns(ConvergenceWarning, match="sex=woman"):
        assert odds_ratios(model)["odds_ratio"].isna().sum() == 3
    for test in (compare_predictors, interaction_test):
        with pytest.warns(ConvergenceWarning, match="did not converge"):
            test(model)


@pytest.mark.parametrize(
    "levels",
    [
        ["<5", "5-9", "10-14", ">=15", "unknown"],
        ["<=100", ">100"],
        ["stage 2", "stage 10"],
        ["-2", "-1.5", "0.25", "0.3"],
        ["no", "yes"],
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_levels_are_listed_naturally_from_the_reference(levels, dtype):
    X = pd.DataFrame({"a": [None, *levels[::-1]] * 2}, dtype=dtype)
    table = odds_ratios(
        DistanceAssociation().fit(X, np.repeat([0, 1], len(levels) + 1))
    ).loc["a"]
    assert table.index[:-1].tolist() == levels
    assert table["p_value"].isna().tolist() == [True] + [False] * len(levels)


def test_reference_is_the_negative_level_or_the_users(model):
    table = odds_ratios(model, {"sex": "WOMAN"})["odds_ratio"]
    assert table["exercise_test"].index.tolist() == ["positive", "negative"]
    assert table["exercise_test", "negative"] == table["sex", "woman"] == 1
    for wrong, message in (
        ({"sex": "boy"}, "not among"),
        ({"age": 1}, "exist"),
        ("man", "map"),
    ):
        with pytest.raises(ValueError, match=message):
            odds_ratios(model, wrong)


def test_stages_need_pos_label_for_odds_ratios():
    model = fit_counts([[10, 4, 1], [3, 6, 9]])
    with pytest.raises(ValueError, match="Set pos_label"):
        odds_ratios(model)
    row = odds_ratios(model.set_params(pos_label=[1, 2])).iloc[1]
    assert row["odds_ratio"] == pytest.approx(15.5 / 3.5 / (5.5 / 10.5), rel=1e-5)


def test_bootstrap_approaches_the_enumerated_pvalue():
    def g(a, b):
        table = np.array([[a, 6 - a], [b, 8 - b]])
        return 2 * special.kl_div(table, stats.contingency.expected_freq(table)).sum()

    exact = sum(
        stats.binom.pmf(a, 6, 3 / 7) * stats.binom.pmf(b, 8, 3 / 7)
        for a in range(7)
        for b in range(9)
        if g(a, b) >= g(5, 1) - 0.01
    )
    row = compare_predictors(fit_counts([[5, 1], [1, 7]]), n_resamples=19_999).iloc[0]
    assert row["method"] == "monte_carlo"
    assert row["p_value"] == pytest.approx(exact, rel=0.25)
    assert stats.chi2.sf(row["statistic"], 1) < exact * 0.6


def test_sparse_interactions_hold_their_level_and_find_a_real_one():
    rng, rejected = np.random.default_rng(0), []
    for real in [0] * 100 + [1] * 10:
        X = rng.integers(2, size=(150, 6))
        y = rng.logistic(size=150) < X[:, 0] - 0.5 + real * 4 * (
            np.equal(*X.T[1:3]) - 0.5
        )
        test = interaction_test(
            DistanceAssociation(random_state=rng).fit(X, y), "auto", 99
        )
        rejected.append(
            [test.pvalue <= 0.05, stats.chi2.sf(test.statistic, test.df) <= 0.05]
        )
    ours, chi_squared = np.mean(rejected[:100], axis=0)
    assert ours <= 0.08 < 0.2 < chi_squared
    assert np.mean(rejected[100:], axis=0)[0] >= 0.9


@given(st.integers(1, 60))
@settings(max_examples=3)
def test_default_draws_allow_a_rejection_among_many_predictors(seed):
    X = np.random.default_rng(seed).integers(2, size=(150, 12))
    y = X[:, 0] ^ (np.arange(150) % 10 == 0)
    assert compare_predictors(DistanceAssociation().fit(X, y))["reject"].iloc[0]


def test_fractional_weights_allow_no_draws():
    model = fit_counts([[2.5, 1], [1, 4]])
    with pytest.warns(SparseTableWarning, match="fractional"):
        assert compare_predictors(model)["method"].tolist() == ["asymptotic"]
    with pytest.raises(ValueError, match="whole numbers"):
        interaction_test(model, "monte_carlo")


@pytest.mark.parametrize(
    "function", [compare_predictors, interaction_test, odds_ratios]
)
def test_too_many_parameters_are_refused(function):
    model = DistanceAssociation().fit(*as_records(np.full((501, 2), 3)))
    with pytest.raises(ValueError, match=r"501 parameters; the limit is 500.*'p'"):
        function(model)


def test_results_are_the_callers_own(model):
    for function in (compare_predictors, odds_ratios):
        table = function(model)
        table.iloc[:, 0] = 0
        assert function(model).iloc[:, 0].all()


def test_one_class_so_far_is_refused():
    model = DistanceAssociation().partial_fit([[0], [1]], [0, 0], [0, 1])
    for function, message in (odds_ratios, "both"), (compare_predictors, "one class"):
        with pytest.raises(ValueError, match=message):
            function(model)
