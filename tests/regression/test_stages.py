from contextlib import nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from sklearn_da import (
    AliasedWarning,
    DistanceAssociation,
    DistanceAssociationWarning,
    ProfileTable,
    RiskStrata,
    SparseTableWarning,
)
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    map_covariance,
    odds_ratios,
)
from tests.helpers import (
    STAGED,
    as_records,
    design_of,
    fit_counts,
    reference,
    sparse_cohort,
    survey,
)

R = reference("stages")


def staged(frame=STAGED, **parameters):
    table = ProfileTable.from_counts(frame, columns=["f", "g"])
    return DistanceAssociation(**parameters).fit_table(table)


def words(model):
    return " ".join(model.summary().split())


def test_common_odds_ratios_and_tests_are_those_of_clm():
    table = odds_ratios(staged(), ordinal=True).dropna()
    assert_allclose(table.iloc[:, 1:4], R["clm"], rtol=1e-4)
    tests = compare_predictors(staged(), "asymptotic", alternative="trend")
    assert_allclose(tests[["statistic", "df", "p_value"]], R["drop_one"], rtol=1e-6)
    assert table["p_value"].iloc[-1] == pytest.approx(R["drop_one"][1][2], rel=1e-5)


def test_under_a_design_they_are_those_of_svyolr():
    data = survey()
    model = DistanceAssociation().fit(
        data[["scan", "ecg", "age"]], data["stage"], **design_of(data)
    )
    table = np.log(odds_ratios(model, ordinal=True).dropna().iloc[:, 1:4])
    errors = (table["ci_high"] - table["odds_ratio"]) / stats.t.isf(0.025, 14)
    assert_allclose(np.c_[table["odds_ratio"], errors], R["svyolr"], atol=1e-4)
    assert compare_predictors(model, alternative="trend")["reject"].iloc[0]
    assert odds_ratios(model, ordinal=True).attrs["proportional_p"] > 0.05


def test_stages_follow_their_own_order_and_text_has_none():
    X, y = sparse_cohort(3, 2)
    names = pd.Categorical.from_codes(y, ["none", "mild", "grave"], ordered=True)
    expected = odds_ratios(DistanceAssociation().fit(X, y), ordinal=True)
    table = DistanceAssociation().fit(X, names).table_
    again = ProfileTable.from_frame(table.to_frame(), "outcome", "count")
    assert_allclose(
        odds_ratios(DistanceAssociation().fit_table(again + again), ordinal=True)[
            "odds_ratio"
        ],
        expected["odds_ratio"],
        1e-6,
    )
    for unordered in (np.asarray(names), names.as_unordered(), y > 0):
        frame = DistanceAssociation().fit(X, unordered).table_.to_frame()
        model = DistanceAssociation().fit_table(
            ProfileTable.from_frame(frame, "outcome", "count")
        )
        with pytest.raises(ValueError, match="needs three or more stages"):
            odds_ratios(model, ordinal=True)
        assert_allclose(
            compare_predictors(model, alternative="trend")["df"],
            2 * (len(model.classes_) - 1),
        )


def profile_deviance(counts, effect):
    """Fit two levels by three stages at one log odds ratio, by a general optimiser."""

    def loss(thresholds):
        above = special.expit(np.add.outer([0, effect], thresholds))
        proba = -np.diff(np.c_[[1, 1], above, [0, 0]])
        return -2 * special.xlogy(counts, np.maximum(proba, 1e-300)).sum()

    return optimize.minimize(loss, [0.7, -0.7], method="Nelder-Mead", tol=1e-9).fun


def test_separation_leaves_one_finite_limit():
    counts = np.array([[10, 10, 10], [0, 0, 8]])

    deviance = partial(profile_deviance, counts)
    row = odds_ratios(fit_counts(counts), ordinal=True).iloc[1]
    assert row["odds_ratio"] == row["ci_high"] == np.inf
    assert deviance(np.log(row["ci_low"])) - deviance(25) == pytest.approx(
        3.8415, abs=1e-3
    )
    assert "inf (" in words(fit_counts(counts))


def test_bootstrap_copes_with_a_stage_of_one_patient():
    model = fit_counts([[12, 1, 6, 2], [3, 0, 7, 10]])
    row = compare_predictors(model, alternative="trend", n_resamples=4000).iloc[0]
    assert row["method"] == "monte_carlo"
    assert 1 <= row["p_value"] / stats.chi2.sf(row["statistic"], 1) < 3


def test_proportionality_is_pearsons_lack_of_fit_for_one_predictor():
    counts = np.array([[30, 40, 30], [45, 10, 55]])
    table = odds_ratios(fit_counts(counts), ordinal=True)

    def expected(thresholds):
        above = special.expit(
            np.add.outer(np.log(table["odds_ratio"].to_numpy()), thresholds)
        )
        return -np.diff(np.c_[[1, 1], above, [0, 0]]) * counts.sum(axis=1)[:, None]

    best = optimize.minimize(
        lambda t: -(counts * np.log(expected(t))).sum(),
        [0.5, -0.5],
        method="Nelder-Mead",
        tol=1e-10,
    ).x
    pearson = ((counts - expected(best)) ** 2 / expected(best)).sum()
    assert table.attrs["proportional_p"] == pytest.approx(
        stats.chi2.sf(pearson, 1), rel=1e-4
    )
    assert "One ratio does not fit all stages" in words(fit_counts(counts))


