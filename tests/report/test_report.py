import base64
import html
import re
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator

from sklearn_da import DistanceAssociation, DistanceAssociationWarning
from sklearn_da.report import write_report
from tests.helpers import sparse_cohort


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.pictures, self.text = set(), [], ""
        self.source = path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.pictures.append(dict(attributes))

    def handle_data(self, data):
        self.text += f" {data}"

    def drawn(self):
        """The text of the figures."""
        files = (
            base64.b64decode(p["src"].split(",")[1]).decode() for p in self.pictures
        )
        return html.unescape(" ".join(re.findall(">([^<]*)</text>", "".join(files))))


@pytest.fixture
def write(tmp_path):
    return lambda model, **options: Page(
        write_report(model, tmp_path / "page.html", **options)
    )


def test_page_stands_alone_with_summary_figures_and_methods(model, write):
    page = write(model, title="Heart & <lungs>")
    for fact in (
        "Heart & <lungs> Findings We studied 2,045 patients",
        "20 of 28 pairs differ",
        "Methods We cross-classified 2,045 patients",
        "Firth's penalised",
    ):
        assert fact in page.text
    assert "Risk strata were found" not in page.text
    assert len(page.pictures) == 4  # With the subgroups of its interaction.
    assert all(
        p["src"].startswith("data:") and len(p["alt"]) > 30 for p in page.pictures
    )
    assert not re.search(r"https?:|url\(|<link|<script|@import", page.source)
    assert not plt.get_fignums()


def test_sparse_cohort_gets_strata_that_agree_with_their_figure(write):
    model = DistanceAssociation(random_state=None).fit(*sparse_cohort(n_columns=4))
    page = write(model)
    assert [" ".join(p["alt"].split()[:6]) for p in page.pictures] == [
        "Figure 1. Map of the profiles",
        "Figure 2. Forest plot of the",
        "Figure 3. Map of the strata",
    ]
    highest = re.search(r"highest, at ([\d.]+%)", page.text)[1]
    assert highest in page.drawn()
    assert "Risk strata were found" in page.text


def test_labels_stay_text(estimator, write):
    X = pd.DataFrame({"<i>": ["<script>", "$5-$10 & \xe9"] * 2})
    y = pd.Series(["<u>", "<u>", "no", "no"], name='"><b>')
    model = estimator(pos_label="<u>").fit(X, y, [90, 9, 9, 90])
    for tests in {"<i>": "<script>"}, None:
        page = write(model, tests=tests)
        assert not page.tags & {"i", "script", "u", "b"}
        assert "$5-$10 & \xe9" in page.text
    assert "$5-$10 & \xe9" in page.drawn()


@pytest.mark.parametrize("n_columns", [1, 4])
def test_small_groups_are_not_shown_unless_asked(estimator, write, n_columns):
    X, y = sparse_cohort(n_columns=4)
    X = X.iloc[:, :n_columns].copy()
    X.loc[np.flatnonzero(y)[:4], "marker_0"] = "astronaut"
    model = estimator().fit(X, y)
    page = write(model)
    assert "astronaut" not in page.text + page.drawn()
    assert "fewer than 5 patients" in page.text
    assert "500 patients used" in page.text
    everything = write(model, min_patients=1)
    assert "fewer than" not in everything.text
    if n_columns == 1 or hasattr(model, "rules_"):
        assert "astronaut" in everything.text
        assert "astronaut" in model.summary()


@pytest.mark.filterwarnings("ignore:One cluster fits best")
def test_page_of_a_cohort_too_small_to_show(estimator, write):
    page = write(estimator().fit([["alice"], ["bob"], ["bob"]], [0, 1, 1]))
    assert not re.search("alice|bob", page.text + page.drawn())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"tests": "ecg"}, "does not exist"), ({"min_patients": "5"}, "min_patients")],
)
def test_bad_request_leaves_no_file(model, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        write_report(model, tmp_path / "page.html", **options)
    assert not list(tmp_path.iterdir())


def test_frozen_model_gives_the_same_page(estimator, write):
    X = pd.DataFrame({"job": ["nurse", "nurse", "cook", "cook", "astronaut"]})
    model = estimator().fit(X, [0, 1, 0, 1, 1], [40, 10, 10, 40, 1])
    page = write(FrozenEstimator(model))
    assert "astronaut" not in page.text + page.drawn()
    assert page.source == write(model).source


@pytest.mark.parametrize("name", ["report.pdf", "report.DOC"])
def test_html_under_another_suffix_warns(model, tmp_path, name):
    with pytest.warns(DistanceAssociationWarning, match="written as HTML"):
        write_report(model, tmp_path / name)


@pytest.mark.parametrize(
    ("tests", "subject"),
    [
        (None, "Predictors of"),
        (["exercise_test", "resting_ecg"], "Accuracy of diagnostic tests for"),
    ],
)
def test_every_table_and_figure_has_its_number_and_caption(
    tests, subject, model, write
):
    source = write(model, tests=tests).source
    for tag, caption in (("table", "caption>Table"), ("figure", "figcaption>Figure")):
        numbers = re.findall(rf"<{caption} (\d+)\. [^<]{{40}}", source)
        assert numbers == [str(k + 1) for k in range(source.count(f"<{tag}>"))]
    assert f"<h1>{subject} the outcome “disease”</h1>" in source


def coded_cohort():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"sex": rng.integers(1, 3, 900), "scan": rng.integers(1, 3, 900)})
    X["grade"], X["age"] = rng.integers(1, 5, 900), rng.normal(60, 9, 900)
    score = X["sex"] - 2 * X["scan"] + X["grade"] / 2 + rng.logistic(size=900)
    return X, pd.Series(np.where(score > 0, 1, 2), name="died")


