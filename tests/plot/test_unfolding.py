import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_da import DistanceAssociation, LatentClassAssociation
from sklearn_da._map.geometry import best_points, point_covariances
from sklearn_da.datasets import load_mental_health
from sklearn_da.plot import UnfoldingDisplay
from tests.helpers import as_records, fit_counts, reference, squared_distances

draw = UnfoldingDisplay.from_estimator


def caption(display):
    return " ".join(" ".join(text.get_text() for text in display.ax_.texts).split())


def line(display, y):
    return [text.get_text() for text in display.ax_.texts if text.xy[1] == y]


@pytest.fixture
def staged():
    return DistanceAssociation().fit(*load_mental_health(return_X_y=True))


@pytest.mark.parametrize("recode", [False, True])
def test_binary_map_shows_the_models_numbers(coronary, recode):
    X, y = coronary
    model = DistanceAssociation(pos_label=1).fit(X, 2 - y if recode else y)
    display, order = draw(model), [2, 0, 6, 4, 1, 3, 5, 7]
    x, lines = display.scatter_.get_offsets().T
    assert_allclose(x, model.row_coords_[order, 0])
    assert_allclose(
        display.outcome_scatter_.get_offsets()[:, 0], model.col_coords_[:, 0]
    )
    assert set(line(display, lines[-1])) == {
        "7",
        "woman",
        "normal",
        "negative",
        "252",
        "13.1%",
        "a",
    }
    assert np.argsort(display.scatter_.get_sizes())[-2:].tolist() == [5, 0]

    # Read through the second scale, as a reader would, intervals are emmeans's.
    display.figure_.canvas.draw()
    scale = display.probability_axis_
    to_scale = display.ax_.transData + scale.transData.inverted()
    ends = np.concatenate(display.intervals_.get_segments())
    risks = np.sort(to_scale.transform(ends)[:, 0].reshape(-1, 2))
    r = [reference("emmeans_pairwise")["profiles"][i] for i in order]
    limits = [
        p["logit"] + np.array([-1, 1]) * stats.norm.isf(0.025) * p["se"] for p in r
    ]
    assert_allclose(risks, special.expit(limits), rtol=1e-7)
    labels = [float(t.get_text()[:-1]) / 100 for t in scale.get_xticklabels()]
    assert_allclose(labels, scale.get_xticks())
    pixels = display.ax_.transData.transform(np.column_stack([x, lines]))
    assert (
        np.diff(pixels, axis=0) < 0
    ).all()  # Risk rises to the right and to the top.
    assert "not rejected" not in caption(display)


def test_plane_shows_the_chosen_axes_at_equal_scale(staged):
    display = draw(staged, components=(2, 0))
    display.figure_.canvas.draw()
    assert_allclose(display.scatter_.get_offsets(), staged.row_coords_[:, [2, 0]])
    stages = [3, 1, 2, 0]  # well, mild, moderate, impaired
    assert_allclose(
        display.outcome_scatter_.get_offsets(), staged.col_coords_[stages][:, [2, 0]]
    )
    unit = np.diff(display.ax_.transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert unit[0] == pytest.approx(unit[1])
    share = staged.singular_values_[0] ** 2 / (staged.singular_values_**2).sum()
    assert f"Axis 1 ({share:.1%}" in display.ax_.get_ylabel()

    Y = staged.col_coords_
    for ellipse, f, centre in zip(
        display.ellipses_, staged.table_.counts, display.points, strict=True
    ):
        W = np.diag(f) - np.outer(f, f) / f.sum()
        covariance = np.linalg.inv(4 * Y.T @ W @ Y)[np.ix_([2, 0], [2, 0])]
        rim = (
            ellipse.get_patch_transform().transform([[1, 0], [0, 1], [0.6, 0.8]])
            - centre
        )
        distances = (rim @ np.linalg.inv(covariance) * rim).sum(axis=1)
        assert_allclose(distances, stats.chi2.isf(0.05, 2))


@pytest.mark.parametrize("n_classes", [2, 3, 4])
def test_regions_cover_95_percent_with_the_outcomes_fixed(n_classes):
    counts = np.array(
        reference("gnm_reduced_rank")["tables"]["mental_health"]["counts"]
    )
    model, rng = fit_counts(counts[:, :n_classes]), np.random.default_rng(0)
    truth = special.softmax(model.col_effects_ - squared_distances(model), axis=1)
    shown = min(n_classes - 1, 2)
    for point, proba, n in zip(
        model.row_coords_, truth, model.table_.counts.sum(1), strict=True
    ):
        samples = rng.multinomial(n, proba, size=4000)
        estimates = best_points(
            np.log(samples / n), model.col_coords_, model.col_effects_
        )
        error = (estimates - point)[:, :shown]
        covariance = point_covariances(samples, model.col_coords_)[:, :shown, :shown]
        distance = np.einsum("im,imn,in->i", error, np.linalg.inv(covariance), error)
        assert 0.93 <= (distance <= stats.chi2.isf(0.05, shown)).mean() <= 0.97


def test_shrunk_map_has_no_intervals(coronary):
    assert draw(DistanceAssociation(shrinkage=9).fit(*coronary)).intervals_ is None
    assert draw(fit_counts(np.arange(9, 18).reshape(3, 3), shrinkage=9)).ellipses_ == []


def test_caption_says_when_independence_is_not_rejected():
    assert "Independence is not rejected" in caption(
        draw(fit_counts([[20, 22], [25, 21]]))
    )


def test_largest_of_many_profiles_are_shown_with_far_outcomes_as_arrows():
    model = fit_counts(np.column_stack([np.arange(1, 301) * 10, np.full(300, 500)]))
    display = draw(model)
    assert sorted(display.profiles) == list(range(270, 300))
    assert "left out: 270 profiles" in caption(display)
    assert f"outcome = 1 (at {model.col_coords_[1, 0]:.2f})" in caption(display)
    assert len(draw(model, zoom=False).outcome_scatter_.get_offsets()) == 2


@pytest.mark.parametrize("components", [(0, 0), (0, 3), (0, 1, 2), ()])
def test_wrong_components_are_refused(staged, components):
    with pytest.raises(ValueError, match="from 0 to 2"):
        draw(staged, components=components)


@pytest.mark.parametrize("disease", [0, 1])
def test_sparse_profile_gets_clopper_and_pearsons_interval(disease):
    counts = np.array([[3, 0], [1000, 2], [4, 30], [0, 9]])
    model = fit_counts(counts, pos_label=disease)
    display = draw(model)
    frame = np.sort(display.ax_.get_xlim())
    for row, ends in zip(
        display.profiles, display.intervals_.get_segments(), strict=True
    ):
        squared = (ends[:, [0]] - model.col_coords_[:, 0]) ** 2
        risks = special.softmax(model.col_effects_ - squared, axis=1)[:, 1]
        expected = stats.binomtest(counts[row, 1], counts[row].sum()).proportion_ci()
        endless = np.isin(expected, [0, 1])
        assert_allclose(risks[~endless], np.array(expected)[~endless], rtol=1e-6)
        assert_allclose(ends[endless, 0], frame[endless])


def test_clusters_are_drawn_with_their_patients_and_largest_profiles():
    counts = [[900, 100], [450, 50], [100, 400], [20, 80]]
    model = LatentClassAssociation().fit(*as_records(counts))
    display = draw(model)
    x, lines = display.scatter_.get_offsets().T
    assert_allclose(x, model.row_coords_[::-1, 0])
    assert set(line(display, lines[1])) == {"0", "p0000 (1,000)", "2", "1,500", "10.0%"}
