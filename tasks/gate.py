"""The quality gate: whether an extract is fit to publish."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from ..quality.gate import judge_quality, stop_if_blocked
from ..reports.presentation.events import ONSET
from ..schemas.errors import InputError
from ..schemas.extract import Extract
from ..schemas.release import QualityResult, Release
from ..schemas.settings.gate import GateSettings
from ..sources.notices import notice
from ..storage.layout import list_releases
from ..storage.reading import DamagedReleaseError, read_for_the_gate
from .messages.artifacts import show_quality
from .messages.progress import warn
from .running.step import step


class SourceNotReadyError(InputError):
    """The source is not updated or not reached, and this run can wait for it."""


@dataclass(frozen=True)
class Checked:
    extract: Extract
    quality: list[QualityResult]

    @property
    def lost(self) -> dict[str, date]:
        """The regions that have lost rows, each with the first onset date of those."""
        return {place.region: place.since for result in self.quality for place in result.places if place.since}


@step
def check_quality(
    extract: Extract, settings: GateSettings, out: Path, asked_for: date | None, *, shown: bool, can_wait: bool
) -> Checked:
    require_covered(extract, can_wait=can_wait)
    earlier = _release_to_compare(out, asked_for)
    if earlier and earlier.manifest.counted_discards(extract):
        change = notice("discards_counted_before", day=str(earlier.manifest.as_of))
        extract = replace(extract, notices=(*extract.notices, change))
    results = judge_quality(extract, earlier, settings)
    if can_wait and not settings.override_gate and (sign := _sign_of_no_update(extract, results)):
        raise SourceNotReadyError(sign)
    if shown:
        show_quality(results, extract.definition.get("event", ONSET))
    stop_if_blocked(results, extract.as_of, ", ".join(known.name for known in extract.inputs[:3]))
    return Checked(extract, results)


def require_covered(extract: Extract, *, can_wait: bool) -> None:
    """No override applies: the weeks of a year that has no file could only be published as zeros."""
    if (end := extract.covers_until) and extract.as_of > end:
        raise (SourceNotReadyError if can_wait else InputError)(
            f"The ministry's files that were read end on {end}, so the time up to {extract.as_of} would seem to have "
            f"no cases. Pass an --as-of up to {end} or, once the next year's file is published, leave out --years or "
            "add that year to it."
        )


def _sign_of_no_update(extract: Extract, results: list[QualityResult]) -> str | None:
    """A file of a few days before can pass for a quiet weekend, so its publisher's date counts too."""
    for result in results:
        if (result.check, result.outcome) == ("freshness", "blocked"):
            return result.message
    changed = max((known.modified.date() for known in extract.inputs if known.modified), default=None)
    if changed and changed < extract.as_of and not extract.excluded.get("after_as_of"):
        return f"The source was last published on {changed}, before the end of {extract.as_of}."
    return None


def _release_to_compare(out: Path, asked_for: date | None) -> Release | None:
    """The latest release up to the date. With no date asked for, the source should be the newest of all."""
    for as_of in reversed(list_releases(out)):
        if asked_for is None or as_of <= asked_for:
            try:
                return read_for_the_gate(out, as_of)
            except DamagedReleaseError as error:
                warn(str(error))
    return None
