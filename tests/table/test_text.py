import joblib
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from sklearn_da import DistanceAssociation, ProfileTable
from sklearn_da._table.inputs.long_text import LONG
from sklearn_da._utils.threads import thread_limit
from tests.helpers import cells


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize(
    "common",
    [
        ["no", "yes"],
        ["a name of more than twelve bytes", "\xe9"],
        [f"v{i}" for i in range(300)],
    ],
)
def test_long_text_keeps_the_values_that_a_sample_misses(frame, common):
    rng = np.random.default_rng(0)
    values = rng.choice(np.array([*common, None]), LONG + 7)
    values[1:401:2] = [f"rare {i}" for i in range(200)]
    data = {"a": values.tolist(), "b": values[::-1].tolist()}
    y = pd.isna(values)
    counted = pd.Series(
        list(zip(*data.values(), y.tolist(), strict=True))
    ).value_counts()
    assert cells(ProfileTable.from_records(frame(data), y)) == counted.to_dict()
    model = DistanceAssociation().fit(frame({"a": data["a"]}), y)
    assert (model.predict(frame({"a": data["a"]})) == y).all()


def test_threads_keep_to_the_limits_of_threadpoolctl_and_of_a_joblib_worker():
    with threadpool_limits(joblib.cpu_count()):
        assert thread_limit() == joblib.cpu_count()
    with threadpool_limits(1):
        assert thread_limit() == 1
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        limits = joblib.Parallel(2)(joblib.delayed(thread_limit)() for _ in range(2))
    assert limits == [1, 1]
