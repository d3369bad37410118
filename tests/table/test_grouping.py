from collections import Counter

import numpy as np
import pytest

from sklearn_da import DistanceAssociation
from sklearn_da._table.grouping import count_rows, find_rows, group_rows


# Around the limits of 8 and 16 bits, across blocks, sorted, and past 64 bits.
@pytest.mark.parametrize(
    "sizes",
    [[126], [127], [1, 63], [32766], [127, 255], [5, 4, 3], [900] * 3, [2] * 90],
)
@pytest.mark.parametrize("lowest", [-1, 0])
@pytest.mark.parametrize("presorted", [False, True])
def test_rows_are_counted_and_grouped_in_order(sizes, lowest, presorted):
    rng, n_rows = np.random.default_rng(0), 70_000 if len(sizes) < 9 else 500
    rows = rng.integers(lowest, sizes, size=(n_rows, len(sizes)))
    if presorted:
        rows = rows[np.lexsort(rows.T[::-1])]
    weights = rng.integers(3, size=len(rows)).astype(float)
    expected = Counter()
    for row, weight in zip(rows.tolist(), weights, strict=True):
        expected[tuple(row)] += weight
    distinct, totals = count_rows(list(rows.T), sizes, weights)
    found = list(zip(zip(*distinct, strict=True), totals, strict=True))
    assert found == sorted((+expected).items())
    groups, distinct = group_rows(list(rows.T), sizes)
    assert list(zip(*distinct, strict=True)) == sorted(expected)
    assert (np.transpose(distinct)[groups] == rows).all()


def test_first_of_70_binary_columns_separates_two_profiles(frame):
    X = frame({f"c{j}": [0, int(j == 0), 1] for j in range(70)})
    model = DistanceAssociation().fit(X, [0, 1, 2])
    assert len(model.profiles_) == 3
    assert model.predict(X).tolist() == [0, 1, 2]


@pytest.mark.parametrize("n_wanted", [3, 400])
def test_rows_are_found_by_search_or_by_grouping(n_wanted):
    rng = np.random.default_rng(0)
    known = np.unique(rng.integers(9, size=(4000, 4)), axis=0)
    wanted = np.vstack([known[[0, -1]], [9] * 4, rng.integers(-1, 9, (n_wanted, 4))])
    place = {tuple(row): k for k, row in enumerate(known)}
    for rows in np.array_split(wanted, 2):
        found = find_rows([*rows.T], [*known.T], [10] * 4)
        assert found.tolist() == [place.get(tuple(row), -1) for row in rows]


def test_column_without_any_value_is_grouped():
    codes = [np.full(3, -1), np.array([1, -1, 1]), *np.zeros((3, 3), int)]
    groups, distinct = group_rows(codes, [0, 2, 2, 2, 3])
    assert (groups.tolist(), distinct[1].tolist()) == ([1, 0, 1], [-1, 1])
