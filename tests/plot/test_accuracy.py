import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_da import DistanceAssociation
from sklearn_da.datasets import load_cass
from sklearn_da.plot import AccuracyDisplay
from tests.diagnostic.test_accuracy import partly_verified
from tests.helpers import fit_counts, reference


@pytest.mark.parametrize(
    "measures", [("sensitivity", "specificity"), ("lr_pos", "dor")]
)
def test_forest_shows_epirs_values_for_the_largest_patterns(model, measures):
    display = AccuracyDisplay.from_estimator(
        model, "exercise_test", method="exact", measures=measures, max_patterns=3
    )
    cases = reference("epir_accuracy")["cases"]
    for measure in measures:
        patterns = ("man_abnormal", "man_normal", "woman_normal", "pooled")
        expected = np.array(
            [list(cases[p]["exact"][measure].values()) for p in patterns]
        )
        points = display.points_[measure].get_offsets()
        assert_allclose(points[:, 0], expected[:, 0])
        assert points[:, 1].round().tolist() == [0, 1, 2, 3]
        assert_allclose(
            np.array(display.intervals_[measure].get_segments())[..., 0],
            expected[:, 1:],
        )
    third = {text.get_text() for text in display.ax_.texts if text.xy[1] == 2}
    assert {"woman", "normal", "102", "293"} < third
    assert "1 pattern with 185" in " ".join(display.ax_.texts[-1].get_text().split())


def test_infinite_ratio_is_written_out():
    model = fit_counts([[12, 3], [0, 8]])
    display = AccuracyDisplay.from_estimator(model, "p", "p0001", measures="lr_pos")
    assert any(text.get_text().startswith("\N{INFINITY}") for text in display.ax_.texts)


@pytest.mark.parametrize("measures", [["ppv", "dor"], "tp", []])
def test_measures_must_share_a_scale(model, measures):
    with pytest.raises(ValueError, match="measures"):
        AccuracyDisplay.from_estimator(model, "exercise_test", measures=measures)


def test_two_tests_are_drawn_side_by_side_with_their_positive_results():
    model = DistanceAssociation().fit(*load_cass(return_X_y=True))
    display = AccuracyDisplay.from_estimator(model, list(model.feature_names_in_))
    r = reference("paired_tests")["cases"][0]["sensitivity"]
    assert_allclose(
        display.points_["sensitivity"].get_offsets()[:, 0], [r["a"], r["b"]]
    )
    assert display.overall.index.names == ["test", "measure"]
    words = " ".join(" ".join(t.get_text() for t in display.ax_.texts).split())
    assert "All patients" in words
    assert "Positive means that chest_pain_history is 'positive'" in words
    with pytest.raises(ValueError, match="two different"):
        AccuracyDisplay.from_estimator(model, ["exercise_test"] * 2)


def test_row_of_all_patients_is_corrected_within_the_patterns():
    case = reference("partial_verification")["cases"][3]
    display = AccuracyDisplay.from_estimator(
        partly_verified(case), "t", unverified="no biopsy", prevalence=0.1
    )
    drawn = display.points_["sensitivity"].get_offsets()[:, 0]
    assert (len(drawn), drawn[-1]) == (
        3,
        pytest.approx(case["sensitivity"]["estimate"]),
    )
