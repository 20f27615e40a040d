"""Notices, quality checks and exclusions in the reader's language. What has no translation stays in English."""

import re
from collections.abc import Iterator
from typing import Any

from ...schemas.errors import Notice
from ...schemas.release import Manifest, QualityResult
from .events import ONSET
from .wording import Wording

# The values of a notice that count people, unless it is one of those whose `count` is of places, days or fits.
_COUNTS = ("count", "cases", "deaths", "placed", "rows")
_NOT_OF_PEOPLE = (
    *("ambiguous_regions", "deaths_before_cases", "fallbacks", "fatality_fallback", "history_left_out"),
    *("merged_spellings", "not_in_history", "regional_outages", "regions_end_early", "series_ends_early"),
    *("skipped_releases", "unlisted_regions", "unmatched_history", "unmatched_regions"),
)
# A source's notice says less than the nowcast's on the same matter, so readers get only the latter.
_SAID_BETTER_BY = {"onsets_missing": {"placed_onsets"}, "discarded_left_out": {"few_releases", "withdrawals"}}
# These speak of cases and their onsets, whichever event is counted.
_OF_CASES = (
    *("discards_counted", "discards_counted_before", "discards_without_dates", "history_with_discards"),
    *("icu_without_entry_dates", "placeholder_dates", "probable_cases", "death_share"),
)
_OTHERS = " and others"
_A_COMMAND = re.compile(r"(?<!\w)--[a-z]|`nowflow ")


def _translated(words: Wording, key: str, values: dict[str, Any], english: str) -> str:
    """A release from another version may carry a code, or values, that this version's phrases do not know."""
    try:
        return words(key, **values)
    except (KeyError, ValueError, TypeError):
        return english


def _own_english(code: str, message: str, values: dict[str, Any], words: Wording) -> str:
    names = (value for value in values.values() if isinstance(value, str))
    return message if code in _OF_CASES else words.of_the_event(message, names)


def _shown_values(notice: Notice, hide_below: int | None) -> dict[str, Any]:
    counts = {name: notice.values.get(name) for name in _COUNTS if notice.code not in _NOT_OF_PEOPLE}
    small = [name for name, count in counts.items() if isinstance(count, int | float) and 0 < count < (hide_below or 0)]
    # The share of a known total is the count again.
    share = {"share": "\N{HORIZONTAL ELLIPSIS}%"} if small and "share" in notice.values else {}
    return notice.values | dict.fromkeys(small, f"<{hide_below}") | share


def _with_lists_ended(values: dict[str, Any], words: Wording) -> dict[str, Any]:
    """A list of codes that was cut short ends in English."""
    cut = {name: text for name, text in values.items() if isinstance(text, str) and text.endswith(_OTHERS)}
    return values | {name: text.removesuffix(_OTHERS) + words("term.others") for name, text in cut.items()}


def notice_text(notice: Notice, words: Wording, hide_below: int | None = None, *, for_readers: bool = False) -> str:
    """Its own English message is finished text, so one with a count to hide is worded again from its values."""
    values, code = _shown_values(notice, hide_below), notice.code
    text = _own_english(code, notice.message, notice.values, words)
    if values != notice.values:
        unworded = words("quality.small_notice", subject=code.replace("_", " "))
        text = _translated(words, f"small.{code}", values, unworded)
    text = _translated(words, f"notice.{code}", _with_lists_ended(values, words), text)
    if not for_readers:
        return text
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text)
    text = " ".join([first, *(sentence for sentence in rest if not _A_COMMAND.search(sentence))])
    return _translated(words, f"doubt.{code}" if is_a_doubt(code, words) else f"aside.{code}", values, text)


def is_a_doubt(code: str, words: Wording) -> bool:
    """Such a notice changes how the headline should be read, and so stands beside it."""
    return f"doubt.{code}" in words.phrases


def notices_to_tell(
    manifest: Manifest, words: Wording, hide_below: int | None = None, *, for_readers: bool = False
) -> Iterator[tuple[str, str]]:
    """Codes and texts, with each matter told once. Readers are spared the advice on running nowflow."""
    codes = {notice.code for notice in manifest.notices}
    repeated = {code for code, better in _SAID_BETTER_BY.items() if codes & better}
    if "placed_onsets" in codes or manifest.no_fatality_reason:
        repeated.add("onsets_missing_in_fatality")
    is_left_out = "onsets_missing_in_fatality" in codes and not manifest.no_fatality_reason
    endings = {"placed_onsets": f" {words('quality.not_in_fatality')}"} if is_left_out else {}
    for notice in manifest.notices:
        if notice.code not in repeated:
            text = notice_text(notice, words, hide_below, for_readers=for_readers)
            yield notice.code, text + endings.get(notice.code, "")


def check_name(result: QualityResult, words: Wording) -> str:
    return _translated(words, f"check.{result.check}.name", {}, result.check.replace("_", " ").capitalize())


def check_message(result: QualityResult, words: Wording) -> str:
    """Its own English text."""
    return _own_english(result.check, result.message, {}, words)


def check_text(result: QualityResult, words: Wording, hide_below: int | None = None) -> str:
    """A check that has a `concern` among the phrases counts people, so with hidden counts it gives no figure."""
    key, fine = f"check.{result.check}", result.outcome in ("passed", "skipped")
    # Its own English text says more than the phrase, such as which column to look at.
    if f"{key}.concern" in words.phrases and (hide_below or (not fine and f"{key}.measured" in words.phrases)):
        return "" if fine else words(f"{key}.concern")
    if result.outcome == "skipped":
        return _translated(words, f"{key}.skipped", {}, check_message(result, words))
    values = result.model_dump(include={"observed", "limit"}, exclude_none=True)
    return _translated(words, f"{key}.measured", values, check_message(result, words))


def check_doubt(result: QualityResult, words: Wording, hide_below: int | None = None) -> str:
    """What a check that did not pass means for a reader."""
    values = result.model_dump(include={"observed"}, exclude_none=True)
    return _translated(words, f"doubt.check.{result.check}", values, check_text(result, words, hide_below))


def no_risk_text(manifest: Manifest, words: Wording) -> str:
    """Why a release that has no fatality risk has none."""
    if not manifest.settings.get("fatality", True):
        return words("quality.fatality_off")
    return words("quality.no_outcomes" if words.event == ONSET else "quality.not_of_cases")


def exclusion_text(reason: str, words: Wording) -> str:
    return _translated(words, f"excluded.{reason}", {}, reason.replace("_", " ").capitalize())
