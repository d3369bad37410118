"""What every display promises: text that is text, apart and inside the figure."""

import io
import pickle
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from sklearn_da import (
    CrowdedFigureWarning,
    DistanceAssociation,
    LatentClassAssociation,
    RiskStrata,
)
from sklearn_da.datasets import load_coronary, load_mental_health
from sklearn_da.plot import (
    AccuracyDisplay,
    OddsRatioDisplay,
    PairwiseDisplay,
    SimplexDisplay,
    StrataDisplay,
    UnfoldingDisplay,
)
from tests.helpers import fit_counts


def drawn_texts(figure):
    """The texts that a save really draws, with their boxes."""
    found, draw = [], Text.draw

    def record(self, renderer):
        if self.get_visible() and self.get_text():
            found.append((self.get_text(), Text.get_window_extent(self, renderer)))
        draw(self, renderer)

    figure.canvas.draw()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.set_layout_engine("none")
        figure.canvas.draw()
    return found


def assert_tidy(figure):
    texts = drawn_texts(figure)
    assert len(texts) > 5
    for text, box in texts:
        assert figure.bbox.padded(1).contains(*box.p0), text
        assert figure.bbox.padded(1).contains(*box.p1), text
    for (a, first), (b, second) in combinations(texts, 2):
        assert not first.padded(-0.5).overlaps(second.padded(-0.5)), (a, b)


def cohort(n_classes, n_columns=6, n=4000):
    rng = np.random.default_rng(0)
    names = [f"long_name_of_column_{j}" for j in range(n_columns)]
    X = pd.DataFrame(rng.choice(["no", "yes", None], (n, n_columns)), columns=names)
    X[names[0]] = X[names[0]].fillna("no")
    y = (
        ((X == "yes").iloc[:, :4].sum(axis=1) + rng.integers(3, size=n))
        * n_classes
        // 7
    )
    return DistanceAssociation(pos_label=[1]).fit(X, y)


def coronary():
    return DistanceAssociation().fit(*load_coronary(return_X_y=True))


def stages(n_components):
    return DistanceAssociation(n_components).fit(*load_mental_health(return_X_y=True))


def strata(model):
    fitted = RiskStrata(pos_label=[1]).fit_table(model.table_)
    return StrataDisplay.from_estimator(fitted)


unfolding, pairwise = UnfoldingDisplay.from_estimator, PairwiseDisplay.from_estimator
accuracy = AccuracyDisplay.from_estimator
SMALL = {
    "line": lambda **k: unfolding(coronary(), **k),
    "plane": lambda **k: unfolding(stages(2), **k),
    "stages": lambda **k: unfolding(stages(1), **k),
    "pairs": lambda **k: pairwise(coronary(), **k),
    "forest": lambda **k: accuracy(coronary(), "exercise_test", **k),
    "levels": lambda **k: OddsRatioDisplay.from_estimator(coronary(), **k),
    "segment": lambda **k: SimplexDisplay.from_estimator(coronary(), **k),
    "ratios": lambda **k: accuracy(coronary(), "exercise_test", measures="dor", **k),
}
HARD = {
    "many lines": lambda: unfolding(cohort(2)),
    "many points": lambda: unfolding(cohort(5), max_profiles=25),
    "unzoomed": lambda: unfolding(cohort(3), zoom=False),
    "many columns": lambda: unfolding(cohort(2, 25, 300), max_profiles=5),
    "many pairs": lambda: pairwise(cohort(2)),
    "staged pairs": lambda: pairwise(cohort(4)),
    "strata": lambda: strata(cohort(2)),
    "staged strata": lambda: strata(cohort(4)),
    "one stratum": lambda: strata(fit_counts([[3, 4]])),
    "many levels": lambda: OddsRatioDisplay.from_estimator(cohort(3, 16, 900)),
    "many patterns": lambda: accuracy(cohort(3), "long_name_of_column_0"),
    "two tests": lambda: accuracy(coronary(), ["exercise_test", "resting_ecg"]),
    "clusters": lambda: unfolding(
        LatentClassAssociation().fit_table(cohort(3, 4).table_)
    ),
    "triangle": lambda: SimplexDisplay.from_estimator(cohort(3, 4)),
    "pooled": lambda: accuracy(coronary(), "exercise_test", by=[], measures="youden"),
    "no association": lambda: unfolding(fit_counts([[10, 20], [20, 40]])),
    "no association, plane": lambda: unfolding(fit_counts(np.full((6, 3), 9))),
    "faint": lambda: unfolding(fit_counts([[10**6, 1000], [10**6, 1001]])),
    "long ticks": lambda: unfolding(
        fit_counts([[5000, 5000], [5000, 5350]]), intervals=False
    ),
    "extreme": lambda: unfolding(fit_counts([[10**13, 0], [0, 10**13]])),
    "extreme pairs": lambda: pairwise(fit_counts([[10**9, 0], [0, 10**9], [3, 3]])),
    "one profile": lambda: unfolding(fit_counts([[3, 4]])),
    "one profile, pairs": lambda: pairwise(fit_counts([[3, 4]])),
}


