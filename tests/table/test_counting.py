import numpy as np
import pandas as pd
import polars as pl
import pytest

from sklearn_da import DistanceAssociation, ManyLevelsWarning, ProfileTable
from tests.conftest import FRAMES
from tests.helpers import cells, fit_counts


def test_levels_are_never_joined_as_text(frame):
    X = frame({"u": ["a_b", "a"], "v": ["c", "b_c"]})
    assert len(ProfileTable.from_records(X, [0, 1]).profiles) == 2


def test_unused_categories_and_weight_0_give_no_profile():
    X = pd.DataFrame({"a": pd.Categorical(list("xxyyX"), list("wxyX"))})
    model = DistanceAssociation().fit(X, [0, 1, 0, 1, None], [1, 2, 3, 4, 0])
    assert model.profiles_["a"].tolist() == ["x", "y"]
    assert model.q_df_ == 1


def test_missing_is_a_level_dropped_or_refused(frame):
    X = frame({"a": ["x", "x", None, " "], "b": [1, 1, 1, None]})
    y, weights = [0, 1, 0, 1], [1, 2, 3, 4]
    kept = DistanceAssociation().fit(X, y, weights)
    assert (kept.table_.counts.sum(), kept.n_dropped_) == (10, 0)
    dropping = DistanceAssociation(handle_missing="drop")
    for fit in (
        lambda: dropping.fit(X, y, weights),
        lambda: dropping.fit_table(kept.table_),
    ):
        assert cells(fit().table_) == {("x", 1, 0): 1, ("x", 1, 1): 2}
        assert dropping.n_dropped_ == 7
    with pytest.raises(
        ValueError, match=r"'a' is missing for 7 patients.*handle_missing"
    ):
        DistanceAssociation(handle_missing="error").fit(X, y, weights)
    with pytest.raises(ValueError, match=r"No rows are left.*'a'"):
        dropping.fit(X, y, [0, 0, 1, 1])


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ([20 + i % 60 for i in range(600)], "bins="),
        ([i % 12 / 7 for i in range(600)], "bins="),
        ([f"{i % 60},5" for i in range(600)], "can be cut.*decimal="),
        ([f"id{i}" for i in range(600)], r"own\. If one is an identifier, leave it"),
    ],
)
def test_continuous_or_identifier_column_warns(frame, values, remedy):
    with pytest.warns(ManyLevelsWarning, match=f"'c'.*{remedy}") as caught:
        model = DistanceAssociation().fit(frame({"c": values}), np.arange(600) % 2)
    assert len(model.profiles_) == len(set(values))
    assert caught[0].filename == __file__


def test_many_well_filled_named_levels_do_not_warn():
    X = [[f"hospital {i % 50}"] for i in range(600)]
    assert len(DistanceAssociation().fit(X, np.arange(600) % 7).profiles_) == 50


@pytest.mark.parametrize("scale", [np.int32(1), np.int64(10**6)])
def test_large_counts_give_the_right_odds_ratio(scale):
    counts = np.int32([[50_000, 60_000], [60_000, 50_000]]) * scale
    wide = ProfileTable.from_counts(pd.DataFrame(counts, columns=["no", "yes"]))
    wide = DistanceAssociation().fit_table(wide)
    for model in (fit_counts(counts), wide):
        assert model.table_.counts.tolist() == counts.tolist()
        assert model.pairwise_["odds_ratio"][0] == pytest.approx(1.44)
        assert model.independence_test("pearson").statistic == pytest.approx(
            220_000 / 121 * scale
        )


@pytest.mark.parametrize("kind", ["classic", "nullable", "pandas-arrow", "polars"])
def test_int32_counts_and_an_outcome_coded_1_and_2_in_each_frame(kind):
    counts = [60_000, 50_000, 50_000, 60_000]
    data = FRAMES[kind]({"a": list("xxyy"), "y": [1, 2, 1, 2], "n": counts})
    if kind == "polars":
        weights = data["n"].cast(pl.Int32)
    else:
        narrow = {"classic": "int32", "nullable": "Int32"}.get(kind, "int32[pyarrow]")
        weights = data["n"].astype(narrow)
    model = DistanceAssociation(pos_label=1).fit(data[["a"]], data["y"], weights)
    assert model.pairwise_["odds_ratio"][0] == pytest.approx(1.44)


def test_case_sensitive_model_refuses_a_table_that_merged_case():
    with pytest.warns(UserWarning, match="'AA', 'aa'"):
        table = ProfileTable.from_records([["AA"], ["aa"]], [0, 1])
    with pytest.raises(ValueError, match=r"already merged.*'x0'"):
        DistanceAssociation(case_sensitive=True).fit_table(table)


def test_table_of_too_many_cells_is_refused():
    rows = np.arange(250_001)
    with pytest.raises(
        ValueError, match=r"250,001 profiles by 100 .* 25,000,000 cells"
    ):
        DistanceAssociation().fit(rows[:, None], rows % 100)
