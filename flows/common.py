"""What the three flows share."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
from typing import ParamSpec, TypeVar

from prefect import Flow, flow

from ..schemas.settings import Settings, load_settings
from ..schemas.settings.report import ReportSettings
from ..tasks.cleaning import Source, clean
from ..tasks.ingesting import ingest, scratch_folder
from ..tasks.messages.webhook import notify_failure
from ..tasks.publishing import require_publishable
from ..tasks.running.workers import Workers, open_threads
from ..tasks.site import series_folder, update_site

P = ParamSpec("P")
R = TypeVar("R")


def pipeline(name: str) -> Callable[[Callable[P, R]], Flow[P, R]]:
    """A flow that tells the webhook when it fails, and stores no result."""
    return flow(name=name, persist_result=False, on_failure=[notify_failure], on_crashed=[notify_failure])


def settings_from(settings: Settings | Path) -> Settings:
    return settings if isinstance(settings, Settings) else load_settings(settings)


def label_of(settings: Settings) -> str:
    return settings.name or settings.title or settings.out.absolute().name


def read_source(settings: Settings, scheduled_as_of: date | None = None) -> Source:
    require_publishable(settings.out, settings)
    if series := series_folder(settings):
        series.require_usable()
    with scratch_folder() as scratch:
        return clean(ingest(settings, scratch, scheduled_as_of), settings)


def refresh_site(published: Path, settings: Settings) -> None:
    if series := series_folder(settings):
        update_site(published, series, ReportSettings(**settings.values_of(ReportSettings)))


def open_workers(dask: str | None) -> AbstractContextManager[Workers]:
    if dask is None:
        return open_threads()
    from ..tasks.running.dask_workers import open_dask  # an extra, and slow to load

    return open_dask(dask)
