"""The first table, the forest plot and the report of one exposure."""

import re

import docx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sklearn_da import DistanceAssociation
from sklearn_da.inspection import exposure_effect
from sklearn_da.plot import OddsRatioDisplay
from sklearn_da.report import baseline_table, write_report
from tests.analyses import words
from tests.helpers import design_of, incomplete_survey
from tests.report.test_report import Page


def cohort(n=1_500):
    """The old get the drug and the disease. The drug itself does nothing."""
    rng = np.random.default_rng(3)
    age = rng.normal(60, 10, n).round()
    X = {
        "drug": np.where(rng.random(n) < expit((age - 62) / 8), "yes", "no"),
        "age": age,
        "sex": rng.choice(["man", "woman"], n),
        "site": rng.choice(["east", "north", "west"], n),
    }
    return pd.DataFrame(X), pd.Series(
        1 * (rng.random(n) < expit((age - 68) / 9)), name="ill"
    )


X, Y = cohort()


def fit(X=X, y=Y, **design):
    return DistanceAssociation(bins="auto").fit(X, y, **design)


@pytest.fixture
def text(tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_da.report._figures.render", lambda *_: (b"", 1.0))
    path = tmp_path / "page.html"
    return lambda model, **options: (
        Page(write_report(model, path, **{"exposure": "drug"} | options)).text
    )


def standardised(values, groups):
    first, second = (values[groups == g].dropna() * 1.0 for g in sorted(set(groups)))
    ddof = int(values.nunique() > 2)
    spread = np.sqrt((first.var(ddof=ddof) + second.var(ddof=ddof)) / 2)
    return (second.mean() - first.mean()) / spread


def test_first_table_has_medians_and_austins_differences():
    table, exposed = baseline_table(fit(), by="drug"), X[X["drug"] == "yes"]
    assert "drug" not in table.index.get_level_values(0)
    assert (
        table.loc[("sex", "man"), ("yes", "patients")]
        == (exposed["sex"] == "man").sum()
    )
    assert_allclose(table[("no", "share")].groupby(level=0).sum(), 1)
    quartiles = np.quantile(
        exposed["age"], [0.5, 0.25, 0.75], method="averaged_inverted_cdf"
    )
    assert_allclose(table["yes"].loc[("age", "median"), "median":], quartiles)
    found = table["standardised_difference"]
    assert found["age", "median"] == pytest.approx(standardised(X["age"], X["drug"]))
    assert found["site", "west"] == pytest.approx(
        standardised(X["site"] == "west", X["drug"])
    )


def test_of_several_groups_the_largest_difference_is_given():
    pairs = (X[X["site"] != site] for site in ("east", "north", "west"))
    expected = max(abs(standardised(two["age"], two["site"])) for two in pairs)
    found = baseline_table(fit(), by="site")["standardised_difference"]
    assert found["age", "median"] == pytest.approx(expected)


def test_first_table_of_a_survey_weighs_shares_and_keeps_the_missing_apart():
    data = incomplete_survey()
    table = baseline_table(
        fit(data[["scan", "age"]], data["ill"], **design_of(data)), by="scan"
    )
    known = data.dropna(subset="age")
    p = [
        np.average(g["age"] == "old", weights=g["weight"])
        for _, g in known.groupby("scan")
    ]
    expected = (p[1] - p[0]) / np.sqrt(sum(x * (1 - x) for x in p) / 2)
    assert table["standardised_difference"]["age", "old"] == pytest.approx(expected)
    assert table[(1, "patients")].sum() == data["scan"].sum()


def test_report_opens_with_the_estimate_though_it_is_not_significant(text):
    page = text(model := fit(), by=["sex", "site"])
    row = exposure_effect(model, "drug").loc[("all", "all", "yes")]
    assert row["crude_low"] > 1.5
    assert row["p_value"] > 0.1
    findings = page.split("Findings ")[1].split("Caveats")[0]
    assert findings.startswith(
        f"For drug = yes against no, the adjusted odds ratio for ill = 1 is "
        f"{row['odds_ratio']:.2f} (95% CI {row['ci_low']:.2f} to {row['ci_high']:.2f}; "
        f"p = {row['p_value']:.2f}). The crude odds ratio is "
        f"{row['crude_odds_ratio']:.2f}"
    )
    assert (
        f"a difference of {100 * row['risk_difference']:.1f} percentage points"
        in findings
    )
    for fact in (
        "no association is shown",
        "allow for age, sex and site",
        "exploratory",
    ):
        assert fact in findings
    assert "matter" not in page
    assert "This is an association" in page
    assert "No patient whose" not in page
    assert f"drug = yes (n = {(X['drug'] == 'yes').sum()})" in page
    assert f" {standardised(X['age'], X['drug']):.2f} " in page


def test_a_level_without_exposed_patients_is_a_caveat(text):
    data = X.assign(drug=X["drug"].mask(X["site"] == "west", "no"))
    assert "No patient whose site is 'west' has drug = yes." in text(fit(data))


def test_a_real_interaction_is_only_a_lead(text):
    is_harmed = (X["drug"] == "yes") & (X["sex"] == "man") & (X.index % 2 == 0)
    page = text(fit(y=Y | is_harmed), by=["sex", "site"])
    assert (
        "In an exploratory analysis, the odds ratio differs by sex (p < 0.001), also "
        "after allowing for the 2 tests" in page
    )
    assert "not shown to differ by site" in page


def test_several_levels_and_measurements_are_exposures_too(text):
    page = text(fit(), exposure="site", reference={"site": "north"})
    assert "For site = west against north" in page
    assert "Taken as a whole, site is not shown to be associated" in page
    assert "For age per 10, the adjusted" in text(
        fit(), exposure="age", per={"age": 10}
    )
    assert "Curve of the risk of ill = 1 along age" in text(fit(), exposure="age")


def test_a_trial_without_adjustment_gives_the_difference_in_risk(text):
    low, high = Y.groupby(X["drug"]).mean()
    page = text(fit(X[["drug"]]))
    assert (
        f"The risk is {high:.1%} against {low:.1%}: a difference of "
        f"{100 * (high - low):.1f}" in page
    )
    assert "diseased" not in page.lower()


def test_no_range_allows_more_cases_than_patients(text):
    few = X[:110]
    page = text(fit(few, Y[:110]), by=["age", "site", "sex"])
    cells = re.findall(r"\d+\N{EN DASH}(\d+)/(?:\d+\N{EN DASH})?(\d+)", page)
    assert cells
    assert all(int(cases) <= int(patients) for cases, patients in cells)


def test_too_few_exposed_patients_are_not_shown(text):
    data = X.assign(drug=np.where(X.index < 3, "yes", "no"))
    page = text(fit(data[["drug", "sex"]]), by="sex")
    assert "No effect of drug is shown" in page
    assert "drug = yes" not in page


def test_a_case_control_study_has_no_risks(text):
    assert "adjusted risk" not in text(fit(), case_control=True).lower()


def test_far_too_few_cases_give_a_crude_estimate_of_recorded_exposures(text):
    few = X[:45].assign(drug=X["drug"][:45].mask(X.index[:45] % 5 == 0))
    ill = Y[:45] * (Y[:45].cumsum() <= 9)
    (d, c), (b, a) = pd.crosstab(few["drug"], ill).to_numpy() + 0.5
    page = text(fit(few, ill), min_patients=1)
    assert f"the crude odds ratio for ill = 1 is {a * d / b / c:#.3g}" in page
    assert "fit fewer columns" in page
    assert "Adjusted odds ratio" not in page


def test_stages_and_imputation_are_described(text):
    data = incomplete_survey()
    page = text(fit(data[["scan", "age", "years"]], data["stage"]), exposure="scan")
    for fact in (
        "odds ratio of a higher stage",
        "Complete cases: odds",
        "share at each stage",
        " ".join(map(str, pd.crosstab(data["scan"], data["stage"]).loc[1])),
    ):
        assert fact in page


def with_a_tiny_site():
    """Of its five exposed patients, two are ill."""
    exposed = X["drug"] == "yes"
    rows = [
        *X.index[exposed & (Y == 1)][:2],
        *X.index[exposed & (Y == 0)][:3],
        *X.index[~exposed & (Y == 1)][:6],
        *X.index[~exposed & (Y == 0)][:6],
    ]
    return X[["drug", "site"]].assign(site=X["site"].mask(X.index.isin(rows), "isle"))


def test_a_small_count_of_a_subgroup_cannot_be_worked_out_from_the_rest(text):
    data = with_a_tiny_site()
    page = text(fit(data), by="site").split("exploratory subgroups. Counts")[1]
    assert "isle <5/5 6/12" in page
    exposed = Y[data["drug"] == "yes"].groupby(data["site"])
    exact = [f" {ill.sum()}/{len(ill)} " in page for _, ill in exposed]
    assert exact.count(False) >= 2


def test_forest_plot_prints_each_subgroup_and_is_not_flattened_by_a_tiny_one():
    model = fit(data := with_a_tiny_site())
    table = exposure_effect(model, "drug", by="site").xs(
        "yes", level=2, drop_level=False
    )
    display = OddsRatioDisplay.from_estimator(model, exposure="drug", by=["site"])
    pd.testing.assert_frame_equal(display.odds_ratios, table)
    assert_allclose(display.points_.get_offsets()[0, 0], table["odds_ratio"].iloc[0])
    low, high = display.ax_.get_xlim()
    tiny = table.loc[("site", "isle", "yes")]
    assert tiny["ci_low"] < low < table["ci_low"].drop("isle", level=1).min()
    assert high / low < tiny["ci_high"] / tiny["ci_low"]
    assert "<" in [line.get_marker() for line in display.ax_.lines]
    east = Y[(data["site"] == "east") & (data["drug"] == "yes")]
    shown = words(display)
    for cell in (
        f"{east.sum()}/{len(east)}",
        "2/5",
        f"{table['interaction_p'].iloc[1]:.3g}",
        f"{table['odds_ratio'].iloc[0]:.2f} (",
    ):
        assert cell in shown


@pytest.mark.parametrize(
    ("given", "used"), [({}, "impute"), ({"missing": "drop"}, "drop")]
)
def test_forest_plot_has_the_default_of_its_table(given, used):
    data = incomplete_survey()
    model = fit(data[["scan", "age"]], data["ill"])
    display = OddsRatioDisplay.from_estimator(model, exposure="scan", **given)
    assert display.odds_ratios.attrs["missing"] == used


def test_long_name_of_an_exposure_does_not_leave_its_levels_bare(text):
    labels = {"drug": "A drug that was taken before admission"}
    shown = text(fit(), by="sex", labels=labels)
    assert "Exposure = no (n =" in shown
    assert shown.count("Exposure = yes") == 2  # The first table, and the subgroups.


@pytest.mark.parametrize(
    ("cases", "is_said"),
    [([100, 200, 800, 900], True), ([300, 500, 310, 512], False)],
    ids=["crude 1.49, within each sex 2.25", "all 2.33 or 2.34"],
)
def test_odds_ratio_is_said_to_move_only_if_the_reader_sees_it(text, cases, is_said):
    arms = {"drug": ["no", "yes"] * 2, "sex": ["man", "man", "woman", "woman"]}
    trial = pd.DataFrame(arms).loc[np.repeat(range(4), 1_000)]
    ill = np.concatenate([np.arange(1_000) < k for k in cases])
    assert ("is further from 1" in text(fit(trial, ill))) == is_said


def test_word_file_keeps_labels_as_text(tmp_path):
    labels = {"drug": "<b>$Drug$</b>"}
    path = write_report(
        fit(), tmp_path / "a.docx", exposure="drug", by="sex", labels=labels
    )
    document = docx.Document(path)
    assert (len(document.tables), len(document.inline_shapes)) == (4, 1)
    assert any("For <b>$Drug$</b> = yes" in p.text for p in document.paragraphs)


@pytest.mark.parametrize("other", [{"tests": "sex"}, {"validation": (X, Y)}])
def test_two_questions_are_refused(text, other):
    with pytest.raises(ValueError, match="Write a report for each"):
        text(fit(), **other)
