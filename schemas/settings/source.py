"""How a source is read. Each option is a flag and a key of the settings file."""

import codecs
import re
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from ..errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]

OLDEST_AGE = 125
_AGE_SCHEMES = {
    "sipni": (0, 5, 12, 18, 30, 40, 50, 60, 70, 80, 90),
    "5": tuple(range(0, 91, 5)),
    "10": tuple(range(0, 91, 10)),
}


def age_edges(scheme: object) -> tuple[int, ...]:
    """The first age of each group, from a scheme's name or from the ages themselves."""
    text = str(scheme) if isinstance(scheme, str) or not hasattr(scheme, "__iter__") else _listed(scheme)
    if named := _AGE_SCHEMES.get(re.sub(r"[-_ ]|y(ears?)?$", "", text.lower())):
        return named
    if re.fullmatch(r"\s*[0-9]+\s*(,\s*[0-9]+\s*)+", text):
        edges = tuple(map(int, text.split(",")))
        if all(low < high <= OLDEST_AGE for low, high in pairwise(edges)):
            return edges if edges[0] == 0 else (0, *edges)
    raise InputError("age groups are si-pni, 5, 10, or the rising first ages of the groups, such as 0,18,60")


def _listed(values: Any) -> str:
    return ",".join(map(str, values))


class SourceSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    files: list[str] = Field(
        default=[], description="The source: files, folders, patterns such as data/*.csv, or URLs."
    )
    preset: Literal["sivep", "sinan", "none"] | None = Field(
        default=None, description="The system that the source comes from. By default it is recognised from the header."
    )
    onset: str | None = Field(default=None, description="The column of onset dates, or of a series' dates.")
    report: str | None = Field(default=None, description="The column of the dates on which cases reached the system.")
    region: str | None = Field(
        default=None, description="The column of regions; 'none' takes the source as one region."
    )
    place_of: Literal["residence", "notification"] = Field(
        default="residence", description="Count SIVEP-Gripe's or SINAN's cases where they live, or where notified."
    )
    region_name: str | None = Field(default=None, description="The column of the regions' names.")
    regions: Path | None = Field(
        default=None, description="A table of regions: region, name, population, then the levels above, finest first."
    )
    history: Path | None = Field(
        default=None,
        description="Final weekly counts of earlier years: a table of region, period_start and count, or TabNet's.",
    )
    thresholds: Path | None = Field(default=None, description="A table of your own intensity thresholds, by place.")
    count: str | None = Field(default=None, description="The column of case counts; 'none' takes each row as one case.")
    cumulative: bool | None = Field(
        default=None, description="The counts are totals so far, not new reports. By default only dated files are."
    )
    drops_withdrawn: bool | None = Field(
        default=None,
        description="Cases that are withdrawn vanish from the source. By default true of SINAN files with no discards.",
    )
    deaths: str | None = Field(default=None, description="The column of death counts, in a series of cases and deaths.")
    age: str | None = Field(
        default=None, description="The column of ages or age groups. Naming it asks for results by age."
    )
    age_unit: str | None = Field(
        default=None, description="The column that says whether each age is in years, months, weeks, days or hours."
    )
    age_groups: str | None = Field(
        default=None, description="Results by age: si-pni, 5 or 10 years, or the groups' first ages, such as 0,18,60."
    )
    filter: list[str] = Field(
        default=[],
        description="Keep rows with COLUMN=A,B or COLUMN!=A,B, or a preset's filter: covid19, influenza, infogripe, "
        "not_discarded, or a virus such as rsv. Join several with and, or and brackets, or repeat it to require "
        "them all.",
    )
    event: Literal["onset", "admission", "icu", "death"] = Field(
        default="onset",
        description="Count cases by onset, or admissions to hospital or to intensive care, or deaths, by their dates.",
    )
    cause: str | None = Field(
        default=None,
        description="Split by 'virus', from SIVEP-Gripe's laboratory fields, or by a column whose value arrives late, "
        "or 'none'. By default a file with those fields is split by virus.",
    )
    outcome: str | None = Field(default=None, description="The column of outcomes.")
    outcome_date: str | None = Field(default=None, description="The column of the dates of death or recovery.")
    death_date: str | None = Field(default=None, description="The column of dates of death, if it alone says who died.")
    outcome_report_date: str | None = Field(
        default=None, description="The column of the dates on which outcomes reached the system, or cases were closed."
    )
    death_codes: list[str] = Field(default=[], description="The outcomes that mean death from the disease.")
    recovered_codes: list[str] = Field(default=[], description="The outcomes that mean recovery.")
    other_death_codes: list[str] = Field(default=[], description="The outcomes that mean death from another cause.")
    record_id: list[str] = Field(
        default=[], description="The columns that identify a record, so that overlapping extracts count it once."
    )
    date_order: DateOrder | None = Field(
        default=None, description="How to read 01/02/2024. By default the file's other dates, then the preset, decide."
    )
    encoding: str | None = Field(
        default=None, description="The text encoding, such as cp1250. By default it is detected."
    )
    separator: str | None = Field(
        default=None, description="The character between fields, or 'tab'. By default detected."
    )
    sheet: list[str] = Field(default=[], description="The worksheets, or the tables of an .rda file, to read.")
    download_timeout: float = Field(default=60, gt=0, description="Seconds that a download may stay silent.")
    max_file_gb: float = Field(default=20, gt=0, description="Refuse a file or download larger than this.")
    max_unpacked_gb: float = Field(default=50, gt=0, description="Refuse a file that unpacks to more than this.")
    max_regions: int = Field(default=20_000, ge=1, description="Refuse a source with more regions than this.")
    max_years: int = Field(default=60, ge=1, description="Refuse a source whose dates span more years than this.")

    @field_validator(
        *("filter", "death_codes", "recovered_codes", "other_death_codes", "record_id", "sheet"), mode="before"
    )
    @classmethod
    def _one_stands_for_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | int) else value

    @field_validator("files", mode="before")
    @classmethod
    def _paths_are_text(cls, value: Any) -> Any:
        value = [value] if isinstance(value, str | Path) else value
        return [str(name) for name in value] if isinstance(value, list | tuple) else value

    @field_validator("death_codes", "recovered_codes", "other_death_codes", "record_id")
    @classmethod
    def _commas_separate(cls, values: list[str]) -> list[str]:
        return [part.strip() for value in values for part in value.split(",")]

    @field_validator("age_groups", mode="before")
    @classmethod
    def _names_a_scheme(cls, scheme: Any) -> Any:
        if scheme is not None:
            age_edges(scheme)
        return _listed(scheme) if isinstance(scheme, list | tuple) else scheme

    @field_validator("encoding")
    @classmethod
    def _names_an_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError("write an encoding's name, such as utf-8, cp1252 or cp850") from None

    @field_validator("separator")
    @classmethod
    def _is_one_character(cls, text: str | None) -> str | None:
        text = "\t" if text in ("tab", "\\t") else text
        if text is not None and (len(text) != 1 or not text.isascii() or text in '"\r\n'):
            raise ValueError("write one character, such as ';', or 'tab'")
        return text
