import numpy as np
import pandas as pd
import pytest

from sklearn_da import DistanceAssociation, ProfileTable, SuspectDataWarning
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


def place(values, cuts):
    table = ProfileTable.from_records(np.c_[values], range(len(values)), bins={0: cuts})
    return [name for name, _ in sorted(cells(table), key=lambda cell: cell[1])]


@pytest.mark.parametrize(
    ("value", "cuts", "name"),
    [
        (0.3, np.arange(0.1, 0.5, 0.1), "0.3 to <0.4"),
        (0, np.arange(-0.3, 0.2, 0.1), "0 to <0.1"),
        (1.9, np.arange(1, 2, 0.1), ">=1.9"),
        (0.1, np.float32([0.1, 0.7]), "0.1 to <0.7"),
        (0.3, [1 / 3], "<0.3333333333333333"),
        (1.7e12, [1.7e12 + 1], "<1700000000001"),
        (np.nextafter(0.7, 0), [0.7], "<0.7"),
    ],
)
def test_cuts_lose_their_rounding_error_and_nothing_else(value, cuts, name):
    assert place([value], cuts) == [name]


@pytest.mark.parametrize("bins", [None, {0: [0.7]}])
@pytest.mark.parametrize("dtype", [float, object])
def test_single_precision_value_is_the_same_when_widened(estimator, bins, dtype):
    X, y = np.float32([[0.1], [0.7]] * 20), [0, 1] * 20
    model = estimator(bins=bins).fit(X, y)
    assert model.predict(X.astype(dtype)).tolist() == y
    assert model.fit(X.astype(dtype), y).predict(X).tolist() == y


@pytest.mark.filterwarnings("ignore:One cluster fits best")
@pytest.mark.parametrize("code", [999, -9, -1, np.inf, -np.inf, "9999"])
@pytest.mark.parametrize("bins", [BINS, "auto"])
def test_code_for_missing_does_not_vanish_into_a_bin(estimator, code, bins):
    ages = pd.DataFrame({"age": [30, *range(30, 89), code]})
    bins = {"age": "auto"} if bins == "auto" and isinstance(code, str) else bins
    with pytest.warns(SuspectDataWarning, match=f"'age' holds {code}, far"):
        model = estimator(bins=bins).fit(ages, np.arange(61) % 2)
    with pytest.warns(SuspectDataWarning, match=f"'age' holds {code}, far"):
        model.predict(ages[-1:])


@pytest.mark.parametrize(
    "values", [range(100), range(-9, 30), range(-1, 20), range(9, 1000, 10)]
)
def test_such_a_number_among_its_neighbours_is_a_measurement(values):
    table = ProfileTable.from_records(np.c_[values], [0] * len(values), bins="auto")
    assert len(table.counts) == 4


def test_full_width_digits_are_read_and_superscripts_are_not():
    assert place(["\uff18\uff12\uff0e\uff16"], [82.6, 82.7]) == ["82.6 to <82.7"]
    with pytest.raises(ValueError, match="not a plain number"):
        place(["10\xb2"], [50])


def test_zero_of_a_sas_transport_file_is_zero():
    zero = 5.397605e-79
    data = np.array([[zero, zero, 1], [0, 1, 2], [1, zero, zero]])
    table = ProfileTable.from_records(data[:, :1], data[:, 1], data[:, 2])
    assert cells(table) == {(0, 0): 1, (0, 1): 2}


def test_a_name_after_an_array_points_to_set_output():
    with pytest.raises(ValueError, match=r"'age'.*set_output"):
        DistanceAssociation(bins=BINS).fit([[40], [70]], [0, 1])
