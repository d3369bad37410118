import errno
import io
import json
import os
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sklearn_da import (
    DistanceAssociationWarning,
    RiskCalculator,
)
from sklearn_da._calculator import document
from sklearn_da.report import write_report
from tests.calculator.cohort import fields, shrunk
from tests.stored.make_samples import patients
from tests.test_storage import PublicOnly

STORED = Path(__file__).parents[1] / "stored"
publish = RiskCalculator.from_estimator


@pytest.mark.filterwarnings("ignore::sklearn_da.UnseenLevelWarning")
def test_json_and_pickle_give_the_same_calculator(fitted, tmp_path):
    X, _, _, calculator = fitted
    indented = json.dumps(fields(calculator, tmp_path), indent=2, ensure_ascii=False)
    indented = re.sub(
        r"(?<=\d)\.0\b(?=,?\n)", "", indented
    )  # As JavaScript writes them.
    (tmp_path / "tidy.json").write_text(indented, "utf-8-sig", newline="\r\n")
    copies = [
        RiskCalculator.from_json(tmp_path / n) for n in ("model.json", "tidy.json")
    ]
    for copy in (*copies, PublicOnly(io.BytesIO(pickle.dumps(calculator))).load()):
        assert_frame_equal(copy.risks(X), calculator.risks(X), check_exact=True)
        assert_array_equal(copy.predict(X), calculator.predict(X))


def test_levels_that_json_lacks_still_match(tmp_path):
    days = pd.to_datetime(["2020-01-01", "2020-06-01"] * 50)
    X = pd.DataFrame({"day": days, "zoned": days.tz_localize("Asia/Tokyo")})
    X["band"] = pd.cut(np.arange(100), 2)
    model = shrunk(X, np.arange(100) % 3 == 0)
    copy = RiskCalculator.from_json(publish(model).to_json(tmp_path / "a"))
    assert_allclose(copy.predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON"),
        (lambda text: "[" * 100_000, "not valid JSON"),
        (lambda text: '{"format": "other"}', "not a file that RiskCalculator"),
        (lambda text: "[1]", "not a file that RiskCalculator"),
        (lambda text: text.replace('_version": 2', '_version": 3'), "newer"),
        (lambda text: text.replace('"effects":[', '"effects":[1,'), "damaged"),
        (lambda text: text.replace('"diseased":1', '"diseased":0'), "damaged"),
    ],
)
def test_bad_file_gets_a_clear_error(change, message, fitted, tmp_path):
    path = fitted[-1].to_json(tmp_path / "model.json")
    path.write_text(change(path.read_text()))
    with pytest.raises(ValueError, match=message):
        RiskCalculator.from_json(path)


@pytest.mark.parametrize(
    "stored", ["c56b56b/shrunk", "a0879ed/shrunk_values", "94936d1/shrunk_chunks"]
)
def test_model_of_an_earlier_release_is_fitted_again_with_a_warning(stored):
    model = pickle.loads((STORED / f"release_{stored}.pkl").read_bytes())
    X = patients(300, 0)[model.feature_names_in_]
    before = model.predict_proba(X)
    with pytest.warns(DistanceAssociationWarning, match="risks may differ"):
        calculator = publish(model, min_patients=1)
    assert_array_equal(model.predict_proba(X), before)
    refitted = model.fit_table(model.table_)
    assert_allclose(calculator.predict_proba(X), refitted.predict_proba(X))


@pytest.mark.filterwarnings("ignore::sklearn_da.UnseenLevelWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_each_format_opens_and_gives_the_risks_that_r_computes_from_it(version):
    expected = pd.read_csv(STORED / f"calculator_format_{version}.csv")
    calculator = RiskCalculator.from_json(STORED / f"calculator_format_{version}.json")
    found = calculator.risks(expected)
    assert_frame_equal(found, expected[found.columns], rtol=1e-9)


def test_file_past_the_size_or_the_nesting_is_refused(fitted, tmp_path):
    path = tmp_path / "a"
    with path.open("wb") as file:
        file.truncate(64_000_001)
    with pytest.raises(ValueError, match="limit of 64 MB"):
        RiskCalculator.from_json(path)
    deep = json.loads("[" * 11 + "]" * 11)
    path.write_text(json.dumps(fields(fitted[-1], tmp_path) | {"more": deep}))
    with pytest.raises(ValueError, match="over 10 levels deep"):
        RiskCalculator.from_json(path)


@pytest.mark.filterwarnings("ignore::sklearn_da.UnseenLevelWarning")
def test_whole_numbers_may_come_back_with_a_decimal_point(fitted, tmp_path):
    X, _, _, calculator = fitted
    path = calculator.to_json(tmp_path / "a")
    path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)))
    copy = RiskCalculator.from_json(path)
    assert_frame_equal(copy.risks(X), calculator.risks(X), check_exact=True)


@pytest.mark.parametrize("version", [1, 2])
def test_long_code_that_another_program_rounded_is_refused(version, tmp_path):
    code = 2**53 + 1
    if version == 1:
        found = json.loads((STORED / "calculator_format_1.json").read_text())
        nodes = found["predictors"][2]
        nodes["levels"][-1], nodes["level_labels"][-1] = code, str(code)
        signed = dict([*found.items()][3:])
        text = json.dumps(found | {"sha256": document._checksum(signed, 1)})
    else:
        X = pd.DataFrame({"ward": np.resize([1, code], 60)})
        text = json.dumps(fields(publish(shrunk(X, np.arange(60) < 20)), tmp_path))
    (path := tmp_path / "a").write_text(text)
    RiskCalculator.from_json(path)
    path.write_text(text.replace(f" {code}]", f" {code - 1}]"))
    with pytest.raises(ValueError, match="damaged"):
        RiskCalculator.from_json(path)


@pytest.mark.parametrize("what", ["json", "page", "report"])
def test_failed_write_leaves_the_old_file(what, coronary, tmp_path, monkeypatch):
    model = shrunk(*coronary)
    write = {
        "json": publish(model).to_json,
        "page": publish(model).to_html,
        "report": lambda path: write_report(model, path),
    }[what]
    (path := tmp_path / "a.html").write_text("The old one")
    path.chmod(0o600)

    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            write(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["The old one"]
    assert write(path).stat().st_size > 1000
    assert path.stat().st_mode & 0o777 == 0o600
