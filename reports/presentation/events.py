"""Naming the event that is counted. Texts are written of cases by onset, and each other event has its own words."""

import re
from collections.abc import Iterable, Mapping

ONSET = "onset"

_MARKED = re.compile(r"<([\w ]+)>")
# Flags, file names, columns and quoted names are not prose.
_BEFORE, _AFTER = r"(?<![\w`'/.-])", r"(?![\w`/-]|\.\w| definition)"


class EventWords:
    def __init__(self, phrases: Mapping[str, str], event: str) -> None:
        self._words: dict[str, str] = {}
        while own := _table(phrases, f"event.{event}."):
            event = own.pop("like", "")
            self._words = own | self._words
        self._words |= {_capitalised(word): _capitalised(other) for word, other in self._words.items()}
        nouns = [word for word in self._words if re.search("case|onset", word, re.IGNORECASE)]
        self._nouns = "|".join(sorted(nouns, key=len, reverse=True))

    def in_phrase(self, phrase: str) -> str:
        return _MARKED.sub(lambda mark: self._words.get(mark[1], mark[1]), phrase)

    def in_english(self, text: str, names: Iterable[str] = ()) -> str:
        """For finished text, from a step that does not know the event. The user's `names` in it stay as they are."""
        if not self._nouns:
            return text
        kept = "".join(rf"(?<!\w){re.escape(name)}(?!\w)|" for name in names if name)
        pattern = f"{kept}{_BEFORE}({self._nouns}){_AFTER}"
        return re.sub(pattern, lambda found: self._words[found[1]] if found[1] else found[0], text)


def uncapitalised(text: str) -> str:
    """For the middle of a sentence. An abbreviation keeps its capitals."""
    return text if text[:2].isupper() and text[1:2].isalpha() else text[:1].lower() + text[1:]


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _table(phrases: Mapping[str, str], prefix: str) -> dict[str, str]:
    return {key.removeprefix(prefix): text for key, text in phrases.items() if key.startswith(prefix)}
