"""From one extract to one release: the path that every live and backfilled week takes."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from ..schemas.calendar import Weekday
from ..schemas.extract import Extract
from ..schemas.release import Mode, Release
from ..schemas.settings import Settings
from ..schemas.settings.fatality import FatalitySettings
from ..schemas.settings.nowcast import NowcastSettings
from ..schemas.settings.signals import SignalSettings
from ..tasks.causes import fit_causes
from ..tasks.fatality import (
    build_cohorts,
    combine_risks,
    fit_risks,
    fit_total_risk,
    reason_for_no_risk,
    unreported_cases,
)
from ..tasks.gate import Checked, check_quality
from ..tasks.messages.progress import Stages
from ..tasks.nowcasts import combine_nowcasts, fit_nowcasts, fit_total_nowcast, replay_earlier_dates
from ..tasks.publishing import assemble_release, publish
from ..tasks.running.estimates import Estimates
from ..tasks.running.memory import require_room_for_draws
from ..tasks.running.provenance import with_defaults
from ..tasks.running.weeks import week_start_of
from ..tasks.running.workers import Workers
from ..tasks.signals import find_signals
from ..tasks.triangles import build_triangles

Part = TypeVar("Part", bound=BaseModel)


def make_release(
    extract: Extract, settings: Settings, mode: Mode, workers: Workers, stage: Stages, *, can_wait: bool = False
) -> tuple[Release, Path | None]:
    out, week_start = settings.out, week_start_of(extract, settings.week_start)
    require_room_for_draws(extract, settings)
    with stage("gate"):
        checked = check_quality(extract, settings, out, settings.as_of, shown=mode == "live", can_wait=can_wait)
    with stage("fit"):
        estimates = _estimate(checked, with_defaults(settings, extract), week_start, workers, stage)
    with stage("publish"):
        release = assemble_release(estimates, checked, settings, week_start, mode)
        return release, publish(release, out, settings, stage.seconds, settings.force)


def _estimate(
    checked: Checked, settings: Settings, week_start: Weekday, workers: Workers, stage: Stages
) -> list[Estimates]:
    """Of cases and of fatality risk. The total's nowcast is fitted while the workers fit the groups' risks."""
    counts = Estimates(missing_because="A series of cases and deaths has no report dates.")
    risk = Estimates(missing_because=reason_for_no_risk(checked.extract, settings.fatality))
    triangles = unreported = None
    hides_counts = settings.hide_below is not None
    with stage.timing("nowcast"):
        if checked.extract.counts is not None:
            options = _part(settings, NowcastSettings), _part(settings, SignalSettings)
            triangles = build_triangles(checked, *options, settings.out)
    with stage.timing("fatality"):
        if not risk.missing_because:
            fatality = _part(settings, FatalitySettings)
            cohorts = build_cohorts(
                checked, triangles, fatality, week_start, settings.inference, settings.seed, settings.out
            )
            total_risk = fit_total_risk(cohorts)
            risks = workers.start(fit_risks, total_risk, size=lambda group: len(group.places))
    if triangles:
        with stage.timing("nowcast"):
            total = fit_total_nowcast(triangles)
            groups = workers.start(fit_nowcasts, total, size=lambda group: len(group.places))
            nowcast = combine_nowcasts(groups.finished(), total, triangles)
            del total, groups  # a nation's take hundreds of megabytes
            if checked.extract.causes:
                nowcast = fit_causes(nowcast, triangles, checked, settings.out)
            nowcast = replay_earlier_dates(nowcast, triangles, checked.extract.causes)
            del triangles
        with stage.timing("signals"):
            counts = find_signals(nowcast, settings.out, save_draws=settings.save_draws, hides_counts=hides_counts)
            unreported = None if risk.missing_because else unreported_cases(nowcast)
            del nowcast
    with stage.timing("fatality"):
        if not risk.missing_because:
            risk = combine_risks(risks.finished(), total_risk, cohorts, checked, unreported, hides_counts=hides_counts)
    return [counts, risk]


def _part(settings: Settings, part: type[Part]) -> Part:
    """A copy with nothing else in it, since the models' settings travel to other machines."""
    return part(**settings.values_of(part))
