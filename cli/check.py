"""`nowflow check`: what was understood of a source."""

import json
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta

import pandas as pd

from ..quality.plausibility import absurdities
from ..schemas.extract import Causes
from ..schemas.figures import Figures
from ..schemas.plurals import plural
from ..schemas.settings import Settings
from ..schemas.tables.inputs import REGIONS, UNKNOWN
from ..sources.cleaning.records import FAULTS
from ..sources.extracts.account import Account
from ..sources.formats.tables import TableSummary
from ..sources.notices import listing
from ..sources.places.municipalities import is_only_a_state
from ..sources.reader import survey_source
from ..sources.seasons.places import with_matched_regions
from ..sources.source import Source
from ..sources.systems.filters import Junction
from ..sources.systems.presets import PRESETS

_SET_ASIDE = {
    "after_as_of": "reported after as_of",
    "filtered": "left out by the filter, or not yet known to pass it",
    "duplicate": "repeats a record",
    "before_first_release": "already older than max_delay in the first release",
}
_KINDS = {"series": "a series of cases and deaths", "dated_files": "a release in each dated file"}
_EVENTS = {
    "admission": "admissions to hospital, by date of admission",
    "icu": "admissions to intensive care, by date of admission",
    "death": "deaths, by date of death",
}
_DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LISTED_TABLES = 8
_LISTED_LINES = 3


def check(settings: Settings, as_json: bool) -> None:
    source = survey_source(settings, lambda line: print(line, file=sys.stderr))
    account = source.account(settings.as_of)
    if as_json:
        print(json.dumps(_findings(account), indent=2, default=date.isoformat))
        for note in _notes(account, settings):
            print(note, file=sys.stderr)
        return
    parts: tuple[Iterable[str], ...] = (
        _files(source.tables),
        _columns(source),
        _rows(source, account),
        _contents(source, account),
    )
    parts += tuple(_companions(source, account))
    print("\n\n".join("\n".join(part) for part in parts))
    if account.figures and account.cases > 0:
        print("\n".join(["", *_figures(account.figures, account.as_of, settings.event)]))
    if account.causes:
        print("\n".join(["", *_causes(account.causes)]))
    for note in _notes(account, settings):
        print(f"\n{textwrap.fill(note, 100, break_on_hyphens=False)}")


def _findings(account: Account) -> dict[str, object]:
    return {
        "rows_read": account.rows_read,
        "rows_used": account.rows_used,
        "excluded": account.excluded,
        "regions": len(account.regions.codes),
        "first_onset": account.first_onset,
        "last_report": account.last_report,
        **({"causes": _cases_by_cause(account.causes), "pending": _pending(account.causes)} if account.causes else {}),
    }


def _line(label: str, text: object) -> str:
    return f"{label:<24}{text}"


def _files(tables: Sequence[TableSummary]) -> Iterator[str]:
    for table in tables[:_LISTED_TABLES]:
        order = f", dates {_DATE_ORDERS[table.date_order]}" if table.date_order else ""
        yield f"{table.name}: {plural(table.rows, 'row')} ({table.form}{order})"
    if len(tables) > _LISTED_TABLES:
        yield f"and {plural(len(tables) - _LISTED_TABLES, 'more file')}"


def _roles(tables: Sequence[TableSummary]) -> Iterator[str]:
    for role in dict.fromkeys(role for table in tables for role in table.columns):
        names = dict.fromkeys(table.columns[role] for table in tables if role in table.columns)
        yield _line(f"  {role.replace('_', ' ')}", " or ".join(names))


def _columns(source: Source) -> Iterator[str]:
    roles = dict.fromkeys(role for table in source.tables for role in table.columns)
    rows = (
        "totals so far"
        if source.holds_totals
        else "new counts"
        if roles.keys() & {"count", "delays"}
        else "a line list"
    )
    yield _line("Read as", ", ".join(filter(None, (_KINDS.get(source.kind), rows))))
    title = PRESETS[source.definition["preset"]].title
    yield _line("Preset", title if source.subject.is_certain else "SIVEP-Gripe or SINAN, which share these columns")
    yield from _roles(source.tables)
    if clauses := tuple(sorted(source.clauses, key=str)):
        yield _line("Filter", Junction("and", clauses) if len(clauses) > 1 else clauses[0])
    if "area" in source.definition:
        by_notification = any(notice.code == "place_of_notification" for notice in source.notices)
        yield _line("Notified in" if by_notification else "Residents of", source.definition["area"])
    if counted := _EVENTS.get(source.definition["event"]):
        yield _line("Counted", counted)


def _rows(source: Source, account: Account) -> Iterator[str]:
    width = len(f"{account.rows_read:,}")
    yield _line("Rows read", f"{account.rows_read:,}")
    yield _line("  used", f"{account.rows_used:>{width},}")
    for reason, rows in account.excluded.items():
        meaning = (FAULTS | _SET_ASIDE)[reason] + _first_lines(source, account, reason)
        yield _line(f"  {reason} ", f"{rows:>{width},}  {meaning}")


def _first_lines(source: Source, account: Account, reason: str) -> str:
    faults = account.faults[account.faults["reason"] == reason]
    if faults.empty:
        return ""
    file = faults["file"].iloc[0]
    lines = faults["line"][faults["file"] == file].iloc[:_LISTED_LINES]
    listed = ", ".join(map(str, lines)) + (", ..." if len(faults) > len(lines) else "")
    return f" ({f'{file}, ' if len(source.tables) > 1 else ''}line{'s' * (len(faults) > 1)} {listed})"


