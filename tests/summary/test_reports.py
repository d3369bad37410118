import re

import numpy as np
import pandas as pd
import pytest

from sklearn_da import DistanceAssociation, ManyLevelsWarning, PositiveLabelWarning
from sklearn_da._profiles import pairs
from sklearn_da._summary import limits
from sklearn_da.datasets import load_mental_health
from tests.helpers import fit_counts, sparse_cohort


def words(model, **options):
    return " ".join(model.summary(**options).split())


def test_coronary_report(model):
    text = words(model)
    for fact in (
        "2,045 patients used, in 8 profiles; none dropped",
        "We studied 2,045 patients; 1,192 (58.3%) had disease = 1.",
        "0 man abnormal positive 259 224 86.5% 81.8% to 90.1% c",  # epiR's PPV.
        "Q = 524.52 on 7 degrees of freedom, p = 4.27e-109",
        "from the chi-squared distribution",
        "20 of 28 pairs differ",
        "0 vs 1 8.20 4.57 to 14.7 2.55e-11 exercise_test: positive vs negative",
        "6 vs 5 5.01 2.20 to 11.4",  # Turned round, so that the ratio is above 1.
    ):
        assert fact in text
    assert "The overall p-value joins these by Simes's weighted rule" in text
    html = re.sub("<[^>]*>", " ", model.summary()._repr_html_())
    assert "259 224 86.5% 81.8% to 90.1% c" in " ".join(html.split())


def test_sparse_table_is_explained():
    text = words(fit_counts([[1000, 2], [3, 0], [2, 0]]))
    for fact in (
        "Not shown, at the 5% level",
        "Monte Carlo, from 500",
        "0.5 was added",
        "0 of 3 pairs differ, by exact tests",
    ):
        assert fact in text


def test_tiny_profiles_bring_advice_only_without_shrinkage():
    counts = [[1, 2], [3, 1], [40, 30]]
    assert "shrinkage='auto'" in words(fit_counts(counts))
    text = words(fit_counts(counts, shrinkage=4))
    assert "shrinkage='auto'" not in text
    assert "weight of 4 patients" in text


def test_dropped_patients_and_an_assumed_disease_are_reported():
    model = DistanceAssociation(handle_missing="drop")
    model.fit([["a"], ["a"], [None]], ["cancer", "healthy", "cancer"], [5, 6, 7])
    with pytest.warns(PositiveLabelWarning):
        text = words(model)
    assert "11 patients used, in 1 profile; 7 dropped" in text
    assert "6 (54.5%) had outcome = 'healthy'" in text
    assert "Diseased means 'healthy'. This is assumed" in text


def test_long_tables_are_cut_with_a_count():
    counts = np.column_stack([np.arange(1, 151) * 10, np.full(150, 100)])
    model = fit_counts(counts)
    text = words(model, max_profiles=100, max_pairs=2)
    assert "left out: 50 profiles with 17,750 of 128,250 patients" in text
    assert f"the other {model.pairwise_['reject'].sum() - 2:,}" in text
    profiles = text.split("Does the outcome depend")[0].split("Profiles ---")[1]
    assert "p0050" in profiles
    assert "p0049" not in profiles


def test_labels_stay_text_in_html():
    X = pd.DataFrame({"<i>": ["<b>", "<b>", "$5-$10 & é", "$5-$10 & é"]})
    model = DistanceAssociation(pos_label="<u>").fit(
        X, ["<u>", "no"] * 2, [90, 9, 9, 90]
    )
    html = model.summary().to_html()
    assert not re.search("<[biu]>", html)
    assert "&lt;i&gt;: &lt;b&gt; vs $5-$10 &amp; &#233;" in html


def test_stages_keep_their_order():
    text = words(DistanceAssociation(1).fit(*load_mental_health(return_X_y=True)))
    assert "well mild moderate impaired 0 A 262 a 64 94 58 46" in text
    assert "deviance of 3.57 on 8 degrees" in text


