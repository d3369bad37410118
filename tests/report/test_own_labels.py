"""Each column keeps its own labels, and each label stays whole."""

import html

import docx
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from sklearn.model_selection import GridSearchCV, TunedThresholdClassifierCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_da import AliasedWarning, DistanceAssociation
from sklearn_da._table.rules.dummies import exclusive_columns
from sklearn_da.inspection import adjusted_risks, odds_ratios, risk_curve
from sklearn_da.plot import LevelMapDisplay, OddsRatioDisplay
from sklearn_da.report import baseline_table, write_report
from tests.analyses import words
from tests.report.test_report import Page

rng = np.random.RandomState(0)
CODED = pd.DataFrame(
    {
        "smoker": rng.rand(800) < 0.3,
        "sex": rng.choice([1, 2], 800),
        "ecog": rng.choice(4, 800),
    }
)
Y = rng.rand(800) < 0.1 + CODED @ [0.25, 0, 0.1] + 0.2 * (CODED["sex"] == 1)
ORDERS = [["smoker", "sex", "ecog"], ["ecog", "sex", "smoker"]]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("analysis", [odds_ratios, adjusted_risks, baseline_table])
def test_true_and_one_stay_apart_in_a_table(order, analysis):
    table = analysis(DistanceAssociation().fit(CODED[order], Y.astype(bool)))
    for name in order:
        levels = sorted(CODED[name].unique().tolist())
        assert list(map(repr, table.loc[name].index)) == list(map(repr, levels))
        for level in levels:
            patients = table.loc[(name, level)].get(
                ("all", "patients") if table.columns.nlevels > 1 else "patients"
            )
            assert patients == (CODED[name] == level).sum()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("by", [None, "sex", "smoker"])
def test_booleans_are_printed_as_their_text_would_be(order, by, tmp_path):
    def printed(X):
        model = DistanceAssociation().fit(X, Y.astype(bool))
        displays = (
            OddsRatioDisplay.from_estimator(model, by=by),
            LevelMapDisplay.from_estimator(model),
        )
        return (
            str(model.summary()),
            Page(write_report(model, tmp_path / "a.html", by=by)).text,
            [t.get_text() for d in displays for t in d.figure_.findobj(Text)],
        )

    assert printed(CODED[order]) == printed(CODED[order].astype({"smoker": str}))


@pytest.mark.parametrize("prefix", ["stage", ""])
@pytest.mark.parametrize("dtype", [bool, float])
def test_dummies_get_a_warning_a_caveat_and_no_risks(prefix, dtype, tmp_path):
    X = pd.get_dummies(
        CODED["ecog"].map("E{}".format), prefix, "_" * bool(prefix), dtype=dtype
    )
    X, names = X.iloc[:, 1:].assign(smoker=CODED["smoker"]), list(X)[1:]
    model = DistanceAssociation().fit(X, Y.astype(bool))
    for call in adjusted_risks, LevelMapDisplay.from_estimator:
        with pytest.warns(AliasedWarning, match="', '".join(names) + "', as with"):
            call(model)
    for text in (
        words(model.summary()),
        Page(write_report(model, tmp_path / "a.html")).text,
    ):
        assert f"No patient has two of {names[0]}, {names[1]} and {names[2]}" in text
        assert f"{names[2]} matters: the adjusted odds ratio" in text
        assert "smoker matters: the adjusted risk" in text


def test_a_measurement_and_its_own_bands_get_a_warning_a_caveat_and_no_risks():
    rng = np.random.default_rng(0)
    X = CODED[["smoker"]].assign(score=rng.normal(size=800))
    y = rng.logistic(size=800) < X["score"] + X["smoker"]
    X["band"] = pd.cut(X["score"], [-9, -0.4, 0.9, 9], labels=["c", "a", "b"])
    model = DistanceAssociation(bins="auto").fit(X, y)
    for call in adjusted_risks, lambda model: risk_curve(model, "score"):
        with pytest.warns(AliasedWarning, match="of 'band' are ranges of 'score'"):
            call(model)
    text = words(model.summary())
    assert "The levels of band are ranges of score" in text
    assert text.count("the adjusted risk") == text.count("smoker matters: the adj") == 1
    # One patient in another band shows that it was not made from the score.
    X.loc[X["score"].idxmin(), "band"] = "b"
    assert "ranges of" not in words(model.fit(X, y).summary())


def test_rare_columns_are_dummies_only_if_their_names_say_so():
    X = pd.DataFrame(np.arange(100)[:, None] // 4 == np.arange(3))
    for names, expected in (["a", "b", "c"], 0), (["x_a", "x_b", "x_c"], 1):
        model = DistanceAssociation().fit(X.set_axis(names, axis=1), np.arange(100) % 2)
        assert exclusive_columns(model._tally) == [names] * expected


PERSIAN, QUOTED = (
    "\u0628\u06cc\u200c\u0639\u0644\u0627\u0645\u062a",
    '\u05d9\u05dc"\u05d3',
)
STAGE, TREATED = "\u05e9\u05dc\u05d1", "\u05de\u05d8\u05d5\u05e4\u05dc"
LABELS = [PERSIAN, QUOTED, f"{STAGE}, {TREATED}", f"{STAGE} 3", f"{STAGE} ({TREATED})"]


def test_a_label_from_right_to_left_is_isolated_whole(tmp_path):
    X = pd.DataFrame({"dx": np.resize(LABELS, 800)})
    model = DistanceAssociation().fit(X, Y.astype(bool))
    pages = (
        model.summary().to_html(),
        write_report(model, tmp_path / "a.html").read_text("utf-8"),
    )
    file = docx.Document(write_report(model, tmp_path / "a.docx"))
    cells = {c.text for table in file.tables for row in table.rows for c in row.cells}
    for label in LABELS:
        assert all(f"<bdi>{label}</bdi>" in html.unescape(page) for page in pages)
        assert f"{label}\u200e" in cells
    assert not any(f"<bdi>{STAGE}</bdi>" in html.unescape(page) for page in pages)


@pytest.mark.parametrize(
    ("wrap", "advice"),
    [
        (
            lambda m: make_pipeline(StandardScaler(), m),
            r"pipeline\[-1\].*standard deviations.*needs no scaler",
        ),
        (
            lambda m: GridSearchCV(m, {"alpha": [0.05]}, cv=2),
            r"Pass its best_estimator_\.$",
        ),
        (lambda m: TunedThresholdClassifierCV(m, cv=2), r"Pass its estimator_\.$"),
    ],
)
def test_advice_on_a_wrapper_names_what_it_has(wrap, advice):
    wrapper = wrap(DistanceAssociation()).fit(CODED, Y.astype(bool))
    with pytest.raises(ValueError, match=advice):
        odds_ratios(wrapper)