def _contents(source: Source, account: Account) -> Iterator[str]:
    table = account.regions.table
    levels = [] if table is None else [name for name in table if name not in REGIONS.columns]
    yield _line("Cases", f"{account.cases:,}")
    codes = account.regions.codes
    known = [code for code in codes if code != UNKNOWN and not (source.has_municipalities and is_only_a_state(code))]
    unknown = "; some cases are of an unknown place" * (len(known) < len(codes))
    yield _line("Regions", ", within ".join([f"{len(known):,}", *levels]) + unknown)
    yield _line("First onset", account.first_onset or "none")
    if account.last_report:
        yield _line("Last report", f"{account.last_report} ({_how_long_ago(account.last_report)})")
    yield _line("As of", account.as_of)


def _companions(source: Source, account: Account) -> Iterator[list[str]]:
    """What was understood of each table that came with the source, and the figure that would show a misread."""
    seasons, regions = source.seasons, account.regions.table
    if source.listed_regions and regions is not None:
        people = regions["population"].dropna() if "population" in regions else []
        found = f"{sum(people):,.0f} people in {plural(len(people), 'region')}" if len(people) else "no populations"
        yield _companion("Table of regions", found, [source.listed_regions.summary])
    if seasons.history:
        yield _companion("History", _span_of(account.history), seasons.history.tables) + _years(account.history)
    if seasons.thresholds is not None and seasons.thresholds_table:
        rows = with_matched_regions(seasons.thresholds, account.regions)
        units = rows["unit"].fillna("cases").unique() if "unit" in rows else ["cases"]
        found = f"for {listing(set(rows['region']))}, in {' and '.join(units)}"
        lowest, highest = rows["epidemic"].agg(["min", "max"])
        spread = _line("  epidemic above", f"{lowest:,g}" + f" to {highest:,g}" * bool(highest > lowest))
        yield [*_companion("Thresholds", found, [seasons.thresholds_table]), spread]


def _companion(label: str, found: str, tables: Sequence[TableSummary]) -> list[str]:
    return [_line(label, found), *(f"  {line}" for line in _files(tables)), *_roles(tables)]


def _span_of(history: pd.DataFrame | None) -> str:
    if history is None:
        return "no week of it is used"
    first, last = (day.date() for day in history["period_start"].agg(["min", "max"]))
    places = set(history["region"])
    return f"{history['count'].sum():,} cases in {plural(len(places), 'place')} ({listing(places)}), {first} to {last}"


def _years(history: pd.DataFrame | None) -> list[str]:
    if history is None:
        return []
    by_year = history["count"].groupby((history["period_start"] + timedelta(days=3)).dt.year).sum()
    return [_line("  cases by year", "; ".join(f"{year}: {cases:,}" for year, cases in by_year.items()))]


def _figures(figures: Figures, as_of: date, event: str) -> Iterator[str]:
    width = len(f"{max([0, *figures.weeks.values(), *figures.largest_regions.values()]):,}")
    yield f"Cases so far, by week of {'admission' if event == 'icu' else event}"
    for start, cases in figures.weeks.items():
        unfinished = "  (week not over)" if start + timedelta(days=6) > as_of else ""
        yield _line(f"  from {start}", f"{cases:>{width},}{unfinished}")
    if figures.median_delay is not None:
        yield _line("Median delay", f"{figures.median_delay:,} day{'s' * (figures.median_delay != 1)}")
    if figures.deaths is not None:
        yield _line("Died", f"{figures.deaths:,} ({figures.deaths / figures.cases:.2%} of the cases, uncorrected)")
    if len(figures.largest_regions) > 1:
        yield "Largest regions"
        longest = max(21, *map(len, figures.largest_regions))
        for name, cases in figures.largest_regions.items():
            yield f"  {name:<{longest}} {cases:>{width},}  {cases / figures.cases:>4.0%}"


def _cases_by_cause(causes: Causes) -> dict[str, int]:
    """A case with two causes counts under each. The labels that are no cause follow."""
    cases = dict.fromkeys(causes.names, 0)
    for label, count in causes.counts.groupby("cause")["count"].sum().items():
        for name in causes.members[str(label)] or (str(label),):
            cases[name] = cases.get(name, 0) + int(count)
    return cases


def _pending(causes: Causes) -> int:
    return int(causes.counts["count"][causes.counts["cause"].isna()].sum())


def _causes(causes: Causes) -> Iterator[str]:
    rows = [*_cases_by_cause(causes).items(), ("awaiting a result", _pending(causes))]
    total, longest = max(int(causes.counts["count"].sum()), 1), max(21, *(len(name) for name, _ in rows))
    yield "Cases so far, by the filter's late fields" if causes.is_filter else "Cases so far, by cause"
    for name, cases in rows:
        yield f"  {name:<{longest}} {cases:>{len(f'{total:,}')},}  {cases / total:>4.0%}"
    if not causes.is_dated:
        yield "Most results have no date, so nothing shows how long they take and recent weeks may run low."


def _notes(account: Account, settings: Settings) -> Iterator[str]:
    yield from (f"Note: {notice.message}" for notice in account.notices)
    last = account.last_report
    if settings.as_of and last and last < account.as_of and "after_as_of" not in account.excluded:
        days = (account.as_of - last).days
        yield (
            f"Note: --as-of {account.as_of} is {days:,} day{'s' * (days > 1)} after the source's last report, "
            f"of {last}. The time between would read as having no cases. Use a newer source, or leave out --as-of."
        )
    if account.figures:
        yield from (f"Warning: {doubt}" for doubt in absurdities(account.figures, settings))


def _how_long_ago(day: date) -> str:
    days = (date.today() - day).days
    return "up to date" if days <= 0 else "yesterday" if days == 1 else f"{days:,} days ago"
