"""A chosen cut-off, two tests together, areas in subgroups, and a study's size."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_da import (
    BinnedWarning,
    DistanceAssociation,
    LeftOutWarning,
    SparseTableWarning,
    SuspectDataWarning,
)
from sklearn_da.accuracy import (
    auc,
    choose_cutoff,
    combine_tests,
    heterogeneity,
    sample_size,
)
from sklearn_da.datasets import load_cass
from tests.helpers import graded, reference

DATA, R = graded(), reference("roc")
RATES = ["sensitivity", "specificity"]


X, ILL = DATA[["marker", "grade"]], DATA["ill"]


def fit(X=X, y=ILL, **design):
    return DistanceAssociation(bins="auto").fit(X, y, **design)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("key", "goal"),
    [
        ("youden", {}),
        ("sensitive", {"sensitivity": 0.9}),
        ("specific", {"specificity": 0.9}),
    ],
)
def test_apparent_values_are_those_of_procs_coords(key, goal, sign):
    model = fit(sign * DATA[["marker"]])
    table = choose_cutoff(model, "marker", higher=sign > 0, **goal)
    assert_allclose(table.loc[RATES, "apparent"], R[key][1:])
    # The marker has one decimal, and pROC's threshold lies halfway between two values.
    cutoff = sign * round(R[key][0] + 0.05, 1) + 0.0
    assert table.attrs["positive"] == f"{'>=' if sign > 0 else '<='}{cutoff:g}"
    assert table["ci_low"].iloc[0] <= table["estimate"].iloc[0] == cutoff
    counted = model.diagnostic_accuracy("marker", table.attrs["positive"], by=[])
    assert_allclose(counted.loc[RATES, "estimate"], R[key][1:])


def test_optimism_is_that_of_a_plain_bootstrap_of_the_patients():
    rng = np.random.default_rng(1)
    sick, well = rng.normal(1, 1, 25), rng.normal(0, 1, 75)
    gains = []
    for _ in range(2000):
        a, b = rng.choice(sick, 25), rng.choice(well, 75)
        values = np.unique([*a, *b])
        cuts = (values[1:] + values[:-1])[:, None] / 2
        cut = cuts[((a > cuts).mean(1) + (b < cuts).mean(1) + 1e-9).round(6).argmax()]
        gains.append(
            [
                (a > cut).mean() - (sick > cut).mean(),
                (b < cut).mean() - (well < cut).mean(),
            ]
        )
    table = choose_cutoff(fit(np.c_[[*sick, *well]], np.arange(100) < 25), "x0")[1:]
    assert np.sum(np.mean(gains, axis=0)) > 0.04
    assert_allclose(
        table["apparent"] - table["estimate"], np.mean(gains, axis=0), atol=0.01
    )
    n = np.array([25, 75])
    # Wilson's limits lie 1.96 of their own standard errors from the estimate.
    for end, side in ("ci_low", 1), ("ci_high", -1):
        error = np.sqrt(table[end] * (1 - table[end]) / n)
        assert_allclose(
            (table["estimate"] - table[end]) / error, side * stats.norm.isf(0.025)
        )


def test_the_cutoff_is_a_round_number_in_a_gap():
    values = np.r_[np.linspace(1.13, 5.37, 30), np.linspace(6.81, 9.99, 30)]
    assert (
        choose_cutoff(fit(values[:, None], values > 6), "x0").attrs["positive"] == ">=6"
    )


def test_grades_in_words_and_bins_alone_give_a_usable_positive_result():
    words = ["none", "trace", "some", "much", "most"]
    X = pd.DataFrame(
        {"grade": pd.Categorical.from_codes(DATA["grade"], words, ordered=True)}
    )
    table, plain = choose_cutoff(fit(X), "grade"), choose_cutoff(fit(), "grade")
    assert table.attrs["positive"] == words[int(plain["estimate"].iloc[0]) :]
    assert_allclose(table[1:], plain[1:])
    for sign in 1, -1:
        model = DistanceAssociation(bins={"marker": [-0.6, 0.6]})
        model.fit(sign * DATA[["marker"]], DATA["ill"])
        with pytest.warns(BinnedWarning):
            table = choose_cutoff(model, "marker", higher=sign > 0)
        assert table.attrs["positive"] == (">=0.6" if sign > 0 else "<-0.6")
        counted = model.diagnostic_accuracy("marker", table.attrs["positive"], by=[])
        assert_allclose(counted.loc[RATES, "estimate"], table.loc[RATES, "apparent"])


def test_copies_within_groups_make_a_cutoff_no_surer():
    plain = choose_cutoff(fit(), "marker")
    copied = fit(X[["marker"]], sample_weight=np.full(200, 10), groups=np.arange(200))
    assert_allclose(choose_cutoff(copied, "marker")[1:], plain[1:], atol=0.015)


def test_a_doubtful_cutoff_warns_and_a_bad_request_is_refused():
    with pytest.warns(SuspectDataWarning, match="set higher=False"):
        choose_cutoff(fit(-DATA[["marker"]]), "marker")
    with pytest.warns(SparseTableWarning, match="under 20"):
        choose_cutoff(fit(DATA[["marker"]][:30], DATA["ill"][:30]), "marker")
    for options, message in (
        ({"sensitivity": 0.9, "specificity": 0.9}, "not both"),
        ({"sensitivity": 90}, "sensitivity must be"),
        ({"specificity": 1}, "every patient negative"),
        ({"higher": "yes"}, "higher must be"),
    ):
        with pytest.raises(ValueError, match=message):
            choose_cutoff(fit(), "grade", **options)


def test_combined_rules_are_counted_in_those_with_both_tests():
    X = DATA[["marker", "grade"]].assign(half=np.arange(200) % 2)
    X["marker"] = X["marker"].mask(np.arange(200) < 17)
    with pytest.warns(LeftOutWarning):
        table = combine_tests(
            fit(X), "marker", "grade", {"marker": ">=0.5", "grade": ">=3"}, "half"
        )
    assert table.index.names == ["rule", "half", "measure"]
    assert table.attrs["n_left_out"] == 17
    a, b = X["marker"] >= 0.5, X["grade"] >= 3
    for rule, positive in {
        "marker": a,
        "grade": b,
        "both": a & b,
        "either": a | b,
    }.items():
        kept = X["marker"].notna() & (X["half"] == 1)
        (tn, fn), (fp, tp) = pd.crosstab(positive[kept], DATA["ill"][kept]).to_numpy()
        found = table.loc[rule, 1]
        assert found["estimate"][:4].tolist() == [tp, fp, fn, tn]
        assert_allclose(
            found.loc["specificity"][1:],
            stats.binomtest(tn, tn + fp).proportion_ci(method="wilson"),
        )


def test_two_areas_get_delongs_unpaired_test():
    rng = np.random.default_rng(0)
    y, side = rng.integers(2, size=(2, 2000))
    model = fit(pd.DataFrame({"x": rng.normal(y * (1 + 0.2 * side)), "side": side}), y)
    (a, b), errors = auc(model, "x", by="side")[["estimate", "std_error"]].to_numpy().T
    row = heterogeneity(model, "x", by="side").loc["auc"]
    assert row["p_value"] == pytest.approx(
        2 * stats.norm.sf(abs(a - b) / np.hypot(*errors))
    )
    assert row["df"] == 1


def test_a_tiny_subgroup_without_overlap_is_not_taken_to_differ():
    X = DATA[["marker"]].assign(ward="big")
    few = pd.DataFrame({"marker": [0, 0.1, 0.2, 1.5, 2], "ward": "tiny"})
    model = fit(pd.concat([X, few]), [*DATA["ill"], 0, 0, 0, 1, 1])
    assert heterogeneity(model, "marker").loc["auc", "p_value"] > 0.2
    with pytest.raises(ValueError, match="no Monte Carlo"):
        heterogeneity(model, "marker", method="monte_carlo")


def test_copies_within_groups_make_areas_differ_no_more():
    X = DATA[["marker"]].assign(side=np.arange(200) % 3)
    copied = fit(X, sample_weight=np.full(200, 10), groups=np.arange(200))
    plain, grouped = (
        heterogeneity(m, "marker")["p_value"].item() for m in (fit(X), copied)
    )
    assert grouped == pytest.approx(plain, abs=0.02)


def test_sample_sizes_are_those_of_epir():
    assert R["sizes"] == [
        sample_size(sensitivity=0.85, specificity=0.7, prevalence=0.3),
        sample_size(specificity=0.7, prevalence=0.3),
        sample_size(sensitivity=0.95, prevalence=0.08, precision=0.03, alpha=0.1),
    ]
    with pytest.raises(ValueError, match="that you expect"):
        sample_size(prevalence=0.3)
    with pytest.raises(ValueError, match="prevalence must be"):
        sample_size(sensitivity=0.9, prevalence=30)


def test_the_default_of_many_tiny_blocks_is_pointed_out():
    X = DATA[["grade"]].assign(test=DATA["marker"] > 0.5, ward=np.arange(200) % 9)
    with pytest.warns(SparseTableWarning, match=r"set by=\[\]"):
        table = fit(X).diagnostic_accuracy("test")
    assert table.equals(fit(X).diagnostic_accuracy("test", by=["grade", "ward"]))
    DistanceAssociation().fit(*load_cass(return_X_y=True)).diagnostic_accuracy(
        "exercise_test"
    )
