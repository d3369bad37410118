"""The report of a prediction model gives that model's own performance and effects."""

import pickle
import re

import docx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.special import expit, logit
from sklearn.metrics import brier_score_loss, roc_auc_score

from sklearn_da import (
    DistanceAssociation,
    LatentClassAssociation,
    RiskCalculator,
    RiskStrata,
    SuspectDataWarning,
    UnseenLevelWarning,
)
from sklearn_da.report import write_report
from sklearn_da.validation import compare_with_logistic
from tests.helpers import unpenalised_logistic
from tests.report.test_report import Page


def cohort(seed, n=900, shift=0.0, scale=1.0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.normal(60, 12, n).round(),
            "crp": rng.lognormal(1, 1, n).round(1),
            "sex": rng.choice(["man", "woman"], n, p=[0.6, 0.4]),
        }
    )
    score = 0.07 * (X["age"] - 60) + 0.4 * np.log1p(X["crp"]) - 0.6 * (X["sex"] > "n")
    y = rng.random(n) < expit(scale * (score - 0.4) - 0.5 + shift)
    X.loc[::10, "crp"] = np.nan
    return X, pd.Series(y * 1, name="death")


OLD, NEW = cohort(0), cohort(1, shift=-0.4)


@pytest.fixture(scope="module")
def shrunk():
    return DistanceAssociation(shrinkage="auto", bins="auto").fit(*OLD)


@pytest.fixture(scope="module")
def crossed(shrunk):
    return compare_with_logistic(shrunk, *OLD, cv=3)


@pytest.fixture
def text(tmp_path, monkeypatch):
    monkeypatch.setattr("sklearn_da.report._figures.render", lambda *_: (b"", 1.0))
    path = tmp_path / "page.html"
    return lambda model, **options: Page(write_report(model, path, **options)).text


def test_findings_give_each_validation(shrunk, crossed, tmp_path):
    given = {"here": crossed, "Lyon <b>": NEW}
    page = Page(write_report(shrunk, tmp_path / "page.html", validation=given))
    findings, (X, y) = page.text.split("Caveats")[0], NEW
    risk = shrunk.predict_proba(X)[:, 1]
    slope = unpenalised_logistic(tol=1e-10).fit(logit(risk)[:, None], y).coef_.item()
    for fact in (
        f"External validation (Lyon <b>): of 900 patients, {y.sum()} had the outcome",
        f"curve was {roc_auc_score(y, risk):.2f} (95% CI",
        f"they averaged {risk.mean():.1%}, and {y.mean():.1%} had",
        f"Observed over expected was {y.sum() / risk.sum():.2f}",
        f"calibration slope was {slope:.2f}",
        f"curve was {roc_auc_score(OLD[1], crossed.risks['model']):.2f} (95% CI",
        "logistic regression",
    ):
        assert fact in findings
    assert f"{brier_score_loss(y, risk):.3f} (" in page.text
    assert "RiskCalculator.update" in page.text
    assert not re.search("trata|Firth|other settings|too few", page.text)
    assert "b" not in page.tags
    assert len(page.pictures) == 3
    for title in "Calibration", "Discrimination", "Decision curve", "crp (log scale)":
        assert title in page.drawn()


@pytest.mark.parametrize(
    ("times", "words"),
    [
        (1.2, "too high by about a fifth"),
        (0.75, "too low by about a quarter"),
        (2.5, "about 2.5 times too high"),
        (1, "not shown to be too high or too low"),
    ],
)
def test_calibration_is_put_in_plain_words(times, words, text):
    X = pd.DataFrame({"sign": list("aabb")})
    model = DistanceAssociation().fit(X, [0, 1] * 2, [90, 10, 70, 30])
    cases = np.round(np.array([600, 1800]) / times).astype(int)
    rows = np.arange(4).repeat([6000 - cases[0], cases[0], 6000 - cases[1], cases[1]])
    found = text(model, validation=(X.iloc[rows], rows % 2))
    assert words in found
    assert ("RiskCalculator.update" in found) == (times != 1)


