"""False findings, coverage and power with repeated rows, hospitals and surveys."""

import argparse
import warnings
from functools import partial
from timeit import repeat

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from tqdm import trange

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, RiskStrata
from sklearn_da.inspection import compare_predictors, interaction_test, odds_ratios


def sample(rng, n_units, size, spread, n_columns, survey=False, effect=0.0):
    """Rows whose risk varies by unit, by `spread` in the log odds, around one half.

    The first column varies within a unit, by a share that varies between units. Every
    second column belongs to the unit.
    """
    unit = np.arange(n_units).repeat(size)
    X = pd.DataFrame(index=range(len(unit)))
    for j in range(n_columns):
        shares = rng.permutation(n_units) % 2 if j % 2 else rng.beta(4, 4, n_units)
        X[f"c{j}"] = rng.random(len(unit)) < shares[unit]
    log_odds = rng.normal(0, spread, n_units)[unit] + effect * (
        X["c0"].to_numpy() - 0.5
    )
    design = {"groups": unit}
    if survey:
        weights = rng.lognormal(0, 0.7, len(unit))
        design |= {"survey_strata": unit // 2, "survey_weight": weights}
    return X, rng.random(len(unit)) < expit(log_odds), design


NULL = {
    "60 patients, 2 eyes": (60, 2, 2.0, 2),
    "150 patients, 2 eyes, 64 profiles": (150, 2, 2.0, 6),
    "100 patients, 5 visits": (100, 5, 2.0, 3),
    "12 hospitals of 80": (12, 80, 0.7, 2),
    "30 hospitals of 40": (30, 40, 0.7, 3),
    "Survey, 15 strata of 2": (30, 60, 0.4, 2, True),
    "The same, 128 profiles": (30, 60, 0.4, 7, True),
}
POWER = {
    "20 clinics of 45, one column": (20, 45, 0.7, 1, False, np.log(1.6)),
    "20 clinics of 45, two columns": (20, 45, 0.7, 2, False, np.log(1.6)),
    "Survey, 15 strata of 2": (30, 60, 0.4, 2, True, np.log(1.6)),
}


def findings(X, y, design):
    model = DistanceAssociation().fit(X, y, **design)
    shares = model.diagnostic_accuracy("c0", by=list(X)[1:2])
    prevalence = shares[shares.index.get_level_values(-1) == "ppv"]
    naive = DistanceAssociation().fit(X, y).independence_test(n_resamples=199)
    return {
        "ignored": naive.pvalue <= 0.05,
        "independence": model.q_pvalue_ <= 0.05,
        "R's F": model.independence_test("pearson", "asymptotic").pvalue <= 0.05,
        "pairs": model.pairwise_["reject"].any(),
        "R's pairs": model.compare_profiles(method="wald")["reject"].any(),
        "predictors": compare_predictors(model)["reject"].any(),
        "odds ratios": (odds_ratios(model)["p_value"].dropna() <= 0.05).mean(),
        "interactions": interaction_test(model).pvalue <= 0.05,
        "strata": len(RiskStrata().fit_table(model.table_).counts_) > 1,
        "coverage": prevalence.eval("ci_low <= 0.5 <= ci_high").mean(),
    }


def rs_wald(X, y, groups):
    """The p-value of R's svyglm for the first column: the sandwich, with t."""
    fit = sm.GLM(y, sm.add_constant(X.astype(float)), sm.families.Binomial())
    fit = fit.fit(cov_type="cluster", cov_kwds={"groups": groups})
    return 2 * stats.t.sf(abs(fit.tvalues.iloc[1]), groups.max() - X.shape[1])


def unequal_hospitals(rng, odds_ratio, spread, kind):
    """Twelve hospitals of log-normal size, in which the effect varies by `spread`."""
    sizes = rng.lognormal(0, 1.2, 12)
    unit = np.arange(12).repeat(np.maximum(1750 * sizes / sizes.sum(), 5).astype(int))
    shares = {
        "within": rng.beta(8, 12, 12),
        "partly between": rng.beta(1.5, 1.5, 12),
        "between": rng.permutation(12) % 2,
    }[kind]
    X = pd.DataFrame({"exposed": rng.random(len(unit)) < shares[unit]})
    effects = np.log(odds_ratio) + rng.normal(0, spread, 12)
    log_odds = rng.normal(-1, 0.6, 12)[unit] + effects[unit] * (X["exposed"] - 0.4)
    y = rng.random(len(unit)) < expit(log_odds)
    model = DistanceAssociation().fit(X, y, groups=unit)
    return {
        "independence": model.q_pvalue_ <= 0.05,
        "predictors": compare_predictors(model)["reject"].any(),
        "odds ratio": odds_ratios(model)["p_value"].iloc[1] <= 0.05,
        "pairs": model.pairwise_["reject"].any(),
        "R's svyglm": rs_wald(X, y, unit) <= 0.05,
    }


def subpopulation(rng, effect):
    X, y, design = sample(rng, 60, 30, 0.5, 1, True, effect)
    design["survey_weight"] *= design["groups"] < 6
    model = DistanceAssociation().fit(X, y, **design)
    return {"odds ratio": odds_ratios(model)["p_value"].iloc[1] <= 0.05}


def many_slopes(rng, effect):
    X, y, design = sample(rng, 30, 100, 0.4, 1, True, effect)
    X[list("abcd")] = rng.normal(size=(len(X), 4))
    X[list("efg")] = rng.integers(2, size=(len(X), 3))
    model = DistanceAssociation(bins="auto").fit(X, y, **design)
    p = odds_ratios(model)["p_value"].iloc[1]
    # With 16 slopes, svyglm's own rule leaves it no degrees of freedom; one at best.
    theirs = 2 * stats.t.sf(stats.t.isf(p / 2, 15), 1)
    return {"odds ratio": p <= 0.05, "R's svyglm": theirs <= 0.05}


def many_profiles(rng, n_columns, effect):
    X, y, design = sample(rng, 30, 60, 0.4, n_columns, True, effect)
    model = DistanceAssociation().fit(X, y, **design)
    return {
        "independence": model.q_pvalue_ <= 0.05,
        "predictors": compare_predictors(model)["reject"].any(),
    }


AS_THEY_COME = {
    "12 unequal hospitals, no effect": (unequal_hospitals, 1, 0, "within"),
    "no mean effect, varying by hospital": (unequal_hospitals, 1, 0.4, "within"),
    "no effect, partly between hospitals": (unequal_hospitals, 1, 0, "partly between"),
    "no effect, constant in each hospital": (unequal_hospitals, 1, 0, "between"),
    "odds ratio 2": (unequal_hospitals, 2, 0, "within"),
    "odds ratio 5": (unequal_hospitals, 5, 0, "within"),
    "3 of 30 strata, no effect": (subpopulation, 0),
    "3 of 30 strata, odds ratio 5": (subpopulation, np.log(5)),
    "16 slopes, no effect": (many_slopes, 0),
    "16 slopes, odds ratio 2": (many_slopes, np.log(2)),
    **{
        f"{2**k} profiles, odds ratio 1.6": (many_profiles, k, np.log(1.6))
        for k in (3, 4, 5, 7)
    },
}


def speed(rng, n=1_000_000):
    codes = rng.integers([2, 2, 2, 3, 3, 4], size=(n, 6))
    y, groups = rng.random(n) < 0.3, rng.integers(n // 10, size=n)
    for kind in ("category", "str"):
        X = pd.DataFrame(codes).astype(str).astype(kind)

        def work(X=X, **design):
            return DistanceAssociation().fit(X, y, **design).q_pvalue_

        plain = min(repeat(work, number=1, repeat=5))
        grouped = min(repeat(partial(work, groups=groups), number=1, repeat=5))
        print(f"{kind}: {grouped:.3f} s with groups, {grouped / plain:.1f} times")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("parts", nargs="*", help="any of speed, null, power and real")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    parts = options.parts or ["speed", "null", "power", "real"]
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    if "speed" in parts:
        speed(rng)

    def usual(rng, *setting):
        return findings(*sample(rng, *setting))

    studies = {
        "null": {name: (usual, *setting) for name, setting in NULL.items()},
        "power": {name: (usual, *setting) for name, setting in POWER.items()},
        "real": AS_THEY_COME,
    }
    for title in filter(studies.get, parts):
        rates = {
            name: pd.DataFrame(
                [study(rng, *setting) for _ in trange(options.samples, disable=None)]
            ).mean()
            for name, (study, *setting) in studies[title].items()
        }
        table = pd.DataFrame(rates).T
        if title == "power":
            table = table.drop(columns=["coverage", "interactions"])
        print(
            title,
            table.to_string(float_format="{:.1%}".format, na_rep=""),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
