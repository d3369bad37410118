"""Each answer comes from the model that was asked for, and from that one alone."""

import gc
import tracemalloc
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.special import expit
from sklearn.metrics import log_loss

from sklearn_da import DistanceAssociation, NonlinearWarning
from sklearn_da._regression.inference import pooling
from sklearn_da._table.bins.joining import coarsened
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    odds_ratios,
    risk_curve,
)
from sklearn_da.report import write_report
from tests.helpers import unpenalised_logistic

WITH_PER = [odds_ratios, compare_predictors, adjusted_risks]


def cohort(bend=0.0, n=1500):
    """The drug lowers the risk, and goes to those at both ends of the BMI."""
    rng = np.random.RandomState(0)
    z = rng.normal(size=n)
    drug = rng.rand(n) < expit(-1 + 0.7 * z**2)
    died = rng.rand(n) < expit(-1.5 + 0.3 * z + bend * z**2 - 0.5 * drug)
    return pd.DataFrame({"bmi": (27 + 4 * z).round(1), "drug": drug * 1}), died


def fitted(X, y):
    return DistanceAssociation(bins="auto").fit(X, y)


def logistic(X, y):
    return unpenalised_logistic(solver="newton-cholesky", tol=1e-10).fit(X, y)


@pytest.mark.parametrize("unit", [5, "doubling"])
def test_tests_with_per_are_those_of_the_straight_line(unit):
    X, y = cohort()
    lines = X.assign(bmi=np.log(X["bmi"])) if unit == "doubling" else X

    def deviance(X):
        return 2 * log_loss(y, logistic(X, y).predict_proba(X), normalize=False)

    rises = [deviance(lines.drop(columns=name)) - deviance(lines) for name in X]
    tests = compare_predictors(fitted(X, y), per={"bmi": unit})
    assert_allclose(tests["statistic"], rises, rtol=1e-6)
    assert tests["df"].tolist() == [1, 1]


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize("bins", ["auto", None])
def test_risks_with_per_are_standardised_from_the_straight_line(bins):
    X, y = cohort()
    peer, cuts = logistic(X, y), fitted(X, y).bins_["bmi"]
    means = X["bmi"].groupby(np.digitize(X["bmi"], cuts)).mean()
    cohorts = [X.assign(bmi=v) for v in means] + [X.assign(drug=k) for k in (0, 1)]
    risks = adjusted_risks(DistanceAssociation(bins=bins).fit(X, y), per={"bmi": 5})
    expected = [peer.predict_proba(given)[:, 1].mean() for given in cohorts]
    assert_allclose(risks["risk"], expected, rtol=1e-6)


@pytest.mark.parametrize("missing", ["drop", "impute"])
@pytest.mark.parametrize("function", WITH_PER)
def test_line_through_a_u_shape_is_warned_of_by_name(function, missing):
    X, y = cohort(bend=0.5)
    X.loc[::4, "bmi"] = np.nan
    with pytest.warns(NonlinearWarning, match="A curve fits 'bmi' clearly better"):
        function(fitted(X, y), per={"bmi": 5}, missing=missing)


def test_line_in_the_value_of_an_effect_of_its_logarithm_is_warned_of():
    rng = np.random.RandomState(0)
    crp = rng.lognormal(2, 1.2, 1500)
    model = fitted(pd.DataFrame({"crp": crp}), rng.rand(1500) < expit(np.log(crp) - 3))
    odds_ratios(model, per={"crp": "doubling"})  # Any warning fails a test.
    with pytest.warns(NonlinearWarning, match="'crp'"):
        odds_ratios(model, adjusted=False, per={"crp": 10})


