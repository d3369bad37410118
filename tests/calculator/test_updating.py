import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import optimize
from scipy.special import expit, logit
from sklearn.metrics import roc_auc_score

from sklearn_da import (
    DistanceAssociation,
    DistanceAssociationWarning,
    RiskCalculator,
    SuspectDataWarning,
)
from sklearn_da._calculator import updating
from sklearn_da.validation import compare_with_logistic
from tests.calculator.cohort import cohort, shrunk

publish = RiskCalculator.from_estimator


def hospital(n, seed, shift=0.0, drug=0.0):
    rng = np.random.RandomState(seed)
    X = pd.DataFrame({"age": rng.normal(60, 10, n), "drug": rng.rand(n) < 0.5})
    X["frail"] = rng.logistic(size=n) < (X["age"] - 60) / 5
    truth = expit((X["age"] - 60) / 10 + X["frail"] + drug * X["drug"] - 1.5 + shift)
    return X, rng.rand(n) < truth, truth


@pytest.fixture(scope="module")
def calculator():
    X, y, _ = hospital(3000, 0)
    return publish(shrunk(X, y), description="Ours", validation=hospital(99, 9)[:2])


def test_one_widening_gives_the_penalised_intercept(monkeypatch):
    # So many patients leave next to no doubt about the calculator's own coefficients.
    X = pd.DataFrame({"a": ["p", "q", "p", "q"]})
    model = DistanceAssociation(shrinkage="auto")
    calculator = publish(model.fit(X, [0, 0, 1, 1], [8e6, 5e6, 2e6, 5e6]))
    monkeypatch.setattr(updating, "UPDATE_SPREADS", ([0.7], [0], [0]))
    counts = np.array([10, 2, 10, 18])
    adapted = calculator.update(X, [0, 0, 1, 1], counts)

    old = logit([0.2, 0.5])
    shift = optimize.brentq(lambda a: 28 - 20 * expit(old + a).sum() - a / 0.49, -5, 5)
    assert_allclose(adapted.risks(X[:2])["risk"], expit(old + shift), rtol=1e-4)


@pytest.mark.parametrize(
    ("n", "change", "most"),
    [(100, {}, 0.04), (100, {"shift": -1.5}, 0.05), (2000, {"drug": 1.5}, 0.03)],
)
def test_it_learns_what_differs_and_keeps_the_rest(calculator, n, change, most):
    new, _, truth = hospital(2000, 2, **change)
    table = calculator.update(*hospital(n, 1, **change)[:2]).risks(new)
    assert (table["risk"] - truth).abs().mean() < most
    assert truth.between(table["ci_low"], table["ci_high"]).mean() > 0.9
    if change:
        assert (calculator.risks(new)["risk"] - truth).abs().mean() > 3 * most


def test_result_says_what_it_was_adapted_to_and_the_old_one_stays(calculator, tmp_path):
    before, (X, y, _) = pickle.dumps(calculator), hospital(200, 1, shift=1)
    adapted = calculator.update(X, y)
    assert pickle.dumps(calculator) == before
    assert "area under" in repr(calculator)
    assert repr(adapted).endswith(
        f"adapted to 200 other patients, of whom {y.sum()} had the outcome. It has not "
        "been validated since it was adapted.>"
    )
    copy = RiskCalculator.from_json(path := adapted.to_json(tmp_path / "a"))
    assert_frame_equal(copy.risks(X), adapted.risks(X), check_exact=True)
    assert json.loads(path.read_text())["study"]["description"] == "Ours"
    parts = adapted.explain(X)
    assert_allclose(expit(parts.sum(axis=1)), adapted.risks(X)["risk"])
    assert_allclose(parts[list(X)].mean(), 0, atol=1e-12)
    assert repr(adapted.update(X[:50], y[:50])).count("then adapted") == 2


