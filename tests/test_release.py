"""The two promises: programs written for a release run, and what it stored opens."""

import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import ProfileTable
from tests.stored import make_samples as samples

FOLDER = Path(__file__).parent / "stored" / "release_0073e8f"
RELEASE = json.loads((FOLDER / "record.json").read_text(encoding="utf-8"))
# Defaults that gave wrong or empty results, as (name, parameter): today's default.
CORRECTED = {
    ("DistanceAssociation.summary", "max_profiles"): "None",
    ("DistanceAssociation.summary", "max_pairs"): "None",
    ("DistanceAssociation.compare_profiles", "method"): "'auto'",
    ("DistanceAssociation.risk_groups", "method"): "'auto'",
}


def stored(name):
    return pickle.loads((FOLDER / f"{name}.pkl").read_bytes())


@pytest.fixture(scope="module")
def signatures():
    return samples.signatures()


@pytest.mark.parametrize("name", RELEASE["signatures"])
def test_released_name_takes_the_released_arguments(signatures, name):
    assert name in signatures
    old = [
        [parameter, kind, CORRECTED.get((name.split(":")[1], parameter), default)]
        for parameter, kind, default in RELEASE["signatures"][name] or []
    ]
    new = signatures[name] or []
    by_position = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(by_position)] == by_position
    assert all(parameter in new for parameter in old)
    assert all("empty" not in p[2] for p in new if p not in old)


def test_results_keep_their_columns_and_attributes():
    today = samples.result_names()
    for result, columns in RELEASE["columns"].items():
        assert today["columns"][result][: len(columns)] == columns
    for result, attributes in RELEASE["attributes"].items():
        assert set(attributes) <= set(today["attributes"][result])


@pytest.mark.parametrize("name", samples.MODELS)
def test_stored_model_gives_what_it_gave(name):
    today, released = samples.results(stored(name), name), RELEASE["models"][name]
    for result in ("profiles", "counts", "predict", "wald_letters"):
        assert today[result] == released[result]
    for result in ("predict_proba", "transform", "q_stat", "wald_p"):
        assert_allclose(today[result], released[result], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("name", samples.MODELS)
def test_stored_model_can_be_reported_stored_again_and_updated(name):
    model = pickle.loads(pickle.dumps(stored(name)))
    assert "300 patients" in model.summary()
    outcome, columns, _ = samples.MODELS[name]
    data = samples.patients(300, 0)
    model.partial_fit(data[columns], data[outcome])
    assert (model.table_.counts / 2).tolist() == RELEASE["models"][name]["counts"]


@pytest.mark.parametrize("name", samples.MODELS)
def test_stored_table_opens_whole(name):
    model, frame = stored(name), pd.read_csv(FOLDER / f"{name}.csv")
    outcome = samples.MODELS[name][0]
    table = ProfileTable.from_frame(frame, outcome, "count", bins=model.bins)
    assert table.counts.sum() == 300
    assert table == model.table_


@pytest.mark.parametrize("name", ["plain", "shrunk", "reduced_rank"])
def test_profiles_come_in_the_released_order(name):
    today, released = samples.results(samples.fit(name), name), RELEASE["models"][name]
    for result in ("profiles", "counts", "wald_letters"):
        assert today[result] == released[result]


def test_stored_table_with_untidy_cuts_pools_with_a_new_one():
    old, new = stored("binned").table_, samples.fit("binned").table_
    assert "0.2 to <0.30000000000000004" in old.profiles["dose"].cat.categories
    assert "0.3 to <0.4" in new.profiles["dose"].cat.categories
    for pooled in (old + new, new + old):
        assert (pooled.counts.sum(), pooled.profiles["dose"].nunique()) == (600, 5)
