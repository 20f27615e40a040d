"""Cleaning: from a source's files to validated counts, as they stood on a date."""

from datetime import date
from pathlib import Path

from ..schemas.calendar import Timestep
from ..schemas.extract import Extract
from ..schemas.settings.source import SourceSettings
from ..sources.ingesting import Ingested
from ..sources.reader import clean_source
from ..sources.source import Source
from ..storage.writing import open_store, require_same_source
from .messages.progress import say
from .running.memory import return_freed_memory
from .running.provenance import definition_of
from .running.step import step


@step
def clean(files: Ingested, settings: SourceSettings) -> Source:
    source = clean_source(files, settings, say)
    return_freed_memory()
    return source


@step
def take_extract(source: Source, as_of: date | None, out: Path, timestep: Timestep) -> Extract:
    """What the source held on a date, provided that it belongs in this folder of releases."""
    extract = source.extract(as_of)
    open_store(out)
    require_same_source(out, definition_of(extract, timestep))
    return extract
