"""`nowflow export`: a release in another format."""

from argparse import ArgumentParser, Namespace
from datetime import date
from pathlib import Path
from typing import Any, get_args

from ..schemas.errors import InputError
from ..schemas.settings import SETTINGS_FILE, load_settings
from ..schemas.settings.report import ExportFormat, Language, ReportSettings

# The options that only some formats use.
_FORMATS_OF = {
    "table": ("csv",),
    "decimal": ("csv",),
    "samples": ("hubverse",),
    "target": ("hubverse",),
    "hub": ("hubverse",),
    "language": ("bulletin", "excel", "csv"),
    **dict.fromkeys(("title", "geojson", "geojson_key"), ("bulletin",)),
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", nargs="?", type=Path, metavar="OUT", help="The folder of releases, or one release in it.")
    add("--out", type=Path, metavar="PATH", help="The same as OUT. By default the settings file's, or releases.")
    add("--config", type=Path, metavar="PATH", help=f"A settings file. By default {SETTINGS_FILE}, if it is for OUT.")
    add("--as-of", metavar="DATE", help="The release to export. By default the latest.")
    add("--format", choices=get_args(ExportFormat), help="By default it follows the ending of --to, or is csv.")
    add("--to", type=Path, default=Path(), metavar="PATH", help="A file, or a folder. By default the current folder.")
    add("--hide-below", type=int, metavar="N", help="Hide counts from 1 to N - 1; 0 shows all. By default as released.")
    add("--level", action="append", help="Keep only this level, such as state or municipality. May be repeated.")
    add("--region", action="append", metavar="CODE", help="A place, by code or name. excel, bulletin: with its parts.")
    add("--table", metavar="NAME", help="csv: the table. By default nowcast.")
    add("--decimal", choices=("comma", "point"), help="csv: comma, for Brazilian Excel, is the default.")
    add("--samples", type=int, metavar="N", help="hubverse: draws to include. By default 100, if the release has them.")
    add("--target", metavar="TEXT", help="hubverse: the target's name. By default such as 'wk inc cases'.")
    add("--hub", type=Path, metavar="PATH", help="hubverse: the hub's folder or tasks.json, for its columns and types.")
    add("--language", choices=get_args(Language), help="bulletin, excel, csv: the language. By default as released.")
    add("--title", metavar="TEXT", help="bulletin: its heading. By default as released.")
    add("--geojson", type=Path, metavar="FILE", help="bulletin: boundaries for the map. By default as released.")
    add("--geojson-key", metavar="NAME", help="bulletin: the GeoJSON property that holds the region's code.")


def export(args: Namespace) -> None:
    from ..reports.exports import files as exports
    from ..storage import read_release
    from ..storage.local_paths import settings_with_paths

    form = _format(args)
    out, as_of, configured = _source(args)
    release = read_release(out, as_of, _tables_needed(form, args))
    settings = _report_settings(settings_with_paths(out, release.manifest) | configured, args)
    if form == "bulletin":
        from ..tasks.running.bulletins import bulletin_of

        bulletin = bulletin_of(release, out, settings)
        place = bulletin.find(args.region[0], args.level or []) if args.region else None
        path = exports.export_bulletin(bulletin, args.to, place)
    else:
        choice = settings.hide_below, args.level or (), args.region or ()
        excerpt = exports.excerpt_of(release, *choice, language=settings.language, whole_areas=form == "excel")
        if form == "csv":
            table = args.table or ("nowcast" if len(release.tables.get("nowcast", ())) else "fatality")
            path = exports.export_csv(excerpt, args.to, table, "." if args.decimal == "point" else ",")
        elif form == "excel":
            path = exports.export_excel(excerpt, args.to)
        elif form == "nowcaster":
            path = exports.export_nowcaster(excerpt, args.to)
        else:
            path = exports.export_hubverse(excerpt, args.to, args.samples, args.target, args.hub)

    print(f"Wrote {path}, from the release as of {release.manifest.as_of}.")
    if release.manifest.simulated:
        print("These data are simulated.")
    if settings.hide_below:
        print(f"Counts from 1 to {settings.hide_below - 1} are hidden, with the figures that would give them away.")
    if args.hub:
        print("It holds only the places, horizons and age groups that the hub lists.")
    elif form == "hubverse" and args.samples is None and "draws" not in release.tables:
        print("It has quantiles only. For samples too, make the release with --save-draws.")


def _format(args: Namespace) -> str:
    by_ending = {".xlsx": "excel", ".html": "bulletin", ".parquet": "hubverse"}
    form = args.format or ("hubverse" if args.hub else None) or by_ending.get(args.to.suffix.lower(), "csv")
    for option, formats in _FORMATS_OF.items():
        if getattr(args, option) is not None and form not in formats:
            flag = f"--{option.replace('_', '-')}"
            raise InputError(f"{flag} does not apply to the {form} format. Remove it, or use --format {formats[0]}.")
    if form == "bulletin" and (len(args.region or ()) > 1 or (args.level and not args.region)):
        raise InputError("A bulletin is of one place and all below it. Give one --region, with its --level if need be.")
    for flag, value in (("--samples", args.samples), ("--hide-below", args.hide_below)):
        if value is not None and value < 0:
            raise InputError(f"{flag} is {value}. Give 0 or more.")
    return form


def _source(args: Namespace) -> tuple[Path, date | str | None, dict[str, Any]]:
    """The folder of releases, the date asked for, and what a settings file sets."""
    from ..schemas.calendar import as_date

    config = args.config or (SETTINGS_FILE if SETTINGS_FILE.is_file() else None)
    settings = load_settings(config)
    out, as_of = args.folder or args.out or settings.out, args.as_of and as_date(args.as_of, "--as-of")
    if out.name.startswith("as_of="):
        out, as_of = out.parent, as_of or out.name.removeprefix("as_of=")
    applies = args.config or out.resolve() == settings.out.resolve()
    return out, as_of, settings.model_dump(exclude_unset=True) if applies else {}


def _tables_needed(form: str, args: Namespace) -> list[str]:
    """Hiding needs the nowcast and the places whatever is exported. The large tables are read only when used."""
    signals = ["alerts", "rt", "thresholds", "year_to_date"]
    causes = ["causes", "cause_alerts", "alerts"]
    own = {
        "csv": next((group for group in (signals, causes) if args.table in group), [args.table] if args.table else []),
        "excel": [*signals, *causes],
        "bulletin": ["triangle", *signals, *causes],
        "hubverse": ["draws"],
    }.get(form, [])
    return ["places", "nowcast", "nowcast_weekly", "trend", "fatality", "delay", *own]


def _report_settings(inherited: dict[str, Any], args: Namespace) -> ReportSettings:
    """What a release's own bulletin hides stays hidden, unless the user says otherwise."""
    values = inherited | {name: value for name, value in vars(args).items() if value is not None}
    if values.get("hide_below") in (0, 1):
        del values["hide_below"]
    return ReportSettings(**{name: values[name] for name in ReportSettings.model_fields if name in values})
