"""Record what a release offers and stores, for `tests/test_release.py`.

Run it once with the released commit on the path, naming a folder that does not exist:

    python tests/stored/make_samples.py tests/stored/release_<commit>
"""

import inspect
import json
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sklearn_da
from sklearn_da import (
    DistanceAssociation,
    LatentClassAssociation,
    RiskCalculator,
    RiskStrata,
)

SHRUNK = {"bins": "auto", "shrinkage": "auto"}
MODELS = {
    "plain": ("ill", ["sex", "grade"], {}),
    "binned": ("ill", ["sex", "age", "dose"], {}),
    "shrunk": ("ill", ["sex", "grade", "age"], {"shrinkage": "auto"}),
    "reduced_rank": ("stage", ["sex", "grade"], {"n_components": 1}),
    "chosen_bins": ("ill", ["sex", "age"], {"bins": "auto"}),
    "strata": ("ill", ["sex", "grade", "age"], {"bins": "auto"}),
    "staged_strata": ("stage", ["grade", "age"], {}),
    "clusters": ("stage", ["grade", "age"], {"n_clusters": 2}),
    "means": ("ill", ["sex", "grade", "age"], {"bins": "auto"}),
    "grouped": ("ill", ["sex", "grade"], {}),
    "survey": ("ill", ["sex", "grade", "age"], {"bins": "auto"}),
    "incomplete": ("ill", ["sex", "age", "crp"], {"bins": "auto"}),
    "shrunk_values": ("ill", ["grade", "crp"], SHRUNK),
    "shrunk_chunks": ("ill", ["sex", "age", "crp"], SHRUNK),
    "shrunk_stages": ("stage", ["sex", "grade", "age"], SHRUNK),
}
SAMPLING = {
    "grouped": {"groups": np.arange(300) // 6},
    "survey": {
        "groups": np.arange(300) // 10,
        "survey_strata": np.arange(300) // 30,
        "survey_weight": 50 + np.arange(300) % 7 * 25,
    },
}
ESTIMATORS = {
    "strata": RiskStrata,
    "staged_strata": RiskStrata,
    "clusters": LatentClassAssociation,
}
# The third cut point of the dose is 0.30000000000000004.
BINS = {"age": [50, 65], "dose": np.arange(0.1, 0.5, 0.1).tolist()}


def patients(n, seed):
    rng = np.random.RandomState(seed)
    age, grade = rng.randint(30, 85, n), rng.randint(3, size=n)
    score = (age - 57) / 15 + grade - 1 + rng.logistic(size=n)
    data = pd.DataFrame(
        {
            "sex": rng.choice(np.array(["Woman", "man", None]), n, p=[0.5, 0.45, 0.05]),
            "grade": pd.Categorical.from_codes(grade, ["low", "mid", "high"], True),
            "age": age,
            "dose": rng.randint(6, size=n) / 10,
            "ill": np.where(score > 0, "yes", "no"),
            "stage": np.digitize(score, [-1, 0, 1.5]),
        }
    )
    # Drawn last, so that the other columns stay those of the earlier releases.
    crp = np.exp(2 + 0.2 * score + rng.normal(size=n)).round(1)
    return data.assign(crp=np.where(rng.rand(n) < 0.15, np.nan, crp))


def fit(name):
    outcome, columns, settings = MODELS[name]
    data = patients(300, 0)
    bins = {column: BINS[column] for column in columns if column in BINS}
    estimator = ESTIMATORS.get(name, DistanceAssociation)
    model = estimator(**{"bins": bins or None} | settings)
    if name == "shrunk_chunks":
        for chunk in data[:100], data[100:200], data[200:]:
            model.partial_fit(chunk[columns], chunk[outcome])
        return model
    return model.fit(data[columns], data[outcome], **SAMPLING.get(name, {}))


def new_patients(name):
    return patients(40, 1)[MODELS[name][1]]


def with_unknown_values(patients):
    """Blank a column in every other row, so that some values were never seen."""
    rows = np.arange(len(patients))
    return patients.assign(
        **{c: patients[c].mask(rows % 6 == 2 * j) for j, c in enumerate(patients)}
    )


def parameters(function):
    return [
        [p.name, p.kind.name, repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    """Each public name, with the parameters of those that users call."""
    found = {}
    modules = [v for n, v in vars(sklearn_da).items() if n in sklearn_da.__all__]
    for module in [sklearn_da, *filter(inspect.ismodule, modules)]:
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}:{name}"
            called = inspect.isfunction(thing) or hasattr(thing, "fit")
            found[path] = parameters(thing) if called or "Table" in name[-5:] else None
            for member in dir(thing) if inspect.isclass(thing) else []:
                value = inspect.getattr_static(thing, member)
                code = getattr(value, "fget", None) or getattr(thing, member)
                ours = str(getattr(code, "__module__", "")).startswith("sklearn_da")
                if ours and not member.startswith("_"):
                    method = not isinstance(value, property)
                    found[f"{path}.{member}"] = parameters(code) if method else None
    return found


def result_names():
    """The columns and attributes of each kind of result."""
    binary = DistanceAssociation().fit(*sklearn_da.datasets.load_coronary(True))
    staged = DistanceAssociation().fit(*sklearn_da.datasets.load_mental_health(True))
    strata = RiskStrata().fit(*sklearn_da.datasets.load_coronary(True))
    clusters = LatentClassAssociation().fit(*sklearn_da.datasets.load_coronary(True))
    inspection, studies = sklearn_da.inspection, sklearn_da.accuracy
    accuracy = binary.diagnostic_accuracy("exercise_test", by="sex")
    graded = DistanceAssociation(pos_label=["impaired"]).fit_table(staged.table_)
    validation, (X, y) = sklearn_da.validation, sklearn_da.datasets.load_cass(True)
    measured = fit("incomplete")
    comparison = validation.compare_with_logistic(DistanceAssociation(), X, y, cv=2)
    risk = comparison.risks["model"]
    calculator = RiskCalculator.from_estimator(fit("shrunk_values"))
    frames = {
        "pairs": binary.pairwise_,
        "staged pairs": staged.pairwise_,
        "groups": binary.risk_groups().to_frame(),
        "accuracy": accuracy,
        "measures": accuracy["estimate"].unstack(),
        "dimensions": staged.compare_dimensions(),
        "long form": binary.table_.to_frame(),
        "rates": sklearn_da.simulation.rejection_rates([[0.25] * 2] * 2, 50, 10),
        "strata": strata.strata_,
        "rules": strata.rules_,
        "splits": strata.splits_,
        "selection": clusters.selection_,
        "predictors": inspection.compare_predictors(binary),
        "odds ratios": inspection.odds_ratios(binary),
        "two tests": studies.compare_tests(binary, "exercise_test", "resting_ecg"),
        "likelihood ratios": studies.likelihood_ratios(binary, "exercise_test"),
        "heterogeneity": studies.heterogeneity(binary, "exercise_test"),
        "trends": inspection.compare_predictors(staged, alternative="trend"),
        "ordinal odds ratios": inspection.odds_ratios(staged, ordinal=True),
        "adjusted risks": inspection.adjusted_risks(binary),
        "adjusted risks of stages": inspection.adjusted_risks(staged),
        "subgroups": inspection.odds_ratios(binary, by="sex"),
        "risk curve": inspection.risk_curve(measured, "crp", missing="drop"),
        "roc": studies.roc(graded, "ses"),
        "auc": studies.auc(graded, "ses"),
        "baseline": sklearn_da.report.baseline_table(binary)["all"],
        "performance": validation.performance(y, risk),
        "net benefit": validation.net_benefit(y, risk),
        "scores": comparison.scores,
        "risks": comparison.risks,
        "calculated risks": calculator.risks(new_patients("shrunk_values")),
        "explanation": calculator.explain(new_patients("shrunk_values")),
    }
    with tempfile.TemporaryDirectory() as folder:
        page = sklearn_da.report.write_report(binary, Path(folder) / "page.html")
    plot = sklearn_da.plot
    objects = {
        "model": binary,
        "test": binary.independence_test(),
        "log odds ratios": binary.log_odds_ratios(),
        "coronary": sklearn_da.datasets.load_coronary(),
        "map": plot.UnfoldingDisplay.from_estimator(binary),
        "matrix": plot.PairwiseDisplay.from_estimator(binary),
        "forest": plot.AccuracyDisplay.from_estimator(binary, "exercise_test"),
        "strata": strata,
        "clusters": clusters,
        "summary": binary.summary(),
        "interactions": inspection.interaction_test(binary),
        "plane": plot.UnfoldingDisplay.from_estimator(staged),
        "odds ratio forest": plot.OddsRatioDisplay.from_estimator(binary),
        "simplex": plot.SimplexDisplay.from_estimator(binary),
        "strata map": plot.StrataDisplay.from_estimator(strata),
        "level map": plot.LevelMapDisplay.from_estimator(staged),
        "risk curve": plot.RiskCurveDisplay.from_estimator(
            measured, "crp", missing="drop"
        ),
        "validation": plot.ValidationDisplay.from_predictions(y, risk),
        "comparison": comparison,
        "calculator": calculator,
        "map covariance": inspection.map_covariance(binary, 9),
    }
    plt.close("all")
    named_rows = ("two tests", "heterogeneity", "performance", "scores")
    return {
        "report": {"returns a path": isinstance(page, Path)},
        "attrs": {k: list(v.attrs) for k, v in frames.items()},
        "rows": {k: frames[k].index.tolist() for k in named_rows},
        "columns": {k: [*v.index.names, *v.columns] for k, v in frames.items()},
        "attributes": {
            k: [name for name in dir(v) if name[0] != "_" and not hasattr("", name)]
            for k, v in objects.items()
        },
    }


def results_of_values(model):
    """What only the kept values of a measurement can give."""
    inspection = sklearn_da.inspection
    tables = {
        "per_unit": inspection.odds_ratios(model, per={"crp": 10}, missing="drop"),
        "risk_curve": inspection.risk_curve(model, "crp", [2, 8, 30], missing="drop"),
        "area": sklearn_da.accuracy.auc(model, "crp", by=[])[["estimate", "std_error"]],
    }
    return {name: table.dropna().to_numpy().tolist() for name, table in tables.items()}


def results(model, name):
    new = new_patients(name)
    found = {
        "profiles": model.profiles_.astype(object).map(str).to_numpy().tolist(),
        "counts": model.table_.counts.tolist(),
        "predict": model.predict(new).tolist(),
        "predict_proba": model.predict_proba(new).tolist(),
        "row_coords": model.row_coords_.tolist(),
    }
    with warnings.catch_warnings(action="ignore"):
        found["unknown"] = model.predict_proba(with_unknown_values(new)).tolist()
    if isinstance(model, RiskStrata):
        return found | {
            "apply": model.apply(new).tolist(),
            "rules": model.rules_.to_numpy().tolist(),
            "split_p": model.splits_["p_value"].tolist(),
        }
    found["transform"] = model.transform(new).tolist()
    if isinstance(model, LatentClassAssociation):
        return found | {"labels": model.labels_.tolist(), "bic": model.bic_}
    if name != "survey":  # Its profiles outnumber its degrees of freedom.
        found["q_stat"] = model.q_stat_
    found["wald_p"] = model.compare_profiles(0, "wald")["p_adjusted"].tolist()
    if len(model.profiles_) <= 100:  # More get no letters.
        found["wald_letters"] = model.risk_groups("wald").tolist()
    if len(model.classes_) == 2:
        with warnings.catch_warnings(action="ignore"):  # Some have no recorded sex.
            tests = sklearn_da.inspection.compare_predictors(model, "asymptotic")
            ratios = sklearn_da.inspection.odds_ratios(model).dropna()
            risks = sklearn_da.inspection.adjusted_risks(model)
            if "sex" in new:
                accuracy = model.diagnostic_accuracy("sex", "man", by=[])
                found["accuracy"] = accuracy.dropna().to_numpy().tolist()
            if "crp" in new:
                found |= results_of_values(model)
        found |= {
            "predictor_p": tests["p_value"].tolist(),
            "odds_ratios": ratios.to_numpy().tolist(),
            "adjusted_risks": risks.dropna().to_numpy().tolist(),
        }
    return found


def calculated(calculator):
    """The risks, intervals and explanations of new patients."""
    new = with_unknown_values(new_patients("shrunk_chunks"))
    with warnings.catch_warnings(action="ignore"):
        return calculator.risks(new).join(calculator.explain(new)).to_numpy().tolist()


def main(folder):
    folder.mkdir()
    record = {"signatures": signatures(), **result_names(), "models": {}}
    for name in MODELS:
        model = fit(name)
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(model, protocol=4))
        model.table_.to_frame().to_csv(folder / f"{name}.csv", index=False)
        record["models"][name] = results(model, name)
    calculator = RiskCalculator.from_estimator(fit("shrunk_chunks"), min_patients=3)
    calculator.to_json(folder / "calculator.json")
    (folder / "calculator.pkl").write_bytes(pickle.dumps(calculator, protocol=4))
    record["calculator"] = calculated(calculator)
    (folder / "record.json").write_text(json.dumps(record) + "\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("error")
    main(Path(sys.argv[1]))
