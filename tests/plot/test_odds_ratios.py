from numpy.testing import assert_allclose

from sklearn_da.plot import OddsRatioDisplay
from tests.helpers import reference


def test_forest_shows_rs_odds_ratios_beside_their_levels(model):
    R = reference("predictors")["coronary"]
    display = OddsRatioDisplay.from_estimator(model, R["reference"])
    woman, abnormal, positive = R["firth_odds_ratio"].values()
    points = display.points_.get_offsets()
    assert_allclose(points[:, 0], [1, woman, abnormal, 1, positive, 1], rtol=1e-5)
    first = {text.get_text() for text in display.ax_.texts if text.xy[1] == 0}
    assert {"sex", "man", "1,465", "1,023", "reference"} <= first


def test_the_clearest_predictors_are_kept(model):
    display = OddsRatioDisplay.from_estimator(model, max_levels=5)
    assert display.odds_ratios.index.unique(0).tolist() == ["sex", "exercise_test"]
