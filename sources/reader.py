"""Reading a source: find its files, tell their formats and layouts, clean their rows, and refuse what is unusable."""

from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from ..schemas.errors import InputError
from ..schemas.extract import EXCLUDED, Extract
from ..schemas.plurals import plural
from ..schemas.settings import group_in
from ..schemas.settings.nowcast import NowcastSettings
from ..schemas.settings.report import ReportSettings
from ..schemas.settings.source import SourceSettings
from ..schemas.tables.columns import validate
from .cleaning.batches import Vocabularies
from .cleaning.layout import Layout
from .cleaning.one_pass import TableReading, read_tables
from .cleaning.records import DUPLICATE, FAULTS, FILTERED, FINDING, FOUND_ON, REASONS, USED, sums_by
from .cleaning.results import PASSES
from .cleaning.roles import known_columns, layouts_of
from .cleaning.tabnet import as_new_reports, is_by_two_weeks
from .dates.spellings import BLANK
from .files.finding import SourceFile
from .files.scratch import scratch_folder
from .formats.cell_text import column_key, tidy
from .formats.detection import TableFinder
from .formats.tables import TableSummary
from .ingesting import Ingested, ingest_source
from .places.areas import Area
from .places.listed_sums import without_sums
from .places.municipalities import mostly_names
from .places.region_table import read_region_table
from .review.causes import judge_split
from .review.findings import blank_cells, judge_outcomes, reading_notices
from .review.repeats import each_case_once, refuse_whole_extracts
from .review.stamps import refuse_stacked_extracts
from .review.standing_totals import refuse_totals_of_groups, with_standing_totals
from .review.subject import subject_of
from .review.subtotals import judge_subtotals
from .seasons.earlier_years import with_earlier_years
from .seasons.files import read_seasons
from .source import Source
from .systems.presets import PROBABLE


def read_source(settings: SourceSettings) -> Source:
    """Read every file once. Bad rows are counted by reason; a bad file raises `InputError`."""
    with scratch_folder() as scratch:
        return clean_source(ingest_source(settings, scratch), settings)


def survey_source(settings: SourceSettings, say: Callable[[str], None] = lambda line: None) -> Source:
    """As `read_source`, but sooner, because the files are not hashed for a release's manifest."""
    with scratch_folder() as scratch:
        return clean_source(ingest_source(settings, scratch, hashed=False, say=say), settings, say)


