import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from sklearn_da import DistanceAssociation
from sklearn_da._regression.intervals import firth
from sklearn_da.inspection import odds_ratios


def highest(X, y, weights, fixed=None, value=0.0):
    """Maximise the penalised likelihood by SciPy, from several starts."""
    free, rng = np.arange(X.shape[1]) != fixed, np.random.default_rng(0)

    def loss(others):
        coef = np.full(X.shape[1], value)
        coef[free] = others
        z = X @ coef
        information = X.T * (weights * special.expit(z) * special.expit(-z)) @ X
        likelihood = weights @ special.log_expit(np.where(y, z, -z))
        return (
            -likelihood
            - np.linalg.slogdet(information + 1e-12 * np.eye(len(coef)))[1] / 2
        )

    starts = 3 * rng.normal(size=(8, free.sum()))
    return -min(optimize.minimize(loss, start, method="SLSQP").fun for start in starts)


def check(frame, y, weights):
    table = odds_ratios(DistanceAssociation().fit(frame, y, weights)).dropna()
    X = np.c_[np.ones(len(frame)), pd.get_dummies(frame, drop_first=True)].astype(float)
    top = highest(X, y, weights)
    assert len(table) == X.shape[1] - 1
    for j, row in enumerate(table.itertuples(), start=1):
        values = np.log([row.odds_ratio, row.ci_low, row.ci_high, 1])
        falls = [2 * (top - highest(X, y, weights, j, value)) for value in values]
        expected = [0, *stats.chi2.isf([0.05, 0.05, row.p_value], 1)]
        assert_allclose(falls, expected, atol=2e-3)
    return top, table


def test_the_higher_of_two_maxima_is_found():
    frame = pd.DataFrame({"f": list("aabbcc"), "g": list("uvuvuv")})
    top, table = check(frame, [0, 0, 1, 0, 1, 0], np.array([3, 1, 3, 27, 1, 1]))
    assert top == pytest.approx(-3.864, abs=1e-3)
    assert table.loc[("g", "v"), "odds_ratio"] == pytest.approx(0.0029, abs=5e-5)


@pytest.mark.parametrize("seed", range(4))
def test_nearly_separated_limits_are_those_of_another_optimiser(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers([3, 2, 2], size=(25, 3))
    y = codes @ [2.5, -3, 3] + rng.logistic(size=25) > 2.5
    check(pd.DataFrame(codes.astype(str)), y, np.ones(25))


def hospitals(rng, n, spread, prevalence):
    sizes = rng.lognormal(0, spread, 70)
    X = np.c_[rng.choice(70, n, p=sizes / sizes.sum()), rng.integers(3, size=(n, 2))]
    log_odds = rng.normal(special.logit(prevalence), 0.6, 70)[X[:, 0]] + X[:, 1] / 2
    return "h" + pd.DataFrame(X).astype(str), rng.logistic(size=n) < log_odds


def codes(rng, n, n_columns, rarest):
    X = rng.random((n, n_columns)) < np.geomspace(rarest, 0.5, n_columns)
    return X, rng.logistic(size=n) < X @ rng.normal(0, 0.5, n_columns) - 1


COHORTS = {
    "hospitals": lambda rng: hospitals(rng, 5000, 0.5, 0.2),
    "tiny hospitals, some without a case": lambda rng: hospitals(rng, 1200, 1.3, 0.1),
    "codes": lambda rng: codes(rng, 2000, 30, 0.05),
    "rare codes": lambda rng: codes(rng, 1500, 40, 0.004),
    "a large cohort": lambda rng: codes(rng, 100_000, 12, 0.3),
}


@pytest.mark.parametrize("name", COHORTS)
def test_intervals_in_batches_are_within_a_thousandth_of_the_exact(name, monkeypatch):
    X, y = COHORTS[name](np.random.default_rng(0))
    quick = odds_ratios(DistanceAssociation().fit(X, y))
    monkeypatch.setattr(firth, "_SMALL", np.inf)
    exact = odds_ratios(DistanceAssociation().fit(X, y))
    assert not quick.equals(exact)
    assert_allclose(quick.iloc[:, :-1], exact.iloc[:, :-1], rtol=1e-3)
    chi_squared = [stats.chi2.isf(t["p_value"], 1) for t in (quick, exact)]
    assert_allclose(*chi_squared, rtol=2e-3, atol=1e-6)