@pytest.mark.parametrize(("scale", "words"), [(0.4, "extreme"), (2, "moderate")])
def test_a_slope_is_put_in_plain_words(shrunk, scale, words, text):
    assert f"risks were too {words}:" in text(shrunk, validation=cohort(2, scale=scale))


@pytest.mark.filterwarnings("ignore::sklearn_da.TwinSpellingWarning")
def test_first_table_sets_the_cohorts_side_by_side(shrunk, text):
    X, y = NEW
    shouted = X.assign(sex=X["sex"].str.upper(), crp=X["crp"].mask(X["age"] > 80))
    found = text(shrunk, validation=(shouted[["sex", "crp", "age"]].assign(id=0), y))
    men = [(frame["sex"] == "man").sum() for frame in (OLD[0], X)]
    ages = [frame["age"].quantile([0.5, 0.25, 0.75]) for frame in (OLD[0], X)]
    assert "sex man " + " ".join(f"{n} ({n / 900:.1%})" for n in men) in found
    assert " ".join("{:g} ({:g} to {:g})".format(*a) for a in ages) in found
    assert f"(missing) 90 {shouted['crp'].isna().sum()} " in found


@pytest.mark.parametrize("as_calculator", [False, True])
def test_effects_are_the_models_own_predictions(shrunk, as_calculator, text):
    model = RiskCalculator.from_estimator(shrunk) if as_calculator else shrunk
    table = text(model, validation=NEW).split("Odds ratio")[-1].split("Methods")[0]
    age, crp = (
        float(re.search(rf"{name} \d+% .*?(\S+) \S+ typical", table)[1])
        for name in ("age", "crp")
    )
    assert abs(age - OLD[0]["age"].median()) < 4
    oldest = float(re.search(r"age \d+%(?: (\S+) \S+ \S+){5}", table)[1])
    patients = [(age, crp, "man"), (age, crp, "woman"), (oldest, crp, "man")]
    man, woman, old = model.predict_proba(
        pd.DataFrame(patients, columns=NEW[0].columns)
    )[:, 1]
    ratio = np.exp(logit(woman) - logit(man))
    assert f"man {man:.1%} typical woman {woman:.1%} {ratio:.2f}" in table
    assert f"{oldest:g} {old:.1%}" in table
    share = int(re.search(r"age (\d+)%", table)[1])
    assert abs(share - 100 * shrunk.feature_importances_[0]) < (
        4 if as_calculator else 0.5
    )


def test_subgroups_are_scored_in_each_cohort_that_has_the_column(shrunk, crossed, text):
    X, y = NEW
    X = X.assign(
        ward=np.where(np.arange(900) < 3, "prison", np.where(X.index % 2, "a", "b"))
    )
    found = text(
        shrunk, validation={"here": crossed, "there": (X, y)}, by=["sex", "ward", "age"]
    )
    risk = shrunk.predict_proba(NEW[0])[:, 1]
    for (frame, outcome), risks in (NEW, risk), (OLD, crossed.risks["model"]):
        women = frame["sex"] == "woman"
        area = roc_auc_score(outcome[women], risks[women])
        assert f"woman {women.sum()} {outcome[women].sum()} {area:.2f} (" in found
    assert "prison" not in found
    assert "The columns of cross-validation (here) lack ward" in found
    youngest = re.findall(r"slope <(\d+) (\d+)", found)
    assert [int(n) for _, n in youngest] == [
        (frame["age"] < int(youngest[0][0])).sum() for frame in (OLD[0], X)
    ]
    with pytest.raises(ValueError, match="'wrad', which does not exist"):
        text(shrunk, validation=(X, y), by="wrad")


