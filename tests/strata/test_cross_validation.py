import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.metrics import log_loss, roc_auc_score

from sklearn_da._strata import cross_validation
from tests.helpers import tables


@given(tables(), st.sampled_from([1, 1.3]))
def test_folds_share_out_every_class_evenly(counts, scale):
    dealt = np.array(
        list(cross_validation.folds(counts * scale, np.random.default_rng(0)))
    )
    assert_allclose(dealt.sum(axis=0), counts * scale)
    assert scale != 1 or np.ptp(dealt.sum(axis=1), axis=0).max() <= 1


def test_scores_are_scikit_learns(monkeypatch):
    test = np.array([[9, 1], [4, 4], [3, 5], [1, 7]])
    monkeypatch.setattr(cross_validation, "folds", lambda *_: [test, test])
    risk = np.array([0.1, 0.5, 0.5, 0.8])

    def model(rows, train, design):
        assert (train == test).all()
        return np.column_stack([1 - risk, risk])

    scores = cross_validation.cross_validate(
        2 * test, [model], np.array([False, True]), None
    )
    data = [0, 1] * 4, risk.repeat(2)
    expected = [f(*data, sample_weight=test.ravel()) for f in (log_loss, roc_auc_score)]
    assert scores[0] == pytest.approx(expected)