def test_weight_is_a_repeated_row_and_a_fraction_gets_no_interval(calculator):
    X, y, _ = hospital(90, 1, shift=1)
    weights = np.arange(90) % 3
    rows = np.arange(90).repeat(weights)
    assert_frame_equal(
        calculator.update(X, y, weights).risks(X),
        calculator.update(X.iloc[rows], y.iloc[rows]).risks(X),
    )
    with pytest.warns(DistanceAssociationWarning, match="no intervals"):
        assert calculator.update(X, y, weights / 2).risks(X)["ci_low"].isna().all()


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
def test_hospital_that_lacks_a_predictor_is_calibrated(calculator):
    X, y, _ = hospital(1500, 1, shift=1)
    new, _, truth = hospital(3000, 2, shift=1)
    risks = calculator.update(X.assign(age=None), y).risks(new.assign(age=None))["risk"]
    by_frailty = (each.groupby(new["frail"]).mean() for each in (risks, truth))
    assert_allclose(*by_frailty, atol=0.04)


def test_patients_of_one_class_lower_the_risks_within_reason(calculator):
    X, y, _ = hospital(30, 1)
    old, new = (
        c.risks(X)["risk"] for c in (calculator, calculator.update(X, y & False))
    )
    assert 0.1 * old.mean() < new.mean() < 0.5 * old.mean()


def test_file_of_the_first_format_can_be_adapted():
    stored = Path(__file__).parents[1] / "stored/calculator_format_1.json"
    calculator, (X, y) = RiskCalculator.from_json(stored), cohort(600, 4, rare=False)
    y[::2] = "no"
    risks = calculator.update(X, y).risks(X)["risk"]
    assert risks.mean() == pytest.approx((y == "yes").mean(), abs=0.01)


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        (["dead", "alive"], None, "y holds 'alive', 'dead', but the model's classes"),
        ([0, 2], None, "y holds 2, but the model's classes are False, True"),
        ([True, None], None, "missing"),
        ([True], None, "X has 2 rows"),
        ([True, False], [0, 0], "every weight is zero"),
    ],
)
def test_outcomes_that_it_cannot_read_are_refused(calculator, y, weights, message):
    with pytest.raises(ValueError, match=message):
        calculator.update(hospital(2, 1)[0], y, weights)


def test_adapted_calculator_takes_a_description_and_a_validation(calculator, tmp_path):
    adapted, (X, y, _) = calculator.update(*hospital(200, 1)[:2]), hospital(300, 2)
    named = publish(adapted, description="Theirs", validation={"Later": (X, y)})
    assert_frame_equal(named.risks(X), adapted.risks(X))
    assert "not been validated" in repr(adapted)
    assert "External validation (Later): in 300 new patients" in repr(named)
    assert f"curve was {roc_auc_score(y, adapted.risks(X)['risk']):.2f}" in repr(named)
    assert "Theirs" in named.to_html(tmp_path / "a.html").read_text()
    assert repr(publish(calculator, validation=(X, y))).count("External") == 2
    with pytest.raises(ValueError, match="takes only a description"):
        publish(adapted, labels={"age": "Age"})


def test_patients_that_it_has_learned_from_are_pointed_out(calculator):
    with pytest.warns(SuspectDataWarning, match="just as many"):
        calculator.update(*hospital(3000, 0)[:2])
    adapted = calculator.update(*(new := hospital(200, 1)[:2]))
    with pytest.warns(SuspectDataWarning, match="just as many"):
        publish(adapted, validation=new)


def test_cross_validation_of_over_a_thousand_patients_is_kept():
    X, y, _ = hospital(1200, 0)
    model = shrunk(X, y)
    result = compare_with_logistic(model, X, y, cv=2)
    calculator = publish(model, validation=result)
    assert f"Cross-validation: in 1,200 patients, of whom {y.sum()}" in repr(calculator)
    with pytest.raises(ValueError, match="of a model, and not of a calculator"):
        publish(calculator, validation=result)