@pytest.mark.parametrize("part", ["all", "some", "more"])
def test_training_patients_are_not_called_external(shrunk, part, text):
    X, y = {
        "all": [frame[::-1] for frame in OLD],
        "some": [frame[:300] for frame in OLD],
        "more": [pd.concat(frames) for frames in zip(OLD, NEW, strict=True)],
    }[part]
    found = text(shrunk, validation=(X, y))
    assert "Apparent performance" in found
    assert "is no validation" in found
    assert "xternal validation" not in found


def test_caveats_name_few_cases_another_model_and_other_units(shrunk, crossed, text):
    X, y = (frame[:120] for frame in NEW)
    assert "under 100 patients had the outcome" in text(shrunk, validation=(X, y))
    other = DistanceAssociation(shrinkage=5, bins="auto").fit(
        OLD[0][["age"]][9:], OLD[1][9:]
    )
    assert "had other settings, predictors and patients" in text(
        other, validation=crossed
    )
    with pytest.warns(SuspectDataWarning):
        found = text(
            shrunk,
            validation={"Oslo": (X.assign(age=X["age"] * 12), y)},
            labels={"age": "Age"},
        )
    assert "In external validation (Oslo): Most values of 'Age' lie outside" in found
    with pytest.warns(UnseenLevelWarning):
        found = text(shrunk, validation=(X.assign(sex=["Mrs Smith", *X["sex"][1:]]), y))
    assert "a value of 'sex' that the model never saw" in found
    assert "Smith" not in found


def test_the_typical_patient_has_the_median_though_most_share_one_value(text):
    X, y = OLD
    coma = np.where(X.index % 5 < 3, 15, np.random.default_rng(0).integers(3, 15, 900))
    model = DistanceAssociation(shrinkage="auto", bins="auto").fit(
        X.assign(coma=coma), y
    )
    found = text(model, validation=(NEW[0].assign(coma=coma), NEW[1]))
    assert re.search(r" 15 [0-9.]+% typical", found)
    assert re.search(rf" {X['age'].median():g} [0-9.]+% typical", found)


def test_a_few_cases_are_not_counted_out(shrunk, text):
    X, y = NEW
    kept = (y == 0) | (y.cumsum() <= 3)
    found = text(shrunk, validation=(X[kept], y[kept]))
    assert "under 5 had the outcome" in found
    assert re.search(r"With the outcome <5", found)


def test_a_calculator_reports_without_its_model(shrunk, crossed, tmp_path):
    labels = {"labels": {"crp": "CRP"}, "value_labels": {"sex": {"man": "Male"}}}
    made = RiskCalculator.from_estimator(
        shrunk, description="Adults.", validation=crossed, **labels
    )
    calculator = RiskCalculator.from_json(made.to_json(tmp_path / "model.json"))
    X, y = NEW
    word = docx.Document(
        write_report(calculator, tmp_path / "r.docx", validation=(pl.from_pandas(X), y))
    )
    words = " ".join(paragraph.text for paragraph in word.paragraphs)
    assert f"{roc_auc_score(y, calculator.risks(X)['risk']):.2f} (95% CI" in words
    assert "Adults. External validation: of 900 patients" in words
    assert "Its authors' cross-validation" in words
    labelled = X.assign(sex=X["sex"].replace("man", "male "))
    pd.testing.assert_frame_equal(calculator.risks(labelled), calculator.risks(X))
    assert {"CRP", "Male"} <= {c.text for row in word.tables[0].rows for c in row.cells}
    assert len(word.inline_shapes) == 2


def test_a_calculator_needs_new_patients(shrunk, crossed, text):
    calculator = RiskCalculator.from_estimator(shrunk)
    with pytest.warns(SuspectDataWarning):
        assert "just as many as some" in text(calculator, validation=OLD)
    with pytest.raises(ValueError, match="needs validation="):
        text(calculator)
    with pytest.raises(ValueError, match="is of a model, and not of a calculator"):
        text(calculator, validation=crossed)


