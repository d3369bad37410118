"""False findings, coverage and power with repeated rows, hospitals and surveys."""

import argparse
import warnings
from functools import partial
from timeit import repeat

import numpy as np
import pandas as pd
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
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    speed(rng)
    for title, settings in {"No association": NULL, "Power": POWER}.items():
        rates = {
            name: pd.DataFrame(
                [findings(*sample(rng, *setting)) for _ in trange(samples)]
            ).mean()
            for name, setting in settings.items()
        }
        table = pd.DataFrame(rates).T
        if settings is POWER:
            table = table.drop(columns=["coverage", "interactions", "odds ratios"])
        print(
            title, table.to_string(float_format="{:.1%}".format), sep="\n", flush=True
        )


if __name__ == "__main__":
    main()
