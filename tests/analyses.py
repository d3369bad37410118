"""Find every public analysis and display, so that no test has to list them."""

import inspect

from matplotlib.text import Text

import sklearn_da
from sklearn_da import DistanceAssociation, LatentClassAssociation, RiskStrata

ESTIMATORS = (DistanceAssociation, RiskStrata, LatentClassAssociation)
# These count, predict or describe. Whatever is not listed is taken to test or to give
# intervals, so a new analysis is held to the rules until someone says otherwise.
NO_INFERENCE = {
    *("fit", "fit_table", "partial_fit", "validate", "score", "apply", "transform"),
    *("predict", "predict_proba", "predict_log_proba"),
    *("profiles_", "bins_", "rules_", "selection_", "baseline_table"),
    "feature_importances_",
    "LatentClassAssociation.summary",
    "compare_with_logistic",  # It is given rows, and no fitted table.
}


def _arguments(function, folder):
    """Fill the required parameters. The cohort must have these columns."""
    known = {
        "test": "scan",
        "tests": "scan",
        "predictor": "dose",
        "exposure": "scan",
        "a": "scan",
        "b": "ecg",
        "path": folder / "page.html",
    }
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return [known[p.name] for p in parameters if p.default is p.empty]


def _call(function):
    return lambda model, folder: function(model, *_arguments(function, folder))


def find():
    """Return {name: (estimator, call)}, where `call` takes a model and a folder."""
    found = {}
    modules = [getattr(sklearn_da, name) for name in sklearn_da.__all__]
    for module in filter(inspect.ismodule, modules):
        for name in module.__all__:
            thing = getattr(module, name)
            function = getattr(thing, "from_estimator", thing)
            if inspect.isroutine(function):
                parameters = list(inspect.signature(function).parameters)
                if parameters[:1] == ["model"]:
                    estimator = RiskStrata if "Strata" in name else DistanceAssociation
                    found[name] = estimator, _call(function)
    for estimator in ESTIMATORS:
        for name in dir(estimator):
            member = inspect.getattr_static(estimator, name)
            function = getattr(member, "fget", member)
            ours = str(getattr(function, "__module__", "")).startswith("sklearn_da")
            if ours and not name.startswith("_") and name not in NO_INFERENCE:
                found[f"{estimator.__name__}.{name}"] = estimator, _call(function)
    return {name: how for name, how in found.items() if name not in NO_INFERENCE}


def words(result):
    """Return the text of a summary, a page or a figure; None for numbers."""
    if hasattr(result, "figure_"):
        result = " ".join(text.get_text() for text in result.figure_.findobj(Text))
    elif hasattr(result, "read_text"):
        result = result.read_text(encoding="utf-8")
    return " ".join(result.split()) if isinstance(result, str) else None
