import numpy as np
import pandas as pd
import pytest

from sklearn_da import DistanceAssociation
from sklearn_da.plot import PairwiseDisplay
from tests.analyses import words
from tests.helpers import as_records, fit_counts, reference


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


def test_staged_outcome_shows_the_share_who_would_change_class():
    model = fit_counts([[30, 10, 0], [0, 2, 8], [28, 12, 0]])
    display = PairwiseDisplay.from_estimator(model)
    assert display.profiles.tolist() == [1, 2, 0]
    assert display.odds_ratios is None
    texts = {t.xy: t.get_text() for t in display.ax_.texts if t.xycoords == "data"}
    assert [texts[1, 0], texts[2, 0], texts[2, 1]] == ["80%*", "80%*", "5%"]


def test_stars_follow_the_exact_test():
    display = PairwiseDisplay.from_estimator(fit_counts([[3, 0], [1000, 2]]))
    assert not display.reject.any()


@pytest.mark.parametrize("ordered", [False, True])
def test_only_stages_have_a_mean(ordered):
    X, y, n = as_records([[30, 10, 10], [10, 30, 10], [10, 10, 30]])
    y = pd.Categorical.from_codes(y, ["flu", "gout", "mumps"], ordered)
    display = PairwiseDisplay.from_estimator(DistanceAssociation().fit(X, y, n))
    assert ("mean stage" in words(display)) == ordered
