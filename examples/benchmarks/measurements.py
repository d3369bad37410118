"""Time the package where nearly every patient is a profile, beside its peers."""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import roc_auc_score

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, RiskStrata
from sklearn_da.accuracy import heterogeneity
from sklearn_da.inspection import compare_predictors, interaction_test, odds_ratios
from sklearn_da.report import write_report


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


def logit(design, y):
    return sm.Logit(y, sm.add_constant(design)).fit(disp=0)


def best(work, make_arguments):
    return min(seconds(work, *make_arguments()) for _ in range(3))


def ratios(n_rows):
    """Yield each work, our time and the peer's: each the best of three."""
    for n_columns in (2, 10):
        cohort = partial(patients, n_rows, n_columns)
        yield f"fit, {n_columns} columns", best(fit, cohort), best(group_by, cohort)
    peer = best(boosting, cohort)
    for work in (shrunk, strata):
        yield work.__name__, best(work, cohort), peer
    X, y = cohort()
    models = shrunk(X, y), boosting(X, y)
    for name, new in ("predicting", X[::-1] * 0.99), ("predicting one row", X[:1]):
        yield name, *(best(m.predict_proba, lambda new=new: [new]) for m in models)
    X, y = patients(n_rows // 10)
    design = pd.get_dummies(quartiles(X), columns=[*X], drop_first=True, dtype=float)
    peer = best(logit, lambda: (design, y))
    for work in (odds_ratios, compare_predictors, summary):
        # A model remembers its answers, so each run gets a new one.
        yield work.__name__, best(work, lambda: [fit(X, y)]), peer
    yield "report of two uncut tests", *report_of_markers(n_rows // 10)
    yield from many_coefficients(min(max(n_rows / 10**6, 0.1), 1))


def registry(n_rows, n_hospitals):
    """Hospitals whose sizes and risks vary, and two small columns."""
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 0.5, n_hospitals)
    hospital = rng.choice(n_hospitals, n_rows, p=sizes / sizes.sum())
    sex, age = rng.integers(2, size=n_rows), rng.integers(3, size=n_rows)
    log_odds = rng.normal(-1.5, 0.4, n_hospitals)[hospital] + 0.4 * sex + 0.3 * age
    X = pd.DataFrame({"hospital": hospital, "sex": sex, "age": age}).astype("category")
    return X, rng.logistic(size=n_rows) < log_odds


def codes(n_rows, n_columns):
    """Binary columns, each in 5% to 50% of the patients."""
    rng = np.random.default_rng(0)
    X = rng.random((n_rows, n_columns)) < rng.uniform(0.05, 0.5, n_columns)
    log_odds = (X - X.mean(axis=0)) @ rng.normal(0, 0.2, n_columns) - 1
    return pd.DataFrame(X).astype("category"), rng.logistic(size=n_rows) < log_odds


def many_coefficients(scale):
    """Yield each cohort with our peak memory, our time, and that of one Logit."""
    for make, n_rows, size in (
        (registry, 30_000, 200),
        (registry, 60_000, 480),
        (codes, 6_000, 150),
    ):
        X, y = make(int(n_rows * scale), int(size * scale))
        dummies = pd.get_dummies(X, drop_first=True, dtype=float)
        ours = best(odds_ratios, lambda X=X, y=y: [fit(X, y)])
        peer = best(logit, lambda d=dummies, y=y: (d, y))
        name = f"{make.__name__}, {n_rows:,} by {size}"
        yield f"{name} ({peak(odds_ratios, fit(X, y))})", ours, peer


def peak(work, model):
    tracemalloc.start()  # Tracing slows the call, so it is timed apart.
    work(model)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{most / 1e6:.0f} MB"


def report_of_markers(n_rows):
    """Return the time of a report on two uncut tests, and that of their areas."""
    X, y = patients(n_rows, 2)
    with tempfile.TemporaryDirectory() as folder:
        work = partial(write_report, path=f"{folder}/report.html", tests=[*X])
        ours = seconds(work, DistanceAssociation().fit(X, y))
    return ours, seconds(lambda: [roc_auc_score(y, X[test]) for test in X])


def first_heterogeneity(model):
    return heterogeneity(model, "m0", positive=model.profiles_["m0"].cat.categories[-1])


def summary(model):
    return model.summary()


def waits(n_rows):
    """Yield the time and the peak memory of each call."""
    X, y = patients(n_rows)
    calls = [odds_ratios, compare_predictors, interaction_test]
    if n_rows <= 100_000:  # Beyond that, its simulation takes minutes.
        calls.append(first_heterogeneity)
    for work, fitted in [*((c, fit) for c in [*calls, summary]), (summary, strata)]:
        name = f"{work.__name__} of {fitted.__name__}"
        taken = seconds(work, fitted(X, y))
        yield f"{name}: {taken:.1f} s, {peak(work, fitted(X, y))}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**6)
    n_rows = parser.parse_args().rows
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    for name, ours, peer in ratios(n_rows):
        print(f"{name}: {ours:.3f} s, peer over ours {peer / ours:.2f}", flush=True)
    for rows in (n_rows // 10, n_rows):
        for line in waits(rows):
            print(f"{rows:,} rows, {line}", flush=True)


if __name__ == "__main__":
    main()
