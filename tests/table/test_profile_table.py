import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from sklearn_da import (
    DistanceAssociation,
    ProfileTable,
    TwinSpellingWarning,
    UnusedCountsWarning,
)
from sklearn_da.datasets import load_mental_health
from tests.helpers import cells


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_frame().to_csv(index=False)), **options)


def test_constructors_agree(coronary):
    X, y = coronary
    table = ProfileTable.from_records(X, y)
    wide = pd.crosstab([X[name] for name in X], y)
    for other in (
        ProfileTable.from_frame(X.assign(disease=y), "disease"),
        ProfileTable.from_frame(table.to_frame(), "disease", "count"),
        ProfileTable.from_counts(wide),
        ProfileTable.from_counts(wide.reset_index(), columns=list(X)),
        ProfileTable(table.profiles, table.classes, table.counts),
    ):
        assert_frame_equal(other.profiles, table.profiles)
        assert other.counts.tolist() == wide.values.tolist()
    assert table != table + table
    assert repr(table) == "<ProfileTable: 2,045 patients, 8 profiles, 2 outcomes>"


def test_long_form_survives_a_csv_file():
    X = pd.DataFrame(
        {"t": ["a,b", None, "é"], "n": [1, 2, None], "f": [True, None, False]}
    )
    table = ProfileTable.from_records(X, ["no", "yes", "no"], [1.5, 2, 3])
    assert ProfileTable.from_frame(through_csv(table), "outcome", "count") == table


def test_words_for_missing_survive_a_csv_file_read_as_text():
    table = ProfileTable.from_records([["NA"], ["None"], ["01"], [None]], list("abab"))
    frame = through_csv(table, dtype=str, keep_default_na=False)
    assert ProfileTable.from_frame(frame, "outcome", "count") == table


@pytest.mark.parametrize(
    "name", ["count", "measure", "outcome", "y", "count (predictor)"]
)
@pytest.mark.parametrize("outcome", ["y", "outcome"])
@pytest.mark.filterwarnings("ignore::sklearn_da.UnusedCountsWarning")
@pytest.mark.filterwarnings("ignore:.*has the name of the outcome")
def test_predictor_may_have_any_name(frame, name, outcome):
    X = frame({name: [3, 3, 4, 4], "test": [0, 1, 0, 1]})
    model = DistanceAssociation().fit(X, pd.Series([0, 1, 1, 0], name=outcome))
    assert (
        ProfileTable.from_frame(through_csv(model.table_), outcome, "count")
        == model.table_
    )
    accuracy = model.diagnostic_accuracy("test").xs("tp", level="measure")
    assert accuracy["estimate"].to_dict() == {3: 1, 4: 0}
    assert name in model.summary()


def test_forgotten_weight_column_warns(model):
    with pytest.warns(UnusedCountsWarning, match="weight='count'"):
        ProfileTable.from_frame(model.table_.to_frame(), "disease")


def test_long_form_keeps_the_order_of_stages():
    table = ProfileTable.from_records(*load_mental_health(return_X_y=True))
    back = ProfileTable.from_frame(table.to_frame(), "mental_health", "count")
    assert back.to_frame().iloc[:4, 1].tolist() == [
        "well",
        "mild",
        "moderate",
        "impaired",
    ]


def test_hospitals_pool_their_counts():
    north = pd.DataFrame({"sex": ["male", "female"], "n": [1, 1], "y": [0, 0]})
    south = pl.DataFrame({"n": [1.0, 2.0], "sex": ["Male ", None], "y": [0, 1]})
    tables = [ProfileTable.from_frame(data, "y") for data in (north, south)]
    with pytest.warns(TwinSpellingWarning, match="'Male', 'male'"):
        pooled = sum(tables)
    assert cells(pooled) == {("female", 1, 0): 1, ("male", 1, 0): 2, (None, 2, 1): 1}
    assert tables[0].counts.sum() == 2
    with pytest.raises(ValueError, match="same columns"):
        tables[0] + ProfileTable.from_frame(north, "y", columns=["sex"])


@pytest.mark.parametrize(
    ("first", "second", "order"),
    [(["lo", "hi"], ["mid", "hi"], ["lo", "mid", "hi"]), ("bd", "ac", list("abcd"))],
)
def test_pooling_keeps_category_orders(first, second, order):
    a, b = (
        ProfileTable.from_records(
            pd.DataFrame({"g": pd.Categorical([*v], [*v])}), [0, 1]
        )
        for v in (first, second)
    )
    assert (a + b).profiles["g"].tolist() == order


@pytest.mark.parametrize(
    ("wide", "message"),
    [
        (
            pd.crosstab([list("aab")], np.array(list("xyx")), margins=True),
            "'All'.*totals",
        ),
        (
            pd.DataFrame({"no": [1, 2, 3], "yes": [4, 5, 9]}, ["a", "b", "Total"]),
            "'Total'",
        ),
        (pd.DataFrame({"sex": ["f", "m"], "no": [1, 2]}), "'sex' holds 'f'"),
        ([[1, -2], [3, 4]], "negative"),
        ([[1, np.nan], [3, 4]], "missing"),
    ],
)
def test_unclear_counts_are_refused(wide, message):
    with pytest.raises(ValueError, match=message):
        ProfileTable.from_counts(wide)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("z",), "no column 'z'"),
        (("y", "y"), "named twice"),
        (("y", None, ["a", "y"]), "named twice"),
        (("y", "a"), "no predictor"),
    ],
)
def test_wrong_columns_are_named(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        ProfileTable.from_frame(frame({"a": [1], "y": [0]}), *arguments)


def test_class_named_all_is_not_taken_for_a_margin():
    table = ProfileTable.from_counts(pd.DataFrame({"ALL": [4, 6], "AML": [4, 6]}))
    assert table.classes.tolist() == ["ALL", "AML"]


def test_counts_cannot_be_changed_under_a_model(model):
    with pytest.raises(ValueError, match="read-only"):
        model.table_.counts[0, 0] = 0
