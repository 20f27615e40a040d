"""`nowflow serve`: the server, its UI and the schedules."""

import asyncio
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, get_args

from ..schemas.errors import InputError
from ..schemas.settings import SETTINGS_FILE, Settings, load_settings, name_from
from ..schemas.settings.portal import Dataset
from .launch import quick_imports


def serve(configs: Sequence[Path], overrides: dict[str, Any]) -> None:
    configs = configs or _written_by_init()
    sources = [_source(config, overrides) for config in configs]
    _require_apart(sources, configs)
    host, port = (_shared(key, sources) for key in ("host", "port"))

    with quick_imports():
        from ..deployments.cron import require_cron
        from ..deployments.server import configured_server, lasting_server

    for settings in sources:
        require_cron("schedule", settings.schedule)
        if settings.evaluation_schedule != "none":
            require_cron("evaluation_schedule", settings.evaluation_schedule)
    configured = configured_server()
    with ExitStack() as stack:
        server = configured or stack.enter_context(lasting_server(host, port))
        with quick_imports():
            from ..deployments.schedules import new_runner, register
            from ..deployments.site_server import site_server
            from ..storage import list_releases
            from ..storage.writing import served_alone
            from ..tasks.site import series_folder

        sites: dict[Path, str] = {}
        for settings in sources:
            if series := series_folder(settings):
                series.require_usable()
                if (folder := series.site.resolve()) not in sites:
                    sites[folder] = stack.enter_context(site_server(folder, port + 1 + len(sites)))
            stack.enter_context(served_alone(settings.out))
        server.wait_until_ready()
        runner = new_runner()
        for settings in sources:
            if settings.site and not settings.site_url:
                settings = settings.model_copy(update={"site_url": sites[settings.site.resolve()]})
            due = register(runner, settings, max(list_releases(settings.out), default=None))
            when = f"Its next run is that of {due:%A %Y-%m-%d %H:%M %Z}." if due else "Its first run starts now."
            print(f"{settings.name}: publishes to {settings.out}. {when}")
            if settings.as_of:
                print(f"{settings.name}: as_of is left out, because a scheduled run takes its date from the schedule.")
            if settings.years:
                print(f"{settings.name}: years is set, so no later year is read. Remove it to follow the calendar.")
        for folder, address in sites.items():
            print(f"The site in {folder} is at {address}/")
        print(f"Serving. The UI is at {server.ui_url}; Ctrl+C stops.")
        with suppress(KeyboardInterrupt):
            asyncio.run(runner.start())


def _written_by_init() -> list[Path]:
    """The usual file, or else those of several datasets."""
    several = [path for name in get_args(Dataset) if (path := Path(f"{name}.toml")).is_file()]
    return several if several and not SETTINGS_FILE.exists() else [SETTINGS_FILE]


def _source(config: Path, overrides: dict[str, Any]) -> Settings:
    settings = load_settings(config, **overrides).anchored_at(Path.cwd())
    if not settings.has_source:
        raise InputError(f"{config} names no source. Set files or dataset in it, or write one with `nowflow init`.")
    # Prefect does not allow these characters in a name.
    return settings.model_copy(update={"name": re.sub(r"[/%&<>]", "-", settings.name or name_from(config))})


def _require_apart(sources: Sequence[Settings], configs: Sequence[Path]) -> None:
    for key in ("name", "out"):
        owners: dict[str, Path] = {}
        for settings, config in zip(sources, configs, strict=True):
            value = os.path.normpath(getattr(settings, key))
            if value in owners:
                raise InputError(f"{owners[value]} and {config} have the same {key}, {value}. Set {key} in each.")
            owners[value] = config


def _shared(key: str, sources: Sequence[Settings]) -> Any:
    stated = {getattr(settings, key) for settings in sources if key in settings.model_fields_set}
    if len(stated) > 1:
        raise InputError(f"The settings files differ in {key}, but share one server. Choose with --{key}.")
    return stated.pop() if stated else getattr(sources[0], key)
