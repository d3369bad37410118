import re

import numpy as np
import pytest

from sklearn_da import RiskStrata


def words(model):
    return " ".join(model.summary().split())


def test_coronary_strata_are_listed_by_risk_with_what_to_expect(coronary):
    text = words(RiskStrata().fit(*coronary))
    limits = r"\d\d\.\d% \(\d\d\.\d% to \d\d\.\d%\)"
    assert re.search(
        rf"2 930 87.6% {limits} exercise_test is positive and sex is man 1 812 41.4%",
        text,
    )
    assert "p =" not in text
    # The entropies of the three published groups, and of the margin.
    losses = [re.search(rf"{row} (0\.\d+)", text)[1] for row in ("Strata", "alone")]
    assert np.double(losses) == pytest.approx([0.498, 0.679], abs=0.005)


def test_chance_strata_are_exposed_by_cross_validation():
    rng = np.random.default_rng(0)
    X, y = rng.integers(2, size=(300, 8)), rng.integers(2, size=300)
    model = RiskStrata(alpha=0.999).fit(X, y)
    assert len(model.counts_) > 1
    assert "predict no better than the prevalence" in words(model)
    assert "No kinds of patient were told apart" in words(RiskStrata().fit(X, y))
