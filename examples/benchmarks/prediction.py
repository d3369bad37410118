"""Cross-validate against scikit-learn's classifiers on a folder of CSV files.

Each file has one row a patient, and the outcome last. Numeric columns of more than 10
values are measurements, which the peers get as numbers; they get the rest one-hot.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.model_selection import RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from sklearn_da import DistanceAssociation, RiskStrata, UnseenLevelWarning


def measurements(X):
    return [name for name in X.select_dtypes("number") if X[name].nunique() > 10]


def prepared(model, numbers=StandardScaler):
    one_hot = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer((numbers(), measurements), remainder=one_hot)
    return make_pipeline(columns, model)


class TreeOfAsManyLeaves(ClassifierMixin, BaseEstimator):
    """scikit-learn's tree with a leaf for each stratum, and the same smoothing."""

    def fit(self, X, y):
        n_leaves = max(len(RiskStrata().fit(X, y).counts_), 2)
        tree = DecisionTreeClassifier(
            criterion="log_loss",
            max_leaf_nodes=n_leaves,
            min_samples_leaf=5,
            random_state=0,
        )
        self.tree_ = prepared(tree).fit(X, y)
        self.classes_ = self.tree_.classes_
        counts = pd.crosstab(self.leaves(X), np.asarray(y))
        self.smoothed_ = counts + 2 * counts.sum() / len(y)
        return self

    def leaves(self, X):
        return self.tree_[-1].apply(self.tree_[0].transform(X))

    def predict_proba(self, X):
        counts = self.smoothed_.loc[self.leaves(X)].to_numpy()
        return counts / counts.sum(axis=1, keepdims=True)


BOOSTING = prepared(HistGradientBoostingClassifier(random_state=0))
STUDIES = {
    "categories": {
        "auto": DistanceAssociation(shrinkage="auto"),
        "saturated": DistanceAssociation(),
        "logistic CV": prepared(LogisticRegressionCV(scoring="neg_log_loss")),
        "boosting": BOOSTING,
    },
    "measurements": {
        "auto": DistanceAssociation(shrinkage="auto", bins="auto"),
        "splines": prepared(LogisticRegression(), partial(SplineTransformer, 4)),
        "boosting": BOOSTING,
    },
    "strata": {"strata": RiskStrata(), "tree": TreeOfAsManyLeaves()},
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--study", choices=STUDIES, default="categories")
    arguments = parser.parse_args()
    files = sorted(arguments.folder.glob("*.csv"))
    models = {"logistic": prepared(LogisticRegression()), **STUDIES[arguments.study]}
    if not files:
        parser.error("the folder has no CSV files")
    warnings.simplefilter("ignore", UnseenLevelWarning)
    # The peers keep their defaults, some of which warn.
    warnings.filterwarnings("ignore", category=FutureWarning, module="sklearn\\.")
    warnings.filterwarnings("ignore", category=ConvergenceWarning, module="sklearn\\.")

    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0)
    loss = pd.DataFrame(np.nan, [file.stem for file in files], list(models))
    seconds = pd.Series(0.0, list(models))
    for file, name in tqdm([(file, name) for file in files for name in models]):
        data = pd.read_csv(file)
        X, y = data.iloc[:, :-1], data.iloc[:, -1]
        result = cross_validate(
            models[name], X, y, cv=folds, scoring="neg_log_loss", error_score="raise"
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
