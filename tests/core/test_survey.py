"""Groups, survey weights and strata: against R, by their properties, and bad input."""

import io
import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.pipeline import Pipeline

from sklearn_da import (
    DistanceAssociation,
    FewUnitsWarning,
    LatentClassAssociation,
    LeftOutWarning,
    ProfileTable,
    RiskStrata,
    WeightWarning,
)
from sklearn_da._strata.cross_validation import unit_folds
from sklearn_da.accuracy import compare_tests, heterogeneity, likelihood_ratios
from sklearn_da.inspection import compare_predictors, interaction_test, odds_ratios
from tests.helpers import design_of, reference, survey, unpenalised_logistic
from tests.test_storage import PublicOnly

R, DATA, COLUMNS = reference("survey"), survey(), ["scan", "ecg", "age"]
LIMITS = ["estimate", "ci_low", "ci_high"]
NAMES = {"groups": "psu", "survey_weight": "weight", "survey_strata": "stratum"}


def fit(columns=COLUMNS, outcome="ill", data=DATA, model=None, **changes):
    model = model or DistanceAssociation()
    return model.fit(data[columns], data[outcome], **design_of(data) | changes)


def everything(model):
    """The p-values and limits of many analyses, by name."""
    accuracy = model.diagnostic_accuracy("scan", by="age").dropna()
    return {
        "independence": np.array([model.q_pvalue_]),
        "pairs": model.pairwise_[["p_value", "ci_low", "ci_high"]].to_numpy(),
        "predictors": compare_predictors(model)["p_value"].to_numpy(),
        "interactions": np.array([interaction_test(model).pvalue]),
        "odds ratios": odds_ratios(model).iloc[:, 2:].dropna().to_numpy(),
        "accuracy": accuracy.to_numpy(),
        "two tests": compare_tests(model, "scan", "ecg")[
            [*LIMITS, "p_value"]
        ].to_numpy(),
        "heterogeneity": heterogeneity(model, "scan")[[*LIMITS, "p_value"]].to_numpy(),
        "grades": likelihood_ratios(model, "age")[LIMITS].to_numpy(),
        "splits": RiskStrata().fit_table(model.table_).splits_["p_value"].to_numpy(),
    }


def assert_same(first, second):
    for (name, a), b in zip(
        everything(first).items(), everything(second).values(), strict=True
    ):
        assert_allclose(a, b, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("name", "outcome", "changes"),
    [
        ("binary", "ill", {}),
        ("stages", "stage", {}),
        (
            "subpopulation",
            "ill",
            {"survey_weight": DATA.eval("weight * (psu != 0 | stratum > 2)")},
        ),
        ("no_groups", "ill", {"groups": None}),
    ],
)
def test_rao_scott_is_that_of_r(name, outcome, changes):
    test = fit(["age"], outcome, **changes).independence_test("pearson", "asymptotic")
    found = [test.statistic, test.df, test.df_denominator, test.pvalue]
    assert_allclose(found, R[name], rtol=1e-8)


def test_odds_ratios_are_those_of_svyglm():
    assert_allclose(
        odds_ratios(fit()).iloc[:, 2:].dropna(), R["odds_ratios"], rtol=1e-6
    )


def test_wald_pairs_and_q_have_the_covariance_of_svyglm():
    model, estimate, covariance = fit(["age"]), R["age_log_odds"], R["age_covariance"]
    assert_allclose(model.log_odds_ratios().covariance, covariance, rtol=1e-6)
    assert model.q_stat_ == pytest.approx(
        estimate @ np.linalg.solve(covariance, estimate)
    )
    pairs, error = model.compare_profiles(0, "wald"), np.sqrt(np.diag(covariance))
    assert_allclose(
        pairs["p_value"], 2 * stats.t.sf(np.abs(estimate) / error, R["df"]), 1e-6
    )
    assert_allclose(
        pairs["ci_low"], np.exp(estimate - stats.t.isf(0.025, R["df"]) * error), 1e-6
    )


