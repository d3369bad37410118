"""What an editor checks: each sentence against the numbers beside it."""

import html
import re

import docx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from sklearn_da import (
    AliasedWarning,
    DistanceAssociation,
    LeftOutWarning,
    SuspectDataWarning,
)
from sklearn_da.accuracy import auc, compare_tests
from sklearn_da.inspection import odds_ratios
from sklearn_da.report import write_report
from tests.analyses import words
from tests.regression.test_predictors import deviance
from tests.report.test_manuscript import counted
from tests.report.test_options_together import _no_figures  # noqa: F401
from tests.report.test_report import Page


@pytest.fixture
def write(tmp_path):
    return lambda model, **options: Page(
        write_report(model, tmp_path / "page.html", **options)
    ).text.replace("\N{EN DASH}", "-")


def fit(X, y, **settings):
    return DistanceAssociation(**{"bins": "auto"} | settings).fit(pd.DataFrame(X), y)


def test_one_level_that_stands_out_does_not_make_an_effect_suggested():
    rows = [
        (ward, smoker, ill, cases + 20 * smoker if ill else 100 - cases - 20 * smoker)
        for ward, cases in zip("ABCDEF", [20, 30, 25, 25, 25, 26], strict=True)
        for smoker in (0, 1)
        for ill in (0, 1)
    ]
    text = words(counted(rows, ["ward", "smoker"]).summary())
    assert "suggested" not in text
    assert re.search(r"ward is not shown to matter overall \(p = 0\.4[56]", text)


@pytest.mark.parametrize("names", [["sbp", "map"], ["sbp", "map", "dbp"]])
def test_overlap_is_noticed_beside_a_predictor_that_matters(names):
    rng = np.random.RandomState(0)
    z, sex = rng.normal(size=800), rng.rand(800) < 0.5
    X = {name: z + 0.1 * rng.normal(size=800) for name in names} | {"sex": sex}
    text = words(fit(X, rng.rand(800) < expit(0.9 * z + 1.2 * sex - 1)).summary())
    assert "sex matters" in text
    assert re.search(r"sbp(,| and) map( and dbp)? each matter alone, but they", text)
    assert "not shown to matter," not in text


def test_effect_that_differs_by_subgroup_is_not_called_idle(write):
    cases = {("a", 0): 20, ("a", 1): 45, ("b", 0): 75, ("b", 1): 50}
    rows = [
        (*profile, ill, n if ill else 100 - n)
        for profile, n in cases.items()
        for ill in (0, 1)
    ]
    text = write(counted(rows, ["ward", "drug"]), by="ward")
    assert "The effect of drug depends on ward" in text
    assert "not shown to matter" not in text.split("Patients")[0]


def test_finding_on_a_test_names_its_cutoff(write):
    psa = np.arange(200) % 40 / 4
    ill = np.arange(200) * 7 % 13 < psa
    text = write(fit({"psa": psa}, ill), tests={"psa": ">=4"})
    assert f"psa ≥4 has a sensitivity of {np.mean(psa[ill] >= 4):.1%}" in text


def test_stand_ins_for_a_predictor_that_matters_do_not_overlap():
    rng = np.random.RandomState(0)
    z = rng.normal(size=800)
    X = {"age": z} | {name: z + 0.5 * rng.normal(size=800) for name in ("a", "b")}
    assert "overlap" not in fit(X, rng.rand(800) < expit(1.5 * z)).summary()


def test_opening_test_has_that_of_the_whole_regression():
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.randint(2, size=(900, 3))).add_prefix("c")
    X["age"] = rng.normal(size=900)
    y = rng.rand(900) < expit(0.15 * X.sum(axis=1).to_numpy())
    null = -2 * stats.bernoulli.logpmf(y, y.mean()).sum()
    expected = stats.chi2.sf(null - deviance([X], y), 4)
    text = words(fit(X, y).summary())
    tests = np.array(re.findall(r"\(p = ([\d.e-]+), weight ([\d.]+)\)", text), float)
    found = re.search(r"as slopes \(p = ([^,]+)", text)[1]
    assert float(found) == pytest.approx(expected, rel=0.01)
    pvalues, weights = tests[tests[:, 0].argsort()].T
    overall = float(re.search(r"predictors \(p = ([^)]+)\)", text)[1])
    assert overall == pytest.approx(min(pvalues / weights.cumsum()), rel=0.03)


