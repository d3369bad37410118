import pytest
from numpy.testing import assert_allclose

from sklearn_da import RiskStrata
from sklearn_da.plot import StrataDisplay


def test_each_stratum_is_drawn_beside_its_rules(coronary):
    model = RiskStrata(pos_label=0).fit(*coronary)
    display = StrataDisplay.from_estimator(model)
    x, lines = display.scatter_.get_offsets().T
    assert_allclose(x, model.row_coords_[:, 0])
    assert len(display.intervals_.get_segments()) == 3
    last = {text.get_text() for text in display.ax_.texts if text.xy[1] == lines[-1]}
    assert last > {"2", "exercise_test is positive and sex is man", "930", "12.4%"}
    assert sum("% to " in text for text in last) == 1


def test_another_model_is_refused_with_the_way_to_strata(model):
    with pytest.raises(ValueError, match="fit_table"):
        StrataDisplay.from_estimator(model)
