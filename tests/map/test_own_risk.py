"""A measurement enters the prior by its value, so each patient has their own risk."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, softmax

from sklearn_da import DistanceAssociation, ProfileTable, RiskStrata
from sklearn_da._map.prior.knots import choose_knots
from sklearn_da._table import counting, measured
from sklearn_da._table.inputs import engines
from tests.helpers import reconstruct


def new(**settings):
    return DistanceAssociation(**{"shrinkage": "auto", "bins": "auto"} | settings)


def lactates(n, seed=0):
    rng = np.random.RandomState(seed)
    X = pd.DataFrame({"lactate": rng.lognormal(0.4, 0.6, n), "sex": rng.rand(n) < 0.5})
    return X, pd.Series(rng.rand(n) < expit(0.7 * X["lactate"] - 4), name="died")


def along(values):
    return pd.DataFrame({"lactate": values, "sex": True})


def test_risk_goes_on_rising_within_the_top_bin():
    model, values = new().fit(*lactates(20_000)), np.array([1, 4, 6, 8])
    assert model.bins_["lactate"][-1] <= 4
    found = model.predict_proba(along(values))[:, 1]
    assert_allclose(found, expit(0.7 * values - 4), atol=0.05)


def test_risk_has_no_step_at_a_cut_unless_the_cuts_are_the_user_s():
    X, y = lactates(2000)
    cuts = np.array(new().fit(X, y).bins_["lactate"])
    for bins, is_smooth in ("auto", True), ({"lactate": cuts.tolist()}, False):
        model = new(bins=bins).fit(X, y)
        below, above = (model.predict_proba(along(cuts + d)) for d in (-1e-9, 0))
        assert (np.abs(above - below).max() < 0.002) == is_smooth
    assert_allclose(*model.predict_proba(along([5, 7])))


def test_each_of_several_classes_follows_the_values():
    rng = np.random.RandomState(0)
    x = rng.normal(size=20_000)

    def truth(x):
        return softmax(np.column_stack([0 * x, x - 1, 0.5 * x**2 - 2]), axis=1)

    y = (rng.rand(len(x), 1) > truth(x).cumsum(axis=1)).sum(axis=1)
    values = np.array([-2.2, -1, 0, 1, 2.2])
    found = new().fit(x[:, None], y).predict_proba(values[:, None])
    assert_allclose(found, truth(values), atol=0.05)


@st.composite
def cohorts(draw):
    rng = np.random.RandomState(draw(st.integers(0, 10**6)))
    n, n_classes = draw(st.sampled_from([40, 300])), draw(st.integers(2, 5))
    X = pd.DataFrame({"a": rng.lognormal(size=n), "b": rng.choice(list("xyz"), n)})
    X["c"] = np.where(rng.rand(n) < 0.1, np.nan, rng.normal(size=n).round(1))
    y = pd.qcut(np.log(X["a"]) + rng.logistic(size=n), n_classes, labels=False)
    return X[list("abc")[: draw(st.integers(1, 3))]], y


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
@settings(max_examples=40)
@given(
    cohorts(), st.sampled_from(["auto", 3]), st.sampled_from([None, 1, 2]), st.data()
)
def test_map_is_exact_and_each_patient_s_point_gives_their_risk(
    cohort, k, n_axes, data
):
    X, y = cohort
    model = new(
        shrinkage=k, n_components=n_axes, bins=data.draw(st.sampled_from([3, 5]))
    )
    model.fit(X[5:], y[5:])
    assert_allclose(reconstruct(model), model.expected_, rtol=1e-9)
    patients = pd.concat([X, X[:5].assign(a=np.nan)])
    squares = ((model.transform(patients)[:, None] - model.col_coords_) ** 2).sum(
        axis=2
    )
    shown = softmax(model.col_effects_ - squares, axis=1)
    assert_allclose(model.predict_proba(patients), shown, atol=1e-9)


def test_profile_s_prior_is_the_sum_of_its_patients_risks():
    X, y = lactates(600)
    prior = new(shrinkage=1e12).fit(X, y).predict_proba(X)[:, 1]
    model = new(shrinkage=8).fit(X, y)
    by_profile = [np.digitize(X["lactate"], model.bins_["lactate"]), X["sex"]]
    m, n = pd.Series(prior).groupby(by_profile).mean(), y.groupby(by_profile).size()
    shares = (y.groupby(by_profile).sum() + 8 * m) / (n + 8)
    assert_allclose(model.expected_[:, 1], n * shares, rtol=1e-7)
    # Each patient's odds are those of their prior, times their profile's departure.
    departure = (shares / (1 - shares) * (1 - m) / m)[[*zip(*by_profile, strict=True)]]
    odds = np.divide(*model.predict_proba(X).T[::-1])
    assert_allclose(odds, prior / (1 - prior) * departure, rtol=1e-7)


def test_name_of_a_bin_stands_for_its_profile_or_else_for_its_middle():
    X, y = lactates(600)
    model = new(shrinkage=8).fit(X.assign(age=np.arange(600) % 50), y)
    shares = model.expected_ / model.expected_.sum(axis=1, keepdims=True)
    assert_allclose(model.predict_proba(model.profiles_), shares)
    assert_allclose(model.transform(model.profiles_), model.row_coords_)
    low, high = model.bins_["lactate"][3:5]
    named = along([f"{low:g} to <{high:g}", (low + high) / 2]).assign(age=30)
    assert_allclose(*model.predict_proba(named))


def in_chunks(data):
    model = new()
    for chunk in data[:500], data[500:3000], data[3000:]:
        model.partial_fit(chunk.iloc[:, :2], chunk["died"])
        model = pickle.loads(pickle.dumps(model))
    return model


def in_engine(data):
    frame = pl.from_pandas(data).lazy()
    return new().fit_table(ProfileTable.from_frame(frame, "died", bins="auto"))


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("way", [in_chunks, in_engine])
@pytest.mark.filterwarnings("ignore:The cut points of .* were chosen from the first")
def test_curve_is_that_in_memory_though_the_first_chunk_is_the_healthiest(
    way, on_grid, monkeypatch
):
    X, y = lactates(6000)
    expected = new().fit(X, y).predict_proba(line := along(np.linspace(0.5, 8, 30)))
    for module in (measured, engines, counting) if on_grid else ():
        monkeypatch.setattr(module, "MAX_EXACT_ROWS", 100, raising=False)
    model = way(X.join(y).sort_values("lactate"))
    assert bool(model.table_._tally.finest.grids) == on_grid
    assert_allclose(
        model.predict_proba(line), expected, atol=0.02 if on_grid else 0.003
    )


@pytest.mark.filterwarnings("ignore::sklearn_da.SuspectDataWarning")
def test_a_few_stray_codes_do_not_bend_the_curve():
    X, y = lactates(3000)
    expected = new().fit(X, y).predict_proba(line := along([1, 3, 5, 7]))
    X.loc[:2, "lactate"] = 999, 9999, np.inf
    assert_allclose(new().fit(X, y).predict_proba(line), expected, atol=0.04)


def test_knots_are_round_reach_the_fifth_patient_and_take_weights_as_repeats():
    rng = np.random.RandomState(0)
    values, weights = rng.normal(60, 12, 2000), rng.randint(1, 4, 2000)
    knots = choose_knots(values, np.ones(2000))
    assert len(knots) == 16
    assert not (knots % 0.5).any()
    assert_allclose(knots[[0, -1]], np.sort(values)[[4, -5]], atol=0.5)
    repeated = choose_knots(values.repeat(weights), np.ones(weights.sum()))
    assert choose_knots(values, weights).tolist() == repeated.tolist()


def test_strata_expect_what_the_smooth_prior_does():
    X, y = lactates(3000)
    strata = RiskStrata(bins=16).fit(X, y)
    means = pd.Series(new().fit(X, y).predict_proba(X)[:, 1]).groupby(strata.apply(X))
    assert_allclose(strata._modelled[:, 1], means.mean(), atol=1e-4)
