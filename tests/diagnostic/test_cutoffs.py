"""A cut-off counts each patient on the side where their result was written down."""

import operator
import re
import warnings

import duckdb
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_da import (
    BinnedWarning,
    DistanceAssociation,
    ManyLevelsWarning,
    ProfileTable,
    RiskCalculator,
    SuspectDataWarning,
)
from sklearn_da.accuracy import auc, compare_tests, roc
from sklearn_da.report import write_report

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def counts(model, positive):
    table = model.diagnostic_accuracy("x", positive, by=[])
    return table.loc[["tp", "fp"], "estimate"].tolist()


def by_hand(x, ill, cutoff):
    sign, number = re.fullmatch("([<>]=?)(.+)", cutoff).groups()
    positive = SIGNS[sign](x, float(number))
    return [(positive & ill).sum(), (positive & ~ill).sum()]


def fit(x, ill, bins="auto"):
    return DistanceAssociation(bins=bins).fit(pd.DataFrame({"x": x}), ill)


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize("bins", ["auto", None])
@pytest.mark.parametrize("cutoff", [">=1.3", ">1.2", ">1.1", "<1.3", "<=1.1"])
def test_single_precision_that_was_widened_lies_on_its_cutoff(bins, cutoff):
    rng = np.random.RandomState(0)
    ill = rng.rand(600) < 0.35
    x = rng.normal(1 + 0.4 * ill, 0.25).round(1)
    model = fit(x.astype(np.float32).astype(float), ill, bins)
    assert counts(model, cutoff) == by_hand(x, ill, cutoff)
    assert 1.3 in roc(model, "x").index


@pytest.fixture(scope="module", params=["memory", "engine"])
def registry(request):
    rng = np.random.RandomState(0)
    x = rng.lognormal(1.9, 0.5, 250_000).round(1)
    ill = rng.logistic(size=len(x)) < 2 * (x - np.median(x)) / x.std()
    frame = pd.DataFrame({"x": x, "y": ill})
    frame = duckdb.from_df(frame) if request.param == "engine" else frame
    table = ProfileTable.from_frame(frame, "y", bins=16)
    return DistanceAssociation().fit_table(table), x, ill


def test_counts_on_the_grid_are_exact_at_the_cuts(registry):
    model, x, ill = registry
    curve = roc(model, "x")["sensitivity"]
    for cut in model.bins_["x"]:
        for cutoff in f">={cut}", f"<{cut}":
            assert counts(model, cutoff) == by_hand(x, ill, cutoff)
        assert_allclose(curve[cut], (x[ill] >= cut).mean())


@pytest.mark.parametrize("sign", SIGNS)
def test_other_cutoffs_are_exact_or_the_one_used_is_named(registry, sign):
    model, x, ill = registry
    n_warned = 0
    for number in 0.2, 1.9, 3.8, 5.55, 7, 14.3, 20, 20.1, 31.4:
        with warnings.catch_warnings(record=True, action="always") as heard:
            found = counts(model, used := f"{sign}{number}")
        for warning in (w for w in heard if w.category is BinnedWarning):
            used = re.search(r"was counted as (\S+)\. ", str(warning.message))[1]
            assert float(used.lstrip("<>=")) == pytest.approx(number, rel=0.03)
            n_warned += 1
        assert found == by_hand(x, ill, used)
    assert 0 < n_warned < 9


@pytest.mark.parametrize("code", [9, 99, -9])
def test_a_code_for_unknown_under_a_cutoff_is_pointed_out(code, tmp_path):
    rng = np.random.RandomState(0)
    ill, grade = rng.rand(300) < 0.4, rng.randint(1, 6, 300)
    X = pd.DataFrame(
        {"x": np.where(np.arange(300) < 30, code, grade), "other": ill ^ (grade == 1)}
    )
    model, said = DistanceAssociation().fit(X, ill), f"but {code} stands apart"
    with pytest.warns(SuspectDataWarning, match=said):
        counts(model, ">=4")
    with pytest.warns(SuspectDataWarning, match=said):
        compare_tests(model, "x", "other", positive={"x": ">=4"})
    with pytest.warns(SuspectDataWarning, match=said):
        page = write_report(model, tmp_path / "a.html", tests={"x": ">=4"})
    assert "may mean unknown" in page.read_text("utf-8")
    with pytest.warns(SuspectDataWarning, match=str(code)):
        fit(X["x"], ill, {"x": [4]})


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.parametrize("bins", ["auto", None])
def test_a_bare_number_gets_a_hint(bins):
    x = np.arange(100) / 7 + 0.01
    with pytest.raises(ValueError, match="positive='>=4'"):
        counts(fit(x, x > 5, bins), 4)


@pytest.fixture
def censored():
    rng = np.random.RandomState(0)
    ill = rng.rand(800) < 0.25
    x = np.exp(rng.normal(-1.3 + 1.5 * ill, 0.8)).round(2)
    text = pd.Series(x).astype(str).mask(x < 0.27, "<0.27").mask(x > 3, "> 3")
    return text, x, ill


def test_the_advice_on_a_limit_of_detection_keeps_those_patients(censored):
    text, x, ill = censored
    with pytest.warns(ManyLevelsWarning, match="limit of detection") as heard:
        model = fit(text, ill)
    messages = [str(heard[0].message)]
    for call in (
        lambda: fit(text, ill, {"x": "auto"}),
        lambda: fit(text, ill, {"x": [0.5]}),
        lambda: fit(x, ill).predict_proba(text.to_frame("x")),
        lambda: counts(model, ">=0.5"),
        lambda: auc(model, "x"),
    ):
        with pytest.raises(ValueError, match="limit of detection") as error:
            call()
        messages.append(str(error.value))
    for message in messages:
        assert "blank" not in message
        scope = {"column": text, "pandas": pd}
        exec(re.search(r"column = .*\}\)\)", message)[0], scope)
        mended = fit(scope["column"], ill)
        for cutoff in ">=0.27", ">=0.5", ">3":
            assert counts(mended, cutoff) == by_hand(x, ill, cutoff)


def test_a_limit_among_few_values_is_named_too():
    text = pd.Series(["<5", *map(str, range(5, 18))] * 20)
    with pytest.warns(ManyLevelsWarning, match="{'<5': '4.9'}"):
        fit(text, np.arange(280) % 3 == 0)


def test_the_calculator_names_the_cell_that_kept_a_column_uncut(censored):
    _, x, ill = censored
    X = pd.Series(x).astype(str).mask(np.arange(800) == 3, "1.99.").to_frame("x")
    with warnings.catch_warnings(record=True, action="always") as heard:
        model = DistanceAssociation(bins="auto", shrinkage="auto").fit(X, ill)
        RiskCalculator.from_estimator(model)
    (message,) = (str(w.message) for w in heard if "calculator" in str(w.message))
    assert "'1.99.'" in message
    assert "bins=" not in message