VALUE_LABELS = {
    "sex": {1.0: "Female", 2.0: "Male"},
    "scan": {1: "Positive", 2: "Negative"},
    "grade": {1: "faint", 2: "mild", 3: "marked", 4: "gross"},
    "died": {1: "Yes", 2: "No"},
    "other": {1: "unused"},
}


@pytest.mark.parametrize("columns", [["sex", "scan"], ["sex", "scan", "grade", "age"]])
def test_value_labels_are_printed_everywhere_and_tell_the_disease(
    estimator, write, columns
):
    X, y = coded_cohort()
    model = estimator(bins="auto").fit(X[columns], y)
    page = write(model, value_labels=VALUE_LABELS, tests="scan")
    assert f"{(y == 1).sum()} ({(y == 1).mean():.1%}) had died = 'Yes'" in page.text
    assert f"scan {(X['scan'][y == 1] == 1).mean():.1%} (" in page.text
    assert "Female" in page.text
    for text in (page.text, page.drawn()):
        assert not re.search(
            r"(sex|scan|grade|died)( is | ?= ?| )[1-4]\b(?![.,]\d)", text
        )
        assert ">=" not in text


def test_value_labels_change_no_number_and_can_name_a_reference(write):
    X, y = coded_cohort()
    model = DistanceAssociation(bins="auto", pos_label=1).fit(X, y)
    coded = write(model, reference={"sex": 2, "scan": 2})
    named = write(model, value_labels=VALUE_LABELS, reference={"sex": "Male"})
    assert re.search(r"Male \S+ \S+ reference", named.text)
    decimals = re.compile(r"\d+\.\d+")
    assert decimals.findall(named.text) == decimals.findall(coded.text)


def test_value_labels_given_as_labels_are_refused(model, write):
    with pytest.raises(ValueError, match="pass that dictionary in value_labels"):
        write(model, labels={"sex": {"man": "M"}})
    with pytest.raises(ValueError, match="rename the column itself, use labels"):
        write(model, value_labels={"sex": "Sex"})


def test_an_odds_ratio_too_unstable_to_quote_is_marked_in_its_table(write):
    X = pd.DataFrame({"sign": list("aabbcc")})
    page = write(DistanceAssociation().fit(X, [0, 1] * 3, [90, 10, 0, 40, 60, 40]))
    assert "the odds ratio is too unstable to quote" in page.text
    assert re.search(r"b 40/40 \S+ \(\S+ to \S+\)† c 40/100 \S+ \([^)]+\) ", page.text)
    assert "† Too unstable to quote" in page.text


@pytest.mark.parametrize("classes", [["No", "Yes"], [False, True], [1, 2]])
def test_a_figure_names_the_outcome_beside_a_bare_answer(classes, write):
    X, y = pd.DataFrame({"sign": list("aabbcc")}), pd.Series(classes * 3, name="death")
    model = DistanceAssociation().fit(X, y, [90, 10, 20, 40, 60, 40])
    page = write(
        model, value_labels={"death": {1: "No", 2: "Yes"}} if 2 in classes else {}
    )
    assert "Probability of death = " in page.drawn()
    assert not re.search("of (Yes|True)", page.drawn())


def test_the_figure_of_pairs_says_when_it_lacks_some_profiles(write):
    X = pd.DataFrame({"ward": np.arange(32) // 2}).astype(str)
    page = write(DistanceAssociation().fit(X, [0, 1] * 16, 20 + np.arange(32) % 7))
    assert "The pairs among 12 of the 16 profiles" in page.text
    assert "All pairs" not in page.text
