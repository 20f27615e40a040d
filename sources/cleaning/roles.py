"""Which column of a table plays which role."""

import re
from collections.abc import Collection, Mapping

from ...schemas.errors import InputError
from ...schemas.settings.source import SourceSettings
from ..dates.spellings import Readings, date_in_name
from ..formats.cell_text import column_key
from ..formats.tables import Table
from ..systems.presets import ADMISSIONS, NO_PRESET, PRESETS, Preset, marked_preset, recognised_preset
from .age_units import column_of_units, unit_in_name
from .cause_columns import cause_columns, cause_wanted
from .clauses import bound_clauses, is_about_discards
from .delay_columns import DelayColumn, delay_columns
from .headers import Header
from .layout import Kind, Layout
from .week_columns import week_roles

OUTCOME_ROLES = ("outcome", "outcome_date", "death_date", "outcome_report_date")
FLAGGED_ROLES = ("onset", "report", "region", "region_name", "count", "deaths", "age", "age_unit", *OUTCOME_ROLES)

_NAMES_A_DATE = re.compile("^$|^(dat[ae]|dt|fecha|week|semana|onset|reference|inicio)|(date|week)$")
# microdatasus spreads an age over one column for each unit.
_INFANTS_AGES = {"age_in_months": "IDADEmeses", "age_in_days": "IDADEdias", "age_in_hours": "IDADEhoras"}
_UNITS_OF_AGES = (
    "{}_unit",
    "{}_units",
    "{}_type",
    "unit_{}",
    "unidade_{}",
    "{}_unidade",
    "tipo_{}",
    "tp_{}",
    "unidad_{}",
)
_OF_A_TRIANGLE = {"onset": ("week", "epiweek", "semana", "se", "data", "day", "time"), "region": ("location",)}


def known_columns(settings: SourceSettings) -> set[str]:
    usual = (name for preset in PRESETS.values() for names in preset.columns.values() for name in names)
    return {
        column_key(name) for name in (*usual, "d0", "d1", *(getattr(settings, role) for role in FLAGGED_ROLES)) if name
    }


def layouts_of(tables: list[Table], settings: SourceSettings, dataset: str | None) -> list[Layout]:
    headers = [Header(table) for table in tables]
    preset = PRESETS["sivep" if dataset == "srag" else "sinan"] if dataset else _preset_of(headers, settings)
    named_days = {date_in_name(table.name) for table in tables}
    record_id = settings.record_id or _shared_record_id(headers, preset)
    cause = cause_wanted(settings.cause, headers, preset)
    layouts = [_layout(header, preset, settings, record_id, named_days, dataset, cause) for header in headers]
    if odd := [layout for layout in layouts if layout.kind != layouts[0].kind]:
        lacking = odd[0] if layouts[0].kind == "reports" else layouts[0]
        raise no_report_dates(lacking.table, "has no column of report dates, unlike other files of the source")
    return layouts


def no_report_dates(table: Table, finding: str) -> InputError:
    header = Header(table)
    if header.find("DT_NOTIFIC") is None:
        return InputError(
            f"{table.name} {finding}. Name the dates on which cases reached the system with --report. "
            f"{header.hint('report_date', 'DT_DIGITA')} Without such dates, keep each release of the source in a file "
            "with its date in the name, and pass their folder. For a series of cases and deaths, name --deaths. "
            "In a wide triangle, name the columns of delays d0, d1, d2 and so on."
        )
    return InputError(
        f"{table.name} {finding}: the entry date, DT_DIGITA, is needed to tell when each case became visible. You can "
        "pass --report DT_NOTIFIC, at a cost: forms are filled in before they are entered, so delays will look too "
        "short and the nowcast will be too low."
    )


def _preset_of(headers: list[Header], settings: SourceSettings) -> Preset:
    marked = {preset.name: header.table.name for header in headers if (preset := marked_preset(header.keys))}
    if settings.preset is None:
        if len(marked) > 1:
            raise InputError(
                f"{marked['sivep']} comes from SIVEP-Gripe and {marked['sinan']} from SINAN. Run each source apart."
            )
        return PRESETS[next(iter(marked))] if marked else recognised_preset(headers[0].keys)
    others = [name for name in marked if name != settings.preset]
    if others and settings.preset != "none" and settings.region is None:
        raise InputError(
            f"{marked[others[0]]} has the columns of {PRESETS[others[0]].title}, which mean other things than under "
            f"--preset {settings.preset}. Pass --preset {others[0]}."
        )
    return PRESETS[settings.preset]


