"""Measurements as measured: areas, skewed columns, and prediction in tiny cohorts."""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from tqdm import trange

from sklearn_da import DistanceAssociation, DistanceAssociationWarning
from sklearn_da.accuracy import auc
from sklearn_da.inspection import compare_predictors, interaction_test

# Cases, controls, the true area, and the cases' spread over the controls'.
AREAS = {
    "15 / 300, 0.95": (15, 300, 0.95, 1),
    "the same, cases twice as spread": (15, 300, 0.95, 2),
    "30 / 30, 0.97": (30, 30, 0.97, 1),
    "50 / 500, 0.95": (50, 500, 0.95, 1),
    "10 / 1,000, 0.85": (10, 1000, 0.85, 1),
    "100 / 300, 0.8, where the methods meet": (100, 300, 0.8, 1),
    "250 / 4,750, 0.95": (250, 4750, 0.95, 1),
    "5 / 50, 0.5": (5, 50, 0.5, 1),
    "10 / 100, 0.5": (10, 100, 0.5, 1),
    "30 / 300, 0.5, cases three times as spread": (30, 300, 0.5, 3),
}
# Patients, columns, the log odds of the first for one sd, and the columns' log-sd.
TINY = {
    "50 patients, weak": (50, 5, 0.4, 0),
    "50 patients, moderate": (50, 3, 1, 0),
    "50 patients, strong": (50, 3, 2, 0),
    "75 patients, five columns": (75, 5, 1.5, 0),
    "100 patients, strong": (100, 3, 2, 0),
    "75 patients, strong and skewed": (75, 3, 2, 0.6),
}


def area(rng, n_cases, n_controls, truth, spread):
    y = np.repeat([1, 0], [n_cases, n_controls])
    shift = stats.norm.ppf(truth) * np.hypot(1, spread)
    marker = np.where(y, shift + spread * (z := rng.normal(size=len(y))), z)
    model = DistanceAssociation(bins="auto").fit(marker[:, None], y)
    row = {}
    for method in ("auto", "delong"):
        found = auc(model, "x0", method=method).iloc[0]
        row[f"{method} covers"] = found["ci_low"] <= truth <= found["ci_high"]
        row[f"{method} rejects 0.5"] = found["p_value"] <= 0.05
    return row


def tied_marker(rng, shift):
    """A marker of 30 cases and 300 controls, undetectable in 90% of the controls."""
    y = np.repeat([1, 0], [30, 300])
    marker = np.maximum(rng.normal(size=330) + shift * y, 1.28).round(1)
    model = DistanceAssociation(bins="auto").fit(marker[:, None], y)
    return {
        "default": auc(model, "x0")["p_value"].iloc[0] <= 0.05,
        "Mann-Whitney": stats.mannwhitneyu(marker[:30], marker[30:]).pvalue <= 0.05,
    }


def skewed_power(rng, effect):
    z = rng.normal(size=(300, 6))
    X = pd.DataFrame(z).add_prefix("x").assign(x0=np.exp(1.2 * z[:, 0]))
    X[["x3", "x4", "x5"]] = z[:, 3:] > 0
    y = rng.random(300) < expit(effect * z[:, 0] + 0.5 * z[:, 1] - 0.5)
    model = DistanceAssociation(bins="auto").fit(X, y)
    rows = sm.add_constant(X.assign(x0=z[:, 0]).astype(float))
    found = {"row-wise, on the logarithm": sm.Logit(y, rows).fit(disp=0).pvalues["x0"]}
    for name in ("trend", "either"):
        tests = compare_predictors(model, n_resamples=99, alternative=name)
        found[name] = tests["p_value"]["x0"]
    return {name: p <= 0.05 for name, p in found.items()}


def false_interaction(rng, n, log_sd):
    z = rng.normal(size=(n, 2))
    X = pd.DataFrame({"crp": np.exp(log_sd * z[:, 0]), "age": 60 + 12 * z[:, 1]})
    X["drug"] = rng.random(n) < expit(z[:, 0])
    y = rng.random(n) < expit(z[:, 0] + 0.5 * z[:, 1] + 0.5 * X["drug"] - 1.5)
    model = DistanceAssociation(bins="auto").fit(X, y)
    return {"false interaction": interaction_test(model).pvalue <= 0.05}


def tiny_cohort(rng, n, n_columns, effect, log_sd):
    X = rng.normal(size=(n + 2000, n_columns))
    if log_sd:
        X = stats.zscore(np.exp(log_sd * X))
    y = (
        rng.logistic(size=len(X))
        < X[:, :3] @ [effect, 0.7 * effect, 0.4 * effect] - 0.4
    )
    models = {
        "ours": DistanceAssociation(shrinkage="auto", bins="auto"),
        "logistic": make_pipeline(StandardScaler(), LogisticRegression()),
    }
    return {
        name: log_loss(y[n:], model.fit(X[:n], y[:n]).predict_proba(X[n:]))
        for name, model in models.items()
    }


STUDIES = {
    "areas": (area, AREAS),
    "ties": (tied_marker, {"useless": [0], "shifted by 0.9 sd": [0.9]}),
    "power": (skewed_power, {"no effect": [0], "0.45 for each sd": [0.45]}),
    "interactions": (
        false_interaction,
        {"20,000 patients, log-sd 1.8": (20_000, 1.8), "2,000": (2000, 1.8)},
    ),
    "tiny": (tiny_cohort, TINY),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}")
    parser.add_argument("--samples", type=int, default=400)
    options = parser.parse_args()
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    for study in options.studies or STUDIES:
        (experiment, settings), rng = STUDIES[study], np.random.default_rng(0)
        means = {
            name: pd.DataFrame(
                [experiment(rng, *own) for _ in trange(options.samples, disable=None)]
            ).mean()
            for name, own in settings.items()
        }
        print(pd.DataFrame(means).T.round(3).to_string(), flush=True)
