import copy
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import sparse

from sklearn_da import DistanceAssociation, ProfileTable, SuspectDataWarning
from tests.conftest import FRAMES
from tests.helpers import cells

DATA = {
    "text": ["a", "b", None, "a"],
    "whole": [200, -1, 3, None],
    "real": [0.5, None, 0.5, 2.0],
    "flag": [True, None, False, True],
}
Y = [0, 1, 1, 0]
EXPECTED = dict.fromkeys(zip(*DATA.values(), Y, strict=True), 1)


def test_every_kind_of_frame_gives_the_same_table(frame):
    model = DistanceAssociation().fit(frame(DATA), Y)
    assert cells(model.table_) == EXPECTED
    assert model.feature_names_in_.tolist() == list(DATA)
    assert model.predict(pd.DataFrame(DATA)).tolist() == Y


@pytest.mark.parametrize("convert", [list, lambda rows: np.array(rows, dtype=object)])
def test_lists_and_arrays_keep_their_gaps(convert):
    rows = [
        [np.nan if v is None else v for v in row]
        for row in zip(*DATA.values(), strict=True)
    ]
    assert cells(ProfileTable.from_records(convert(rows), Y)) == EXPECTED


@pytest.mark.parametrize(
    "dtype", ["i1", "u1", "i8", "u8", "f2", "f4", ">f8", ">i4", "U2", "S2", object]
)
def test_array_types_match_by_value(dtype):
    X = np.array([[0], [1], [99]])
    model = DistanceAssociation().fit(X, [0, 1, 2])
    assert model.predict(X.astype(dtype)).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "X",
    [
        np.ma.masked_equal([[5], [9]], 9),
        np.array([(5,), (np.nan,)], dtype=[("a", float)]),
        sparse.csr_matrix([[5], [np.nan]]),
        pl.DataFrame({"a": [5, float("nan")]}, strict=False),
        pa.table({"a": pa.array([5, float("nan")], from_pandas=False)}),
        pa.table({"a": pa.array([5, None]).dictionary_encode()}),
    ],
)
def test_gaps_in_other_containers_are_missing(X):
    assert cells(ProfileTable.from_records(X, [0, 1])) == {(5, 0): 1, (None, 1): 1}


def test_column_of_only_gaps(frame):
    with pytest.warns(SuspectDataWarning, match="'a' has no value at all"):
        table = ProfileTable.from_records(frame({"a": [None, None]}), [0, 1])
    assert cells(table) == {(None, 0): 1, (None, 1): 1}


def test_categoricals_keep_their_own_order():
    order, values = ["low", "unused", "high"], ["high", None, "low"]
    pandas = pd.DataFrame({"a": pd.Categorical(values, order), "b": [True] * 3})
    arrow = pa.Table.from_pandas(pandas)
    polars = pl.DataFrame(
        {"a": pl.Series(values, dtype=pl.Enum(order)), "b": [True] * 3}
    )
    for X in (pandas, arrow, arrow.to_pandas(types_mapper=pd.ArrowDtype), polars):
        table = ProfileTable.from_records(X, [0, 1, 0])
        assert [cell[0] for cell in cells(table)] == ["low", "high", None]


@pytest.mark.parametrize("index", [[3, 2, 1, 0], [7, 7, 7, 7]])
def test_outcome_and_weights_pair_by_position(index):
    X = pd.DataFrame({"a": list("wxyz")})
    y, weights = pd.Series([0, 0, 1, 1], index), pd.Series([1, 2, 3, 4], index)
    table = ProfileTable.from_records(X, y, weights)
    assert cells(table) == {("w", 0): 1, ("x", 0): 2, ("y", 1): 3, ("z", 1): 4}


@pytest.mark.parametrize(
    "vector", [tuple, pd.array, pd.Index, pd.Categorical, pl.Series, pa.array]
)
def test_outcome_and_weights_of_any_container(vector):
    table = ProfileTable.from_records([[1], [2]], vector(["b", "a"]), vector([2, 3]))
    assert cells(table) == {(1, "b"): 2, (2, "a"): 3}


def test_duplicate_column_names_are_refused():
    for X in (
        pd.DataFrame([[1, 2]], columns=["a", "a"]),
        pa.table([[1], [2]], ["a", "a"]),
    ):
        with pytest.raises(ValueError, match="Duplicate column names: 'a'"):
            ProfileTable.from_records(X, [0])


