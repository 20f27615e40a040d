"""A source's split by cause: what its findings are called."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from .results import INCONCLUSIVE, NEGATIVE, NOT_TESTED, PASSES, POSITIVE, VIRUS_BITS

_NO_VIRUS = {NEGATIVE: "negative", INCONCLUSIVE: "inconclusive", NOT_TESTED: "not_tested"}
_NO_CAUSE = re.compile("negativ[eoa]|none", re.IGNORECASE)


@dataclass(frozen=True)
class Split:
    by: Literal["virus", "column", "filter"]
    names: Mapping[int, str]  # of the causes that can be found, by finding
    is_asked_for: bool = False
    is_dated_by_sample: bool = False  # which was taken some days before its result came

    def meaning(self, found: int) -> tuple[str, tuple[str, ...]]:
        """The label of all that has been found in a case, and the causes that it counts under."""
        if self.by == "filter":
            return (self.names[found], (self.names[found],)) if found == PASSES else ("does_not_pass", ())
        if self.by == "column":
            return self.names[found], () if _NO_CAUSE.fullmatch(self.names[found]) else (self.names[found],)
        viruses = tuple(name for bit, name in self.names.items() if found & bit)
        if viruses or found & POSITIVE:
            viruses = viruses or (self.names[VIRUS_BITS["other"]],)
            return "+".join(viruses), viruses
        return next(label for bit, label in _NO_VIRUS.items() if found & bit), ()
