"""A report names no rare level, and gives no small count back."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from sklearn_da import DistanceAssociation, PositiveLabelWarning, RiskStrata
from sklearn_da._summary.text.privacy import ShownCounts
from sklearn_da._summary.text.shown import ShownStudy
from sklearn_da.report import write_report
from tests.helpers import fit_counts
from tests.report.test_manuscript import counted
from tests.report.test_report import Page


@pytest.fixture
def write(tmp_path):
    def page(model, drawn=True, **options):
        found = Page(write_report(model, tmp_path / "page.html", **options))
        return f"{found.text} {found.drawn() * drawn}".replace("\N{EN DASH}", "-")

    return page


def test_reports_differ_in_no_count_or_percentage_when_a_hidden_count_does(write):
    def tables(hidden):
        rows = [("a", 1, hidden), ("a", 0, 47 - hidden)]
        rows += [("b", 1, 60 - hidden), ("b", 0, 40 + hidden)]
        text = write(counted(rows, ["x"]), drawn=False, tests={"x": "b"})
        # Confidence intervals and figures are exact, and the report says so.
        text = re.sub(r"[\d.]+% to [\d.]+%", "", text)
        return re.findall(r"[<\d.-]+%|(?<![\d.])\d+-\d+|<5", text)

    assert "2-9%" in tables(1)
    assert tables(1) == tables(3) == tables(4)


@given(arrays(int, (3, 3), elements=st.sampled_from([0, 1, 2, 4, 9, 30, 80])))
def test_no_row_or_column_has_only_one_count_that_is_not_exact(counts):
    counts = counts + np.diag([40, 50, 60])
    study = ShownStudy(fit_counts(counts).table_._tally, min_shown=5)
    shown = ShownCounts.of_profiles(study)
    counts = np.column_stack([counts, counts.sum(axis=1)])
    low, high = shown.low[:3], shown.high[:3]
    assert ((low <= counts) & (counts <= high)).all()
    assert (high > low)[(counts > 0) & (counts < 5)].all()
    for axis in (0, 1):
        assert ((high > low).sum(axis=axis) != 1).all()


def test_rare_level_is_not_given_back_by_the_total(write):
    rows = [("a", 1, 30), ("a", 0, 70), ("b", 1, 90), ("b", 0, 34), ("rare", 1, 2)]
    text = write(counted(rows, ["x"]))
    assert "Not shown: 1 profile of under 5 patients." in text
    assert "(rare levels) 0 <5 <5" in text
    assert "122-125" in text
    assert not re.search(r"\b(124|90)\b(?!\.)", text)


def test_stray_result_or_outcome_is_never_named(write):
    rows = [
        ("pos", "yes", 80),
        ("pos", "no", 10),
        ("neg", "yes", 20),
        ("neg", "no", 90),
    ]
    rows += [("call Mrs Smith", "no", 1), ("neg", "ask Dr Jones", 1)]
    with pytest.warns(PositiveLabelWarning):
        text = write(counted(rows, ["scan"], pos_label="yes"), tests={"scan": "pos"})
    assert not re.search("Smith|Jones", text)
    assert "Negative means that scan is 'neg' or a rare result." in text


@pytest.mark.filterwarnings("ignore::sklearn_da.FewUnitsWarning")
@pytest.mark.parametrize("estimator", [DistanceAssociation, RiskStrata])
@pytest.mark.parametrize("n_columns", [1, 5])
def test_visits_of_one_patient_do_not_pass_as_six_patients(estimator, write, n_columns):
    rng, patient = np.random.default_rng(0), np.arange(600) // 6
    X = pd.DataFrame(rng.integers(2, size=(600, n_columns - 1))).add_prefix("c")
    X["job"] = np.where(
        patient == 0, "astronaut", np.where(patient % 2, "cook", "nurse")
    )
    y = rng.random(600) < np.where(X["job"] == "nurse", 0.2, 0.7)
    model = estimator().fit(X, y, groups=patient)
    text = write(model)
    assert "astronaut" not in text
    assert not re.search(r"\brows\b", text)
    assert "astronaut" in write(model, min_patients=1)


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tests", [None, {"x": "b"}])
def test_no_sentence_has_a_range(seed, tests, tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_da.report._figures.render", lambda *_: (b"", 1.0))
    few = np.random.default_rng(seed).integers(1, 5, 3).tolist()
    rows = [("a", 1, few[0]), ("a", 0, 60), ("b", 1, 45), ("b", 0, few[1])]
    rows += [("c", 1, 20), ("c", 0, 30)] + [("c", 2, few[2])] * (seed % 2)
    model = counted(rows, ["x"], pos_label=[1, 2][: 1 + seed % 2])
    page = write_report(model, tmp_path / "page.html", tests=tests)
    source, a_range = page.read_text(encoding="utf-8"), "[0-9]\N{EN DASH}[0-9]|&lt;5\\b"
    assert re.search(a_range, source)
    assert not re.search(a_range, " ".join(re.findall("<(?:p|li)>(.*?)</", source)))


@pytest.mark.parametrize(
    ("tests", "said", "ill", "well"),
    [(None, "is highest, at", 4, 1), ({"x": "b"}, "a sensitivity of", 5, 10)],
)
def test_a_sentence_gives_no_bound_outside_its_interval(write, tests, said, ill, well):
    """Each share is of all but one of a few patients, and that one is hidden."""
    rows = [("a", 1, 1), ("a", 0, 60), ("b", 1, ill), ("b", 0, well)]
    text = write(counted(rows, ["x"]), drawn=False, tests=tests)
    ends = stats.binomtest(ill, ill + 1).proportion_ci(method="wilson")
    assert f"{said} between {ends.low:.1%} and {ends.high:.1%} (95% CI)" in text


def test_a_sentence_gives_a_bound_that_is_true(write):
    rows = [("a", 1, 2), ("a", 0, 60), ("b", 1, 45), ("b", 0, 3)]
    text = write(counted([*rows, ("c", 1, 20), ("c", 0, 30)], ["x"]))
    assert 85 <= int(re.search(r"highest, at least (\d+)%", text)[1]) <= 100 * 45 / 48
    assert 10 >= int(re.search(r"lowest, at most (\d+)%", text)[1]) >= 100 * 2 / 62
