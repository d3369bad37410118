"""Time the estimator and its peers in one process. Times are the best of several."""

import argparse
import timeit
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
from scipy.stats import fisher_exact
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_da import (
    DistanceAssociation,
    LatentClassAssociation,
    ManyLevelsWarning,
    ProfileTable,
    RiskStrata,
)
from sklearn_da.simulation import rejection_rates

LEVELS = (2, 2, 2, 3, 3, 4)
MILLION = 10**6
QUICK = False


def size(full):
    return max(full // 50, 20) if QUICK else full


def patients(n_rows, levels=LEVELS, kind="category"):
    rng, n_rows = np.random.default_rng(0), size(n_rows)
    columns, log_odds = {}, np.zeros(n_rows)
    for j, n in enumerate(levels):
        codes = rng.integers(n, size=n_rows)
        log_odds += rng.normal(0, 0.5, n)[codes]
        labelled = pd.Categorical.from_codes(codes, [f"level {k}" for k in range(n)])
        columns[f"c{j}"] = (
            codes if kind == "integer" else pd.Series(labelled).astype(kind)
        )
    return pd.DataFrame(columns), pd.Series(
        rng.logistic(size=n_rows) < log_odds
    ).astype(int)


def seconds(work, repeat=9):
    return min(timeit.repeat(work, number=1, repeat=1 if QUICK else repeat))


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(work, ours, **peers):
    versus = "; ".join(
        f"{name} {1000 * theirs:,.1f} ms ({theirs / ours:,.1f}x)"
        for name, theirs in peers.items()
    )
    print(f"{work:46}{1000 * ours:9,.2f} ms  {versus}", flush=True)


def fit(X, y, **settings):
    return DistanceAssociation(**settings).fit(X, y)


def fit_counts(counts, estimator=DistanceAssociation):
    profiles = [[f"p{i}"] for i in range(len(counts))]
    return estimator().fit_table(ProfileTable(profiles, range(counts.shape[1]), counts))


def logistic(X, y):
    return make_pipeline(OneHotEncoder(), LogisticRegression()).fit(X, y)


def pandas_time(X, y):
    frame = X.assign(y=y)
    return seconds(
        lambda: frame.groupby(list(frame), observed=True, dropna=False).size()
    )


def against_peers():
    X, y = patients(MILLION)
    frame = pl.from_pandas(X.assign(y=y))
    slow = seconds(partial(logistic, X, y), 2)
    report(
        "fit, 1M rows, categoricals",
        seconds(partial(fit, X, y)),
        logistic=slow,
        pandas=pandas_time(X, y),
        Polars=seconds(lambda: frame.group_by(frame.columns).len()),
    )
    auto = seconds(partial(fit, X, y, shrinkage="auto"))
    report('fit with shrinkage="auto", 1M rows', auto, logistic=slow)
    report(
        "predict_proba, 1M rows, categoricals",
        seconds(partial(fit(X, y).predict_proba, X)),
        logistic=seconds(partial(logistic(X, y).predict_proba, X), 3),
    )
    for kind in ("object", "integer"):
        X, y = patients(MILLION, kind=kind)
        report(
            f"fit, 1M rows, {kind}",
            seconds(partial(fit, X, y)),
            pandas=pandas_time(X, y),
        )
    X, y = patients(2045)
    ours, theirs = (seconds(partial(model, X, y), 50) for model in (fit, logistic))
    report("fit, 2,045 rows, categoricals", ours, logistic=theirs)


def as_files_give_them():
    X, y = patients(MILLION, kind="str")
    frame = pl.from_pandas(X.assign(y=y))
    peer = seconds(lambda: frame.group_by(frame.columns).len())
    for name, data in {"Polars": frame.drop("y"), "pandas": X}.items():
        outcome = frame["y"] if name == "Polars" else y
        ours = seconds(partial(fit, data, outcome))
        report(f"fit, 1M rows, text in {name}", ours, Polars=peer)
        ours = seconds(partial(fit(data, outcome).predict_proba, data))
        report(f"predict_proba, 1M rows, text in {name}", ours, Polars=peer)

    X, y = patients(MILLION)
    rng = np.random.default_rng(0)
    X = X.assign(age=rng.normal(60, 12, len(X)), crp=rng.lognormal(2, 1, len(X)))
    bins = {"age": [50, 65], "crp": [5, 20]}

    def cut_and_group():
        cut = {
            name: pd.cut(X[name], [-np.inf, *cuts, np.inf], right=False)
            for name, cuts in bins.items()
        }
        frame = X.assign(y=y, **cut)
        return frame.groupby(list(frame), observed=True, dropna=False).size()

    peer = seconds(cut_and_group)
    for name, work in {
        "fit, 1M rows, two binned floats": partial(fit, X, y, bins=bins),
        'fit, the same with bins="auto"': partial(fit, X, y, bins="auto"),
        "predict_proba, the same": partial(fit(X, y, bins=bins).predict_proba, X),
    }.items():
        report(name, seconds(work), pandas=peer)


def scaling():
    sizes = {
        "1M rows": (MILLION, LEVELS),
        "10M rows": (10 * MILLION, LEVELS),
        "1M rows in 10,000 profiles": (MILLION, (10,) * 4),
        "1M rows in 100,000 profiles": (MILLION, (10,) * 5),
    }
    costs = []
    for name, (n_rows, levels) in sizes.items():
        work = partial(fit, *patients(n_rows, levels))
        costs.append(np.array([seconds(work), peak_bytes(work)]))
        report(f"fit, {name} ({costs[-1][1] / n_rows:.2f} B a row)", costs[-1][0])
    for name, (time, memory) in {
        "rows": costs[1] / costs[0],
        "profiles": costs[3] / costs[2],
    }.items():
        print(f"Ten times the {name}: {time:.1f}x the time, {memory:.1f}x the memory")


def analyses():
    with warnings.catch_warnings(action="ignore", category=ManyLevelsWarning):
        work = partial(fit, *patients(MILLION, (100_000,), "str"))
        report("fit, 1M rows, a text column of 100,000 levels", seconds(work, 3))
    for name, levels in {"30 columns": (2,) * 30, "500 levels": (2, 3, 500)}.items():
        work = partial(fit, *patients(20_000, levels), shrinkage="auto")
        report(f'shrinkage="auto", 20,000 rows, {name}', seconds(work, 3))

    rng = np.random.default_rng(0)
    association = 0.4 * rng.normal(size=(1000, 2)) @ rng.normal(size=(2, 5))
    tables = {
        "two true axes": rng.poisson(np.exp(3 + association)),
        "uniform noise": rng.integers(1, 100, (1000, 5)),
    }
    for name, counts in tables.items():
        table = ProfileTable.from_counts(
            pd.DataFrame(
                counts, pd.MultiIndex.from_product([range(10)] * 3), [*"abcde"]
            )
        )
        work = partial(DistanceAssociation(n_components=2).fit_table, table)
        report(f"1,000 x 5 at M = 2, {name}", seconds(work, 3))

    def study():
        null = [(0.2, 0.05, 0.2), (0.4, 0.1, 0.15), (0.6, 0.15, 0.1), (0.8, 0.2, 0.05)]
        real = [(0.4, 0.2, 0.2), (0.8, 0.4, 0.05), (0.2, 0.15, 0.3), (0.6, 0.5, 0.1)]
        for prevalence, p, q in null + real:
            joint = [[p, q]] + [[(prevalence - p) / 7, (1 - prevalence - q) / 7]] * 7
            rejection_rates(joint, [125, 150, 200, 300, 400, 500, 1000, 2000, 5000])

    report("the paper's simulation study, 72 rows", seconds(study, 1))


def pairs():
    rng = np.random.default_rng(0)
    # Every row is sparse and no two are equal, so no work can be shared.
    counts = np.column_stack([np.arange(2000) // 5 + 1, np.arange(2000) % 5])
    counts[::2] = counts[::2, ::-1] + [0, 400]
    few = counts[rng.choice(2000, 150, replace=False)]
    a, b = np.triu_indices(len(few), 1)
    tables = np.stack([few[a], few[b]], axis=1)
    report(
        "exact pairs, 150 profiles",
        seconds(lambda: fit_counts(few).pairwise_, 3),
        SciPy=seconds(lambda: [fisher_exact(table) for table in tables], 1),
    )
    peak = peak_bytes(lambda: fit_counts(counts).pairwise_) / 1e6
    report(
        f"pairwise_, 2,000 sparse profiles ({peak:.0f} MB)",
        seconds(lambda: fit_counts(counts).pairwise_, 1),
    )


def strata():
    times = []
    for n_columns in (4, 5):
        X, y = patients(MILLION, (10,) * n_columns)
        times.append(seconds(partial(RiskStrata().fit, X, y), 1))
        report(f"RiskStrata, 1M rows in {10**n_columns:,} profiles", times[-1])
    print(f"Ten times the profiles: {times[1] / times[0]:.1f}x the time")


def clusters():
    rng = np.random.default_rng(0)
    planted = rng.dirichlet(np.ones(4), 3)[rng.integers(3, size=size(100_000))]
    tables = {
        "three planted": rng.multinomial(17, planted),
        "all distinct": rng.multinomial(300, rng.dirichlet(np.ones(6), size(100_000))),
    }
    for name, counts in tables.items():
        work = partial(fit_counts, counts, LatentClassAssociation)
        report(f"clusters, 100,000 profiles, {name}", seconds(work, 1))


PARTS = {
    part.__name__: part
    for part in (
        against_peers,
        as_files_give_them,
        scaling,
        analyses,
        pairs,
        strata,
        clusters,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}")
    parser.add_argument(
        "--quick", action="store_true", help="only check that it runs, on small data"
    )
    options = parser.parse_args()
    QUICK = options.quick
    for name in options.parts or PARTS:
        PARTS[name]()
