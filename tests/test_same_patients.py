"""The same patients give the same answer, however they are given and however many."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from sklearn_da import BinnedWarning, DistanceAssociation, ProfileTable
from sklearn_da._table import counting, measured
from sklearn_da._table.inputs import engines
from sklearn_da.accuracy import auc, roc
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    interaction_test,
    odds_ratios,
    risk_curve,
)
from tests import analyses
from tests.table.test_frames import scan, stored  # noqa: F401

COLUMNS = ["scan", "ecg", "dose"]
ANALYSES = {
    name: call
    for name, (estimator, call) in analyses.find().items()
    if estimator is DistanceAssociation
}
ANALYSES |= {
    "per unit": lambda m, _: odds_ratios(m, per={"dose": "doubling"}, missing="drop"),
    "subgroups": lambda m, _: odds_ratios(m, by="dose", missing="drop"),
    "imputed odds ratios": lambda m, _: odds_ratios(m, missing="impute"),
    "imputed tests": lambda m, _: compare_predictors(m, missing="impute"),
    "imputed risks": lambda m, _: adjusted_risks(m, missing="impute"),
    "area of the dose": lambda m, _: auc(m, "dose", by=[]),
    "curve of the dose": lambda m, _: roc(m, "dose", by=[]),
}


def cohort(n, digits, seed=0):
    """A skewed dose confounds the scan, which tells nothing beyond it."""
    rng = np.random.RandomState(seed)
    z, ecg = rng.normal(size=n), rng.rand(n) < 0.4
    data = pd.DataFrame({"scan": rng.rand(n) < expit(1.5 * z), "ecg": ecg}).astype(int)
    data["dose"] = np.where(rng.rand(n) < 0.1, np.nan, np.exp(2 + z).round(digits) + 1)
    return data.assign(ill=(rng.rand(n) < expit(1.5 * z + 0.5 * ecg - 1)).astype(int))


def new():
    return DistanceAssociation(bins="auto")


def as_rows(data):
    return new().fit(data[COLUMNS], data["ill"])


def as_counted_rows(data):
    rows = data.groupby(list(data), dropna=False).size().reset_index(name="n")
    return new().fit(rows[COLUMNS], rows["ill"], rows["n"])


def halves(data):
    """Return two parts, of which the first has the cut points of the whole."""
    order = np.argsort(data["dose"].to_numpy(), kind="stable")
    parts = data.iloc[order[::2]], data.iloc[order[1::2]]
    assert as_rows(parts[0]).bins_ == as_rows(data).bins_
    return parts


def in_chunks(data):
    first, rest = halves(data)
    model = new().partial_fit(first[COLUMNS], first["ill"])
    for chunk in rest[::2], rest[1::2]:
        model = pickle.loads(pickle.dumps(model))
        model.partial_fit(chunk[COLUMNS], chunk["ill"])
    return model


def as_two_tables(data):
    first, rest = halves(data)
    north = ProfileTable.from_frame(first, "ill", bins="auto")
    south = ProfileTable.from_frame(pl.from_pandas(rest).lazy(), "ill", bins=north.bins)
    return new().fit_table(north + south)


def in_engine(frame):
    return new().fit_table(ProfileTable.from_frame(frame, "ill", bins="auto"))


WAYS = {
    "shuffled": lambda data: as_rows(data.sample(frac=1, random_state=0)),
    "counted rows": as_counted_rows,
    "chunks": in_chunks,
    "two tables": as_two_tables,
    "pickled": lambda data: pickle.loads(pickle.dumps(as_rows(data))),
}


def answers(model, folder):
    """Return the result of every analysis, and its warnings."""
    found = {}
    for name, call in ANALYSES.items():
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = call(model, folder)
        found[name] = result, sorted({str(warning.message) for warning in caught})
    return {name: (analyses.words(r) or r, said) for name, (r, said) in found.items()}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    data = cohort(1200, digits=1)
    return data, answers(as_rows(data), tmp_path_factory.mktemp("rows"))


def assert_same(found, expected):
    for name, (result, said) in expected.items():
        other, heard = found[name]
        assert heard == said, name
        if isinstance(result, pd.DataFrame):
            assert_frame_equal(other, result, rtol=1e-6, obj=name)
        elif isinstance(result, str | float):
            assert other == pytest.approx(result), name
        else:
            assert repr(other) == repr(result), name


@pytest.mark.parametrize("way", WAYS)
def test_every_analysis_gives_what_it_gives_for_rows(small, way, tmp_path):
    data, expected = small
    assert_same(answers(WAYS[way](data), tmp_path), expected)


def test_every_analysis_gives_the_same_in_an_engine(small, stored, tmp_path):  # noqa: F811
    data, expected = small
    frame = stored(pl.from_pandas(data).to_arrow())
    assert_same(answers(in_engine(frame), tmp_path), expected)


@pytest.fixture(scope="module")
def large():
    """A cohort with its results on exact values."""
    data = cohort(40_000, digits=6)
    return data, estimates(as_rows(data))


def limit(monkeypatch, **limits):
    for module in (measured, engines, counting):
        for name in limits.keys() & vars(module).keys():
            monkeypatch.setattr(module, name, limits[name])


def estimates(model):
    """Return results on the log scale, each with the ends of its interval."""
    ratios = [
        odds_ratios(model, missing="drop", per=per)
        for per in (None, {"dose": "doubling"})
    ]
    curve = risk_curve(model, "dose", [2, 10, 100], missing="drop")
    tables = [t[["odds_ratio", "ci_low", "ci_high"]].dropna() for t in ratios]
    return np.log(np.vstack([*tables, curve]))


def assert_close(model, data, exact):
    errors = (exact[:, 2] - exact[:, 1]) / (2 * 1.96)
    assert (np.abs(estimates(model) - exact) < errors[:, None] / 4).all()
    known = data.dropna()
    area = auc(model, "dose", by=[])["estimate"].item()
    assert area == pytest.approx(roc_auc_score(known["ill"], known["dose"]), abs=0.002)
    assert interaction_test(model, missing="drop").pvalue > 0.01
    assert len(pickle.dumps(model)) < 100_000  # The values would take 300 kB.


lenient = pytest.mark.filterwarnings(
    "ignore::sklearn_da.NonlinearWarning", "ignore::sklearn_da.LeftOutWarning"
)


@lenient
@pytest.mark.parametrize("way", WAYS)
def test_grid_gives_what_the_exact_values_give(large, way, monkeypatch):
    limit(monkeypatch, MAX_EXACT_ROWS=1000, MAX_GRID_ROWS=25_000)
    assert_close(WAYS[way](large[0]), *large)


@lenient
def test_grid_of_an_engine_is_that_in_memory(large, stored, monkeypatch):  # noqa: F811
    limit(monkeypatch, MAX_EXACT_ROWS=1000)
    model = in_engine(stored(pl.from_pandas(large[0]).to_arrow()))
    assert_close(model, *large)
    assert_allclose(estimates(model), estimates(as_rows(large[0])), atol=1e-7)


@lenient
@pytest.mark.parametrize("higher", [True, False])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_cutoffs_on_a_grid_count_the_patients_exactly(monkeypatch, higher, dtype):
    limit(monkeypatch, MAX_EXACT_ROWS=1000)
    data = cohort(5000, digits=1).dropna().round(1)
    table = roc(as_rows(data.astype({"dose": dtype})), "dose", by=[], higher=higher)
    doses, sign = data["dose"][data["ill"] == 1].to_numpy(), 1 if higher else -1
    expected = [np.sum(sign * doses >= sign * cutoff) for cutoff in table.index]
    assert table["tp"].tolist() == expected


AWKWARD = {
    "two modes": lambda z, u: z + 300 * (u < 0.5),
    "zero for not done": lambda z, u: np.where(u < 0.3, 0, 7.4 + 0.05 * z),
    "far from zero": lambda z, u: 1.7e9 + z,
    "infinite": lambda z, u: np.where(u < 0.01, np.inf, z),
}


@pytest.mark.filterwarnings("ignore::sklearn_da.SuspectDataWarning")
@pytest.mark.parametrize("engine", [False, True])
@pytest.mark.parametrize("shape", AWKWARD)
def test_grid_is_fine_wherever_the_patients_lie(monkeypatch, shape, engine):
    limit(monkeypatch, MAX_EXACT_ROWS=1000)
    rng = np.random.RandomState(0)
    z, u = rng.normal(size=10_000), rng.rand(10_000)
    data = pd.DataFrame(
        {"x": AWKWARD[shape](z, u), "ill": z > rng.logistic(size=10_000)}
    )
    model = in_engine(pl.from_pandas(data).lazy() if engine else data)
    exact = roc_auc_score(data["ill"], data["x"].rank())
    assert auc(model, "x")["estimate"].item() == pytest.approx(exact, abs=0.0005)


@pytest.mark.parametrize("engine", [False, True])
def test_grid_keeps_to_its_limit_and_says_when_that_made_it_coarse(monkeypatch, engine):
    limit(monkeypatch, MAX_EXACT_ROWS=100, MAX_GRID_ROWS=100)
    data = cohort(5000, digits=6)
    model = in_engine(pl.from_pandas(data).lazy()) if engine else as_rows(data)
    assert len(model.table_._tally.finest.counts) <= 100
    with pytest.warns(BinnedWarning, match="coarse grid"):
        odds_ratios(model, missing="drop")


def test_model_keeps_its_own_copy_of_the_values():
    data = cohort(500, digits=1).dropna().to_numpy()
    weights = np.ones(len(data))
    model, same = (new().fit(data[:, :3], data[:, 3], weights) for _ in range(2))
    expected = odds_ratios(same)
    data[:], weights[:] = 0, 7
    assert_frame_equal(odds_ratios(model), expected)
