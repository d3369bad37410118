from contextlib import nullcontext
from itertools import product
from string import ascii_lowercase

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats.contingency import odds_ratio

from sklearn_da import (
    DistanceAssociation,
    LeftOutWarning,
    SparseTableWarning,
    WeightWarning,
)
from sklearn_da.accuracy import compare_tests, heterogeneity, likelihood_ratios
from sklearn_da.datasets import load_cass
from tests.helpers import reference

LIMITS = ["estimate", "ci_low", "ci_high"]
CELLS = st.lists(st.integers(0, 40), min_size=8, max_size=8).filter(
    lambda n: any(n[:4]) and any(n[4:])
)
few = settings(max_examples=25)


def cases(name, key="cases"):
    found = reference(name)[key]
    return pytest.mark.parametrize("case", found, ids=[case["name"] for case in found])


def agree(ours, theirs, atol=1e-14):
    theirs = [np.nan if value is None else float(value) for value in theirs]
    assert_allclose(np.array(ours, float), theirs, rtol=1e-8, atol=atol)


def fit(counts, **levels):
    """Fit the counts of every combination of the levels, of which y is the outcome."""
    data = pd.DataFrame(list(product(*levels.values())), columns=list(levels))
    model = DistanceAssociation()
    return model.fit(data.drop(columns="y"), data["y"], np.ravel(counts))


def paired(counts):
    return fit(counts, y=[1, 0], a=[1, 0], b=["pos", "neg"])


def single(*counts):
    return fit(counts, t=[1, 0], y=[1, 0])


@cases("paired_tests")
def test_paired_tests_agree_with_r(case):
    table = compare_tests(paired(case["diseased"] + case["healthy"]), "a", "b")
    columns = ["a", "b", *LIMITS, "p_value"]
    for measure, row in table[:6].iterrows():
        r, kind = case[measure], row["contrast"]
        pvalue = r["p_midp"] if "p_midp" in r else (r.get("wgs") or r["wald"])[1]
        if kind == "ratio" and None in r["ratio_ci"]:
            # R has no interval at a zero. Ours comes from adding 0.25 to each cell.
            agree(row[["a", "b", "estimate"]], [r["a"], r["b"], r[kind]])
            assert row["ci_low"] < row["ci_high"]
            continue
        agree(row[columns], [r["a"], r["b"], r[kind], *r[f"{kind}_ci"], pvalue])
    assert table["contrast"][:6].tolist() == ["difference"] * 4 + ["ratio"] * 2
    agree([table["p_value"]["overall"]], case["global"]["mcnemar"][1:])
    assert table["p_adjusted"].min() == pytest.approx(
        min(table["p_value"][:6].count() * table["p_value"][:6].min(), 1), abs=0
    )


def test_cass_has_the_published_counts():
    counts = DistanceAssociation().fit(*load_cass(return_X_y=True)).table_.counts
    case = reference("paired_tests")["cases"][0]
    assert counts.T.tolist() == [case["healthy"], case["diseased"]]


@few
@given(CELLS)
def test_swapping_the_tests_inverts_every_contrast_and_keeps_every_pvalue(counts):
    model = paired(counts)
    first, second = compare_tests(model, "a", "b"), compare_tests(model, "b", "a")
    mirrored = second[["estimate", "ci_high", "ci_low"]].to_numpy()
    assert_allclose(first[LIMITS][:4], -mirrored[:4], atol=1e-12)
    with np.errstate(divide="ignore"):
        assert_allclose(first[LIMITS][4:], 1 / mirrored[4:])
    assert_allclose(
        first[["a", "b", "p_value", "p_adjusted"]],
        second[["b", "a", "p_value", "p_adjusted"]],
    )


def test_fractional_counts_get_mcnemars_test():
    with pytest.warns(WeightWarning):
        table = compare_tests(paired([9, 7.5, 2, 4, 5, 3, 9, 43]), "a", "b")
    assert table["p_value"].iloc[0] == pytest.approx(stats.chi2.sf(5.5**2 / 9.5, 1))


