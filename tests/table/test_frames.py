"""Counting in real engines, all on this machine's loopback."""

from datetime import date
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from sklearn_da import (
    DistanceAssociation,
    LeftOutWarning,
    ProfileTable,
    SuspectDataWarning,
    TwinSpellingWarning,
    UnusedCountsWarning,
)
from sklearn_da._table.inputs import engines
from tests.helpers import cells


@pytest.fixture(
    scope="module",
    params=[
        "polars",
        "duckdb",
        pytest.param("dask", marks=pytest.mark.cluster),
        pytest.param("spark", marks=pytest.mark.cluster),
    ],
)
def scan(request):
    if request.param == "polars":
        yield pl.scan_parquet
    elif request.param == "duckdb":
        with duckdb.connect() as connection:
            yield connection.read_parquet
    elif request.param == "dask":
        import dask.dataframe as dd
        from dask.distributed import Client, LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster):
            yield lambda path: dd.read_parquet(path, split_row_groups=True)
    else:
        from pyspark.sql import SparkSession

        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
            session = (
                SparkSession.builder.master("local[2]")
                .config("spark.driver.host", "127.0.0.1")
                .config("spark.driver.bindAddress", "127.0.0.1")
                .config("spark.ui.enabled", "false")
                .config("spark.sql.shuffle.partitions", "2")
                .getOrCreate()
            )
            yield session.read.parquet
            session.stop()


@pytest.fixture
def stored(scan, tmp_path):
    def store(table):
        pq.write_table(table, tmp_path / "patients.parquet", row_group_size=1000)
        return scan(str(tmp_path / "patients.parquet"))

    return store


@pytest.fixture(scope="module")
def patients():
    rng = np.random.default_rng(0)

    def draw(values, kind=None):
        return pa.array([values[i] for i in rng.integers(len(values), size=4000)], kind)

    return pa.table(
        {
            "sex": draw(["male", "Male", " female", "", None]),
            "age (y)": draw([None, np.nan, 50.0, *rng.uniform(20, 90, 20)]),
            "count": draw([1, 2, None]),
            "flag": draw([True, False, None]),
            "dose": draw([0.7, 0.2], pa.float32()),
            "y": draw(["no", "yes"]),
            "w": draw([0, 1, 2**31 - 1], pa.int32()),
        }
    )


@pytest.mark.filterwarnings("ignore::sklearn_da.TwinSpellingWarning")
@pytest.mark.filterwarnings("ignore:The weights count 4,000 rows")
@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("missing", ["category", "drop"])
def test_engine_gives_the_model_of_the_fit_in_memory(stored, patients, weight, missing):
    columns, bins = patients.column_names[:5], {"age (y)": [50, 65], "dose": [0.7]}
    with pytest.warns(TwinSpellingWarning, match="'Male', 'male'"):
        table = ProfileTable.from_frame(
            stored(patients), "y", weight, columns, bins=bins
        )
    model = DistanceAssociation(handle_missing=missing).fit_table(table)
    data = patients.to_pandas()
    expected = DistanceAssociation(bins=bins, handle_missing=missing)
    expected.fit(data[columns], data["y"], weight and data[weight])
    assert table.counts.sum() == (data[weight].astype(int).sum() if weight else 4000)
    assert_frame_equal(model.profiles_, expected.profiles_)
    assert_array_equal(model.expected_, expected.expected_)
    assert model.n_dropped_ == expected.n_dropped_


def test_only_counts_leave_the_engine(stored, monkeypatch):
    lengths, get = [], engines.get_column
    monkeypatch.setattr(
        engines, "get_column", lambda f, n: lengths.append(len(f)) or get(f, n)
    )
    data = pa.table({"age": np.linspace(0, 100, 4000), "y": np.arange(4000) % 2})
    table = ProfileTable.from_frame(stored(data), "y", bins={"age": [50]})
    assert table.counts.tolist() == [[1000, 1000], [1000, 1000]]
    assert set(lengths) == {4}


def test_numbers_held_as_text_follow_the_same_rules(stored):
    data = pa.table({"age": ["49.9", "49,9"], "y": [0, 1]})
    with pytest.raises(ValueError, match="'49,9'"):
        ProfileTable.from_frame(stored(data), "y", bins={"age": [50]})


@pytest.mark.parametrize(
    ("weight", "shown"), [(-1.0, "-1"), (None, "nan"), (np.nan, "nan"), (np.inf, "inf")]
)
def test_bad_weight_is_not_hidden_in_a_sum(stored, weight, shown):
    data = pa.table({"a": [1, 1, 1], "y": [0, 0, 1], "w": [5.0, weight, 1.0]})
    with pytest.raises(ValueError, match=f"'w' holds {shown}"):
        ProfileTable.from_frame(stored(data), "y", "w")


