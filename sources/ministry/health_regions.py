"""The ministry's table of each municipality's health region and macro-region."""

import gzip
import io
import re
import unicodedata
import zipfile
import zlib

import pandas as pd

from ...schemas.errors import InputError
from ..files.connections import Connection, RefusedError, on_mirror, shown
from ..files.downloads import fetch
from ..formats.cell_text import column_key
from ..places.municipalities import state_of
from .catalogue import FILE_STORE, spellings_of

_TABLE = f"{FILE_STORE}dbgeral/macroregiao_de_saude_csv.zip"
_LARGEST_TABLE = 50_000_000
_PARTICLES = {"da", "das", "de", "do", "dos", "e"}
_INITIALS = r"[^AEIOUÁÂÃÉÊÍÓÔÕÚ]{2,}|[IVX]+|RRAS|CIR|ABC"


def fetch_health_regions(connection: Connection) -> pd.DataFrame:
    """region, name, population (of the 2022 census), health_region and macro_region."""
    address, *others = spellings_of(_TABLE, connection.mirror)
    try:
        answer = fetch(connection, address)
    except RefusedError:
        if not others:
            raise
        answer = fetch(connection, others[0])
    try:
        return _regions(_text_table(answer))
    except (LookupError, ValueError, EOFError, OSError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{shown(on_mirror(address, connection.mirror))} is not the ministry's table of health regions as nowflow "
            "knows it. Try again later, or pass a table of your own to --regions."
        ) from None


def _text_table(body: bytes) -> pd.DataFrame:
    body = gzip.decompress(body) if body.startswith(b"\x1f\x8b") else body
    if body.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            member = max(archive.infolist(), key=lambda one: (one.filename.lower().endswith(".csv"), one.file_size))
            if member.file_size > _LARGEST_TABLE:
                raise ValueError("too large")
            body = archive.read(member)
    try:
        text = body.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = body.decode("latin-1")
    text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ").replace("\N{EN DASH}", "-")
    separator = max(";,\t|", key=text.partition("\n")[0].count)
    table = pd.read_csv(io.StringIO(text), sep=separator, dtype="str", keep_default_na=False)
    table = table.rename(columns=column_key).fillna("")
    return table.apply(lambda column: column.str.strip().str.replace(r"^([0-9]+)[.,]0$", r"\1", regex=True))


def _regions(table: pd.DataFrame) -> pd.DataFrame:
    """Columns are found by words in their names, because no dictionary fixes them."""
    of_municipality = r"^(?!.*pop).*(mun|ibge)|^(region|name|nome)$"
    codes = _column(table, of_municipality, digits=True)
    table = table[codes.map(state_of).notna() & ~codes.str[:6].duplicated() & (codes.str[2:6] != "0000")]
    codes = codes[table.index]
    states = codes.map(state_of)
    macro = _labels(table, "macro", states)
    health = _labels(table, r"^(?!.*macro).*(reg.*saud|health)", states)
    if health.isna().all():
        raise ValueError("no health regions")
    # Levels must nest, so a health region that straddles macro-regions is one place in each.
    straddles = macro.fillna("").groupby(health).transform("nunique") > 1
    health = health.mask(straddles, health + ", " + macro.fillna("?").str.replace(r" \(..\)$", "", regex=True))
    names = _column(table, of_municipality, digits=False).str.replace(r"^[A-Z]{2} *- +", "", regex=True)
    people = _column(table, "pop", digits=True).str.replace(r"[.,](?=[0-9]{3}\b)", "", regex=True)
    columns = {
        "region": codes,
        "name": names.map(_capitalised).mask(names == ""),
        "population": pd.to_numeric(people.where(people.str.isdecimal())).astype("Int64"),
        "health_region": health,
        "macro_region": macro,
    }
    return pd.DataFrame(columns).sort_values("region")


def _column(table: pd.DataFrame, pattern: str, *, digits: bool) -> pd.Series:
    """The first column of numbers, or of words, whose name fits. It is blank if there is none."""
    for name in table:
        filled = table[name][table[name] != ""]
        if re.search(pattern, name) and len(filled) and (filled.str.fullmatch("[0-9.,]+").mean() > 0.5) == digits:
            return table[name]
    return pd.Series("", index=table.index, dtype="str")


def _labels(table: pd.DataFrame, pattern: str, states: pd.Series) -> pd.Series:
    """A level's places by name. Names repeat between states, and a code tells apart those that repeat within one."""
    codes, names = _column(table, pattern, digits=True), _column(table, pattern, digits=False).map(_capitalised)
    names = names.mask(codes != "", names.groupby([states, codes]).transform("max")).astype("str")
    shared = codes.groupby([states, names]).transform("nunique") > 1
    names = names.mask(shared | (names == ""), (names + " " + codes).str.strip())
    return (names + " (" + states.astype("str") + ")").mask(names == "")


def _capitalised(name: str) -> str:
    """The table is in capitals."""

    def word(match: re.Match[str]) -> str:
        if match.start() and match[0].lower() in _PARTICLES:
            return match[0].lower()
        return match[0] if re.fullmatch(_INITIALS, match[0]) else match[0].capitalize()

    return name if re.search("[a-z]", name) else re.sub(r"[^\W\dªº_]+", word, name)
