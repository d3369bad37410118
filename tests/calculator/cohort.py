"""A cohort with every kind of column, and with what a calculator must leave out."""

import json

import numpy as np
import pandas as pd

from sklearn_da import DistanceAssociation

SCRIPT = '</script><img src="x"> & $title'


def cohort(n=900, seed=0, rare=True):
    rng = np.random.RandomState(seed)
    X = pd.DataFrame(
        {
            "age": rng.normal(60, 12, n).round(4),
            "crp": np.where(rng.rand(n) < 0.1, np.nan, rng.lognormal(0, 1, n).round(4)),
            "nodes": rng.randint(4, size=n),
            "ward": rng.choice(np.array(["North", "Süd", SCRIPT, None]), n),
            "smoker": rng.rand(n) < 0.4,
        }
    )
    log_odds = (X["age"] - 60) / 15 + 0.4 * X["nodes"] * X["smoker"] - 1
    y = pd.Series(np.where(rng.logistic(size=n) < log_odds, "yes", "no"), name="died")
    if rare:
        X.loc[:3, "ward"], X.loc[4:5, "nodes"] = "Leprosy unit", 7
    return X, y


def shrunk(X, y, **settings):
    settings = {"shrinkage": "auto", "bins": "auto"} | settings
    return DistanceAssociation(**settings).fit(X, y)


def fields(calculator, folder):
    return json.loads(calculator.to_json(folder / "model.json").read_text())
