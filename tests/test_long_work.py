"""Fast paths give the slow paths' answers, and no call keeps a silent wait."""

import io
import re
import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import DistanceAssociation, RiskStrata
from sklearn_da._map.prior import ridge_terms
from sklearn_da._regression.model.model_matrix import ModelMatrix
from sklearn_da._strata import strata
from sklearn_da._strata.node_table import NodeTable
from sklearn_da._summary import ahead
from sklearn_da._utils import progress
from sklearn_da._utils.threads import meanwhile
from sklearn_da._validation import measures
from sklearn_da.accuracy import heterogeneity
from sklearn_da.datasets import load_coronary
from sklearn_da.inspection import compare_predictors, odds_ratios
from sklearn_da.validation import performance
from tests.helpers import graded, sparse_cohort


@pytest.fixture(scope="module")
def measured():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150_000, 12))).add_prefix("m")
    X["m1"] = X["m1"].round(1).where(X["m2"] < 2)
    X["m3"] = X["m3"].astype(np.float32)
    y = rng.logistic(size=len(X)) < X["m0"].to_numpy()
    return X, y, DistanceAssociation(bins="auto").fit(X, y)


def test_long_columns_are_cut_and_counted_as_by_pandas(measured):
    X, y, model = measured
    weighted = DistanceAssociation(bins="auto").fit(X, y, np.full(len(y), 2))
    assert model.table_.bins == weighted.table_.bins
    cut = {
        name: np.where(X[name].isna(), 9, np.digitize(X[name], cuts))
        for name, cuts in model.table_.bins.items()
    }
    expected = pd.DataFrame(cut).assign(y=y).value_counts().unstack(fill_value=0)
    assert (
        model.table_.counts == expected.sort_index().sort_index(axis=1).to_numpy()
    ).all()


def test_factored_indicators_are_the_indicators(monkeypatch):
    monkeypatch.setattr(ridge_terms, "_RUN", 64)
    rng, sizes = np.random.default_rng(0), [3, 90, 70, 6000, 2, 2]
    places = [*rng.integers(sizes, size=(200, 6)).T]
    places[2] = rng.uniform(0, 69, 200)  # A measurement, between its knots.
    hats = [
        np.maximum(1 - abs(p[:, None] - range(s)), 0)
        for p, s in zip(places, sizes, strict=True)
    ]
    plain = np.column_stack([np.ones(200), *hats])
    factored = ridge_terms.factored_indicators(places, sizes)
    v, w = rng.normal(size=(plain.shape[1], 2)), rng.normal(size=(200, 2))
    assert_allclose(factored @ v, plain @ v)
    assert_allclose(factored.T @ w, plain.T @ w, atol=1e-12)


@pytest.mark.parametrize("call", [odds_ratios, compare_predictors])
def test_threads_change_no_result(call, monkeypatch):
    alone = call(DistanceAssociation().fit(*sparse_cohort(n_columns=4)))
    monkeypatch.setattr(ModelMatrix, "is_large", True)
    assert call(DistanceAssociation().fit(*sparse_cohort(n_columns=4))).equals(alone)


@pytest.mark.parametrize("seed", [int, np.random.RandomState])
def test_summary_is_the_same_when_its_halves_are_worked_out_at_once(monkeypatch, seed):
    X, y = sparse_cohort(n_columns=6)

    def summary():
        with warnings.catch_warnings(record=True, action="always") as heard:
            model = DistanceAssociation(random_state=seed(0))
            model.fit(X, np.where(y, "k", "j"), np.full(len(y), 1.5))
            return str(model.summary()), [str(warning.message) for warning in heard]

    alone, started = summary(), []
    monkeypatch.setattr(ahead, "_MANY_ROWS", 0)
    monkeypatch.setattr(ahead, "thread_limit", lambda: 2)
    monkeypatch.setattr(
        ahead, "meanwhile", lambda work: started.append(work) or meanwhile(work)
    )
    assert summary() == alone
    assert len(started) == (seed is int)


def test_an_interrupt_does_not_wait_for_the_second_thread():
    may_end, ended = threading.Event(), threading.Event()

    def work():
        may_end.wait(60)
        ended.set()

    with pytest.raises(KeyboardInterrupt), meanwhile(work):
        raise KeyboardInterrupt
    assert not ended.is_set()
    may_end.set()
    assert ended.wait(60)


