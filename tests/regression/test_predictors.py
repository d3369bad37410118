import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from firthmodels import FirthLogisticRegression
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.metrics import log_loss

from sklearn_da import DistanceAssociation, ProfileTable, RiskStrata, SuspectDataWarning
from sklearn_da._regression.model.fitting import Multinomial, fit_main_effects
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._summary.text.phrases import p_value
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    interaction_test,
    odds_ratios,
)
from tests.helpers import (
    fit_counts,
    sparse_cohort,
    unpenalised_logistic,
    with_only_means,
)
from tests.test_storage import PublicOnly


def confounded(n, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    exposed = rng.random(n) < special.expit(1.2 * z - 0.5)
    X = pd.DataFrame({"age": 60 + 12 * z, "drug": exposed})
    return X, rng.random(n) < special.expit(1.2 * z - 1.5)


def deviance(columns, y):
    X = np.column_stack(columns).astype(float)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    fit = unpenalised_logistic(solver="newton-cholesky", tol=1e-12).fit(X, y)
    return 2 * log_loss(y, fit.predict_proba(X), normalize=False)


def profile_means(X, cuts):
    bins = np.digitize(X["age"], cuts)
    means = X["age"].groupby([bins, X["drug"]]).transform("mean").to_numpy()
    return means, X["age"].groupby(bins).mean().to_numpy()


def restricted_cubic(x, knots):
    """The truncated power basis, as in Hastie, Tibshirani and Friedman."""
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    d = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([x, d[:, :-1] - d[:, -1:]])


@pytest.mark.parametrize("only_means", [False, True])
def test_a_measurement_is_a_natural_spline_of_its_values_or_else_means(only_means):
    X, y = confounded(3000)
    model = DistanceAssociation(bins="auto").fit(X, y)
    model = with_only_means(model) if only_means else model
    means, knots = profile_means(X, model.bins_["age"])
    means = means if only_means else X["age"].to_numpy()
    curve = restricted_cubic(means, knots)
    full = deviance([curve, X["drug"]], y)
    expected = [deviance([X["drug"]], y) - full, deviance([curve], y) - full]
    assert_allclose(compare_predictors(model)["statistic"], expected, atol=1e-5)

    at_knots = (restricted_cubic(knots, knots) - curve.mean(axis=0)) / curve.std(axis=0)
    design = np.c_[stats.zscore(curve), X["drug"]]
    coef = FirthLogisticRegression(xtol=1e-6, max_iter=99).fit(design, y).coef_
    expected = [*(at_knots - at_knots[0]) @ coef[:3], 0, coef[3]]
    assert_allclose(np.log(odds_ratios(model)["odds_ratio"]), expected, atol=1e-5)


@pytest.mark.parametrize("settings", [{}, {"shrinkage": "auto"}, {"bins": 16}])
def test_a_harmless_drug_of_the_old_does_not_matter(settings):
    model = DistanceAssociation(**{"bins": "auto"} | settings).fit(*confounded(60_000))
    assert odds_ratios(model)["odds_ratio"].iloc[-1] == pytest.approx(1, abs=0.05)
    assert compare_predictors(model)["reject"].tolist() == [True, False]
    assert "only by steps" not in " ".join(model.summary().split())


def test_own_cuts_and_tables_without_means_are_steps_and_say_so():
    X, y = confounded(60_000)
    chosen = DistanceAssociation(bins="auto").fit(X, y)
    frame = chosen.table_.to_frame()
    assert list(frame) == ["age", "drug", "outcome", "count"]
    stored = ProfileTable.from_frame(frame, "outcome", "count", bins=chosen.bins_)
    for model in (
        DistanceAssociation(bins=chosen.bins_).fit(X, y),
        DistanceAssociation().fit_table(stored),
        DistanceAssociation().fit_table(stored + chosen.table_),
    ):
        assert odds_ratios(model)["odds_ratio"].iloc[-1] > 1.1
        assert "for age is only by steps" in " ".join(model.summary().split())


def test_chunks_pooled_tables_and_pickles_keep_the_means():
    X, y = confounded(2000)
    X.loc[::17, "age"] = np.nan
    only_means = DistanceAssociation(bins="auto").partial_fit(X[:1200], y[:1200])
    only_means.partial_fit(X[1200:], y[1200:])
    first = ProfileTable.from_records(X[:1200], y[:1200], bins="auto")
    second = ProfileTable.from_records(X[1200:], y[1200:], bins=first.bins)
    uncut = ProfileTable.from_records(X[1200:], y[1200:])
    bins = pd.cut(X["age"], [0, *first.bins["age"], 200], right=False)
    expected = X["age"].groupby([bins, X["drug"]], dropna=False, observed=True).mean()
    loaded = PublicOnly(io.BytesIO(pickle.dumps(only_means))).load()
    for table in (only_means.table_, loaded.table_, second + first, first + uncut):
        assert table._tally.curved == ["age"]
        assert_allclose(table._tally.means["age"], expected)


def test_wild_values_are_clipped_and_rows_without_weight_ignored():
    X = pd.DataFrame({"x": [*range(40), np.inf, 35]})
    with pytest.warns(SuspectDataWarning):
        table = ProfileTable.from_records(X, X.index % 2, [1] * 41 + [0], bins=4)
    assert table.bins == {"x": [10, 20, 30]}
    top = (sum(range(30, 40)) + 30 + 3 * 20) / 11
    assert_allclose(table._tally.means["x"], [4.5, 14.5, 24.5, top])


def test_with_no_other_column_the_curve_through_means_changes_nothing():
    X, y = confounded(1000)
    chosen = with_only_means(DistanceAssociation(bins=12).fit(X[["age"]], y))
    own = DistanceAssociation(bins=chosen.bins_).fit(X[["age"]], y)
    assert_allclose(odds_ratios(chosen), odds_ratios(own), rtol=1e-5)


@pytest.mark.parametrize(
    "settings", [{"shrinkage": "auto", "bins": "auto"}, {"bins": 12}]
)
def test_the_summary_quotes_compare_predictors(settings):
    model = DistanceAssociation(**settings).fit(*confounded(400))
    for p in compare_predictors(model, alternative="either")["p_adjusted"]:
        assert p_value(model._study(), p) in model.summary().split()


def test_strata_test_their_predictors_on_four_bins():
    assert compare_predictors(RiskStrata().fit(*confounded(400)))["df"].tolist() == [
        3,
        1,
    ]


def test_trend_is_one_slope_and_either_doubles_the_smaller_p():
    X, y = confounded(3000)
    rank = np.random.default_rng(1).integers(4, size=3000)
    model = DistanceAssociation(bins="auto").fit(X, y)
    means = X["age"]
    tests = {
        a: compare_predictors(model, alternative=a) for a in ("any", "trend", "either")
    }
    expected = deviance([X["drug"]], y) - deviance([means, X["drug"]], y)
    assert tests["trend"].iloc[0, :2].tolist() == [pytest.approx(expected), 1]
    p = {a: table["p_value"].tolist() for a, table in tests.items()}
    assert p["either"] == [2 * min(p["any"][0], p["trend"][0]), p["any"][1]]
    assert p["trend"][1] == p["any"][1]  # The drug stays adjusted for the whole curve.

    grade = pd.Categorical.from_codes(rank - 1, ["z", "y", "x"], ordered=True)
    model = DistanceAssociation().fit(pd.DataFrame({"grade": grade}), y)
    null = 2 * log_loss(y, np.full(3000, y.mean()), normalize=False)
    row = compare_predictors(model, alternative="trend").iloc[0]
    assert row["statistic"] == pytest.approx(null - deviance([rank, rank == 0], y))
    assert row["df"] == 2
    with pytest.raises(ValueError, match="alternative"):
        compare_predictors(model, alternative="greater")


@pytest.mark.filterwarnings("ignore::sklearn_da.MissingValuesWarning")
@pytest.mark.parametrize("lacking", [0, 0.1, 0.5])  # At 0.5, missing is the commonest.
def test_trend_among_three_classes_leaves_missing_its_own_effect(lacking):
    rng = np.random.default_rng(0)
    grade, sex = rng.integers(4, size=900), rng.integers(2, size=900)
    scores = np.outer(grade / 3 + sex, [0, 1, -0.5]) + rng.gumbel(size=(900, 3))
    y, lacks = (
        np.array(["x", "y", "z"])[scores.argmax(axis=1)],
        rng.random(900) < lacking,
    )
    X = pd.DataFrame({"grade": np.where(lacks, np.nan, grade), "sex": sex})

    def deviance(*columns):
        design = np.column_stack(columns)
        peer = unpenalised_logistic(tol=1e-10, max_iter=999).fit(design, y)
        return 2 * log_loss(y, peer.predict_proba(design), normalize=False)

    model = DistanceAssociation().fit(X, y)
    tests = compare_predictors(model, "asymptotic", alternative="trend")
    gain = deviance(sex) - deviance(sex, grade * ~lacks, lacks)
    assert tests["statistic"]["grade"] == pytest.approx(gain, rel=1e-6)
    assert tests["df"]["grade"] == 2 * (1 + lacks.any())


@pytest.mark.filterwarnings("ignore::sklearn_da.AliasedWarning")
@pytest.mark.parametrize("alternative", ["any", "trend"])
@pytest.mark.parametrize("decimals", [6, 7, 8])
@pytest.mark.parametrize("n_stages", [2, 3])
def test_a_rounded_copy_changes_no_other_predictor(alternative, decimals, n_stages):
    rng = np.random.default_rng(76)
    x, idle = rng.normal(size=300), rng.integers(3, size=300)
    y = np.digitize(x + rng.logistic(size=300), [0, 1][: n_stages - 1])
    X = pd.DataFrame({"x": x, "idle": idle})
    alone, copied = (
        DistanceAssociation(bins="auto").fit(data, y)
        for data in (X, X.assign(copy=x.round(decimals)))
    )
    expected, found = (
        compare_predictors(model, "asymptotic", alternative=alternative).loc["idle"]
        for model in (alone, copied)
    )
    assert found["statistic"] == pytest.approx(expected["statistic"], abs=1e-4)
    assert found["df"] == expected["df"]
    assert_allclose(
        *(adjusted_risks(model).loc["idle", "risk"] for model in (copied, alone)), 1e-4
    )


def test_small_pvalues_have_no_floor():
    model = DistanceAssociation().fit(*sparse_cohort(n=200))
    row = compare_predictors(model).iloc[0]
    assert row["method"] == "monte_carlo"
    assert stats.chi2.sf(row["statistic"], row["df"]) <= row["p_value"] < 1e-6
    X = np.random.default_rng(0).integers(2, size=(300, 4))
    test = interaction_test(DistanceAssociation().fit(X, X[:, 0] ^ X[:, 1]))
    assert (test.method, test.pvalue < 1e-10) == ("monte_carlo", True)


def test_result_says_how_each_pvalue_was_got():
    clear = compare_predictors(fit_counts([[30, 2], [3, 30]]))
    assert (clear.attrs["draws"], clear.attrs["bartlett"]) == ({"p": 399}, ["p"])
    idle = compare_predictors(fit_counts([[12, 3], [9, 4]]))
    assert idle.attrs["bartlett"] == []
    assert idle["p_value"].item() == 20 / idle.attrs["draws"]["p"] > 0.2
    filled = compare_predictors(fit_counts([[30, 20], [30, 30]]))
    assert (filled["method"].item(), filled.attrs["draws"]) == ("asymptotic", {})


def test_fits_that_share_one_information_reach_each_table_s_own_maximum():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=(1500, 24)), np.arange(1500) < 6])
    y = rng.random((8, 1500)) < special.expit(X[:, 0] - 1)
    y[0, :6] = False  # Separated at the rare level, where only Newton's steps will do.
    y[1] = rng.random(1500) < special.expit(2 - 3 * X[:, 1])  # Far from the start.
    matrix = ModelMatrix(np.c_[np.ones(1500), X], np.arange(-1, 25), np.zeros(26))
    start = np.r_[-1, 1, np.zeros(24)][:, None]
    tables = np.stack([~y.T, y.T], axis=1).astype(float)
    fits = fit_main_effects(Multinomial(matrix, 2), tables, start)
    expected = [deviance(X[6:, :-1].T, y[0, 6:]), *(deviance(X.T, t) for t in y[1:])]
    assert fits.converged.all()
    assert_allclose(fits.deviance, expected, atol=1e-5)


