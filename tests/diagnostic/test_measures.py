import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import fit_counts, reference

CASES = reference("epir_accuracy")["cases"]


def accuracy(tp, fp, fn, tn, method="wilson"):
    model = fit_counts([[tn, fn], [fp, tp]])
    return model.diagnostic_accuracy("p", "p0001", method=method)


@pytest.mark.parametrize("method", ["wilson", "exact"])
@pytest.mark.parametrize("case", CASES)
def test_agrees_with_epir(case, method):
    table = accuracy(**CASES[case]["counts"], method=method)
    assert table["estimate"][:4].to_dict() == CASES[case]["counts"]
    for measure, values in CASES[case][method].items():
        compared = (
            1 if measure == "youden" else 3
        )  # epiR's interval for it is too wide.
        expected = [float(value) for value in values.values()]
        ours, theirs = (
            table.loc[measure].to_numpy()[:compared],
            np.array(expected[:compared]),
        )
        lacking = np.isnan(theirs)  # At a zero, epiR has no limit where we have one.
        assert_allclose(ours[~lacking], theirs[~lacking], rtol=1e-8)
        assert np.isfinite(ours[lacking]).all()


def test_youden_has_newcombes_interval():
    # statsmodels 0.15: confint_proportions_2indep(56, 70, 48, 80, method="newcomb").
    youden = accuracy(tp=56, fn=14, fp=48, tn=32).loc["youden"]
    assert_allclose(youden, [0.2, 0.05243147240236498, 0.33387265403690614])


def test_post_test_odds_follow_from_the_predictive_values():
    table = accuracy(30, 10, 5, 55)
    ppv, npv = table.loc["ppv"].to_numpy(), table.loc["npv"].to_numpy()[[0, 2, 1]]
    assert_allclose(table.loc["post_odds_pos"], ppv / (1 - ppv))
    assert_allclose(table.loc["post_odds_neg"], (1 - npv) / npv)
    assert_allclose(
        table["estimate"][-2:], 35 / 65 * table["estimate"][["lr_pos", "lr_neg"]]
    )


def test_zero_denominator_gives_infinity():
    estimates = accuracy(8, 0, 3, 12)["estimate"]
    assert (estimates[["lr_pos", "dor", "post_odds_pos"]] == np.inf).all()