def test_missing_outcomes_are_counted(stored):
    data = pa.table({"a": [1] * 5, "y": [0, 1, None, None, None]})
    with pytest.raises(ValueError, match="missing in 3 of"):
        ProfileTable.from_frame(stored(data), "y")


def test_empty_frame_is_refused(stored):
    with pytest.raises(ValueError, match="no rows"):
        ProfileTable.from_frame(stored(pa.table({"a": [1], "y": [0]})[:0]), "y")


@pytest.mark.parametrize(("bins", "weight"), [("auto", None), (16, "w")])
def test_engine_chooses_the_cuts_of_the_fit_in_memory(
    stored, monkeypatch, bins, weight
):
    rng, n = np.random.default_rng(0), 30_000
    data = {
        "skewed": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(0, 3, n)),
        "tied": np.float32(rng.integers(-3, 40, n).clip(0) ** 3 // 500 / 10),
        "few": rng.integers(10, size=n) * 1000,
        "y": np.arange(n) % 2,
        "w": rng.integers(3, size=n),
    }
    fetched, fetch = [], engines.Engine._histogram
    monkeypatch.setattr(
        engines.Engine,
        "_histogram",
        lambda *a: fetched.append(fetch(*a)) or fetched[-1],
    )
    arguments = "y", weight, ["skewed", "tied", "few"]
    table = ProfileTable.from_frame(stored(pa.table(data)), *arguments, bins=bins)
    expected = ProfileTable.from_frame(pa.table(data), *arguments, bins=bins)
    assert list(table.bins) == ["skewed", "tied"]
    assert (table.bins, table) == (expected.bins, expected)
    assert table._tally.curved == ["skewed", "tied"]
    for name, means in expected._tally.means.items():
        np.testing.assert_allclose(table._tally.means[name], means)
    assert sum(cells.shape[1] for cells in fetched) < n / 10


