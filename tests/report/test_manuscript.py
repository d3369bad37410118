"""The page as a referee reads it, and the Word file."""

import pickle
import re
import sys
from datetime import UTC, datetime, timedelta

import docx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from sklearn_da import (
    DistanceAssociation,
    FewUnitsWarning,
    LeftOutWarning,
    PositiveLabelWarning,
    RiskStrata,
    SparseTableWarning,
    SuspectDataWarning,
    WeightWarning,
)
from sklearn_da.datasets import load_cass, load_coronary
from sklearn_da.plot import UnfoldingDisplay
from sklearn_da.report import baseline_table, write_report
from tests.helpers import sparse_cohort
from tests.report.test_report import Page


@pytest.fixture
def write(tmp_path):
    return lambda model, **options: Page(
        write_report(model, tmp_path / "page.html", **options)
    )


def counted(rows, names, **settings):
    data = pd.DataFrame(rows, columns=[*names, "ill", "n"])
    return DistanceAssociation(**settings).fit(data[names], data["ill"], data["n"])


def test_unverified_patients_are_corrected_for_and_not_counted_as_healthy(
    estimator, write
):
    X = pd.DataFrame({"scan": ["positive"] * 3 + ["negative"] * 3})
    y, n = ["yes", "no", "no biopsy"] * 2, [38, 32, 10, 6, 34, 880]
    page = write(estimator().fit(X, y, n), tests="scan", unverified="no biopsy")
    found, missed = 80 * 38 / 70, 920 * 6 / 40  # Begg and Greenes's diseased.
    assert f"scan {found / (found + missed):.1%} (" in page.text
    assert "scan 38 32 6 34 10 880" in page.text
    assert "Of 1,000 patients given, we left out 890 for lack of the gold" in page.text
    assert "Not diseased means 'no'." in page.text
    findings = page.text.split("Of 1,000")[0]
    assert f"sensitivity of {found / (found + missed):.1%} (" in findings


