"""Cross-validate against scikit-learn's classifiers on a folder of CSV files.

Each file has one row a patient, categorical predictors, and the outcome last.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.model_selection import RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sklearn_da import DistanceAssociation, UnseenLevelWarning


def one_hot(model):
    return make_pipeline(
        OneHotEncoder(handle_unknown="ignore", sparse_output=False), model
    )


MODELS = {
    "logistic": one_hot(LogisticRegression()),
    "auto": DistanceAssociation(shrinkage="auto"),
    "saturated": DistanceAssociation(),
    "logistic CV": one_hot(LogisticRegressionCV(scoring="neg_log_loss")),
    "boosting": one_hot(HistGradientBoostingClassifier(random_state=0)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    files = sorted(parser.parse_args().folder.glob("*.csv"))
    if not files:
        parser.error("the folder has no CSV files")
    warnings.simplefilter("ignore", UnseenLevelWarning)
    # The peers keep their defaults, some of which warn.
    warnings.filterwarnings("ignore", category=FutureWarning, module="sklearn\\.")
    warnings.filterwarnings("ignore", category=ConvergenceWarning, module="sklearn\\.")

    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0)
    loss = pd.DataFrame(np.nan, [file.stem for file in files], list(MODELS))
    seconds = pd.Series(0.0, list(MODELS))
    for file, name in tqdm([(file, name) for file in files for name in MODELS]):
        data = pd.read_csv(file)
        X, y = data.iloc[:, :-1], data.iloc[:, -1]
        result = cross_validate(
            MODELS[name], X, y, cv=folds, scoring="neg_log_loss", error_score="raise"
        )
        loss.loc[file.stem, name] = -result["test_score"].mean()
        seconds[name] += result["fit_time"].sum()

    ratios = loss.div(loss["logistic"], axis=0)
    table = ratios.assign(logistic=loss["logistic"])
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    table.loc["worst"] = table.max()
    print("Log loss of logistic regression, and of the others relative to it")
    print(table.round(3).to_string())
    print("\nTotal fitting time in seconds")
    print(seconds.round(1).to_string())


if __name__ == "__main__":
    # On small problems extra threads only add noise to the times.
    with threadpool_limits(1):
        main()
