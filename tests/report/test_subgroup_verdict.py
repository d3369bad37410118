"""What a report's findings say of the subgroups that were asked for."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_da import DistanceAssociation
from sklearn_da.report import write_report
from tests.analyses import words


def trial(ratio_in_men):
    """Smoking doubles the odds in both sexes, and the drug doubles them in women."""
    rows = []
    for sex, smoker, drug in product(["man", "woman"], [0, 1], [0, 1]):
        odds = 0.5 * 2**smoker * (ratio_in_men if sex == "man" else 2) ** drug
        diseased = round(180 * odds / (1 + odds))
        rows += [(sex, smoker, drug, int(k < diseased)) for k in range(180)]
    return pd.DataFrame(rows, columns=["sex", "smoker", "drug", "ill"])


def woolf_pvalue(data, predictor):
    """Compare the sexes' log odds ratios. The trial is balanced, so crude ones do."""
    counts = data.groupby(["sex", predictor, "ill"]).size().to_numpy()
    difference = np.log(counts) @ [1, -1, -1, 1, -1, 1, 1, -1]
    return stats.chi2.sf(difference**2 / np.sum(1 / counts), 1)


def findings(data, path):
    model = DistanceAssociation().fit(data.drop(columns="ill"), data["ill"])
    text = words(write_report(model, path / "r.html", by="sex"))
    return text[: text.index("<h2>Patients")]


def test_equal_odds_ratios_are_not_said_to_differ(tmp_path):
    data = trial(ratio_in_men=2)
    assert min(woolf_pvalue(data, name) for name in ("smoker", "drug")) > 0.9
    text = findings(data, tmp_path)
    assert "No odds ratio is shown to differ by sex" in text
    assert "depends on sex" not in text


def test_only_the_odds_ratio_that_differs_is_said_to_and_given_by_subgroup(tmp_path):
    data = trial(ratio_in_men=0.5)
    assert woolf_pvalue(data, "drug") < 1e-6
    assert woolf_pvalue(data, "smoker") > 0.9
    text = findings(data, tmp_path)
    assert "No odds ratio is shown to differ" not in text
    assert "The effect of drug depends on sex" in text
    quoted = re.findall(r"drug where sex is (\w+): [a-z ]+ ratio is ([\d.]+)", text)
    ratios = {sex: float(ratio) for sex, ratio in quoted}
    assert ratios == pytest.approx({"man": 0.5, "woman": 2}, rel=0.02)
    assert "The effect of smoker depends" not in text
    assert "smoker where sex is" not in text
