"""How often does LatentClassAssociation find planted clusters, and label them?"""

import argparse

import numpy as np
import pandas as pd
from tqdm import trange

from sklearn_da import LatentClassAssociation, ProfileTable

THREE = np.array([[0.6, 0.2, 0.1, 0.1], [0.3, 0.45, 0.15, 0.1], [0.15, 0.2, 0.3, 0.35]])
# Four clusters by three outcome clusters, each of four classes.
BLOCKS = np.array(
    [[0.7, 0.2, 0.1], [0.2, 0.7, 0.1], [0.33, 0.33, 0.34], [0.1, 0.15, 0.75]]
)
TWELVE = np.kron(BLOCKS, [0.4, 0.3, 0.2, 0.1])


def fit(rng, proba, **settings):
    """Fit 200 profiles of about 17 patients; return the true clusters too."""
    truth = rng.integers(len(proba), size=200)
    counts = rng.multinomial(rng.poisson(16, 200) + 1, proba[truth])
    names = [[f"p{i:03}"] for i in range(200)]
    table = ProfileTable(names, range(proba.shape[1]), counts)
    return LatentClassAssociation(**settings).fit_table(table), truth


def sample(rng):
    three, truth = fit(rng, THREE)
    oracle = (three.table_.counts @ np.log(THREE).T).argmax(axis=1)
    blocks, _ = fit(rng, TWELVE, n_outcome_clusters="bic")
    return {
        "three clusters found": three.n_clusters_ == 3,
        "profiles labelled rightly": np.mean(three.labels_ == truth),
        "the same, by the true parameters": np.mean(oracle == truth),
        "one cluster without association": fit(rng, THREE[:1])[0].n_clusters_ == 1,
        "4 x 3 blocks recovered": blocks.n_clusters_ == 4
        and (blocks.outcome_labels_ == np.arange(12) // 4).all(),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    rng = np.random.default_rng(0)
    results = pd.DataFrame(sample(rng) for _ in trange(parser.parse_args().samples))
    print(results.mean().to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
