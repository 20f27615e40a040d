"""Ingesting: finding or downloading a source's files, and hashing them."""

from datetime import date
from pathlib import Path

from ..schemas.settings.source import SourceSettings
from ..sources.files.scratch import scratch_folder
from ..sources.ingesting import Ingested, ingest_source
from .messages.progress import say
from .running.step import step

__all__ = ["ingest", "scratch_folder"]


@step
def ingest(settings: SourceSettings, scratch: Path, as_of: date | None) -> Ingested:
    """`as_of` is a scheduled run's date, which chooses a dataset's years."""
    return ingest_source(settings, scratch, as_of=as_of, say=say)