@pytest.mark.parametrize(
    ("bend", "shape"),
    [(0.7, "falls and then rises"), (-0.7, "rises and then falls"), (0, "is")],
)
def test_risk_that_turns_is_said_to(bend, shape):
    rng = np.random.RandomState(0)
    z = rng.normal(size=900)
    ill = rng.rand(900) < expit(bend * (z**2 - 1) + 0.8 * z * (bend == 0))
    assert f"creatinine matters: the risk {shape}" in words(
        fit({"creatinine": z}, ill).summary()
    )


@pytest.mark.parametrize("shape", [lambda z: z > 0, lambda z: np.maximum(z - 0.5, 0)])
def test_risk_that_never_falls_is_not_said_to(shape):
    rng = np.random.RandomState(0)
    for _ in range(5):
        z = rng.normal(size=10_000)
        ill = rng.rand(10_000) < expit(shape(z) - 1.5)
        assert "age matters: the risk is" in words(fit({"age": z}, ill).summary())


@pytest.mark.parametrize("has_column", [False, True])
@pytest.mark.parametrize("jump", [0, 3])
def test_curve_that_cannot_follow_a_jump_gets_a_caveat(jump, has_column):
    rng = np.random.RandomState(0)
    z = rng.normal(size=900)
    ill = rng.rand(900) < expit(0.7 * z + jump * (z > 0.3) - 2)
    X = {"age": z} | ({"old": z > 0.3} if has_column else {})
    text = words(fit(X, ill).summary())
    assert "age matters" in text
    assert ("effect of age changes more sharply" in text) == (jump and not has_column)
    assert "and then" not in text


def test_risks_that_could_be_anything_are_left_blank():
    rng = np.random.default_rng(0)
    height, bmi, man = rng.normal([1.7, 27, 0], [0.09, 4, 1], (400, 3)).T
    X = {"bmi": bmi, "height": height, "weight": bmi * height**2, "man": man > 0}
    ill = rng.logistic(size=400) < 0.15 * (bmi - 27) + X["man"] - 1
    text = str(fit(X, ill).summary())
    assert "left blank where it could be anything" in words(text)
    assert "%" not in re.search(r"\nbmi .*", text)[0]
    assert "%" in re.search(r"\nman .*", text)[0]


def test_cases_are_not_dropped_for_being_few_among_all_patients():
    rng = np.random.default_rng(0)
    z, drug = rng.normal(size=3000), rng.random(3000) < 0.3
    ill = rng.logistic(size=3000) < z - 2.3
    lacks = ill & drug & (rng.random(3000) < 0.6)
    assert lacks.mean() < 0.03
    text = words(fit({"z": np.where(lacks, np.nan, z), "drug": drug}, ill).summary())
    assert "multiple imputation" in text
    assert "drug is not shown to matter" in text
    assert "verdict would change for drug" in text


def test_numbers_get_the_digits_that_they_need(write):
    rng, n = np.random.RandomState(0), 800
    X = {
        "pH": rng.normal(7.38, 0.05, n).round(2),
        "dimer": rng.lognormal(6.8, 0.8, n).round(),
    }
    X |= {"year": np.arange(n) % 21 + 2000, "gravity": 1.01 + np.arange(n) % 17 / 1000}
    y = rng.rand(n) < expit(0.0003 * X["dimer"] - 12 * (X["pH"] - 7.38) - 1.5)
    text = write(fit(X, y), per={"pH": 1, "dimer": 1})
    assert re.search(r"pH matters: the adjusted odds ratio is [\d.e-]+ \(", text)
    assert re.search(r"dimer matters: the adjusted odds ratio is 1\.000\d", text)
    assert "2010 (2005 to 2015)" in text
    assert "1.018 (1.014 to 1.022)" in text


def test_labelled_codes_in_a_measurement_are_warned_of(write):
    age = np.r_[np.arange(200) % 50 + 30, [98, 99] * 10]
    model = fit({"age": age}, np.arange(220) % 3 == 0)
    with pytest.warns(SuspectDataWarning, match=r"'Refused'.*replace\(\[98, 99\]"):
        text = write(model, value_labels={"age": {98: "Don't know", 99: "Refused"}})
    assert "were used as measurements" in text
    harmless = {7: "Not in the data", 30: "Youngest", 99: "Oldest", 98: "98 or 99"}
    write(model, value_labels={"age": harmless})  # Any warning fails a test.


