"""Reading the table of regions, in nowflow's layout or as IBGE publishes its populations and territorial divisions."""

import re
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from pathlib import Path

import pandas as pd

from ...schemas.errors import InputError, Notice
from ...schemas.settings.source import SourceSettings
from ...schemas.tables.inputs import REGIONS
from ..files.finding import existing_file
from ..formats.cell_text import TOTAL_WORDS, column_key, is_a_total, key_of, name_key, number_of, whole_numbers
from ..formats.detection import TableFinder
from ..formats.tables import TableSummary, all_cells
from ..notices import listing, notice

AGE_COLUMNS = ("age_group", "faixa_etaria", "age")
_NAMES = {
    "region": ("region", "code", "codigo", "codigo_ibge", "cod_ibge", "code_muni", "geocode"),
    "name": ("name", "nome", "nome_do_municipio", "nome_municipio", "name_muni", "municipio"),
    "population": ("population", "populacao", "populacao_estimada", "pop_total", "pop"),
}
_IBGE_CODE = ("cod_uf", "cod_munic")
_IBGE_FULL_CODE = "codigo_municipio_completo"
_POPULATION = re.compile(
    "(?:(?:total|estimated|estimativa|est|resident|n|num|de|[0-9]{4})_)*"
    "(?:pop|population|populacao|poblacion|habitantes|hab|inhabitants|residents|einwohner)"
    "(?:_?(?:total|estimada|estimated?|est|residente|size|ibge|tcu|censo|census|em|in|de|pessoas|[0-9]{4}|[12][0-9]))*"
)
_PLACE_WORDS = re.compile(
    "regi|state|estado|distri|macro|micro|meso|count[yr]|provin|depart|zon[ea]|level|(^|_)(uf|cod|code|co|id|drs|cir|rs)(_|$)"
)
_NO_PLACE = re.compile(
    "(^|_)(lat|latitude|lon|long|lng|longitude|geometry|geom|wkt|altitude|elevation|capital|ddd|siafi|fuso|timezone"
    "|remarks?|notes?|comments?|obs|observac(ao|oes))(_|$)"
)
_MEASURE = re.compile("(^|_)(pop|area|km2|idh|hdi|pib|gdp|dens|renda|income|rate|taxa)")


@dataclass(frozen=True)
class RegionTable:
    summary: TableSummary
    rows: pd.DataFrame  # REGIONS' columns, with codes as written and not yet known to be distinct
    notices: tuple[Notice, ...] = ()
    by_age: pd.DataFrame | None = None  # region, age_group and population, as written

    @property
    def name(self) -> str:
        return self.summary.name


def read_region_table(path: Path, settings: SourceSettings, region_column: str, scratch: Path) -> RegionTable:
    """The codes are in `region`, or in a column named like the source's."""
    names = _NAMES | {"region": ("region", column_key(region_column), *_NAMES["region"], _IBGE_FULL_CODE)}
    rows, form = text_columns(
        path, settings, {*_IBGE_CODE, *(name for usual in names.values() for name in usual)}, scratch
    )
    is_ibges = _is_ibges(rows)
    if set(_IBGE_CODE) <= set(rows):
        rows["region"] = (rows["cod_uf"] + rows["cod_munic"].str.zfill(5)).where(rows["cod_munic"] != "", "")
    columns = {
        role: found for role, usual in names.items() if (found := next((name for name in usual if name in rows), ""))
    }
    columns = {role: found for role, found in columns.items() if role == "region" or found != columns.get("region")}
    rows = rows.rename(columns={found: role for role, found in columns.items()})
    if "region" not in rows:
        raise InputError(f"{path.name} has no column named region. Give that name to its column of region codes.")
    if "population" not in rows and (populations := [name for name in rows if _POPULATION.fullmatch(name)]):
        newest = max(populations, key=lambda name: re.findall("[0-9]{2}", name)[-1:])
        rows, columns["population"] = rows.rename(columns={newest: "population"}), newest
    rows, by_age = _without_ages(rows, path.name)
    levels = ["uf"] if is_ibges and "cod_uf" in rows else [] if is_ibges else _levels(rows)
    rows = rows[rows["region"] != ""]
    is_total = rows.filter(["region", "name"]).map(is_a_total).any(axis=1)
    totals = [] if is_total.all() else rows["region"][is_total].tolist()
    rows = rows[~is_total] if totals else rows
    measures = [name for name in levels if _holds_measurements(name, rows[name])]
    levels = [name for name in levels if name not in measures]
    rows = rows.filter([*REGIONS.columns, *levels])
    if rows.empty:
        raise InputError(f"{path.name} lists no region. Add a row for each, or leave out --regions.")
    for level in levels:
        usual_spelling = {name_key(text): text for text in rows[level].value_counts().index[::-1]}
        rows[level] = rows[level].map(name_key).map(usual_spelling)
    rows = rows.mask(rows == "")
    if "population" in rows:
        rows["population"] = _populations(rows["population"].dropna(), path.name)
    rows = rows.filter([*REGIONS.columns, *_finest_first(rows, levels, path.name)])
    notices = [notice("columns_not_levels", file=path.name, columns=", ".join(measures))] if measures else []
    notices += [notice("sums_left_out", file=path.name, labels=listing(totals))] if totals else []
    rows = rows.rename(columns={"uf": "state"}) if is_ibges else rows
    if above := list(rows.columns.drop(list(REGIONS.columns), errors="ignore")):
        columns["levels"] = ", within ".join(above)
    return RegionTable(TableSummary(path.name, form, len(rows) + len(totals), columns), rows, tuple(notices), by_age)


