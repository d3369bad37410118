"""Sharp bends, strong measurements and the fine grid, in cohorts up to millions."""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from sklearn_da import DistanceAssociation
from sklearn_da.accuracy import auc
from sklearn_da.inspection import (
    compare_predictors,
    interaction_test,
    odds_ratios,
    risk_curve,
)

# The log odds that a standard normal measurement adds, to the disease and to the drug.
SHAPES = {
    "line": lambda z: 0.8 * z,
    "U": lambda z: 0.5 * np.minimum(z**2, 7),
    "hinge": lambda z: 2 * np.maximum(-1.36 - z, 0),
    "steep rise": lambda z: 2 * expit(5 * (z - 1.64)),
}
AT = np.array([-2.0, -1, 0, 1, 2])


def fit(X, y):
    return DistanceAssociation(bins="auto").fit(X, y)


def bend(rng, shape, n):
    effect, z, man = SHAPES[shape], rng.normal(size=n), rng.random(n) < 0.5
    drug = rng.random(n) < expit(1.3 * effect(z) - 2)
    ill = rng.random(n) < expit(effect(z) + 0.3 * man - 2.3)
    model = fit(pd.DataFrame({"egfr": 80 + 22 * z, "man": man, "drug": drug}), ill)
    band = risk_curve(model, "egfr", 80 + 22 * AT)
    truth = expit(effect(AT)[:, None] + 0.3 * man - 2.3).mean(axis=1)
    return {
        "drug found": compare_predictors(model)["p_value"]["drug"] <= 0.05,
        "interaction": interaction_test(model).pvalue <= 0.05,
        "coverage": ((band["ci_low"] <= truth) & (truth <= band["ci_high"])).mean(),
    }


def power(rng, n, slope):
    """A straight effect, tested by us and in a regression on four fixed knots."""
    z, man = rng.normal(size=n), rng.random(n) < 0.5
    ill = rng.random(n) < expit(slope * z + 0.3 * man - 1)
    model = fit(pd.DataFrame({"z": z, "man": man}), ill)
    knots = pd.Series(z).groupby(np.digitize(z, model.bins_["z"])).mean().to_numpy()
    cubes = np.maximum(z[:, None] - knots, 0) ** 3
    natural = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    X = np.column_stack([np.ones(n), man, z, natural[:, :2] - natural[:, 2:]])
    fits = [sm.GLM(ill, x, sm.families.Binomial()).fit() for x in (X[:, :2], X)]
    return {
        "ours": compare_predictors(model)["p_value"]["z"] <= 0.05,
        "four knots": fits[0].deviance - fits[1].deviance > 7.815,
    }


def strong(rng, n, product):
    a = rng.normal(size=n)
    b = 0.6 * a + 0.8 * rng.normal(size=n)
    drug = rng.random(n) < expit(a)
    ill = rng.random(n) < expit(1.5 * a + b + product * a * b - 2.5)
    model = fit(pd.DataFrame({"a": a, "b": b, "drug": drug}).round(1), ill)
    return {"interaction": interaction_test(model).pvalue <= 0.05}


def screened(rng, n):
    """The drug's odds ratio is 2 at every age, and the risk jumps at 60."""
    X = pd.DataFrame({"age": rng.integers(40, 81, n), "drug": rng.integers(2, size=n)})
    ill = rng.logistic(size=n) < 0.7 * X["drug"] + 1.2 * (X["age"] >= 60) - 1.5
    table = odds_ratios(fit(X, ill), by="age")
    return {"interaction": table["interaction_p"].iloc[0] <= 0.05}


def grid(rng, n, n_columns):
    """Return the largest errors of the grid, against a fit to the exact values."""
    z = rng.normal(size=(n, n_columns)) + 0.5 * rng.normal(size=(n, 1))
    drug = rng.random(n) < expit(1.5 * z[:, 0])
    ill = rng.random(n) < expit(1.5 * z[:, 0] + 0.5 * z[:, 1:].sum(axis=1) - 2)
    X = pd.DataFrame(z).add_prefix("m").assign(m0=np.exp(2 + z[:, 0]), drug=drug)
    model, per = fit(X, ill), dict.fromkeys(X.columns[1:-1], 1) | {"m0": "doubling"}
    ours = np.log(odds_ratios(model, per=per).dropna()["odds_ratio"].to_numpy())
    design = sm.add_constant(X.assign(m0=np.log2(X["m0"])).astype(float))
    exact = sm.Logit(ill, design).fit(disp=0)
    area = auc(model, "m0", by=[])["estimate"].item()
    return {
        "standard errors": np.abs((ours - exact.params[1:]) / exact.bse[1:]).max(),
        "area": abs(area - roc_auc_score(ill, X["m0"])),
    }


def quietly(experiment, seed, setting):
    warnings.simplefilter("ignore")
    return experiment(np.random.default_rng(seed), *setting)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help="bend, power, strong, screened or grid"
    )
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--most", type=int, default=2_000_000, help="patients")
    options = parser.parse_args()
    parts = {
        bend: [(s, n) for s in SHAPES for n in (2_000, 20_000)] + [("hinge", 100_000)],
        power: [(1_000, 0.2), (10_000, 0.06)],
        strong: [(5_000, 0), (50_000, 0), (200_000, 0), (5_000, 0.25)],
        screened: [(4_000,)],
        grid: [(300_000, 1), (2_000_000, 1), (2_000_000, 2), (1_000_000, 5)],
    }
    for experiment, settings in parts.items():
        for setting in settings:
            n = max(part for part in setting if not isinstance(part, str))
            if n > options.most or experiment.__name__ not in (
                options.parts or [experiment.__name__]
            ):
                continue
            samples = 1 if experiment is grid else options.samples
            rows = Parallel(-1)(
                delayed(quietly)(experiment, seed, setting) for seed in range(samples)
            )
            means = pd.DataFrame(rows).mean().round(5).to_dict()
            print(experiment.__name__, setting, means, flush=True)


if __name__ == "__main__":
    main()
