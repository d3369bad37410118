"""The coverage and width of a calculator's intervals, and what it costs in log loss.

Any files are cohorts with one row a patient, and an outcome of two classes last.
"""

import argparse
import pickle
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold
from tqdm import trange

from sklearn_da import DistanceAssociation, RiskCalculator

SIZES = [2, 2, 3, 3, 4]
N_NEW = 1_000


def categories(rng, n, pairs=0.0, own=0.0, intercept=-1.0):
    """Related columns with unequal levels. Each kind of effect has a spread."""
    shared = rng.normal(size=n)
    codes = [
        np.digitize(
            0.6 * shared + 0.8 * rng.normal(size=n), np.linspace(-1, 1.5, s + 1)[1:-1]
        )
        for s in SIZES
    ]
    log_odds = intercept + rng.normal(0, own, SIZES)[tuple(codes)]
    for column, size in zip(codes, SIZES, strict=True):
        log_odds += rng.normal(0, 0.5, size)[column]
    for j, k in combinations(range(len(SIZES)), 2):
        log_odds += rng.normal(0, pairs, (SIZES[j], SIZES[k]))[codes[j], codes[k]]
    return pd.DataFrame(np.transpose(codes)).add_prefix("c").astype(str), log_odds


def measurements(rng, n):
    """The truth is each patient's own risk, which also varies within a bin."""
    z = rng.normal(size=(3, n))
    X = pd.DataFrame({"age": 60 + 12 * z[0], "crp": np.exp(z[1]), "sodium": z[2]})
    X["sex"] = rng.choice(["f", "m"], n)
    return X, 0.7 * z[0] + 0.5 * z[1] + 0.3 * z[2] ** 2 + 0.4 * (X["sex"] == "m") - 1.5


TRUTHS = {
    "additive": categories,
    "additive, rare disease": lambda rng, n: categories(rng, n, intercept=-3.5),
    "two-way": lambda rng, n: categories(rng, n, pairs=0.25),
    "strongly two-way": lambda rng, n: categories(rng, n, pairs=0.5),
    "each profile its own": lambda rng, n: categories(rng, n, own=0.5),
    "measurements": measurements,
}


def shrunk(X, y):
    return DistanceAssociation(shrinkage="auto", bins="auto").fit(X, y)


def logistic_limits(X, y, n):
    design = sm.add_constant(pd.get_dummies(X, drop_first=True, dtype=float))
    fit = sm.GLM(y, design[:n], sm.families.Binomial()).fit()
    return fit.get_prediction(design[n:]).conf_int().T


def one_sample(rng, truth, n):
    X, log_odds = truth(rng, n + N_NEW)
    risks, y = expit(np.asarray(log_odds)), np.zeros(n)
    while not y.any():
        y = (rng.random(n) < risks[:n]).astype(int)
    table = RiskCalculator.from_estimator(shrunk(X[:n], y)).risks(X[n:])
    limits = {"": table[["ci_low", "ci_high"]].to_numpy().T}
    limits["logistic "] = logistic_limits(X, y, n)
    row, is_high = {}, risks[n:] >= np.quantile(risks[n:], 0.9)
    for name, (low, high) in limits.items():
        covers = (low <= risks[n:]) & (risks[n:] <= high)
        row |= {f"{name}coverage": covers.mean(), f"{name}width": (high - low).mean()}
        row[f"{name}top tenth"] = covers[is_high].mean()
    return row


def cost(path):
    """Return the calculator's log loss over the model's, and both sizes in kB."""
    X = pd.read_csv(path)
    y, losses = X.pop(X.columns[-1]), np.zeros(2)
    if y.nunique() != 2:
        return None
    for train, test in StratifiedKFold(shuffle=True, random_state=0).split(X, y):
        model = shrunk(X.iloc[train], y.iloc[train])
        both = RiskCalculator.from_estimator(model), model
        losses += [log_loss(y.iloc[test], m.predict_proba(X.iloc[test])) for m in both]
    return f"{losses[0] / losses[1]:.4f}", [len(pickle.dumps(m)) // 1000 for m in both]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--samples", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # Rare levels, and the peer's separation.
    for path in arguments.files:
        print(path, cost(path), flush=True)
    rng, rows = np.random.default_rng(0), {}
    for name, truth in TRUTHS.items():
        for n in (200, 2_000, 20_000):
            samples = trange(arguments.samples, leave=False, disable=None)
            rows[name, n] = pd.DataFrame(
                one_sample(rng, truth, n) for _ in samples
            ).mean()
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main()