@pytest.mark.parametrize("seed", range(30))
def test_pvalue_of_an_area_agrees_with_its_interval(seed):
    rng = np.random.RandomState(seed)
    n_cases, ill = rng.choice([3, 10, 30]), np.zeros(300, int)
    ill[:n_cases] = 1
    marker = (
        (rng.normal(size=300) * (1 + 2 * ill) + ill).clip(rng.choice([-9, 1])).round(1)
    )
    pvalue = auc(fit({"t": marker}, ill), "t")["p_value"].item()
    # At the level of its own p-value, an interval just reaches a half.
    ends = auc(fit({"t": marker}, ill, alpha=min(pvalue, 0.999)), "t")[
        ["ci_low", "ci_high"]
    ]
    assert np.abs(ends.to_numpy() - 0.5).min() < 1e-3


def test_missing_results_are_counted_exactly_and_cost_no_range(write):
    rows = [("pos", 1, 80), ("neg", 1, 20), (None, 1, 1)]
    rows += [("pos", 0, 30), ("neg", 0, 170), (None, 0, 1)]
    with pytest.warns(LeftOutWarning):
        text = write(counted(rows, ["scan"]), tests="scan")
    assert "a sensitivity of 80.0% (" in text
    assert "scan 80 30 20 170" in text
    assert "(missing) 1 1 2" in text
    assert "min_patients=1" in text
    assert text.index("How accurate are") < text.index("Each profile, with")
    assert text.index("a sensitivity of") < text.index("risk is highest")


def test_table_of_odds_ratios_has_counts_but_no_hidden_one(write):
    rows = [
        ("a", 1, 3),
        ("a", 0, 44),
        ("b", 1, 57),
        ("b", 0, 43),
        ("c", 1, 20),
        ("c", 0, 20),
    ]
    text = write(counted(rows, ["x"]))
    assert all(cell in text for cell in ("a <5/47", "b 56-59/100", "c 20/40"))


def test_few_cases_for_the_coefficients_get_a_caveat(write):
    rng = np.random.RandomState(0)
    X = {name: rng.normal(size=300) for name in "abc"}  # Nine coefficients.
    for n_cases in (44, 45):
        ill = stats.rankdata(X["a"] + rng.normal(size=300)) > 300 - n_cases
        assert ("under 5 cases for each" in write(fit(X, ill))) == (n_cases == 44)


def test_result_of_the_test_of_proportional_odds_is_printed(write):
    rng = np.random.RandomState(0)
    drug = rng.randint(2, size=600)
    model = fit({"drug": drug}, np.digitize(drug + rng.logistic(size=600), [0, 1]))
    p = odds_ratios(model, ordinal=True).attrs["proportional_p"]
    assert f"test of proportional odds, p = {p:.2f}" in write(model)


def markers():
    rng = np.random.RandomState(0)
    ill = rng.rand(500) < 0.3
    psa, hb = rng.lognormal(1 + ill, 0.7).round(), rng.normal(13 - ill, 1.5).round()
    return pd.DataFrame({"psa": psa, "hb": hb, "old": rng.rand(500) < 0.5}), ill


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize("bins", ["auto", None])
@pytest.mark.parametrize("cutoff", [">=4", "> 4", "<7.5", "<=3"])
def test_any_cutoff_is_a_test_cut_there(bins, cutoff):
    X, ill = markers()
    model, cut = fit(X, ill, bins=bins), fit(X.assign(psa=X.eval(f"psa {cutoff}")), ill)
    found = model.diagnostic_accuracy("psa", cutoff, by="old")
    pd.testing.assert_frame_equal(found, cut.diagnostic_accuracy("psa", by="old"))


def test_cutoffs_serve_two_tests_a_grey_zone_and_a_report(write):
    X, ill = markers()
    model, cutoffs = fit(X, ill), {"psa": ">=4", "hb": "<12"}
    cut = fit(X.assign(psa=X["psa"] >= 4, hb=X["hb"] < 12), ill)
    found = compare_tests(model, "psa", "hb", cutoffs)
    pd.testing.assert_frame_equal(found, compare_tests(cut, "psa", "hb"))
    text = write(model, tests=cutoffs, higher={"hb": False})
    assert f"psa ≥4 has a sensitivity of {(X['psa'][ill] >= 4).mean():.1%}" in text
    with pytest.warns(LeftOutWarning):
        table = model.diagnostic_accuracy("psa", ">=10", by=[], negative="<4")
    assert table.attrs["n_left_out"] == X["psa"].between(4, 9).sum()


def test_cutoff_without_the_values_must_be_a_cut_point():
    X, ill = markers()
    model = fit(X[["psa"]], ill, bins={"psa": [2, 4, 10]})
    found = model.diagnostic_accuracy("psa", ">=4")["estimate"]["tp"]
    assert found == (X["psa"][ill] >= 4).sum()
    with pytest.raises(ValueError, match="'>=5' needs the values of 'psa'"):
        model.diagnostic_accuracy("psa", ">=5")