def test_accuracy_has_the_limits_of_r_and_counts_patients():
    table = fit().diagnostic_accuracy("scan", by=[])
    assert_allclose(table.loc["prevalence"], R["prevalence"], rtol=1e-6)
    # R finds more effective patients than there are, and we do not.
    assert table.loc["sensitivity", "estimate"] == pytest.approx(R["sensitivity"][0])
    assert table.loc["sensitivity", "ci_low"] < R["sensitivity"][1]
    estimate, error = R["log_lr_pos"]
    expected = np.exp(
        estimate + stats.t.isf(0.025, R["df"]) * error * np.array([0, -1, 1])
    )
    assert_allclose(table.loc["lr_pos"], expected, rtol=1e-6)
    assert table.loc["tp", "estimate"] == len(DATA.query("scan == 1 and ill == 1"))


def test_null_score_test_is_its_formula():
    data = DATA.assign(w=DATA["weight"] / DATA["weight"].mean())
    profile, classes = (
        pd.get_dummies(data["age"]) * 1.0,
        pd.get_dummies(data["stage"]) * 1.0,
    )
    a, b = (part - np.average(part, 0, data["w"]) for part in (profile, classes))
    scale = np.sqrt(np.outer(data["w"] @ profile, data["w"] @ classes) / len(data))
    rows = np.einsum("r,ri,rj->rij", data["w"], a, b) / scale
    units = (
        pd.DataFrame(rows.reshape(len(data), -1))
        .groupby([data["stratum"], data["psu"]])
        .sum()
    )
    v = sum(len(own) * np.cov(own.T) for _, own in units.groupby(level=0))
    f, d = (units.sum() ** 2).sum() / np.trace(v), np.trace(v) ** 2 / (v**2).sum()
    model = fit(["age"], "stage")
    assert model.q_pvalue_ == pytest.approx(stats.f.sf(f, d, 14 * d))
    assert compare_predictors(model)["p_value"].iloc[0] == pytest.approx(
        model.q_pvalue_
    )


def test_jackknife_is_close_to_refitting_without_each_group():
    groups, X = np.arange(900) // 45, DATA[["scan", "ecg"]]
    logistic = unpenalised_logistic(tol=1e-10)
    refits = [
        logistic.fit(X[groups != g], DATA["ill"][groups != g]).coef_[0]
        for g in range(20)
    ]
    table = odds_ratios(
        DistanceAssociation().fit(X, DATA["ill"], groups=groups)
    ).dropna()
    errors = np.log(table["ci_high"] / table["odds_ratio"]) / stats.t.isf(0.025, 19)
    assert_allclose(errors, np.sqrt(19 * np.var(refits, axis=0)), rtol=0.005)


def test_scale_of_weights_and_names_of_units_change_nothing():
    renamed = fit(
        groups="u" + (9 - DATA["psu"]).astype(str),
        survey_strata=-DATA["stratum"],
        survey_weight=DATA["weight"] * 1e9,
    )
    assert_same(fit(), renamed)
    assert renamed.table_ == fit().table_
    strata = [RiskStrata().fit_table(m.table_).summary() for m in (fit(), renamed)]
    assert strata[0] == strata[1]


def test_rows_repeated_within_their_groups_add_no_certainty():
    data = DATA.assign(psu=np.arange(900))
    plain = {"survey_weight": None, "survey_strata": None}
    assert_same(fit(data=data, **plain), fit(data=pd.concat([data] * 3), **plain))


def test_with_each_row_its_own_group_results_are_close_to_the_plain_ones():
    data = pd.concat([survey(seed) for seed in range(3)])
    plain = DistanceAssociation().fit(data[COLUMNS], data["ill"])
    grouped = DistanceAssociation().fit(
        data[COLUMNS], data["ill"], groups=np.arange(2700)
    )
    assert_array_equal(
        grouped.predict_proba(data[COLUMNS]), plain.predict_proba(data[COLUMNS])
    )
    assert grouped.q_stat_ == pytest.approx(plain.q_stat_, rel=0.01)
    ours, theirs = everything(grouped), everything(plain)
    for name in (
        "pairs",
        "odds ratios",
        "accuracy",
        "two tests",
        "grades",
        "heterogeneity",
    ):
        assert_allclose(ours[name], theirs[name], rtol=0.04, atol=0.02, err_msg=name)


def test_frequencies_are_so_many_patients():
    times = np.arange(900) % 3
    for changes in ({}, {"groups": None}):
        repeated = fit(data=DATA.loc[DATA.index.repeat(times)], **changes)
        counted = fit(sample_weight=times, **changes)
        assert counted.table_ == repeated.table_
        assert counted.q_pvalue_ == pytest.approx(repeated.q_pvalue_, abs=0, rel=1e-6)


