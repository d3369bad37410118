import numpy as np
import pandas as pd
import pytest

from sklearn_da import DistanceAssociation, PositiveLabelWarning, ProfileTable

X = [["a"], ["b"], ["c"]]


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["Yes", "yes", "no"], "'Yes', 'yes'"),
        (["yes ", "yes", "no"], "'yes ', 'yes'"),
        (["yes", None, " "], "missing in 2 of"),
        ([1.0, None, 0.0], "missing in 1 of"),
        ([0.5, 1.0, 0.0], "continuous"),
        (["no"] * 3, "only one class.*'no'"),
    ],
)
def test_unclear_outcome_is_refused(frame, y, message):
    with pytest.raises(ValueError, match=message):
        DistanceAssociation().fit(X, frame({"y": y})["y"])


@pytest.mark.parametrize(
    ("y", "message"), [([1, "1", 0], "'1', 1"), ([1, "no", 0], "mixes kinds")]
)
def test_mixed_outcome_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        DistanceAssociation().fit(X, y)


@pytest.mark.parametrize("n", [101, 5000])
def test_over_100_classes_is_refused(n):
    with pytest.raises(ValueError, match=f"{n:,} classes; the limit is 100.*group"):
        ProfileTable.from_records(np.zeros((n, 1)), np.arange(n))


@pytest.mark.parametrize("y", [[True, False, True], [2.0, 1.0, 1.0], ["b ", "C", "C"]])
def test_classes_are_the_users_own_labels(y):
    model = DistanceAssociation().fit(X, y)
    assert [repr(c) for c in model.classes_.tolist()] == [
        repr(c) for c in sorted(set(y))
    ]
    assert model.predict(X).tolist() == y


@pytest.mark.parametrize(
    ("ill", "well"),
    [
        (1, 0),
        (1.0, -1.0),
        (True, False),
        ("Yes", "no"),
        ("POSITIVE", "negative"),
        ("Present", "absent"),
        ("1", "0"),
    ],
)
def test_known_pairs_are_read_by_meaning(coronary, ill, well):
    X, y = coronary
    model = DistanceAssociation().fit(X, y.map({1: ill, 0: well}))
    assert model.pairwise_["odds_ratio"][0] == pytest.approx(8.2)


def test_outcome_coded_1_and_2_needs_pos_label(coronary):
    X, y = coronary
    model = DistanceAssociation(pos_label=1).fit(X, 2 - y)
    assert model.pairwise_["odds_ratio"][0] == pytest.approx(8.2)
    assert model.log_odds_ratios().estimate[0] == pytest.approx(np.log(8.2))
    assert model.risk_groups()[0] == "c"
    model.set_params(pos_label=None)
    with pytest.warns(
        PositiveLabelWarning, match="2 is taken as the disease.*pos_label"
    ):
        assert model.pairwise_["odds_ratio"][0] == pytest.approx(1 / 8.2)
    with pytest.raises(ValueError, match="Set pos_label"):
        model.diagnostic_accuracy("exercise_test")


@pytest.mark.parametrize(
    ("label", "message"), [("ill", "not among"), ([0, 1], "every")]
)
def test_wrong_pos_label_fails_only_results_with_a_direction(coronary, label, message):
    model = DistanceAssociation(pos_label=label).fit(*coronary)
    assert model.q_pvalue_ < 1e-100
    with pytest.raises(ValueError, match=message):
        model.compare_profiles()


def test_unused_class_is_no_class():
    y = pd.Categorical(["b", "a", "d"], ["a", "b", "c", "d"])
    assert ProfileTable.from_records(X, y, [1, 1, 0]).classes.tolist() == ["a", "b"]
