import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_da.plot import AccuracyDisplay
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
        patterns = ("man_abnormal", "man_normal", "woman_normal")
        expected = np.array(
            [list(cases[p]["exact"][measure].values()) for p in patterns]
        )
        points = display.points_[measure].get_offsets()
        assert_allclose(points[:, 0], expected[:, 0])
        assert points[:, 1].round().tolist() == [0, 1, 2]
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
