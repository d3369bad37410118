import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_da._profiles.letters import compact_letters
from tests.helpers import fit_counts, reference, tables


def test_published_groups_rise_with_risk(model):
    published = {
        r["profile"] - 1: r["letters"]
        for r in reference("emmeans_pairwise")["cld_holm"]
    }
    assert model.risk_groups().to_dict() == published
    assert "".join(model.risk_groups()) == "cbcbbaba"


@given(
    tables(max_count=200),
    st.sampled_from(["holm", "fdr_bh", None]),
    st.sampled_from(["auto", "fisher", "wald"]),
)
def test_letters_are_shared_exactly_when_the_test_does_not_reject(
    counts, adjust, method
):
    model = fit_counts(counts, p_adjust=adjust)
    letters = model.risk_groups(method)
    assert all(letters)
    for pair in model.compare_profiles(method=method).itertuples():
        assert (
            set(letters[pair.profile_a]).isdisjoint(letters[pair.profile_b])
            == pair.reject
        )


@pytest.mark.parametrize("share", [0.02, 0.5, 0.9, 1])
def test_any_pattern_of_100_profiles_can_be_lettered(share):
    differ = np.triu(np.random.default_rng(0).random((100, 100)) < share, 1)
    differ |= differ.T
    letters = compact_letters(differ)
    assert [[set(a).isdisjoint(b) for a in letters] for b in letters] == differ.tolist()


def test_letters_rise_with_the_observed_risk():
    # With 0.5 added, the first profile would have the highest risk but one.
    letters = fit_counts([[2, 0], [990, 10], [900, 100], [10, 90]]).risk_groups()
    assert letters.tolist()[1:] == ["a", "b", "c"]
