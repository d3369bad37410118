"""The area under the ROC curve of patients who come in clusters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sklearn_da import DistanceAssociation
from sklearn_da.accuracy import auc

pytestmark = pytest.mark.filterwarnings("ignore::sklearn_da.ManyLevelsWarning")


def clinics(n_clinics):
    """Each has 4 diseased and 6 healthy patients, and its own accuracy."""
    rng = np.random.default_rng(0)
    clinic = np.arange(n_clinics).repeat(10)
    ill = np.tile(np.arange(10) < 4, n_clinics)
    marker = rng.normal(1.2, 1.2, n_clinics)[clinic] * ill + rng.normal(
        0, 0.6, ill.size
    )
    return marker.round(1), ill, clinic


def obuchowski(marker, ill, clinic):
    """Return the area and its variance: Obuchowski (1997), Biometrics 53, 567-578."""
    wins = (np.sign(marker[ill, None] - marker[~ill]) + 1) / 2
    area, (m, n), n_clinics = wins.mean(), wins.shape, clinic.max() + 1
    diseased = np.bincount(clinic[ill], wins.mean(axis=1) - area)
    healthy = np.bincount(clinic[~ill], wins.mean(axis=0) - area)
    factor = n_clinics / (n_clinics - 1)
    s10, s01 = factor * diseased @ diseased / m, factor * healthy @ healthy / n
    s11 = factor * diseased @ healthy
    return area, s10 / m + s01 / n + 2 * s11 / (m * n)


def area_of(marker, ill, clinic):
    X = pd.DataFrame({"marker": marker})
    return auc(DistanceAssociation().fit(X, ill, groups=clinic), "marker").iloc[0]


def test_few_clusters_get_newcombes_interval_scaled_up_to_obuchowskis_variance():
    def newcombe(t):  # For 48 diseased and 72 healthy patients.
        return t * (1 - t) * (1 + 59 * ((1 - t) / (2 - t) + t / (1 + t))) / (48 * 72)

    area, variance = obuchowski(*clinics(12))
    design_effect = variance / newcombe(area)
    assert design_effect > 2

    def distance(t):
        return abs(area - t) / np.sqrt(design_effect * newcombe(t))

    row = area_of(*clinics(12))
    assert row["estimate"] == pytest.approx(area)
    assert row["ci_low"] < area < row["ci_high"]
    for end in row[["ci_low", "ci_high"]]:
        assert distance(end) == pytest.approx(stats.t.isf(0.025, 11))
    assert row["p_value"] == pytest.approx(2 * stats.t.sf(distance(0.5), 11))


def test_many_clusters_get_obuchowskis_interval():
    area, variance = obuchowski(*clinics(60))
    expected = stats.t.interval(0.95, 59, area, np.sqrt(variance))
    row = area_of(*clinics(60))
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(expected)
