"""Rows and columns that are not what they seem."""

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from sklearn_da import (
    DistanceAssociation,
    DistanceAssociationWarning,
    LeftOutWarning,
    ManyLevelsWarning,
    ProfileTable,
    SuspectDataWarning,
    UnusedCountsWarning,
    WeightWarning,
    inspection,
)
from tests.helpers import cells, two_by_two

CSV = two_by_two(("pos", "neg"), ("yes", "no")).to_csv(index=False)


def fit(estimator, data, weights=None, **parameters):
    return estimator(**parameters).fit(data.drop(columns="ill"), data["ill"], weights)


@pytest.mark.filterwarnings("ignore:One cluster fits best")
@pytest.mark.parametrize("name", ["Freq", "n", "count"])
def test_column_of_counts_is_noticed(estimator, frame, name):
    counts = [40, 5, 10, 45]
    X, y = frame({"test": [1, 1, 0, 0], name: counts}), [1, 0, 1, 0]
    with pytest.warns(UnusedCountsWarning, match=f"'{name}'.*as sample_weight"):
        estimator().fit(X, y)
    with pytest.warns(UnusedCountsWarning, match=f"'{name}' equals the weights"):
        estimator().fit(X, y, counts)


def test_a_predictor_with_such_a_name_is_left_in_peace():
    data = two_by_two().assign(count=np.arange(100) % 5)
    assert fit(DistanceAssociation, data).table_.counts.sum() == 100
    nodes = pd.DataFrame({"T": [1, 1, 2, 2], "N": [0, 1, 2, 3], "ill": [0, 1, 0, 1]})
    assert len(fit(DistanceAssociation, nodes).profiles_) == 4


def test_outcome_among_the_predictors_is_named(estimator):
    data = two_by_two()
    with pytest.warns(SuspectDataWarning, match="'ill' has the name of the outcome"):
        estimator().fit(data, data["ill"])
    for copy in (data["ill"] * 1.0, data["ill"].map({1: "Yes", 0: "No"})):
        with pytest.warns(SuspectDataWarning, match="'dx' equals the outcome"):
            fit(estimator, data.assign(dx=copy)[:50].iloc[::-1])
        assert len(fit(estimator, data.assign(dx=copy)[:49]).classes_) == 2


@pytest.mark.parametrize(
    "result",
    [
        lambda model: model.q_pvalue_,
        lambda model: model.pairwise_,
        DistanceAssociation.risk_groups,
        DistanceAssociation.log_odds_ratios,
        DistanceAssociation.compare_dimensions,
        lambda model: model.diagnostic_accuracy("test"),
        inspection.compare_predictors,
        inspection.interaction_test,
        inspection.odds_ratios,
    ],
)
def test_tests_and_intervals_warn_of_survey_weights(result):
    weights = np.random.default_rng(0).uniform(5_000, 50_000, 100)
    model = fit(DistanceAssociation, two_by_two(), weights)
    with pytest.warns(WeightWarning, match="count them as patients"):
        result(model)


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_summary_says_that_weights_count_as_patients(estimator):
    summary = fit(estimator, two_by_two(), np.full(100, 0.01)).summary()
    assert "count as patients" in " ".join(summary.split())


@pytest.mark.parametrize("text", [CSV, two_by_two().to_csv(index=False)])
def test_repeated_header_is_named(estimator, text):
    data = pd.read_csv(io.StringIO(text + text))
    with pytest.raises(ValueError, match=r"'test', 'ill'.*repeated header"):
        fit(estimator, data)
    with pytest.raises(ValueError, match="header"):
        fit(estimator, data, bins={"test": [1]} if "pos" not in text else None)


def test_footer_of_numbers_is_named(estimator):
    with pytest.warns(SuspectDataWarning, match=r"'0\.5'.*footer"):
        fit(estimator, pd.read_csv(io.StringIO(CSV + "neg,0.5\n")))
    data = pd.read_csv(io.StringIO(CSV)).astype(object)
    for number in (0.5, 50):
        data.loc[100] = ["neg", number]
        with pytest.raises(ValueError, match=rf"hold {number}\..*footer"):
            fit(estimator, data)


@pytest.mark.parametrize("missing", ["category", "drop", "error"])
def test_blank_rows_are_left_out_and_counted(estimator, missing):
    data = pd.read_csv(io.StringIO(CSV + ",\n" * 3))
    weights = data["ill"].map({"yes": 2, "no": 2}, na_action="ignore")
    with pytest.warns(LeftOutWarning, match="3 rows with a blank in every column"):
        model = fit(estimator, data, weights, handle_missing=missing)
    assert (model.table_.counts.sum(), model.n_dropped_) == (200, 3)
    assert "3 dropped as blank rows" in model.summary()
    with pytest.warns(LeftOutWarning, match="2 rows"):
        assert model.partial_fit(data[["test"]][:-1], data["ill"][:-1]).n_dropped_ == 5


def test_test_coded_1_or_blank_is_explained():
    model = fit(DistanceAssociation, two_by_two((1, None)))
    with pytest.warns(
        LeftOutWarning, match="never negative.*If a blank means negative"
    ):
        model.diagnostic_accuracy("test")


@pytest.mark.parametrize(
    "date", [datetime(2026, 1, 2), "02-Jan", "2026-01-02 00:00:00"]
)
def test_dates_among_text_are_named(date):
    with pytest.warns(SuspectDataWarning, match="'x0' has dates.*'1-2'"):
        table = ProfileTable.from_records([[date], ["15-19"], ["Jun-Sep"]], [0, 1, 0])
    assert len(cells(table)) == 3


def test_a_clean_table_gives_no_warning(estimator, recwarn):
    model = fit(estimator, pd.read_csv(io.StringIO(CSV)))
    assert "100 patients" in model.summary()
    assert not [
        w for w in recwarn if issubclass(w.category, DistanceAssociationWarning)
    ]


@pytest.mark.filterwarnings("ignore:One cluster fits best")
def test_identifier_is_not_cut_like_a_measurement_in_silence(estimator):
    with pytest.warns(
        ManyLevelsWarning, match="'patient_id' is named like an identifier"
    ):
        fit(estimator, two_by_two().assign(patient_id=range(100)), bins="auto")


def test_warning_names_the_value_that_makes_a_measurement_text():
    ages = [*map(str, range(20, 69)), "?"] * 2
    with pytest.warns(
        ManyLevelsWarning, match=r"Make 'age' numeric.* holds '\?': make"
    ):
        fit(DistanceAssociation, two_by_two().assign(age=ages))


def test_excels_separator_line_above_the_header_is_pointed_out():
    data = pd.read_csv(io.StringIO("sep=,\nsex,ill\n" + "man,yes\nwoman,no\n" * 5))
    with pytest.warns(SuspectDataWarning, match="header is probably among the rows"):
        DistanceAssociation().fit(data.iloc[:, :-1], data.iloc[:, -1])
