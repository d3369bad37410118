"""Builders, strategies and independent formulas that the tests share."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.linear_model import LogisticRegression

from sklearn_da import DistanceAssociation


def reference(name):
    path = Path(__file__).parent / "reference" / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8"))


def as_records(counts):
    """One weighted row a cell; profile i has the level "p00i"."""
    counts = np.asarray(counts)
    rows, classes = np.indices(counts.shape).reshape(2, -1)
    return pd.DataFrame({"p": [f"p{i:04}" for i in rows]}), classes, counts.ravel()


def fit_counts(counts, **parameters):
    return DistanceAssociation(**parameters).fit(*as_records(counts))


def cells(table):
    """The filled cells of a table, as {(*levels, class): count}, None for missing."""
    profiles = table.profiles.astype(object)
    profiles = profiles.where(profiles.notna(), None).to_numpy().tolist()
    return {
        (*profile, label): count
        for profile, row in zip(profiles, table.counts.tolist(), strict=True)
        for label, count in zip(table.classes.tolist(), row, strict=True)
        if count
    }


@st.composite
def tables(draw, min_classes=2, max_classes=5, max_profiles=8, max_count=60):
    """Counts with or without zeros, some with fewer profiles than classes."""
    shape = (
        draw(st.integers(2, max_profiles)),
        draw(st.integers(min_classes, max_classes)),
    )
    elements = st.integers(1, max_count)
    if draw(st.booleans()):
        elements |= st.just(0)
    counts = draw(arrays(np.int64, shape, elements=elements, fill=st.nothing()))
    counts[counts.sum(axis=1) == 0, 0] = 1
    counts[0, counts.sum(axis=0) == 0] = 1
    return counts


def with_half(counts):
    return counts + 0.5 * (np.min(counts) == 0)


def squared_distances(model):
    return ((model.row_coords_[:, None] - model.col_coords_) ** 2).sum(axis=2)


def reconstruct(model):
    effects = model.intercept_ + model.row_effects_[:, None] + model.col_effects_
    return np.exp(effects - squared_distances(model))


def delta_method(counts, baseline=0):
    """Log odds ratios and their covariance, written out from the multinomial's."""
    n_profiles, n_classes = counts.shape
    p = (counts / counts.sum()).ravel()
    contrasts = []
    for i in set(range(n_profiles)) - {baseline}:
        for j in range(1, n_classes):
            contrast = np.zeros(counts.shape)
            contrast[baseline, j] = contrast[i, 0] = 1
            contrast[baseline, 0] = contrast[i, j] = -1
            contrasts.append(contrast.ravel())
    jacobian = np.array(contrasts) / p
    multinomial = (np.diag(p) - np.outer(p, p)) / counts.sum()
    return np.array(contrasts) @ np.log(p), jacobian @ multinomial @ jacobian.T


def long_q(counts, baseline=0):
    estimate, covariance = delta_method(counts, baseline)
    return estimate @ np.linalg.solve(covariance, estimate)


def two_by_two(test=(1, 0), outcome=(1, 0)):
    """TP 40, FN 10, FP 5, TN 45 under the given (positive, negative) labels."""
    rows = [(t, y) for t in test for y in outcome]
    data = pd.DataFrame(rows, columns=["test", "ill"])
    return data.loc[data.index.repeat([40, 5, 10, 45])].reset_index(drop=True)


def sparse_cohort(n_classes=2, n_columns=6, n=500, seed=0):
    """Many small profiles, in which only the first two columns matter."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(3, size=(n, n_columns))
    X = pd.DataFrame(np.array(["high", "low", "mid"])[codes]).add_prefix("marker_")
    score = 2.5 * (codes[:, 0] == 0) + 2 * (codes[:, 1] == 0) + rng.logistic(size=n)
    return X, pd.qcut(score, n_classes, labels=False)


def survey(seed=0):
    """Six strata of three or four units. The R references were made from seed 0."""
    rng = np.random.RandomState(seed)
    unit = np.arange(20).repeat(45)
    shift = rng.normal(0, 0.5, 20)[unit]
    scan, ecg = rng.rand(2, 900) < 0.5 + shift / 5
    age = rng.choice(["middle", "old", "young"], 900)
    score = (
        1.2 * scan + 0.5 * ecg + 0.5 * (age == "old") + shift + rng.logistic(size=900)
    )
    return pd.DataFrame(
        {
            "stratum": unit % 6,
            "psu": unit // 6,
            "weight": rng.randint(200, 3000, 900) / 10,
            "scan": scan.astype(int),
            "ecg": ecg.astype(int),
            "age": age,
            "ill": (score > 1).astype(int),
            "stage": np.digitize(score, [0, 1, 2.2]),
        }
    )


def design_of(data):
    names = {"groups": "psu", "survey_weight": "weight", "survey_strata": "stratum"}
    return {argument: data[name] for argument, name in names.items()}


STAGED = pd.DataFrame(
    [
        ["a", "u", 20, 12, 6, 2],
        ["a", "v", 11, 14, 9, 6],
        ["b", "u", 9, 13, 12, 5],
        ["b", "v", 4, 8, 15, 14],
        ["c", "u", 6, 2, 9, 11],
        ["c", "v", 0, 3, 7, 19],
    ],
    columns=["f", "g", 0, 1, 2, 3],
)


def graded():
    """A grade, a marker with ties, and risks that are too extreme, as R scored."""
    rng = np.random.RandomState(0)
    ill = (rng.rand(200) < 0.4).astype(int)
    marker = (ill * 1.2 + rng.normal(size=200)).round(1)
    grade = np.digitize(
        0.5 * marker + 0.5 * ill + rng.normal(size=200), [-0.5, 0.3, 1, 2]
    )
    risk = (1 / (1 + np.exp(1.6 - 1.7 * marker))).round(6)
    return pd.DataFrame({"grade": grade, "marker": marker, "risk": risk, "ill": ill})


def unpenalised_logistic(**settings):
    """scikit-learn's fit with next to no penalty, whose name changed in 1.10."""
    has_alpha = "alpha" in LogisticRegression().get_params()
    penalty = {"alpha": 1e-12} if has_alpha else {"C": 1e12}
    return LogisticRegression(**penalty, **settings)


def measured_survey():
    """The survey, with a normal and a skewed measurement that bear on its outcomes."""
    data, rng = survey(), np.random.RandomState(1)
    years = 55 + 3 * data["stage"] + rng.normal(0, 12, 900)
    crp = np.exp(1 + 0.3 * data["stage"] + rng.normal(0, 1.2, 900))
    return data.assign(years=years.round(), crp=crp.round(2))


def incomplete_survey():
    """The same, with a category and a measurement missing more often in the ill."""
    data, rng = measured_survey(), np.random.RandomState(2)
    lacks = rng.rand(2, 900) < 0.12 + 0.15 * data["ill"].to_numpy()
    return data.assign(
        age=data["age"].mask(lacks[0]), years=data["years"].mask(lacks[1])
    )


def with_only_means(model):
    """Take a model's values away, as a pickle of format 3 lacks them."""
    model.table_.__setstate__(model.table_.__getstate__() | {"uncut": None})
    return model