def clean_source(
    ingested: Ingested, settings: SourceSettings, say: Callable[[str], None] = lambda line: None
) -> Source:
    """The second half of `read_source`, which needs no network."""
    files, scratch, periods = ingested.files, ingested.scratch, group_in(settings, NowcastSettings)
    name = files[0].name if len(files) == 1 else "the source"
    finder = TableFinder(settings, known_columns(settings), scratch)
    tables = [table for file in files for table in finder.tables(file.name, file.path)]
    tables = [as_new_reports(table) if is_by_two_weeks(table) else table for table in tables]
    layouts = layouts_of(tables, settings, ingested.dataset)
    region_column = next((layout.column("region") for layout in layouts if "region" in layout.roles), "")
    if not region_column and (settings.regions or ingested.area):
        flag = "--regions" if settings.regions else _flag_of(ingested.area)
        raise InputError(f"{flag} needs the region of each row of {name}. Name it with --region.")
    listed = read_region_table(settings.regions, settings, region_column, scratch) if settings.regions else None
    seasons = read_seasons(settings, region_column, periods.week_start, scratch)
    if ingested.earlier:

        def read(file: SourceFile, alone: SourceSettings, as_of: date) -> Extract:
            say(f"Reducing {file.name} to weekly counts")
            return clean_source(Ingested((file,), None, scratch, ingested.dataset, ingested.area), alone).extract(as_of)

        seasons = with_earlier_years(seasons, ingested.earlier, settings, read)
    labels = Vocabularies(layouts, ingested.area)
    holds_totals = layouts[0].holds_totals(settings.cumulative)
    readings, repeats = each_case_once(
        read_tables(layouts, settings, labels, periods.week_start), of_totals=holds_totals
    )
    notices = [
        *ingested.notices,
        *seasons.notices,
        *reading_notices(readings, settings),
        *repeats,
        *judge_subtotals(readings),
    ]
    records = _all_records(readings, settings)
    if holds_totals:
        records, standing = with_standing_totals(records, readings)
        notices += standing
    elif settings.cumulative is None and layouts[0].kind == "reports":
        refuse_whole_extracts(readings, name)
        for layout in layouts:
            refuse_stacked_extracts(layout)
        if any(one.code == "rows_summed" for one in notices):
            refuse_totals_of_groups(readings, name)
    faults, fault_reports, fault_passes = _faults(readings)
    if ingested.area and not (records["reason"] == USED).any():
        _require_codes(readings, region_column, name, ingested.area)
    _require_usable_rows(
        _as_filtered(records) if layouts[0].has_late_filter else records, faults, name, settings, ingested.area
    )
    if listed:
        written = [code for code, _ in labels.places.labels]
        cases = sums_by(records["place"], records["count"] * (records["reason"] == USED), len(written))
        listed = without_sums(listed, pd.Series(cases, written))
    has_outcomes, outcome_notices = judge_outcomes(readings, settings)
    split, cause_notices = judge_split(readings, records, labels.causes, settings)
    return Source(
        kind=layouts[0].kind,
        tables=tuple(map(_summary, readings)),
        inputs=(*ingested.inputs, *seasons.inputs),
        definition=_definition(layouts, settings, ingested),
        clauses=layouts[0].clauses,
        faults=faults,
        fault_reports=fault_reports,
        fault_passes=fault_passes,
        records=records,
        split=split,
        places=labels.places.labels,
        ages=labels.ages.labels if "age" in layouts[0].roles else None,
        listed_regions=listed,
        has_municipalities=any(layout.has_municipalities for layout in layouts),
        has_outcomes=has_outcomes,
        cumulative=settings.cumulative,
        periods=periods,
        notices=(
            *notices,
            *outcome_notices,
            *cause_notices,
            *blank_cells(readings),
            *(listed.notices if listed else ()),
        ),
        subject=subject_of(readings, ingested.dataset, settings),
        seasons=seasons,
        area=ingested.area,
        covers_until=ingested.covers_until,
        language=group_in(settings, ReportSettings).language,
    )


def _flag_of(area: Area | None) -> str:
    return "--municipality" if area and area.municipality else "--state"


def _require_codes(readings: list[TableReading], column: str, name: str, area: Area) -> None:
    """Many municipalities share a name, so a name alone cannot tell whether a case lies in the area."""
    if mostly_names({region for one in readings for region in one.cleaner.selection.regions_seen if region}):
        flag, states = _flag_of(area), ",".join(area.states)
        raise InputError(
            f"{column} in {name} holds names, and {flag} needs municipalities' codes. Name a column of IBGE's codes "
            f"with --region, or use the file from before it was decoded. If all its cases are of {states}, you can "
            f"instead leave out {flag}, run `nowflow regions --state {states}` and pass --regions regions.csv."
        )


def _all_records(readings: list[TableReading], settings: SourceSettings) -> pd.DataFrame:
    records = pd.concat([reading.records for reading in readings], ignore_index=True)
    if settings.cumulative and readings[0].layout.kind != "dated_files" and len(readings) > 1:
        # Two files that state the same total do not add up. The later file's stands.
        table = pd.Series(np.repeat(np.arange(len(readings)), [len(reading.records) for reading in readings]))
        used = records["reason"] == USED
        last = (
            table.where(used).groupby([records[name] for name in ("place", "age", "onset", "report")]).transform("max")
        )
        records["reason"] = records["reason"].mask(used & (table < last), DUPLICATE)
    return records


