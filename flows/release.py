"""From one extract to one release: the path that every live and backfilled week takes."""

from pathlib import Path

from ..schemas.extract import Extract
from ..schemas.release import Mode, Release
from ..schemas.settings import Settings
from ..tasks.fits import fit_fatality, fit_nowcast, side_by_side
from ..tasks.progress import Stages
from ..tasks.publishing import assemble_release, publish_release
from ..tasks.source import check_quality, week_start_of
from ..tasks.workers import Mapper


def make_release(
    extract: Extract, settings: Settings, mode: Mode, mapper: Mapper | None, stage: Stages
) -> tuple[Release, Path | None]:
    week_start = week_start_of(extract, settings)
    with stage("gate"):
        quality = check_quality(extract, settings, shown=mode == "live")
    with stage("fit"), side_by_side():
        fitting_risk = fit_fatality.submit(
            extract, settings, week_start, mapper, wait_for=[quality], return_state=False
        )
        counts = fit_nowcast(extract, settings, mapper, wait_for=[quality])
        risk = fitting_risk.result()
    with stage("publish"):
        release = assemble_release(extract, quality, counts, risk, settings, week_start, mode)
        return release, publish_release(release, settings, stage.seconds)
