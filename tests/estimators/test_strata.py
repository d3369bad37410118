import io
import pickle
import re
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import softmax

from sklearn_da import (
    DistanceAssociation,
    ProfileTable,
    RiskStrata,
    UnseenLevelWarning,
    WeightWarning,
)
from tests.helpers import as_records, squared_distances
from tests.test_storage import PublicOnly

SEEDS = st.integers(0, 10_000)
few = settings(max_examples=15)


def g(table):
    table = np.asarray(table)
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    return stats.chi2_contingency(table, False, "log-likelihood").statistic


def cohort(seed, n_classes=2, n=600):
    """Every kind of column, each with gaps and some effect."""
    rng = np.random.default_rng(seed)
    codes = rng.integers([12, 3, 4, 5, 60], size=(n, 5))
    score = sum(rng.normal(size=60)[c] for c in codes.T[:4]) + codes[:, 4] / 15
    X = pd.DataFrame(
        {
            "site": [f"s{c}" for c in codes[:, 0]],
            "ecg": np.array(["normal", "abnormal", "paced"])[codes[:, 1]],
            "grade": pd.Categorical.from_codes(codes[:, 2], list("dcba"), ordered=True),
            "children": codes[:, 3],
            "age": codes[:, 4] + 20.5,
        }
    ).mask(rng.random((n, 5)) < 0.05)
    return X, pd.qcut(score + rng.logistic(size=n), n_classes, labels=False)


def select(X, rule):
    """Apply the words of a rule, as a reader would."""
    chosen, named = pd.Series(True, X.index), []
    for condition in [] if rule == "all patients" else rule.split(" and "):
        name, words = condition.split(" ", 1)
        column, fits = X[name], False
        for option in words.removeprefix("is ").split(" or "):
            if option.endswith("missing"):
                fits |= column.isna() ^ option.startswith("not")
            elif words.startswith("is "):
                fits |= column.astype(object).map(str).str.removesuffix(".0") == option
            else:
                ends = re.fullmatch(r"(?:>=)?([\d.]+)?(?: to )?(?:<([\d.]+))?", option)
                low, high = float(ends[1] or "-inf"), float(ends[2] or "inf")
                fits |= column.between(low, high, "left")
        chosen &= fits
        named.append(name)
    assert len(named) == len(set(named))
    return chosen.to_numpy(bool)


def test_coronary_gives_the_papers_three_groups(model, coronary):
    strata = RiskStrata().fit(*coronary)
    assert strata.apply(model.profiles_).tolist() == [2, 1, 2, 1, 1, 0, 1, 0]
    assert strata.counts_.tolist() == [[262, 41], [476, 336], [115, 815]]
    assert strata.rules_.to_numpy().tolist() == [
        [0, "exercise_test is negative and sex is woman", 303],
        [1, "exercise_test is negative and sex is man", 535],
        [1, "exercise_test is positive and sex is woman", 277],
        [2, "exercise_test is positive and sex is man", 930],
    ]
    root = strata.splits_.iloc[0]
    assert root.iloc[:3].tolist() == ["all patients", "exercise_test", 2045]
    assert root["statistic"] == pytest.approx(g([[264, 943], [589, 249]]))
    assert root["p_value"] == pytest.approx(
        3 * stats.chi2.sf(root["statistic"], 1), abs=0
    )
    shrunk = (
        DistanceAssociation(shrinkage="auto").fit(*coronary).predict_proba(coronary[0])
    )
    risk = shrunk[strata.apply(coronary[0]) == 2, 1].mean()
    assert strata.predict_proba(model.profiles_)[0, 1] == pytest.approx(risk, abs=1e-4)


@few
@given(SEEDS, st.integers(2, 4))
def test_a_rules_words_select_its_patients_and_one_rule_fits_anyone(seed, n_classes):
    X, y = cohort(seed, n_classes)
    model = RiskStrata(alpha=0.5).fit(X, y)
    new = cohort(seed + 1)[0]
    strata, covered = model.apply(new), np.zeros(len(new))
    for stratum, rule, patients in model.rules_.itertuples(index=False):
        assert select(X, rule).sum() == patients >= 5
        assert (strata[select(new, rule)] == stratum).all()
        covered += select(new, rule)
    assert (covered == 1).all()


