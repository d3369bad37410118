"""How well `RiskCalculator.update` adapts to another hospital, beside four rivals.

Any files are cohorts with one row a patient, the hospital first, and an outcome of two
classes last. Each hospital in turn adapts the calculator of the others.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit, xlogy
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits
from tqdm import trange

from sklearn_da import DistanceAssociation, RiskCalculator

SIZES, N_STUDY, N_TEST = (50, 100, 200, 400, 800), 1_500, 2_000
RIVALS = ["no change", "intercept", "and slope", "refit"]
# The change of the intercept, the calibration slope, and the spread of each effect.
HOSPITALS = {
    "the same": (0, 1, 0),
    "a lower risk": (-1, 1, 0),
    "weaker effects": (0.4, 0.6, 0),
    "slightly other effects": (0.4, 1, 0.15),
    "quite other effects": (-0.4, 0.8, 0.5),
}


def patients(rng, n):
    """Return the records, and the terms of their true log odds."""
    z = 0.5 * rng.normal(size=n) + 0.87 * rng.normal(size=(6, n))
    X = pd.DataFrame({"age": 60 + 12 * z[0], "crp": np.exp(z[1]), "sodium": z[2]})
    X["sex"], X["smoker"] = np.where(z[3] > 0, "m", "f"), z[4] > 0.5
    X["stage"] = np.array(["I", "II", "III"])[np.digitize(z[5], [0, 1])]
    terms = [z[0], z[1], z[2] ** 2 - 1, z[3] > 0, z[4] > 0.5, z[5] > 0, z[5] > 1]
    return X, np.column_stack(terms)


def shrunk(X, y):
    return DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y)


def new_intercept(log_odds, y):
    shifts = np.linspace(-8, 8, 3201)
    return shifts[np.abs(expit(log_odds + shifts[:, None]).sum(1) - y.sum()).argmin()]


def losses(calculator, X, y, X_test, truth):
    """Return each method's log loss, and how often our intervals hold the truth."""
    seen, new = (logit(calculator.predict_proba(x)[:, 1]) for x in (X, X_test))
    line = LogisticRegression(C=100).fit(seen[:, None], y)
    ours = calculator.update(X, y).risks(X_test)
    risks = [
        expit(new),
        expit(new + new_intercept(seen, y)),
        line.predict_proba(new[:, None])[:, 1],
        shrunk(X, y).predict_proba(X_test)[:, 1],
        ours["risk"].to_numpy(),
    ]
    found = [-np.mean(xlogy(truth, p) + xlogy(1 - truth, 1 - p)) for p in risks]
    row = dict(zip([*RIVALS, "update"], found, strict=True))
    if not np.isin(truth, [0, 1]).all():
        row["coverage"] = np.mean((ours["ci_low"] < truth) & (truth < ours["ci_high"]))
    return row


def simulated(rng, shift, slope, spread):
    effects = np.array([0.7, 0.5, 0.2, 0.4, 0.5, 0.4, 0.5])
    X, terms = patients(rng, N_STUDY)
    y = rng.logistic(size=N_STUDY) < terms @ effects - 1.8
    calculator = RiskCalculator.from_estimator(shrunk(X, y))
    X, terms = patients(rng, max(SIZES) + N_TEST)
    effects = slope * effects + rng.normal(0, spread, len(effects))
    truth = expit(terms @ effects - 1.8 * slope + shift)
    y, test = rng.random(len(X)) < truth, slice(-N_TEST, None)
    for n in SIZES:
        if len(set(y[:n])) == 2:
            yield {"n": n} | losses(calculator, X[:n], y[:n], X[test], truth[test])


def real(rng, calculator, X, y):
    order = rng.permutation(len(y))
    for n in (n for n in SIZES if n <= 0.82 * len(y)):
        a, b = order[:n], order[n:]
        if len(set(y[a])) == 2:
            yield {"n": n} | losses(calculator, X.iloc[a], y[a], X.iloc[b], 1.0 * y[b])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--samples", type=int, default=30)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.simplefilter("ignore")  # Rare levels, and other hospitals' values.
    settings = {name: (simulated, each) for name, each in HOSPITALS.items()}
    for path in arguments.files:
        X = pd.read_csv(path)
        hospitals, y = X.pop(X.columns[0]), X.pop(X.columns[-1])
        y = (y == y.value_counts().index[-1]).to_numpy()
        for name in hospitals.unique():
            own = (hospitals == name).to_numpy()
            calculator = RiskCalculator.from_estimator(shrunk(X[~own], y[~own]))
            settings[f"{path.stem}: {name}"] = real, (calculator, X[own], y[own])
    tables = {}
    for name, (study, given) in settings.items():
        samples = trange(arguments.samples, leave=False, disable=None)
        rows = [row for _ in samples for row in study(rng, *given)]
        tables[name] = pd.DataFrame(rows).groupby("n").mean()
    table, methods = pd.concat(tables), [*RIVALS, "update"]
    table[methods] = table[methods].div(table[RIVALS].min(axis=1), axis=0)
    print("Log loss over that of the best rival, in hindsight")
    print(table.round(3).to_string())
    print(table.agg(["mean", "min", "max"]).round(3).to_string())


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
