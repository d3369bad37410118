"""Arrow, threads, legacy code pages, other scripts and users' styles."""

import base64
import io
import warnings
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.colors import to_rgb
from scipy import stats

from sklearn_da import (
    DistanceAssociation,
    MissingFontWarning,
    SuspectDataWarning,
)
from sklearn_da._diagnostic.pooled_odds import _draw_huge
from sklearn_da._table.inputs.long_text import LONG
from sklearn_da.accuracy import heterogeneity
from sklearn_da.datasets import load_coronary
from sklearn_da.inspection import odds_ratios
from sklearn_da.plot import OddsRatioDisplay, UnfoldingDisplay
from sklearn_da.report import write_report
from tests.helpers import sparse_cohort
from tests.report.test_report import Page


def two_levels(first, second, name="x"):
    X = pd.DataFrame({name: [first, first, second, second]})
    return DistanceAssociation().fit(X, [0, 1, 0, 1], [80, 20, 30, 70])


def in_threads(work, n=4):
    with ThreadPoolExecutor(n) as pool:
        return list(pool.map(work, range(n)))


@pytest.mark.parametrize("n_rows", [LONG - 1, LONG])
@pytest.mark.parametrize("views", [False, True])
def test_text_counts_alike_on_both_sides_of_the_fast_path(frame, n_rows, views):
    words = ["a", "a long name of a ward", None, "b"] * (n_rows // 4 + 1)
    data, y = {"x": ["rare", *words[: n_rows - 1]]}, np.arange(n_rows) % 3 == 0
    X = pa.table(pl.DataFrame(data)) if views else frame(data)
    model = DistanceAssociation().fit(X, y)
    expected = pd.crosstab(pd.Series(data["x"], dtype=object).fillna("z"), y)
    assert model.table_.counts.tolist() == expected.to_numpy().tolist()
    assert model.predict(X).shape == (n_rows,)


def test_reference_of_an_arrow_dictionary_ignores_the_order_of_rows():
    ward, y = ["c", "a", "b"] * 20, np.arange(60) % 7 < 3
    for step, profiles in ((1, ["c", "a", "b"]), (-1, ["b", "a", "c"])):
        X = pa.table({"ward": pa.array(ward[::step]).dictionary_encode()})
        model = DistanceAssociation().fit(X, y[::step])
        assert model.profiles_["ward"].tolist() == profiles
        ratios = odds_ratios(model).loc["ward"]
        assert ratios.index[ratios["p_value"].isna()].tolist() == ["a"]


def test_threads_leave_the_filters_of_warnings_alone():
    def work(_):
        model = DistanceAssociation().fit(*load_coronary(return_X_y=True))
        return dir(model), odds_ratios(model)

    before = [f for f in warnings.filters if f[0] == "ignore"]
    in_threads(work)
    assert [f for f in warnings.filters if f[0] == "ignore"] == before


def test_page_is_the_same_in_any_thread_and_style(tmp_path):
    def page(k):
        return write_report(model, tmp_path / f"{k}.html").read_bytes()

    model = two_levels("a", "b")
    expected = page("plain")
    with plt.style.context(["dark_background", {"text.usetex": True}]):
        assert set(in_threads(page, 3)) == {expected}
        assert plt.rcParams["text.usetex"]
        assert plt.rcParams["svg.hashsalt"] is None
    assert not plt.get_fignums()


def test_displays_are_legible_in_the_dark_and_need_no_tex():
    with plt.style.context(["dark_background", {"text.usetex": True}]):
        figure = OddsRatioDisplay.from_estimator(two_levels("a", "b")).figure_
        figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[..., :3]
    assert (pixels > 200).all(axis=2).mean() < 0.1  # No light bands under white text.
    assert min(max(to_rgb(t.get_color())) for t in figure.axes[0].texts) > 0.4
    plt.close(figure)


def test_our_words_are_ascii(estimator):
    X, y = sparse_cohort(n_columns=4)
    X["age"] = np.random.default_rng(0).normal(60, 9, len(y)) + 9 * np.asarray(y)
    assert estimator(bins="auto").fit(X, y).summary().isascii()


def test_other_scripts_stay_text_on_the_page_and_warn_once_elsewhere(tmp_path):
    model = two_levels("男性", "여성", "せいべつ")
    assert "男性" in Page(write_report(model, tmp_path / "page.html")).drawn()
    with pytest.warns(MissingFontWarning, match="font.family") as record:
        figure = UnfoldingDisplay.from_estimator(model).figure_
    assert len([w for w in record if issubclass(w.category, UserWarning)]) == 1
    figure.savefig(io.BytesIO(), format="png", bbox_inches="tight")
    plt.close(figure)


def test_control_characters_leave_valid_xml(tmp_path):
    model = two_levels("a\x01b", "c\x1bd", "x\x02")
    page = Page(write_report(model, tmp_path / "page.html"))
    for picture in page.pictures:
        ElementTree.fromstring(base64.b64decode(picture["src"].split(",")[1]))
    assert "a\\x01b" in page.drawn()
    assert "\x01" not in page.source


def test_long_names_stay_distinct(tmp_path):
    names = [
        f"Has the patient ever had (choice={illness}) at the baseline visit"
        for illness in ("Asthma", "Stroke")
    ]
    X, y = load_coronary(return_X_y=True)
    model = DistanceAssociation().fit(X.iloc[:, 1:].set_axis(names, axis=1), y)
    figure = UnfoldingDisplay.from_estimator(model).figure_
    drawn = " ".join(text.get_text() for text in figure.axes[0].texts)
    plt.close(figure)
    page = Page(write_report(model, tmp_path / "page.html"))
    for illness, name in zip(("Asthma", "Stroke"), names, strict=True):
        assert illness in model.summary()
        assert illness in drawn
        assert name in page.text.split("Methods")[-1]


def test_title_above_the_header_is_named():
    rows = "".join(f"{k % 2},{'fm'[k % 3 > 0]},{30 + k}\n" for k in range(40))
    data = pd.read_csv(io.StringIO(f"Our study,,\nill,sex,age\n{rows}"))
    with pytest.warns(SuspectDataWarning) as record:
        DistanceAssociation().fit(data.iloc[:, 1:], data.iloc[:, 0])
    assert "header is probably among the rows" in str(record[0].message)
    assert not any("a number or a blank" in str(w.message) for w in record)


def test_monte_carlo_heterogeneity_of_billions():
    cells = [(g, t, y) for g in "ab" for t in (1, 0) for y in (1, 0)]
    data = pd.DataFrame(cells, columns=["g", "t", "y"])
    counts = np.array([4, 1, 1, 4] * 2) * 10**9 + np.array([90_000, *[0] * 7])
    model = DistanceAssociation().fit(data[["g", "t"]], data["y"], counts)
    drawn, limit = (
        heterogeneity(model, "t", method=method)["p_value"]["dor"]
        for method in ("monte_carlo", "asymptotic")
    )
    assert drawn == pytest.approx(limit, abs=0.15)


def test_draws_of_a_huge_table_are_fishers():
    table, rng = np.array([3, 9, 400, 5000]), np.random.default_rng(0)
    shares = np.bincount(_draw_huge(table, 4, 20_000, rng).astype(int), minlength=13)
    expected = stats.nchypergeom_fisher(5412, 12, 403, 4).pmf(np.arange(13))
    assert shares / 20_000 == pytest.approx(expected, abs=0.01)
