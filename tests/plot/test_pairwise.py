import numpy as np
import pytest

from sklearn_da.plot import PairwiseDisplay
from tests.helpers import fit_counts, reference


def test_cells_show_the_published_odds_ratios_and_star_those_that_differ(model):
    display = PairwiseDisplay.from_estimator(model)
    place, image = np.argsort(display.profiles), display.image_.get_array()
    texts = {t.xy: t.get_text() for t in display.ax_.texts if t.xycoords == "data"}
    for pair in reference("emmeans_pairwise")["pairs"]:
        i, j = place[pair["i"] - 1], place[pair["j"] - 1]
        assert image[i, j] == pytest.approx(pair["odds_ratio"]) == 1 / image[j, i]
        assert float(texts[j, i].rstrip("*")) == pytest.approx(image[i, j], rel=0.05)
        assert texts[j, i].endswith("*") == (pair["p_holm"] <= 0.05)
    norm = display.image_.norm
    assert (norm(1), norm(7) + norm(1 / 7)) == pytest.approx((0.5, 1))


def test_more_than_two_classes_are_refused():
    with pytest.raises(ValueError, match="binary outcome"):
        PairwiseDisplay.from_estimator(fit_counts(np.ones((2, 3))))