def _layout(
    header: Header,
    preset: Preset,
    settings: SourceSettings,
    record_id: list[str],
    named_days: set[Readings | None],
    dataset: str | None,
    cause: str | None,
) -> Layout:
    table, roles = header.table, _roles(header, preset, settings)
    dated, are_releases = (
        len(named_days) > 1 or settings.cumulative is not None,
        len(named_days) > 1 and all(named_days),
    )
    has_another_reading = "deaths" in roles or bool(dated and date_in_name(table.name))
    delays = (
        () if "report" in roles or settings.deaths else delay_columns(table.header, with_gaps=not has_another_reading)
    )
    if delays:
        roles = _roles_in_a_triangle(header, roles, delays, settings)
    roles = week_roles(header, roles)
    if "onset" not in roles:
        usual = preset.columns["onset"][0]
        raise InputError(
            f"{table.name} has no column of onset dates ({usual}). Name it with --onset. {header.hint(usual)}"
        )
    kind: Kind = "reports"
    if "report" in roles and settings.cumulative is None and "release" in header.keys[roles["report"]]:
        raise InputError(
            f"{table.name} holds successive releases, whose counts are usually cumulative. Pass --cumulative if each "
            "release repeats the cases of the one before, or --no-cumulative if it holds only new ones."
        )
    release_day = None
    if delays or ("report" in roles and settings.deaths is None):
        roles.pop("deaths", None)
    elif "deaths" in roles and not (dated and settings.deaths is None and date_in_name(table.name)):
        kind = "series"
        if "count" not in roles or "age" in roles:
            raise InputError(
                f"{table.name} is a series of cases and deaths. It needs its cases named with --count, and cannot be "
                "split by age."
            )
        roles = {role: at for role, at in roles.items() if role not in OUTCOME_ROLES}
        if are_releases and "report" not in roles and (named := date_in_name(table.name)):
            release_day = _release_day(table.name, named, settings)
    elif dated and (named := date_in_name(table.name)) and (preset is NO_PRESET or settings.cumulative is not None):
        kind, release_day = "dated_files", _release_day(table.name, named, settings)
        roles.pop("deaths", None)
    else:
        raise no_report_dates(table, "has no column of report dates")
    if settings.event == "death" and not roles.keys() & {"outcome_date", "death_date"}:
        raise InputError(
            f"--event death needs dates of death, and {table.name} has none. Name them with --outcome and "
            "--outcome-date, or with --death-date."
        )
    if settings.event in ADMISSIONS:
        roles |= _admission_roles(header, preset, settings.event)
    clauses = bound_clauses(settings.filter, header, preset, dataset)
    # Releases repeat their records on purpose, and a preset's id may be absent from some years' files.
    absent = not settings.record_id and any(header.find(name) is None for name in record_id)
    names = [] if kind != "reports" or settings.cumulative or absent or record_id == ["none"] else record_id
    identity = tuple(header.require(name, "--record-id") for name in names)
    is_a_line_list = kind == "reports" and not settings.cumulative and settings.event != "death"
    if is_a_line_list and any(map(is_about_discards, clauses)):
        closure = roles.get("outcome_report_date", header.find(*preset.columns["outcome_report_date"]))
        roles |= {} if closure is None else {"discard_date": closure}
    if kind == "series" and cause and settings.cause:
        raise InputError(
            f"{table.name} is a series of cases and deaths, and cannot be split by cause. Leave out --cause."
        )
    split = None if kind == "series" else cause_columns(header, cause, clauses)
    return Layout(table, preset, kind, roles, identity, clauses, release_day, delays, split)


def _roles(header: Header, preset: Preset, settings: SourceSettings) -> dict[str, int]:
    flags = {role: name for role in FLAGGED_ROLES if (name := getattr(settings, role))}
    given = {
        role: header.require(name, f"--{role.replace('_', '-')}")
        for role, name in flags.items()
        if name.lower() != "none"
    }
    by_age = bool(given.keys() & {"age", "age_unit"}) or settings.age_groups is not None
    columns = {**preset.columns, **_place_columns(header, preset, settings)}
    usual = {role: names for role, names in columns.items() if by_age or not role.startswith("age")}
    found = {role: header.find(*names) for role, names in usual.items() if role not in flags}
    roles = {role: at for role, at in found.items() if at is not None and at not in given.values()} | given

    def is_the_presets(role: str) -> bool:
        return role in roles and roles[role] == header.find(*columns[role][:1])

    if "region_name" not in given and not is_the_presets("region"):
        roles.pop("region_name", None)
    if "age_unit" not in given and not is_the_presets("age") and header.find("NU_IDADE_N") is not None:
        roles.pop("age_unit", None)
    if "age" in roles and "age_unit" not in flags:
        roles = _age_units(header, roles["age"], roles.values(), preset) | roles
    if by_age and "age" not in roles:
        raise InputError(
            f"--age-groups needs ages from {header.table.name}. Name them with --age. {header.hint('age')}"
        )
    if "death_date" in roles and "outcome" in roles:
        roles.setdefault("outcome_date", roles.pop("death_date"))
    if not roles.keys() & {"outcome", "death_date"}:
        if "outcome_date" in given or settings.death_codes:
            raise InputError("Outcome dates and codes need the outcomes. Name their column with --outcome.")
        roles = {role: at for role, at in roles.items() if role not in OUTCOME_ROLES}
    if roles.get("onset", -1) == roles.get("report"):
        raise InputError("--onset and --report name the same column, so there is no delay. Name two different dates.")
    return roles


