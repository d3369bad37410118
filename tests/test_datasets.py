import pandas as pd
from pandas.testing import assert_frame_equal

from sklearn_da import ProfileTable
from sklearn_da.datasets import load_coronary, load_mental_health
from tests.helpers import reference


def test_coronary_is_the_published_table_in_its_order():
    published = pd.DataFrame(reference("emmeans_pairwise")["table"])
    table = ProfileTable.from_records(*load_coronary(return_X_y=True))
    assert table.profiles.values.tolist() == published.iloc[:, 1:4].values.tolist()
    assert (
        table.counts.tolist() == published[["non_diseased", "diseased"]].values.tolist()
    )


def test_coronary_rows_are_shuffled_the_same_way_each_time():
    data = load_coronary()
    assert list(data.frame) == ["sex", "resting_ecg", "exercise_test", "disease"]
    assert len(data.data[:200].drop_duplicates()) == 8
    assert_frame_equal(data.frame, load_coronary().frame)


def test_mental_health_is_sroles_table_with_ordered_stages():
    published = reference("gnm_reduced_rank")["tables"]["mental_health"]
    X, y = load_mental_health(return_X_y=True)
    counts = pd.crosstab(X["ses"], y)
    assert y.cat.ordered
    assert list(counts) == published["columns"]
    assert counts.values.tolist() == published["counts"]
