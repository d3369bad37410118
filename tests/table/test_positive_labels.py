import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from sklearn_da import DistanceAssociation, PositiveLabelWarning, ProfileTable
from sklearn_da._table.rules.positive_labels import positive_by_meaning
from sklearn_da.inspection import odds_ratios
from tests.helpers import two_by_two

PAIRS = (
    "Checked/Unchecked,+/-,Detected/Not detected,abnormal/normal,case/control,Y/N,T/F,"
    "appendicitis/no appendicitis,ckd/notckd,ja/nein,pos/neg,malignant/benign,oui/non,"
    "diseased/healthy,s\xed/no,sim/n\xe3o,ja/nee,tak/nie,smoker/Non-smoker,CAD/no_CAD,"
    "not normal/normal,\u0414\u0430/\u041d\u0435\u0442,node/no node"
)


def accuracy(data, **parameters):
    model = DistanceAssociation(**parameters).fit(data[["test"]], data["ill"])
    table = model.diagnostic_accuracy("test")["estimate"]
    return table[["sensitivity", "specificity"]].round(3).tolist()


@pytest.mark.parametrize("pair", PAIRS.split(","))
def test_labels_are_read_by_meaning(pair):
    assert accuracy(two_by_two(pair.split("/"), pair.split("/"))) == [0.8, 0.9]


@pytest.mark.parametrize(
    "levels", [("F", "M"), (1, 2), ("survivor", "non-survivor"), ("no", "yes", "?")]
)
def test_labels_that_do_not_tell_are_not_guessed(levels):
    assert positive_by_meaning(levels) is None


@pytest.mark.parametrize(
    ("labels", "pos_label"),
    [((1, 0, 9), 1), ((1, 0, 2), 1), ((1, 0, 9), [1]), (("1", "0", "Unknown"), ["1"])],
)
def test_an_unknown_outcome_is_not_silently_healthy(labels, pos_label, estimator):
    unknown = pd.DataFrame({"test": [0, 1] * 10, "ill": labels[2]})
    data = pd.concat([two_by_two(outcome=labels[:2]), unknown])
    message = rf"classes {labels[1]!r}, {labels[2]!r} .* not diseased"
    with pytest.warns(PositiveLabelWarning, match=message):
        assert accuracy(data, pos_label=pos_label) == [0.8, 0.786]
    model = estimator(pos_label=pos_label).fit(data[["test"]], data["ill"])
    for result in (odds_ratios, estimator.summary):
        with pytest.warns(PositiveLabelWarning, match=message):
            result(model)


def test_listed_stages_stay_quiet():
    data = pd.DataFrame({"test": [0] * 10 + [1] * 10, "ill": [*range(10)] * 2})
    assert accuracy(data, pos_label=[1]) == [0.5, 0.5]


def test_positions_are_not_labels():
    textbook = [[40, 5], [10, 45]]
    for unlabelled in (
        textbook,
        np.array(textbook),
        pd.DataFrame(textbook, ["+", "-"]),
    ):
        with pytest.warns(PositiveLabelWarning, match="second is the disease"):
            ProfileTable.from_counts(unlabelled)
    model, frame = DistanceAssociation(), pd.DataFrame(textbook, columns=["yes", "no"])
    with pytest.warns(PositiveLabelWarning, match="rows of the table have no labels"):
        model.fit_table(ProfileTable.from_counts(frame)).diagnostic_accuracy("profile")
    model.fit_table(ProfileTable.from_counts(frame.set_axis(["+", "-"])))
    assert model.diagnostic_accuracy("profile")["estimate"]["sensitivity"] == 0.8


@pytest.mark.parametrize("dtype", [object, "S3"])
def test_bytes_come_back_as_given(estimator, dtype):
    data = two_by_two(outcome=(b"yes", b"no"))
    X, y = data[["test"]], np.array(data["ill"], dtype)
    model = estimator().fit(X, y)
    assert (model.predict(X) == y).mean() == model.score(X, y) == 0.85
    assert model.score(X, data["ill"].str.decode("ascii")) == 0.85
    assert set(model.table_.to_frame()["outcome"]) == {"no", "yes"}
    assert accuracy(data) == [0.8, 0.9]


@pytest.mark.parametrize("ordered", [False, True])
def test_only_an_ordered_dictionary_orders_the_stages(ordered):
    y = pa.DictionaryArray.from_arrays([0, 1, 2], ["c", "a", "b"], ordered=ordered)
    for table in (
        ProfileTable.from_records([[0]] * 3, y),
        ProfileTable.from_frame(pa.table({"x0": [0] * 3, "outcome": y}), "outcome"),
    ):
        assert "".join(table.to_frame()["outcome"]) == ("cab" if ordered else "abc")
