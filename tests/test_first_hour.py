"""A raw dataframe at the defaults: the map that it gets, and the advice."""

import html
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy.special import expit

from sklearn_da import (
    DistanceAssociation,
    EmptyClusterWarning,
    LatentClassAssociation,
    ManyLevelsWarning,
    RiskStrata,
    SparseTableWarning,
    UnseenLevelWarning,
)
from sklearn_da.plot import LevelMapDisplay, OddsRatioDisplay, UnfoldingDisplay
from sklearn_da.report import write_report
from tests.helpers import unpenalised_logistic


def cohort(n=600):
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.normal(size=(n, 5)), columns=list("abcde"))
    X["sex"] = rng.choice(["f", "m"], n)
    return X, (rng.logistic(size=n) < 1.5 * X["c"] + (X["sex"] == "m")).to_numpy()


def texts(display):
    return [text.get_text() for text in display.figure_.findobj(Text)]


def test_map_of_some_columns_is_that_of_a_fit_to_them():
    X, y = cohort()
    X.loc[:29, "c"] = np.nan
    model, names = DistanceAssociation(bins="auto").fit(X, y), ["sex", "c"]
    alone = DistanceAssociation(bins={"c": model.bins_["c"]}).fit(X[names], y)
    ours = UnfoldingDisplay.from_estimator(model, columns=names)
    theirs = UnfoldingDisplay.from_estimator(alone)
    assert_allclose(ours.points, theirs.points)
    assert texts(ours) == texts(theirs)
    assert model.n_features_in_ == 6


@pytest.mark.parametrize(
    ("columns", "cause"),
    [([], "at least one"), (["z"], "does not exist"), (["a", "a"], "Duplicate")],
)
def test_map_refuses_wrong_columns(columns, cause):
    model = DistanceAssociation(bins="auto").fit(*cohort())
    with pytest.raises(ValueError, match=cause):
        UnfoldingDisplay.from_estimator(model, columns=columns)


def test_map_of_tiny_profiles_names_the_remedies():
    with pytest.warns(SparseTableWarning, match=r"columns=.*shrinkage='auto'"):
        UnfoldingDisplay.from_estimator(DistanceAssociation(bins="auto").fit(*cohort()))


def test_report_leads_with_the_map_of_the_clearest_predictors(tmp_path):
    model = DistanceAssociation(bins="auto").fit(*cohort())
    page = html.unescape(write_report(model, tmp_path / "r.html").read_text())
    first = re.search(r"<figcaption>(.*?)</figcaption>", page, re.S)[1]
    assert "Map of the profiles of c and sex by" in first
    assert "The outcomes chose these predictors, so the map has no tests" in first
    assert "Each level of each predictor" not in page


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_predictors_that_are_missing_together_keep_their_levels():
    rng = np.random.RandomState(0)
    X = pd.DataFrame(rng.randint(2, size=(600, 2)) * 1.0, columns=["liver", "spiders"])
    y = rng.rand(600) < 0.2 + 0.4 * X["liver"].to_numpy()
    X.loc[:99] = np.nan
    risks = LevelMapDisplay.from_estimator(DistanceAssociation().fit(X, y)).risks
    peer = unpenalised_logistic(tol=1e-10).fit(X[100:], y[100:])
    for name in X:
        given = (X[100:].assign(**{name: level}) for level in (0, 1))
        expected = [peer.predict_proba(each)[:, 1].mean() for each in given]
        assert_allclose(risks.loc[name, "risk"], expected, rtol=1e-5)


@pytest.mark.parametrize("model", [DistanceAssociation(), RiskStrata(bins=None)])
def test_raw_measurements_give_one_warning_a_call(model):
    X, y = cohort(200)
    with pytest.warns(ManyLevelsWarning, match="'a'.*'b', 'c', 'd', 'e'") as heard:
        model.fit(X[:150], y[:150])
    assert len(heard) == 1
    assert ("shrinkage='auto'" in str(heard[0].message)) == hasattr(model, "shrinkage")
    with pytest.warns(UnseenLevelWarning, match="'a'.*'e'") as heard:
        model.predict(X[150:])
    assert len(heard) == 1


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("x", np.arange(1, 401)),
        ("x", np.random.RandomState(0).permutation(5000)[:400] + 10**6),
        *((name, np.arange(400) // 2) for name in ["PatientID", "MRN", "subject"]),
    ],
)
def test_identifier_is_not_cut_in_silence(name, values):
    with pytest.warns(ManyLevelsWarning, match="identifier"):
        DistanceAssociation(bins="auto").fit(pd.DataFrame({name: values}), [0, 1] * 200)


@pytest.mark.parametrize("n", [30, 100, 2000])
@pytest.mark.parametrize("name", ["grams", "lipid", "THYROID"])
def test_birth_weights_are_no_identifier(n, name):
    grams = np.random.RandomState(0).normal(3300, 550, n).round()
    X, y = pd.DataFrame({name: grams}), np.arange(n) % 2
    assert name in DistanceAssociation(bins="auto").fit(X, y).bins_


