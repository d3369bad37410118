import numpy as np
import pytest

from sklearn_da.simulation import rejection_rates
from tests.helpers import reference


def test_all_rows_of_the_study_match_within_monte_carlo_error():
    rows, rng = reference("simulation")["rows"], np.random.default_rng(0)
    assert len(rows) == 72
    for row in rows:
        first = np.array([row["p_first"], row["q_first"]])
        rest = (np.array([row["prevalence"], 1 - row["prevalence"]]) - first) / 7
        rates = rejection_rates([first, *[rest] * 7], row["n"], random_state=rng)
        expected = np.array(row["recomputed"]) / 100
        error = np.sqrt(expected * (1 - expected) * (1 / 10_000 + 1 / 200_000))
        # Four errors allow for 216 comparisons; the reference has two decimals.
        assert (np.abs(rates.to_numpy()[0] - expected) <= 4 * error + 2e-4).all(), row


def test_result_is_indexed_by_sample_size_and_repeats():
    joint = np.full((3, 3), 1 / 9)
    rates = rejection_rates(joint, [900, 2000], 4000, alpha=0.1, random_state=1)
    assert (rates.index.name, list(rates.index)) == ("n", [900, 2000])
    assert list(rates) == ["q", "pearson", "g"]
    assert np.abs(rates.to_numpy() - 0.1).max() < 0.02
    assert rates.equals(rejection_rates(joint, [900, 2000], 4000, 0.1, 1))


@pytest.mark.parametrize(
    ("joint", "n", "message"),
    [
        ([0.5, 0.5], 10, "shape"),
        ([[0.5, 0.5], [0.5, 0.5]], 10, "sum to 2"),
        ([[0.6, -0.1], [0.25, 0.25]], 10, "negative"),
        ([[0.5, 0.5], [0, 0]], 10, "never occurs"),
        (np.full((2, 2), 0.25), [10, 0], "n must"),
        (np.full((2, 2), 0.25), [], "n must"),
    ],
)
def test_bad_design_is_refused(joint, n, message):
    with pytest.raises(ValueError, match=message):
        rejection_rates(joint, n)
