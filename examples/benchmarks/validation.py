"""Coverage of the measures of performance and of small accuracy studies, and speed."""

import argparse
import warnings
from timeit import repeat

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from tqdm import trange

from sklearn_da import DistanceAssociation, DistanceAssociationWarning
from sklearn_da.accuracy import auc, compare_tests, heterogeneity
from sklearn_da.validation import compare_with_logistic, performance


def predicted(rng, n, intercept, size):
    """Risks that are too extreme, in groups that share half of their variance."""
    groups = np.arange(n) // size
    score = (rng.normal(size=n) + rng.normal(size=n)[groups]) / np.sqrt(2)
    y = (
        rng.logistic(size=n)
        < intercept + 1.3 * score + 0.8 * rng.normal(size=n)[groups]
    )
    return y, expit(intercept + 1.5 * score), groups if size > 1 else None


def covered(rng, samples, n, intercept, size):
    truth = performance(*predicted(rng, 2_000_000, intercept, size)[:2])["estimate"]
    rows = []
    for _ in trange(samples):
        y, risk, groups = predicted(rng, n, intercept, size)
        table = performance(y, risk, groups=groups)
        model = DistanceAssociation().fit(risk.round(3)[:, None], y, groups=groups)
        low, high = auc(model, "x0").iloc[0][["ci_low", "ci_high"]]
        inside = (table["ci_low"] <= truth) & (truth <= table["ci_high"])
        rows.append({**inside, "accuracy.auc": low <= truth["auc"] <= high})
    return pd.DataFrame(rows).mean()


def equally_good(rng, n):
    """Two logistic regressions, which each lack one of two equally strong columns."""
    X = pd.DataFrame(rng.normal(size=(n, 3)), columns=list("abc"))
    y = rng.logistic(size=n) < X.to_numpy() @ [1, 0.6, 0.6]
    hidden = X["c"]

    def others(frame):
        return frame.assign(b=hidden.loc[frame.index])

    model = make_pipeline(FunctionTransformer(others), LogisticRegression())
    scores = compare_with_logistic(model, X[["a", "b"]], y).scores
    return (scores["ci_low"] > 0) | (scores["ci_high"] < 0)


def small_study(rng, n):
    """Tests of 98% and 92% accuracy, one of 80% with 40% of negatives verified."""
    y = rng.permutation(n) % 2 == 0
    X = pd.DataFrame(
        {
            name: y ^ (rng.random(n) > p)
            for name, p in (("a", 0.98), ("b", 0.92), ("c", 0.8))
        }
    )
    model = DistanceAssociation().fit(X.assign(old=rng.random(n) < 0.5), y)
    ratio = compare_tests(model, "a", "b").loc["lr_neg"]
    pooled = heterogeneity(model, "a", by="old", method="asymptotic").loc["dor"]
    found = {
        "ratio of LR-": ratio["ci_low"] <= (2 / 98) / (8 / 92) <= ratio["ci_high"],
        "pooled DOR": pooled["ci_low"] <= 49**2 <= pooled["ci_high"],
    }
    verified = X["c"].to_numpy() | (rng.random(n) < 0.4)
    if (verified & ~X["c"]).any():
        partial = DistanceAssociation().fit(X[["c"]], np.where(verified, y, -1))
        table = partial.diagnostic_accuracy("c", unverified=-1)
        for name in ("sensitivity", "specificity"):
            found[f"corrected {name}"] = (
                table["ci_low"][name] <= 0.8 <= table["ci_high"][name]
            )
    return pd.Series(found, dtype=float)


def speed(rng):
    y, risk, _ = predicted(rng, 1_000_000, -1, 1)
    model = DistanceAssociation().fit(risk.round(5)[:, None], y)
    calls = {
        "roc_auc_score": lambda: roc_auc_score(y, risk),
        "performance, all six measures": lambda: performance(y, risk),
        "accuracy.auc of a fitted model": lambda: auc(model, "x0"),
    }
    times = pd.Series(
        {name: min(repeat(call, number=1, repeat=3)) for name, call in calls.items()}
    )
    return pd.DataFrame({"seconds": times, "over roc_auc_score": times / times.iloc[0]})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    print(speed(rng).round(2), flush=True)

    def show(rates):
        print(pd.DataFrame(rates).T.to_string(float_format="{:.1%}".format), flush=True)

    def mean(study, n):
        return pd.DataFrame([study(rng, n) for _ in trange(samples)]).mean()

    settings = {
        "200 patients": (200, -0.8, 1),
        "200, a rarer disease": (200, -2.3, 1),
        "200 in pairs": (200, -0.8, 2),
        "1,000 in 25 groups": (1000, -0.8, 40),
    }
    show({name: covered(rng, samples, *setting) for name, setting in settings.items()})
    show({f"{n} patients": mean(small_study, n) for n in (30, 50, 100)})
    show(
        {f"{n} patients, limits exclude 0": mean(equally_good, n) for n in (200, 2000)}
    )


if __name__ == "__main__":
    main()
