"""How often do the findings claim what is not there, and can strata be quoted?"""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit
from statsmodels.stats.multitest import multipletests

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, RiskStrata
from sklearn_da.inspection import odds_ratios


def cohort(rng, n):
    X = pd.DataFrame(rng.integers(2, size=(n, 3)), columns=["a", "b", "c"])
    return X.assign(age=rng.normal(60, 12, n))


def findings(model):
    return " ".join(model.summary().split("\n\n")[0].split())


def false_claim(rng, n, columns, shares):
    y = rng.choice(len(shares), n, p=shares)
    model = DistanceAssociation(bins="auto", pos_label=[1], random_state=rng)
    text = findings(model.fit(cohort(rng, n)[columns], y))
    return {"any claim": "not shown to depend" not in text or "mix" in text}


def verdicts(rng, n):
    """Six factors: the first has a strong effect, and the second a moderate one."""
    X = pd.DataFrame(rng.integers(2, size=(n, 6))).add_prefix("x")
    y = rng.logistic(size=n) < 1.2 * X["x0"] + 0.5 * X["x1"] - 1
    model = DistanceAssociation(random_state=rng).fit(X, y)
    items = findings(model).split(" - ")
    said = {
        verdict: any("x1" in item and verdict in item for item in items)
        for verdict in ("matters", "suggested", "not shown to matter, given")
    }
    excludes_one = odds_ratios(model).loc[("x1", 1), "p_value"] <= 0.05
    return said | {"contradiction": said["not shown to matter, given"] and excludes_one}


def power(rng, n, effects):
    """Set the findings beside a logistic regression with Holm's adjustment."""
    X = cohort(rng, n)
    slopes = X.assign(age=(X["age"] - 60) / 12)
    y = rng.logistic(size=n) < slopes @ np.array(effects) - 1
    text = findings(DistanceAssociation(bins="auto", random_state=rng).fit(X, y))
    peer = sm.Logit(y, sm.add_constant(slopes)).fit(disp=0)
    rejected = pd.Series(multipletests(peer.pvalues[1:], 0.05, "holm")[0], X.columns)
    row = {
        "not shown": "not shown to depend" in text,
        "by logistic": peer.llr_pvalue > 0.05,
    }
    for name in ("a", "age"):
        row |= {
            f"{name} matters": f"- {name} matters" in text,
            f"{name}, Holm": rejected[name],
        }
    return row


def subgroups(rng, n, shares, difference, lacking=0.0, size=1):
    """A drug whose log odds ratio is higher by `difference` in the last subgroup."""
    X, groups = cohort(rng, n)[["a", "age"]], np.arange(n) // size
    X["by"] = rng.choice(len(shares), n, p=shares)
    effect = 0.7 + difference * (X["by"] == len(shares) - 1)
    score = effect * X["a"] + (X["age"] - 60) / 15 + rng.normal(0, 0.5, n)[groups] - 1
    y = rng.logistic(size=n) < score
    X["age"] = X["age"].mask(rng.random(n) < lacking)
    model = DistanceAssociation(bins="auto", random_state=rng.integers(2**31))
    model.fit(X, y, groups=groups if size > 1 else None)
    table = odds_ratios(model, by="by", missing="impute")
    pvalues = table["interaction_p"].groupby("predictor").first()
    return {"drug": pvalues["a"] <= 0.05, "age": pvalues["age"] <= 0.05}


def turns(rng, n, shape):
    """Is the risk said to fall and then rise along age, or the reverse?"""
    X = cohort(rng, n)[["a", "age"]]
    y = rng.logistic(size=n) < SHAPES[shape]((X["age"] - 60) / 12) + 0.5 * X["a"] - 1.5
    text = findings(DistanceAssociation(bins="auto").fit(X, y))
    return {"turns": "and then" in text, "caveat on the curve": "more sharply" in text}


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


SHAPES = {
    "a gentle line": lambda z: 0.3 * z,
    "flat, then rising": lambda z: np.maximum(z - 0.5, 0),
    "a step": lambda z: 0.8 * (z > 0),
    "a large step": lambda z: 2.5 * (z > 0.3),
    "a U": lambda z: 0.3 * z**2,
    "a J": lambda z: 0.25 * z**2 + 0.4 * z,
}
EVERY = ["a", "b", "c", "age"]
STUDIES = {
    false_claim: {
        "age and three factors, 300": (300, EVERY, [0.7, 0.3]),
        "the same, a rare disease, 1,000": (1000, EVERY, [0.97, 0.03]),
        "two factors, 200": (200, ["a", "b"], [0.7, 0.3]),
        "two factors, three classes, 300": (300, ["a", "b"], [0.4, 0.3, 0.3]),
    },
    power: {
        "three modest effects, 450": (450, [0.5, 0.5, 0, 0.28]),
        "one factor, 450": (450, [0.6, 0, 0, 0]),
        "age alone, 450": (450, [0, 0, 0, 0.3]),
        "a factor and age, 250": (250, [0.8, 0, 0, 0.4]),
    },
    verdicts: {"six factors, 400": (400,)},
    subgroups: {
        "no interaction, 100": (100, [0.5, 0.5], 0),
        "a rare subgroup, 400": (400, [0.6, 0.35, 0.05], 0),
        "30% of ages missing, 600": (600, [0.5, 0.5], 0, 0.3),
        "20 clusters of 30": (600, [0.5, 0.5], 0, 0, 30),
        "the drug's odds ratio triples, 600": (600, [0.5, 0.5], np.log(3)),
    },
    turns: {f"{s}, {n:,}": (n, s) for s in SHAPES for n in (600, 2_000, 20_000)},
    highest_stratum: {
        "additive, 250": (250, additive),
        "additive, 1,500": (1500, additive),
        "a subgroup, 600": (600, subgroup),
        "a subgroup, 3,000": (3000, subgroup),
    },
}


def quietly(study, seed, setting):
    warnings.simplefilter("ignore", DistanceAssociationWarning)
    return study(np.random.default_rng(seed), *setting)


def main():
    names = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(names)}")
    parser.add_argument("--samples", type=int, default=500)
    options = parser.parse_args()
    for study in map(names.get, options.studies or names):
        means = {
            name: pd.DataFrame(
                Parallel(-1)(
                    delayed(quietly)(study, seed, setting)
                    for seed in range(options.samples)
                )
            ).mean()
            for name, setting in STUDIES[study].items()
        }
        print(pd.DataFrame(means).T.to_string(float_format="{:.1%}".format), flush=True)


if __name__ == "__main__":
    main()