def test_patients_without_either_result_are_left_out_of_each_pattern():
    counts = np.arange(1, 37).reshape(2, 2, 3, 3)
    model = fit(counts, sex="fm", y=[1, 0], a=["hi", "lo", None], b=[1, 0, 9])
    with pytest.warns(LeftOutWarning, match="'a' and 'b' leaves out"):
        table = compare_tests(model, "a", "b", {"a": "hi", "b": 1}, "sex", {"b": 0})
    assert table.attrs["n_left_out"] == counts.sum() - counts[..., :2, :2].sum()
    alone = compare_tests(paired(counts[1, :, :2, :2]), "a", "b")
    assert_allclose(
        table.loc["m"][[*LIMITS, "p_adjusted"]], alone[[*LIMITS, "p_adjusted"]]
    )


@cases("stated_prevalence")
def test_predictive_values_at_a_prevalence_agree_with_r(case):
    model = single(*(case[cell] for cell in ("tp", "fp", "fn", "tn")))
    for r in case["results"]:
        table = model.diagnostic_accuracy("t", prevalence=r["prevalence"])
        assert table["estimate"]["prevalence"] == r["prevalence"]
        for measure in ("ppv", "npv"):
            agree(table.loc[measure], [r[measure]["estimate"], *r[measure]["ci"]])


@few
@given(CELLS)
def test_own_prevalence_and_full_verification_give_the_plain_estimates(counts):
    model = paired(counts)
    plain = model.diagnostic_accuracy("a", by=[])["estimate"]
    for options in (
        {"prevalence": sum(counts[:4]) / sum(counts)},
        {"unverified": -1},
        {"unverified": -1, "verified_by": "b"},
    ):
        found = model.diagnostic_accuracy("a", by=[], **options)["estimate"]
        assert_allclose(found, plain, atol=1e-12)


def test_no_false_positive_still_gives_lower_limits():
    table = single(21, 0, 9, 60).diagnostic_accuracy("t")
    ppv = reference("stated_prevalence")["cases"][3]["results"][1]["ppv"]["ci"][0]
    agree(table.loc["lr_pos"], ["inf", ppv / (1 - ppv) * 0.7 / 0.3, "inf"])
    low = odds_ratio([[21, 0], [9, 60]]).confidence_interval().low
    assert_allclose(table.loc["dor"], [np.inf, low, np.inf], rtol=1e-6)


def partly_verified(case):
    counts = np.stack([case["positive"], case["negative"]], axis=1)
    return fit(counts, g=range(len(counts)), t=[1, 0], y=["yes", "no", "no biopsy"])


@cases("partial_verification")
def test_correction_for_verification_agrees_with_r(case):
    n_verified = np.array([case["positive"], case["negative"]])[..., :2].sum()
    few = pytest.warns(SparseTableWarning, match=f"Only {n_verified} patients had")
    with few if n_verified < 60 else nullcontext():
        table = partly_verified(case).diagnostic_accuracy(
            "t", unverified="no biopsy", verified_by="g"
        )
    for measure in ("sensitivity", "specificity", "ppv", "npv", "prevalence"):
        agree(table.loc[measure], [case[measure]["estimate"], *case[measure]["ci"]])
    assert table["estimate"][:4].sum() == pytest.approx(
        np.sum([case["positive"], case["negative"]])
    )


def test_each_pattern_is_corrected_by_itself():
    first, second = reference("partial_verification")["cases"][:2]
    both = {side: first[side] + second[side] for side in ("positive", "negative")}
    table = partly_verified(both).diagnostic_accuracy("t", unverified="no biopsy")
    for pattern, case in enumerate([first, second]):
        r = case["sensitivity"]
        agree(table.loc[pattern, "sensitivity"], [r["estimate"], *r["ci"]])


def test_with_everyone_verified_the_ratios_keep_their_limits():
    model, ratios = single(24, 8, 6, 52), ["lr_pos", "lr_neg", "dor"]
    corrected = model.diagnostic_accuracy("t", unverified=-1).loc[ratios]
    assert_allclose(corrected, model.diagnostic_accuracy("t").loc[ratios])


