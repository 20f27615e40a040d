"""Publishing: the manifest, the bulletin, and the release written whole."""

import time
from dataclasses import replace
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ..quality.measures import case_totals, reports_of
from ..reports.bulletin.page import check_report_settings
from ..reports.presentation.wording import Wording
from ..schemas.calendar import Weekday
from ..schemas.release import RELEASE_TABLES, Manifest, Mode, Release
from ..schemas.settings import Settings
from ..schemas.settings.report import ReportSettings
from ..schemas.tables.columns import empty_table, validate
from ..storage.layout import list_releases
from ..storage.local_paths import remember_paths
from ..storage.reading import has_every_file, read_manifest
from ..storage.writing import require_writable, write_release
from .gate import Checked
from .running.bulletins import bulletin_of
from .running.estimates import Estimates
from .running.memory import return_freed_memory
from .running.provenance import definition_of, fingerprint_of, inputs_of, paths_in, recorded_settings, with_defaults
from .running.step import step

KEPT_LIVE = "kept the live release"

_ALWAYS_PUBLISHED = ("nowcast", "trend", "rt", "alerts", "thresholds", "triangle", "delay", "diagnostics", "places")


def require_publishable(out: Path, report: ReportSettings) -> None:
    """Raise `InputError` before any work for what would stop it at the end."""
    check_report_settings(report)
    require_writable(out, "--out")


@step
def assemble_release(
    estimates: list[Estimates], checked: Checked, settings: Settings, week_start: Weekday, mode: Mode
) -> Release:
    """From the estimates of cases and of fatality risk. The manifest records every setting, so it takes them all."""
    (counts, risk), extract = estimates, checked.extract
    tables = risk.tables | counts.tables | {"excluded": extract.faults}
    if counts.tables and risk.tables:
        both = pd.concat([counts.tables["diagnostics"], risk.tables["diagnostics"]])
        tables["diagnostics"] = validate(RELEASE_TABLES["diagnostics"], both)
    tables |= {name: empty_table(RELEASE_TABLES[name]) for name in _ALWAYS_PUBLISHED if name not in tables}
    tables["alerts"] = _naming_the_event(tables["alerts"], settings.event)
    cases, recent_cases = case_totals(reports_of(extract), extract.as_of)
    notices = {notice.message: notice for notice in (*extract.notices, *counts.notices, *risk.notices)}
    applied = with_defaults(settings, extract)
    manifest = Manifest(
        package_version=version("nowflow"),
        as_of=extract.as_of,
        created_at=datetime.now(UTC),
        mode=mode,
        title=applied.title,
        simulated=settings.simulated,
        settings=recorded_settings(applied),
        seed=settings.seed,
        timestep=settings.timestep,
        max_delay=counts.max_delay or 0,
        inputs=inputs_of(extract, settings),
        rows_read=extract.rows_read,
        rows_used=extract.rows_used,
        excluded=extract.excluded,
        last_report=extract.last_report,
        quality=checked.quality,
        notices=list(notices.values()),
        record=counts.record,
        place_record=counts.place_record,
        fatality_record=risk.record,
        no_fatality_reason=risk.missing_because,
        week_start=week_start,
        tables=list(tables),
        definition=definition_of(extract, settings.timestep),
        fingerprint=fingerprint_of(extract, settings),
        cases=cases,
        recent_cases=recent_cases,
    )
    remember_paths(settings.out, paths_in(settings))
    return Release(manifest, tables, counts.unabridged | risk.unabridged)


def _naming_the_event(alerts: pd.DataFrame, event: str) -> pd.DataFrame:
    """The models take every count for one of cases."""
    return alerts.assign(reason=alerts.reason.map(Wording("en", event=event).of_the_event).astype(alerts.reason.dtype))


@step
def publish(release: Release, out: Path, report: ReportSettings, seconds: dict[str, float], force: bool) -> Path | None:
    """The release's folder, or None where a backfill finds that a live release has taken the date meanwhile."""
    return_freed_memory()
    started = time.perf_counter()
    bulletin = bulletin_of(release, out, report).page()
    seconds = seconds | {"bulletin": time.perf_counter() - started}
    timed = release.manifest.model_copy(update={"seconds": {name: round(took, 3) for name, took in seconds.items()}})
    return write_release(out, replace(release, manifest=timed), bulletin, replace_live=timed.mode == "live" or force)


def reason_to_keep(out: Path, as_of: date, fingerprint: str) -> str | None:
    """Why a backfill should leave a date as it is, if it should."""
    if as_of not in list_releases(out):
        return None
    manifest = read_manifest(out, as_of)
    if manifest.mode == "live":
        return KEPT_LIVE
    return "unchanged" if manifest.fingerprint == fingerprint and has_every_file(out, manifest) else None
