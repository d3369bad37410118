import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_da.plot import SimplexDisplay
from tests.helpers import fit_counts


def test_a_share_is_the_height_above_the_opposite_side():
    counts = np.array([[5, 0, 0], [2, 2, 2], [1, 6, 3], [0, 1, 1]])
    display = SimplexDisplay.from_estimator(
        fit_counts(counts, shrinkage=9), max_profiles=2
    )
    x, y = display.scatter_.get_offsets().T
    assert_allclose(y / np.sqrt(0.75), [0, 1 / 3, 0.6, 0.5])
    assert_allclose(x, [0, 0.5, 0.6, 0.75])
    assert display.labelled.tolist() == [2, 1]


@pytest.mark.parametrize("disease", [0, 1])
def test_risk_rises_to_the_right_along_the_segment(disease):
    display = SimplexDisplay.from_estimator(
        fit_counts([[3, 1], [0, 2]], pos_label=disease)
    )
    assert_allclose(display.points[:, 0], [[0.75, 0], [0.25, 1]][disease])


def test_four_classes_are_refused():
    with pytest.raises(ValueError, match="two or three classes"):
        SimplexDisplay.from_estimator(fit_counts(np.ones((2, 4))))
