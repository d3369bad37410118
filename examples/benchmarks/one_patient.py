"""What a mean log loss hides: the sickest patients, weights and unknown values.

Any files are cohorts with one row a patient, and the outcome last. Its rarest class is
taken as the disease.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from prediction import prepared
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sklearn_da import DistanceAssociation, SuspectDataWarning

# Each gives a measurement and its log odds, from a standard normal value.
SHAPES = {
    "straight": lambda z: (z, 1.2 * z - 2),
    "skewed": lambda z: (x := np.exp(0.7 * z), 0.9 * x - 4),
    "a U": lambda z: (z, 0.4 * z**2 - 3),
    "a long low tail": lambda z: (x := 100 - np.exp(z), 0.3 * (100 - x) - 4),
}
# Each gives weights from the outcomes, and says whether new patients are weighted too.
WEIGHTS = {
    "balanced classes": (
        lambda rng, y: 0.5 / np.where(y, y.mean(), 1 - y.mean()),
        True,
    ),
    "cases five times": (lambda rng, y: np.where(y, 5, 1), True),
    "inverse probabilities": (
        lambda rng, y: 1 / rng.uniform(0.15, 0.85, len(y)),
        False,
    ),
    "a bootstrap resample": (lambda rng, y: rng.poisson(1, len(y)), False),
}


def shrunk(X, y, weights=None):
    return DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y, weights)


def risk(model, X):
    return model.predict_proba(X)[:, 1]


def sickest(rng, shape, n):
    """The mean risk of the 1% at highest risk, predicted and true."""
    x, log_odds = shape(rng.normal(size=n + 20_000))
    X, truth = np.column_stack([x, rng.normal(size=len(x))]), expit(log_odds)
    model = shrunk(X[:n], rng.random(n) < truth[:n])
    worst = n + np.argsort(truth[n:])[-200:]
    return risk(model, X[worst]).mean(), truth[worst].mean()


def folds(X, y):
    return StratifiedKFold(5, shuffle=True, random_state=0).split(X, y)


def weighted(rng, X, y):
    """Yield the log loss over that of logistic regression, under the same weights."""
    for name, (draw, is_scored) in WEIGHTS.items():
        weights, risks = draw(rng, y), np.zeros((2, len(y)))
        for a, b in folds(X, y):
            peer = prepared(LogisticRegression(max_iter=500))
            peer.fit(X.iloc[a], y[a], logisticregression__sample_weight=weights[a])
            for row, model in zip(
                risks, [shrunk(X.iloc[a], y[a], weights[a]), peer], strict=True
            ):
                row[b] = risk(model, X.iloc[b])
        scored = weights if is_scored else None
        yield name, np.divide(*(log_loss(y, p, sample_weight=scored) for p in risks))


def unknown(X, y):
    """Yield the worst column's log loss and mean risk, over a fit without it."""
    X = X[complete := X.notna().all(axis=1).to_numpy()]
    y, (blank, without) = y[complete], np.zeros((2, X.shape[1], len(X)))
    for a, b in folds(X, y):
        model = shrunk(X.iloc[a], y[a])
        for j, name in enumerate(X):
            rest = X.drop(columns=name)
            blank[j, b] = risk(model, X.iloc[b].assign(**{name: None}))
            without[j, b] = risk(shrunk(rest.iloc[a], y[a]), rest.iloc[b])
    pairs = zip(blank, without, strict=True)
    yield "unknown, log loss", max(log_loss(y, p) / log_loss(y, q) for p, q in pairs)
    ratios = blank.mean(axis=1) / without.mean(axis=1)
    yield "unknown, mean risk", np.exp(np.abs(np.log(ratios)).max())


def alarms(X, y):
    """The share of ordinary test folds that draw a warning of suspect values."""
    n_warned = 0
    for a, b in folds(X, y):
        model = shrunk(X.iloc[a], y[a])
        with warnings.catch_warnings(record=True, action="always") as heard:
            risk(model, X.iloc[b])
        n_warned += any(w.category is SuspectDataWarning for w in heard)
    return n_warned / 5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--samples", type=int, default=50)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.simplefilter("ignore")
    for name, shape in SHAPES.items():
        for n in 500, 5_000, 50_000:
            found = [sickest(rng, shape, n) for _ in range(arguments.samples)]
            print(f"{name}, {n}: {{:.0%}} for {{:.0%}}".format(*np.mean(found, axis=0)))
    rows = {}
    for path in tqdm(arguments.files, disable=None):
        X = pd.read_csv(path)
        X = X.sample(min(len(X), 5_000), random_state=0)
        y = X.pop(X.columns[-1])
        y = (y == y.value_counts().index[-1]).to_numpy()
        figures = [*weighted(rng, X, y), *unknown(X, y), ("alarms", alarms(X, y))]
        rows[f"{path.parent.name}/{path.stem}"] = dict(figures)
    if rows:
        table = pd.DataFrame(rows).T
        print(
            pd.concat([table, table.agg(["mean", "median", "max"])])
            .round(3)
            .to_string()
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
