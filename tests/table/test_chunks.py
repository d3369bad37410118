"""A file that is read in chunks gives the levels of the whole file."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import (
    BinnedWarning,
    DistanceAssociation,
    ProfileTable,
    TwinSpellingWarning,
)

rng = np.random.RandomState(0)
Y = rng.randint(2, size=400)


def chunks_of(doses):
    text = pd.DataFrame({"dose": doses, "y": Y}).to_csv(index=False)
    return [*pd.read_csv(io.StringIO(text), chunksize=100)], pd.read_csv(
        io.StringIO(text)
    )


@pytest.mark.parametrize("row", [0, 150, 399])
@pytest.mark.parametrize(
    "levels", [["0.50", "1.00", "2.50"], ["01", "02", "10"], ["1", "2", "1e3"]]
)
def test_one_word_in_one_chunk_splits_no_level(row, levels):
    doses = rng.choice(levels, 400).astype(object)
    doses[row] = "other"
    chunks, whole = chunks_of(doses)
    model = DistanceAssociation()
    for chunk in chunks:
        model.partial_fit(chunk[["dose"]], chunk["y"])
    expected = DistanceAssociation().fit(whole[["dose"]], whole["y"])
    assert model.profiles_["dose"].tolist() == expected.profiles_["dose"].tolist()
    assert model.table_ == expected.table_
    first, *rest = (ProfileTable.from_frame(chunk, "y") for chunk in chunks)
    assert sum(rest, first) == expected.table_
    risks = np.vstack([model.predict_proba(chunk[["dose"]]) for chunk in chunks])
    assert_allclose(risks, expected.predict_proba(whole[["dose"]]))


def test_codes_that_a_chunk_of_numbers_has_confused_are_pointed_out():
    doses = rng.choice(["250.1", "250.10"], 400).astype(object)
    doses[0] = "V58"
    (first, second, *_), _ = chunks_of(doses)
    model = DistanceAssociation().partial_fit(first[["dose"]], first["y"])
    with pytest.warns(TwinSpellingWarning) as heard:
        model.partial_fit(second[["dose"]], second["y"])
    assert "250.1 may be any of '250.1', '250.10'" in str(heard[0].message)


@pytest.mark.parametrize("order", [1, -1])
def test_a_sorted_file_is_pointed_out(order):
    X = pd.DataFrame({"age": np.sort(rng.normal(60, 12, 400))[::order]})
    model = DistanceAssociation(bins="auto").partial_fit(X[:200], Y[:200])
    with pytest.warns(BinnedWarning, match="'age' were chosen from the first"):
        model.partial_fit(X[200:], Y[200:])
    first = ProfileTable.from_frame(X.assign(y=Y)[:200], "y", bins="auto")
    with pytest.warns(BinnedWarning, match="shuffle"):
        first + ProfileTable.from_frame(X.assign(y=Y)[200:], "y", bins=first.bins)


@pytest.mark.parametrize("zeros", [0, 0.8])
def test_small_chunks_in_random_order_stay_quiet(zeros):
    X = pd.DataFrame({"crp": rng.lognormal(size=400) * (rng.rand(400) > zeros)})
    model = DistanceAssociation(bins="auto").partial_fit(X[:200], Y[:200])
    for start in range(200, 400, 4):
        model.partial_fit(X[start : start + 4], Y[start : start + 4])
    assert model.table_.counts.sum() == 400
