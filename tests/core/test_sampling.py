"""No public analysis forgets how the patients were sampled."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest

from sklearn_da import PositiveLabelWarning, SparseTableWarning, WeightWarning, accuracy
from tests import analyses

ANALYSES = analyses.find()
NEED_THE_DISEASE = {
    *accuracy.__all__,
    "AccuracyDisplay",
    "DistanceAssociation.diagnostic_accuracy",
}
REFUSED = {"DistanceAssociation.compare_dimensions"}


def cohort(n=1200):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(n, 3)), columns=["scan", "ecg", "old"])
    return X, (rng.logistic(size=n) < X @ [1.5, 0.5, 0.5] - 1.2).to_numpy()


def cohort_for(name, n=1200):
    """Add a measurement for the analyses that need one."""
    X, y = cohort(n)
    return X.assign(dose=np.arange(n) % 7) if "curve" in name.lower() else X, y


def test_the_search_finds_functions_methods_properties_and_displays():
    assert set(ANALYSES) > {
        "odds_ratios",
        "heterogeneity",
        "write_report",
        "PairwiseDisplay",
        "DistanceAssociation.compare_profiles",
        "RiskStrata.splits_",
    }


@pytest.mark.parametrize(
    "name", sorted(set(ANALYSES) - {"DistanceAssociation.q_stat_"})
)
def test_fractional_weights_are_pointed_out(name, tmp_path):
    estimator, call = ANALYSES[name]
    model = estimator().fit(*cohort_for(name), np.full(1200, 0.9001))
    with warnings.catch_warnings(record=True, action="always") as caught:
        text = analyses.words(call(model, tmp_path))
    if text is None:
        assert {w.category for w in caught} & {WeightWarning, SparseTableWarning}
    else:
        assert "The weights are fractional" in text


def numbers(result):
    """Return all the numbers of a result."""
    if hasattr(result, "select_dtypes"):
        return result.select_dtypes("number").to_numpy(float).ravel()
    if hasattr(result, "__dict__") and not isinstance(result, pd.Series):
        parts = [v for v in vars(result).values() if not isinstance(v, str | None)]
        return np.concatenate([numbers(part) for part in parts])
    return np.ravel(result)


@pytest.mark.filterwarnings("ignore::sklearn_da.DistanceAssociationWarning")
@pytest.mark.parametrize("name", ANALYSES)
def test_a_design_is_allowed_for_or_refused(name, tmp_path):
    """Twenty copies of each patient are sure of everything, unless they are grouped."""
    estimator, call = ANALYSES[name]
    X, y = cohort_for(name, 200)
    plain = estimator().fit(X, y, np.full(200, 20))
    grouped = estimator().fit(X, y, np.full(200, 20), groups=np.arange(200))
    if name in REFUSED:
        with pytest.raises(ValueError, match="needs independent patients"):
            call(grouped, tmp_path)
    elif (text := analyses.words(found := call(grouped, tmp_path))) is not None:
        assert "allow for the groups, on 199 design degrees" in text
    else:
        ignoring = numbers(call(plain, tmp_path))
        assert not pd.Series(numbers(found)).equals(pd.Series(ignoring))


@pytest.mark.parametrize("name", ANALYSES)
def test_a_second_call_warns_as_the_first_did(name, tmp_path):
    estimator, call = ANALYSES[name]
    X, y = cohort_for(name, 300)
    model = estimator().fit(X, np.where(y, "cad", "well"), np.full(300, 0.9))
    if name in NEED_THE_DISEASE:
        model.set_params(pos_label="cad")

    def heard(model):
        with warnings.catch_warnings(record=True, action="always") as caught:
            call(model, tmp_path)
        return {(w.category, str(w.message)) for w in caught}

    fresh = heard(copy.deepcopy(model))
    with warnings.catch_warnings(action="ignore"):
        model.summary()
    assert heard(model) == fresh
    assert heard(model) == fresh
    if name == "odds_ratios":
        assert {PositiveLabelWarning, WeightWarning} <= {kind for kind, _ in fresh}
