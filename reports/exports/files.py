"""A release in other formats. Each function writes one file and returns its path."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from ...schemas.calendar import PERIOD_DAYS
from ...schemas.errors import InputError
from ...schemas.release import RELEASE_TABLES, Manifest, Release
from ...schemas.tables.nowcast import QUANTILES
from ...schemas.tables.signals import INTENSITIES
from ..bulletin.page import Bulletin
from ..presentation.blanks import blank
from ..presentation.causes import CAUSE_TABLES
from ..presentation.places import full_names, level_names, place_numbers, plain
from ..presentation.reasons import full_reason
from ..presentation.selection import at_levels, find_place, with_parts
from ..presentation.small_counts import hide_small_counts
from ..presentation.standings import Place, known_intensity, with_late_reports, with_reporting
from ..presentation.wording import Wording
from .hub import for_hub, read_hub_task, typed
from .layouts import hubverse_table, hubverse_types, nowcaster_table
from .spreadsheets import write_plain_csv, write_spreadsheet_csv, write_workbook
from .workbook import sheets_of

_SHEETS = (
    *("nowcast", "nowcast_weekly", "alerts", "rt", "thresholds", "trend", "fatality"),
    *("delay", "places", "year_to_date", *CAUSE_TABLES),
)


@dataclass(frozen=True)
class Excerpt:
    """What may leave a release: its tables with small counts hidden, for the chosen places."""

    manifest: Manifest
    tables: dict[str, pd.DataFrame]
    places: pd.DataFrame
    hide_below: int | None
    language: str = "en"

    @property
    def words(self) -> Wording:
        return Wording.of(self.manifest, self.language).weekly

    def rows(self, name: str) -> pd.DataFrame:
        """One table, with each place's name beside its code."""
        if name not in self.tables:
            cause = "would give hidden counts away" if name in self.manifest.tables else "is not in this release"
            raise InputError(f"The table {name} {cause}. Export another, with --format csv and --table.")
        table = self.tables[name]
        if name == "nowcast" and table.empty:
            raise InputError(
                "This release has no nowcast, because its source has no report dates. Export CSV or Excel."
            )
        if name == "rt" and table.empty:
            raise InputError("This release has no Rt, because it has no generation time. Run with --generation-time.")
        if "region" not in table:
            return table
        number = place_numbers(table, self.places)
        table = table[number >= 0]
        if name == "alerts":
            words, facts = self.words, with_reporting(table)
            reasons = pd.array([full_reason(alert, words) for alert in facts.itertuples()], dtype="str")
            unrated = (facts.unreported & known_intensity(facts).isna()).to_numpy()
            table = blank(table, ["intensity", *(f"p_{one}" for one in INTENSITIES), "above_usual"], unrated)
            table = table.assign(growth=facts.growth, reason=reasons)
        if name == "cause_alerts":
            table = with_late_reports(table, self.tables["alerts"])
        table = table[[column for column in RELEASE_TABLES[name].columns if column in table]]
        if "name" not in table:
            table.insert(table.columns.get_loc("region") + 1, "name", self.places.name.array[number[number >= 0]])
        return table


def excerpt_of(
    release: Release,
    hide_below: int | None = None,
    levels: Sequence[str] = (),
    regions: Sequence[str] = (),
    *,
    language: str = "en",
    whole_areas: bool = False,
) -> Excerpt:
    """An area stands for the places in it with `whole_areas`, and where it is not itself of one of the `levels`."""
    published = release.tables["places"]
    places = at_levels(published, levels)
    if regions:
        chosen = pd.concat([_places_called(text, published, levels) for text in regions]).drop_duplicates()
        areas = chosen if whole_areas else chosen[place_numbers(chosen, places) < 0]
        places = places[(place_numbers(places, chosen) >= 0) | places.index.isin(with_parts(published, areas).index)]
        if places.empty:
            raise InputError(f"{regions[0]} has no place of the level {levels[0]} in it. Leave out --level.")
    # Counts are hidden among all places, so that two exports of different places cannot complete each other.
    tables = hide_small_counts(release.tables, hide_below)
    return Excerpt(release.manifest, tables, places, hide_below, language)


