"""A workbook's sheets in the reader's language. In English they keep the published names, which programs read."""

import pandas as pd

from ...schemas.release import RELEASE_TABLES, Manifest
from ...schemas.tables.inputs import UNKNOWN
from ...schemas.tables.keys import TOTAL
from ..presentation.causes import names_of
from ..presentation.caveats import check_doubt, notice_text
from ..presentation.wording import Wording

# Where the phrases for a column's codes are. Other columns of codes, and these as a last resort, go by `code`.
_PHRASES = {
    "growth": "growth.{}.name",
    "intensity": "intensity.{}",
    "reporting": "reporting.{}",
    **dict.fromkeys(("trend", "change"), "trend.{}"),
    "status": "status.{}.name",
    **dict.fromkeys(("age_group", "ground", "intensity_status"), "code.{}"),
}


def sheets_of(
    tables: dict[str, pd.DataFrame], manifest: Manifest, levels: dict[str, str], words: Wording, hide_below: int | None
) -> dict[str, pd.DataFrame]:
    """With a last one that says where they come from, and what each column holds."""
    sheets = tables | {"about": _about(tables, manifest, words, hide_below)}
    if "sheet.about" not in words.phrases:
        return sheets
    return {_word(words, "sheet", name): _translated(table, name, levels, words) for name, table in sheets.items()}


def _word(words: Wording, kind: str, name: str) -> str:
    return words.phrases.get(f"{kind}.{name}", name)


def _translated(table: pd.DataFrame, sheet: str, levels: dict[str, str], words: Wording) -> pd.DataFrame:
    codes = dict.fromkeys(table.columns.intersection(["level", "parent_level"]), levels)
    if "cause" in table:
        codes["cause"] = names_of(table.cause.unique(), words)
    for column in table.columns.intersection(list(_PHRASES)):
        pattern = "code.{}" if sheet in ("rt", "thresholds") else _PHRASES[column]
        codes[column] = {
            code: words.phrases.get(pattern.format(code)) or _word(words, "code", code)
            for code in table[column].dropna().unique()
        }
    table = table.assign(**{column: table[column].map(names).astype("str") for column, names in codes.items()})
    if "name" in table:
        table["name"] = table["name"].str.replace(f"^{UNKNOWN}", words("place.unknown"), regex=True)
        table["name"] = table["name"].replace(TOTAL, words("place.total"))
    return table.rename(columns=lambda name: _word(words, "column", name))


def _about(tables: dict[str, pd.DataFrame], manifest: Manifest, words: Wording, hide_below: int | None) -> pd.DataFrame:
    facts = {
        "title": manifest.title,
        "as_of": words.plain_date(manifest.as_of),
        "mode": _word(words, "code", manifest.mode),
        "simulated": manifest.simulated and words("workbook.simulated"),
        "hide_below": hide_below and words("workbook.hiding", below=hide_below),
        "version": f"nowflow {manifest.package_version}",
    }
    is_translated = "column.original" in words.phrases
    rows = [
        (_word(words, "code", "release"), _word(words, "column", name), text) for name, text in facts.items() if text
    ]
    for result in manifest.quality:
        if result.outcome in ("warned", "overridden"):
            doubt = check_doubt(result, words, hide_below)
            rows.append((_word(words, "code", "check"), words(f"outcome.{result.outcome}"), doubt))
    for number, notice in enumerate(manifest.notices, 1):
        text = notice_text(notice, words, hide_below, for_readers=is_translated)
        rows.append((_word(words, "code", "notice"), str(number) if is_translated else notice.code, text))
    for sheet, table in tables.items():
        for name, column in RELEASE_TABLES[sheet].columns.items():
            if name in table:
                english = words.of_the_event(str(column.description))
                text = words("column.original", name=name) if is_translated else english
                rows.append((_word(words, "sheet", sheet), _word(words, "column", name), text))
    return pd.DataFrame(rows, columns=["about", "item", "description"], dtype="str")
