"""Codes for unknown, and text among numbers, are pointed out by name."""

import numpy as np
import pandas as pd
import pytest

from sklearn_da import (
    DistanceAssociation,
    ManyLevelsWarning,
    RiskStrata,
    SuspectDataWarning,
)
from sklearn_da._table.rules.stray_values import warn_if_stray
from sklearn_da.accuracy import auc, roc
from sklearn_da.inspection import compare_predictors, odds_ratios


@pytest.mark.parametrize(
    ("levels", "stray"),
    [
        ([0, 1, 2, 3, 4, 99], "99"),
        ([1, 2, 3, 4, 5, 8], "8"),
        ([1, 2, 3, 7, 9], "7, 9"),
        ([0, 1, 9], "9"),
        ([-9, 1, 2, 3], "-9"),
        ([-1, 0, 1, 2, 3], "-1"),
        ([1, 2, 3, 4, 55], "55"),
        ([*range(11), 88, 99], "88, 99"),
        ([*range(20, 90), 999], "999"),
        (["mild", "severe", "Unknown"], "'Unknown'"),
    ],
)
def test_value_that_stands_apart_is_named(levels, stray):
    with pytest.warns(SuspectDataWarning, match=f"but {stray} stands apart"):
        warn_if_stray("grade", levels)


@pytest.mark.parametrize(
    "levels",
    [
        range(10),
        [-1, 0, 1],
        [-2, -1, 0, 1, 2],
        [0, 10, 20, 50, 100],
        [1, 3, 5, 7, 9],
        [0, 1, 2, 3, 4, 6],
        range(18, 100),
        ["none", "mild", "severe"],
    ],
)
def test_ordinary_scale_has_no_stray_value(levels, recwarn):
    warn_if_stray("grade", list(levels))
    assert not recwarn


@pytest.mark.parametrize(
    ("in_outcome", "call"),
    [
        (True, lambda model: odds_ratios(model, ordinal=True)),
        (True, lambda model: compare_predictors(model, alternative="trend")),
        (True, DistanceAssociation.summary),
        (False, lambda model: compare_predictors(model, alternative="either")),
        (False, lambda model: odds_ratios(model, per={"x": 1})),
        (False, lambda model: auc(model, "x")),
        (False, lambda model: roc(model, "x")),
        (False, lambda model: RiskStrata().fit_table(model.table_)),
    ],
)
def test_every_use_of_an_order_warns(in_outcome, call):
    rng = np.random.default_rng(0)
    grades, other = rng.choice([0, 1, 2, 3, 99], 300), rng.integers(2, size=300)
    x, y = (other, grades) if in_outcome else (grades, other)
    model = DistanceAssociation().fit(pd.DataFrame({"x": x}), y)
    compare_predictors(model)  # This takes no order, and so gives no warning.
    with pytest.warns(SuspectDataWarning, match="but 99 stands apart"):
        call(model)


def test_decimal_commas_are_named_as_the_cause():
    X, y = pd.DataFrame({"lactate": [f"{k},{k}" for k in range(40)]}), [0, 1] * 20
    with pytest.warns(ManyLevelsWarning, match='decimal=","'):
        model = DistanceAssociation(bins="auto").fit(X, y)
    with pytest.raises(ValueError, match='decimal=","'):
        auc(model, "lactate")
    with pytest.raises(ValueError, match='decimal=","'):
        DistanceAssociation(bins={"lactate": "auto"}).fit(X, y)


def test_cell_below_the_limit_of_detection_is_named():
    X = pd.DataFrame({"troponin": ["<0.5", 0.5, 0.6, 0.7, 0.8] * 4})
    model = DistanceAssociation().fit(X, [0, 1] * 10)
    with pytest.raises(ValueError, match=r"It holds '<0\.5'"):
        auc(model, "troponin")
    with pytest.raises(ValueError, match=r"It holds '<0\.5'"):
        odds_ratios(model, per={"troponin": 1})


@pytest.mark.parametrize(("no", "yes"), [("0_no", "1_yes"), ("2. No", "1. Yes")])
def test_code_before_a_label_does_not_hide_its_meaning(no, yes):
    X = pd.DataFrame({"smoker": [yes, yes, no, no]})
    model = DistanceAssociation().fit(X, [yes, no, yes, no], [30, 10, 10, 30])
    ratios = odds_ratios(model).loc["smoker", "odds_ratio"]
    assert ratios[yes] == pytest.approx((30.5 / 10.5) ** 2, rel=1e-4)