@few
@given(SEEDS, st.integers(2, 4))
def test_g_squared_is_partitioned(seed, n_classes):
    X, y = cohort(seed, n_classes)
    model = RiskStrata(bins=4).fit(X, y)
    profiles = pd.concat(
        [X.iloc[:, :4], pd.cut(X["age"], [0, *model.bins_["age"], 99], right=False)],
        axis=1,
    )
    profiles = profiles.groupby(list(profiles), dropna=False, observed=True).ngroup()

    def within(rows):
        return g(pd.crosstab(profiles[rows].to_numpy(), y[rows]))

    leaves = sum(within(select(X, rule)) for rule in model.rules_["rule"])
    assert model.splits_["statistic"].sum() + leaves == pytest.approx(
        g(model.table_.counts)
    )
    strata = model.apply(X)
    assert model.deviance_ == pytest.approx(
        sum(within(strata == s) for s in set(strata))
    )
    assert_array_equal(model.counts_, pd.crosstab(strata, y))
    assert (
        np.diff(model.counts_ @ np.arange(n_classes) / np.bincount(strata)) > 0
    ).all()


@few
@given(SEEDS, st.integers(2, 3))
def test_order_and_names_do_not_change_the_strata_or_their_pvalues(seed, n_classes):
    X, y = cohort(seed, n_classes, 250)
    rng = np.random.default_rng(seed)
    names = {f"s{i}": f"t{k}" for i, k in enumerate(rng.permutation(12))}
    other = X.assign(site=X["site"].map(names), ecg=X["ecg"].str[::-1]).iloc[:, ::-1]
    rows = rng.permutation(len(X))
    first, second = RiskStrata().fit(X, y), RiskStrata().fit(other.iloc[rows], y[rows])
    assert_array_equal(first.apply(X), second.apply(other))
    assert_allclose(first.splits_["p_value"], second.splits_["p_value"])


@given(SEEDS, st.integers(2, 10))
def test_first_split_of_two_classes_is_the_best_of_all_ways(seed, n_levels):
    rng = np.random.default_rng(seed)
    counts = rng.integers(5, 300, (n_levels, 2)) + np.eye(n_levels, 2, dtype=int) * 500
    best = max(
        stats.entropy(counts.sum(0)) * counts.sum()
        - sum(stats.entropy(s) * s.sum() for s in (part, counts.sum(0) - part))
        for size in range(1, n_levels // 2 + 1)
        for part in map(sum, combinations(counts, size))
    )
    model = RiskStrata().fit(*as_records(counts))
    assert model.splits_["statistic"][0] == pytest.approx(2 * best)


def test_pvalue_of_the_search_is_the_enumerated_one():
    # Three levels of 6 patients: the chance that any level against the rest is as far.
    counts = np.array([[6, 0], [2, 4], [2, 4]])

    def largest(ill):
        return max(g([[k, 6 - k], [8 - k, 4 + k]]) for k in ill)

    ways = [(a, b, 8 - a - b) for a in range(7) for b in range(7) if 2 <= a + b <= 8]
    extreme = [ill for ill in ways if largest(ill) >= largest([0, 4, 4]) - 1e-9]
    exact = stats.multivariate_hypergeom.pmf(extreme, [6] * 3, 8).sum()
    models = (RiskStrata(alpha=0.1, random_state=seed) for seed in range(40))
    found = [m.fit(*as_records(counts)).splits_["p_value"][0] for m in models]
    # The observed table counts as one of 200.
    assert np.mean(found) == pytest.approx((1 + 199 * exact) / 200, abs=0.007)


def test_fractional_weights_get_bonferronis_bound():
    counts = np.array([[30.5, 10], [20, 20], [18, 22]])
    expected = 3 * stats.chi2.sf(g([[30.5, 10], [38, 42]]), 1)
    model = RiskStrata().fit(*as_records(counts))
    with pytest.warns(WeightWarning):
        assert model.splits_["p_value"].tolist() == [pytest.approx(expected)]


@pytest.mark.parametrize(("levels", "prevalence"), [([2] * 5, 0.03), ([30], 0.3)])
def test_no_association_rarely_gives_strata(levels, prevalence):
    rng, split = np.random.default_rng(0), []
    for _ in range(150):
        X = rng.integers(levels, size=(400, len(levels))).astype(str)
        model = RiskStrata(random_state=rng)
        with np.errstate(all="raise", under="ignore"):
            model.fit(np.char.add("v", X), rng.random(400) < prevalence)
        split.append(len(model.counts_) > 1)
    assert 0 < np.mean(split) <= 0.09


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
@pytest.mark.filterwarnings("ignore::sklearn_da.WeightWarning")
@pytest.mark.parametrize("weight", [1, 1.01])
def test_an_identifier_neither_splits_nor_hides_a_real_split(weight):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"id": [f"p{i}" for i in range(3000)], "t": rng.random(3000) < 0.5}
    )
    y = rng.random(3000) < 0.45 + 0.1 * X["t"].to_numpy()
    assert RiskStrata().fit(X, y, weight).splits_["predictor"].tolist() == ["t"]


