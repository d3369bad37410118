import datetime
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_da import DistanceAssociation, ProfileTable, TwinSpellingWarning
from tests.conftest import FRAMES
from tests.helpers import cells


def levels(values, frame=FRAMES["object"], **rules):
    table = ProfileTable.from_records(frame({"c": values}), [0] * len(values), **rules)
    return {level: n for (level, _), n in cells(table).items()}


def test_equal_values_of_different_types_are_one_level():
    values = [1, 1.0, True, np.int8(1), Decimal("1.0"), 0.1, np.float32(0.1)]
    assert levels(values) == {1: 5, 0.1: 2}


def test_every_kind_of_gap_is_missing():
    gaps = [None, np.nan, pd.NA, pd.NaT, np.datetime64("NaT", "s"), "", " \t", "\xa0"]
    assert levels([*gaps, "a"]) == {"a": 1, None: 8}


def test_blank_is_missing_but_words_for_missing_are_levels(frame):
    found = levels(["None", "NA", "?", "nan", "", " ", None], frame)
    assert found == {"None": 1, "NA": 1, "?": 1, "nan": 1, None: 3}


def test_spaces_and_unicode_forms_are_one_level_without_warning(frame):
    values = ["caf\xe9", "cafe\u0301", " caf\xe9\t", "\ufeffcaf\xe9\xa0\0"]
    assert levels(values, frame) == {"caf\xe9": 4}


def test_case_twins_merge_with_a_warning(frame):
    with pytest.warns(TwinSpellingWarning, match="'c'.*'Male', 'male'.*case_sensitive"):
        assert levels(["Male", "male", "female"], frame) == {"female": 1, "male": 2}


@pytest.mark.parametrize("case_sensitive", [False, True])
def test_number_and_its_text_merge_with_a_warning(case_sensitive):
    with pytest.warns(TwinSpellingWarning, match="'c'.*1, '1'"):
        assert levels([1, "1", 2], case_sensitive=case_sensitive) == {1: 2, 2: 1}


@pytest.mark.parametrize("slip", ["no CAD.", "no\tCAD", "no  cad", "no \uff23AD"])
def test_lookalikes_stay_apart_with_a_warning(slip):
    with pytest.warns(TwinSpellingWarning, match="'c'.*look alike"):
        assert levels(["no CAD", slip]) == {"no CAD": 1, slip: 1}
    with pytest.warns(TwinSpellingWarning, match="'outcome'.*look alike"):
        assert len(ProfileTable.from_records([[0], [0]], ["no CAD", slip]).classes) == 2


def test_grades_in_signs_are_no_lookalikes():
    assert len(levels(["-", "+", "++", "+/-", "."])) == 5


def test_codes_that_only_look_like_equal_numbers_stay_apart(frame):
    assert len(levels(["01", "1", "250.1", "250.10", "1e3", "1000"], frame)) == 6


def test_case_sensitive_keeps_genotypes_apart(frame):
    X = frame({"gene": ["AA", "Aa", "aa"]})
    model = DistanceAssociation(case_sensitive=True).fit(X, [0, 1, 0])
    assert model.predict(X).tolist() == [0, 1, 0]
    assert len(model.profiles_) == 3


def test_large_integers_beside_a_gap_stay_exact(frame):
    if frame is FRAMES["classic"]:
        frame = FRAMES["object"]  # Classic pandas would round them before we saw them.
    assert levels([2**60, 2**60 + 1, None], frame) == {2**60: 1, 2**60 + 1: 1, None: 1}


def test_dates_are_levels(frame):
    days = [datetime.date(2020, 3, 2), datetime.date(2020, 3, 1), None]
    assert list(levels(days, frame)) == [*map(pd.Timestamp, days[1::-1]), None]


def test_intervals_are_levels_in_their_own_order():
    ages = pd.cut([40, 5, 12, np.nan], [0, 9, 18, 100])
    assert [*map(str, levels(ages, pd.DataFrame))] == [
        *map(str, ages.categories),
        "None",
    ]


def test_bytes_are_text_or_refused():
    assert levels([b"a ", "a"]) == {"a": 2}
    with pytest.raises(ValueError, match=r"'c'.*not UTF-8"):
        levels([b"caf\xe9"])


def test_levels_sort_by_value_with_missing_last():
    assert list(levels(["b", None, "C", 10, "a", "9"])) == [
        "9",
        10,
        "a",
        "b",
        "C",
        None,
    ]


SPELLINGS = {
    "male": ["male", "Male", " MALE "],
    "\xe9": ["\xe9", "e\u0301", "\xc9 "],
    "na": ["NA", "na"],
    "a_b": ["a_b"],
    None: [None, "", "  "],
}
TEXT = st.sampled_from(
    [(k, raw) for k, spellings in SPELLINGS.items() for raw in spellings]
)


@pytest.mark.filterwarnings("ignore::sklearn_da.TwinSpellingWarning")
@given(
    st.lists(
        st.tuples(
            TEXT,
            st.sampled_from([0, 1, -7, 300, None]),
            st.sampled_from([True, False, None]),
            st.sampled_from([0.5, 2.0, None]),
            st.sampled_from(["no", "yes"]),
            st.integers(0, 3),
        ),
        max_size=30,
    ),
    st.sampled_from(list(FRAMES)),
)
def test_table_equals_a_counter_of_the_cleaned_rows(rows, kind):
    rows = [*rows, (("a_b", "a_b"), 0, True, 0.5, "no", 1)]
    expected = Counter()
    for (meaning, _), *others, weight in rows:
        expected[(meaning, *others)] += weight
    columns = zip(*((raw, *others) for (_, raw), *others in rows), strict=True)
    data = dict(zip("tibfyw", map(list, columns), strict=True))
    found = cells(ProfileTable.from_frame(FRAMES[kind](data), "y", "w"))
    assert len(found) == len(+expected)
    assert {(t and t.lower(), *rest): n for (t, *rest), n in found.items()} == +expected


def test_case_is_folded_and_not_only_lowered(frame):
    with pytest.warns(TwinSpellingWarning, match="read as one level"):
        assert levels(["STRASSE", "stra\xdfe"], frame) == {"stra\xdfe": 2}


def test_one_instant_in_two_time_zones_is_one_level():
    noon = pd.Timestamp("2020-06-01 12:00", tz="UTC")
    model = DistanceAssociation().fit([[noon], [noon + pd.Timedelta(hours=2)]], [0, 1])
    # On Berlin's clocks the first instant reads 14:00, as the second does in UTC.
    berlin = [[noon.tz_convert("Europe/Berlin")]]
    assert model.predict_proba(berlin).tolist() == [[0.75, 0.25]]


def test_pattern_for_numbers_has_one_way_to_match_digits():
    # With several, this would take hours; a test may not judge a shorter time.
    label = "1" * 3_000_000 + "x"
    assert levels([label]) == {label: 1}