@pytest.mark.parametrize("model", [DistanceAssociation(shrinkage="auto"), RiskStrata()])
def test_new_number_counts_as_the_nearest_known_one(model):
    rng = np.random.RandomState(0)
    nodes = rng.choice([0, 1, 4, 5, 6, 7], 2000)
    model.fit(pd.DataFrame({"n": nodes}), rng.rand(2000) < expit(0.7 * nodes - 3))
    with pytest.warns(UnseenLevelWarning, match="nearest known value"):
        new = model.predict_proba(pd.DataFrame({"n": [-1, 2, 3, 8, 7]}))
    assert_allclose(new, model.predict_proba(pd.DataFrame({"n": [0, 1, 4, 7, 7]})))


@pytest.mark.parametrize("kind", ["datetime64[s]", str])
def test_dates_get_advice_on_dates(kind):
    X = pd.DataFrame({"admitted": pd.date_range("2020-01-01", periods=100)})
    with pytest.warns(ManyLevelsWarning, match=r"dt\.year") as heard:
        DistanceAssociation(bins="auto").fit(X.astype(kind), [0, 1] * 50)
    assert "bins=" not in str(heard[0].message)
    with pytest.raises(ValueError, match=r"dt\.year"):
        DistanceAssociation(bins={"admitted": "auto"}).fit(X.astype(kind), [0, 1] * 50)


def test_advice_on_a_mixed_frame_can_be_followed():
    X, y = cohort(100)
    X = X[["a"]].assign(text=X["b"].astype(str), code=[f"P{k}" for k in range(100)])
    with pytest.warns(ManyLevelsWarning, match=r"bins=\{'a': 'auto', 'text': 'auto'\}"):
        DistanceAssociation().fit(X, y)
    with pytest.warns(ManyLevelsWarning, match="semicolons"):
        DistanceAssociation().fit(X[["code"]].set_axis(["age;sex"], axis=1), y)


def test_file_read_as_one_column_names_the_separator():
    frame = pd.DataFrame({"sex;ill": ["f;0", "m;1"]})
    with pytest.raises(ValueError, match="semicolons or tabs"):
        DistanceAssociation().fit(frame.iloc[:, :-1], frame.iloc[:, -1])


def test_one_latent_cluster_is_said():
    with pytest.warns(EmptyClusterWarning, match="same risk.*hospitals"):
        LatentClassAssociation(bins="auto").fit(*cohort(200))


def test_subgroup_with_a_newline_takes_one_line():
    X, y = cohort()
    X = X[["c"]].assign(ward=X["sex"].map({"f": "A\nnorth", "m": "B"}))
    model = DistanceAssociation(bins="auto").fit(X, y)
    assert "A north" in texts(OddsRatioDisplay.from_estimator(model, by="ward"))


IN_A_TERMINAL = """
import multiprocessing, sys, threading
from sklearn_da._utils import progress

progress._DELAY = progress._TICK = 0.01
class Watched:
    '''Pass the text on to the terminal, and count the redraws.'''
    drawn = threading.Semaphore(0)
    def __getattr__(self, name):
        return getattr(sys.__stderr__, name)
    def write(self, text):
        sys.__stderr__.write(text)
        self.last = text
        self.drawn.release()
    def wait_for(self, text):
        while self.drawn.acquire(timeout=float(sys.argv[1])) and text not in self.last:
            pass

sys.stderr = screen = Watched()
with progress.with_clock("Report"):
    for k in progress.progress(range(2), 2, "Imputing"):
        screen.wait_for(f"Imputing: {50 * k}%")
    screen.wait_for("Report")
multiprocessing.set_start_method("spawn")
"""


@pytest.mark.parametrize("disabled", [False, True])
def test_progress_on_a_pseudo_terminal(disabled):
    pty, termios = pytest.importorskip("pty"), pytest.importorskip("termios")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    settings = {k: v for k, v in os.environ.items() if not k.startswith("TQDM")}
    settings |= {"TQDM_DISABLE": "1"} if disabled else {}
    command = [sys.executable, "-c", IN_A_TERMINAL, "0.05" if disabled else "30"]
    with subprocess.Popen(command, stderr=terminal, env=settings) as child:
        os.close(terminal)
        shown = b""
        try:
            while part := os.read(screen, 4096):
                shown += part
        except OSError:  # Linux says so when the other end is closed.
            pass
    os.close(screen)
    assert child.returncode == 0, shown
    assert bool(re.search(rb"Imputing: 50%.*Report: 00", shown)) != disabled


def test_stderr_that_is_a_log_breaks_nothing(monkeypatch):
    model = DistanceAssociation().fit([["a"], ["b"]] * 20, [0, 0, 1, 1] * 10)
    expected = DistanceAssociation().fit_table(model.table_).summary()
    monkeypatch.setattr(sys, "stderr", object())
    assert model.summary() == expected
