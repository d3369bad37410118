import numpy as np
import pytest
from scipy import stats

from sklearn_da import DistanceAssociation, SparseTableWarning, WeightWarning
from tests.helpers import fit_counts, long_q, reference, with_half

R = reference("emmeans_pairwise")["global"]


@pytest.mark.parametrize(
    ("statistic", "value", "pvalue"),
    [
        ("q", "wald_Q", "wald_p"),
        ("pearson", "pearson", "pearson_p"),
        ("g", "G2", "G2_p"),
    ],
)
def test_agrees_with_r(model, statistic, value, pvalue):
    result = model.independence_test(statistic)
    assert (result.df, result.method) == (7, "asymptotic")
    assert result.statistic == pytest.approx(R[value], rel=1e-9)
    assert result.pvalue == pytest.approx(R[pvalue], rel=1e-8, abs=0)


def test_published_q(model):
    assert round(model.q_stat_, 4) == 524.5237
    assert model.q_pvalue_ == pytest.approx(R["wald_p"], rel=1e-8, abs=0)


def test_correction_alone_does_not_make_a_table_significant():
    model = fit_counts([[1000, 2], [3, 0]])
    assert model.independence_test(method="asymptotic").pvalue == pytest.approx(
        0.014, abs=1e-3
    )
    result = model.independence_test()
    assert (result.method, result.n_resamples) == ("monte_carlo", 500)
    assert model.q_pvalue_ == result.pvalue > 0.99
    assert model.independence_test("fisher").pvalue == pytest.approx(1)
    assert model.pairwise_["sparse"].tolist() == [True]


@pytest.mark.parametrize(("name", "power"), [("pearson", 1), ("g", 0)])
def test_pearson_and_g_use_the_uncorrected_counts(name, power):
    counts = [[12, 0, 3], [4, 7, 9]]
    expected = stats.chi2_contingency(counts, correction=False, lambda_=power)
    result = fit_counts(counts).independence_test(name, "asymptotic")
    assert (result.statistic, result.pvalue) == pytest.approx(expected[:2])


def test_fisher_on_the_lady_tasting_tea():
    result = fit_counts([[3, 1], [1, 3]]).independence_test("fisher")
    assert result.method == "exact"
    assert (result.statistic, result.pvalue) == pytest.approx((16 / 70, 34 / 70))


@pytest.mark.parametrize("name", ["q", "pearson", "fisher"])
def test_monte_carlo_approaches_the_enumerated_pvalue(name):
    counts = np.array([[4, 0], [1, 3], [2, 2]])
    ill = [(a, b, 7 - a - b) for a in range(5) for b in range(5) if 3 <= a + b <= 7]
    tables = [np.column_stack([column, 4 - np.array(column)]) for column in ill]

    def chance(table):
        return stats.multivariate_hypergeom.pmf(table[:, 0], [4, 4, 4], 7)

    measure = {
        "q": lambda table: long_q(with_half(table)),
        "pearson": lambda table: stats.chi2_contingency(table).statistic,
        "fisher": lambda table: -chance(table),
    }[name]
    exact = sum(chance(t) for t in tables if measure(t) >= measure(counts) - 1e-9)
    result = fit_counts(counts).independence_test(name)
    assert result.method == "monte_carlo"
    assert result.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact / 10_000))


def test_false_rejections_stay_near_5_percent_for_a_rare_disease():
    rng = np.random.default_rng(0)
    rejected = []
    for seed in range(200):
        X, y = rng.random((5000, 6)) < 0.1, rng.random(5000) < 0.01
        model = DistanceAssociation(random_state=seed).fit(X, y)
        tests = [model.independence_test("q", m, 199) for m in ("auto", "asymptotic")]
        rejected.append([test.pvalue <= 0.05 for test in tests])
    ours, papers = np.mean(rejected, axis=0)
    assert 0.015 <= ours <= 0.09
    assert papers > 0.85


def test_fractional_weights_fall_back_to_chi_squared():
    with pytest.warns(WeightWarning):
        assert (
            fit_counts([[20.5, 30], [40, 10]]).independence_test().method
            == "asymptotic"
        )
    model = fit_counts([[2.5, 0], [1, 4]])
    with pytest.warns(SparseTableWarning, match="fractional"):
        assert model.q_pvalue_ == pytest.approx(stats.chi2.sf(model.q_stat_, 1))
    for arguments in (("fisher",), ("q", "monte_carlo")):
        with pytest.raises(ValueError, match="whole numbers"):
            model.independence_test(*arguments)


def test_results_that_need_the_correction_name_a_profile():
    counts, message = [[4, 6], [3, 0]], r"\(p=p0001\) has no patient of class 1"
    with pytest.raises(ValueError, match=message):
        fit_counts(counts, zero_correction=0)
    model = fit_counts(counts, zero_correction=0, shrinkage=1)
    for name in ("q_stat_", "q_pvalue_", "log_odds_ratios"):
        with pytest.raises(ValueError, match=message):
            getattr(model, name)()
    for name in ("compare_profiles", "risk_groups"):
        with pytest.raises(ValueError, match=message):
            getattr(model, name)(method="wald")
    assert model.independence_test("pearson", "asymptotic").statistic == pytest.approx(
        117 / 35
    )


@pytest.mark.parametrize(
    "arguments", [("wald",), ("q", "exact"), ("q", "auto", 0), ("fisher", "asymptotic")]
)
def test_bad_option_is_refused(model, arguments):
    with pytest.raises(ValueError, match=str(arguments[-1])):
        model.independence_test(*arguments)


@pytest.mark.parametrize("correction", [0.1, 2])
@pytest.mark.parametrize("method", ["asymptotic", "monte_carlo"])
def test_q_uses_the_users_correction(correction, method):
    counts = np.array([[9, 0], [2, 7], [4, 4]])
    model = fit_counts(counts, zero_correction=correction)
    result = model.independence_test("q", method, 99)
    assert result.statistic == pytest.approx(long_q(counts + correction))
