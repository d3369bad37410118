"""How a calculator reads new patients, and what it says of itself."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.metrics import roc_auc_score

from sklearn_da import RiskCalculator, SuspectDataWarning
from sklearn_da.validation import compare_with_logistic
from tests.calculator.cohort import cohort, shrunk

publish = RiskCalculator.from_estimator


@pytest.fixture(scope="module")
def fitted():
    X, y = cohort(rare=False)
    return X, y, (model := shrunk(X, y)), publish(model)


def test_columns_are_taken_by_name_in_any_order_and_among_others(fitted):
    X, y, _, calculator = fitted
    expected, wider = calculator.risks(X), X[X.columns[::-1]].assign(died=y, bed=3)
    for given in (wider, pl.from_pandas(wider), wider.to_dict("records")):
        assert_frame_equal(calculator.risks(given), expected)
    assert_frame_equal(calculator.risks(wider.to_dict("list")), expected)
    assert_frame_equal(calculator.risks(wider.iloc[7]), expected.iloc[[7]])
    assert_allclose(calculator.risks(wider.iloc[7].to_dict()), expected.iloc[[7]])


def test_absent_or_misspelt_column_is_refused_by_name(fitted):
    X, _, _, calculator = fitted
    records = X[:2].to_dict("records")
    records[1]["CRP"] = records[1].pop("crp")
    for given in (X.drop(columns="crp"), records, records[1]):
        with pytest.raises(ValueError, match=r"no column 'crp'.*as None"):
            calculator.risks(given)


@pytest.mark.parametrize(
    ("form", "remedy"),
    [
        (lambda X: X.iloc[0], lambda given: pd.DataFrame([given])),
        (lambda X: X.iloc[0].to_dict(), lambda given: pd.DataFrame([given])),
        (lambda X: X[:1].to_dict("records"), pd.DataFrame),
        (lambda X: X[:1].to_dict("list"), pd.DataFrame),
    ],
)
def test_estimator_s_advice_for_one_patient_works(form, remedy, fitted):
    X, _, model, _ = fitted
    with pytest.raises(ValueError, match=r"with pandas\.DataFrame\("):
        model.predict_proba(form(X))
    assert_allclose(model.predict_proba(remedy(form(X))), model.predict_proba(X[:1]))


def test_it_warns_of_other_units_but_not_of_its_own_patients():
    rng = np.random.RandomState(0)
    X = pd.DataFrame({"creatinine": rng.lognormal(0, 0.4, 300)})
    X.iloc[0] = 9.4  # A real patient, far beyond all the others.
    y = rng.rand(300) < 0.3
    for bins in ("auto", {"creatinine": [0.8, 1.2]}):
        calculator = publish(shrunk(X, y, bins=bins))
        calculator.risks(X)  # Any warning fails a test.
        calculator.risks(X[:1])
        for factor in (88.4, 0.0884):
            with pytest.warns(SuspectDataWarning, match="'creatinine'.*units"):
                calculator.risks(X[1:] * factor)


@pytest.mark.parametrize(
    ("name", "classes", "settings", "heading"),
    [
        ("death", [0, 1], {}, "Risk of death"),
        ("death", [0, 1], {"pos_label": 0}, "Risk that death is 0"),
        ("relapse", ["No", "Yes"], {}, "Risk of relapse"),
        (None, ["No", "Yes"], {}, "Risk of the outcome"),
        (None, ["benign", "malignant"], {}, "Risk of malignant"),
        (
            "status",
            ["alive", "dead"],
            {"pos_label": "dead"},
            "Risk that status is dead",
        ),
    ],
)
def test_heading_names_the_outcome(name, classes, settings, heading):
    y = pd.Series(np.resize(classes, 90), name=name)
    calculator = publish(shrunk(pd.DataFrame({"a": np.arange(90) % 3}), y, **settings))
    assert repr(calculator).startswith(f"<RiskCalculator: {heading}. ")


def test_validations_are_kept_as_figures(fitted, tmp_path):
    X, y, model, plain = fitted
    new, truth = cohort(600, 1, rare=False)
    truth[:200] = "no"
    result = compare_with_logistic(model, X, y, cv=3)
    calculator = publish(model, validation={"Own": result, "Leeds": (new, truth)})
    own, leeds = json.loads(calculator.to_json(tmp_path / "a").read_text())["study"][
        "validations"
    ]
    risks, cases = plain.risks(new)["risk"], (truth == "yes").sum()
    assert_allclose(leeds["auc"][0], roc_auc_score(truth, risks), atol=1e-4)
    assert_allclose(leeds["observed_expected"][0], cases / risks.sum(), atol=1e-4)
    assert_allclose(own["auc"][0], roc_auc_score(y, result.risks["model"]), atol=1e-4)
    assert (
        f"(Leeds): in 600 new patients, of whom {cases} had the outcome, it predicted "
        f"that {risks.sum():.0f} would, so its risks were too high."
    ) in repr(calculator)
    assert f"900 patients, of whom {(y == 'yes').sum()} had the outcome" in repr(plain)
    assert "has not been validated" in repr(plain)


def test_validation_that_would_mislead_is_refused(fitted):
    X, y, model, _ = fitted
    shuffled = X.sample(frac=1, random_state=0)
    for validation, message in [
        ((shuffled, y[shuffled.index]), "those of the fit"),
        ((X[:50], y[:50].replace("yes", "dead")), "y holds 'dead'"),
        (X, "validation must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            publish(model, validation=validation)