@pytest.mark.filterwarnings("ignore::sklearn_da.MissingValuesWarning")
@pytest.mark.filterwarnings("ignore:.* of the patients are in profiles of under 5")
@pytest.mark.parametrize("name", [*SMALL, *HARD])
def test_labels_neither_overlap_nor_leave_the_figure(name):
    before = dict(mpl.rcParams)
    assert_tidy((SMALL | HARD)[name]().figure_)
    assert dict(mpl.rcParams) == before


@pytest.mark.parametrize("name", SMALL)
def test_display_fits_a_given_axes(name):
    figure, ax = plt.subplots()
    display = SMALL[name](ax=ax)
    assert (display.ax_, display.figure_) == (ax, figure)
    assert plt.get_fignums() == [figure.number]
    assert_tidy(figure)
    assert display.plot().figure_ is not figure


@pytest.mark.parametrize("dpi", [72, 80, 300])
@pytest.mark.parametrize("name", ["line", "plane", "pairs"])
def test_labels_stay_tidy_at_other_resolutions(name, dpi):
    figure = SMALL[name]().figure_
    figure.set_dpi(dpi)
    assert_tidy(figure)


@pytest.mark.parametrize("name", ["line", "plane", "pairs"])
def test_labels_survive_tight_layout(name):
    for ax in (None, plt.subplots(figsize=(8, 5))[1]):
        figure = SMALL[name](ax=ax).figure_
        figure.tight_layout()
        assert_tidy(figure)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_displays_share_a_figure(layout):
    figure, axes = plt.subplots(2, 2, figsize=(13, 9), layout=layout)
    for name, ax in zip(["line", "plane", "pairs", "forest"], axes.flat, strict=True):
        SMALL[name](ax=ax)
    assert_tidy(figure)


def test_too_small_an_axes_warns():
    with pytest.warns(CrowdedFigureWarning, match="larger figure"):
        unfolding(coronary(), ax=plt.subplots(figsize=(2, 1))[1])


@pytest.mark.parametrize("n_classes", [2, 3])
def test_labels_stay_text(n_classes):
    labels = ["$5-$10", "_x", r"$\nonsense{$"]
    rows = pd.MultiIndex.from_product([labels, [0, 1], labels[:n_classes]])
    data = rows.to_frame(index=False).set_axis(["$a$", "$t^$", "$y_$"], axis=1)
    model = DistanceAssociation(pos_label=["$5-$10"])
    model.fit(data.iloc[:, :2], data["$y_$"], np.arange(len(data)) ** 2 % 17 + 5)
    for display in [unfolding(model), accuracy(model, "$t^$"), pairwise(model)]:
        svg = io.StringIO()
        with mpl.rc_context({"svg.fonttype": "none"}):
            display.figure_.savefig(svg, format="svg")
        assert all(f">{label}</text>" in svg.getvalue() for label in [*labels, "$a$"])


def test_wrong_model_is_refused():
    with pytest.raises(NotFittedError):
        unfolding(DistanceAssociation())
    with pytest.raises(ValueError, match=r"pipeline\[-1\]"):
        unfolding(make_pipeline(coronary()))


def test_displays_keep_to_their_cells_of_a_nested_grid():
    layout = [["line", [["pairs"], ["levels"]]]]
    figure, axes = plt.subplot_mosaic(layout, figsize=(16, 9))
    for name, ax in axes.items():
        SMALL[name](ax=ax)
    assert_tidy(figure)
    for first, second in combinations(axes.values(), 2):
        assert not first.bbox.overlaps(second.bbox)


@pytest.mark.parametrize("name", SMALL)
def test_figure_can_be_pickled(name):
    assert_tidy(pickle.loads(pickle.dumps(SMALL[name]().figure_)))


@pytest.mark.parametrize("n_classes", [2, 3])
def test_an_endless_label_does_not_stretch_the_figure(n_classes):
    long = "word " * 20_000 + "end"
    X = pd.DataFrame({"t": ["no", "yes"] * 30, long: [long] * 9 + ["b"] * 51})
    y = pd.Series([long, "b", "c"][:n_classes] * 30, name=long + "s")[:60].sort_values()
    model = DistanceAssociation(pos_label=[long]).fit(X, y)
    fitted = RiskStrata(pos_label=[long]).fit(X, y)
    for display in (
        unfolding(model),
        pairwise(model),
        accuracy(model, "t"),
        OddsRatioDisplay.from_estimator(model),
        StrataDisplay.from_estimator(fitted),
    ):
        assert max(display.figure_.get_size_inches()) < 16
