"""Time the package where nearly every patient is a profile, beside its peers."""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.ensemble import HistGradientBoostingClassifier

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, RiskStrata
from sklearn_da.accuracy import heterogeneity
from sklearn_da.inspection import compare_predictors, interaction_test, odds_ratios


def patients(n_rows, n_columns=10):
    """Standard normal columns, of which the first five have an effect."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, n_columns))).add_prefix("m")
    log_odds = 0.5 * X.iloc[:, :5].sum(axis=1) - 1
    return X, (rng.logistic(size=n_rows) < log_odds).astype(int)


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def quartiles(X):
    return X.apply(pd.qcut, q=4)


def fit(X, y, **settings):
    return DistanceAssociation(bins="auto", **settings).fit(X, y)


def shrunk(X, y):
    return fit(X, y, shrinkage="auto")


def strata(X, y):
    return RiskStrata().fit(X, y)


def group_by(X, y):
    return quartiles(X).assign(y=y).groupby([*X, "y"], observed=True).size()


def boosting(X, y):
    return HistGradientBoostingClassifier().fit(X, y)


def ratios(n_rows):
    """Yield each work, our time and the peer's."""
    for n_columns in (2, 10):
        X, y = patients(n_rows, n_columns)
        ours, peer = (min(seconds(f, X, y) for _ in range(3)) for f in (fit, group_by))
        yield f"fit, {n_columns} columns", ours, peer
    peer = seconds(boosting, X, y)
    for work in (shrunk, strata):
        yield work.__name__, seconds(work, X, y), peer
    X, y = patients(n_rows // 10)
    design = pd.get_dummies(quartiles(X), columns=[*X], drop_first=True, dtype=float)
    peer = seconds(lambda: sm.Logit(y, sm.add_constant(design)).fit(disp=0))
    for work in (odds_ratios, compare_predictors):
        yield work.__name__, seconds(work, fit(X, y)), peer


def first_heterogeneity(model):
    return heterogeneity(model, "m0", positive=model.profiles_["m0"].cat.categories[-1])


def summary(model):
    return model.summary()


def waits(n_rows):
    """Yield the time and the peak memory of each call, or of its refusal."""
    X, y = patients(n_rows)
    calls = [odds_ratios, compare_predictors, interaction_test, first_heterogeneity]
    for work, fitted in [*((c, fit) for c in [*calls, summary]), (summary, strata)]:
        name = f"{work.__name__} of {fitted.__name__}"
        try:
            taken = seconds(work, fitted(X, y))
        except ValueError as refusal:
            yield f"{name}: {refusal}"
            continue
        model = fitted(X, y)
        tracemalloc.start()  # Tracing slows the call, so it is timed apart.
        work(model)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{name}: {taken:.1f} s, {peak / 1e6:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    n_rows = parser.parse_args().rows
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    for name, ours, peer in ratios(n_rows):
        print(f"{name}: {ours:.2f} s, peer over ours {peer / ours:.2f}", flush=True)
    for rows in (n_rows // 10, n_rows):
        for line in waits(rows):
            print(f"{rows:,} rows, {line}", flush=True)


if __name__ == "__main__":
    main()