def test_nan_in_a_file_without_nulls_is_missing(stored):
    data = pa.table({"age": np.array([40, np.nan, 60, np.nan]), "y": [0, 0, 1, 1]})
    table = ProfileTable.from_frame(stored(data), "y", bins={"age": [50]})
    assert table.counts.tolist() == [[1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize("name", ["ecg.rest", "^a.*$", "a b", "select", "*"])
def test_any_name_is_counted(stored, name):
    data = pa.table({name: ["u", "v", "v"], "ab": ["w"] * 3, "y": [0, 1, 1]})
    for source in (stored(data), pl.from_arrow(data), data):
        table = ProfileTable.from_frame(source, "y", columns=[name])
        assert cells(table) == {("u", 0): 1, ("v", 1): 2}


def test_long_decimal_codes_stay_apart(stored):
    codes = [900000000000207008, 900000000000207009, None]
    column = pa.array([c and Decimal(c) for c in codes], pa.decimal128(18, 0))
    table = ProfileTable.from_frame(stored(pa.table({"a": column, "y": [0] * 3})), "y")
    assert cells(table) == {(code, 0): 1 for code in codes}


@pytest.mark.parametrize("weight", [date(2020, 1, 1), "1,000"])
def test_weight_that_is_no_number_is_refused(stored, weight):
    data = pa.table({"a": [1, 2], "y": [0, 1], "w": [weight] * 2})
    with pytest.raises(ValueError, match=r"'w' holds .* not a plain number"):
        ProfileTable.from_frame(stored(data), "y", "w")


def test_weights_held_as_text_are_read(stored):
    data = pa.table({"a": [1, 1, 2], "y": [0, 0, 1], "w": ["2", "2", " 7"]})
    table = ProfileTable.from_frame(stored(data), "y", "w")
    assert cells(table) == {(1, 0): 4, (2, 1): 7}


@pytest.mark.parametrize("weight", [None, "w"])
def test_blank_rows_are_left_out_and_counted(stored, weight):
    data = {
        "a": ["u", "v", None, None],
        "y": [0, 1, None, None],
        "w": [1, 1, None, None],
    }
    with pytest.warns(LeftOutWarning, match="2 rows"):
        table = ProfileTable.from_frame(stored(pa.table(data)), "y", weight, ["a"])
    assert DistanceAssociation().fit_table(table + table).n_dropped_ == 4


def test_numbers_follow_the_rules_of_the_fit_in_memory(stored):
    doses = [*np.linspace(0, 2, 21), float(np.float32(0.7)), 999, -np.inf]
    data, bins = pa.table({"a": doses, "y": [0] * 24}), {"a": np.arange(0.1, 0.8, 0.2)}
    with pytest.warns(SuspectDataWarning, match="-inf, 999, far"):
        table = ProfileTable.from_frame(stored(data), "y", bins=bins)
    assert table.counts[:, 0].tolist() == [2, 2, 2, 2, 16]


def test_counts_and_the_outcome_among_the_predictors_are_noticed(stored):
    data = pa.table({"t": [0, 0, 1, 1], "y": [0, 1, 0, 1], "Freq": [45, 10, 5, 40]})
    with pytest.warns(UnusedCountsWarning, match="weight='Freq'"):
        ProfileTable.from_frame(stored(data), "y")
    with pytest.warns(SuspectDataWarning, match="'t' equals the outcome"):
        ProfileTable.from_frame(
            stored(pa.table({"t": [0, 1] * 25, "y": [0, 1] * 25})), "y"
        )


def test_lazy_frame_is_refused_where_rows_are_needed(stored):
    lazy, X = stored(pa.table({"y": [0, 1]})), [[0], [1]]
    for call in (
        lambda: ProfileTable.from_records(X, lazy),
        lambda: ProfileTable.from_records(X, [0, 1], lazy),
        lambda: ProfileTable.from_counts(lazy),
    ):
        with pytest.raises(ValueError, match=r"is a lazy .*Collect it"):
            call()


def test_duckdb_names_that_differ_in_case_or_not_at_all():
    relation = duckdb.sql("SELECT 'a' AS t, 'b' AS T, 1 AS y, 'f' AS sex, 'm' AS sex")
    assert cells(ProfileTable.from_frame(relation, "y", None, ["T", "t"])) == {
        ("b", "a", 1): 1
    }
    for columns in (None, ["sex"]):
        with pytest.raises(ValueError, match="Duplicate column names: 'sex'"):
            ProfileTable.from_frame(relation, "y", columns=columns)


SPELLINGS = [("AA", 0), ("Aa", 1), ("Pena", 0), ("Pe\xf1a", 1)]


@pytest.mark.parametrize(
    ("setting", "kind"),
    [("", "TEXT COLLATE nocase"), ("", "TEXT COLLATE noaccent"), ("nocase", "TEXT")],
)
def test_duckdb_collation_merges_nothing(setting, kind):
    with duckdb.connect(config={"default_collation": setting}) as connection:
        connection.execute(f"CREATE TABLE p (a {kind}, y INT)")
        rows = [*SPELLINGS, *((a, 1 - y) for a, y in SPELLINGS)]
        connection.executemany("INSERT INTO p VALUES (?, ?)", rows)
        table = ProfileTable.from_frame(connection.table("p"), "y", case_sensitive=True)
    assert cells(table) == dict.fromkeys(rows, 1)


@pytest.mark.cluster
@pytest.mark.parametrize("scan", ["spark"], indirect=True)
def test_spark_collation_merges_nothing(stored):
    data = stored(pa.table({"a": [a for a, _ in SPELLINGS], "y": [0] * 4}))
    data = data.selectExpr("a COLLATE UTF8_LCASE AS a", "y")
    table = ProfileTable.from_frame(data, "y", case_sensitive=True)
    assert cells(table) == {(a, 0): 1 for a, _ in SPELLINGS}


@pytest.mark.cluster
@pytest.mark.parametrize("scan", ["dask"], indirect=True)
def test_dask_columns_may_be_numbered(stored):
    data = stored(pa.table({"a": [5, 6, 6], "y": [0, 1, 1]})).rename(
        columns={"a": 1, "y": 0}
    )
    assert cells(ProfileTable.from_frame(data, 0)) == {(5, 0): 1, (6, 1): 2}


def test_duckdb_does_not_turn_categories_into_a_ranking():
    data = pd.DataFrame({"a": pd.Categorical(list("xyz")), "y": [0, 1, 0]})
    table = ProfileTable.from_frame(duckdb.from_df(data), "y")
    assert not table.to_frame()["a"].cat.ordered


def test_engine_counts_the_rows_that_lack_a_group(stored):
    groups = [None] * 287 + list(range(13))
    data = stored(pa.table({"a": [0, 1] * 150, "y": [0, 1, 1] * 100, "g": groups}))
    with pytest.raises(ValueError, match="groups is missing in 287 rows"):
        ProfileTable.from_frame(data, "y", groups="g")


def test_boolean_survey_weight_marks_a_subpopulation(stored):
    inside = [True] * 6 + [False] * 2
    data = stored(pa.table({"a": [0, 1] * 4, "y": [0, 0, 1, 1] * 2, "w": inside}))
    table = ProfileTable.from_frame(data, "y", survey_weight="w")
    assert cells(table) == {(0, 0): 2, (1, 0): 2, (0, 1): 1, (1, 1): 1}


def test_decimals_are_cut_like_other_numbers(stored):
    doses = [Decimal(k) / 10 for k in range(200)]
    data = stored(pa.table({"a": doses, "y": [0, 1] * 100}))
    assert ProfileTable.from_frame(data, "y", bins="auto").bins == {"a": [5, 10, 15]}
