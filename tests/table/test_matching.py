import pandas as pd
import pytest

from sklearn_da import DistanceAssociation, TwinSpellingWarning, UnseenLevelWarning

DATA = {"a": ["x", "x", "y"], "n": [1, 2, 1]}


def fitted(**parameters):
    return DistanceAssociation(**parameters).fit(pd.DataFrame(DATA), [0, 1, 2])


def test_integers_turned_to_floats_by_a_gap_match(frame):
    model = fitted()
    with pytest.warns(UnseenLevelWarning, match=r"'n' holds '\(missing\)',"):
        proba = model.predict_proba(frame({"a": ["x"] * 3, "n": [1.0, 2.0, None]}))
    assert proba[:2].tolist() == [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2]]


def test_values_match_whatever_their_codes_or_types():
    X = pd.DataFrame(
        {"a": pd.Categorical(DATA["a"], ["q", "y", "x"]), "n": ["1", "2", "1"]}
    )
    assert fitted().predict(X).tolist() == [0, 1, 2]


def test_other_case_matches_with_a_warning(frame):
    with pytest.warns(TwinSpellingWarning, match="'a'.*'Y', 'y'"):
        assert fitted().predict(frame({"a": ["Y"], "n": [1]})).tolist() == [2]


def test_new_level_warns_and_new_combination_does_not(frame):
    assert fitted().predict_proba(frame({"a": ["y"], "n": [2]})).sum() == pytest.approx(
        1
    )
    with pytest.warns(UnseenLevelWarning, match="'a' holds 'z'.*handle_unknown"):
        fitted().predict(frame({"a": ["z"], "n": [2]}))


@pytest.mark.parametrize(
    ("a", "message"), [("z", "'a' holds 'z'"), ("y", r"\(a=y, n=2\)")]
)
def test_unseen_profile_can_be_refused(frame, a, message):
    with pytest.raises(ValueError, match=message):
        fitted(handle_unknown="error").predict(frame({"a": ["x", a], "n": [1, 2]}))


def test_missing_can_be_refused_at_predict_time(frame):
    X = frame({"a": ["x", None, None], "n": [1, 1, 1]})
    with pytest.raises(ValueError, match="'a' is missing for 2 patients"):
        fitted(handle_missing="error").predict(X)


@pytest.mark.parametrize("names", [["n", "a"], ["a", "m"], ["a"]])
def test_renamed_or_reordered_columns_are_refused(frame, names):
    model = DistanceAssociation().fit(frame(DATA), [0, 1, 2])
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(frame({name: [1] for name in names}))


def test_reordered_numbered_columns_are_refused():
    X = pd.DataFrame([[0, 1], [1, 0]])
    with pytest.raises(ValueError, match="same order"):
        DistanceAssociation().fit(X, [0, 1]).predict(X[[1, 0]])
