"""Level, power and coverage for stages, adjusted risks and the regions of the map."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import linalg, special, stats
from tqdm import trange

from sklearn_da import DistanceAssociation, DistanceAssociationWarning, ProfileTable
from sklearn_da.inspection import (
    adjusted_risks,
    compare_predictors,
    map_covariance,
    odds_ratios,
)


def stages(rng, n, exposed, effect, shares):
    X = pd.DataFrame({"exposed": np.arange(n) < exposed, "old": rng.random(n) < 0.5})
    score = X.to_numpy() @ [effect, 0.5] + rng.logistic(size=n)
    y = np.digitize(score, special.logit(np.cumsum(shares)[:-1]) + 0.25)
    model = DistanceAssociation(random_state=rng).fit(X, y)
    table = odds_ratios(model, ordinal=True)
    return {
        "any": compare_predictors(model)["p_value"].iloc[0] <= 0.05,
        "trend": compare_predictors(model, alternative="trend")["p_value"].iloc[0]
        <= 0.05,
        "odds ratio": table["p_value"].iloc[1] <= 0.05,
        "not proportional": table.attrs["proportional_p"] <= 0.05,
    }


def risks(rng, n, intercept):
    age = rng.normal(size=n)
    X = pd.DataFrame({"exposed": rng.random(n) < special.expit(age - 0.5), "age": age})
    log_odds = intercept + 0.8 * age
    y = rng.logistic(size=n) < log_odds + 0.7 * X["exposed"].to_numpy()
    without, given = (special.expit(log_odds + effect).mean() for effect in (0, 0.7))
    row = adjusted_risks(DistanceAssociation(bins="auto").fit(X, y)).iloc[1]
    return {
        "risk": row["ci_low"] <= given <= row["ci_high"],
        "difference": row["difference_low"]
        <= given - without
        <= row["difference_high"],
        "ratio": row["ratio_low"] <= given / without <= row["ratio_high"],
    }


def fit_counts(counts):
    names = np.arange(len(counts))[:, None]
    return DistanceAssociation().fit_table(
        ProfileTable(names, range(counts.shape[1]), counts)
    )


def regions(rng, n, shape, strength):
    fixed = np.random.default_rng(1)
    joint = np.exp(strength * fixed.normal(size=shape))
    joint /= joint.sum(axis=1, keepdims=True) * shape[0]
    counts = rng.multinomial(n, joint.ravel()).reshape(shape)
    model, truth = fit_counts(counts), fit_counts(joint)
    points, true = (np.vstack([m.row_coords_, m.col_coords_]) for m in (model, truth))
    errors = points - true @ linalg.orthogonal_procrustes(true, points)[0]
    found = map_covariance(model, 299)
    inverses = np.linalg.inv(np.vstack([found.rows, found.cols]))
    inside = np.einsum("im,imn,in->i", errors, inverses, errors) <= stats.chi2.isf(
        0.05, shape[1] - 1
    )
    return {
        "profiles": inside[: shape[0]].mean(),
        "outcomes": inside[shape[0] :].mean(),
    }


EVEN, UNEVEN = [0.2] * 5, [0.45, 0.3, 0.15, 0.07, 0.03]
STUDIES = {
    stages: {
        "300, odds ratio 1.7": (300, 150, np.log(1.7), EVEN),
        "300, none": (300, 150, 0, EVEN),
        "40, none, rare stages": (40, 20, 0, UNEVEN),
        "80, none, a level of 2": (80, 2, 0, UNEVEN),
        "80, none, a level of 6": (80, 6, 0, UNEVEN),
    },
    risks: {
        "200": (200, -0.8),
        "200, a rarer disease": (200, -2.3),
        "2,000": (2000, -0.8),
    },
    regions: {
        "400 in 6 x 2": (400, (6, 2), 0.6),
        "1,000 in 8 x 3": (1000, (8, 3), 0.6),
        "2,000 in 8 x 4": (2000, (8, 4), 0.6),
        "100 in 8 x 4": (100, (8, 4), 0.9),
        "1,000 in 8 x 3, hardly associated": (1000, (8, 3), 0.05),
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
