"""The report of diagnostic tests answers how good they are, and in whom."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_auc_score

from sklearn_da import DistanceAssociation, LeftOutWarning, RiskStrata
from sklearn_da.accuracy import choose_cutoff
from sklearn_da.report import write_report
from tests.helpers import reference
from tests.report.test_report import Page


def cohort(n=900):
    """The count is less specific in the young. The echo only repeats the scan."""
    rng = np.random.default_rng(0)
    ill, age = rng.random(n) < 0.4, rng.uniform(2, 18, n).round(1)
    scan = (5 + 2.5 * ill + rng.normal(size=n)).round(1)
    X = {
        "count": (9 + 3 * ill + 3 * (age < 8) * ~ill + rng.normal(0, 2, n)).round(1),
        "scan": scan,
        "echo": (scan + rng.normal(0, 2, n)).round(1),
        "pain": np.where(rng.random(n) < 0.3 + 0.4 * ill, "yes", "no"),
        "age": age,
        "sex": rng.choice(["boy", "girl"], n),
    }
    return pd.DataFrame(X), pd.Series(ill * 1, name="ill")


X, Y = cohort()
FOUR = {"count": ">=10", "scan": None, "echo": None, "pain": None}


@pytest.fixture(scope="module")
def fitted():
    return DistanceAssociation(bins="auto").fit(X, Y)


@pytest.fixture
def text(tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_da.report._figures.render", lambda *_: (b"", 1.0))
    monkeypatch.setattr("sklearn_da._summary.evidence.strata_of", None)
    path = tmp_path / "page.html"
    return lambda model, **options: Page(write_report(model, path, **options)).text


def rates(positive, kept=slice(None)):
    return (
        f"{positive[kept][Y == 1].mean():.1%}",
        f"{1 - positive[kept][Y == 0].mean():.1%}",
    )


def test_findings_give_every_tests_accuracy_and_then_compare_them(fitted, text):
    page = text(fitted, tests=FOUR)
    findings, chosen = page.split("Caveats")[0], choose_cutoff(fitted, "scan")
    cutoff, a, b = chosen["estimate"].iloc[0], X["count"] >= 10, X["pain"] == "yes"
    shares = r"a sensitivity of {} \(.*?\) and a specificity of {}"
    expected = [
        "count ≥10 has " + shares.format(*rates(a)),
        f"scan has an area under the ROC curve of {roc_auc_score(Y, X['scan']):.3f}",
        f"The cut-off ≥{cutoff:g} was chosen from these patients",
        f"echo has an area under the ROC curve of {roc_auc_score(Y, X['echo']):.3f}",
        "pain has " + shares.format(*rates(b)),
        "scan has a larger area than count and echo",
        "both count ≥10 and pain to be positive has " + shares.format(*rates(a & b)),
        "either one has " + shares.format(*rates(a | b)),
        "count, scan and pain each add information; echo is not shown to",
    ]
    assert re.search(".*".join(expected), findings)
    (tn, fn), (fp, tp) = pd.crosstab(X["scan"] >= cutoff, Y).to_numpy()
    assert f"≥{cutoff:g} (chosen) {tp} {fp} {fn} {tn} {tp / (tp + fn):.1%}" in page
    assert "≥10 (stated)" in page
    assert "trata" not in page


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize(
    "settings", [{}, {"bins": "auto"}, {"bins": "auto", "shrinkage": 9}]
)
def test_by_gives_the_accuracy_in_subgroups_and_then_the_odds_ratios(settings, text):
    model = DistanceAssociation(**settings).fit(X[["count", "age", "sex"]], Y)
    page = text(model, tests={"count": ">=10"}, by=["age", "sex"], per={"count": 2})
    findings, positive = page.split("Caveats")[0], X["count"] >= 10
    youngest = X["age"] < float(re.search(r"count ≥10 <([\d.]+)", page)[1])
    assert "specificity of count ≥10 differs by age (adjusted p < 0.001)" in findings
    assert f"it is {rates(positive, youngest)[1]} for <" in findings
    assert "sensitivity of count ≥10 differs" not in findings
    assert "No test's accuracy is shown to differ by sex" in findings
    table = pd.crosstab(X["sex"][Y == 1], positive[Y == 1])
    p = stats.chi2_contingency(table, correction=False).pvalue
    assert f"sex count ≥10 sensitivity {p:.{2 if p >= 0.1 else 3}f}" in page
    girls = X["sex"] == "girl"
    assert (
        f"girl {girls.sum()} {roc_auc_score(Y[girls], X['count'][girls]):.3f}" in page
    )
    assert page.index("Tests of heterogeneity") < page.index("per 2")
    assert page.count("p for interaction") == 2


def test_the_coronary_report_has_the_papers_groups_and_accuracy(model, tmp_path):
    page = Page(write_report(model, tmp_path / "page.html", tests="exercise_test"))
    assert "exercise_test 79.1% (76.7% to 81.3%)" in page.text  # As by epiR.
    assert "fall into 3 groups that differ in risk" in page.text
    assert "Map of the profiles" in page.pictures[0]["alt"]
    for name, case in reference("epir_accuracy")["cases"].items():
        if name.startswith(("man_", "woman_")):
            tp, fp, fn, tn = case["counts"].values()
            pattern = name.replace("_", " ")
            assert f"{pattern} {tp} {fp} {fn} {tn} {tp / (tp + fn):.1%}" in page.text
            assert f"{pattern} {tp / (tp + fn) * (fp + tn) / fp:.2f} (" in page.text
            values = (
                f"{tp / (tp + fp):.1%} {tn / (tn + fn):.1%} {tp / fp:.2f} {fn / tn:.2f}"
            )
            assert f"{pattern} {values}" in re.sub(r" \([^)]*\)", "", page.text)


def test_columns_made_from_two_tests_do_not_garble_the_report(text):
    a, b = X["count"] >= 10, X["pain"] == "yes"
    made = pd.DataFrame(
        {"a": a, "b": b, "both": a & b, "either": a | b, "sex": X["sex"]}
    )
    page = text(
        DistanceAssociation().fit(made, Y), tests=["a", "b", "both", "either"], by="sex"
    )
    assert "both has a sensitivity of {} (".format(*rates(a & b)) in page
    assert "follow from one another" in page


def test_missing_results_are_counted_in_the_caveats(text):
    gaps = X[["scan", "pain"]].assign(scan=X["scan"].mask(X.index < 70))
    with pytest.warns(LeftOutWarning):
        page = text(RiskStrata().fit(gaps, Y), tests=["scan", "pain"], missing="drop")
    assert "for lack of a usable result: 70 patients for scan." in page


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_a_small_count_in_a_subgroup_is_hidden_with_its_row(text):
    def cells(hidden):
        rows = pd.DataFrame({"ward": list("aaaabbbbc"), "scan": [1, 1, 0, 0] * 2 + [1]})
        counts = [40 - hidden, 10 + hidden, hidden, 50 - hidden, 30, 20, 12, 60, 2]
        model = DistanceAssociation().fit(rows, [1, 0] * 4 + [1], counts)
        table = re.search(
            "level of ward, with(.*?)Tests of het", text(model, tests="scan", by="ward")
        )[1]
        return re.sub(r"\([^)]*\)", "", table)

    assert "<5" in cells(1)
    assert " c " not in cells(1)
    assert cells(1) == cells(4)


def test_subgroups_are_corrected_for_those_without_a_gold_standard(text):
    positive = X["pain"] == "yes"
    y = Y.astype(object).mask(~positive & (X.index % 2 == 0), "none").astype(str)
    model = DistanceAssociation(pos_label="1").fit(X[["pain", "sex"]], y)
    page = text(model, tests="pain", unverified="none", by="sex")
    girls = X["sex"] == "girl"
    found = (y == "1")[girls & positive].sum()
    missed = (y == "1")[girls & ~positive & (y != "none")].mean() * (
        girls & ~positive
    ).sum()
    assert re.search(rf"girl [\d ]+ {found / (found + missed):.1%}", page)
    assert "subgroups are not compared" in page


def test_three_tests_get_the_rules_of_all_and_any(fitted, text):
    page = text(
        fitted, tests={"count": ">=10", "scan": ">=6", "pain": None}, min_patients=1
    )
    positives = pd.concat(
        [X["count"] >= 10, X["scan"] >= 6, X["pain"] == "yes"], axis=1
    )
    every, one = rates(positives.all(axis=1)), rates(positives.any(axis=1))
    assert f"and pain to be positive has a sensitivity of {every[0]}" in page
    assert f"Accepting any one has a sensitivity of {one[0]}" in page


def test_patients_who_lack_the_column_are_no_subgroup(text):
    data = X[["pain", "scan", "sex"]].copy()
    data.loc[(Y == 1) & (X["pain"] == "no") & (X.index < 200), "sex"] = None
    model = DistanceAssociation(bins="auto").fit(data, Y)
    page = text(model, tests=["pain", "scan"], by="sex")
    cases = data[Y == 1]
    p = stats.chi2_contingency(
        pd.crosstab(cases["sex"], cases["pain"]), correction=False
    ).pvalue
    assert p > 0.1
    assert f"sex pain sensitivity {p:.2f}" in page
    assert "Patients who lack sex are left out" in page


def test_every_figure_is_drawn(fitted, tmp_path):
    page = Page(
        write_report(
            fitted,
            tmp_path / "page.html",
            tests=FOUR,
            by="sex",
            labels={"sex": "$x$ <b>"},
        )
    )
    assert len(page.pictures) == 4
    for words in "Area under the ROC curve", "girl", "count ≥10", "$x$ <b>":
        assert words in page.drawn()


@pytest.mark.parametrize("never", [False, "negative"])
def test_a_test_that_is_never_positive_is_reported(text, never):
    tests = X[["pain"]].assign(smear=never)
    page = text(DistanceAssociation().fit(tests, Y), tests=["smear", "pain"])
    assert "smear has a sensitivity of 0.0%" in page
    assert "and a specificity of 100.0%" in page