def test_uncorrected_zero_is_reported_without_wald_tests():
    text = words(fit_counts([[9, 0], [2, 7]], zero_correction=0, shrinkage=1))
    assert "Pearson's chi-squared = 11.45" in text
    assert "1 of 1 pair differs, by exact tests" in text


def test_pairs_are_tested_once(monkeypatch):
    calls, adjust = [], pairs.adjust
    monkeypatch.setattr(pairs, "adjust", lambda *a: calls.append(1) or adjust(*a))
    assert "2 of 3 pairs differ" in words(fit_counts([[30, 2], [28, 3], [1, 40]]))
    assert calls == [1]


def opening(model):
    """Return the items of the findings, after the one that says who was studied."""
    summary = model.summary()
    assert summary.startswith("Findings\n")
    items = summary.split("\n\n")[0].replace("\nCaveats", "").split("\n- ")[1:]
    assert items[0].startswith("We studied")
    assert max(len(item.split()) for item in items) <= 32
    return [" ".join(item.split()) for item in items[1:]]


def test_coronary_opens_with_its_findings(model):
    depends, test, sex, interaction, *_, idle, highest, lowest = opening(model)
    assert depends.startswith("Risk depends on the predictors")
    assert test.startswith("exercise_test matters")
    assert "for woman and" in sex
    assert "(odds ratio 0.16, 95% CI 0.12 to 0.20)" in sex
    assert "test of any interaction" in interaction
    assert idle.startswith("resting_ecg is not shown to matter")
    assert "88.1% (95% CI 85.4% to 90.3%), in the 671 patients with sex=man" in highest
    assert "13.1% (95% CI 9.5% to 17.8%), in the 252 patients with sex=woman" in lowest
    assert "first profile over the second" in words(model)


def test_many_small_profiles_give_way_to_predictors_and_strata():
    X, y = sparse_cohort(n_columns=4)
    model = DistanceAssociation().fit(X, y)
    depends, first, second, *rest, worth = opening(model)
    extremes = " ".join(rest)
    assert depends.startswith("Risk depends")
    assert first.startswith("marker_0 matters: the adjusted risk is")
    assert second.startswith("marker_1 matters")
    top = X["marker_0"] == "high"
    assert f"in the {top.sum()} patients for whom marker_0 is high." in extremes
    assert f"{top.sum()} {y[top].mean():.1%}" in words(model)
    assert "(marker_0 is low or mid) and (marker_1 is low or mid)" in extremes
    assert "cross-validation" in worth
    text = words(model)
    assert "Odds ratio (95% CI)" in text
    assert not re.search("degrees? of freedom|Group", text)
    assert "The 7 largest of 81 profiles are shown" in words(model, max_profiles=7)
    assert "pairs differ" in words(model, max_pairs=3)


def test_noise_gives_no_finding():
    X, y = sparse_cohort(n_columns=4)
    (only,) = opening(DistanceAssociation().fit(X, y[::-1]))
    assert only.startswith("Risk is not shown to depend")


def test_a_profile_for_each_patient_gets_only_advice_that_would_help():
    X, y = sparse_cohort(2, 12, 300)
    model = DistanceAssociation().fit(X, y)
    assert opening(model)[0].startswith("Risk depends on the predictors")
    assert not re.search("fewer columns|identifier|uncut", words(model))
    X = X.iloc[:, :2].assign(age=np.arange(300) / 7, who=[f"p{i}" for i in range(300)])
    with pytest.warns(ManyLevelsWarning):
        text = words(DistanceAssociation().fit(X, y))
    assert "cut age with bins='auto', and leave out who" in text


@pytest.mark.parametrize("real", [False, True])
def test_association_from_missing_values_alone_is_pointed_out(real):
    X, y = sparse_cohort(n_columns=4)
    X = X if real else X.iloc[:, 2:]
    X = X.assign(marker_3=X["marker_3"].mask((y == 1) & (np.arange(500) % 2 == 0)))
    text = words(DistanceAssociation().fit(X, y))
    assert ("only from missing values, in marker_3:" in text) != real


