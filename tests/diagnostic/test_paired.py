import numpy as np
import pytest
from scipy import stats

from sklearn_da._core.counts import Counts
from sklearn_da._diagnostic.paired import compare_paired


def test_overall_test_has_one_degree_if_only_the_diseased_are_discordant():
    counts = np.c_[[30.0, 12, 3, 5, 4, 0, 0, 46]]
    pvalue = compare_paired(Counts(counts), 0.05, True)["overall"][-1, 0]
    assert pvalue == pytest.approx(stats.chi2.sf((12 - 3) ** 2 / 15, 1))
