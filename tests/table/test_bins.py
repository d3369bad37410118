import numpy as np
import pandas as pd
import pytest

from sklearn_da import DistanceAssociation, ProfileTable
from tests.helpers import cells

BINS = {"age": [50, 65]}
NAMES = ["<50", "50 to <65", ">=65", None]


@pytest.mark.parametrize(
    "ages", [[49.9, 50.0, 65.0, None], [" 49.9", "50", "6.5e1", ""]]
)
def test_bins_are_closed_on_the_left(frame, ages):
    X = frame({"age": ages})
    model = DistanceAssociation(bins=BINS).fit(X, [0, 1, 2, 3])
    assert list(cells(model.table_)) == list(zip(NAMES, range(4), strict=True))
    assert model.predict(frame({"age": [3, 64, 99, None]})).tolist() == [0, 1, 2, 3]
    assert model.predict(model.profiles_).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("text", ["49,9", "1,234", "1_000", "50 y", "NA", "nan", ">89"])
def test_unclear_numbers_are_refused_by_name(frame, text):
    X = frame({"age": ["40", text]})
    with pytest.raises(ValueError, match=f"'age'.*'{text}'.*decimal point"):
        DistanceAssociation(bins=BINS).fit(X, [0, 1])
    model = DistanceAssociation(bins=BINS).fit(frame({"age": [40, 60]}), [0, 1])
    with pytest.raises(ValueError, match=f"'{text}'"):
        model.predict(X)


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "float16"])
def test_low_precision_value_on_a_cut_goes_above_it(dtype):
    X = pd.DataFrame({"a": pd.Series([0.7, 0.1], dtype=dtype)})
    table = ProfileTable.from_records(X, [0, 1], bins={"a": [0.1, 0.7]})
    assert cells(table) == {("0.1 to <0.7", 1): 1, (">=0.7", 0): 1}


def test_bins_hold_by_every_route():
    data = pd.DataFrame({"age": [40, 45, 60, 70], "y": [0, 1, 1, 0]})
    X, y = data[["age"]], data["y"]
    tables = [
        ProfileTable.from_records(X, y, bins=BINS),
        ProfileTable.from_frame(data, "y", bins=BINS),
        ProfileTable.from_counts(pd.crosstab(data["age"], y), bins=BINS),
        ProfileTable.from_frame(data[:1], "y", bins=BINS)
        + ProfileTable.from_frame(data[1:], "y"),
        DistanceAssociation(bins=BINS)
        .fit_table(ProfileTable.from_records(X, y))
        .table_,
        DistanceAssociation(bins={0: [50, 65]}).fit(X.to_numpy(), y).table_,
    ]
    for table in tables:
        assert table.counts.tolist() == [[1, 1], [0, 1], [1, 0]]
    model = DistanceAssociation().fit_table(tables[0])
    assert model.predict(pd.DataFrame({"age": [55, 80]})).tolist() == [1, 0]
    with pytest.raises(ValueError, match="two sets of bins"):
        DistanceAssociation(bins={"age": [60]}).fit_table(tables[0])


@pytest.mark.parametrize(
    "cuts", [[], [65, 50], [50, 50], [0, np.inf], 1, 2.5, True, "many", ["old"]]
)
def test_bad_cut_points_are_refused(cuts):
    with pytest.raises(ValueError, match=r"'x0'.*increasing"):
        ProfileTable.from_records([[1]], [0], bins={"x0": cuts})
