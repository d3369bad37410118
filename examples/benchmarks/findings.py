"""How often do the findings claim what is not there, and can strata be quoted?"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit
from tqdm import trange

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, RiskStrata


def cohort(rng, n):
    X = pd.DataFrame(rng.integers(2, size=(n, 3)), columns=["a", "b", "c"])
    return X.assign(age=rng.normal(60, 12, n))


def false_claim(rng, n, columns, shares):
    y = rng.choice(len(shares), n, p=shares)
    model = DistanceAssociation(bins="auto", pos_label=[1], random_state=rng)
    summary = model.fit(cohort(rng, n)[columns], y).summary()
    findings = " ".join(summary.split("\n\n")[0].split())
    return {"any claim": "not shown to depend" not in findings or "mix" in findings}


def additive(X):
    return expit(0.6 * (X["a"] + X["b"] + X["c"]) + (X["age"] - 60) / 20 - 1.5)


def subgroup(X):
    return np.where((X["a"] == 1) & (X["age"] >= 65), 0.6, 0.15)


def highest_stratum(rng, n, truth):
    X, new = cohort(rng, n), cohort(rng, 20_000)
    model = RiskStrata(random_state=rng).fit(X, rng.random(n) < np.asarray(truth(X)))
    top = model.strata_.iloc[-1]
    risk = np.mean(truth(new)[model.apply(new) == len(model.strata_) - 1])
    return {
        "bias, observed": top["risk"] - risk,
        "bias, expected": top["expected_risk"] - risk,
        "coverage": top["ci_low"] <= risk <= top["ci_high"],
    }


EVERY = ["a", "b", "c", "age"]
STUDIES = {
    false_claim: {
        "age and three factors, 300": (300, EVERY, [0.7, 0.3]),
        "the same, a rare disease, 1,000": (1000, EVERY, [0.97, 0.03]),
        "two factors, 200": (200, ["a", "b"], [0.7, 0.3]),
        "two factors, three classes, 300": (300, ["a", "b"], [0.4, 0.3, 0.3]),
    },
    highest_stratum: {
        "additive, 250": (250, additive),
        "additive, 1,500": (1500, additive),
        "a subgroup, 600": (600, subgroup),
        "a subgroup, 3,000": (3000, subgroup),
    },
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    for study, settings in STUDIES.items():
        means = {
            name: pd.DataFrame([study(rng, *setting) for _ in trange(samples)]).mean()
            for name, setting in settings.items()
        }
        print(pd.DataFrame(means).T.to_string(float_format="{:.1%}".format), flush=True)


if __name__ == "__main__":
    main()
