"""Turns a table of counts into the reports that a nowcast may use, and the grid that they fall on."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from ....schemas import calendar as cal
from ....schemas.cumulative import refuse_cumulative_counts
from ....schemas.errors import InputError, Notice
from ....schemas.settings.nowcast import HAZARD_MODELS, NowcastSettings
from ....schemas.tables.columns import validate
from ....schemas.tables.inputs import COUNTS
from ...notices import notice
from ...strata import labelled
from .disruptions import batch_days, silences, silent_weekdays
from .grid import Grid
from .holidays import holiday_days

WINDOW_BEYOND_DELAY = {"week": 16, "day": 42}
# Reporting is under way once this share of all reports is in, or this many. Those before are strays.
OPENING_SHARE, OPENING_CASES = 0.02, 30
HOLIDAY_YEARS = 12


@dataclass(frozen=True)
class Reports:
    as_of: date
    grid: Grid
    table: pd.DataFrame  # region, count and any stratum, with `onset` and `report` as day numbers
    undated: pd.DataFrame  # the same without `onset`: the reports that lack one, where the model can place them
    excluded: dict[str, int]
    notices: list[Notice]


def reports_in_use(counts: pd.DataFrame, as_of: date | None, settings: NowcastSettings) -> Reports:
    table, undated, excluded = _valid_rows(validate(COUNTS, counts), as_of, settings.model in HAZARD_MODELS)
    said = [notice("excluded_counts", reason=reason, rows=rows) for reason, rows in excluded.items()]
    if as_of is None and table.empty:
        raise InputError("counts has no row with valid dates, so there is no newest report. Check them, or give as_of.")
    refuse_cumulative_counts(table)
    table = table.assign(onset=cal.day_numbers(table.onset_date), report=cal.day_numbers(table.report_date))

    labels = cal.weekly_labels(table.onset.to_numpy(), table.report.to_numpy())
    if labels and settings.timestep == "day":
        raise InputError(
            f"Every onset date is a {cal.WEEKDAYS[labels.weekday].title()}, so the table is already weekly and "
            'says nothing about single days. Use timestep="week".'
        )
    last_day = as_of or cal.day_of(undated.report.to_numpy().max(initial=table.report.max()))
    weekday = cal.first_weekday(settings.week_start, last_day, labels)
    if labels and settings.week_start not in (None, cal.WEEKDAYS[weekday]):
        said.append(notice("weekly_table", weekday=cal.WEEKDAYS[weekday]))
    if labels and labels.reports_too:
        last_day = _last_whole_week(table, last_day, weekday)
        unfinished = table.report > cal.day_number(last_day)
        unfinished_undated = undated.report > cal.day_number(last_day)
        if rows := int(unfinished.sum() + unfinished_undated.sum()):
            excluded["unfinished_week"] = rows
            said.append(notice("unfinished_label", last_day=str(last_day)))
            table, undated = table[~unfinished], undated[~unfinished_undated]
        elif as_of and last_day > as_of:
            said.append(notice("label_covers_week", last_day=str(last_day)))

    calendar = cal.Calendar(last_day, cal.PERIOD_DAYS[settings.timestep], weekday)
    arrived = pd.concat([part[["report", "count"]] for part in (table, undated)]) if len(undated) else table
    grid = _grid(table, arrived, calendar, settings)
    if settings.report_days is None and len(grid.report_weekdays) < 7:
        said.append(notice("learned_cycle", weekdays=", ".join(cal.WEEKDAYS[day] for day in grid.report_weekdays)))
    if spells := silences(grid, arrived.report.to_numpy(), arrived["count"].to_numpy()):
        grid = replace(grid, closed=[*grid.closed, *spells])
        if recent := [last for _, last in spells if calendar.horizon(last) > -grid.max_delay]:
            said.append(notice("silence", dates=", ".join(str(cal.day_of(last)) for last in recent)))
    if grid.weekly:
        grid = replace(grid, batch_days=batch_days(grid, arrived.report.to_numpy(), arrived["count"].to_numpy()))
    return Reports(as_of or last_day, grid, table, undated, excluded, said)


def _valid_rows(
    counts: pd.DataFrame, as_of: date | None, keep_undated: bool
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, int]]:
    """Judged on days, before any binning to weeks. Reports after `as_of` are not faults: they do not exist yet."""
    if as_of is not None:
        counts = counts[~(counts.report_date > pd.Timestamp(as_of))]
    counts = counts.assign(**labelled(counts))
    valid = counts[counts.report_date >= counts.onset_date]
    no_onset, keep_undated = counts.onset_date.isna() & counts.report_date.notna(), keep_undated and not valid.empty
    undated = counts[no_onset & keep_undated]
    faults = {
        "missing_report_date": counts.report_date.isna(),
        "missing_onset_date": no_onset & (not keep_undated),
        "report_before_onset": counts.report_date < counts.onset_date,
    }
    undated = undated.assign(report=cal.day_numbers(undated.report_date))
    return valid, undated, {reason: int(rows.sum()) for reason, rows in faults.items() if rows.any()}


def _last_whole_week(table: pd.DataFrame, day: date, weekday: int) -> date:
    """In a weekly table, a `day` that is itself a label stands for its week; any other cannot split one."""
    is_label = (table.report == cal.day_number(day)).any()
    return cal.end_of_week(day, weekday) if is_label else cal.last_complete_week_end(day, weekday)


def _grid(table: pd.DataFrame, arrived: pd.DataFrame, calendar: cal.Calendar, settings: NowcastSettings) -> Grid:
    max_delay = settings.max_delay or cal.DEFAULT_MAX_DELAY[settings.timestep]
    window = settings.window or max_delay + WINDOW_BEYOND_DELAY[settings.timestep]
    if window <= max_delay + settings.trim:
        raise InputError(
            f"A window of {window} {settings.timestep}s holds no period whose delays are all known, with max_delay "
            f"{max_delay} and trim {settings.trim}. Set window to at least {max_delay + settings.trim + 1}."
        )
    closed = [(cal.day_number(first), cal.day_number(last)) for first, last in settings.closed]
    if any(first > last for first, last in closed):
        raise InputError("A spell in closed ends before it starts. Give each as its first day, then its last.")

    open_weekdays = [cal.WEEKDAYS.index(day) for day in settings.report_days or cal.WEEKDAYS]
    if settings.report_days is None and settings.timestep == "day":
        recent = arrived[(arrived.report > calendar.start(-window)) & (arrived["count"] != 0)]
        silent = silent_weekdays(recent.report.to_numpy(), recent["count"].to_numpy())
        open_weekdays = [day for day in open_weekdays if day not in silent]

    years = range(calendar.as_of.year - HOLIDAY_YEARS, calendar.as_of.year + 4)
    grid = Grid(
        calendar,
        max_delay,
        window,
        settings.forecast,
        settings.trim,
        1 - window,
        open_weekdays,
        closed,
        holiday_days(settings.holidays, years),
        tuple(map(cal.day_number, settings.events)),
    )
    if table.empty:
        return grid
    first_horizon, first_report = min(int(calendar.horizon(table.onset.min())), 0), int(arrived.report.min())
    # Nothing could be reported before the source began, whatever the true delays were.
    before = int(calendar.start(first_horizon)), int(calendar.start(calendar.horizon(first_report))) - 1
    so_far = np.bincount(arrived.report - first_report, arrived["count"].clip(lower=0)).cumsum()
    opening = first_report + int(np.searchsorted(so_far, min(OPENING_SHARE * so_far[-1], OPENING_CASES)))
    closed = [*closed, before] if before[0] <= before[1] else closed
    return replace(grid, first_horizon=first_horizon, closed=closed, opening=opening)
