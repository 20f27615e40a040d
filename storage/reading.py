"""Reading releases, without a lock and without ever mixing a release with its replacement."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow
import pyarrow.parquet as pq

from ..schemas.calendar import as_date
from ..schemas.errors import InputError
from ..schemas.extract import InputFile
from ..schemas.release import ADDED_COLUMNS, FORMAT_VERSION, RELEASE_TABLES, Manifest, Release
from ..schemas.tables.columns import arrow_schema
from ..schemas.tables.keys import ALL_AGES, REGION_LEVEL, TOTAL
from .layout import BULLETIN, MANIFEST, list_releases, release_folder, set_aside_folder

T = TypeVar("T")
Filters = list[tuple[str, str, Any]]

_READ_ATTEMPTS = 20
_PAST_RELEASES = 26


class DamagedReleaseError(InputError):
    """A release's files were changed or removed by something other than nowflow."""


def read_manifest(out: Path | str, as_of: date | str | None = None) -> Manifest:
    """The manifest of one release, by default the latest."""
    return _read_whole(Path(out), _choose(Path(out), as_of), lambda _, manifest: manifest)


def read_release(out: Path | str, as_of: date | str | None = None, tables: Sequence[str] | None = None) -> Release:
    """One release, by default the latest, with all of its tables or those named."""
    for name in tables or ():
        _require_known(name)

    def read(folder: Path, manifest: Manifest) -> Release:
        names = [name for name in manifest.tables if tables is None or name in tables]
        return Release(manifest, {name: _read_parquet(folder, name) for name in names})

    return _read_whole(Path(out), _choose(Path(out), as_of), read)


def read_for_the_gate(out: Path, as_of: date) -> Release:
    """Only the counts that the next extract is compared with."""
    all_ages = ("age_group", "==", ALL_AGES)
    wanted = {"nowcast": [all_ages], "triangle": [all_ages, ("level", "==", TOTAL)]}

    def read(folder: Path, manifest: Manifest) -> Release:
        names = [name for name in manifest.tables if name in wanted]
        return Release(manifest, {name: _read_parquet(folder, name, wanted[name]) for name in names})

    return _read_whole(out, as_of, read)


def read_table(
    out: Path | str,
    name: str = "nowcast",
    *,
    as_of: date | str | Sequence[date] | None = None,
    filters: Filters | None = None,
) -> pd.DataFrame:
    """One table across releases, with each row's `mode` (`live` or `backfill`) added.

    `as_of` is a date, a list of dates or `"latest"`; by default every release is read. `filters` are pyarrow's, such as
    `[("level", "==", "total")]`.
    """
    _require_known(name)
    for column, _, _ in filters or ():
        if column not in RELEASE_TABLES[name].columns:
            raise InputError(f"{name} has no column {column}. Filter on: {', '.join(RELEASE_TABLES[name].columns)}.")
    out = Path(out)
    if as_of is None:
        dates = _require_releases(out)
    else:
        dates = [_choose(out, day) for day in ([as_of] if isinstance(as_of, date | str) else as_of)]

    def read(folder: Path, manifest: Manifest) -> pd.DataFrame | None:
        if name not in manifest.tables:
            return None
        day = pd.Timestamp(manifest.as_of).as_unit("s")
        return _read_parquet(folder, name, filters).assign(as_of=day, mode=manifest.mode)

    frames = [frame for day in dates if (frame := _read_whole(out, day, read)) is not None]
    if not frames:
        raise InputError(f"No release read from {out} has a {name} table. Their manifests list the tables they have.")
    return pd.concat(frames, ignore_index=True)


def read_past_nowcasts(out: Path, before: date) -> pd.DataFrame | None:
    """What the last releases before a date said of their last complete period, for a bulletin's track record."""

    def read(folder: Path, manifest: Manifest) -> pyarrow.Table:
        table = _read_arrow(folder, "nowcast", [("age_group", "==", ALL_AGES), ("horizon", "==", 0)])
        return table.append_column("mode", pyarrow.repeat(manifest.mode, len(table)))

    tables = _read_each(out, _dates_before(out, before)[-_PAST_RELEASES:], read)
    return _as_frame(pyarrow.concat_tables(tables, promote_options="default"), "nowcast") if tables else None


def read_previous_alerts(out: Path, before: date) -> pd.DataFrame | None:
    """The alerts of the last release before a date, if it has a table of them."""

    def read(folder: Path, manifest: Manifest) -> pd.DataFrame | None:
        return _read_parquet(folder, "alerts") if "alerts" in manifest.tables else None

    return next(iter(_read_each(out, _dates_before(out, before)[-1:], read)), None)


def read_live_triangles(
    out: Path, since: date, before: date, inputs: Sequence[InputFile]
) -> list[tuple[date, pd.DataFrame]]:
    """The regions' cells that held cases in each live release, oldest first."""

    def read(folder: Path, manifest: Manifest) -> tuple[date, pd.DataFrame]:
        cells = _read_arrow(folder, "triangle", [("level", "==", REGION_LEVEL), ("count", "!=", 0)])
        frame = _as_frame(cells.drop_columns(["as_of", "state"]), "triangle")
        return manifest.as_of, frame.astype(dict.fromkeys(("level", "region", "age_group"), "category"))

    return _read_each(out, _live_dates(out, since, before, inputs), read)


