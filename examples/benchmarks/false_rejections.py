"""How often do the tests find an association at the 5% level where there is none?"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from tqdm import trange

from sklearn_da import DistanceAssociation

# Binary predictors, their share positive, patients, and the shares of the classes.
SETTINGS = [
    (3, 0.3, 2000, (0.5, 0.5)),
    (6, 0.4, 300, (0.55, 0.45)),
    (6, 0.1, 5000, (0.99, 0.01)),
    (8, 0.1, 20_000, (0.98, 0.02)),
    (6, 0.09, 6000, (0.992, 0.008)),
    (5, 0.2, 2000, (0.85, 0.1, 0.04, 0.01)),
]


def rejections(rng, n_columns, share, n_patients, classes):
    X = rng.random((n_patients, n_columns)) < share
    y = rng.choice(len(classes), n_patients, p=classes)
    model = DistanceAssociation(random_state=rng).fit(X, y)
    return {
        "Q, chi-squared": model.independence_test(method="asymptotic").pvalue <= 0.05,
        "Q, default": model.independence_test(n_resamples=199).pvalue <= 0.05,
        **false_pairs(model, np.zeros(len(model.profiles_))),
    }


def half_differ(rng):
    """The first column raises the risk from 1% to 10%; the other five are idle."""
    X = rng.random((6000, 6)) < [0.5, *[0.15] * 5]
    model = DistanceAssociation().fit(X, rng.random(6000) < 0.01 + 0.09 * X[:, 0])
    return false_pairs(model, model.profiles_["x0"].to_numpy())


def false_pairs(model, truth):
    found = {}
    for method in ("auto", "fisher", "wald"):
        pairs = model.compare_profiles(method=method).query("reject")
        equal = truth[pairs["profile_a"]] == truth[pairs["profile_b"]]
        found[f"pairs, {method}"] = equal.any()
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    studies = {str(s): partial(rejections, rng, *s) for s in SETTINGS}
    studies["half of the profiles differ"] = partial(half_differ, rng)
    rates = {
        name: pd.DataFrame(study() for _ in trange(samples)).mean()
        for name, study in studies.items()
    }
    print(pd.DataFrame(rates).T.to_string(float_format="{:.1%}".format, na_rep=""))


if __name__ == "__main__":
    main()
