"""`nowflow regions`: Brazil's names, populations, health regions and boundaries, kept for every later run."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..schemas.errors import InputError
from ..schemas.settings import KEYS, SETTINGS_FILE, load_settings

if TYPE_CHECKING:
    import pandas as pd

_TABLE = Path("regions.csv")


def add_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--out", type=Path, metavar="PATH", help=f"Where to write a copy of the table, to edit. Default: {_TABLE}."
    )
    command.add_argument(
        "--state", action="append", default=[], metavar="UF,...", help="Put only these states in it, such as RO,AC."
    )
    mirrors = command.add_mutually_exclusive_group()
    mirrors.add_argument(
        "--portal", metavar="URL", help=f"{KEYS['portal'].description} By default that of {SETTINGS_FILE}, if any."
    )
    mirrors.add_argument(
        "--api", metavar="URL", help="A mirror of IBGE's API alone. Only names and populations are then fetched."
    )


def regions(arguments: argparse.Namespace) -> None:
    # The parser imports this module, and must stay quick.
    from ..sources.files.user_folders import regions_folder
    from ..sources.ministry.ibge import API
    from ..sources.ministry.regions import keep_regions
    from ..sources.places.areas import states_named
    from ..sources.places.kept import BOUNDARIES, HEALTH_REGIONS, NAMES, PARTS, kept_table

    given = {key: value for key in ("portal", "state") if (value := getattr(arguments, key))}
    settings = load_settings(SETTINGS_FILE if SETTINGS_FILE.is_file() else None, **given)
    states = states_named(settings.state if arguments.state else [])
    if arguments.out and arguments.out.exists():
        raise InputError(f"{arguments.out} exists already. Remove it, or name another file with --out.")
    parts, mirror = ([NAMES], None) if arguments.api else (list(PARTS), settings.portal)
    faults = keep_regions(parts, mirror, settings.download_timeout, print, arguments.api or API)
    if set(parts) - {BOUNDARIES} <= set(faults):
        raise faults.get(HEALTH_REGIONS) or faults[NAMES]

    table = kept_table()
    assert table is not None
    print(f"Kept {len(table):,} municipalities in {regions_folder()}, with {_populations_source()}.")
    for part, fault in faults.items():
        print(f"Note: {PARTS[part]} could not be fetched, so run this again later. {fault}")
    table = table[table["state"].isin(states)] if states else table
    if len(unknown := table["name"].fillna(table["region"])[table["population"].isna()]):
        names = ", ".join(unknown) if len(unknown) <= 10 else f"{len(unknown):,} municipalities"
        print(f"There is no estimate for {names}, so there will be no incidence there.")
    print("Every run on Brazilian municipality codes will use them, with no flag and no connection.")
    _write_copy(table, arguments.out or _TABLE)


def _populations_source() -> str:
    import pandas as pd

    from ..sources.files.user_folders import regions_folder
    from ..sources.places.kept import NAMES, missing_parts

    if NAMES in missing_parts():
        return "the populations of the 2022 census"
    return f"IBGE's population estimates of {pd.read_csv(regions_folder() / NAMES, nrows=1)['year'][0]}"


def _write_copy(table: "pd.DataFrame", out: Path) -> None:
    if out.exists():
        print(f"{out} exists already, and is left as it is.")
        return
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        # Excel needs the mark to show accents.
        table.astype({"population": "Int64"}).to_csv(out, index=False, encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}. Name another with --out.") from None
    print(f"Wrote {out}: a copy with {len(table):,} municipalities, to edit and pass to --regions if you wish.")