def test_defaults_hold_their_level_in_twelve_hospitals():
    rng, hospital, found = np.random.default_rng(0), np.arange(12).repeat(40), []
    for _ in range(300):
        X = np.c_[hospital % 2, rng.integers(2, size=480)]
        y = rng.logistic(size=480) < rng.normal(size=12)[hospital]
        models = [DistanceAssociation().fit(X, y, groups=g) for g in (hospital, None)]
        found.append(
            [
                [
                    m.q_pvalue_ <= 0.05,
                    m.pairwise_["reject"].any(),
                    odds_ratios(m)["p_value"].iloc[1] <= 0.05,
                ]
                for m in models
            ]
        )
    allowed, ignored = np.mean(found, axis=0)
    assert allowed.max() <= 0.08 < 0.25 < ignored.min()


def test_a_rare_disease_does_not_make_an_empty_level_a_finding():
    X, y = np.repeat([0, 1], [60, 940])[:, None], np.arange(1000) >= 970
    model = RiskStrata().fit(X, y, groups=np.arange(1000))
    assert len(model.counts_) == 1
    assert compare_predictors(model)["p_value"].iloc[0] > 0.1
    assert (
        odds_ratios(model)["ci_low"].iloc[1]
        < 1
        < odds_ratios(model)["ci_high"].iloc[1]
        < np.inf
    )


def test_unverified_patients_are_corrected_for_under_a_design():
    data = DATA.assign(
        ill=DATA["ill"].mask((DATA["scan"] == 0) & (DATA.index % 2 == 0), -1)
    )
    options = {"by": [], "unverified": -1}
    plain = DistanceAssociation().fit(data[COLUMNS], data["ill"])
    copies = pd.concat([data] * 4)
    grouped = DistanceAssociation().fit(
        copies[COLUMNS], copies["ill"], groups=copies.index
    )
    tables = (
        m.diagnostic_accuracy("scan", **options).dropna() for m in (plain, grouped)
    )
    assert_allclose(*tables, rtol=0.005)


def test_folds_keep_a_unit_whole():
    design = fit()._study().sampling.design
    held = np.array(
        [1 - train.repeats for train in unit_folds(design, np.random.default_rng(0))]
    )
    assert_array_equal(np.sort(held, axis=0).T, [[0, 0, 0, 0, 1]] * 20)


def test_zero_weights_and_dropped_rows_keep_their_units():
    out = (DATA["stratum"] == 5) & (DATA["psu"] > 0)
    gaps = DATA.assign(age=DATA["age"].mask(out))
    zeros = fit(
        data=gaps.assign(ill=DATA["ill"].mask(out)), survey_weight=DATA["weight"] * ~out
    )
    dropped = fit(data=gaps, model=DistanceAssociation(handle_missing="drop"))
    assert_same(zeros, dropped)
    assert (dropped.n_dropped_, dropped.table_.counts.sum()) == (90, pytest.approx(810))
    text = " ".join(dropped.summary().split())
    assert "810 patients from 18 groups in 6 survey strata" in text
    assert "12 design degrees" in text


@pytest.mark.parametrize("groups", ["psu", None])
def test_blank_rows_need_no_unit(groups):
    data = DATA.reindex(range(903))
    with pytest.warns(LeftOutWarning, match="3 rows"):
        model = fit(data=data, groups=groups and data[groups])
    assert model.table_ == fit(groups=groups and DATA[groups]).table_


@pytest.mark.parametrize(
    "left_out", [[], ["groups"], ["survey_weight"], ["survey_weight", "survey_strata"]]
)
def test_engines_long_form_and_pickles_give_the_same_table(left_out):
    data = DATA.assign(
        weight=DATA["weight"] * (DATA.index >= 45), size=DATA["weight"] ** 0.5
    )
    names = {k: v for k, v in NAMES.items() if k not in left_out}
    arguments = {"columns": [*COLUMNS, "size"], "bins": "auto", **names}
    table = ProfileTable.from_frame(data, "ill", **arguments)
    for engine in (duckdb.from_df(data), pl.from_pandas(data).lazy()):
        counted = ProfileTable.from_frame(engine, "ill", **arguments)
        assert counted == table
        assert_allclose(counted._tally.means["size"], table._tally.means["size"])
    file = io.StringIO(table.to_frame().to_csv(index=False))
    assert ProfileTable.from_frame(pd.read_csv(file), "ill", "count") == table
    assert PublicOnly(io.BytesIO(pickle.dumps(table))).load() == table
    assert table != ProfileTable.from_frame(
        data, "ill", columns=[*COLUMNS, "size"], bins="auto"
    )


