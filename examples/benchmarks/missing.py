"""An idle drug beside an incomplete confounder, and the cost of imputing it."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.imputation import mice
from tqdm import trange

from sklearn_da import DistanceAssociation
from sklearn_da.inspection import compare_predictors, interaction_test, odds_ratios

# The log odds that the confounder is missing, from the drug and the disease.
MECHANISMS = {
    "at random": lambda drug, ill: -0.85 + 0 * drug,
    "by drug": lambda drug, ill: -1.5 + 1.5 * drug,
    "by disease": lambda drug, ill: -1.2 + 1.5 * ill,
    "jointly": lambda drug, ill: -1.1 + 2 * drug * ill,
}
# Patients, the mechanism, and the kind of cohort.
SETTINGS = {
    "1,000, completely at random": (1000, "at random", "measured"),
    "5,000, completely at random": (5000, "at random", "measured"),
    "5,000, more often with the drug": (5000, "by drug", "measured"),
    "5,000, more often with the disease": (5000, "by disease", "measured"),
    "5,000, by drug and disease jointly": (5000, "jointly", "measured"),
    "1,000, a category": (1000, "by disease", "category"),
    "300, a category with a rare level": (300, "at random", "rare"),
    "1,200 in 30 clusters": (1200, "by disease", "clusters"),
}


def idle_drug(rng, n, mechanism, kind):
    z, groups, shifts = rng.normal(size=n), None, np.zeros((2, n))
    if kind in ("category", "rare"):
        z = rng.choice(
            [-1.0, 0, 1.5],
            n,
            p=[0.4, 0.3, 0.3] if kind == "category" else [0.5, 0.48, 0.02],
        )
    if kind == "clusters":
        groups = np.arange(n) % 30
        shifts = rng.normal(0, 0.5, (2, 30))[:, groups]
    drug, ill = rng.random((2, n)) < expit(z + shifts - np.c_[[0.7, 1.5]])
    lacks = rng.random(n) < expit(MECHANISMS[mechanism](drug, ill))
    X = pd.DataFrame({"z": np.where(lacks, np.nan, z), "drug": drug})
    model = DistanceAssociation(bins="auto", random_state=rng.integers(2**31))
    model.fit(X, ill, groups=groups)
    ratio = odds_ratios(model, missing="impute").iloc[-1]
    row = {
        "log odds ratio": np.log(ratio["odds_ratio"]),
        "covered": ratio["ci_low"] <= 1 <= ratio["ci_high"],
    }
    for missing in ("impute", "drop", "category"):
        tests = compare_predictors(model, n_resamples=99, missing=missing)
        row[f"found by {missing}"] = tests["p_value"]["drug"] <= 0.05
    test = interaction_test(model, n_resamples=99, missing="impute")
    return row | {"false interaction": test.pvalue <= 0.05}


def incomplete(rng, n, n_columns, share, effect):
    z = rng.normal(size=(n, n_columns)) + 0.5 * rng.normal(size=(n, 1))
    drug = rng.random(n) < expit(0.5 * z[:, 0] - 0.5)
    X = pd.DataFrame(z).add_prefix("x")
    X[X.columns[1::2]] = (z[:, 1::2] > 0).astype(float)
    ill = rng.random(n) < expit(0.5 * X.iloc[:, :3].sum(axis=1) + effect * drug - 1.5)
    lacks = rng.random(z.shape) < share
    return X.assign(drug=drug), X.mask(lacks).assign(drug=drug), ill.to_numpy()


def power(rng):
    whole, X, ill = incomplete(rng, 800, 3, 0.3, 0.5)
    found = {}
    for name, data, missing in [
        ("nothing missing", whole, "drop"),
        ("impute", X, "impute"),
        ("drop", X, "drop"),
    ]:
        model = DistanceAssociation(bins="auto").fit(data, ill)
        tests = compare_predictors(model, "asymptotic", missing=missing)
        found[name] = tests["p_value"]["drug"] <= 0.05
    return found


def speed(n):
    whole, X, ill = incomplete(np.random.default_rng(0), n, 8, 0.1, 0.5)

    def seconds(work):
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    def fit(data):
        return DistanceAssociation(bins="auto").fit(data, ill)

    def peer():
        data = mice.MICEData(X.assign(ill=ill).astype(float))
        model = mice.MICE(
            f"ill ~ {' + '.join(X)}", sm.Logit, data, n_skip=4, fit_kwds={"disp": 0}
        )
        model.fit(n_burnin=0, n_imputations=20)

    ours = seconds(lambda: odds_ratios(fit(X), missing="impute"))
    print(
        f"odds_ratios {ours:.1f} s; statsmodels' MICE takes {seconds(peer) / ours:.1f}x"
    )
    plain, imputed = (seconds(fit(data).summary) for data in (whole, X))
    print(f"summary {imputed:.1f} s, {imputed / plain:.1f}x that of complete data")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="any of level, power and speed")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--patients", type=int, default=5000, help="for the speed")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    parts = options.parts or ["level", "power", "speed"]
    warnings.simplefilter("ignore")

    def mean(experiment, *settings):
        samples = trange(options.samples, disable=None)
        return pd.DataFrame([experiment(rng, *settings) for _ in samples]).mean()

    for name, settings in SETTINGS.items() if "level" in parts else []:
        found = mean(idle_drug, *settings)
        ratio = np.exp(found.pop("log odds ratio"))
        print(f"{name}: odds ratio {ratio:.3f}", found.round(3).to_dict(), flush=True)
    if "power" in parts:
        print("power", mean(power).round(3).to_dict(), flush=True)
    if "speed" in parts:
        speed(options.patients)
