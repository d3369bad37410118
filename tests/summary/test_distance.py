import re

import numpy as np
import pandas as pd
import pytest

from sklearn_da import DistanceAssociation, PositiveLabelWarning
from sklearn_da._inference import pairs
from sklearn_da.datasets import load_mental_health
from tests.helpers import fit_counts


def words(model, **options):
    return " ".join(model.summary(**options).split())


def test_coronary_report(model):
    text = words(model)
    for fact in (
        "2,045 patients used, in 8 profiles; none dropped",
        "The diseased class is 1: 58.3%",
        "0 man abnormal positive 259 224 86.5% 81.8% to 90.1% c",  # epiR's PPV.
        "Q = 524.52 on 7 degrees of freedom, p = 4.27e-109",
        "from the chi-squared distribution",
        "20 of 28 pairs differ",
        "0 vs 1 8.20 4.57 to 14.7 2.55e-11 exercise_test: positive vs negative",
        "6 vs 5 5.01 2.20 to 11.4",  # Turned round, so that the ratio is above 1.
    ):
        assert fact in text
    assert "Notes" not in text
    html = re.sub("<[^>]*>", " ", model.summary()._repr_html_())
    assert "259 224 86.5% 81.8% to 90.1% c" in " ".join(html.split())


def test_sparse_table_is_explained():
    text = words(fit_counts([[1000, 2], [3, 0], [2, 0]]))
    for fact in (
        "not rejected",
        "Monte Carlo, from 9,999",
        "0.5 was added",
        "0 of 3 pairs differ, by exact tests",
    ):
        assert fact in text


def test_tiny_profiles_bring_advice_only_without_shrinkage():
    counts = [[1, 2], [3, 1], [40, 30]]
    assert "shrinkage='auto'" in words(fit_counts(counts))
    text = words(fit_counts(counts, shrinkage=4))
    assert "shrinkage='auto'" not in text
    assert "weight of 4 patients" in text


def test_dropped_patients_and_an_assumed_disease_are_reported():
    model = DistanceAssociation(handle_missing="drop")
    model.fit([["a"], ["a"], [None]], ["cancer", "healthy", "cancer"], [5, 6, 7])
    with pytest.warns(PositiveLabelWarning):
        text = words(model)
    assert "11 patients used, in 1 profile; 7 dropped" in text
    assert "'healthy': 54.5% of the patients. This is assumed" in text


def test_long_tables_are_cut_with_a_count():
    counts = np.column_stack([np.arange(1, 151) * 10, np.full(150, 100)])
    model = fit_counts(counts)
    text = words(model, max_profiles=100, max_pairs=2)
    assert "left out: 50 profiles with 17,750 of 128,250 patients" in text
    assert f"the other {model.pairwise_['reject'].sum() - 2:,}" in text
    assert "p0050" in text
    assert "p0049" not in text


def test_labels_stay_text_in_html():
    X = pd.DataFrame({"<i>": ["<b>", "<b>", "$5-$10 & é", "$5-$10 & é"]})
    model = DistanceAssociation(pos_label="<u>").fit(
        X, ["<u>", "no"] * 2, [90, 9, 9, 90]
    )
    html = model.summary().to_html()
    assert not re.search("<[biu]>", html)
    assert "&lt;i&gt;: &lt;b&gt; vs $5-$10 &amp; &#233;" in html


def test_stages_keep_their_order():
    text = words(DistanceAssociation(1).fit(*load_mental_health(return_X_y=True)))
    assert "well mild moderate impaired 0 A 262 a 64 94 58 46" in text
    assert "deviance of 3.57 on 8 degrees" in text


def test_uncorrected_zero_is_reported_without_wald_tests():
    text = words(fit_counts([[9, 0], [2, 7]], zero_correction=0, shrinkage=1))
    assert "Pearson's chi-squared = 11.45" in text
    assert "1 of 1 pair differs, by exact tests" in text


def test_pairs_are_tested_once(monkeypatch):
    calls, adjust = [], pairs.adjust
    monkeypatch.setattr(pairs, "adjust", lambda *a: calls.append(1) or adjust(*a))
    assert "2 of 3 pairs differ" in words(fit_counts([[30, 2], [28, 3], [1, 40]]))
    assert calls == [1]