def test_strata_are_the_same_when_their_model_is_fitted_beside_them(monkeypatch):
    alone = RiskStrata().fit(*sparse_cohort(n_columns=4))
    monkeypatch.setattr(strata, "_MANY_PROFILES", 0)
    beside = RiskStrata().fit(*sparse_cohort(n_columns=4))
    assert len(alone.counts_) > 1
    assert beside.rules_.equals(alone.rules_)
    assert_allclose(beside.expected_, alone.expected_, rtol=1e-14)


@pytest.mark.parametrize("unit", [1, 0.1, 10**13 + 1])
def test_sides_of_a_node_are_counted_as_by_pandas(unit):
    rng = np.random.default_rng(0)
    codes, counts = rng.integers(4, size=(9000, 2)), rng.poisson(2, (9000, 3)) * unit
    root, left = NodeTable.of(codes, [4, 4], counts, np.arange(9000)), codes[:, 0] > 0
    for side, kept in zip(root.split(left), (left, ~left), strict=True):
        for j, found in enumerate(side.by_level):
            sums = pd.DataFrame(counts[kept]).groupby(codes[kept, j]).sum()
            assert_allclose(found, sums.reindex(range(4), fill_value=0))


def test_heterogeneity_of_very_many_patterns_returns():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(3, size=(120_000, 10))).add_prefix("c")
    y = rng.random(len(X)) < 0.002
    X["test"] = y ^ (rng.random(len(X)) < 0.1)
    assert len(X.drop(columns="test").drop_duplicates()) > 50_000
    table = heterogeneity(DistanceAssociation().fit(X, y), "test")
    assert table.loc["sensitivity", "estimate"] == X["test"][y].mean()
    assert table.loc["specificity", "method"] == "monte_carlo"


class Screen(io.StringIO):
    """A stream that can wait until some text has been written to it."""

    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.changed = terminal, threading.Condition()

    def isatty(self):
        return self.terminal

    def flush(self):
        with self.changed:
            self.changed.notify_all()

    def wait_for(self, text, times=1):
        with self.changed:
            self.changed.wait_for(
                lambda: self.getvalue().count(text) >= times,
                60 if self.terminal else 0.1,
            )


@pytest.fixture(params=[True, False])
def screen(request, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    monkeypatch.setattr(progress, "_TICK", 0.01)
    return Screen(request.param)


def test_progress_moves_on_within_one_long_step_in_a_terminal(screen, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen)
    measure = measures.performance

    def slow(data, alpha, where):
        if "=1" in where:
            screen.wait_for("Groups: 50%", times=3)
        return measure(data, alpha, where)

    monkeypatch.setattr(measures, "performance", slow)
    data = graded()
    performance(data["ill"], data["risk"], by=np.arange(200) % 2)
    assert (screen.getvalue().count("Groups: 50%") >= 3) == screen.terminal
    assert bool(screen.getvalue()) == screen.terminal


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 600)
    monkeypatch.setattr(sys, "stderr", screen := Screen(True))
    odds_ratios(DistanceAssociation().fit(*load_coronary(return_X_y=True)))
    assert not screen.getvalue()


def test_work_that_drags_on_shows_a_clock_in_a_terminal(screen, monkeypatch):
    before = threading.active_count()
    model = RiskStrata().fit(*load_coronary(return_X_y=True))
    sections = model._sections

    def slow(study):
        screen.wait_for("so far")
        return sections(study)

    monkeypatch.setattr(model, "_sections", slow)
    monkeypatch.setattr(sys, "stderr", screen)
    model.summary()
    shown = screen.getvalue()
    assert bool(re.match(r"\rSummary: 00:\d+ so far", shown)) == screen.terminal
    assert shown.endswith(" \r") == screen.terminal
    assert threading.active_count() == before


def test_summary_says_when_only_a_sample_is_cross_validated(monkeypatch):
    model = RiskStrata().fit(*sparse_cohort(n_columns=4))
    monkeypatch.setattr(strata, "_VALIDATED_PROFILES", len(model.table_.counts) / 4)
    assert "on a random 25% of the patients" in " ".join(model.summary().split())


def test_of_pvalues_that_underflow_the_largest_effect_is_quoted():
    X = pd.DataFrame({"dose": ["a", "a", "b", "b", "c", "c"]})
    counts = np.array([8, 2, 6, 4, 2, 8]) * 10**5
    text = " ".join(DistanceAssociation().fit(X, [0, 1] * 3, counts).summary().split())
    assert re.search(r"dose matters: the risk is \S+ for c and \S+ for a", text)
