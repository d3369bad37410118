"""Residual confounding, small p-values, trends and closely related predictors."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit
from tqdm import trange

from sklearn_da import AliasedWarning, DistanceAssociation
from sklearn_da.inspection import (
    compare_predictors,
    interaction_test,
    odds_ratios,
    risk_curve,
)

# The measurement, and the log odds of disease that it gives, from a standard normal z.
CONFOUNDERS = {
    "straight": lambda z: (60 + 12 * z, 1.2 * z),
    "skewed": lambda z: (np.exp(0.6 * z), 1.2 * z),
    "curved": lambda z: (60 + 12 * z, 0.8 * z + 0.3 * z**2),
}
# Patients, prevalence, and the shares of the levels of the tested column.
SPARSE = {
    "60 patients, three levels": (60, 0.3, [0.6, 0.3, 0.1]),
    "200 patients, a rare disease": (200, 0.06, [0.85, 0.15]),
    "80 patients, a level of one": (80, 0.3, [39 / 80, 40 / 80, 1 / 80]),
}
SHAPES = {
    "no effect": lambda z: 0 * z,
    "slope": lambda z: 0.33 * z,
    "U": lambda z: 0.3 * (z**2 - 1),
}
# Patients, the noise in their weight, and what else the study has.
BODY_SIZES = [
    *((n, noise, "plain") for n in (300, 3_000) for noise in (0, 2, 8)),
    (300, 2, "clusters"),
    (300, 2, "missing"),
]


def idle_exposure(rng, n, confounder):
    z = rng.normal(size=n)
    age, log_odds = confounder(z)
    X = pd.DataFrame({"age": age, "exposed": rng.random(n) < expit(1.2 * z - 0.5)})
    y = rng.random(n) < expit(log_odds - 1.5)
    model = DistanceAssociation(bins="auto").fit(X, y)
    steps = DistanceAssociation(bins=model.bins_).fit(X, y)
    row = {}
    for name, fit in {"curve": model, "steps": steps}.items():
        row[name] = odds_ratios(fit)["odds_ratio"].iloc[-1]
        row[f"{name}, p <= 0.05"] = compare_predictors(fit)["p_value"].iloc[-1] <= 0.05
    return row


def small_pvalues(rng, n, prevalence, shares):
    levels = np.repeat(
        list("abc")[: len(shares)], np.rint(np.multiply(shares, n)).astype(int)
    )
    X = pd.DataFrame(
        {"idle": levels, "a": rng.random(n) < 0.5, "b": rng.random(n) < 0.3}
    )
    y = rng.random(n) < prevalence * (0.6 + 0.8 * X["a"])
    y = y.to_numpy(copy=True)
    y[:2] = False, True
    model = DistanceAssociation(random_state=rng).fit(X, y)
    pvalues = {
        "predictor": compare_predictors(model)["p_value"].iloc[0],
        "interactions": interaction_test(model, n_resamples=199).pvalue,
    }
    levels = (0.05, 0.005, 0.001)
    return {f"{k} {level}": p <= level for k, p in pvalues.items() for level in levels}


def ordered(rng, shape):
    z = rng.normal(size=300)
    X = pd.DataFrame({"age": 60 + 12 * z, "man": rng.random(300) < 0.5})
    y = rng.random(300) < expit(shape(z) + 0.5 * X["man"].to_numpy() - 0.8)
    model = DistanceAssociation(bins="auto", random_state=rng).fit(X, y)
    return {
        name: compare_predictors(model, alternative=name)["p_value"].iloc[0] <= 0.05
        for name in ("any", "trend", "either")
    }


def body_size(rng, n, noise, option):
    """Weight and height determine the BMI, but for some noise. Only it matters."""
    height, bmi = rng.normal(1.7, 0.09, n), rng.normal(27, 4, n)
    X = pd.DataFrame({"bmi": bmi, "height": height})
    X["weight"] = bmi * height**2 + noise * rng.normal(size=n)
    y = rng.logistic(size=n) < 0.15 * (bmi - 27) - 1
    if option == "missing":
        X["weight"] = X["weight"].mask(rng.random(n) < 0.1)
    groups = np.arange(n) % 30 if option == "clusters" else None
    model = DistanceAssociation(bins="auto").fit(X, y, groups=groups)
    at = np.array([22, 27, 32])
    curve, truth = risk_curve(model, "bmi", at), expit(0.15 * (at - 27) - 1)
    low, high = curve["ci_low"], curve["ci_high"]
    return {
        "covered": np.mean((low <= truth) & (truth <= high)),
        "width": np.mean(high - low),
    }


def report(title, samples, experiment, settings):
    rng = np.random.default_rng(0)
    means = {
        name: pd.DataFrame([experiment(rng, *setting) for _ in trange(samples)]).mean()
        for name, setting in settings.items()
    }
    print(f"{title}\n{pd.DataFrame(means).T.round(4).to_string()}\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    samples = parser.parse_args().samples
    warnings.simplefilter("ignore", AliasedWarning)
    settings = {
        f"{name}, {n:,}": (n, confounder)
        for name, confounder in CONFOUNDERS.items()
        for n in (1_000, 10_000, 100_000)
    }
    report("An idle exposure", samples, idle_exposure, settings)
    report("Order", 2 * samples, ordered, {k: [v] for k, v in SHAPES.items()})
    settings = {
        f"{n:,}, noise {noise} kg, {option}": (n, noise, option)
        for n, noise, option in BODY_SIZES
    }
    report(
        "Risks of a predictor that others nearly determine",
        samples,
        body_size,
        settings,
    )
    report("True nulls on sparse counts", 10 * samples, small_pvalues, SPARSE)


if __name__ == "__main__":
    main()