def read_live_totals(
    out: Path, table: str, since: date, before: date, inputs: Sequence[InputFile]
) -> list[tuple[date, pd.DataFrame]]:
    """The total's rows for all ages in each live release that has the table, oldest first."""

    def read(folder: Path, manifest: Manifest) -> tuple[date, pd.DataFrame] | None:
        if table not in manifest.tables:
            return None
        rows = _read_arrow(folder, table, [("level", "==", TOTAL), ("age_group", "==", ALL_AGES)])
        return manifest.as_of, _as_frame(rows, table)

    return _read_each(out, _live_dates(out, since, before, inputs), read)


def _live_dates(out: Path, since: date, before: date, inputs: Sequence[InputFile]) -> list[date]:
    """A backfill never saw the source as it stood then, and nor did a release made from a later one's `inputs`."""
    dates = [day for day in _dates_before(out, before) if day >= since]
    manifests = [one for one in _read_each(out, dates, lambda _, manifest: manifest) if one.mode == "live"]
    latest: dict[frozenset[str], date] = {}
    for as_of, files in [*((one.as_of, one.inputs) for one in manifests), (before, inputs)]:
        latest[frozenset(file.sha256 for file in files)] = as_of
    return sorted(set(latest.values()) - {before})


def _dates_before(out: Path, before: date) -> list[date]:
    return [day for day in list_releases(out) if day < before]


def _read_each(out: Path, dates: Sequence[date], read: Callable[[Path, Manifest], T | None]) -> list[T]:
    found = []
    for day in dates:
        with suppress(DamagedReleaseError):  # one spoilt old release must not stop this week's
            found.append(_read_whole(out, day, read))
    return [result for result in found if result is not None]


def has_every_file(out: Path, manifest: Manifest) -> bool:
    names = (BULLETIN, *(f"{name}.parquet" for name in manifest.tables))
    return all((release_folder(out, manifest.as_of) / name).is_file() for name in names)


def _require_known(name: str) -> None:
    if name not in RELEASE_TABLES:
        raise InputError(f"A release has no table {name!r}. Choose from: {', '.join(RELEASE_TABLES)}.")


def _require_releases(out: Path) -> list[date]:
    dates = list_releases(out)
    if not dates:
        raise InputError(f"{out} holds no release. Name the folder that `nowflow run` was given as --out.")
    return dates


def _choose(out: Path, as_of: date | str | None) -> date:
    dates = _require_releases(out)
    day = dates[-1] if as_of in (None, "latest") else as_date(as_of)
    if day not in dates:
        nearest = min(dates, key=lambda other: abs(other - day))
        raise InputError(f"{out} holds no release as of {day}. The nearest is {nearest}.")
    return day


def _read_whole(out: Path, as_of: date, read: Callable[[Path, Manifest], T]) -> T:
    """No two manifests are alike, so one that is the same before and after shows that nothing moved between."""
    problem = f"it has no {MANIFEST}"
    for _ in range(_READ_ATTEMPTS):
        folder = release_folder(out, as_of)
        if not folder.exists():
            folder = set_aside_folder(out, as_of)
        try:
            written = (folder / MANIFEST).read_bytes()
            result = read(folder, _parse_manifest(written, folder))
            if (folder / MANIFEST).read_bytes() == written:
                return result
        except InputError:
            raise
        except FileNotFoundError as error:
            problem = f"it has no {Path(error.filename).name}"
        except (ValueError, KeyError, TypeError):
            problem = "one of its files cannot be understood"
    raise DamagedReleaseError(
        f"{release_folder(out, as_of)} is damaged: {problem}. Restore it, or delete it and make it again."
    )


def _parse_manifest(written: bytes, folder: Path) -> Manifest:
    fields = json.loads(written)
    if fields["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in format {fields['format_version']}, and this nowflow reads up to format {FORMAT_VERSION}. "
            "Upgrade nowflow."
        )
    return Manifest.model_validate(fields)


def _read_parquet(folder: Path, name: str, filters: Filters | None = None) -> pd.DataFrame:
    return _as_frame(_read_arrow(folder, name, filters), name)


def _read_arrow(folder: Path, name: str, filters: Filters | None) -> pyarrow.Table:
    # Reading in one go keeps the file open only briefly; on Windows an open file holds up its release's replacement.
    content, declared = pyarrow.py_buffer((folder / f"{name}.parquet").read_bytes()), arrow_schema(RELEASE_TABLES[name])
    present = pq.read_schema(pyarrow.BufferReader(content)).names
    absent = [field for field in declared if field.name not in present]
    if not absent:
        return pq.read_table(pyarrow.BufferReader(content), filters=filters)
    table = pq.read_table(pyarrow.BufferReader(content))
    for field in absent:
        filling = pyarrow.scalar(ADDED_COLUMNS.get(field.name)).cast(field.type)
        table = table.append_column(field, pyarrow.repeat(filling, len(table)))
    table = table.select(declared.names)
    return table.filter(pq.filters_to_expression(filters)) if filters else table


def _as_frame(table: pyarrow.Table, name: str) -> pd.DataFrame:
    frame = table.to_pandas(date_as_object=False)
    declared = RELEASE_TABLES[name].columns
    return frame.astype({key: (declared[key].metadata or {})["dtype"] for key in frame if key in declared})
