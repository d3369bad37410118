"""The findings are true of the data, and agree with the tables below them."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sklearn_da import (
    DistanceAssociation,
    EmptyClusterWarning,
    LatentClassAssociation,
    PositiveLabelWarning,
    ProfileTable,
    RiskStrata,
)
from sklearn_da.plot import UnfoldingDisplay
from sklearn_da.report import write_report
from tests.helpers import as_records, fit_counts, sparse_cohort
from tests.report.test_report import Page


def parts(model):
    """Return the findings and the rest of a summary, each on one line."""
    first, rest = model.summary().split("\n\n", 1)
    return " ".join(first.split()), " ".join(rest.split())


def fit_table(counts, classes, estimator=DistanceAssociation, **parameters):
    profiles = pd.DataFrame({"ward": list("ABCD")[: len(counts)]})
    return estimator(**parameters).fit_table(ProfileTable(profiles, classes, counts))


@pytest.mark.parametrize("seed", range(40))
def test_no_summary_contradicts_itself(seed):
    rng = np.random.default_rng(seed)
    n, n_classes = rng.choice([60, 250]), rng.choice([2, 2, 3])
    X = pd.DataFrame(rng.integers(2, size=(n, rng.integers(1, 4)))).add_prefix("c")
    score = rng.choice([0, 0.7, 1.5]) * X["c0"].to_numpy() + rng.logistic(size=n)
    if seed % 2:
        X["age"] = rng.normal(size=n)
    y = pd.qcut(score, n_classes, labels=False)
    found, rest = parts(DistanceAssociation(bins="auto", pos_label=[1]).fit(X, y))

    p = re.search(r"\(p <?=? ([^)]+)\)", found)[1]
    depends = "Risk depends" in found
    assert depends == (float(p) <= 0.05)
    assert re.search(
        rf"{'Yes' if depends else 'Not shown'}, at the 5% level \(p \S+ {p}", rest
    )
    if not depends:
        assert not re.search("suggested|matter|highest|ratio|effect", found)
        assert not re.search("Stratum|Some effects", rest)
        assert (
            "leads" in rest
            or not re.search(r"[1-9]\d* of \d+ pairs? differ", rest)
            or "mix" in found
        )
    overall = re.sub(
        r"- \S+ where .*?\. (?=-|$)", "", found
    )  # Subgroups have no table.
    for value, ends in re.findall(
        r"(\d[\d.]*%?),? \(?95% CI (\S+ to [\d.]+%?)", overall
    ):
        assert f"{value} ({ends})" in rest or f"{value} {ends}" in rest
    idle = " ".join(re.findall(r"- ([^-]*) not shown to matter", found))
    for name in re.findall(r"c\d", idle):
        row = re.search(rf"{name} 0 .*? reference .*?\((\S+) to (\S+)\)", rest)
        assert row is None or float(row[1]) <= 1 <= float(row[2])
    if ends := re.search(r"highest, at ([\d.]+)%.*lowest, at ([\d.]+)%", found):
        assert float(ends[1]) > float(ends[2])
    assert (
        ("expected risk" in found)
        == ("chose the strata" in found)
        == ("Stratum" in rest)
    )
    assert not ("expected risk" in found and re.search("(no|hardly) better", rest))


def test_the_mix_of_outcomes_is_no_risk():
    counts, classes = [[20, 70, 10], [20, 10, 70]], ["dead", "home", "transfer"]
    for estimator in (DistanceAssociation, RiskStrata):
        found, _ = parts(fit_table(counts, classes, estimator, pos_label=["dead"]))
        assert "Risk is not shown to depend on the predictors (p = 1)" in found
        assert "mix of" in found
        assert "highest" not in found


def test_unordered_classes_name_the_two_groups_that_differ_most():
    counts = [[70, 20, 10], [5, 90, 5], [50, 0, 50]]
    for estimator in (DistanceAssociation, RiskStrata):
        found, _ = parts(fit_table(counts, ["flu", "gout", "mumps"], estimator))
        assert re.findall(r"ward(?:=| is )(\w)", found) in (["B", "C"], ["C", "B"])


@pytest.mark.parametrize("n_columns", [2, 3])
def test_an_interaction_is_named_and_not_called_overlap(n_columns):
    X = pd.DataFrame(np.indices([2] * n_columns).reshape(n_columns, -1).T).add_prefix(
        "c"
    )
    risk = np.where(X.iloc[:, -1] == X["c0"], 80, 20)
    table = ProfileTable(X, [0, 1], np.c_[100 - risk, risk])
    found, _ = parts(DistanceAssociation().fit_table(table))
    assert f"The effect of c0 depends on c{n_columns - 1}" in found
    assert "overlap" not in found


def test_overlap_is_named_where_there_is_some():
    X = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
    table = ProfileTable(X, [0, 1], [[70, 30], [2, 2], [2, 2], [30, 70]])
    found, _ = parts(DistanceAssociation().fit_table(table))
    assert "a and b each matter alone, but they overlap" in found


def test_cases_and_controls_have_no_risk(estimator):
    model = fit_table([[80, 30], [20, 70]], ["control", "case"], estimator)
    found, rest = parts(model)
    assert "share of cases is highest" in found
    assert "only odds ratios apply elsewhere" in found
    drawn = UnfoldingDisplay.from_estimator(model).ax_.texts
    assert not re.search(
        r"\bRisk\b|risk is", found + rest + " ".join(t.get_text() for t in drawn)
    )


def test_an_assumed_disease_is_in_the_findings_and_warns_once(estimator, tmp_path):
    model = fit_table([[80, 30], [20, 70]], [1, 2], estimator)
    for call in (
        parts,
        UnfoldingDisplay.from_estimator,
        lambda m: write_report(m, tmp_path / "p"),
    ):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = call(model)
        assert [w.category for w in caught] == [PositiveLabelWarning]
        assert caught[0].filename == __file__
        assert call is not parts or "outcome = 2, which is only assumed" in result[0]


def test_strata_that_fail_cross_validation_give_way_to_the_predictors():
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.integers(2, size=(8000, 6))).add_prefix("c")
    y = rng.random(8000) < expit(0.25 * X["c0"].to_numpy() - 0.1)
    for model in (DistanceAssociation().fit(X, y), RiskStrata().fit(X, y)):
        found, _ = parts(model)
        assert "No simple rule told high-risk from low-risk patients" in found
        assert re.search(
            r"c0 matters: the adjusted risk is \S+ at 1 and \S+ at 0", found
        )
        assert "highest" not in found


def test_what_matters_is_kept_and_what_is_cut_is_named(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(9, size=(4000, 7)).astype(str)).add_prefix("c")
    y = rng.logistic(size=4000) < (X.iloc[:, :4] == "3").sum(axis=1).to_numpy() - 1
    model = DistanceAssociation().fit(X, y)
    _, rest = parts(model)
    assert all(f"c{j} 0 " in rest for j in range(4))
    assert set(re.findall(r"c\d", re.search(r"lack of room: [^.]*", rest)[0])) == {
        "c4",
        "c5",
        "c6",
    }
    page = Page(write_report(model, tmp_path / "page.html"))
    assert all(f"c{j} 0 " in page.text for j in range(7))
    assert not re.search("lack of room|more rule", page.text)


def test_plain_p_stands_beside_the_adjusted_one_with_the_reason():
    X = pd.DataFrame(np.indices([2] * 4).reshape(4, -1).T, columns=list("abcd"))
    ill = (8 + 28 * X["a"] + 3 * X["b"]).to_numpy()
    found, rest = parts(
        DistanceAssociation().fit_table(ProfileTable(X, [0, 1], np.c_[50 - ill, ill]))
    )
    assert "b is suggested, but not after allowing for the four tests." in found
    assert "c and d are not shown to matter" in found
    assert "CI) p Adjusted p" in rest
    row = re.search(
        r"b 0 400 176 \S+ reference (\S+) (\S+) 1 400 200 \S+ \S+ \((\S+) to", rest
    )
    plain, adjusted, low = map(float, row.groups())
    assert (plain < 0.05 < adjusted, low > 1) == (True, True)
    assert "An interval can exclude 1" in rest


def test_clusters_that_no_profile_is_in_are_not_reported():
    records = as_records([[90, 10]] * 10 + [[10, 90]] * 10)
    with pytest.warns(EmptyClusterWarning, match="Only 2 of the 5"):
        model = LatentClassAssociation(5).fit(*records)
    found, rest = parts(model)
    assert "into 2 clusters" in found
    assert "50.0%" not in found.split("into 2 clusters")[1] + rest.split("Which")[1]
    assert len(UnfoldingDisplay.from_estimator(model).points) == 2


def methods(model, folder):
    return Page(write_report(model, folder / "page.html")).text.split("Methods")[-1]


def test_methods_give_the_cuts_that_the_tests_used(tmp_path):
    X = pd.DataFrame({"age": np.arange(1600) // 10})
    y = np.arange(1600) % 10 < X["age"].to_numpy() // 20
    text = methods(
        DistanceAssociation(bins="auto", shrinkage="auto").fit(X, y), tmp_path
    )
    assert "For the regression the bins were joined: age at 40, 80, 120." in text
    assert "after shrinking the counts" in text
    assert "two-step" not in text


def test_methods_name_the_stages_the_reduced_map_and_independence(tmp_path):
    counts = [[50, 20, 10], [20, 40, 20], [10, 20, 60]]
    text = methods(fit_counts(counts, n_components=1, pos_label=[1, 2]), tmp_path)
    assert "was 1 or 2, and as not diseased if it was 0" in text
    assert "Patients were taken as independent" in text
    assert "Goodman's association model of 1 dimension" in text
    assert "two-step" not in text


def test_methods_tell_forced_merges_and_claim_no_cross_validation_that_did_not_run(
    tmp_path,
):
    records = as_records([[900, 100], [500, 500], [100, 900]])
    assert "whether or not they differed" in methods(
        RiskStrata(2).fit(*records), tmp_path
    )
    assert "not shown to differ" in methods(RiskStrata().fit(*records), tmp_path)
    X, y = sparse_cohort(n_columns=4)
    for model in (
        DistanceAssociation().fit(X, y[::-1]),
        RiskStrata().fit(X[:8], [0, 1] * 4),
    ):
        assert "cross-validation" not in methods(model, tmp_path)


def test_an_unstable_odds_ratio_gives_way_to_its_counts():
    found, _ = parts(fit_table([[200, 10], [0, 30]], [0, 1]))
    assert "30 of 30 are diseased for B, and 10 of 210 for A" in found
    assert not re.search(r"odds ratio (is )?\d", found)


def test_an_effect_that_depends_on_another_is_given_for_each_subgroup():
    X = pd.DataFrame({"drug": ["no", "yes"] * 2, "sex": ["f", "f", "m", "m"]})
    counts = [[100, 100], [100, 100], [150, 50], [50, 150]]
    found, _ = parts(DistanceAssociation().fit_table(ProfileTable(X, [0, 1], counts)))
    assert "drug where sex is f: the odds ratio is 1.00 (95% CI" in found
    ratio = (150.5 / 50.5) ** 2  # Firth's estimate in a 2 x 2 table.
    assert f"drug where sex is m: the odds ratio is {ratio:.2f} (95% CI" in found


@pytest.mark.parametrize(
    ("levels", "reference"),
    [
        (["asian", "black", "white"], "white"),
        (["0-9", "10-19", "20-29"], "0-9"),
        ([1, 2, 3], "1"),
        (["no", "yes", "yes"], "no"),
    ],
)
def test_reference_is_the_commonest_level_unless_order_or_labels_tell(
    levels, reference
):
    X = pd.DataFrame({"x": np.repeat(levels, 2)})
    model = DistanceAssociation().fit(X, [0, 1] * 3, [20, 20, 30, 10, 90, 10])
    assert re.search(r"(\S+) \d+ \d+ reference", parts(model)[1])[1] == reference


def test_pure_interaction_is_found_at_a_strict_alpha():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(400, 6))
    y = rng.random(400) < np.where(X.sum(axis=1) % 2, 0.85, 0.15)
    assert (
        "Risk depends on the predictors"
        in DistanceAssociation(alpha=0.001).fit(X, y).summary()
    )
