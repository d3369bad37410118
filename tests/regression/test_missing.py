"""Missing values: as a level, left out, or imputed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_da import DistanceAssociation, MissingValuesWarning, RiskStrata
from sklearn_da._regression.inference.estimates import Estimates
from sklearn_da._regression.inference.pooled_tests import pooled_pvalue
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    interaction_test,
    odds_ratios,
    risk_curve,
)
from sklearn_da.plot import LevelMapDisplay, OddsRatioDisplay, RiskCurveDisplay
from sklearn_da.report import write_report
from tests.analyses import words
from tests.helpers import design_of, incomplete_survey, reference

R, DATA, COLUMNS = reference("mice"), incomplete_survey(), ["scan", "age", "years"]
ANALYSES = [odds_ratios, adjusted_risks, compare_predictors, interaction_test]


def fit(outcome="ill", data=DATA, columns=COLUMNS, design=False, **settings):
    model = DistanceAssociation(**{"bins": "auto"} | settings)
    return model.fit(
        data[columns], data[outcome], **(design_of(data) if design else {})
    )


@pytest.fixture(scope="module")
def idle_drug():
    """A drug that does nothing, whose confounder is missing for 30%."""
    rng = np.random.default_rng(1)
    z = rng.normal(size=6000)
    drug, ill = rng.random((2, 6000)) < special.expit([z - 0.7, z - 1.5])
    X = pd.DataFrame({"z": np.where(rng.random(6000) < 0.3, np.nan, z), "drug": drug})
    return DistanceAssociation(bins="auto").fit(X, ill)


@pytest.mark.parametrize(
    ("name", "outcome", "df"),
    [
        ("independent", "ill", np.inf),
        ("stages", "stage", np.inf),
        ("survey", "ill", 14),
    ],
)
def test_pooled_odds_ratios_are_those_of_mice(name, outcome, df):
    model, per = fit(outcome, design=name == "survey"), {"years": 10}
    table = odds_ratios(model, ordinal=name == "stages", per=per, missing="impute")
    assert table.index.get_level_values("level").notna().all()
    found = np.log(table.dropna()[["odds_ratio", "ci_high"]].to_numpy())
    estimates, errors = np.array(R[name]).T
    # The Monte Carlo error of 20 imputations is about a tenth of a standard error.
    assert (np.abs(found[:, 0] - estimates) < 0.35 * errors).all()
    assert_allclose(np.diff(found)[:, 0], stats.t.isf(0.025, df) * errors, rtol=0.15)


def test_rubins_rules_are_their_formula():
    each = [
        Estimates(np.array([q]), np.array([0.04]), np.array([20]))
        for q in (1, 1.1, 1.5)
    ]
    between = 4 / 3 * np.var([1, 1.1, 1.5], ddof=1)
    lost = between / (between + 0.04)
    old, observed = 2 / lost**2, 21 / 23 * 20 * (1 - lost)
    expected = [1.2, 0.04 + between, old * observed / (old + observed)]
    assert_allclose(np.ravel(Estimates.pooled(each)), expected)


def test_equal_pvalues_pool_to_themselves_and_unequal_ones_to_more():
    assert pooled_pvalue([0.01] * 20, 3) == pytest.approx(0.01, rel=0.01)
    assert pooled_pvalue([0.001, 0.1] * 10, 3) > 0.01


def test_a_level_for_missing_makes_an_idle_drug_matter_and_warns(idle_drug):
    with pytest.warns(MissingValuesWarning, match='missing="impute"'):
        assert compare_predictors(idle_drug)["reject"]["drug"]
    for missing in ("drop", "impute"):
        assert not compare_predictors(idle_drug, missing=missing)["reject"]["drug"]
        assert interaction_test(idle_drug, missing=missing).pvalue > 0.05
    ratio = odds_ratios(idle_drug, missing="impute").iloc[-1]
    assert ratio["ci_low"] < 1 < ratio["ci_high"]
    pooled = compare_predictors(idle_drug, missing="impute")["p_value"]["drug"]
    assert pooled == pytest.approx(ratio["p_value"], abs=0.03)


def test_summary_and_report_impute_and_say_so(idle_drug, tmp_path):
    ratio = odds_ratios(idle_drug, missing="impute").iloc[-1]
    n_missing = idle_drug.table_.counts[idle_drug.profiles_["z"].isna()].sum()
    report = words(write_report(idle_drug, tmp_path / "r.html"))
    for text in (words(idle_drug.summary()), report):
        assert f"{ratio['ci_low']:.2f} to {ratio['ci_high']:.2f}" in text
        assert f"z ({n_missing:,})" in text
        assert "change for drug with missing as a level" in text
        assert "The test of any interaction is not significant" in text
    assert 'missing="impute"' in words(idle_drug.summary())
    assert "imputed 20 times by chained equations" in report


def test_few_missing_values_give_complete_cases_and_no_warning():
    data = DATA.assign(ecg=DATA["ecg"].mask(DATA.index < 20))
    model = fit(data=data, columns=["scan", "ecg"])
    assert odds_ratios(model).index.get_level_values(1).isna().sum() == 1
    text = words(model.summary())
    assert "20 patients (2.2%). The adjusted results leave them out" in text
    assert 'missing="drop"' in text


@pytest.mark.parametrize("call", ANALYSES)
@pytest.mark.parametrize("design", [False, True])
def test_drop_is_a_fit_of_the_complete_cases(call, design):
    whole = fit(design=design, bins={"years": [50, 65]})
    complete = fit(design=design, bins={"years": [50, 65]}, handle_missing="drop")
    found, expected = call(whole, missing="drop"), call(complete)
    if call is interaction_test:
        assert found.statistic == pytest.approx(expected.statistic)
    else:
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("design", [False, True])
def test_imputation_is_seeded_and_ignores_the_order_of_rows_and_columns(design):
    def ratios(**arguments):
        table = odds_ratios(fit(design=design, **arguments), missing="impute")
        return table.loc[COLUMNS, ["odds_ratio", "ci_low"]].to_numpy()

    shuffled = DATA.sample(frac=1, random_state=0)
    assert_allclose(
        ratios(data=shuffled, columns=COLUMNS[::-1]), first := ratios(), 1e-6
    )
    assert not np.allclose(ratios(random_state=1), first, equal_nan=True)


def test_counts_are_imputed_as_their_patients_are():
    counts = (
        DATA.groupby(["scan", "age", "ill"], dropna=False).size().reset_index(name="n")
    )
    weighted = DistanceAssociation().fit(
        counts[["scan", "age"]], counts["ill"], counts["n"]
    )
    expected = odds_ratios(fit(columns=["scan", "age"]), missing="impute")
    pd.testing.assert_frame_equal(odds_ratios(weighted, missing="impute"), expected)
    huge = DistanceAssociation().fit(
        counts[["scan", "age"]], counts["ill"], counts["n"] * 10**6
    )
    found = odds_ratios(huge, missing="impute")["odds_ratio"]
    assert_allclose(found, expected["odds_ratio"], rtol=0.06)


def test_risks_curves_and_figures_of_nominal_outcomes_are_imputed():
    data = DATA.assign(kind=np.array(["a", "b", "b", "c"])[DATA["stage"]])
    model = fit("kind", data)
    risks = adjusted_risks(model, missing="impute")
    assert_allclose(risks["risk"].groupby(["predictor", "level"]).sum(), 1, atol=2e-3)
    assert risks.index.get_level_values("level").notna().all()
    curve = risk_curve(model, "years", [40, 70], missing="impute")["risk"]
    assert curve[70, "c"] > curve[40, "c"]
    for display in (
        LevelMapDisplay.from_estimator(model, missing="impute"),
        RiskCurveDisplay.from_estimator(model, "years", missing="impute"),
        OddsRatioDisplay.from_estimator(fit(), missing="impute"),
    ):
        assert "Missing values are imputed" in words(display)


def test_columns_that_are_missing_together_are_not_aliased():
    data = DATA.assign(ecg=DATA["ecg"].mask(DATA["age"].isna()))
    model = fit(data=data, columns=["scan", "age", "ecg"])
    assert adjusted_risks(model, missing="impute")["risk"].notna().all()


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (DATA["ecg"].where(DATA.index % 20 == 0), "is recorded for too few patients"),
        (DATA["ecg"].where(DATA["ecg"] == 1), "has too few distinct values"),
    ],
)
def test_a_column_that_cannot_be_imputed_is_named_and_keeps_its_level(column, reason):
    model = fit(data=DATA.assign(odd=column), columns=["scan", "age", "odd"])
    with pytest.warns(MissingValuesWarning, match=f"'odd' {reason}"):
        table = odds_ratios(model, missing="impute")
    assert table.attrs["imputed"] == ["age"]
    assert table.loc["odd"].index.isna().any()
    with pytest.warns(MissingValuesWarning, match=reason):
        assert "multiple imputation" in words(model.summary())


def test_no_complete_case_is_a_clear_error_and_the_summary_goes_on():
    odd = DATA.index % 2 == 1
    data = DATA.assign(scan=DATA["scan"].mask(odd), ecg=DATA["ecg"].where(odd))
    model = fit(data=data, columns=["scan", "ecg"])
    with pytest.raises(ValueError, match="too few to compare"):
        odds_ratios(model, missing="drop")
    assert "multiple imputation" in words(model.summary())
    with pytest.raises(ValueError, match="missing must be one of"):
        RiskStrata().fit_table(model.table_).summary(missing="mean")
