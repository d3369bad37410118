"""A duration that is cut is a measurement in days."""

import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from sklearn_da import (
    DistanceAssociation,
    ManyLevelsWarning,
    ProfileTable,
    RiskCalculator,
    RiskStrata,
)
from sklearn_da.inspection import odds_ratios
from sklearn_da.report import write_report
from sklearn_da.validation import compare_with_logistic
from tests.analyses import words

rng = np.random.RandomState(0)
HOURS = np.exp(rng.normal(5, 0.6, 600)).round()
Y = rng.logistic(size=600) < 2 * (np.log(HOURS) - 5)
HOURS[::50] = np.nan
DAYS = pd.DataFrame({"stay": HOURS / 24})
STAYS = pd.DataFrame({"stay": pd.to_timedelta(HOURS, "h")})
FORMS = {
    "pandas": STAYS,
    "seconds": STAYS.astype("timedelta64[s]"),
    "objects": STAYS.astype(object),
    "polars": pl.DataFrame({"stay": STAYS["stay"].to_numpy().astype("m8[ms]")}),
}


def shrunk(X):
    return DistanceAssociation(bins="auto", shrinkage="auto").fit(X, Y)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("fit", [shrunk, lambda X: RiskStrata().fit(X, Y)])
def test_durations_give_the_model_of_their_days(form, fit):
    model, expected = pickle.loads(pickle.dumps(fit(FORMS[form]))), fit(DAYS)
    assert model.bins_ == expected.bins_
    for X in FORMS[form], DAYS:
        assert_allclose(model.predict_proba(X), expected.predict_proba(DAYS))
    assert_frame_equal(*(odds_ratios(m, missing="drop") for m in (model, expected)))


def test_chunks_and_engines_read_days_too():
    chunked, expected = (DistanceAssociation(bins="auto") for _ in range(2))
    for rows in slice(300), slice(300, None):
        chunked.partial_fit(STAYS[rows], Y[rows])
        expected.partial_fit(DAYS[rows], Y[rows])
    assert chunked.table_ == expected.table_
    counted = ProfileTable.from_frame(duckdb.from_df(STAYS.assign(y=Y)), "y", bins=4)
    assert counted == ProfileTable.from_frame(DAYS.assign(y=Y), "y", bins=4)


@pytest.mark.parametrize(
    "cuts", [[3, 7], pd.to_timedelta([3, 7], "D"), np.array([72, 168], "m8[h]")]
)
def test_own_cut_points_are_days_or_durations(cuts):
    model = DistanceAssociation(bins={"stay": cuts}).fit(STAYS, Y)
    assert model.bins_ == {"stay": [3, 7]}
    assert model.table_.counts[0].sum() == (HOURS < 72).sum()


def test_a_model_of_plain_numbers_cannot_know_their_unit():
    model = shrunk(pd.DataFrame({"stay": HOURS}))
    with pytest.raises(ValueError, match="It holds durations"):
        model.predict_proba(STAYS)
    with pytest.raises(ValueError, match="It holds durations"):
        model.partial_fit(STAYS, Y)


def test_uncut_durations_stay_levels_and_many_are_pointed_out():
    visits = pd.DataFrame({"visit": pd.to_timedelta(np.arange(600) % 3, "W")})
    model = DistanceAssociation(bins="auto").fit(visits, Y)
    assert model.profiles_["visit"].tolist() == visits["visit"][:3].tolist()
    with pytest.warns(ManyLevelsWarning, match="set bins='auto'"):
        DistanceAssociation().fit(STAYS // pd.Timedelta("1D") * pd.Timedelta("1D"), Y)


def test_the_unit_is_stated_wherever_a_reader_meets_it(tmp_path):
    model = shrunk(STAYS)
    assert "Durations are in days: stay." in words(model.summary())
    assert "stay (days) matters" in write_report(model, tmp_path / "a.html").read_text(
        "utf-8"
    )
    calculator = RiskCalculator.from_json(
        RiskCalculator.from_estimator(model).to_json(tmp_path / "a.json")
    )
    assert "stay (days)" in calculator.to_html(tmp_path / "b.html").read_text("utf-8")
    assert_allclose(calculator.predict_proba(STAYS), calculator.predict_proba(DAYS))


def test_the_logistic_peer_takes_durations_as_numbers():
    model = DistanceAssociation(bins="auto", shrinkage="auto")
    assert_frame_equal(
        *(compare_with_logistic(model, X, Y).scores for X in (STAYS, DAYS))
    )
