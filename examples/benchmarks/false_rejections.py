"""How often do the tests find an association at the 5% level where there is none?"""

import argparse

import numpy as np
import pandas as pd
from tqdm import trange

from sklearn_da import DistanceAssociation

# Binary predictors, their share positive, patients, prevalence.
SETTINGS = [
    (3, 0.3, 2000, 0.5),
    (6, 0.4, 300, 0.45),
    (6, 0.1, 5000, 0.01),
    (8, 0.1, 20_000, 0.02),
]


def rejections(rng, n_columns, share, n_patients, prevalence):
    X = rng.random((n_patients, n_columns)) < share
    y = rng.random(n_patients) < prevalence
    model = DistanceAssociation(random_state=rng).fit(X, y)
    pairs = model.pairwise_
    return {
        "Q, chi-squared": model.independence_test(method="asymptotic").pvalue <= 0.05,
        "Q, default": model.independence_test(n_resamples=199).pvalue <= 0.05,
        "any Wald pair": pairs["reject"].any(),
        "any unflagged Wald pair": (pairs["reject"] & ~pairs["sparse"]).any(),
        "any Fisher pair": model.compare_profiles(method="fisher")["reject"].any(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    rates = {
        setting: pd.DataFrame(rejections(rng, *setting) for _ in trange(samples)).mean()
        for setting in SETTINGS
    }
    table = pd.DataFrame(rates).T.rename_axis(
        ["columns", "positive", "patients", "prevalence"]
    )
    print(table.to_string(float_format="{:.1%}".format, sparsify=False))


if __name__ == "__main__":
    main()
