import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats

from tests.helpers import fit_counts, long_q, reference, tables, with_half

R = pd.DataFrame(reference("emmeans_pairwise")["pairs"])


@pytest.mark.parametrize(
    ("adjustment", "column"),
    [
        ("holm", "p_holm"),
        ("bonferroni", "p_bonferroni"),
        ("fdr_bh", "p_bh"),
        (None, "p_raw"),
    ],
)
def test_all_28_pairs_agree_with_emmeans(model, adjustment, column):
    pairs = model.set_params(p_adjust=adjustment).pairwise_
    assert (pairs[["profile_a", "profile_b"]].values + 1 == R[["i", "j"]].values).all()
    ours = pairs[["odds_ratio", "statistic", "p_value", "p_adjusted"]]
    assert_allclose(ours, R[["odds_ratio", "z", "p_raw", column]], rtol=1e-9)
    limits = np.exp(R[["log_or_lower", "log_or_upper"]])
    assert_allclose(pairs[["ci_low", "ci_high"]], limits, rtol=1e-9)
    assert pairs["reject"].tolist() == (R[column] <= 0.05).tolist()
    assert_allclose(pairs["distance"], R["log_or"].abs() / (4 * 0.815346), rtol=1e-5)
    assert not pairs["sparse"].any()


def test_baseline_adjusts_over_its_own_pairs(model):
    model.set_params(p_adjust="bonferroni", alpha=0.1)
    pairs, expected = model.compare_profiles(7), R[R["j"] == 8]
    assert pairs["profile_a"].tolist() == list(range(7))
    assert_allclose(pairs["odds_ratio"], expected["odds_ratio"])
    assert_allclose(pairs["p_adjusted"], np.minimum(7 * expected["p_raw"], 1))
    assert_allclose(
        np.log(pairs["ci_low"]), expected["log_or"] - 1.64485363 * expected["se"]
    )
    label = "sex=woman, resting_ecg=normal, exercise_test=negative"
    assert set(pairs["label_b"]) == {label}
    assert model.compare_profiles(label).equals(pairs)


@pytest.mark.parametrize("baseline", [8, -1, 0.5, "man"])
def test_wrong_baseline_is_refused(model, baseline):
    with pytest.raises(ValueError, match="from 0 to 7"):
        model.compare_profiles(baseline)


@given(tables(min_classes=3))
def test_pair_with_more_classes_is_q_on_its_two_rows(counts):
    pairs = fit_counts(counts).pairwise_
    ends = pairs[["profile_a", "profile_b"]].to_numpy()
    q = [long_q(with_half(counts)[rows]) for rows in ends]
    assert_allclose(pairs["statistic"], q, atol=1e-9)
    assert_allclose(pairs["p_value"], stats.chi2.sf(q, counts.shape[1] - 1), rtol=1e-7)
    assert pairs["sparse"].tolist() == [counts[rows].min() < 5 for rows in ends]
    assert "odds_ratio" not in pairs


@given(tables(max_classes=2, max_profiles=4))
def test_fisher_pairs_use_the_uncorrected_counts(counts):
    pairs = fit_counts(counts).compare_profiles(method="fisher")
    ends = pairs[["profile_a", "profile_b"]].to_numpy()
    assert_allclose(
        pairs["p_value"], [stats.fisher_exact(counts[r]).pvalue for r in ends]
    )


def test_fisher_needs_no_correction_but_two_classes():
    model = fit_counts([[0, 4], [4, 0]], zero_correction=0, shrinkage=1)
    pair = model.compare_profiles(method="fisher").iloc[0]
    assert (pair["p_value"], pair["odds_ratio"]) == (pytest.approx(2 / 70), np.inf)
    with pytest.raises(ValueError, match="binary"):
        fit_counts(np.ones((2, 3))).compare_profiles(method="fisher")


def test_limits_name_the_way_out():
    model = fit_counts(np.full((2001, 4), 5))
    with pytest.raises(ValueError, match=r"2,000 profiles.*baseline"):
        model.compare_profiles()
    with pytest.raises(ValueError, match=r"100 profiles.*compare_profiles"):
        model.risk_groups()
    with pytest.raises(ValueError, match=r"5,000.*baseline"):
        model.log_odds_ratios()
    assert len(model.compare_profiles(0)) == 2000
    assert "Not tested" in model.summary()
