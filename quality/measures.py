"""What the quality gate measures: a few numbers about an extract, and about how it differs from an earlier release."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ..schemas.calendar import day_number, day_numbers
from ..schemas.extract import SET_ASIDE, Extract
from ..schemas.plurals import plural
from ..schemas.release import FailingPlace, Release
from ..schemas.settings.gate import Check, GateSettings

# Fewer cases than this come and go by chance, or by one clerk's holiday.
TELLING_CASES = 20
_ROWS_THAT_SHOW_A_SOURCE_GOES_ON = 3
_STRAY_SHARE = 0.01
_LONG_WEEKEND_DAYS = 4
RECENT = timedelta(weeks=8)
_RHYTHM_DAYS, _RATE_DAYS, _VOLUME_WEEKS = 182, 28, 4


@dataclass(frozen=True)
class Measure:
    """`observed` is None where there is nothing to measure. Without a `limit`, the check can only warn."""

    check: Check
    finding: str
    observed: float | None = None
    limit: float | None = None
    warning_limit: float | None = None
    concern: str = ""
    places: Sequence[FailingPlace] = ()


def reports_of(extract: Extract) -> pd.DataFrame:
    """The extract's counts. In a series without releases, one date stands for onset and report."""
    if extract.counts is not None:
        return extract.counts
    assert extract.series is not None
    series = extract.series
    reported = series.get("report_date", series["date"])
    return series.assign(onset_date=series["date"], report_date=reported, count=series["cases"])


def entries_of(extract: Extract) -> pd.DataFrame:
    """As `reports_of`, but under a late filter all the cases that entered, since results often come in batches."""
    if extract.causes is None or not extract.causes.is_filter:
        return reports_of(extract)
    cell = ["region", "onset_date", "report_date"]
    entries = extract.causes.counts.groupby(cell, dropna=False, as_index=False)["count"].sum()
    return entries[entries["count"] != 0]


def case_totals(reports: pd.DataFrame, as_of: date) -> tuple[int, int]:
    """The cases reported by a date: all of them, and those with a recent onset."""
    known = reports["count"].where(reports["report_date"] <= pd.Timestamp(as_of), 0)
    return int(known.sum()), int(known[reports["onset_date"] > pd.Timestamp(as_of - RECENT)].sum())


def has_withdrawals(extract: Extract) -> bool:
    """Even where discards are dated, many are entered later than their date, and so vanish from past counts."""
    return extract.drops_withdrawn or (extract.figures is not None and "discard_date" in extract.figures.columns)


def share_lost(had: int, has: int) -> float:
    """A small source may lose a case or two."""
    return (had - has) / max(had, TELLING_CASES)


def _by_days_before(reports: pd.DataFrame, last: date, days: int) -> np.ndarray:
    """Reports on the last day, on the day before it, and so on."""
    before = day_number(last) - day_numbers(reports["report_date"])
    inside = (before >= 0) & (before < days)
    return np.bincount(before[inside], reports["count"].to_numpy()[inside].clip(0), minlength=days)


def _strays(daily: np.ndarray) -> tuple[int, int]:
    """The few reports that follow a sudden stop, and the days that they span. A mistyped date must not hide a stop."""
    newer = np.concatenate([[0], daily.cumsum()])
    weekly = newer[7:] - newer[:-7]
    # Two full weeks, so that one day's backlog does not make the reports after it look few.
    volume = np.minimum(weekly[:-7], weekly[7:])
    stop = np.flatnonzero(newer[: len(volume)] < _STRAY_SHARE * volume).max(initial=0)
    days = stop - np.argmax(daily > 0)
    return (int(newer[stop]), int(days)) if days > _LONG_WEEKEND_DAYS else (0, 0)


def measure_freshness(
    extract: Extract, reports: pd.DataFrame, earlier: Release | None, settings: GateSettings
) -> Measure:
    last = extract.last_report
    if last is None:
        return Measure("freshness", f"Nothing was reported by {extract.as_of}.")
    # A run with no date takes it from the newest report, so only a release that saw further can show it to be old.
    expected_until = max(extract.as_of, (earlier and earlier.manifest.last_report) or last)
    strays, days_of_strays = _strays(_by_days_before(reports, last, _RHYTHM_DAYS))
    last -= timedelta(days_of_strays)
    age = (expected_until - last).days
    apart = f", apart from {strays:,} stray one{'s' * (strays > 1)}," if strays else ""
    finding = f"The newest report{apart} is of {last}, {plural(age, 'day')} before {expected_until}."
    concern = "The source was not updated, or its download was cut short; the gap would read as a falling epidemic."
    if settings.max_report_age is not None:
        return Measure("freshness", finding, age, settings.max_report_age, concern=concern)

    daily = _by_days_before(reports, last, _RHYTHM_DAYS)
    silences = np.sort(np.diff(np.flatnonzero(daily)) - 1)
    # The second longest, so that one past outage does not excuse the next.
    usual = max(_LONG_WEEKEND_DAYS, int(silences[-2:][0]) if len(silences) else 0)
    rate = daily[:_RATE_DAYS].mean()
    rows_a_day = rate * extract.rows_used / max(reports["count"].abs().sum(), 1)
    if extract.excluded.get("after_as_of", 0) >= max(_ROWS_THAT_SHOW_A_SOURCE_GOES_ON, rows_a_day):
        concern = "The source has later reports, so this was a pause in reporting."
    elif age * rate < TELLING_CASES:
        concern = "Reports are rare here, so this may be chance. Check that the source is up to date."
    else:
        return Measure("freshness", finding, age, usual, concern=concern)
    return Measure("freshness", finding, age, warning_limit=usual, concern=concern)


def measure_faulty_rows(extract: Extract, settings: GateSettings) -> Measure:
    faults = {reason: rows for reason, rows in extract.excluded.items() if rows and reason not in SET_ASIDE}
    faulty = sum(faults.values())
    # Later rows count too: a row without a date is faulty at every as_of, and would swamp the few rows of an early one.
    judged = faulty + extract.rows_used + extract.excluded.get("after_as_of", 0)
    return Measure(
        "faulty_rows",
        f"{faulty:,} of {plural(judged, 'row')} {'is' if faulty == 1 else 'are'} faulty.",
        faulty / max(judged, 1),
        settings.max_faulty,
        settings.warn_faulty,
        f"The commonest fault is {max(faults, key=faults.__getitem__, default='')}; `nowflow check` lists them all.",
    )


def measure_report_volume(extract: Extract, reports: pd.DataFrame, settings: GateSettings) -> Measure:
    last = extract.last_report or extract.as_of
    latest, *before = _by_days_before(reports, last, 7 * (1 + _VOLUME_WEEKS)).reshape(-1, 7).sum(axis=1)
    usual = float(np.median(before))
    if not usual or max(latest, usual) < TELLING_CASES:
        return Measure("report_volume", "There are too few reports to judge their volume.")
    return Measure(
        "report_volume",
        f"The week to {last} brought {plural(latest, 'report')}, "
        f"against about {usual:,.0f} in each of the four before.",
        max(latest, usual) / max(min(latest, usual), 1),
        settings.max_volume_ratio,
        concern="That may be an outage, a backlog or repeated rows, rather than a change in the epidemic.",
    )
