import matplotlib
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from sklearn_da import DistanceAssociation, LatentClassAssociation, RiskStrata
from sklearn_da.datasets import load_coronary

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

FRAMES = {
    "classic": lambda data: pd.DataFrame(data),
    "object": lambda data: pd.DataFrame(data, dtype=object),
    "categorical": lambda data: pd.DataFrame(data, dtype=object).astype("category"),
    "nullable": lambda data: pd.DataFrame({k: pd.array(v) for k, v in data.items()}),
    "pandas-arrow": lambda data: pa.table(data).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "arrow": pa.table,
}


@pytest.fixture(params=list(FRAMES))
def frame(request):
    """Build a frame of each kind from a dict of lists, with None for a gap."""
    return FRAMES[request.param]


@pytest.fixture(params=[DistanceAssociation, RiskStrata, LatentClassAssociation])
def estimator(request):
    return request.param


@pytest.fixture
def coronary():
    return load_coronary(return_X_y=True)


@pytest.fixture
def model(coronary):
    return DistanceAssociation().fit(*coronary)


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """The workers already fill the cores, and idle BLAS threads spin against them."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    import matplotlib.pyplot as plt

    yield
    plt.close("all")
