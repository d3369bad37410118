"""How often does RiskStrata find strata where there are none, and the true ones?"""

import argparse
import warnings

import numpy as np
import pandas as pd
from tqdm import trange

from sklearn_da import ManyLevelsWarning, RiskStrata

# Patients, the shares of the classes, and the shares of each column's levels.
NULL = {
    "6 binary columns": (300, (0.55, 0.45), [(0.6, 0.4)] * 6),
    "rare disease": (5000, (0.99, 0.01), [(0.9, 0.1)] * 6),
    "a column of 30 levels": (600, (0.7, 0.3), [[1 / 30] * 30, (0.5, 0.5)]),
    "30 levels, rare disease": (2000, (0.98, 0.02), [[1 / 30] * 30]),
    "four classes": (400, (0.7, 0.2, 0.07, 0.03), [[0.1] * 10, *[(0.8, 0.2)] * 4]),
}


def any_strata(rng, n_patients, classes, columns):
    X = pd.DataFrame(
        {
            f"c{j}": pd.Categorical(rng.choice(len(shares), n_patients, p=shares))
            for j, shares in enumerate(columns)
        }
    )
    y = rng.choice(len(classes), n_patients, p=classes)
    return len(RiskStrata(random_state=rng).fit(X, y).counts_) > 1


def recovered(rng):
    """Risks of 10%, 40% and 80%, from three of seven binary columns."""
    X = rng.random((2000, 7)) < 0.5
    truth = np.where(X[:, 0], 1 + X[:, 1], X[:, 2])
    y = rng.random(len(X)) < np.array([0.1, 0.4, 0.8])[truth]
    return (RiskStrata(random_state=rng).fit(X, y).apply(X) == truth).all()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    samples, rng = parser.parse_args().samples, np.random.default_rng(0)
    warnings.simplefilter("ignore", ManyLevelsWarning)
    for name, setting in NULL.items():
        rate = np.mean([any_strata(rng, *setting) for _ in trange(samples)])
        print(f"More than one stratum, {name}: {rate:.1%}", flush=True)
    rate = np.mean([recovered(rng) for _ in trange(samples)])
    print(f"Three planted strata recovered exactly: {rate:.1%}")


if __name__ == "__main__":
    main()
