"""The commands and their arguments. Nothing slow is imported here, so that help is quick."""

import argparse
from pathlib import Path
from typing import NoReturn

from ..schemas.errors import InputError
from ..schemas.settings import KEYS, SETTINGS_FILE, closest, flag_of
from ..schemas.settings.fatality import FatalitySettings
from ..schemas.settings.gate import GateSettings
from ..schemas.settings.nowcast import NowcastSettings
from ..schemas.settings.operation import (
    BackfillSettings,
    EvaluationSettings,
    PublishSettings,
    ServeSettings,
    SiteSettings,
)
from ..schemas.settings.portal import PortalSettings
from ..schemas.settings.report import ReportSettings
from ..schemas.settings.signals import SignalSettings
from ..schemas.settings.source import SourceSettings
from . import export, regions
from .flags import add_flags

_COMMANDS = {
    "demo": "Run the whole pipeline on bundled and simulated data.",
    "check": "Read and validate a source, and show what was understood.",
    "init": "Write a settings file for a source.",
    "regions": "Fetch and keep Brazil's names, populations, health regions and boundaries, for every later run.",
    "run": "Publish one release: nowcasts, fatality risk and a bulletin.",
    "backfill": "Publish a release for each past week, as it would have looked then.",
    "evaluate": "Score past releases against what has been reported since, by default in their own source.",
    "serve": "Start Prefect's server and UI, and publish on a schedule.",
    "export": "Write a release in another format.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See `{self.prog} --help`.")


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"nowflow {version('nowflow')}")
        parser.exit()


def parse_arguments(argv: list[str]) -> argparse.Namespace:
    parser = _build_parser()
    arguments, unknown = parser.parse_known_args(argv or ["--help"])
    if flags := [word.partition("=")[0] for word in unknown if word.startswith("-")]:
        others = [flag_of(key) for key in KEYS if flag_of(key) != flags[0]]
        remedy = closest(flags[0], others, cutoff=0.7) or f"See `nowflow {arguments.command} --help`."
        raise InputError(f"`nowflow {arguments.command}` has no flag {flags[0]}. {remedy}")
    if unknown:  # argparse leaves over the files that follow a flag
        if not hasattr(arguments, "files"):
            parser.error(f"{unknown[0]} was not expected")
        arguments.files += unknown
    return arguments


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nowflow",
        description="Correct disease counts and fatality risk for reporting delay. Start with `nowflow demo`.",
        epilog="Exit status: 0 done, 2 bad input or settings, 1 any other failure.",
    )
    parser.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    subparsers = parser.add_subparsers(dest="command", required=True, title="commands", metavar="COMMAND")
    commands: dict[str, argparse.ArgumentParser] = {
        name: subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for name, purpose in _COMMANDS.items()
    }

    commands["demo"].add_argument(
        "--out", type=Path, default=Path("nowflow-demo"), metavar="PATH", help="Where to write. Default: nowflow-demo."
    )
    export.add_arguments(commands["export"])
    regions.add_arguments(commands["regions"])
    commands["check"].add_argument("--json", action="store_true", help="Print the findings as JSON.")
    commands["init"].add_argument(
        "--config", type=Path, dest="destination", metavar="PATH", help=f"The file to write. Default: {SETTINGS_FILE}."
    )
    _add_source_commands(commands)
    _add_serve(commands["serve"])
    return parser


def _add_source_commands(commands: dict[str, argparse.ArgumentParser]) -> None:
    """They all take the flags of `run`, so that one command line can be checked, run, backfilled and evaluated."""
    add_flags(commands["backfill"], "the weeks", BackfillSettings)
    add_flags(commands["evaluate"], "scoring", EvaluationSettings)
    for name in ("check", "init", "run", "backfill", "evaluate"):
        command = commands[name]
        weeks = "--from DATE --to DATE " if name == "backfill" else ""
        command.usage = f"%(prog)s [FILE ... | --dataset NAME] {weeks}[flags]"
        command.add_argument("files", nargs="*", metavar="FILE", help=KEYS["files"].description)
        if name != "init":
            command.epilog = f"Every flag is also a key of {SETTINGS_FILE}: --max-delay 10 is max_delay = 10."
            command.add_argument(
                "--config", type=Path, metavar="PATH", help=f"A settings file. Default: {SETTINGS_FILE}, if it is here."
            )
        shown = name in ("run", "backfill")
        add_flags(command, "the release", PublishSettings)
        add_flags(command, "the site", SiteSettings)
        several = ["dataset"] if name == "init" else []
        add_flags(command, "the ministry's files, and Brazilian places", PortalSettings, several=several)
        add_flags(command, "reading the source", SourceSettings)
        add_flags(command, "the nowcast", NowcastSettings, shown=shown)
        add_flags(command, "Rt and alerts", SignalSettings, shown=shown)
        add_flags(command, "fatality risk", FatalitySettings, shown=shown)
        add_flags(command, "the bulletin", ReportSettings, shown=shown)
        add_flags(command, "the quality gate", GateSettings, shown=shown)


def _add_serve(command: argparse.ArgumentParser) -> None:
    command.usage = "%(prog)s [SETTINGS ...] [flags]"
    command.add_argument(
        "configs",
        nargs="*",
        type=Path,
        metavar="SETTINGS",
        help="A file for each source. Default: those that init wrote here.",
    )
    command.add_argument(
        "--config", type=Path, action="append", default=[], metavar="PATH", help="The same, as a flag."
    )
    add_flags(command, "schedules and the server", ServeSettings)
