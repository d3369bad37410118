"""The two promises: programs written for a release run, and what it stored opens."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import ProfileTable, RiskCalculator
from tests.stored import make_samples as samples

STORED = Path(__file__).parent / "stored"
RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(STORED.glob("release_*/record.json"))
}
NAMES = [(r, name) for r, record in RELEASES.items() for name in record["signatures"]]
MODELS = [(r, name) for r, record in RELEASES.items() for name in record["models"]]
EXACT = {"profiles", "counts", "predict", "wald_letters", "apply", "rules", "labels"}
OF_FINE_CURVES = {"odds_ratios": 2, "per_unit": 2, "adjusted_risks": 1}
# Defaults that gave wrong or empty results, as (name, parameter): today's default.
CORRECTED = {
    ("DistanceAssociation.summary", "max_profiles"): "None",
    ("DistanceAssociation.summary", "max_pairs"): "None",
    ("DistanceAssociation.compare_profiles", "method"): "'auto'",
    ("DistanceAssociation.risk_groups", "method"): "'auto'",
}


def stored(release, name):
    return pickle.loads((STORED / release / f"{name}.pkl").read_bytes())


@pytest.fixture(scope="module")
def signatures():
    return samples.signatures()


@pytest.mark.parametrize(("release", "name"), NAMES)
def test_released_name_takes_the_released_arguments(signatures, release, name):
    assert name in signatures
    old = [
        [parameter, kind, CORRECTED.get((name.split(":")[1], parameter), default)]
        for parameter, kind, default in RELEASES[release]["signatures"][name] or []
    ]
    new = signatures[name] or []
    by_position = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(by_position)] == by_position
    assert all(parameter in new for parameter in old)
    assert all("empty" not in p[2] for p in new if p not in old)


def test_results_keep_their_columns_and_attributes():
    today = samples.result_names()
    assert len(RELEASES) == 5
    for record in RELEASES.values():
        for result, columns in record["columns"].items():
            assert today["columns"][result][: len(columns)] == columns
        for kind in ("attributes", "attrs", "rows"):
            for result, names in record.get(kind, {}).items():
                assert set(names) <= set(today[kind][result])
        assert record.get("report", {}).items() <= today["report"].items()


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_stored_model_gives_what_it_gave(release, name):
    today = samples.results(stored(release, name), name)
    for result, released in RELEASES[release]["models"][name].items():
        if (release, name, result) == ("release_a1f100e", "survey", "odds_ratios"):
            # That release took a degree of freedom from the intervals for each slope.
            assert_allclose(np.array(today[result])[:, :3], np.array(released)[:, :3])
        elif name in ("shrunk_values", "shrunk_chunks") and result in OF_FINE_CURVES:
            # Those releases gave each fine bin a knot. The rows and their counts stay.
            n_counts = OF_FINE_CURVES[result]
            assert_allclose(
                np.array(today[result])[:, :n_counts], np.array(released)[:, :n_counts]
            )
        elif (name, result) == ("survey", "predictor_p"):
            # The floor of the variance took no account of each class's own weight.
            assert_allclose(today[result], released, rtol=0.05)
        elif result in EXACT:
            assert today[result] == released
        else:
            # The release searched for Firth's limits to about five digits.
            tolerance = 1e-4 if result in ("odds_ratios", "per_unit") else 1e-7
            assert_allclose(today[result], released, rtol=tolerance, atol=1e-12)


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_stored_model_can_be_reported_stored_again_and_updated(release, name):
    model = pickle.loads(pickle.dumps(stored(release, name)))
    outcome, columns, _ = samples.MODELS[name]
    data = samples.patients(300, 0)
    if name in samples.SAMPLING:  # No release could add patients to these.
        assert re.search(r"We studied 300 \w+ from [35]0 groups", model.summary())
        return
    assert "300 patients" in model.summary()
    model.partial_fit(data[columns], data[outcome])
    assert (model.table_.counts / 2).tolist() == RELEASES[release]["models"][name][
        "counts"
    ]


@pytest.mark.parametrize(("release", "name"), MODELS)
def test_stored_table_opens_whole(release, name):
    model, frame = stored(release, name), pd.read_csv(STORED / release / f"{name}.csv")
    outcome = samples.MODELS[name][0]
    table = ProfileTable.from_frame(frame, outcome, "count", bins=model.bins_)
    assert table.counts.sum() == pytest.approx(300, abs=1e-9)
    assert table == model.table_


@pytest.mark.parametrize(
    "release", [r for r in RELEASES if "calculator" in RELEASES[r]]
)
def test_stored_calculator_gives_what_it_gave(release, tmp_path):
    opened = RiskCalculator.from_json(STORED / release / "calculator.json")
    saved_again = RiskCalculator.from_json(opened.to_json(tmp_path / "again.json"))
    for calculator in opened, saved_again, stored(release, "calculator"):
        found = samples.calculated(calculator)
        assert_allclose(found, RELEASES[release]["calculator"], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", ["plain", "shrunk", "reduced_rank"])
def test_profiles_come_in_the_released_order(name):
    today = samples.results(samples.fit(name), name)
    for record in RELEASES.values():
        for result in ("profiles", "counts", "wald_letters"):
            assert today[result] == record["models"][name][result]


@pytest.mark.parametrize("name", ["chosen_bins", "strata", "clusters"])
def test_chosen_bins_give_the_released_profiles(name):
    today = samples.results(samples.fit(name), name)
    for result in ("profiles", "counts"):
        assert today[result] == RELEASES["release_c56b56b"]["models"][name][result]


def test_stored_table_with_untidy_cuts_pools_with_a_new_one():
    old, new = stored("release_0073e8f", "binned").table_, samples.fit("binned").table_
    assert "0.2 to <0.30000000000000004" in old.profiles["dose"].cat.categories
    assert "0.3 to <0.4" in new.profiles["dose"].cat.categories
    for pooled in (old + new, new + old):
        assert (pooled.counts.sum(), pooled.profiles["dose"].nunique()) == (600, 5)
