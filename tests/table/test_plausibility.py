"""New patients who are unlike any of the fit get a warning, and ordinary ones none."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_da import (
    DistanceAssociation,
    ProfileTable,
    SparseTableWarning,
    SuspectDataWarning,
)
from sklearn_da._table.bins import extremes

BINS = ["auto", {"age": [50, 65], "glucose": [126]}]


def cohort(n, seed=0):
    rng = np.random.RandomState(seed)
    X = pd.DataFrame({"age": rng.normal(60, 12, n).round()})
    X["glucose"] = np.where(rng.rand(n) < 0.1, np.nan, rng.lognormal(4.8, 0.3, n))
    return X, pd.Series(rng.rand(n) < 0.4, name="ill")


@pytest.mark.filterwarnings("ignore::sklearn_da.EmptyClusterWarning")
@pytest.mark.parametrize("bins", BINS)
def test_other_units_and_far_values_are_named_and_still_scored(estimator, bins):
    X, y = cohort(600)
    model = pickle.loads(pickle.dumps(estimator(bins=bins).fit(X, y)))
    new = cohort(80, 1)[0].dropna()
    model.predict(new)
    for changed, words in [
        (new.assign(glucose=new["glucose"] / 18), "'glucose' lies mostly outside"),
        (new.assign(age=new["age"] + 45), "'age' lies mostly outside"),
        (new[:1].assign(glucose=6.1), "'glucose' holds 6.1,"),
        (new[:3].assign(age=[50, 900, -5]), "'age' holds -5, 900,"),
        (new[:1].assign(age="900"), "'age' holds 900,"),
    ]:
        with pytest.warns(SuspectDataWarning, match=words) as heard:
            assert len(model.predict(changed)) == len(changed)
        assert str(heard[0].message).count("Column") == 1


SHAPES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "skewed": lambda rng, n: rng.lognormal(0, 1.2, n),
    "uniform": lambda rng, n: rng.rand(n),
    "often zero": lambda rng, n: rng.exponential(size=n) * (rng.rand(n) < 0.4),
    "long low tail": lambda rng, n: 100 - rng.gamma(1.5, 3, n),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_ordinary_folds_are_seldom_named(shape, recwarn):
    rng = np.random.RandomState(0)
    for _ in range(40):
        X = SHAPES[shape](rng, 400)[:, None]
        DistanceAssociation(bins="auto").fit(X[80:], np.arange(320) % 2).predict(X[:80])
    assert len(recwarn) <= 2


def test_training_patients_are_never_strange():
    X, y = cohort(300)
    X.loc[:2, "glucose"], X.loc[3:5] = [0, 4, 2500], np.nan
    DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y).predict_proba(X)


@pytest.mark.parametrize("bins", BINS)
@pytest.mark.filterwarnings("ignore:The cut points of .* were chosen from the first")
def test_range_is_of_all_chunks_and_of_an_engine(bins):
    data = pd.concat(cohort(900), axis=1).sort_values("age")
    X, y = data.iloc[:, :2], data["ill"]
    bins = bins if bins == "auto" else bins | {"glucose": [100, 126]}
    chunks = DistanceAssociation(bins=bins).partial_fit(X[:300], y[:300])
    table = ProfileTable.from_frame(pl.from_pandas(data).lazy(), "ill", bins=bins)
    low, high = np.sort(X["age"])[[4, -5]]
    for model in (
        chunks.partial_fit(X[300:], y[300:]),
        DistanceAssociation().fit_table(table),
    ):
        with pytest.warns(SuspectDataWarning, match=f"had {low:g} to {high:g}"):
            model.predict(X[:1].assign(age=900))


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 3)), min_size=1), st.data()
)
def test_extremes_are_those_of_the_repeated_rows(rows, data):
    values, weights = np.array(rows, float).T
    ranked = np.sort(values.repeat(weights.astype(int))).tolist()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extremes, "_FIRST_ROWS", data.draw(st.integers(1, 12)))
        k = data.draw(st.integers(0, len(rows)))
        parts = [extremes.extremes_of(values[s], weights[s]) for s in np.s_[:k, k:]]
    assert extremes.joined_extremes(parts).tolist() == [ranked[:5], ranked[::-1][:5]]


def test_blank_row_and_empty_column_are_named(frame):
    X, y = cohort(600)
    X.loc[np.flatnonzero(X["glucose"].notna())[:30], "age"] = np.nan
    model = DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y)
    model.predict(frame({"age": [60.0, 70.0], "glucose": [None, None]}))
    with pytest.warns(SuspectDataWarning, match="blank in 1 row, at position 1"):
        model.predict(frame({"age": [60.0, None], "glucose": [100.0, None]}))
    with pytest.warns(
        SuspectDataWarning, match="'glucose' is empty for all 8 patients"
    ):
        model.predict(frame({"age": [60.0] * 8, "glucose": [None] * 8}))


def test_column_that_was_nearly_always_empty_may_be_so_again():
    X, y = cohort(600)
    X.loc[40:, "glucose"] = np.nan
    DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y).predict(X[-20:])


def test_unshrunk_model_warns_when_its_correction_swells_a_rare_class():
    X = pd.DataFrame(np.indices([5, 5, 4]).reshape(3, -1).T.repeat(9, axis=0))
    y = np.arange(900) % 50 == 0
    model = DistanceAssociation().fit(X, y)
    # Each of 100 profiles has 9 patients, so the mean is (18 + 50) / 1000.
    for call in model.predict_proba, model.predict_log_proba:
        with pytest.warns(SparseTableWarning, match="averages 6.8%, but 2.0% were"):
            call(X[:1])
    model.predict(X)
    DistanceAssociation(shrinkage="auto").fit(X, y).predict_proba(X)
    DistanceAssociation().fit(X, np.arange(900) % 5 == 0).predict_proba(X)
