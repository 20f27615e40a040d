"""The entry point: runs a command, and turns its failure into one message and an exit status."""

import argparse
import io
import signal
import sys

from ..schemas.errors import InputError
from ..schemas.settings import SETTINGS_FILE, Settings, load_settings
from ..schemas.settings.portal import PortalSettings
from ..schemas.settings.source import SourceSettings
from .flags import given_settings
from .parser import parse_arguments

__all__ = ["main"]


def main(argv: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A place's name must not fail a run whose output goes to a file in a narrow code page.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    # A service manager's stop then tidies up as Ctrl+C does, and leaves no temporary copy of a source.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _dispatch(parse_arguments(sys.argv[1:] if argv is None else argv))
    except InputError as error:
        print(f"nowflow: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"nowflow: {error.strerror if error.strerror and not error.filename else error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("nowflow: out of memory. Lower --draws, or leave out --save-draws or age groups.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("nowflow: interrupted. Releases that were finished are intact.", file=sys.stderr)
        return 1
    return 0


def _dispatch(arguments: argparse.Namespace) -> None:
    """Each command imports only what it needs."""
    match arguments.command:
        case "check":
            from .check import check

            check(_source_settings(arguments), arguments.json)
        case "init":
            from .init import init

            init(given_settings(arguments), arguments.destination)
        case "regions":
            from .regions import regions

            regions(arguments)
        case "export":
            from .export import export

            export(arguments)
        case "demo":
            from .demo import demo

            demo(arguments.out)
        case "serve":
            from .serve import serve

            serve(arguments.configs + arguments.config, given_settings(arguments))
        case _:
            settings = _source_settings(arguments)
            if arguments.command == "backfill":
                settings.backfill_range()
            from .launch import run_flow

            run_flow(arguments.command, settings)


def _source_settings(arguments: argparse.Namespace) -> Settings:
    config = arguments.config or (SETTINGS_FILE if SETTINGS_FILE.is_file() else None)
    settings = load_settings(config, **given_settings(arguments))
    if not settings.has_source and arguments.command == "evaluate":
        settings = _with_the_last_releases_source(settings)
    if not settings.has_source:
        raise InputError(
            f"No source was given. Name a file, as in `nowflow {arguments.command} cases.csv`, "
            f"give --dataset, or set files in {config or SETTINGS_FILE}."
        )
    if config and not arguments.config and arguments.command != "check":
        print(f"Using the settings in {config}")
    return settings


def _with_the_last_releases_source(settings: Settings) -> Settings:
    from ..storage.local_paths import settings_with_paths
    from ..storage.reading import read_manifest

    recorded = settings_with_paths(settings.out, read_manifest(settings.out))
    keys = (*SourceSettings.model_fields, *PortalSettings.model_fields, "timestep", "week_start")
    source = {key: recorded[key] for key in keys if key in recorded}
    return load_settings(**source | settings.model_dump(by_alias=True, exclude_unset=True, exclude={"files"}))
