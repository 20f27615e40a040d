"""The viruses or other causes of each place, and what readers call them."""

from collections.abc import Collection
from typing import Any

import pandas as pd

from ...schemas.tables.causes import VIRUSES
from ...schemas.tables.inputs import UNKNOWN
from ...schemas.tables.keys import ALL_AGES
from .places import in_age_order, place_numbers
from .wording import Wording

CAUSE_TABLES = ("causes", "cause_alerts")

# A row of `cause_alerts` for all ages, with the `ages` in which that cause is growing.
Cause = Any

_FIRST = {"growing": 0, "possibly_growing": 1}


def kind_of(causes: Collection[str]) -> str:
    """A user's column may well have the value "other"."""
    return "virus" if set(causes) <= set(VIRUSES) and set(causes) != {"other"} else "cause"


def heading_of(causes: Collection[str], words: Wording) -> str:
    return words(f"cause.heading.{kind_of(causes)}")


def names_of(causes: Collection[str], words: Wording) -> dict[str, str]:
    viruses = set(VIRUSES) if kind_of(causes) == "virus" else set(VIRUSES) - {"other"}
    return {cause: words(f"virus.{cause}") if cause in viruses else cause for cause in causes}


def causes_by_place(alerts: pd.DataFrame, places: pd.DataFrame) -> list[list[Cause]]:
    """Those that are rising come first, and then the commonest."""
    growing = alerts[~alerts.age_group.isin([ALL_AGES, UNKNOWN]) & (alerts.growth == "growing")]
    order = {age: rank for rank, age in enumerate(in_age_order(growing.age_group))}
    ages: dict[tuple[str, str, str], list[str]] = {}
    for row in growing.sort_values("age_group", key=lambda groups: groups.map(order)).itertuples():
        ages.setdefault((row.level, row.region, row.cause), []).append(row.age_group)
    rows = alerts[alerts.age_group == ALL_AGES].sort_values("recent_cases", ascending=False, kind="stable")
    rows = rows.assign(ages=[ages.get(key, []) for key in zip(rows.level, rows.region, rows.cause, strict=True)])
    found: list[list[Cause]] = [[] for _ in range(len(places) + 1)]  # the last is for the places not shown
    for number, row in zip(place_numbers(rows, places), rows.itertuples(), strict=True):
        found[number].append(row)
    return [sorted(own, key=lambda one: (_FIRST.get(one.growth, 2), not one.ages)) for own in found[:-1]]
