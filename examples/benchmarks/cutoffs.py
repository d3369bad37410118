"""Bias and coverage of a chosen cut-off, and the test of equal areas in subgroups."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from tqdm import trange

from sklearn_da import DistanceAssociation, DistanceAssociationWarning
from sklearn_da.accuracy import choose_cutoff, heterogeneity

SHIFT = 1.2  # Of the diseased, in standard deviations: an area of 0.80.


def marker(rng, y, groups, spread=1.0, shift=SHIFT):
    """A normal marker. With groups, they share a third of its variance."""
    noise = rng.normal(size=len(y))
    if groups is not None:
        noise = (
            np.sqrt(2 / 3) * noise + np.sqrt(1 / 3) * rng.normal(size=len(y))[groups]
        )
    return np.where(y, shift + spread * noise, noise)


def cutoff(rng, samples, cases, controls, kind="", **goal):
    y, rows = np.arange(cases + controls) < cases, []
    spread = 2.0 if kind == "spread cases" else 1.0
    for _ in trange(samples):
        groups = rng.integers(30, size=len(y)) if kind == "30 clusters" else None
        x = marker(rng, y, groups, spread)
        x = np.floor(x) if kind == "grades" else x
        model = DistanceAssociation().fit(x[:, None], y, groups=groups)
        table = choose_cutoff(model, "x0", **goal)
        at, low, high = table.iloc[0, :3]
        truth = np.array([stats.norm.sf(at, SHIFT, spread), stats.norm.cdf(at)])
        rates = table[1:]
        inside = (rates["ci_low"] <= truth) & (truth <= rates["ci_high"])
        biases = (
            rates[column].sum() - truth.sum() for column in ("apparent", "estimate")
        )
        has_best = (
            np.nan
            if goal or kind in ("grades", "spread cases")
            else low <= SHIFT / 2 <= high
        )
        rows.append([*biases, *inside, has_best])
    columns = ["apparent bias", "corrected", "sensitivity", "specificity", "cut-off"]
    return pd.DataFrame(rows, columns=columns).astype(float).mean() * 100


def areas(rng, samples, sizes, prevalence, kind="", shifts=SHIFT):
    group, rows = np.arange(len(sizes)).repeat(sizes), []
    for _ in trange(samples):
        y = rng.random(len(group)) < prevalence
        groups = rng.integers(12, size=len(y)) if kind == "12 clusters" else None
        shift = np.broadcast_to(shifts, len(sizes))[group]
        x = marker(rng, y, groups, 3.0 if kind == "spread cases" else 1.0, shift)
        X = pd.DataFrame({"x": np.floor(x) if kind == "grades" else x, "group": group})
        model = DistanceAssociation().fit(X, y, groups=groups)
        tests = (heterogeneity(model, "x", method=m) for m in ("auto", "asymptotic"))
        rows.append([test.loc["auc", "p_value"] <= 0.05 for test in tests])
    return pd.DataFrame(rows, columns=["default", "DeLong"]).mean() * 100


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=400)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    chosen = {
        "15 and 150": cutoff(rng, samples, 15, 150),
        "25 and 75": cutoff(rng, samples, 25, 75),
        "200 and 400": cutoff(rng, samples, 200, 400),
        "25 and 75, spread cases": cutoff(rng, samples, 25, 75, "spread cases"),
        "25 and 75, grades": cutoff(rng, samples, 25, 75, "grades"),
        "60 and 240, 30 clusters": cutoff(rng, samples, 60, 240, "30 clusters"),
        "25 and 75, sensitivity 90%": cutoff(rng, samples, 25, 75, sensitivity=0.9),
    }
    print("Bias of the sum in points, and coverage in %")
    print(pd.DataFrame(chosen).T.round(1).to_string())
    rejected = {
        "2 of 40": areas(rng, samples, [40, 40], 0.3),
        "300 and 4 of 25": areas(rng, samples, [300, *[25] * 4], 0.2),
        "4 of 80, area 0.96": areas(rng, samples, [80] * 4, 0.3, shifts=2.5),
        "4 of 60, spread cases": areas(rng, samples, [60] * 4, 0.2, "spread cases"),
        "4 of 100, grades": areas(rng, samples, [100] * 4, 0.3, "grades"),
        "3 of 200, 12 clusters": areas(rng, samples, [200] * 3, 0.3, "12 clusters"),
        "3 of 2,000": areas(rng, samples, [2000] * 3, 0.3),
        "Power: 2 of 100": areas(rng, samples, [100] * 2, 0.3, shifts=[0.7, 1.6]),
        "Power: 2 of 500": areas(rng, samples, [500] * 2, 0.3, shifts=[1.0, 1.4]),
    }
    print("Equal areas rejected, in %")
    print(pd.DataFrame(rejected).T.round(1).to_string())


if __name__ == "__main__":
    main()
