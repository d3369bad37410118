"""Cut points that the package chooses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import BaggingClassifier
from sklearn.feature_selection import SequentialFeatureSelector

from sklearn_da import DistanceAssociation, ManyLevelsWarning, ProfileTable
from sklearn_da._table.bins.cut_points import READABLE, AutoBins
from sklearn_da._table.bins.distribution import distribution
from sklearn_da._table.bins.requests import resolve_bins
from sklearn_da._table.column import RawNumbers


def cuts(values, bins="auto", weights=None):
    X = pd.DataFrame({"a": values})
    table = ProfileTable.from_records(X, np.zeros(len(X), int), weights, bins=bins)
    return table.bins.get("a")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.arange(100), [25, 50, 75]),
        (np.arange(21, 100), [40, 60, 80]),
        (np.arange(-100, 101) / 1000, [-0.05, 0, 0.05]),
        (np.float32(np.arange(1, 13) / 10), [0.4, 0.7, 1]),
        (1.7e12 + np.arange(100), [1.7e12 + cut for cut in (25, 50, 75)]),
    ],
)
def test_cuts_are_round_numbers_near_the_quartiles(values, expected):
    assert cuts(values) == expected


@given(st.integers(0, 999), st.integers(2, 20), st.floats(-9, 9))
def test_each_cut_is_within_a_fifth_of_a_bin_of_its_quantile(seed, n_bins, power):
    values = np.random.default_rng(seed).lognormal(size=500) * 10**power
    below = (values[:, None] < cuts(values, n_bins)).mean(axis=0)
    assert np.abs(below * n_bins - np.arange(1, n_bins)).max() <= 0.2 + 1e-9


@given(
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 400)), min_size=1),
    st.integers(2, 8),
)
def test_weights_equal_repeated_rows_and_ties_cost_no_bins(rows, n_bins):
    values, weights = np.transpose([(-1, 1), *rows])
    found, repeated = cuts(values / 4, {"a": n_bins}, weights), values.repeat(weights)
    assert found == cuts(repeated / 4, {"a": n_bins})
    filled = len(set(np.digitize(repeated / 4, found or [])))
    assert filled == len(found or []) + 1 == min(n_bins, len(set(repeated)))


def test_a_heavy_tie_gets_a_bin_of_its_own():
    assert cuts([0] * 900 + list(range(1, 91))) == [1, 30, 60]
    assert cuts([100] * 900 + list(range(10, 100))) == [40, 70, 100]


def test_only_numbers_of_more_than_ten_values_are_cut(frame):
    rows = range(44)
    X = frame(
        {
            "eleven": [i % 11 or None if i == 0 else i % 11 for i in rows],
            "ten": [i % 10 / 2 for i in rows],
            "codes": [f"{i % 11}" for i in rows],
        }
    )
    model = DistanceAssociation(bins="auto").fit(X, np.arange(44) % 2)
    declared = isinstance(X, pd.DataFrame) and X.dtypes.iloc[0] == "category"
    assert list(model.bins_) == ([] if declared else ["eleven"])
    named = dict.fromkeys(["eleven", "ten", "codes"], 2)
    assert model.set_params(bins=named).fit(X, np.arange(44) % 2).bins_ == {
        "eleven": [5],
        "ten": [2],
        "codes": [5],
    }


def test_shrinkage_gets_finer_bins_and_the_outcome_plays_no_part():
    X = np.random.default_rng(0).normal(size=(400, 1))
    model = DistanceAssociation(shrinkage="auto", bins="auto")
    first, second = (model.fit(X, y).bins_ for y in (X[:, 0] > 1, np.arange(400) % 2))
    assert first == second
    assert len(first["x0"]) == 15


@pytest.mark.filterwarnings("ignore:.*as an identifier has")
@pytest.mark.filterwarnings("ignore:The cut points of .* were chosen from the first")
def test_first_chunk_fixes_the_bins():
    X = np.column_stack([np.arange(200), np.arange(200) // 100 * np.arange(200) % 12])
    y, model = np.arange(200) % 2, DistanceAssociation(bins="auto")
    model.partial_fit(X[:100], y[:100]).partial_fit(X[100:], y[100:])
    assert model.bins_ == {"x0": [25, 50, 75]}
    assert model.table_ == ProfileTable.from_records(X, y, bins=model.bins_)
    assert model.fit(X, y).bins_["x0"] == [50, 100, 150]


def test_a_table_is_cut_as_its_patients_would_be():
    X, y = np.random.default_rng(0).integers(20, 90, (300, 1)), np.arange(300) % 2
    model = DistanceAssociation(bins="auto")
    expected = model.fit(X, y).table_
    assert model.fit_table(ProfileTable.from_records(X, y)).table_ == expected
    assert model.set_params(bins=9).fit_table(expected).table_ == expected


def test_auto_works_where_scikit_learn_picks_the_columns():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(2, size=300), rng.normal(size=(300, 2))])
    y, model = X[:, 2] > 0, DistanceAssociation(shrinkage="auto", bins="auto")
    selector = SequentialFeatureSelector(model, n_features_to_select=1).fit(X, y)
    assert selector.get_support().tolist() == [False, False, True]
    bagging = BaggingClassifier(model, 5, max_features=2, random_state=0).fit(X, y)
    assert bagging.score(X, y) > 0.95


def test_the_warning_of_many_levels_offers_auto():
    with pytest.warns(ManyLevelsWarning, match="bins='auto'"):
        DistanceAssociation().fit(np.arange(50)[:, None] / 3, np.arange(50) % 2)


@pytest.mark.parametrize("auto", [READABLE, AutoBins(16, tails=True), AutoBins(300)])
@pytest.mark.parametrize(
    ("draw", "is_smooth"),
    [
        (lambda x: x, True),
        (lambda x: np.float32(140 + 40 * x).round(2), None),
        (lambda x: np.exp(x / 2), True),
        (lambda x: np.where(np.arange(len(x)) % 7, x / 1e4, np.nan), True),
        (lambda x: np.int64(20_000 * x), None),
        (lambda x: np.maximum(x, 0), False),
        (lambda x: np.where(x > 4, np.inf, x), False),
    ],
)
def test_histogram_gives_the_cuts_of_the_sorted_column(auto, draw, is_smooth):
    values = draw(np.random.default_rng(0).normal(size=300_000))
    column = RawNumbers("a", np.arange(len(values)), values)
    quick = distribution(column, None, auto.number, False)
    full = np.unique(values[np.isfinite(values)].astype(float), return_counts=True)
    if is_smooth is not None:
        assert np.array_equal(quick[0], full[0]) != is_smooth
    first, second = (
        resolve_bins("auto", ["a"], {}, lambda *_, f=found: f, auto, len(values))
        for found in (quick, full)
    )
    assert first == second
