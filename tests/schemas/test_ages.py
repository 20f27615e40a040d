import pandas as pd
import pytest

from nowflow.schemas.ages import age_groups, sorted_age_groups
from nowflow.schemas.errors import InputError


@pytest.mark.parametrize(
    ("scheme", "labels"),
    [
        ("SI-PNI", ["0-4", "0-4", "5-11", "12-17", "18-29", "90+"]),
        (5, ["0-4", "0-4", "5-9", "15-19", "15-19", "90+"]),
        ("10 years", ["0-9", "0-9", "0-9", "10-19", "10-19", "90+"]),
        ([1, 18], ["0", "1-17", "1-17", "1-17", "18+", "18+"]),
    ],
)
def test_a_group_starts_at_its_first_age(scheme, labels):
    assert age_groups([0, 4.9, 5, 17, 18, 104], scheme).tolist() == labels


def test_blank_and_impossible_ages_are_unknown_and_the_index_stays():
    groups = age_groups(pd.Series([None, -1, 999, 30], index=list("abcd")))
    assert groups.to_dict() == {"a": "unknown", "b": "unknown", "c": "unknown", "d": "30-39"}


@pytest.mark.parametrize("scheme", ["decades", [18, 5], [0, 5, 5], 7])
def test_a_bad_scheme_is_explained(scheme):
    with pytest.raises(InputError, match="rising first ages"):
        age_groups([1], scheme)


def test_groups_sort_from_young_to_old():
    labels = ["all", "<1", "1-4", "5-11", "12-17", "100+", "unknown"]
    assert sorted_age_groups(sorted(labels) * 2) == labels
