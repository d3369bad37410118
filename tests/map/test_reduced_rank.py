import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.exceptions import ConvergenceWarning

from sklearn_da import DistanceAssociation, SparseTableWarning
from sklearn_da._map.reduced_rank_newton import NewtonFit
from sklearn_da.datasets import load_mental_health
from tests.helpers import fit_counts, reconstruct, reference

TABLES = reference("gnm_reduced_rank")["tables"]
INTERIOR = [
    pytest.param(table["counts"], fit, id=f"{name}-{fit['M']}")
    for name, table in TABLES.items()
    for fit in table["fits"]
    if fit["M"] and fit["status"] == "interior"
]


@pytest.mark.parametrize(("counts", "fit"), INTERIOR)
def test_interior_fits_match_gnm(counts, fit):
    model = fit_counts(counts, n_components=fit["M"], zero_correction=0)
    assert model.deviance_ == pytest.approx(fit["deviance"], abs=1e-6)
    assert model.df_resid_ == fit["df_residual"]
    assert_allclose(model.expected_, fit["fitted"], rtol=1e-5)
    assert_allclose(reconstruct(model), model.expected_, rtol=1e-10)
    assert model.row_coords_.shape == (len(counts), fit["M"])


def test_fewer_profiles_than_classes_is_the_transposed_fit():
    table = TABLES["mental_health"]
    model = fit_counts(np.transpose(table["counts"]), n_components=1)
    assert_allclose(model.expected_.T, table["fits"][1]["fitted"], rtol=1e-5)


def test_best_of_several_local_maxima_is_found():
    counts = np.random.default_rng(3).lognormal(3, 1.3, (6, 5)).round() + 1

    def deviance(theta):
        a, u, b, v = np.split(theta, [6, 12, 17])
        logs = np.clip(a[:, None] + b + np.outer(u, v), -50, 50)
        r = 2 * (np.exp(logs) - counts)
        slope = np.concatenate([r.sum(axis=1), r @ v, r.sum(axis=0), u @ r])
        return 2 * special.kl_div(counts, np.exp(logs)).sum(), slope

    starts = np.random.default_rng(0).normal(size=(30, 22))
    tops = [optimize.minimize(deviance, start, jac=True).fun for start in starts]
    assert np.ptp(np.percentile(tops, [0, 80])) > 1  # There are local maxima.
    assert fit_counts(counts, n_components=1).deviance_ == pytest.approx(min(tops))


def test_no_finite_maximum_warns_and_stays_finite():
    with pytest.warns(ConvergenceWarning, match="no finite maximum.*zero_correction"):
        model = fit_counts(
            TABLES["job_satisfaction"]["counts"], n_components=1, zero_correction=0
        )
    assert np.isfinite(model.predict_log_proba(model.profiles_)).all()
    assert_allclose(reconstruct(model), model.expected_, rtol=1e-9)


def test_unfinished_climb_warns(monkeypatch):
    run = NewtonFit.run
    monkeypatch.setattr(
        NewtonFit, "run", lambda self, _, tolerance: run(self, 1, tolerance)
    )
    with pytest.warns(ConvergenceWarning, match="did not converge.*n_components"):
        fit_counts(TABLES["hair_eye"]["counts"], n_components=1)


@pytest.mark.parametrize("rank", [0, 1])
def test_table_of_lower_rank_is_fitted_exactly(rank):
    logs = rank * np.outer(np.arange(6), [0, 0.1, 0.3, 0.2, -0.1]) + np.arange(5) / 2
    model = fit_counts(20 * np.exp(logs), n_components=2)
    assert_allclose(model.expected_, 20 * np.exp(logs), rtol=1e-8)
    assert not model.row_coords_[:, rank:].any()


def test_too_many_components_are_capped():
    model = fit_counts(TABLES["hair_eye"]["counts"], n_components=9)
    assert (model.row_coords_.shape[1], model.deviance_, model.df_resid_) == (3, 0, 0)


def test_deviance_is_against_the_shrunk_table():
    counts = TABLES["job_satisfaction"]["counts"]
    shrunk = fit_counts(counts, shrinkage=5).expected_
    model = fit_counts(counts, shrinkage=5, n_components=1)
    assert model.deviance_ == pytest.approx(
        2 * (shrunk * np.log(shrunk / model.expected_)).sum()
    )
    assert model.q_stat_ == fit_counts(counts).q_stat_


def test_compare_dimensions_matches_gnm_whatever_the_model():
    model = DistanceAssociation(1, shrinkage=50).fit(*load_mental_health(True))
    table, fits = model.compare_dimensions(), TABLES["mental_health"]["fits"]
    deviance = np.array([fit["deviance"] for fit in fits] + [0])
    df = np.array([15, 8, 3, 0])
    assert list(table.index) == [0, 1, 2, 3]
    assert_allclose(table[["deviance", "df"]].T, [deviance, df], atol=1e-6)
    assert_allclose(table["p_value"], [*stats.chi2.sf(deviance[:3], df[:3]), 1])
    assert_allclose(table["bic"], deviance - df * np.log(1660))


def test_compare_dimensions_warns_on_a_sparse_table():
    with pytest.warns(SparseTableWarning, match="independence_test"):
        fit_counts([[5, 0], [1, 2]]).compare_dimensions()


def test_fits_that_would_take_many_minutes_are_refused():
    counts = np.random.default_rng(0).integers(5, 50, (100, 100))
    with pytest.raises(ValueError, match=r"100 profiles by 100 classes.*the limit is"):
        fit_counts(counts).compare_dimensions()
    with pytest.raises(ValueError, match="n_components=50 is too slow"):
        fit_counts(counts, n_components=50)
