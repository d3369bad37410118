"""Time `summary()` on incomplete and on ordinary cohorts, beside gradient boosting.

Then time the report of an exposure with five columns of subgroups, beside the report
without a question. Any files are cohorts with one row a patient, and the outcome last.
"""

import argparse
import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier

from sklearn_da import DistanceAssociation
from sklearn_da.report import write_report


def incomplete(n, n_columns):
    """Related columns, half of them measurements, which each lack 5% of the values."""
    rng = np.random.RandomState(0)
    z = rng.randn(n, n_columns) + 0.5 * rng.randn(n, 1)
    y = rng.rand(n) < 1 / (1 + np.exp(1 - z[:, 0] - 0.5 * z[:, 1]))
    columns = {
        f"c{j}": np.where(column > 0, "yes", "no") if j % 2 else column.round(2)
        for j, column in enumerate(z.T)
    }
    return pd.DataFrame(columns).mask(rng.rand(n, n_columns) < 0.05), y


def staged(n, n_stages):
    """Two measurements and four categories, with one interaction."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.normal(60, 12, n).round()})
    X["bmi"] = rng.normal(27, 4, n).round(1)
    for name, levels in {"sex": "fm", "smoking": "abc", "site": "ABCDEF"}.items():
        X[name] = rng.choice(list(levels), n)
    X["diabetes"] = rng.random(n) < 0.2
    score = (X["age"] - 60) / 15 + 0.3 * (X["sex"] == "m") + rng.logistic(size=n)
    score += X["diabetes"] * (0.5 + 0.4 * (X["smoking"] == "a"))
    return X, np.digitize(score, np.arange(1, n_stages))


def read(path):
    X = pd.read_csv(path)
    return X.iloc[:, :-1], X.iloc[:, -1]


def seconds(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def report_seconds(X, y, **question):
    model = DistanceAssociation(bins="auto").fit(X, y)
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: write_report(model, Path(folder, "r.html"), **question))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--scale", type=float, default=1.0, help="of simulated sizes")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    cohorts = {str(path): read(path) for path in arguments.files}
    for n, n_stages in (5_000, 5), (26_000, 2), (26_000, 5):
        cohorts[f"{n:,} by {n_stages}"] = staged(int(n * arguments.scale), n_stages)
    for k in (20, 40):
        cohorts[f"{k} incomplete"] = incomplete(2_000, int(k * arguments.scale))
    for name, (X, y) in cohorts.items():
        ours = seconds(DistanceAssociation(bins="auto").fit(X, y).summary)
        coded = pd.get_dummies(X, dtype=float)
        peer = min(
            seconds(HistGradientBoostingClassifier().fit, coded, y) for _ in range(2)
        )
        print(f"{name}: {ours:.2f} s, boosting {peer:.2f} s, ratio {ours / peer:.1f}")
    X, y = incomplete(int(2_000 * arguments.scale), 10)
    for name, data in ("complete", X.ffill().bfill()), ("imputed", X):
        plain = report_seconds(data, y)
        ours = report_seconds(data, y, exposure="c1", by=list(X.columns[2:7]))
        print(f"exposure, {name}: {ours:.1f} s, ratio {ours / plain:.2f}")
    print(f"Peak: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000} MB")


if __name__ == "__main__":
    main()