def _without_ages(rows: pd.DataFrame, file: str) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """The regions' rows, and those of their age groups. A region that has only the latter gets their sum."""
    if "population" not in rows or not (column := next((name for name in AGE_COLUMNS if name in rows), None)):
        return rows, None
    is_part = ~rows[column].map(key_of).isin(["", *TOTAL_WORDS]) & (rows["population"] != "")
    parts, rows = rows[is_part], rows.drop(columns=column)
    by_age = parts[["region"]].assign(age_group=parts[column], population=_populations(parts["population"], file))
    if len(twice := by_age.index[by_age.duplicated(["region", "age_group"])]):
        raise InputError(f"Line {twice[0]} of {file} repeats a region and age group. Keep one row for each.")
    only_parts = rows[is_part & ~rows["region"].isin(rows["region"][~is_part])].drop_duplicates("region")
    _refuse_overlapping_ages(by_age[by_age["region"].isin(only_parts["region"])], file)
    sums = only_parts["region"].map(by_age.groupby("region")["population"].sum()).map("{:.0f}".format)
    return pd.concat([rows[~is_part], only_parts.assign(population=sums.astype("str"))]).sort_index(), by_age


def _refuse_overlapping_ages(by_age: pd.DataFrame, file: str) -> None:
    """Groups such as 18+ beside 60+ cannot be added up. Some tables end one group where the next begins."""
    ends = by_age["age_group"].str.extract(r"^([0-9]+) ?(?:\+|(?:-|a|to) ?([0-9]+))(?: anos| years)?$").astype(float)
    groups = by_age.assign(first=ends[0], last=ends[1].fillna(inf)).dropna(subset="first").sort_values("first")
    if len(inside := groups[groups["first"] < groups.groupby("region")["last"].shift()]):
        raise InputError(
            f"On line {inside.index[0]} of {file}, the age group {inside['age_group'].iloc[0]} overlaps another, so "
            "they cannot be added up. Remove the wider group, or give each region a row with a blank group."
        )


def text_columns(path: Path, settings: SourceSettings, known: set[str], scratch: Path) -> tuple[pd.DataFrame, str]:
    """Indexed by line, with the file's form. The source's separator, encoding and sheet say nothing about this file."""
    limits = SourceSettings(max_unpacked_gb=settings.max_unpacked_gb)
    tables = TableFinder(limits, known, scratch).tables(path.name, existing_file(path, settings).path)
    if len(tables) > 1:
        raise InputError(f"{path.name} holds several files. Unpack it, and name the one table.")
    named = {at: column_key(name) for at, name in enumerate(tables[0].header) if column_key(name)}
    named = {at: name for at, name in named.items() if not name.startswith(("unnamed_", "index_level_"))}
    if not named or len(set(named.values())) < len(named):
        raise InputError(f"The columns of {path.name} do not each have a name of their own. Correct its header.")
    cells, malformed = all_cells(tables[0])
    rows = cells[list(named)].rename(columns=named).astype("str")
    if malformed and not (_is_ibges(rows) and malformed[0] > rows.index.max()):  # IBGE ends with footnotes
        raise InputError(f"Line {malformed[0]} of {path.name} does not match the header. Correct it.")
    return rows, tables[0].form


def _is_ibges(rows: pd.DataFrame) -> bool:
    return _IBGE_FULL_CODE in rows or set(_IBGE_CODE) <= set(rows)


def _levels(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name not in REGIONS.columns and (rows[name] != "").any()]


def _holds_measurements(name: str, column: pd.Series) -> bool:
    """Places are named, or numbered with whole numbers that many regions share."""
    texts = column[column != ""].unique().tolist()
    if _NO_PLACE.search(name) or not all(
        re.fullmatch(r"[-+]?[0-9][0-9., ]*(e[-+]?[0-9]+|%)?", text, re.I) for text in texts
    ):
        return bool(_NO_PLACE.search(name))
    if _MEASURE.search(name) or _PLACE_WORDS.search(name):
        return bool(_MEASURE.search(name))
    are_codes = all(map(str.isdigit, texts))
    is_shared = 2 * len(texts) <= len(column) or (len(texts) < len(column) and len(set(map(len, texts))) == 1)
    return not (are_codes and is_shared)


def _populations(texts: pd.Series, file: str) -> pd.Series:
    bare = [re.sub(r"\s*\([0-9*]+\)$", "", text) for text in texts]  # IBGE's marks of footnotes
    if all(
        re.fullmatch("[0-9]{1,3}[.,]000", text) for text in bare
    ):  # round thousands, since no table has only hamlets
        bare = [re.sub("[.,]", "", text) for text in bare]
    numbers = [
        number_of(text) if whole is None else whole for text, whole in zip(bare, whole_numbers(bare), strict=True)
    ]
    populations = pd.Series(numbers, index=texts.index, dtype=float)
    if len(wrong := populations.index[~populations.between(0, 10**10)]):
        raise InputError(f"The population on line {wrong[0]} of {file} is not a number of people. Correct or clear it.")
    return populations


def _finest_first(rows: pd.DataFrame, levels: list[str], file: str) -> list[str]:
    if not all(nests(rows[level], rows[upper]) for level, upper in pairwise(levels)):
        levels = sorted(levels, key=lambda level: -rows[level].nunique())
    for level, upper in pairwise(levels):
        if not nests(rows[level], rows[upper]):
            raise InputError(
                f"In {file}, one {level} lies in more than one {upper}. Columns other than region, name and population "
                "are levels, each within the next: remove those that are not."
            )
    return levels


def nests(lower: pd.Series, upper: pd.Series) -> bool:
    return bool((upper.groupby(lower).nunique() <= 1).all())