def _admission_roles(header: Header, preset: Preset, event: str) -> dict[str, int]:
    dates, marks = ADMISSIONS[event]
    if (dated := header.find(*dates)) is None:
        raise InputError(
            f"--event {event} needs the dates of those admissions, and {header.table.name} has none. Export it with "
            f"the column {dates[0]}, or name your own column {dates[1]}."
        )
    marked = None if preset is NO_PRESET else header.find(*marks)
    return {"admission_date": dated} | ({} if marked is None else {"admitted": marked})


def _place_columns(header: Header, preset: Preset, settings: SourceSettings) -> Mapping[str, tuple[str, ...]]:
    """Those that stand in for the preset's, where cases go by their place of notification."""
    if settings.place_of == "residence":
        return {}
    if not preset.where_notified:
        raise InputError(
            f"--place-of notification needs the columns of SIVEP-Gripe or SINAN, and {header.table.name} is read with "
            "no preset. Leave it out, and name the column of places with --region."
        )
    column = preset.where_notified["region"][0]
    if settings.region and column_key(settings.region) != column_key(column):
        raise InputError(f"--place-of notification means {column}, but region is {settings.region}. Leave one out.")
    header.require(column, "--place-of notification")
    return preset.where_notified


def _age_units(header: Header, age: int, taken: Collection[int], preset: Preset) -> dict[str, int]:
    if header.keys[age] == "idadeanos":
        found = {role: header.find(name) for role, name in _INFANTS_AGES.items()}
    else:
        names = (header.keys[age], "age", "idade", "edad") if unit_in_name(header.keys[age]) is None else ()
        usual = (form.format(name) for name in names for form in _UNITS_OF_AGES)
        found = {"age_unit": header.find(*usual, *(("unit", "units", "unidade") if names else ()))}
        if names and found["age_unit"] is None and preset is NO_PRESET:
            found["age_unit"] = column_of_units(header, taken)
    return {role: at for role, at in found.items() if at is not None and at not in taken}


def _roles_in_a_triangle(
    header: Header, roles: dict[str, int], delays: tuple[DelayColumn, ...], settings: SourceSettings
) -> dict[str, int]:
    """A column of cases would be the sum of the delays. With no usual name, the first column holds the onsets."""
    usual = {role: header.find(*names) for role, names in _OF_A_TRIANGLE.items() if getattr(settings, role) is None}
    # A first row of dates may as well be a patient's, in a file with no header, so its first cell has to name a date.
    is_a_header = not delays[0].is_a_date or _NAMES_A_DATE.search(header.keys[0])
    if usual.get("onset") is None and is_a_header and delays[0].position > 0 and 0 not in roles.values():
        usual["onset"] = 0
    kept = {role: at for role, at in roles.items() if role in ("onset", "region", "region_name", "age")}
    return {role: at for role, at in usual.items() if at is not None} | kept


def _release_day(name: str, dates: Readings, settings: SourceSettings) -> int:
    if settings.date_order is None and dates.dmy != dates.mdy and min(dates.dmy, dates.mdy) >= 0:
        raise InputError(
            f"The date in the name {name} could have its day or its month first. Say which with --date-order dmy or "
            "mdy, or name the files by YYYY-MM-DD."
        )
    return dates.mdy if dates.dmy < 0 or (settings.date_order == "mdy" and dates.mdy >= 0) else dates.dmy


def _shared_record_id(headers: list[Header], preset: Preset) -> list[str]:
    """The fullest of the preset's ids among those that the most files have."""

    def files_with(names: tuple[str, ...]) -> int:
        return sum(all(column_key(name) in header.keys for name in names) for header in headers)

    return list(max(preset.record_ids, key=files_with, default=()))