def test_complete_separation_is_not_dressed_up_as_odds_ratios():
    X, _ = sparse_cohort(n_columns=4)
    y = (X["marker_0"] == "high").to_numpy()
    text = words(DistanceAssociation().fit(X.assign(twin=X["marker_0"].str[0]), y))
    assert "separate the classes without error" in text
    assert "The results are crude" in text
    assert "twin matters, taken alone: " in text
    assert "the odds ratio is too unstable to quote" in text
    assert "adjusted odds" not in text


def test_far_too_few_cases_give_crude_results_without_imputing(monkeypatch):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(400, 30))).add_prefix("c").astype(float)
    y = rng.random(400) < np.where(X["c0"], 0.2, 0.03)
    # Whether c1 is recorded tells the outcome, but its values do not.
    X["c1"] = X["c1"].mask(~y & (rng.random(400) < 0.6))
    monkeypatch.setattr("sklearn_da._regression.regression.impute", None)
    text = words(DistanceAssociation().fit(X, y))
    assert "30 coefficients, with under 2 cases for each" in text
    assert "fit fewer columns" in text
    (a, b), (c, d) = pd.crosstab(X["c0"], y).to_numpy() + 0.5  # Firth's, in a 2 x 2.
    assert f"c0 matters, taken alone: the odds ratio is {a * d / b / c:.2f} (" in text
    assert "c1 matters" not in text
    assert "crude" not in words(DistanceAssociation().fit(X[["c0", "c2"]], y))


def test_fine_bins_are_joined_for_the_odds_ratios():
    X = pd.DataFrame({"age": np.arange(1600) // 10})
    y = np.arange(1600) % 10 < X["age"].to_numpy() // 20
    text = words(DistanceAssociation(bins="auto", shrinkage="auto").fit(X, y))
    assert "<40 19.5 400 20 reference" in text
    assert ">=120 140 400 260" in text


def long_labels(n_classes, n_columns, n):
    X, y = sparse_cohort(n_classes, n_columns, n)
    X = (X + " and a long\nstory" * 40).add_suffix(" with a long name" * 20)
    return X, [f"{k} stage " * 50 for k in y]


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
@pytest.mark.parametrize(
    "data",
    [
        lambda: sparse_cohort(2, 3, 20_000),
        lambda: sparse_cohort(40, 2, 4000),
        lambda: sparse_cohort(2, 60, 10),
        lambda: long_labels(5, 2, 2000),
        lambda: long_labels(2, 5, 3000),
        lambda: (
            np.char.add("id", np.arange(5000).astype(str))[:, None],
            np.arange(5000) % 2,
        ),
    ],
)
def test_summary_fits_on_two_screens(estimator, data):
    lines = estimator().fit(*data()).summary().splitlines()
    assert 10 < len(lines) <= 130
    assert max(map(len, lines)) <= 110


def test_section_that_is_too_large_says_so(monkeypatch):
    monkeypatch.setattr(limits, "_MAX_TESTED_CELLS", 100)
    monkeypatch.setattr(limits, "_MAX_SPLIT_CELLS", 100)
    text = words(fit_counts(np.full((160, 2), 3)))
    for line in ("Use independence_test()", "160 parameters", "Use RiskStrata"):
        assert line in text


def test_aliased_predictor_is_not_called_idle(coronary):
    X, y = coronary
    items = opening(DistanceAssociation().fit(X.assign(twin=X["sex"]), y))
    assert "resting_ecg is not shown to matter, given the other predictors." in items
    assert any(item.startswith("sex and twin cannot be tested") for item in items)


@pytest.mark.parametrize(
    ("alpha", "counts", "verdict"),
    [
        (0.01, [[59, 41], [42, 58]], "Risk is not shown to depend"),  # p = 0.017
        (0.2, [[56, 44], [44, 56]], "Risk depends on the predictors (p"),  # p = 0.09
    ],
)
def test_findings_follow_alpha(alpha, counts, verdict):
    assert opening(fit_counts(counts, alpha=alpha))[0].startswith(verdict)
