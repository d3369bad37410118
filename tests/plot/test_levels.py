import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from sklearn_da import DistanceAssociation, RiskStrata
from sklearn_da.datasets import load_mental_health
from sklearn_da.inspection import adjusted_risks, map_covariance
from sklearn_da.plot import (
    LevelMapDisplay,
    OddsRatioDisplay,
    StrataDisplay,
    UnfoldingDisplay,
)
from tests.helpers import fit_counts, sparse_cohort
from tests.plot.test_canvas import assert_tidy


def test_two_classes_give_a_chart_of_adjusted_risks(model):
    display = LevelMapDisplay.from_estimator(model)
    drawn = np.vstack([scatter.get_offsets() for scatter in display.scatters_])
    assert_allclose(drawn[:, 0], adjusted_risks(model)["risk"])
    assert_tidy(display.figure_)


@pytest.mark.filterwarnings("ignore::sklearn_da.SparseTableWarning")
def test_chart_keeps_the_risks_whose_intervals_run_from_0_to_1():
    rng = np.random.default_rng(0)
    height, bmi = rng.normal([1.7, 27], [0.09, 4], (400, 2)).T
    X = pd.DataFrame({"bmi": bmi, "height": height, "weight": bmi * height**2})
    ill = rng.logistic(size=400) < 0.15 * (bmi - 27) - 1
    model = DistanceAssociation(bins="auto").fit(X, ill)
    risks, display = adjusted_risks(model), LevelMapDisplay.from_estimator(model)
    assert (risks["ci_high"] - risks["ci_low"] == 1).all()
    assert sum(len(points.get_offsets()) for points in display.scatters_) == len(risks)


def test_distances_give_the_adjusted_log_odds_ratios():
    model = DistanceAssociation().fit(*sparse_cohort(3, 3, 2000))
    display = LevelMapDisplay.from_estimator(model)
    logs = np.log(adjusted_risks(model)["risk"].to_numpy().reshape(-1, 3))
    rest = logs + ((display.points[:, None] - display.outcomes) ** 2).sum(axis=2)
    assert_allclose(np.diff(np.diff(rest, axis=0)), 0, atol=1e-9)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_eight_predictors_are_legible_and_ordered_levels_joined(n_classes):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(2000, 8))).add_prefix("measure_")
    y = pd.qcut(
        X @ np.linspace(0.2, 0.9, 8) + rng.logistic(size=2000), n_classes, labels=False
    )
    display = LevelMapDisplay.from_estimator(RiskStrata().fit(X, y))
    assert [len(line.get_xdata()) for line in display.lines_] == [4] * 8
    assert_tidy(display.figure_)


@pytest.mark.parametrize("components", [None, [0]])
def test_strata_show_their_stages_as_bars(components):
    model = RiskStrata().fit(*sparse_cohort(3, 3))
    display = StrataDisplay.from_estimator(model, components=components)
    widths = np.reshape([bar.get_width() for bar in display.bars_], (-1, 3))
    counts = model.counts_[display.strata]
    assert_allclose(
        widths / widths.sum(axis=1)[:, None], counts / counts.sum(axis=1)[:, None]
    )
    assert all(
        display.figure_.bbox.contains(*bar.get_window_extent().p1)
        for bar in display.bars_
    )


def test_infinite_common_odds_ratio_is_drawn_to_the_frame():
    model = fit_counts([[10, 10, 10], [0, 0, 8]])
    display = OddsRatioDisplay.from_estimator(model, ordinal=True)
    assert display.intervals_.get_segments()[1][1, 0] == display.ax_.get_xlim()[1]
    assert_tidy(display.figure_)


@pytest.mark.parametrize(
    "counts", [[[990, 10], [300, 700]], [[80, 15, 5], [30, 60, 10], [20, 10, 70]]]
)
def test_each_profile_lies_in_the_region_of_its_likeliest_class(counts):
    model = fit_counts(counts)
    display = UnfoldingDisplay.from_estimator(model, regions=True, zoom=False)
    likeliest = model.expected_[display.profiles].argmax(axis=1)
    for point, j in zip(display.scatter_.get_offsets(), likeliest, strict=True):
        inside = [
            k
            for k, part in display.regions_.items()
            if part.get_path().contains_point(point)
        ]
        assert inside == [j]


def test_outcomes_get_no_regions_unless_the_axes_were_chosen():
    model = DistanceAssociation().fit(*load_mental_health(return_X_y=True))
    display = UnfoldingDisplay.from_estimator(model, intervals="bootstrap")
    assert (len(display.ellipses_), len(display.outcome_ellipses_)) == (6, 0)


def test_one_axis_that_carries_the_association_is_drawn_alone():
    counts = 4000 * softmax(np.outer([-1, 0, 0.5, 1], [0, 1, 2]), axis=1)
    display = LevelMapDisplay.from_estimator(fit_counts(counts.round()))
    x, rows = display.scatters_[0].get_offsets().T
    assert rows.tolist() == [0, 1, 2, 3]
    # The scores that made the table, toward the highest stage on the right.
    assert_allclose((x - x[1]) / (x[3] - x[1]), [-1, 0, 0.5, 1], atol=0.01)
    assert x[3] > x[0]


def test_regions_say_what_they_assume_of_hidden_axes():
    model = DistanceAssociation(n_components=3)
    model.fit(*load_mental_health(return_X_y=True))
    display = UnfoldingDisplay.from_estimator(
        model, regions=True, intervals="bootstrap"
    )
    assert "assumes 0 on the axes not drawn" in " ".join(
        " ".join(t.get_text() for t in display.ax_.texts).split()
    )
    for j, part in display.regions_.items():
        point = np.append(part.get_xy()[:-1].mean(axis=0), 0)
        scores = model.col_effects_ - ((point - model.col_coords_) ** 2).sum(axis=1)
        assert (
            model.classes_[softmax(scores).argmax()]
            == ["well", "mild", "moderate", "impaired"][j]
        )
    well = map_covariance(model).cols[model.classes_ == "well"][0, :2, :2]
    first = display.outcome_ellipses_[0]
    assert first.width * first.height / 4 == pytest.approx(
        5.9915 * np.linalg.det(well) ** 0.5, 1e-4
    )
    assert_tidy(display.figure_)