def _places_called(text: str, places: pd.DataFrame, levels: Sequence[str]) -> pd.DataFrame:
    """Those of the `levels` come first, since an area is often named after one of its towns."""
    candidates = at_levels(places, levels)
    if (coded := candidates.region == text).any():
        return candidates[coded]
    is_among_them = plain(text) in set(full_names(places)[candidates.index].map(plain))
    return places.loc[[find_place(places, text, levels if is_among_them else ()).name]]


def export_csv(excerpt: Excerpt, to: Path, table: str = "nowcast", decimal: str = ",") -> Path:
    with _whole_file(to, f"{table}-{excerpt.manifest.as_of}", ".csv") as (draft, path):
        write_spreadsheet_csv(excerpt.rows(table), draft, decimal)
    return path


def export_excel(excerpt: Excerpt, to: Path) -> Path:
    sheets = {name: excerpt.rows(name) for name in _SHEETS if len(excerpt.tables.get(name, ()))}
    words = excerpt.words
    levels = level_names(excerpt.tables["places"], words)
    with _whole_file(to, f"nowflow-{excerpt.manifest.as_of}", ".xlsx") as (draft, path):
        write_workbook(sheets_of(sheets, excerpt.manifest, levels, words, excerpt.hide_below), draft)
    return path


def export_nowcaster(excerpt: Excerpt, to: Path) -> Path:
    with _whole_file(to, f"nowcaster-{excerpt.manifest.as_of}", ".csv") as (draft, path):
        write_plain_csv(nowcaster_table(excerpt.rows("nowcast")), draft)
    return path


def export_hubverse(
    excerpt: Excerpt, to: Path, samples: int | None = None, target: str | None = None, hub: Path | None = None
) -> Path:
    """With `hub`, a hub's folder or `tasks.json`, the file has that hub's columns, types and quantile levels."""
    manifest, nowcast = excerpt.manifest, excerpt.rows("nowcast")
    period_days = PERIOD_DAYS[manifest.timestep]
    # Hubs count horizons from the reference date to each period's last day, and name files after that date.
    last_start = excerpt.tables["nowcast"].query("horizon == 0").period_start.max()
    reference = (last_start + pd.Timedelta(days=period_days - 1)).date()
    draws, levels = excerpt.tables.get("draws"), list(QUANTILES.values())
    task = read_hub_task(hub, target, reference.isoformat()) if hub else None
    if task:
        levels, samples = task.quantiles, task.samples_to_send(samples, 0 if draws is None else draws.draw.nunique())
    target = target or excerpt.words.of_the_event("wk inc cases" if manifest.timestep == "week" else "day inc cases")
    table = hubverse_table(nowcast, draws, samples, period_days, levels)
    table = pd.DataFrame({"reference_date": reference, "target": target}, index=table.index).join(table)
    output = typed(for_hub(table, task), task.types) if task else typed(table, hubverse_types(table))
    stem = f"{task.reference_date if task else reference}-nowflow-{manifest.settings.get('model', 'default')}"
    with _whole_file(to, stem, ".csv", ".parquet") as (draft, path):
        if path.suffix.lower() == ".parquet":
            pq.write_table(output, draft)
        else:
            write_plain_csv(output.to_pandas(), draft)
    return path


def export_bulletin(bulletin: Bulletin, to: Path, place: Place = None) -> Path:
    """Of the whole release, or of one place in it."""
    own = f"-{plain(place.region)}" if place else ""
    with _whole_file(to, f"bulletin{own}-{bulletin.manifest.as_of}", ".html") as (draft, path):
        draft.write_text(bulletin.page(place), encoding="utf-8")
    return path


@contextmanager
def _whole_file(to: Path, stem: str, *suffixes: str) -> Iterator[tuple[Path, Path]]:
    """A draft to write, and the path that it takes once whole. In a folder, the file gets its usual name."""
    path = to / f"{stem}{suffixes[0]}" if to.is_dir() or not to.suffix else to
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path} has the wrong ending for this format. End it in {' or '.join(suffixes)}.")
    if path.resolve().parent.name.startswith("as_of="):
        raise InputError(f"{path} lies inside a release, which must stay as it was published. Choose another --to.")
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft, path
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Close it if it is open, or choose another --to."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()
