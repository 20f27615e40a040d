"""The working days that a place takes off."""

from collections.abc import Sequence
from datetime import date

import holidays

from ....schemas.calendar import day_number
from ....schemas.errors import InputError

# Carnival and Corpus Christi are optional in law, and observed in practice.
CATEGORIES = ("public", "optional")


def holiday_days(setting: str | Sequence[date] | None, years: range) -> tuple[int, ...]:
    """Day numbers. A country's holidays that fall on its weekend change nothing, and are left out."""
    if not isinstance(setting, str):
        return tuple(sorted({day_number(day) for day in setting or ()}))
    if setting.lower() in ("", "none"):
        return ()
    country, _, subdivision = setting.upper().partition("-")
    try:
        categories = [name for name in CATEGORIES if name in holidays.country_holidays(country).supported_categories]
        calendar = holidays.country_holidays(country, subdivision or None, years, categories=categories)
    except NotImplementedError:
        raise InputError(
            f"holidays cannot be {setting!r}: there is no such country or subdivision. Give ISO 3166 codes, such as BR "
            "or BR-SP, a list of dates, or none."
        ) from None
    return tuple(sorted(day_number(day) for day in calendar if day.weekday() not in calendar.weekend))
