"""The effect of one exposure, in all patients and in subgroups."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit
from sklearn.metrics import log_loss

from sklearn_da import (
    AliasedWarning,
    DistanceAssociation,
    ManyLevelsWarning,
    SparseTableWarning,
)
from sklearn_da._regression.inference import independent
from sklearn_da.inspection import adjusted_risks, exposure_effect, odds_ratios
from tests.helpers import (
    design_of,
    incomplete_survey,
    measured_survey,
    reference,
    unpenalised_logistic,
)

DATA, COLUMNS = measured_survey(), ["scan", "ecg", "age"]
RATIO = ["odds_ratio", "ci_low", "ci_high"]
CRUDE = ["crude_odds_ratio", "crude_low", "crude_high"]
ALL = ("all", "all")


def fit(data=DATA, columns=COLUMNS, outcome="ill", **design):
    return DistanceAssociation(bins="auto").fit(data[columns], data[outcome], **design)


def test_survey_agrees_with_svyglm():
    expected = reference("survey")
    table = exposure_effect(fit(**design_of(DATA)), "scan", by="age").xs(1, level=2)
    assert table.index.tolist() == [
        ALL,
        *(("age", a) for a in ("middle", "old", "young")),
    ]
    assert_allclose(table.loc[ALL, RATIO], expected["odds_ratios"][0][:3], rtol=1e-5)
    assert_allclose(table.loc[ALL, CRUDE], expected["exposure_crude"], rtol=1e-5)
    assert_allclose(table.loc["age", RATIO], expected["exposure_by_age"], rtol=1e-5)


def test_crude_ratio_is_that_of_the_counts_with_a_half_added():
    (d, c), (b, a) = pd.crosstab(DATA["scan"], DATA["ill"]).to_numpy() + 0.5
    row = exposure_effect(fit(), "scan").loc[(*ALL, 1)]
    assert row["crude_odds_ratio"] == pytest.approx(a * d / b / c)
    assert row[["patients", "diseased"]].tolist() == [a + b - 1, a - 0.5]


def test_a_subgroups_risks_are_standardised_to_its_own_patients():
    table = exposure_effect(fit(), "scan", by=["age", "ecg"])
    for age, own in DATA.groupby("age"):
        peer = unpenalised_logistic(tol=1e-10).fit(own[["scan", "ecg"]], own["ill"])
        given = (own[["scan", "ecg"]].assign(scan=level) for level in (0, 1))
        low, high = (peer.predict_proba(X)[:, 1].mean() for X in given)
        found = table.loc[("age", age, 1), ["risk", "risk_difference", "risk_ratio"]]
        assert_allclose(found, [high, high - low, high / low], rtol=1e-4)


def test_interaction_is_tested_with_the_confounders_own_products_in_the_model():
    X = pd.get_dummies(DATA[COLUMNS], drop_first=True).astype(float)
    ages = X[["age_old", "age_young"]]

    def deviance(*names):
        wide = np.hstack([X, *(ages.mul(X[name], axis=0) for name in names)])
        peer = unpenalised_logistic(tol=1e-10, max_iter=999).fit(wide, DATA["ill"])
        return 2 * log_loss(DATA["ill"], peer.predict_proba(wide), normalize=False)

    expected = stats.chi2.sf(deviance("ecg") - deviance("ecg", "scan"), 2)
    found = exposure_effect(fit(), "scan", by="age")["interaction_p"]
    assert_allclose(found["age"], expected, rtol=1e-3)
    assert found["all"].isna().all()


@pytest.mark.parametrize("missing", ["auto", "drop"])
@pytest.mark.parametrize("exposure", ["scan", "age", "years"])
def test_it_is_the_regression_of_the_other_functions(exposure, missing):
    model = fit(incomplete_survey(), ["scan", "ecg", "age", "years"])
    table = exposure_effect(model, exposure, missing=missing)
    missing = table.attrs["missing"]
    assert missing != "category"
    for adjusted, columns in (True, RATIO), (False, CRUDE):
        expected = odds_ratios(model, adjusted=adjusted, missing=missing).loc[exposure]
        assert_allclose(table[columns], expected[RATIO], rtol=1e-6)
    risks = adjusted_risks(model, missing=missing).loc[exposure]
    assert_allclose(table.loc[:, "risk":], risks.loc[:, "risk":])


def test_no_interval_is_sought_for_a_confounder(monkeypatch):
    sought, search = [], independent.firth_effects

    def counting(matrix, table, columns, alpha):
        sought.append(len(columns))
        return search(matrix, table, columns, alpha)

    monkeypatch.setattr(independent, "firth_effects", counting)
    exposure_effect(fit(columns=[*COLUMNS, "years"]), "scan", by="ecg")
    assert sought == [1] * 6


def test_confounding_by_an_uncut_measurement_is_removed():
    rng = np.random.default_rng(0)
    age = rng.normal(60, 12, 6_000).round(1)
    X = pd.DataFrame({"drug": rng.random(6_000) < expit((age - 60) / 8), "age": age})
    ill = rng.random(6_000) < expit((age - 70) / 10)
    with pytest.warns(ManyLevelsWarning):
        model = DistanceAssociation().fit(X, ill)
    table = exposure_effect(model, "drug", by="age").xs(True, level=2)
    assert table.loc[ALL, "crude_low"] > 2
    assert table.loc[ALL, "ci_low"] < 1 < table.loc[ALL, "ci_high"] < 1.3
    assert len(table) == 5
    slope = exposure_effect(model, "age", per={"age": 10}, by="drug").loc[
        (*ALL, "per 10")
    ]
    assert slope["ci_low"] < np.e < slope["ci_high"]
    assert slope["risk":].isna().all()


def test_a_line_can_also_give_the_subgroups():
    model = fit(columns=["scan", "years"])
    table = exposure_effect(model, "scan", per={"years": 10}, by="years")
    assert table.loc["years", "patients"].sum() == len(DATA)


def test_stages_give_the_odds_of_a_higher_one_unless_some_are_the_disease():
    table = exposure_effect(model := fit(outcome="stage"), "scan", by="age")
    expected = odds_ratios(model, ordinal=True, by="age").xs("scan", level=1)
    assert_allclose(table.loc["age", expected.columns], expected, rtol=1e-6)
    assert table["risk"].isna().all()
    model = DistanceAssociation(pos_label=[2, 3]).fit(DATA[COLUMNS], DATA["stage"])
    assert_allclose(exposure_effect(model, "scan"), exposure_effect(fit(), "scan"))


def test_a_subgroup_with_nobody_to_compare_is_named_and_has_no_numbers():
    data = DATA.assign(ecg=DATA["ecg"].where(DATA["age"] != "old", DATA["scan"]))
    with pytest.warns(AliasedWarning, match="where 'age' is 'old'"):
        table = exposure_effect(fit(data), "scan", by="age").xs(1, level=2)
    assert table.loc[("age", "old"), ["odds_ratio", "risk"]].isna().all()
    assert table["odds_ratio"].count() == 3


def test_a_subgroup_of_clusters_may_lack_the_last_level():
    data = DATA[(DATA["ecg"] == 0) | (DATA["age"] != "young")]
    table = exposure_effect(fit(data, **design_of(data)), "age", by="ecg")["risk"]
    assert table.index[table.isna()].tolist() == [("ecg", 1, "young")]


def test_no_interaction_is_tested_if_one_subgroup_has_all_the_cases():
    data = DATA.assign(ill=DATA["ill"] * (DATA["age"] == "old"))
    with pytest.warns(SparseTableWarning):
        table = exposure_effect(fit(data), "scan", by="age")
    assert table["interaction_p"].isna().all()


@pytest.mark.parametrize(
    ("exposure", "options", "message"),
    [
        ("smoker", {}, "exposure names the column 'smoker', which does not exist"),
        (["scan", "ecg"], {}, "exposure must name one column"),
        ("scan", {"by": ["age", "scan"]}, "cannot also be in by"),
        ("scan", {"by": "sex"}, "by names the column 'sex'"),
        ("scan", {"by": {"age": [65]}}, "by must name columns"),
        ("scan", {"missing": "mean"}, "missing must be"),
        ("site", {}, "does not vary"),
    ],
)
def test_bad_arguments_are_named(exposure, options, message):
    model = fit(DATA.assign(site="north"), [*COLUMNS, "site"])
    with pytest.raises(ValueError, match=message):
        exposure_effect(model, exposure, **options)