def test_summary_speaks_of_higher_and_lower_stages():
    X, y = sparse_cohort(4, 4)
    text = words(DistanceAssociation().fit(X, pd.Series(y + 1.0, name="grade")))
    for fact in (
        "The stage depends on the predictors",
        "odds ratio of a higher stage",
        "The stages are highest in",
        "from lowest to highest: grade = 1, grade = 2, grade = 3, grade = 4.",
    ):
        assert fact in text
    assert "One ratio does not fit" not in text


def test_adjusted_risks_are_those_of_a_standardised_glm():
    table = adjusted_risks(staged(pos_label=[2, 3])).loc["f"]
    assert table["patients"].tolist() == [80, 80, 57]
    assert_allclose(table.iloc[:, 1:4], R["risks"], rtol=1e-6)
    assert_allclose(table.iloc[2, 4:], R["c_against_a"], rtol=1e-6)
    assert table.iloc[0, 4:].fillna(9).tolist() == [0, 9, 9, 1, 9, 9]


def test_adjusted_risks_under_a_design_are_those_of_a_standardised_svyglm():
    data = survey()
    model = DistanceAssociation().fit(
        data[["scan", "ecg", "age"]], data["ill"], **design_of(data)
    )
    row = adjusted_risks(model).loc["scan"].iloc[1]
    estimate, error = R["survey_difference"]
    assert row["risk_difference"] == pytest.approx(estimate)
    assert row["difference_high"] == pytest.approx(
        estimate + stats.t.isf(0.025, 14) * error
    )


def test_with_one_predictor_each_class_has_its_observed_share():
    counts = np.array([[30, 40, 30], [45, 10, 55]])
    table = adjusted_risks(fit_counts(counts))
    assert table.index.names == ["predictor", "level", "outcome"]
    n = counts.sum(axis=1).repeat(3)
    shares = counts.ravel() / n
    margin = stats.norm.isf(0.025) / np.sqrt(n * shares * (1 - shares))
    assert_allclose(table["risk"], shares)
    assert_allclose(table["ci_low"], special.expit(special.logit(shares) - margin))


def test_adjusted_risks_say_what_is_penalised_or_aliased(coronary):
    with pytest.warns(SparseTableWarning, match="lightly penalised"):
        row = adjusted_risks(fit_counts([[30, 20], [12, 0]])).iloc[1]
    assert 0 < row["ci_low"] < row["risk"] < 0.05 < 0.22 < row["ci_high"] < 1
    X, y = coronary
    with pytest.warns(AliasedWarning, match="twin=man"):
        table = adjusted_risks(DistanceAssociation().fit(X.assign(twin=X["sex"]), y))
    assert table["risk"].isna().tolist() == [True] * 2 + [False] * 4 + [True] * 2


@pytest.mark.parametrize("n_components", [None, 1])
def test_map_covariance_is_that_of_new_samples(n_components):
    counts = np.array([[90, 40, 20], [50, 60, 40], [20, 50, 80], [40, 90, 30]]) * 3
    model, rng = fit_counts(counts, n_components=n_components), np.random.default_rng(1)
    samples = rng.multinomial(counts.sum(), counts.ravel() / counts.sum(), 150)
    # Lengths do not depend on how a map is turned.
    lengths = [
        np.linalg.norm(np.vstack([m.row_coords_, m.col_coords_]), axis=1)
        for m in (
            fit_counts(s.reshape(4, 3), n_components=n_components) for s in samples
        )
    ]
    noisy = pytest.warns(DistanceAssociationWarning, match="Set n_components")
    with nullcontext() if n_components else noisy:
        found = map_covariance(model, 500)
    points = np.vstack([model.row_coords_, model.col_coords_])
    outward = points / np.linalg.norm(points, axis=1, keepdims=True)
    variances = np.einsum(
        "im,imn,in->i", outward, np.vstack([found.rows, found.cols]), outward
    )
    far = np.linalg.norm(points, axis=1) > 0.2
    assert_allclose(np.sqrt(variances[far]), np.std(lengths, axis=0)[far], rtol=0.2)


def test_maps_that_are_shrunk_or_chosen_have_no_covariance(coronary):
    for model in (DistanceAssociation(shrinkage=5), RiskStrata()):
        with pytest.raises(ValueError, match="no confidence regions"):
            map_covariance(model.fit(*coronary))


def test_a_level_of_few_patients_gets_a_wider_interval_than_the_plain_profile():
    counts = np.array([[10, 10, 10], [1, 1, 1]])

    deviance = partial(profile_deviance, counts)
    ends = odds_ratios(fit_counts(counts), ordinal=True).iloc[1][["ci_low", "ci_high"]]
    # By symmetry the estimate is 0. The level has 3 patients.
    rises = [deviance(np.log(end)) - deviance(0) for end in ends]
    assert_allclose(rises, stats.chi2.isf(0.05, 1) * (1 + 1.5 / 3), rtol=1e-4)


def test_classes_are_told_one_by_one_if_one_ratio_does_not_fit():
    # As from read_stata, which calls every labelled column ordered.
    kinds = ["migraine", "stroke", "seizure", "tumour"]
    X, codes, n = as_records([[100, 100, 100, 100], [80, 200, 80, 40]])
    y = pd.Categorical.from_codes(codes, kinds, ordered=True)
    text = words(DistanceAssociation().fit(X, y, n))
    assert "stroke 50% vs 25%; seizure 20% vs 25%; tumour 10% vs 25%" in text
    assert "from lowest to highest: migraine, stroke, seizure, tumour." in text
    assert "stages are highest" not in text