def test_subgroup_that_lacks_the_reference_is_told_to_choose_another():
    sites = {"f": ["breast", "colon", "lung"], "m": ["colon", "lung"]}
    rows = [(x, s, y, 20) for x, own in sites.items() for s in own for y in (0, 1)]
    model = counted(rows, ["sex", "site"])
    with pytest.warns(AliasedWarning, match="'sex' is 'm' .* reference={'site'"):
        odds_ratios(model, by="sex")
    table = odds_ratios(model, {"site": "colon"}, by="sex")
    assert table.loc[("m", "site", "lung"), "odds_ratio"] == pytest.approx(1)


def test_labels_from_right_to_left_are_isolated(tmp_path, monkeypatch):
    monkeypatch.undo()  # A Word file needs real figures.
    north, rows = "\u05e6\u05e4\u05d5\u05df", [(1, 40), (0, 10)]
    model = counted(
        [(north, *r) for r in rows] + [("south", 1 - y, n) for y, n in rows], ["ward"]
    )
    assert f"ward=<bdi>{north}</bdi>" in html.unescape(model.summary().to_html())
    file = docx.Document(write_report(model, tmp_path / "report.docx"))
    assert any(f"{north}\u200e" in paragraph.text for paragraph in file.paragraphs)


def test_level_with_a_sign_needs_no_equals_sign():
    X, ill = markers()
    text = words(fit(X[["psa"]], ill).summary())
    assert re.search(r"with psa [<>]", text)
    assert not re.search("=[<>]", text)


def test_shares_in_a_finding_are_not_those_of_the_penalised_map():
    cells = {"drug": [2, 18, 30], "none": [28, 16, 6]}
    rows = [
        (arm, sex, kind, n)
        for arm, counts in cells.items()
        for sex in "fm"
        for kind, n in zip(["dead", "same", "well"], counts, strict=True)
    ]
    text = words(counted(rows, ["arm", "sex"]).summary())
    assert "dead 56% vs 4%; well 12% vs 60%" in text


def test_counts_that_point_the_wrong_way_are_not_quoted():
    rows = [("mild", "no", 1, 12), ("mild", "no", 0, 48), ("mild", "yes", 0, 20)]
    rows += [
        ("severe", "no", 1, 20),
        ("severe", "yes", 1, 45),
        ("severe", "yes", 0, 25),
    ]
    text = words(counted(rows, ["grade", "drug"]).summary())
    assert "the adjusted odds are lower for yes than for no" in text


def test_rare_side_of_a_cutoff_is_named(write):
    X = {"lactate": np.r_[np.arange(97) % 30 / 10, 5, 6, 7]}
    text = write(fit(X, np.arange(100) % 2), tests={"lactate": ">=4"})
    assert "Positive means that lactate is '≥4'" in text


def test_subgroup_table_keeps_the_order_of_levels_that_one_subgroup_lacks(write):
    rows = [
        (sex, dose, ill, 30 + 9 * dose * ill)
        for sex, doses in {"f": (0, 1, 3), "m": (0, 1, 2, 3)}.items()
        for dose in doses
        for ill in (0, 1)
    ]
    text = write(counted(rows, ["sex", "dose"]), by="sex")
    assert re.findall(r"(\d) against 0", text) == ["1", "2", "3"]


@pytest.mark.parametrize("effect", [0, 1])
def test_cutoff_states_the_direction_of_the_area(write, effect):
    rng = np.random.RandomState(0)
    score = rng.randint(3, 16, 400)
    y = rng.logistic(size=400) < effect * (9 - score) / 3
    text = write(fit({"gcs": score}, y), tests={"gcs": "<9"})
    area = stats.mannwhitneyu(score[~y], score[y]).statistic / y.sum() / (~y).sum()
    assert f"area under the ROC curve of {area:.3f}" in text
    assert "The data chose" not in text


@pytest.mark.parametrize("related", [True, False])
def test_methods_name_the_risks_whose_intervals_were_widened(write, related):
    rng = np.random.default_rng(0)
    height, bmi = rng.normal(1.7, 0.09, 600), rng.normal(27, 4, 600)
    weight = bmi * height**2 + rng.normal(0, 2, 600)
    X = {"bmi": bmi, "height": height}
    X["weight"] = weight if related else rng.permutation(weight)
    text = write(fit(X, rng.logistic(size=600) < 0.15 * (bmi - 27) - 1))
    assert "by the delta method" in text
    assert bool(re.search(r"Those of bmi[^.]* were widened", text)) == related