@pytest.mark.parametrize(
    ("X", "y", "weights", "message"),
    [
        (pd.DataFrame({"a": []}), [], None, "no rows"),
        ([1, 2], [0, 1], None, "Reshape"),
        ([[1], [2, 3]], [0, 1], None, "equal length"),
        ([[1], [2]], [0], None, "2 rows and y has 1"),
        ([[1], [2]], [[0, 1], [1, 0]], None, "1d array"),
        ([[1], [2]], [0, 1], [1, -2], "sample_weight holds -2"),
        ([[1], [2]], [0, 1], np.array([1, np.inf]), "sample_weight holds inf"),
        ([[1], [2]], [0, 1], [1, None], "sample_weight holds nan"),
        ([[1], [2]], [0, 1], ["1", "1,000"], "'1,000'"),
        ([[1], [2]], [0, 1], [0, 0], "every weight is zero"),
        (pl.LazyFrame({"a": [1, 2]}), [0, 1], None, "from_frame"),
    ],
)
def test_bad_input_names_its_cause(X, y, weights, message):
    with pytest.raises(ValueError, match=message):
        DistanceAssociation().fit(X, y, weights)


@pytest.mark.parametrize("kind", ["object", "pandas-arrow", "polars", "arrow"])
def test_nested_values_are_refused_by_column(kind):
    with pytest.raises(TypeError, match="Column 'a' holds"):
        ProfileTable.from_records(FRAMES[kind]({"a": [[1], [2, 3]]}), [0, 1])


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_users_data_is_never_modified():
    X = pd.DataFrame(
        {"a": [" x", "X", None], "age": [1.0, 60, 70], "n": np.int8([1, 2, 3])}
    )
    y, weights, bins = pd.Series([0, 1, 1]), np.array([1.0, 2, 3]), {"age": [50]}
    before = copy.deepcopy((X, y, weights, bins))
    model = DistanceAssociation(bins=bins, handle_missing="drop").fit(X, y, weights)
    model.predict(X)
    assert_frame_equal(X, before[0])
    assert_series_equal(y, before[1])
    assert (weights.tolist(), bins) == (before[2].tolist(), before[3])


def test_repeated_autumn_hour_is_two_levels():
    instants = pd.to_datetime(["2020-10-25 00:30", "2020-10-25 01:30"], utc=True)
    local = instants.tz_convert("Europe/Berlin")
    X = pd.DataFrame({"t": local})
    objects = [
        [t.astimezone(ZoneInfo("Europe/Berlin"))] for t in instants.to_pydatetime()
    ]
    for data in (X, pl.from_pandas(X), pa.table(X), objects):
        table = ProfileTable.from_records(data, [0, 1])
        assert table.profiles.iloc[:, 0].tolist() == local.tolist()


def dictionary(indices, entries):
    return pa.DictionaryArray.from_arrays(
        pa.array(indices, pa.int8()), pa.array(entries)
    )


@pytest.mark.parametrize(
    ("array", "levels"),
    [
        (dictionary([0, 1, 2], [1.5, float("nan"), 1.5]), [1.5, None, 1.5]),
        (dictionary([2, 1, None], ["b", None, "b"]), ["b", None, None]),
        (
            pa.chunked_array([dictionary([0], ["a"]), dictionary([0, 1], ["b", "a"])]),
            "aba",
        ),
        (pa.array([UUID(int=255).bytes] * 3, pa.uuid()), [str(UUID(int=255))] * 3),
        (pa.array([1, 0, 1], pa.bool8()), [True, False, True]),
        (
            pa.array(pd.period_range("2020", periods=3, freq="Y").array),
            pd.period_range("2020", periods=3, freq="Y"),
        ),
        (pa.array(["a", None, "b"], pa.string_view()), ["a", None, "b"]),
    ],
)
def test_arrows_rarer_types_are_read(array, levels):
    table = ProfileTable.from_records(pa.table({"a": array}), [0, 1, 2])
    assert cells(table) == dict.fromkeys(zip(levels, range(3), strict=True), 1)


def test_record_batch_keeps_its_names():
    batch = pa.record_batch(DATA)
    assert list(DistanceAssociation().fit(batch, Y).profiles_) == list(DATA)
    with pytest.raises(ValueError, match="read_all"):
        ProfileTable.from_records(pa.table(DATA).to_reader(), Y)