@cases("stratified_accuracy")
def test_heterogeneity_agrees_with_r(case):
    counts = np.array(case["counts"])
    model = fit(counts, g=range(len(counts)), t=[1, 0], y=[1, 0])
    table = heterogeneity(model, "t", method="asymptotic")
    tests = table[["statistic", "df", "p_value"]].to_numpy().ravel()
    agree(tests, case["sensitivity"] + case["specificity"] + case["tarone"])
    agree(table.loc["dor", LIMITS], [case["mh_odds_ratio"], *case["mh_ci"]])
    pooled = stats.binomtest(counts[:, 0].sum(), counts[:, [0, 2]].sum())
    agree(
        table.loc["sensitivity", LIMITS],
        [pooled.statistic, *pooled.proportion_ci(method="wilson")],
    )


def test_many_tiny_patterns_get_monte_carlo_tests_that_hold_their_level():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(40):
        counts = rng.multinomial(8, [0.3, 0.12, 0.08, 0.5], 25)
        table = heterogeneity(
            fit(counts, g=ascii_lowercase[:25], t=[1, 0], y=[1, 0]), "t"
        )
        assert set(table["method"]) == {"monte_carlo"}
        rejected.append(table["p_value"] <= 0.05)
    assert np.mean(rejected, axis=0).max() <= 0.125
    counts = [[6, 1, 1, 6], [1, 6, 6, 1]] * 4
    table = heterogeneity(fit(counts, g=range(8), t=[1, 0], y=[1, 0]), "t")
    assert (table["p_value"] < 0.01).all()


def test_heterogeneity_of_one_pattern_or_a_perfect_test_is_undefined():
    assert heterogeneity(single(9, 2, 3, 8), "t")["p_value"].isna().all()
    table = heterogeneity(fit([[9, 0, 0, 8]] * 2, g="ab", t=[1, 0], y=[1, 0]), "t")
    assert table["estimate"].tolist() == [1, 1, np.inf]
    assert table["p_value"].isna().all()


@cases("stratified_accuracy", "level_cases")
def test_likelihood_ratios_agree_with_r(case):
    X = pd.DataFrame({"t": pd.Categorical(case["levels"] * 2, case["levels"])})
    y = np.repeat([1, 0], len(case["levels"]))
    table = likelihood_ratios(
        DistanceAssociation().fit(X, y, case["diseased"] + case["healthy"]), "t"
    )
    assert table.index.tolist() == case["levels"]
    assert table[["diseased", "healthy"]].T.to_numpy().tolist() == [
        case["diseased"],
        case["healthy"],
    ]
    for row, r in zip(table[LIMITS].to_numpy(), case["results"], strict=True):
        agree(row, [r["lr"], *r["ci"]])


def test_likelihood_ratios_by_pattern_leave_out_missing_results():
    model = fit(
        [1, 1, 1, 1, 0, 0, 6, 1, 2, 3, 4, 5], g="ab", t=["10+", "2-9", None], y=[1, 0]
    )
    with pytest.warns(LeftOutWarning, match="9 patients"):
        table = likelihood_ratios(model, "t", "g")
    assert table.loc["b", "estimate"].to_dict() == pytest.approx(
        {"2-9": 1 / 3, "10+": 3}
    )
    assert table.loc["b"].index.tolist() == ["2-9", "10+"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prevalence": 0}, "prevalence must be a number between 0 and 1; got 0"),
        ({"prevalence": 15}, "between 0 and 1; got 15"),
        ({"verified_by": "g"}, "needs unverified"),
        ({"unverified": "none"}, "not among"),
        ({"unverified": ["no", "no biopsy"]}, "fewer than two"),
        ({"unverified": "no biopsy", "method": "exact"}, "no exact interval"),
        ({"unverified": "no biopsy"}, r"Nobody .* \(g=1, t=0\) of 7 patients.*fewer"),
    ],
)
def test_errors_name_the_cause(options, message):
    case = {"positive": [[5, 4, 1]] * 2, "negative": [[1, 6, 9], [0, 0, 7]]}
    with pytest.raises(ValueError, match=message):
        partly_verified(case).diagnostic_accuracy("t", **options)


def test_the_same_test_twice_is_refused():
    with pytest.raises(ValueError, match="same test, 'a'"):
        compare_tests(paired([1] * 8), "a", 0)
