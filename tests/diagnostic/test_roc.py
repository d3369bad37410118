"""ROC curves of the values, and areas that hold their level."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import roc_auc_score

from sklearn_da import BinnedWarning, DistanceAssociation, FewUnitsWarning
from sklearn_da.accuracy import auc, roc
from sklearn_da.report import write_report
from sklearn_da.validation import compare_with_logistic, performance
from tests.analyses import words

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")


def markers(n=200, seed=2):
    rng = np.random.RandomState(seed)
    y = (rng.rand(n) < 0.35).astype(int)
    X = {"crp": rng.normal(5 + 1.2 * y, 1.3), "hb": rng.normal(13 - 2 * y, 1.3)}
    return pd.DataFrame(X).assign(noise=rng.normal(size=n)).round(1), y


def area_of(marker, y, **options):
    model = DistanceAssociation().fit(np.c_[marker], y)
    return auc(model, "x0", **options).iloc[0]


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize("groups", [None, np.arange(200) // 4])
@pytest.mark.filterwarnings("ignore::sklearn_da.LeftOutWarning")
def test_chosen_bins_give_the_curve_and_area_of_the_values(dtype, groups):
    X, y = markers()
    X = X.assign(crp=X["crp"].mask(X.index % 40 == 0)).astype(dtype)
    cut, uncut = (
        DistanceAssociation(bins=bins).fit(X, y, groups=groups)
        for bins in ("auto", None)
    )
    pd.testing.assert_frame_equal(roc(cut, "crp"), roc(uncut, "crp"))
    pd.testing.assert_frame_equal(auc(cut, ["crp", "hb"]), auc(uncut, ["crp", "hb"]))
    expected = roc_auc_score(y[X["crp"].notna()], X["crp"].dropna())
    assert auc(cut, "crp")["estimate"].iloc[0] == pytest.approx(expected)


def test_bins_alone_warn_and_are_marked_in_the_findings(tmp_path):
    model = DistanceAssociation(bins={"crp": [5, 6]}).fit(
        markers()[0][["crp"]], markers()[1]
    )
    for call in (roc, auc):
        with pytest.warns(BinnedWarning, match="Fit that column uncut"):
            call(model, "crp")
    with pytest.warns(BinnedWarning):
        text = words(write_report(model, tmp_path / "r.html", tests="crp"))
    assert "from its bins alone" in text[: text.index("<h2>Patients")]
    assert "the area is that of the bins" in text


@pytest.mark.parametrize(("m", "n"), [(5, 25), (5, 50), (10, 100)])
def test_few_cases_get_the_score_test_of_newcombes_interval(m, n):
    # Evenly spread values keep DeLong's variance under Newcombe's.
    marker = np.r_[np.linspace(0.61, 0.91, m), np.linspace(0, 1, n)]
    area = stats.mannwhitneyu(marker[:m], marker[m:]).statistic / (m * n)
    variance = (m + n + 1) / (12 * m * n)  # His formula, at an area of a half.
    expected = 2 * stats.norm.sf((area - 0.5) / np.sqrt(variance))
    found = area_of(marker, np.repeat([1, 0], [m, n]))["p_value"]
    assert found == pytest.approx(expected)


def test_the_ends_of_the_interval_solve_newcombes_equation():
    y = np.repeat([1, 0], [6, 14])
    marker = np.r_[np.arange(6) + 11.5, np.arange(14)]
    row = area_of(marker, y)
    for t in row[["ci_low", "ci_high"]]:
        variance = t * (1 - t) * (1 + 9 * ((1 - t) / (2 - t) + t / (1 + t))) / 84
        assert abs(row["estimate"] - t) == pytest.approx(1.959964 * np.sqrt(variance))
    found = performance(y, (marker + 1) / 20).loc["auc"]
    assert_allclose(found, row.iloc[:3].astype(float))


def test_large_samples_get_delongs_interval():
    X, y = markers(3000)
    assert area_of(X["crp"], y).equals(area_of(X["crp"], y, method="delong"))


def test_a_few_large_clusters_warn():
    X, y = markers()
    groups = np.r_[[0] * 80, [1] * 60, 2 + np.arange(60) // 5]
    with pytest.warns(FewUnitsWarning, match="a few large ones"):
        auc(DistanceAssociation().fit(X, y, groups=groups), "crp")
    with pytest.warns(FewUnitsWarning, match="a few large ones"):
        performance(y, X["crp"] / 12, groups=groups)


def test_risks_of_hospitals_left_out_in_turn_are_not_pooled_in_silence():
    (X, y), hospital = markers(), np.arange(200) // 50
    model = DistanceAssociation(shrinkage="auto", bins="auto")
    result = compare_with_logistic(model, X, y, groups=hospital)
    assert "would understate the area" in str(result)
    with pytest.warns(FewUnitsWarning, match="understate the area"):
        performance(y, result.risks["model"])
    assert len(performance(y, result.risks["model"], by=hospital)) == 24


@pytest.mark.parametrize("higher", [None, {"hb": False}])
def test_a_test_whose_low_results_mean_disease_is_turned_round(higher, tmp_path):
    model = DistanceAssociation(bins="auto").fit(*markers())
    tests = ["crp", "hb", "noise"]
    text = words(write_report(model, tmp_path / "r.html", tests=tests, higher=higher))
    # pROC, with direction=">" for hb.
    assert "0.886" in text
    assert "-0.173 (-0.257 to -0.090)" in text
    assert ("turned round" in text) == (higher is None)
    assert "minus noise" not in text
    assert "No test is compared with noise" in text
    assert auc(model, "hb")["estimate"].iloc[0] < 0.5


@pytest.mark.parametrize("higher", [True, False])
@pytest.mark.filterwarnings("ignore::sklearn_da.BinnedWarning")
def test_counts_on_the_grid_are_exact_at_the_cutoffs_of_the_curve(higher):
    rng = np.random.RandomState(0)
    ill = rng.rand(200_001) < 0.3
    hb = rng.normal(13 - 2 * ill, 1.3).round(2)
    model = DistanceAssociation(bins="auto").fit(pd.DataFrame({"hb": hb}), ill)
    curve = roc(model, "hb", higher=higher)
    cutoffs = curve.index.get_level_values(-1).to_numpy(float)
    is_positive = hb[ill, None] >= cutoffs if higher else hb[ill, None] <= cutoffs
    assert 30 < len(cutoffs) < len(np.unique(hb)) / 2
    assert_allclose(curve["sensitivity"], is_positive.mean(axis=0))
