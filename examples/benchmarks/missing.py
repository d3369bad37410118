"""An idle drug beside an incomplete confounder, and the cost of imputing it."""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit
from statsmodels.imputation import mice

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
    "1,500, a U shape": (1500, "at random", "U"),
    "6,000, a U shape, with the disease": (6000, "by disease", "U"),
    "20,000, in two chunks": (20000, "at random", "chunks"),
    "2,000 in a survey, as counted rows": (2000, "by disease", "survey"),
}


def idle_drug(rng, n, mechanism, kind):
    z, groups, shifts = rng.normal(size=n), None, np.zeros((2, n))
    if kind in ("category", "rare", "survey"):
        z = rng.choice(
            [-1.0, 0, 1.5],
            n,
            p=[0.4, 0.3, 0.3] if kind != "rare" else [0.5, 0.48, 0.02],
        )
    if kind == "clusters":
        groups = np.arange(n) % 30
        shifts = rng.normal(0, 0.5, (2, 30))[:, groups]
    effect = 0.7 * np.minimum(z**2, 6) - 0.7 if kind == "U" else z
    drug, ill = rng.random((2, n)) < expit(effect + shifts - np.c_[[0.7, 1.5]])
    lacks = rng.random(n) < expit(MECHANISMS[mechanism](drug, ill))
    X = pd.DataFrame({"z": np.where(lacks, np.nan, z), "drug": drug})
    model = DistanceAssociation(bins="auto", random_state=rng.integers(2**31))
    if kind == "chunks":
        model.partial_fit(X[::2], ill[::2]).partial_fit(X[1::2], ill[1::2])
    elif kind == "survey":
        rows = X.assign(ill=ill, weight=rng.choice([1, 3], n))
        rows = rows.groupby(list(rows), dropna=False, as_index=False).size()
        model.fit(
            rows[list(X)], rows["ill"], rows["size"], survey_weight=rows["weight"]
        )
    else:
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


def wards(rng, n):
    """One ward gives the idle drug to its sicker patients, and the other at random."""
    z, ward = rng.normal(size=n), rng.random(n) < 0.5
    drug, ill = rng.random((2, n)) < expit([1.5 * z * ward - 0.3, z - 1])
    z[rng.random(n) < 0.4] = np.nan
    X = pd.DataFrame({"z": z, "ward": ward, "drug": drug})
    model = DistanceAssociation(bins="auto").fit(X, ill)
    table = odds_ratios(model, by="ward", missing="impute")
    return {"false interaction": table["interaction_p"].iloc[-1] <= 0.05}


def derived(rng, n):
    """Obesity triples the odds, and is blank together with the BMI."""
    bmi = rng.normal(28, 5, n).round(1)
    ill = rng.random(n) < expit(np.log(3) * (bmi >= 30) - 1.5)
    X = pd.DataFrame({"bmi": bmi, "obese": 1.0 * (bmi >= 30)})
    X[rng.random(n) < 0.3] = np.nan
    model = DistanceAssociation(bins="auto").fit(X, ill)
    ratio = odds_ratios(model, per={"bmi": 5}, missing="impute").iloc[-1]
    covered = ratio["ci_low"] <= 3 <= ratio["ci_high"]
    return {"log odds ratio": np.log(ratio["odds_ratio"]), "covered": covered}


def hospitals(rng, n):
    """No hospital has an effect. One has sicker patients, and lacks their lactate."""
    hospital = rng.integers(4, size=n)
    lactate = rng.normal(size=n) + (hospital == 3)
    ill = rng.random(n) < expit(lactate - 1.5)
    lactate[(hospital == 3) != (rng.random(n) < 0.03)] = np.nan
    X = pd.DataFrame({"hospital": hospital.astype(str), "lactate": lactate})
    model = DistanceAssociation(bins="auto").fit(X, ill)
    tests = compare_predictors(model, missing="impute")
    return {"hospital found": tests["p_value"]["hospital"] <= 0.05}


def scattered(rng, n):
    """Eight close relatives each lack a few values. All confound the idle drug."""
    z = rng.normal(size=(n, 8)) + 2 * rng.normal(size=(n, 1))
    drug, ill = rng.random((2, n)) < expit(0.5 * (z[:, 0] - z[:, 1]) + z.mean(1) / 2)
    lacks = rng.random(z.shape) < 0.03 + 0.07 * ill[:, None]
    X = pd.DataFrame(z).add_prefix("x").mask(lacks).assign(drug=drug)
    model = DistanceAssociation(bins="auto").fit(X, ill)
    table = odds_ratios(model, per=dict.fromkeys(X.columns[:8], 1), missing="impute")
    truth = {"x0": np.exp(0.5 + 1 / 16), "drug": 1}
    ends = {name: table.loc[name].iloc[-1] for name in truth}
    return {
        f"{name} covered": row["ci_low"] <= truth[name] <= row["ci_high"]
        for name, row in ends.items()
    }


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
    parser.add_argument("parts", nargs="*", help="level, patterns, power or speed")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--patients", type=int, default=5000, help="for the speed")
    options = parser.parse_args()
    parts = options.parts or ["level", "patterns", "power", "speed"]
    warnings.simplefilter("ignore")

    def quietly(experiment, seed, *settings):
        warnings.simplefilter("ignore")
        return experiment(np.random.default_rng(seed), *settings)

    def mean(experiment, *settings):
        work = delayed(quietly)
        seeds = range(options.samples)
        rows = Parallel(-1)(work(experiment, seed, *settings) for seed in seeds)
        return pd.DataFrame(rows).mean()

    for name, settings in SETTINGS.items() if "level" in parts else []:
        found = mean(idle_drug, *settings)
        ratio = np.exp(found.pop("log odds ratio"))
        print(f"{name}: odds ratio {ratio:.3f}", found.round(3).to_dict(), flush=True)
    patterns = wards, derived, hospitals, scattered
    for experiment in patterns if "patterns" in parts else []:
        print(
            experiment.__name__, mean(experiment, 3000).round(3).to_dict(), flush=True
        )
    if "power" in parts:
        print("power", mean(power).round(3).to_dict(), flush=True)
    if "speed" in parts:
        speed(options.patients)