def test_unverified_patients_leave_a_design_intact(write):
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame({"scan": rng.integers(2, size=400)}), rng.integers(-1, 2, 400)
    design = {"groups": np.arange(400) // 10, "survey_weight": rng.uniform(1, 3, 400)}
    page = write(DistanceAssociation().fit(X, y, **design), unverified=-1)
    kept = {name: values[y >= 0] for name, values in design.items()}
    alone = write(DistanceAssociation().fit(X[y >= 0], y[y >= 0], **kept))
    assert page.text.split("To protect")[1].split("Methods")[0] in alone.text


def test_page_names_what_it_counted_as_negative(write):
    results = ["positive", "negative", "inconclusive"]
    rows = zip(np.repeat(results, 2), [1, 0] * 3, [80, 10, 20, 90, 25, 7], strict=True)
    model = counted(rows, ["scan"])
    with pytest.warns(PositiveLabelWarning):
        page = write(model, tests={"scan": "positive"})
    assert "Negative means that scan is 'inconclusive' or 'negative'." in page.text
    with pytest.warns(LeftOutWarning):
        page = write(
            model, tests={"scan": "positive"}, negative="negative", prevalence=0.1
        )
    assert "scan 80.0% (" in page.text
    assert f"scan {0.08 / (0.08 + 0.09):.1%} (" in page.text  # Bayes's PPV.
    assert "Left out for lack of that result: 32 patients." in page.text
    assert not re.search(r"negative=|pos_label", page.text)
    with pytest.raises(ValueError, match="prevalence is about tests"):
        write(model, prevalence=0.1)


def test_two_tests_are_compared_in_the_patients_who_had_both(write):
    rows = [(1, 1, 1, 30), (1, 0, 1, 20), (0, 0, 1, 50), (None, 1, 1, 200)]
    model = counted([*rows, (0, 0, 0, 80), (1, 1, 0, 20)], ["a", "b"])
    with pytest.warns(LeftOutWarning):
        page = write(model, tests=["a", "b"])
    assert "b 76.7% (" in page.text  # Unpaired, b looks the better.
    assert "in the 200 patients with both results" in page.text
    assert "Sensitivity 50.0% 30.0% +20.0 (" in page.text


def test_graded_test_gets_its_curve_and_area(write):
    rows = [(g, y, 10 + 9 * (g if y else 4 - g)) for g in range(5) for y in (0, 1)]
    page = write(counted(rows, ["grade"]), tests="grade")
    grade, y, n = np.transpose(rows)
    assert f"grade 280 {roc_auc_score(y, grade, sample_weight=n):.3f} (" in page.text
    assert "ROC curve" in page.drawn()
    assert f"ROC curve of {roc_auc_score(y, grade, sample_weight=n):.3f} (" in page.text


def test_page_names_no_call_for_the_pairs_of_a_hidden_profile(write):
    rows = [("a", 1, 5), ("a", 0, 300), ("b", 1, 60), ("b", 0, 300), ("rare", 1, 4)]
    text = write(counted(rows, ["x"])).text
    assert "Pairs with a profile that is not shown are not listed." in text
    assert "pairwise_" not in text


def test_count_of_patients_obeys_min_patients(write):
    rows = [("a", 1, 30), ("a", 0, 50), ("b", 1, 9), ("b", 2, 3), (None, 0, 2)]
    model = counted(rows, ["x"], handle_missing="drop")
    hidden, shown = write(model).text, write(model, min_patients=1).text
    assert "we left out 2 for a missing predictor" in hidden
    assert "0 (at least 49), 1 (39), 2 (under 5)" in hidden
    assert "We left out 2 patients with a missing" in hidden
    assert "out 2 for a missing predictor" in shown
    assert "1 (39), 2 (3)" in shown


def test_each_two_graded_tests_are_compared(write):
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=300)
    X = pd.DataFrame(rng.integers(4, size=(300, 3)) + np.outer(y, [2, 1, 0]))
    X.columns = ["a", "b", "c"]
    model = DistanceAssociation().fit(X, y)
    text = write(model, tests=["a", "b", "c"], higher=True).text
    areas = X.apply(lambda grades: roc_auc_score(y, grades))
    for a, b in ("ab", "ac", "bc"):
        assert f"{a} minus {b} 300 {areas[a] - areas[b]:.3f} (" in text


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize("design", [{}, {"groups": np.arange(400) // 8}])
def test_uncut_marker_has_its_exact_area_and_the_regression_of_a_cut_one(design, write):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"marker": rng.normal(size=400), "sex": rng.integers(2, size=400)})
    y = (rng.logistic(size=400) < X["marker"] + X["sex"]).astype(int)
    model = DistanceAssociation().fit(X, y, **design)
    text = write(model, tests="marker", reference={"sex": 0}).text
    assert f"marker 400 {roc_auc_score(y, X['marker']):.3f} (" in text
    assert "For the regression the measurements were cut: marker at" in text
    cut = write(DistanceAssociation(bins="auto").fit(X, y, **design)).text
    table = re.search(r"Crude odds.*?sex 0 \S+ \S+ reference.*?\) .*?\)", cut)[0]
    assert table in text


def test_figures_under_a_table_do_not_repeat_it(write):
    tests = ["exercise_test", "chest_pain_history"]
    page = write(DistanceAssociation().fit(*load_cass(return_X_y=True)), tests=tests)
    assert "82.6%" in page.text
    assert "82.6%" not in page.drawn()
    page = write(DistanceAssociation().fit(*sparse_cohort(n_columns=4)))
    assert "marker_0 is" in page.text
    assert "marker_0 is" not in page.drawn()


def test_rule_in_a_summary_gives_a_run_of_grades_by_its_ends():
    rows = [(g, y, 90 if y == (g > 2) else 10) for g in range(1, 7) for y in (0, 1)]
    data = pd.DataFrame(rows, columns=["grade", "ill", "n"])
    model = RiskStrata().fit(data[["grade"]], data["ill"], data["n"])
    assert "grade is 3 to 6" in model.summary()
    assert model.rules_["rule"].iloc[-1] == "grade is 3 or 4 or 5 or 6"
    data = data[data["grade"] != 4]  # A new patient's 4 would follow the larger branch.
    assert "3 or 5 or 6" in model.fit(data[["grade"]], data["ill"], data["n"]).summary()


def test_warnings_reach_the_page_without_their_advice(write):
    X, y = load_cass(return_X_y=True)
    with pytest.warns(FewUnitsWarning):
        model = DistanceAssociation().fit(X, y, groups=np.arange(len(y)) % 4)
    with pytest.warns(FewUnitsWarning):
        page = write(model)
    assert "Warning: The design has only 3 degrees of freedom" in page.text
    assert "predictor instead" not in page.text


@pytest.mark.filterwarnings("ignore:One cluster fits best")
def test_warnings_of_the_fit_reach_the_page_even_through_a_pickle(estimator, write):
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame({"age": rng.normal(60, 9, 300)}), rng.integers(2, size=300)
    X.loc[:20, "age"] = 999
    with pytest.warns(SuspectDataWarning):
        model = estimator(bins="auto").fit(X, y)
    text = write(pickle.loads(pickle.dumps(model))).text
    assert "Warning: Column 'age' holds 999, far outside its other values" in text
    assert "make it a blank" not in text
    assert "Warning" not in write(model.fit(X[21:], y[21:])).text


def test_survey_weights_taken_for_patients_are_flagged_after_later_chunks(write):
    X, y = load_cass(return_X_y=True)
    with pytest.warns(WeightWarning):
        model = DistanceAssociation().partial_fit(X, y, sample_weight=5000)
    assert "look like those of a survey" in write(model.partial_fit(X, y)).text


def test_warning_on_few_verified_gives_no_hidden_count(write):
    X = pd.DataFrame({"scan": ["positive"] * 3 + ["negative"] * 3})
    y, n = ["yes", "no", "no biopsy"] * 2, [38, 32, 10, 1, 2, 880]
    model = DistanceAssociation().fit(X, y, n)
    with pytest.warns(SparseTableWarning, match="and 3 in one group"):
        page = write(model, tests="scan", unverified="no biopsy")
    assert "Warning: Few patients had the gold standard" in page.text
    assert "3 in one" not in page.text


def test_baseline_table_is_a_crosstab():
    X, y = sparse_cohort(n_columns=2)
    weights = np.random.default_rng(0).uniform(1, 4, len(y))
    model = DistanceAssociation().fit(X, y, survey_weight=weights)
    table = baseline_table(model).loc["marker_1"]
    counts = pd.crosstab(X["marker_1"], y, margins=True)[:-1]
    shares = pd.crosstab(
        X["marker_1"], y, weights, aggfunc="sum", margins=True, normalize="columns"
    )
    assert table.index.tolist() == counts.index.tolist()
    assert_allclose(table.xs("patients", axis=1, level=1), counts)
    assert_allclose(table.xs("share", axis=1, level=1), shares)


def test_labels_replace_names_everywhere(estimator, write):
    X, y = sparse_cohort(n_columns=2)
    X["ag_1"] = np.random.default_rng(0).normal(60, 9, len(y)) + 9 * np.asarray(y)
    labels = {"marker_0": "Stain", "marker_1": "Stain", "ag_1": "Age", "other": None}
    model = estimator(bins="auto").fit(X, y)
    for tests in "ag_1", None:
        page = write(model, labels=labels, tests=tests)
        assert "ag_1" not in page.text + page.drawn()
    assert "Stain (marker_0), Stain (marker_1) and Age" in page.text
    assert model.table_.profiles.columns[-1] == "ag_1"


def test_crude_ratio_stands_beside_the_adjusted_and_each_is_said_once(write):
    page = write(DistanceAssociation().fit(*load_cass(return_X_y=True)))
    crude = 502.5 * 195.5 / (68.5 * 106.5)  # Firth's estimate in a 2 x 2 table.
    assert re.search(rf"positive \S+ \S+% {crude:.1f} \(", page.text)
    assert "7.19" in page.text
    assert "7.19" not in page.drawn()
    assert not re.search(r"\de-\d", page.text)


def test_word_file_has_the_sections_tables_and_figures_of_the_page(write, tmp_path):
    model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
    page = write(model, tests="exercise_test")
    path = write_report(model, tmp_path / "paper.docx", tests="exercise_test")
    document = docx.Document(path)
    assert len(document.tables) == page.source.count("<table>")
    assert len(document.inline_shapes) == len(page.pictures)
    assert all(paragraph.text in page.text for paragraph in document.paragraphs)
    cells = [c.text for t in document.tables for row in t.rows for c in row.cells]
    assert "79.1% (76.7% to 81.3%)" in cells  # epiR's.


def test_word_without_its_package_says_what_to_install(model, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(ImportError, match="pip install python-docx"):
        write_report(model, tmp_path / "paper.docx")
    assert not list(tmp_path.iterdir())


def test_page_warns_when_the_unverified_count_as_healthy(write):
    rows = zip([1] * 3 + [0] * 3, ["yes", "no", "no biopsy"] * 2, [40] * 6, strict=True)
    with pytest.warns(PositiveLabelWarning):
        page = write(counted(rows, ["scan"], pos_label="yes"), tests="scan")
    assert "Warning: Several classes of the outcome 'ill' all count as not" in page.text
    assert "unverified=" not in page.text


@pytest.mark.filterwarnings("ignore::sklearn_da.FewUnitsWarning")
def test_profile_of_two_groups_does_not_squeeze_the_map():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"arm": ["a"] * 200 + ["b"] * 200 + ["c"] * 8})
    y = np.append(rng.random(400) < np.repeat([0.3, 0.6], 200), [1] * 4 + [0] * 4)
    model = DistanceAssociation().fit(X, y, groups=np.arange(408) // 4)
    display = UnfoldingDisplay.from_estimator(model)
    frame = sorted(display.ax_.get_xlim())
    assert np.ptp(frame) < 3 * np.ptp(display.outcomes)
    line = display.intervals_.get_segments()[display.profiles.tolist().index(2)]
    assert_allclose(sorted(line[:, 0]), frame)


def test_word_file_has_its_title_and_date_and_turns_a_wide_table(tmp_path):
    X, y = sparse_cohort(7, 2, 3000)
    names = np.array([f"adenocarcinoma{k}" for k in range(7)])
    model, before = DistanceAssociation().fit(X, names[y]), datetime.now(UTC)
    document = docx.Document(write_report(model, tmp_path / "r.docx", title="Tumours"))
    assert document.core_properties.title == "Tumours"
    assert abs(document.core_properties.created - before) < timedelta(hours=1)
    sideways = [part.page_width > part.page_height for part in document.sections]
    assert sideways[:3] == [False, True, False]


def test_percentages_of_the_first_table_are_of_those_with_a_value(write):
    rows = [("a", 1, 30), ("b", 1, 10), (None, 1, 10), ("a", 0, 20), ("b", 0, 60)]
    text = write(counted(rows, ["x"])).text
    assert "x a 20 (25.0%) 30 (75.0%) 50 (41.7%)" in text
    assert "(missing) 0 10 10" in text


@pytest.mark.parametrize("higher", [True, False])
def test_graded_test_gets_round_cutoffs_with_their_accuracy(write, higher):
    rng = np.random.default_rng(0)
    y = rng.random(2000) < 0.3
    marker = rng.normal(100, 20, 2000) + (25 if higher else -25) * y
    model = DistanceAssociation(bins="auto").fit(pd.DataFrame({"m": marker}), y)
    text = write(model, tests="m", higher=higher).text.split("Positive if")[1]
    rows = re.findall(r"[≥<](\d+) (\S+%) \(.*?\) (\S+%)", text)
    assert len(rows) == 5
    for cut, sensitivity, specificity in rows:
        positive = (marker >= int(cut)) == higher
        assert sensitivity == f"{positive[y].mean():.1%}"
        assert specificity == f"{(~positive)[~y].mean():.1%}"