def test_lines_are_checked_in_each_subgroup_and_in_the_model_of_stages():
    rng = np.random.RandomState(0)
    z, side, noise = (
        rng.normal(size=1500),
        rng.choice([-1, 1], 1500),
        rng.logistic(size=1500),
    )
    X, per = pd.DataFrame({"z": z, "side": side}), {"z": 1}
    with pytest.warns(NonlinearWarning, match="'z'"):  # Together these bends cancel.
        odds_ratios(fitted(X, side * (z**2 - 1) > noise), per=per, by="side")
    straight = fitted(X.assign(z=z + side), (1 + 0.8 * side) * z > noise)
    odds_ratios(straight, per=per, by="side")  # Any warning fails a test.
    stages = fitted(X, np.digitize(2 * z + noise, [-1.5, 0, 1.5]))
    compare_predictors(stages, alternative="trend", per=per)


@pytest.mark.parametrize("bins", ["auto", {"bmi": [25, 30]}])
@pytest.mark.parametrize("ordinal", [False, True])
def test_crude_odds_ratios_are_those_of_a_fit_to_that_column_alone(bins, ordinal):
    X, y = cohort(n=900)  # Too few for further knots, which the drug could change.
    y = y * 1 + np.arange(len(y)) % 2 * ordinal
    both, alone = (DistanceAssociation(bins=bins).fit(x, y) for x in (X, X[["bmi"]]))
    crude = odds_ratios(both, adjusted=False, ordinal=ordinal).loc[["bmi"]]
    assert_allclose(crude, odds_ratios(alone, ordinal=ordinal), rtol=2e-4)


def test_crude_odds_ratio_of_a_users_own_cuts_is_that_of_the_two_by_two_table():
    X, y = cohort()
    model = DistanceAssociation(bins={"bmi": [25, 30]}).fit(X, y)
    odds = (pd.crosstab(np.digitize(X["bmi"], [25, 30]), y) + 0.5).pipe(
        lambda table: table[True] / table[False]  # Firth's adds a half to each cell.
    )
    ratios = odds_ratios(model, adjusted=False).loc["bmi", "odds_ratio"]
    assert_allclose(ratios, odds / odds[0], rtol=1e-6)


def test_model_keeps_its_answers_and_not_the_imputed_tables():
    X, y = cohort(n=5000)
    X["bmi"] += np.arange(5000) / 1e5  # No two patients are then one row.
    X.loc[::4, "bmi"] = np.nan
    model = fitted(X, y)
    fitted(X[:300], y[:300]).summary()  # Imports and shared tables come first.
    tracemalloc.start()
    adjusted_risks(model, missing="impute")
    model.summary()
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    model_matrices = 20 * 5000 * 5 * 8  # Tables, rows, columns and bytes.
    assert held < model_matrices / 4


def test_one_completed_table_is_held_at_a_time(monkeypatch):
    X, y = cohort(n=500)
    X.loc[::4, "bmi"] = np.nan
    alive, most, build = weakref.WeakSet(), [], pooling.inference_for

    def counted(*arguments):
        alive.add(fit := build(*arguments))
        most.append(len(alive))
        return fit

    monkeypatch.setattr(pooling, "inference_for", counted)
    fitted(X, y).summary()
    # Beside it are the first table of each regression, and the sum of the tables.
    assert len(most) > 60
    assert max(most) <= 6


@pytest.mark.parametrize("seed", [0, None])
def test_a_report_after_a_summary_imputes_and_tests_nothing_again(
    seed, monkeypatch, tmp_path
):
    X, y = cohort(n=500)
    X.loc[::4, "bmi"] = np.nan
    model = fitted(X, y).set_params(random_state=seed)
    model.summary()
    monkeypatch.setattr("sklearn_da._regression.regression.impute", None)
    monkeypatch.setattr(pooling.PooledFit, "tests", None)
    monkeypatch.setattr("sklearn_da._strata.strata.grow_strata", None)
    page = write_report(
        model,
        tmp_path / "report.html",
        labels={"bmi": "Body mass index"},
        reference={"bmi": model.profiles_["bmi"].cat.categories[1]},
        case_control=False,
    )
    assert "missing values of Body mass index were" in page.read_text(encoding="utf-8")


