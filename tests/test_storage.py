import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_da import DistanceAssociation, ProfileTable
from tests.helpers import cells
from tests.stored.make_samples import patients

STORED = Path(__file__).parent / "stored"


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "sklearn_da" or module.split(".")[0] in ("numpy", "pandas")
        assert module != "sklearn_da" or not name.startswith("_")
        return super().find_class(module, name)


@pytest.mark.parametrize("shrinkage", [None, "auto"])
def test_pickle_names_no_private_module_and_predicts_the_same(coronary, shrinkage):
    X, y = coronary
    seen = ~((X["sex"] == "man") & (X["resting_ecg"] == "normal"))
    model = DistanceAssociation(shrinkage=shrinkage).fit(X[seen], y[seen])
    fresh = pickle.dumps(model)
    proba, report = model.predict_proba(X), model.summary()
    assert len(pickle.dumps(model)) == len(fresh)  # Cached results are left out.
    assert b"format_version" in fresh
    loaded = PublicOnly(io.BytesIO(fresh)).load()
    assert_array_equal(loaded.predict_proba(X), proba)
    assert loaded.summary() == report
    assert loaded.partial_fit(X[~seen], y[~seen]).table_.counts.sum() == 2045


def test_results_can_be_pickled(model):
    results = [model.independence_test(), model.summary(), model.table_]
    loaded = PublicOnly(io.BytesIO(pickle.dumps(results))).load()
    assert loaded == results
    assert loaded[1].to_html() == results[1].to_html()


def test_pickle_does_not_grow_with_the_patients():
    def size(n):
        rows = np.arange(n)
        X = pd.DataFrame({"a": rows % 3, "age": np.where(rows % 7, rows / n, np.nan)})
        model = DistanceAssociation(bins={"age": [0.5]}, handle_missing="drop")
        return len(pickle.dumps(model.fit(X, rows % 2)))

    assert size(1_000_000) <= size(1_000)


def test_newer_format_is_refused_with_the_remedy(model):
    for thing in (model, model.table_):
        with pytest.raises(ValueError, match=r"version 99.*Upgrade"):
            thing.__setstate__(thing.__getstate__() | {"format_version": 99})


def test_stored_model_of_format_1_opens():
    model = pickle.loads((STORED / "model_format_1.pkl").read_bytes())
    X = pd.DataFrame({"age": [40, 70, None], "test": ["neg", "pos", "pos"]})
    # The second row is in the table, with 9 of 10 ill; the prior weighs 2 patients.
    proba = model.predict_proba(X)[:, 0]
    assert 9 / 12 < proba[1] < 11 / 12
    assert_allclose(proba[:2], model.expected_[[0, 2], 0] / 10)
    assert 0 < proba[2] < 1
    assert model.pairwise_["odds_ratio"][1] == pytest.approx((2 / 8) / (9 / 1))
    assert model.partial_fit(X[:1], ["ill"]).table_.counts[0].tolist() == [3, 8]


def test_stored_table_of_format_1_opens():
    frame = pd.read_csv(STORED / "table_format_1.csv")
    table = ProfileTable.from_frame(frame, "state", "count", bins={"age": [50]})
    assert list(table.profiles) == ["age", "count"]
    assert cells(table) == {
        ("<50", 1, "ill"): 2,
        (">=50", 2, "well"): 3,
        (None, 2, "ill"): 4,
    }


def test_stored_models_of_format_2_open():
    file = io.BytesIO((STORED / "models_format_2.pkl").read_bytes())
    new = patients(40, 1)[["sex", "grade", "age"]]
    for model, proba in PublicOnly(file).load():
        assert_allclose(model.predict_proba(new), proba)
        assert "300 patients" in model.summary()
        assert model.table_.to_frame()["grade"].cat.ordered
