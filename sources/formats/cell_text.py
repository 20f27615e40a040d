"""What the text of a cell means, however it was typed or saved."""

import re
import unicodedata
from functools import lru_cache

# What a table calls a row that sums the others.
TOTAL_WORDS = {
    *(
        "all",
        "total",
        "totals",
        "total geral",
        "grand total",
        "overall",
        "todos",
        "todas",
        "both",
        "ambos",
        "0+",
        "00+",
    ),
    *("all ages", "all regions", "both sexes", "todas as idades", "todas las edades"),
}

_BLANKS = {
    *("", "na", "n/a", "<na>", "nan", "nat", "null", "none", "\\n", "-", ".", "/ /", "//"),
    *("#n/a", "#n/d", "#ref!", "#div/0!", "#value!", "#valor!", "#name?", "#nome?", "#null!", "#nulo!"),
}
_PLAIN_LETTERS: dict[int, str] = {
    **{code: "" for code in (*range(32), *map(ord, "\ufeff\u200b\u200e\u200f\xad")) if not chr(code).isspace()},
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
    **dict(zip(map(ord, "\u2018\u2019\u201c\u201d\u2010\u2013\u2014\u2212"), "''\"\"----", strict=True)),
}
_TEXT_FORMULA = re.compile(r'="(.*)"|\'([0-9].*)')
_WHOLE_DECIMAL = re.compile(r"([-+]?[0-9]+)[.,](?:0{1,2}|0{4,})|([-+]?[0-9]{4,}|0)[.,]0+|(0)[eE]-[0-9]+")
_EXPONENT = re.compile(r"([1-9])(?:[.,]([0-9]+))?[eE]\+0?([1-7])")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,]0+)?")
_LARGEST_COUNT = 10**10


def tidy(text: str) -> str:
    """Without stray spaces, typographic signs, or the marks by which spreadsheets keep a number as text."""
    if text.isascii() and text.isalnum():
        return text
    text = " ".join(unicodedata.normalize("NFC", text).translate(_PLAIN_LETTERS).split())
    kept_as_text = _TEXT_FORMULA.fullmatch(text)
    return (kept_as_text[1] or kept_as_text[2] or "") if kept_as_text else text


@lru_cache(maxsize=50_000)
def code_of(text: str) -> str:
    """A code as it was meant: empty if blank, and with no decimal part if it was saved as a number."""
    text = tidy(text)
    if text.lower() in _BLANKS:
        return ""
    # R writes 500000 as 5e+05. A spreadsheet's 3.55E+06 has lost digits, and is left as it is.
    if power := _EXPONENT.fullmatch(text):
        decimals, places = power[2] or "", int(power[3])
        if not decimals or len(decimals.rstrip("0")) <= places <= len(decimals):
            return power[1] + decimals.ljust(places, "0")[:places]
    number = _WHOLE_DECIMAL.fullmatch(text)
    return (number[1] or number[2] or number[3]) if number else text


@lru_cache(maxsize=50_000)
def key_of(text: str) -> str:
    """Equal for all spellings of one code."""
    code = code_of(text).casefold()
    return (code.lstrip("0") or "0") if code.isdigit() else code


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(maxsize=50_000)
def name_key(text: str) -> str:
    """As `key_of`, and also equal for a name with or without its accents, hyphens and apostrophes."""
    key = unaccented(key_of(text))
    return key if re.search("[0-9]", key) else " ".join(re.sub(r"[-'`\xb4_.]", " ", key).split()) or key


@lru_cache(maxsize=5_000)
def column_key(name: str) -> str:
    """Equal for all spellings of one column's name, including a dBase export's `DT_DIGITA,D`."""
    name = re.sub(r",[CDFLN](,[0-9]+){0,2}$", "", tidy(name))
    return re.sub(r"[\W_]+", "_", unaccented(name).casefold()).strip("_")


def is_a_total(label: str) -> bool:
    """Also a subtotal's label, such as Total Norte."""
    key = key_of(label)
    return key in TOTAL_WORDS or re.search(r"^(sub-?)?tota(l|is|ls)\b|\b(sub)?total$|^soma$", key) is not None


def number_of(text: str) -> float | None:
    try:
        return float(tidy(text).replace(",", "."))
    except ValueError:
        return None


def whole_numbers(texts: list[str]) -> list[int | None]:
    """In a column of whole numbers 1.234 has a thousands separator, unless every value has three zero decimals."""
    codes = list(map(code_of, texts))
    # Zero and numbers of four digits have lost their decimals by now.
    decimals = all(re.fullmatch(r"[^.,]*[.,]000|0|[-+]?[0-9]{4,}", code) for code in codes if code)
    return [_whole_number(code, decimals) for code in codes]


def _whole_number(code: str, decimals: bool) -> int | None:
    if not decimals and (grouped := _GROUPED.fullmatch(code)):
        code = code.replace(grouped[1], "")
    number = number_of(code)
    return int(number) if number is not None and abs(number) < _LARGEST_COUNT and number.is_integer() else None
