import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_da import DistanceAssociation, LeftOutWarning, PositiveLabelWarning
from tests.helpers import reference

CASES = reference("epir_accuracy")["cases"]


def counts(table):
    return table["estimate"][:4].to_dict()


def test_patterns_and_pooling(model):
    table = model.diagnostic_accuracy("exercise_test")
    assert table.index.names == ["sex", "resting_ecg", "measure"]
    assert list(table) == ["estimate", "ci_low", "ci_high"]
    for pattern in ("man_abnormal", "man_normal", "woman_abnormal", "woman_normal"):
        assert counts(table.loc[tuple(pattern.split("_"))]) == CASES[pattern]["counts"]
    assert (
        counts(model.diagnostic_accuracy("exercise_test", by=[]))
        == CASES["pooled"]["counts"]
    )
    by_sex = model.diagnostic_accuracy("resting_ecg", "abnormal", by="sex")
    assert counts(by_sex.loc["woman"]) == {"tp": 67, "fp": 118, "fn": 102, "tn": 293}


@given(st.lists(st.integers(1, 99), min_size=12, max_size=12))
def test_every_odds_ratio_is_a_ratio_of_post_test_odds(weights):
    data = pd.MultiIndex.from_product(
        [list("abc"), [0, 1], [0, 1]], names=["c", "t", "y"]
    )
    data = data.to_frame(index=False)
    model = DistanceAssociation().fit(data[["c", "t"]], data["y"], weights)
    table = model.diagnostic_accuracy("t")["estimate"]
    odds = [
        table[c, "post_odds_pos" if t else "post_odds_neg"]
        for c, t in model.profiles_.values
    ]
    for pair in model.pairwise_.itertuples():
        assert pair.odds_ratio == pytest.approx(
            odds[pair.profile_a] / odds[pair.profile_b]
        )


def test_missing_result_is_left_out_and_its_pattern_stays(frame):
    X = frame({"ward": ["a", "a", "b", None], "t": ["yes", "no", None, "yes"]})
    model = DistanceAssociation().fit(X, [1, 0, 1, 1], [2, 3, 7, 1])
    with pytest.warns(LeftOutWarning, match="'t' leaves out 7 patients"):
        table = model.diagnostic_accuracy("t")
    assert table.attrs["n_left_out"] == 7
    assert table.xs("fn", level="measure")["estimate"].tolist() == [0, 0, 0]
    sensitivity = table.xs("sensitivity", level="measure")
    np.testing.assert_array_equal(sensitivity["estimate"], [1, np.nan, 1])
    assert sensitivity.loc["b"].isna().all()


def test_stages_can_count_as_diseased():
    X, y = [["no"]] * 3 + [["yes"]] * 3, ["none", "mild", "severe"] * 2
    model = DistanceAssociation().fit(X, y, [1, 2, 4, 8, 16, 32])
    with pytest.raises(ValueError, match="list of the stages"):
        model.diagnostic_accuracy("x0")
    table = model.set_params(pos_label=["mild", "severe"]).diagnostic_accuracy("x0")
    assert counts(table) == {"tp": 48, "fp": 8, "fn": 6, "tn": 1}


def test_inconclusive_result_is_not_silently_negative():
    model = DistanceAssociation().fit([["high"], ["low"], ["?"]], [1, 0, 1])
    with pytest.warns(PositiveLabelWarning, match=r"'\?', 'low'.*negative="):
        assert counts(model.diagnostic_accuracy("x0", "high"))["fn"] == 1
    with pytest.warns(LeftOutWarning, match="1 patient "):
        assert (
            counts(model.diagnostic_accuracy("x0", "High", negative="low"))["fn"] == 0
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"test": "ecg"}, "'ecg', which does not exist"),
        ({"test": "sex"}, "Pass positive="),
        ({"test": "sex", "positive": "male"}, "not among"),
        ({"test": "sex", "positive": "man", "negative": "man"}, "includes a positive"),
        ({"test": "exercise_test", "by": ["exercise_test"]}, "not the test"),
        ({"test": "exercise_test", "method": "wald"}, "'wilson'"),
    ],
)
def test_bad_request_is_refused(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        model.diagnostic_accuracy(**arguments)