def test_pipelines_and_routing():
    X, y, groups = DATA[COLUMNS], DATA["ill"], np.arange(900) // 45
    pipeline = Pipeline([("model", DistanceAssociation())]).fit(
        X, y, model__groups=groups
    )
    assert pipeline[-1].independence_test().method == "rao_scott"
    with sklearn.config_context(enable_metadata_routing=True):
        requested = DistanceAssociation().set_fit_request(groups=True)
        for model, method in (
            (DistanceAssociation(), "asymptotic"),
            (requested, "rao_scott"),
        ):
            found = cross_validate(
                model,
                X,
                y,
                cv=GroupKFold(3),
                params={"groups": groups},
                return_estimator=True,
            )
            assert found["estimator"][0].independence_test().method == method


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"groups": DATA["psu"].mask(DATA.index < 2)}, "groups is missing in 2 rows"),
        ({"survey_strata": [" ", *"a" * 899]}, "survey_strata is missing in 1 row"),
        (
            {"survey_weight": DATA["weight"].mask(DATA.index < 2)},
            "survey_weight holds nan",
        ),
        ({"survey_weight": -DATA["weight"]}, "survey_weight holds -"),
        ({"survey_weight": 0 * DATA["weight"]}, "every weight is zero"),
        ({"groups": [7] * 900, "survey_strata": None}, "single sampling unit"),
        ({"groups": [1, 2]}, "900 rows and groups has 2"),
        ({"groups": "psu"}, "a value for each row"),
        ({"model": LatentClassAssociation()}, "takes no groups"),
    ],
)
def test_bad_design_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        fit(**changes)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda m: m.partial_fit(DATA[COLUMNS], DATA["ill"]),
            "without their identifiers",
        ),
        (lambda m: m.table_ + m.table_, "without their identifiers"),
        (lambda m: m.independence_test("fisher"), "independent patients"),
        (lambda m: m.independence_test("g"), "independent patients"),
        (lambda m: m.compare_profiles(method="fisher"), "independent patients"),
        (
            lambda m: m.diagnostic_accuracy("scan", method="exact"),
            "independent patients",
        ),
        (lambda m: compare_predictors(m, "monte_carlo"), "independent patients"),
        (lambda _: fit(outcome="stage").q_stat_, "33 log odds ratios"),
    ],
)
def test_what_has_no_valid_form_refuses(call, message):
    with pytest.raises(ValueError, match=message):
        call(fit())


def test_few_units_are_pointed_out():
    X, y = DATA[COLUMNS], DATA["ill"]
    with pytest.warns(FewUnitsWarning, match="only 7 degrees"):
        DistanceAssociation().fit(X, y, groups=np.arange(900) % 8)
    with pytest.warns(FewUnitsWarning, match="first=True"):
        model = DistanceAssociation().fit(
            X.assign(first=X.index < 45), y, groups=X.index // 45
        )
    with pytest.warns(FewUnitsWarning):
        row = odds_ratios(model).iloc[-1]
    assert row[["ci_low", "ci_high", "p_value"]].tolist() == [0, np.inf, 1]


def test_survey_weights_given_as_frequencies_are_pointed_out():
    with pytest.warns(WeightWarning, match="as survey_weight"):
        DistanceAssociation().fit(DATA[COLUMNS], DATA["ill"], DATA["weight"].round())
    model = DistanceAssociation().fit(DATA[COLUMNS], DATA["ill"], DATA["weight"])
    with pytest.warns(WeightWarning, match="as survey_weight"):
        model.independence_test()


def test_strata_count_patients_and_validate_under_a_design():
    model, new = fit(model=RiskStrata()), survey(1)
    assert_array_equal(
        model.strata_["patients"], np.bincount(model.apply(DATA[COLUMNS]))
    )
    assert model.rules_["patients"].sum() == 900
    check = model.validate(new[COLUMNS], new["ill"], **design_of(new))
    assert check.independence_test().method == "rao_scott"
    with pytest.warns(WeightWarning, match="taken as independent"):
        model.validate(new[COLUMNS], new["ill"])