def test_planted_strata_are_recovered():
    rng, found = np.random.default_rng(0), []
    for _ in range(30):
        X = rng.random((2000, 7)) < 0.5
        truth = np.where(X[:, 0], 1 + X[:, 1], X[:, 2])
        y = rng.random(2000) < np.array([0.1, 0.4, 0.8])[truth]
        found.append((RiskStrata().fit(X, y).apply(X) == truth).all())
    assert np.mean(found) >= 0.9


def test_ranks_split_between_neighbours_and_missing_joins_either_side():
    grades = pd.Categorical([*"abcd", None], ordered=True)
    counts = [[90, 10], [20, 80], [85, 15], [80, 20], [90, 10]]
    table = ProfileTable(pd.DataFrame({"g": grades}), [0, 1], counts)
    rules = RiskStrata().fit_table(table).rules_["rule"]
    assert set(rules) == {"g is a", "g is b", "g is c or d or missing"}


def test_unseen_level_follows_the_larger_branch(frame):
    X = frame({"a": ["x", "x", "y", "y"]})
    for weights, stratum in ([90, 10, 5, 45], 0), ([45, 5, 10, 90], 1):
        model = RiskStrata().fit(X, [0, 1, 0, 1], weights)
        with pytest.warns(UnseenLevelWarning, match="'z'.*larger branch"):
            assert model.apply(frame({"a": ["z", None]})).tolist() == [stratum] * 2


def test_bin_without_patients_goes_where_the_rule_says():
    model = RiskStrata(bins={"x0": [20, 40, 60, 80]})
    model.fit([[30], [30], [70], [70]], [0, 1, 0, 1], [45, 5, 10, 90])
    assert model.rules_["rule"].tolist() == ["x0 <60", "x0 >=60"]
    assert model.apply([[19.9], [50], [99]]).tolist() == [0, 0, 1]


def test_labels_that_read_as_the_words_of_a_rule_are_quoted():
    X = pd.DataFrame({"x and y": ["5 or more", "missing", None, "10-14", "5-9"]})
    table = ProfileTable(X, [0, 1], [[50, 0]] * 3 + [[0, 50]] * 2)
    assert RiskStrata().fit_table(table).rules_["rule"].tolist() == [
        '"x and y" is "5 or more" or "missing" or missing',
        '"x and y" is 5-9 or 10-14',
    ]


def test_limits_on_strata_rules_and_patients():
    X, y = cohort(0, n=5000)
    assert len(RiskStrata().fit(X, y).counts_) > 3
    assert len(RiskStrata(3).fit(X, y).counts_) == 3
    assert len(RiskStrata(max_rules=4).fit(X, y).rules_) == 4
    assert RiskStrata(min_patients=400).fit(X, y).rules_["patients"].min() >= 400
    one = RiskStrata(1).fit(X, y)
    assert (one.rules_["rule"].tolist(), len(one.splits_)) == (["all patients"], 0)


def test_fitting_never_reads_pos_label(coronary):
    X, y = coronary
    model = RiskStrata().fit(X, np.where(y, "cancer", "well"))
    assert list(model.strata_) == ["patients"]
    risks = model.set_params(pos_label="cancer").strata_["risk"]
    assert_allclose(risks, [815 / 930, 336 / 812, 41 / 303])


def test_map_and_predictions_are_one_model_and_survive_a_pickle():
    X, y = cohort(1, 3)
    model = PublicOnly(io.BytesIO(pickle.dumps(RiskStrata().fit(X, y)))).load()
    proba = softmax(model.col_effects_ - squared_distances(model), axis=1)
    assert_allclose(proba[model.apply(X)], model.predict_proba(X))