def _faults(readings: list[TableReading]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    parts = [reading.faults.sort_values("line").assign(file=reading.layout.table.name) for reading in readings]
    faults = pd.concat(parts, ignore_index=True)
    faults["reason"] = pd.array(REASONS, dtype="str").take(faults["reason"].to_numpy())
    passes = faults.get(FOUND_ON, faults["report"]).fillna(BLANK)
    return validate(EXCLUDED, faults[list(EXCLUDED.columns)]), faults["report"].to_numpy(), passes.to_numpy()


def _as_filtered(records: pd.DataFrame) -> pd.DataFrame:
    return records.assign(
        reason=records["reason"].mask((records["reason"] == USED) & (records[FINDING] != PASSES), FILTERED)
    )


def _require_usable_rows(
    records: pd.DataFrame, faults: pd.DataFrame, name: str, settings: SourceSettings, area: Area | None
) -> None:
    used = (records["reason"].to_numpy() == USED) & (records["onset"].to_numpy() != BLANK)
    if used.any():
        earliest = records["report"].to_numpy()[used].max() - int(settings.max_years * 365.25)
        # The oldest hundredth may be slips of the hand, which the models' windows leave out.
        if np.sum(used & (records["onset"].to_numpy() < earliest)) > max(1, 0.01 * used.sum()):
            raise InputError(
                f"The dates in {name} span more than {settings.max_years} years. Check --onset and --report or, if "
                "that is right, raise --max-years."
            )
    elif len(faults):
        reason, rows = next(iter(faults["reason"].value_counts().items()))
        swapped = "Check that --onset and --report are not swapped" if reason == "report_before_onset" else None
        raise InputError(
            f"No row of {name} can be used. The commonest fault, in {plural(rows, 'row')}, is {reason}: "
            f"{FAULTS[str(reason)]}. "
            f"{swapped or 'Check the columns named by --onset, --report and --count, and any --filter'}."
        )
    elif (records["reason"] == FILTERED).any():
        asked = [*settings.filter, *([] if settings.event == "onset" else [f"--event {settings.event}"])]
        if area:
            raise InputError(
                f"No row of {name} lies in {area}{' and passes the filter' * bool(asked)}. Check {_flag_of(area)}, and "
                "that the column of regions holds municipalities' codes."
            )
        raise InputError(f"No row of {name} passes the filter ({' and '.join(asked)}). Check its values.")
    elif len(records):
        raise InputError(f"No row of {name} that is in use has an onset date. Check --onset and any --filter.")
    else:
        raise InputError(f"There are no rows below the header of {name}. Export or download it again.")


def _summary(reading: TableReading) -> TableSummary:
    layout, dates = reading.layout, reading.cleaner.dates
    columns = {role: layout.column(role) for role in layout.roles}
    if triangle := reading.cleaner.triangle:
        first, last = (tidy(layout.table.header[layout.delays[end].position]) for end in (0, -1))
        unit = {1: ", in days", 7: ", in weeks"}.get(triangle.period_days or 0, "")
        columns["delays"] = f"{first} to {last}{unit}"
    if (cause := layout.cause) and not layout.holds_totals(None) and (dated := set().union(*cause.dates.values())):
        columns["result_dates"] = ", ".join(tidy(layout.table.header[position]) for position in sorted(dated))
    if layout.record_id:
        columns["record_id"] = ", ".join(tidy(layout.table.header[position]) for position in layout.record_id)
    form = ", ".join(filter(None, (layout.table.form, layout.table.decoder.code_page)))
    return TableSummary(
        layout.table.name, form, reading.rows, columns, dates.style.order if dates.order_matters else None
    )


def _definition(layouts: list[Layout], settings: SourceSettings, ingested: Ingested) -> dict[str, str]:
    """What decides which cases are counted, and where. It leaves out whatever changes from week to week."""
    columns = {
        role: ",".join(sorted({column_key(layout.column(role)) for layout in layouts if role in layout.roles}))
        for role in ("onset", "report", "region", "count", "deaths")
    }
    # Leaving a dataset's discards out is no part of it, so that folders of releases that counted them can carry on.
    clauses = sorted(str(clause) for clause in layouts[0].clauses if clause.conditions[0].name != PROBABLE)
    definition = {"preset": layouts[0].preset.name, **columns, "event": settings.event, "filter": " and ".join(clauses)}
    definition |= {"area": str(ingested.area or ""), "dataset": ingested.dataset or ""}
    return {name: value for name, value in definition.items() if value}