def shrunk(X, y, **design):
    return DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y, **design)


@pytest.mark.parametrize("missing", ["category", "drop", "impute"])
def test_fine_rows_of_a_shrunk_model_lie_on_its_one_curve(missing):
    X, y = cohort(bend=0.4)
    X.loc[::25, "bmi"] = np.nan
    model = shrunk(X, y)
    risks = adjusted_risks(model, missing=missing).loc["bmi"]
    typical = odds_ratios(model, missing=missing).attrs["typical"]
    assert len(risks) - (missing == "category") == len(typical) > 12
    curve = risk_curve(model, "bmi", list(typical.values()), missing=missing)
    assert_allclose(risks[list(curve)][: len(curve)], curve, rtol=1e-6)


@pytest.mark.parametrize("adjusted", [True, False])
@pytest.mark.parametrize("design", [{}, {"groups": np.arange(900) // 2}])
def test_fine_odds_ratios_are_contrasts_of_a_spline_of_four_knots(design, adjusted):
    X, y = cohort(bend=0.4, n=900)
    model = shrunk(X, y, **design)
    levels = odds_ratios(model).loc["bmi"].index
    table = odds_ratios(model, {"bmi": levels[5]}, adjusted)
    at = np.array(list(table.attrs["typical"].values()))
    assert table.loc["bmi", "patients"].sum() == 900
    assert len(at) > 12

    cuts = coarsened(model._tally, ["bmi"]).bins["bmi"]
    knots = X["bmi"].groupby(np.digitize(X["bmi"], cuts)).mean()
    spline = CubicSpline(knots, np.eye(4), bc_type="natural")

    def basis(x):
        inside = np.clip(x, knots[0], knots[3])
        return spline(inside) + spline(inside, 1) * (x - inside)[:, None]

    Z = np.column_stack([basis(X["bmi"].to_numpy()), *[X["drug"]] * adjusted])
    fit = unpenalised_logistic(solver="newton-cholesky", fit_intercept=False).fit(Z, y)
    variances = fit.predict_proba(Z).prod(axis=1)
    covariance = np.linalg.inv(Z.T * variances @ Z)[:4, :4]
    contrasts = np.delete(basis(at) - basis(at)[5], 5, axis=0)
    errors = np.sqrt((contrasts @ covariance * contrasts).sum(axis=1))
    found = np.log(
        table.loc["bmi"].drop(levels[5])[["odds_ratio", "ci_low", "ci_high"]]
    )
    # Firth's penalty moves an estimate by a small part of its error.
    assert (abs(found["odds_ratio"] - contrasts @ fit.coef_[0, :4]) < errors / 5).all()
    assert_allclose((found["ci_high"] - found["ci_low"]) / 3.92, errors, rtol=0.15)
    assert table.loc[("bmi", levels[5]), "odds_ratio"] == 1


def test_very_common_value_leaves_a_curve_when_bins_are_joined():
    X, y = cohort()
    X["bmi"] = X["bmi"].where(np.arange(1500) % 5 == 0, 0)
    assert compare_predictors(shrunk(X, y)).loc["bmi", "df"] == 3


@pytest.mark.parametrize("design", [{}, {"groups": np.arange(500) // 2}])
def test_one_measurement_in_two_units_leaves_the_other_odds_ratios(design):
    X, y = cohort(n=500)
    X["age"] = np.random.RandomState(1).normal(60, 10, 500).round()
    alone = odds_ratios(shrunk(X, y, **design)).loc["age", "odds_ratio"]
    with pytest.warns(UserWarning, match="bmi") as heard:
        found = odds_ratios(shrunk(X.assign(twice=2 * X["bmi"]), y, **design))
    assert not any("converge" in str(warning.message) for warning in heard)
    assert_allclose(found.loc["age", "odds_ratio"], alone, rtol=0.1)
