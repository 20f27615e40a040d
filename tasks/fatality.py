"""Fatality risk: cohorts by onset week, the total's fit, each group's, and then all of them together."""

from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..models.fatality import stages
from ..models.fatality.completeness import RELEASES, Earlier
from ..models.fatality.projection import Unreported
from ..models.fatality.track_record import track_record
from ..models.notices import notices_if
from ..models.nowcasting.lasting import lasting_shares
from ..models.nowcasting.result import Nowcast
from ..models.nowcasting.stages import Prepared
from ..reports.presentation.standings import RISK_WEEKS
from ..schemas.calendar import Weekday, day_number
from ..schemas.extract import Extract
from ..schemas.settings.fatality import FatalitySettings
from ..schemas.settings.nowcast import Inference
from ..schemas.tables.keys import ALL_AGES, REGION_LEVEL
from ..storage import list_releases, read_manifest, read_table
from ..storage.reading import DamagedReleaseError
from .gate import Checked
from .running.estimates import Estimates
from .running.memory import return_freed_memory
from .running.step import step
from .running.workers import Job


def reason_for_no_risk(extract: Extract, wanted: bool) -> str | None:
    if not wanted:
        return "Fatality risk was turned off in the settings."
    if extract.definition.get("event", "onset") != "onset":
        return "Fatality risk goes by onset, so it is estimated only with --event onset."
    if extract.cases is None and extract.series is None:
        return "The source has no outcomes. If a column holds them, name it with --outcome."
    return None


@step
def build_cohorts(
    checked: Checked,
    triangles: Prepared | None,
    settings: FatalitySettings,
    week_start: Weekday,
    inference: Inference,
    seed: int,
    out: Path,
) -> stages.PreparedFatality:
    """The triangles say how many of the recent cases will be withdrawn."""
    extract = checked.extract
    return stages.prepare_fatality(
        _outcomes(extract),
        extract.as_of,
        settings,
        regions=extract.regions,
        week_start=week_start,
        inference=inference,
        seed=seed,
        lasting=triangles and lasting_shares(triangles),
        earlier=_earlier_series(out, extract),
    )


@step
def fit_total_risk(cohorts: stages.PreparedFatality) -> stages.TotalRisk:
    return stages.fit_total(cohorts)


@step
def fit_risks(job: Job) -> stages.RiskFits:
    return job.call(stages.fit_group, job.group)


def unreported_cases(nowcast: Nowcast) -> Unreported:
    curves = nowcast.to_weeks()._curves
    open_weeks = curves.horizons[len(curves.horizons) - len(curves.to_come[0]) :]
    return Unreported(curves.keys, curves.calendar.start(open_weeks), curves.to_come)


@step
def combine_risks(
    fits: list[stages.RiskFits],
    total: stages.TotalRisk,
    cohorts: stages.PreparedFatality,
    checked: Checked,
    unreported: Unreported | None,
    *,
    hides_counts: bool,
) -> Estimates:
    """No report shows the regions' older weeks by age, so those are made only as they are written."""
    return_freed_memory()
    parts, diagnostics, notices = stages.risk_tables(cohorts, total, fits, unreported)
    is_abridged = len(cohorts.window.strata) > 1 and not hides_counts  # what must be hidden depends on them all
    summary = pd.concat(map(_as_shown, parts()) if is_abridged else parts(), ignore_index=True)
    tables = {"fatality": summary, "diagnostics": diagnostics, "places": cohorts.tree.places}
    record = track_record(_outcomes(checked.extract), cohorts, summary)
    poor = notices_if("poor_fatality_record", bool(record and record.poor))
    return Estimates(tables, (*notices, *poor), record=record, unabridged={"fatality": parts} if is_abridged else {})


def _as_shown(rows: pd.DataFrame) -> pd.DataFrame:
    is_recent = rows.period_start >= rows.as_of - pd.Timedelta(weeks=RISK_WEEKS + 1)
    return rows[is_recent | (rows.age_group == ALL_AGES) | (rows.level != REGION_LEVEL)]


def _outcomes(extract: Extract) -> pd.DataFrame:
    outcomes = extract.series if extract.cases is None else extract.cases
    assert outcomes is not None
    return outcomes


def _earlier_series(out: Path, extract: Extract) -> Earlier:
    """A backfill, or a release made from a later one's files, would show a series that is never revised."""
    if extract.series is None or "report_date" in extract.series:
        return []
    found, seen = [], {frozenset(file.sha256 for file in extract.inputs)}
    for day in reversed(list_releases(out)):
        if 0 < (extract.as_of - day).days <= 7 * 2 * RELEASES:
            with suppress(DamagedReleaseError):
                then = read_manifest(out, day)
                files = frozenset(file.sha256 for file in then.inputs)
                if then.mode == "live" and "fatality" in then.tables and files not in seen:
                    seen.add(files)
                    rows = read_table(out, "fatality", as_of=day, filters=[("level", "==", REGION_LEVEL)])
                    found.append((day_number(day), day_number(then.last_report or day), rows))
    return found[::-1]