def test_order_of_columns_and_names_of_levels_change_no_pvalue():
    rng, n = np.random.default_rng(14), 150
    X = pd.DataFrame({"age": rng.normal(60, 12, n).round(), "drug": ["p", "q"] * 75})
    X["site"] = rng.choice(np.array(["a", "b", "c", None]), n, p=[0.5, 0.3, 0.1, 0.1])
    y = rng.logistic(size=n) < (X["age"] - 60) / 20 + (X["drug"] == "p") - 1.5
    names = {"a": "z", "b": "y", "c": "x", "p": "w", "q": "v"}

    def pvalues(X):
        model = DistanceAssociation(bins="auto").fit(X, y)
        stages = DistanceAssociation(bins="auto").fit(X, y + np.arange(n) % 2)
        found = [
            compare_predictors(model, alternative="either", missing=missing)["p_value"]
            for missing in ("drop", "impute")
        ]
        by_drug = odds_ratios(model, by="drug", missing="impute")["interaction_p"]
        return [
            *(p[name] for p in found for name in sorted(X)),
            *np.unique(by_drug),
            interaction_test(model, missing="drop").pvalue,
            odds_ratios(stages, ordinal=True, missing="drop").attrs["proportional_p"],
            float(re.search(r"p [=<]+ ([\d.]+\d)", model.summary())[1]),
        ]

    assert_allclose(pvalues(X.replace(names).iloc[:, ::-1]), pvalues(X), rtol=1e-5)


@pytest.mark.parametrize("far", [1e3, 1e9])
def test_one_far_value_does_not_make_other_columns_look_aliased(far):
    rng = np.random.RandomState(0)
    values = np.c_[np.ones(50), rng.normal(size=(50, 2))]
    values[0, 1] = far
    values = np.c_[values, 2 * values[:, 2]]
    matrix = ModelMatrix(values, np.arange(-1, 3), np.array([-1, 0, 0, 0]))
    assert matrix.rank == 3
    assert matrix.is_slope.tolist() == [False, True, False, False]
