import copy
import inspect
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.special import softmax
from sklearn.exceptions import NotFittedError

from sklearn_da import DistanceAssociation, ProfileTable, UnseenLevelWarning
from sklearn_da._profiles import pairs
from sklearn_da._profiles import q_test as independence
from tests.helpers import as_records, cells, fit_counts, tables


@given(tables(max_count=6), st.sampled_from([None, "auto"]))
def test_weights_equal_repeated_rows(counts, shrinkage):
    X, y, weights = as_records(counts)
    rows = np.repeat(np.arange(len(y)), weights)
    weighted = DistanceAssociation(shrinkage=shrinkage).fit(X, y, weights)
    repeated = DistanceAssociation(shrinkage=shrinkage).fit(X.iloc[rows], y[rows])
    assert_array_equal(weighted.table_.counts, counts)
    assert_array_equal(weighted.expected_, repeated.expected_)
    assert_array_equal(weighted.transform(X), repeated.transform(X))


@given(st.integers(0, 999), st.integers(2, 5), st.sampled_from([None, "auto"]))
def test_a_row_alone_equals_that_row_in_a_batch(seed, n_classes, shrinkage):
    rng = np.random.default_rng(seed)
    X = np.vstack([np.tile(np.arange(3), (3, 1)).T, rng.integers(3, size=(17, 3))])
    model = DistanceAssociation(shrinkage=shrinkage).fit(X, np.arange(20) % n_classes)
    new = rng.integers(3, size=(6, 3))  # Seen and unseen profiles.
    for method in (model.predict_proba, model.transform, model.predict):
        alone = np.concatenate([method(row[None]) for row in new])
        assert_allclose(alone, method(new), rtol=1e-12, atol=1e-14)


def test_predictions_and_score_on_the_published_table(model, coronary):
    assert model.predict(model.profiles_).tolist() == [1, 0, 1, 0, 0, 0, 0, 0]
    assert model.predict_proba(model.profiles_)[0, 1] == pytest.approx(224 / 259)
    right = 224 + 41 + 591 + 286 + 75 + 43 + 74 + 219
    assert model.score(*coronary) == pytest.approx(right / 2045)
    assert model.score(model.profiles_[:2], [1, 1], [3, 1]) == 0.75
    with pytest.raises(ValueError, match="every weight is zero"):
        model.score(model.profiles_[:2], [1, 1], [0, 0])


def test_score_refuses_another_spelling_of_a_class():
    model = DistanceAssociation().fit([["a"], ["b"]], ["no", "yes"])
    with pytest.raises(ValueError, match="'Yes', 'yes'"):
        model.score([["a"], ["b"]], ["no", "Yes"])


def test_point_of_an_unseen_profile_gives_its_prediction():
    X = [["a", "x"], ["a", "y"], ["b", "x"]] * 3
    model = DistanceAssociation().fit(
        X, np.repeat([0, 1, 2], 3), [9, 2, 4, 3, 8, 5, 1, 6, 7]
    )
    squared = ((model.transform([["b", "y"]]) - model.col_coords_) ** 2).sum(axis=1)
    assert_allclose(
        softmax(model.col_effects_ - squared), model.predict_proba([["b", "y"]])[0]
    )


@pytest.mark.parametrize("shrinkage", [None, "auto"])
def test_one_profile_predicts_the_prevalence(frame, shrinkage):
    X = frame({"a": ["x"] * 4})
    model = DistanceAssociation(shrinkage=shrinkage).fit(X, [0, 0, 0, 1])
    assert_allclose(model.predict_proba(X), [[0.75, 0.25]] * 4)
    assert (model.q_stat_, model.q_df_, model.q_pvalue_) == (0, 0, 1)
    assert model.transform(X).tolist() == [[0]] * 4
    assert model.pairwise_.empty
    assert model.log_odds_ratios().estimate.shape == (0,)
    assert model.risk_groups().tolist() == ["a"]
    assert "only one profile" in model.summary()


def test_fit_table_equals_fit(model, coronary):
    other = DistanceAssociation().fit_table(ProfileTable.from_records(*coronary))
    assert_frame_equal(other.profiles_, model.profiles_)
    assert_array_equal(
        other.predict_proba(coronary[0]), model.predict_proba(coronary[0])
    )
    assert other.feature_names_in_.tolist() == list(coronary[0])


