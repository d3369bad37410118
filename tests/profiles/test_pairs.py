import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats.contingency import odds_ratio

from sklearn_da import DistanceAssociation, SparseTableWarning, WeightWarning
from tests.helpers import fit_counts, long_q, reference, tables, with_half

R = pd.DataFrame(reference("emmeans_pairwise")["pairs"])
METHODS = ["auto", "fisher", "wald"]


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
    pairs = fit_counts(counts).compare_profiles(method="wald")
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


@pytest.mark.parametrize("method", ["auto", "fisher"])
def test_exact_pairs_need_no_correction(method):
    model = fit_counts([[0, 4], [4, 0]], zero_correction=0, shrinkage=1)
    pair = model.compare_profiles(method=method).iloc[0]
    assert (pair["p_value"], pair["odds_ratio"]) == (pytest.approx(2 / 70), np.inf)
    model = fit_counts([[0, 4, 0], [4, 0, 1]], zero_correction=0, shrinkage=1)
    pair = model.compare_profiles(method=method).iloc[0]
    assert pair["p_value"] == pytest.approx(3 / 126)
    assert np.isnan(pair["statistic"])


@given(tables(max_classes=2, max_profiles=4, max_count=20))
def test_each_method_takes_its_own_test_and_interval(counts):
    model = fit_counts(counts)
    auto, fisher, wald = map(model.compare_profiles, [None] * 3, METHODS)
    thin, limits = wald["sparse"], ["ci_low", "ci_high"]
    assert auto["method"].tolist() == ["fisher" if s else "wald" for s in thin]
    assert (set(fisher["method"]), set(wald["method"])) == ({"fisher"}, {"wald"})
    assert_allclose(auto["p_value"], fisher["p_value"].where(thin, wald["p_value"]))
    for pairs in (auto, fisher):
        papers = ["odds_ratio", "distance", "statistic"]
        assert pairs[papers].equals(wald[papers])
        assert pairs[~thin][limits].equals(wald[~thin][limits])
        for pair in pairs[thin].itertuples():
            table = counts[[pair.profile_a, pair.profile_b], ::-1]
            expected = odds_ratio(table).confidence_interval()
            assert_allclose([pair.ci_low, pair.ci_high], expected, rtol=1e-5)


@given(tables(min_classes=3, max_profiles=3, max_count=12))
def test_exact_pair_of_stages_is_the_least_of_each_class_against_the_rest(counts):
    for pair in fit_counts(counts).compare_profiles(method="fisher").itertuples():
        table = counts[[pair.profile_a, pair.profile_b]]
        each = [
            stats.fisher_exact([cases, table.sum(axis=1) - cases]).pvalue
            for cases in table.T
            if cases.any()
        ]
        factor = len(each) if len(each) > 2 else 1
        assert pair.p_value == pytest.approx(min(1, factor * min(each)))


def test_all_dead_differs_from_a_fifth_dead_among_many_profiles():
    model = fit_counts([[0, 222], [38, 10], *[[1, 1]] * 655])
    assert model.pairwise_["reject"][0]
    assert not model.compare_profiles(method="wald")["reject"][0]


def test_stages_without_overlap_differ():
    model = fit_counts([[14, 6, 3, 1, 0, 0], [0, 0, 0, 0, 0, 8], [0, 0, 0, 0, 1, 0]])
    assert model.pairwise_["reject"].tolist() == [True, False, False]
    assert model.risk_groups().tolist() == ["a", "b", "ab"]


def test_three_healthy_patients_are_no_finding():
    pair = fit_counts([[3, 0], [1000, 2]]).pairwise_.iloc[0]
    assert (pair["p_value"], pair["ci_low"], round(pair["ci_high"])) == (1, 0, 2101)


def test_rare_disease_without_association_rarely_gives_a_pair():
    rng = np.random.default_rng(0)
    found = []
    for _ in range(100):
        X, y = rng.random((6000, 6)) < 0.09, rng.random(6000) < 0.008
        model = DistanceAssociation().fit(X, y)
        found.append([model.compare_profiles(None, m)["reject"].any() for m in METHODS])
    auto, fisher, wald = np.mean(found, axis=0)
    assert max(auto, fisher) <= 0.05 < wald


def test_fractional_weights_get_walds_test_and_a_warning_if_sparse():
    model = fit_counts([[2.5, 9], [20, 7]])
    with pytest.warns(SparseTableWarning, match="fractional"):
        pairs = model.pairwise_
    with pytest.warns(WeightWarning):
        assert pairs.equals(model.compare_profiles(method="wald"))
    with pytest.raises(ValueError, match="whole numbers"):
        model.compare_profiles(method="fisher")
    with pytest.warns(WeightWarning):
        assert fit_counts([[5.5, 9], [20, 7]]).pairwise_["method"].tolist() == ["wald"]


def test_limits_name_the_way_out():
    model = fit_counts(np.full((2001, 4), 5))
    with pytest.raises(ValueError, match=r"2,000 profiles.*baseline"):
        model.compare_profiles()
    with pytest.raises(ValueError, match=r"100 profiles.*compare_profiles"):
        model.risk_groups()
    with pytest.raises(ValueError, match=r"5,000.*baseline"):
        model.log_odds_ratios()
    assert len(model.compare_profiles(0)) == 2000
    assert "Not tested: all pairs" in model.summary(max_pairs=5)