def test_several_classes_need_a_pos_label(text):
    def staged(X, y):
        return X, np.where(y, np.where(X["age"] > 65, "severe", "mild"), "none")

    model = DistanceAssociation(shrinkage="auto", bins="auto").fit(*staged(*OLD))
    unlabelled = compare_with_logistic(model, *staged(*OLD), cv=2)
    with pytest.raises(ValueError, match="Set the model's pos_label"):
        text(model, validation=staged(*NEW))
    model.set_params(pos_label=["mild", "severe"])
    area = roc_auc_score(NEW[1], 1 - model.predict_proba(NEW[0])[:, 1])
    assert f"curve was {area:.2f}" in text(model, validation=staged(*NEW))
    with pytest.raises(ValueError, match="not of the model's diseased classes"):
        text(model, validation=unlabelled)


@pytest.mark.parametrize(
    ("model", "fact"),
    [
        (RiskStrata(), "Risk strata were found"),
        (LatentClassAssociation(bins={"age": [60], "crp": [3]}), "mixture model"),
        (DistanceAssociation(bins={"age": [60], "crp": [3]}), "Each profile, with"),
        (DistanceAssociation(bins={"age": [60], "crp": 4}, shrinkage=9), "age at 60"),
    ],
)
def test_each_kind_of_model_is_shown_as_it_predicts(model, fact, text):
    found = text(model.fit(*OLD), validation=NEW, by="age")
    assert fact in found
    assert (
        f"was {roc_auc_score(NEW[1], model.predict_proba(NEW[0])[:, 1]):.2f}" in found
    )


def test_arrays_durations_and_designs_are_reported(text):
    def numbers(X, y):
        return X[["age", "crp"]].to_numpy(), y.to_numpy()

    def stays(X, y):
        return X.assign(age=pd.to_timedelta(X["age"], "D")), y

    model = DistanceAssociation(shrinkage="auto", bins="auto")
    result = pickle.loads(
        pickle.dumps(compare_with_logistic(model, *numbers(*OLD), cv=2))
    )
    given = {"a": result, "b": numbers(*NEW)}
    assert (
        text(model.fit(*numbers(*OLD)), validation=given, by="x0").count("level of x0")
        == 2
    )
    plain = re.search(
        "Importance Level.*Methods", text(model.fit(*OLD), validation=NEW)
    )[0]
    found = text(model.fit(*stays(*OLD)), validation=stays(*NEW), by="age")
    assert plain in found.replace(" (days)", "")
    hospital = np.arange(900) % 11
    result = compare_with_logistic(model, *OLD, groups=hospital)
    found = text(model.fit(*OLD, groups=hospital), validation=result, by="sex")
    assert (
        f"was {result.scores.loc['auc', 'model']:.2f} on average within the groups"
        in found
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": "sex"}, "one question"),
        ({"per": {"age": 10}}, "no use for per"),
        ({"missing": "drop"}, "no use for missing"),
        ({"prevalence": 0.1}, "tests names none"),
        ({"validation": {}}, "validation is empty"),
        ({"validation": NEW[0]}, "validation must be"),
        ({"validation": (NEW[0], NEW[1] + 1)}, "Code the outcome as it was"),
        ({"validation": (NEW[0][["age"]], NEW[1])}, "X has no column 'crp'"),
    ],
)
def test_bad_requests_are_refused(shrunk, options, message, text, tmp_path):
    with pytest.raises(ValueError, match=message):
        text(shrunk, **{"validation": NEW} | options)
    assert not list(tmp_path.iterdir())


def test_names_are_not_doubled_in_brackets(shrunk, crossed, text):
    page = text(shrunk, validation={"cross-validation": crossed, "Oslo": NEW}, by="crp")
    assert "Cross-validation: of 900 patients" in page
    assert "External validation (Oslo): of 900 patients" in page
    assert re.search(r"the area ran from 0\.\d\d for .+ to 0\.\d\d for ", page)
    assert "((" not in page