@pytest.mark.filterwarnings("ignore::sklearn_da.TwinSpellingWarning")
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["b", "B", " a", "c", None, 1, "1"]),
            st.sampled_from([10, 49.9, 50, 70, None]),
            st.sampled_from(["low", "mid", "high"]),
            st.integers(0, 2),
            st.integers(0, 3),
        ),
        min_size=1,
        max_size=20,
    ),
    st.sets(st.integers(1, 20), max_size=4),
    st.sampled_from(["category", "drop"]),
    st.sampled_from([None, "auto"]),
)
def test_any_chunking_of_partial_fit_equals_fit(rows, cuts, missing, shrinkage):
    first, last = [("c", 10, "high", 0, 1)], [("b", 70, "mid", k, 1) for k in (1, 2)]
    data = pd.DataFrame(first + rows + last, columns=["t", "age", "grade", "y", "w"])
    data["grade"] = pd.Categorical(data["grade"], ["low", "mid", "high"])
    X, y, w = data.iloc[:, :3], data["y"], data["w"]
    settings = {
        "bins": {"age": [50]},
        "handle_missing": missing,
        "shrinkage": shrinkage,
    }
    whole, chunked = (
        DistanceAssociation(**settings).fit(X, y, w),
        DistanceAssociation(**settings),
    )
    for part in np.split(np.arange(len(y)), sorted(c for c in cuts if c < len(y))):
        chunked.partial_fit(X.iloc[part], y.iloc[part], [0, 1, 2], w.iloc[part])
    assert_frame_equal(chunked.profiles_, whole.profiles_)
    assert_array_equal(chunked.expected_, whole.expected_)
    assert_array_equal(chunked.row_coords_, whole.row_coords_)
    assert chunked.n_dropped_ == whole.n_dropped_ == w.sum() - whole.table_.counts.sum()


def test_partial_fit_takes_new_classes_unless_they_were_declared():
    model = DistanceAssociation().partial_fit([["a"], ["b"]], [0, 2])
    model.partial_fit([["c"]], [1])
    assert cells(model.table_) == {("a", 0): 1, ("b", 2): 1, ("c", 1): 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([["c"]], [2]), "2, which is not in classes"),
        (([["c"]], [1], [0, 1, 2]), "was 0, 1 in an earlier"),
        (([["c"]], [None]), "missing"),
        (([["c", "d"]], [1]), "expecting 1 features"),
        (([["c"]], [1], None, [-1]), "negative"),
        (([["c"]], [1]), r"\(x0=c\) has no patient"),
    ],
)
def test_failed_partial_fit_leaves_the_model_as_it_was(arguments, message):
    model = DistanceAssociation(zero_correction=0)
    model.partial_fit([["a"], ["a"]], [0, 1], classes=[0, 1])
    before = dict(vars(model))
    with pytest.raises(ValueError, match=message):
        model.partial_fit(*arguments)
    assert vars(model).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(model).items())


def test_failed_first_fit_leaves_the_model_unfitted():
    model = DistanceAssociation()
    with pytest.raises(ValueError, match="only one class"):
        model.partial_fit(pd.DataFrame({"a": [1, 2]}), [0, 0])
    with pytest.raises(NotFittedError):
        model.summary()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("n_components", v) for v in (0, 1.5, "two", True)],
        *[("shrinkage", v) for v in (-1, "on", np.inf, True)],
        *[("zero_correction", v) for v in (-0.5, None, np.nan)],
        *[("alpha", v) for v in (0, 1, "5%")],
        *[("bins", v) for v in ([50], {"weight": [1]}, {"sex": 3})],
        ("handle_missing", "ignore"),
        ("handle_unknown", None),
        ("case_sensitive", "no"),
        ("p_adjust", "tukey"),
        ("random_state", -1),
    ],
)
def test_bad_parameter_is_named(coronary, name, value):
    with pytest.raises(ValueError, match=name):
        DistanceAssociation(**{name: value}).fit(*coronary)


def test_slow_results_wait_for_first_use(coronary, monkeypatch):
    monkeypatch.setattr(pairs, "compare", lambda *_: pytest.fail("compared"))
    monkeypatch.setattr(independence, "independence", lambda *_: pytest.fail("tested"))
    model = DistanceAssociation().fit(*coronary)
    assert "q_stat_" in dict(inspect.getmembers(model))
    assert "DistanceAssociation" in model._repr_html_()


def test_notebook_display_survives_an_uncorrected_zero():
    model = fit_counts([[3, 0], [2, 5]], zero_correction=0, shrinkage=1)
    assert "DistanceAssociation" in model._repr_html_()


def test_refit_and_new_settings_renew_the_results(model, coronary):
    assert model.pairwise_["reject"].sum() == 20
    assert model.set_params(alpha=1e-30).pairwise_["reject"].sum() == 3
    X, y = coronary
    before = model.q_pvalue_
    assert len(model.fit(X[["sex"]], y).pairwise_) == 1
    assert model.q_pvalue_ != before
    assert not hasattr(model.fit(X.to_numpy(), y), "feature_names_in_")


def test_fallback_leaves_the_attributes_unchanged(model):
    before = copy.copy(vars(model))
    with pytest.warns(UnseenLevelWarning):
        model.predict(model.profiles_.assign(sex="other"))
    assert all(value is before[name] for name, value in vars(model).items())


def test_matplotlib_is_imported_only_to_draw():
    code = (
        "import sys, sklearn_da as da;"
        "da.DistanceAssociation().fit(*da.datasets.load_coronary(True)).summary();"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_frames_handed_out_are_the_callers_own(model):
    profiles, pairs, bins = model.profiles_, model.pairwise_, model.bins_
    before = copy.deepcopy((profiles, pairs))
    profiles["risk"], bins["sex"] = 0, [1]
    profiles.loc[0, "sex"] = "woman"
    for column in pairs:
        pairs.loc[0, column] = pairs.loc[27, column]
    assert_frame_equal(model.profiles_, before[0])
    assert_frame_equal(model.pairwise_, before[1])
    assert (len(model.predict(model.profiles_)), model.bins_) == (8, {})