def test_validate_counts_new_patients_by_stratum(coronary):
    X, y = coronary
    model = RiskStrata(pos_label=0, alpha=0.01).fit(X[:1000], y[:1000])
    check = model.validate(X[1000:], y[1000:], np.full(1045, 2))
    expected = pd.crosstab(model.apply(X[1000:]), y[1000:].to_numpy())
    assert_array_equal(check.table_.counts, 2 * expected)
    assert (check.pos_label, check.alpha, list(check.profiles_)) == (
        0,
        0.01,
        ["stratum"],
    )


@pytest.mark.parametrize(
    ("name", "value"), [("max_strata", 0), ("max_rules", 1.5), ("min_patients", None)]
)
def test_bad_parameter_is_named(coronary, name, value):
    with pytest.raises(ValueError, match=name):
        RiskStrata(**{name: value}).fit(*coronary)


@pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")
def test_many_uncut_numbers_are_written_as_a_range():
    X = np.arange(100)[:, None] / 2
    rules = RiskStrata(bins=None).fit(X, X[:, 0] > 20).rules_["rule"]
    assert rules.tolist() == ["x0 <20.5", "x0 >=20.5"]


@pytest.mark.filterwarnings("ignore::sklearn_da.WeightWarning")
@pytest.mark.parametrize(("rest", "n_splits"), [(100.5, 2), (10_000.5, 1)])
def test_a_node_is_tested_at_its_share_of_alpha(rest, n_splits):
    # Within a = 1, b has p = 0.011: under 5% of a half, but over 5% of a fiftieth.
    assert stats.chi2.sf(g([[59, 41], [41, 59]]), 1) == pytest.approx(0.011, abs=0.001)
    profiles = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1]})
    counts = [[rest, 1], [rest, 1], [59, 41], [41, 59]]
    model = RiskStrata().fit_table(ProfileTable(profiles, [0, 1], counts))
    assert len(model.splits_) == n_splits


def test_a_side_may_have_exactly_min_patients():
    records = as_records([[200, 5], [0, 12]])
    assert RiskStrata(min_patients=12).fit(*records).counts_.shape == (2, 2)
    assert RiskStrata(min_patients=13).fit(*records).counts_.shape == (1, 2)


def test_expected_risk_moves_toward_the_shrunk_model_by_one_error_at_most():
    X, y = cohort(3, n=1500)
    model = RiskStrata(bins=4).fit(X, y)
    peer = DistanceAssociation(shrinkage="auto", bins=4)
    shrunk = peer.fit(X, y).predict_proba(X)
    strata, table = model.apply(X), model.strata_
    m = pd.Series(shrunk[:, 1]).groupby(strata).mean()
    o, n = table["risk"], table["patients"]
    s = np.sqrt(m * (1 - m) / n)
    assert ((m - o).abs() > s).any()
    assert_allclose(table["expected_risk"], o + np.clip(m - o, -s, s), atol=1e-4)
    assert_allclose(model.predict_proba(X)[:, 1], table["expected_risk"][strata])

    def wilson(p, sign):
        z = stats.norm.isf(0.025)
        margin = z * np.sqrt(p * (1 - p) / n + z**2 / (4 * n**2))
        return (p + z**2 / (2 * n) + sign * margin) / (1 + z**2 / n)

    assert_allclose(table["ci_low"], wilson(np.minimum(o, m), -1), atol=1e-4)
    assert_allclose(table["ci_high"], wilson(np.maximum(o, m), 1), atol=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_jump_far_out_in_either_tail_is_found(sign):
    rng = np.random.default_rng(0)
    potassium = rng.normal(4.2, 0.5, 5000)
    y = rng.random(5000) < np.where(sign * (potassium - 4.2) >= 1.1, 0.8, 0.03)
    model = RiskStrata().fit(pd.DataFrame({"K": potassium}), y)
    assert model.rules_["rule"].iloc[-1] == ("K >=5.3" if sign > 0 else "K <3.1")
    assert model.strata_["risk"].iloc[-1] > 0.7


def test_empty_bin_counts_as_the_nearest_in_rules_and_in_predictions():
    X, y = pd.DataFrame({"age": [15, 55] * 20}), [0, 1] * 20
    strata = RiskStrata(bins={"age": [20, 30, 40, 50]}).fit(X, y)
    assert sorted(strata.rules_["rule"]) == ["age <40", "age >=40"]
    assert strata.predict(pd.DataFrame({"age": [25, 39, 40]})).tolist() == [0, 0, 1]
