"""The level and power of the tests of predictors, on the designs of some CSV files.

Each file has one row a patient, categorical predictors, and the outcome last. Outcomes
are simulated from a logistic regression fitted to it, in which one predictor, each in
turn, is idle.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import softmax
from scipy.stats import chi2
from sklearn.linear_model import LogisticRegression
from tqdm import trange

from sklearn_da import AliasedWarning, DistanceAssociation
from sklearn_da.inspection import compare_predictors, interaction_test

DRAWS = 99


def simulate(rng, X, scores):
    classes = rng.multinomial(1, softmax(scores, axis=1)).argmax(axis=1)
    return DistanceAssociation(random_state=rng).fit(X, classes)


def study(rng, file, samples):
    data = pd.read_csv(file).fillna("missing").astype(str)
    X, y = data.iloc[:, :-1], data.iloc[:, -1]
    scores = {}
    for idle in X:
        design = pd.get_dummies(X.drop(columns=idle))
        scores[idle] = LogisticRegression().fit(design, y).predict_log_proba(design)
    # The two best-balanced columns interact: the odds of the commonest class change
    # twentyfold between patients who are typical in both or neither, and the rest.
    typical = X.mode().iloc[0] == X
    a, b = (typical.mean() - 0.5).abs().nsmallest(2).index
    agree = (typical[a] == typical[b]).to_numpy() - 0.5
    planted = np.log(20) * np.outer(agree, np.unique(y) == y.mode()[0])

    rows = []
    for sample in trange(samples):
        idle = X.columns[sample % X.shape[1]]
        model = simulate(rng, X, scores[idle])
        one = compare_predictors(model, n_resamples=DRAWS).loc[idle]
        test = interaction_test(model, n_resamples=DRAWS)
        power = interaction_test(
            simulate(rng, X, scores[idle] + planted), "auto", DRAWS
        )
        rows.append(
            {
                "idle": one["p_value"],
                "idle, chi-squared": chi2.sf(one["statistic"], one["df"]),
                "interactions": test.pvalue,
                "interactions, chi-squared": chi2.sf(test.statistic, test.df),
                "power": power.pvalue,
            }
        )
    return (pd.DataFrame(rows) <= 0.05).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--samples", type=int, default=1000)
    arguments, rng = parser.parse_args(), np.random.default_rng(0)
    warnings.simplefilter("ignore", AliasedWarning)
    rates = {file.stem: study(rng, file, arguments.samples) for file in arguments.files}
    print(pd.DataFrame(rates).T.to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
