"""A filter as a tree: conditions on columns, in groups joined by `and` or by `or`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from ..formats.cell_text import column_key, key_of, unaccented
from ..places.municipalities import municipality, six_digits
from .labels import Labels, code_for, code_meant
from .late_fields import dates_of


@dataclass(frozen=True)
class Condition:
    column: str
    values: frozenset[str]
    negated: bool = False
    of_municipalities: bool = False
    name: str = ""  # of the preset's filter that it is part of
    position: int = field(default=-1, compare=False)  # of its column, once it is bound to a table that has it

    @property
    def conditions(self) -> tuple["Condition", ...]:
        return (self,)

    @property
    def is_on_late_field(self) -> bool:
        return bool(dates_of(column_key(self.column)))

    @property
    def must_wait(self) -> bool:
        """InfoGripe's definition names the outcome, but only to add the few who died outside hospital."""
        return self.is_on_late_field and not self.keeps_blanks and self.name != "infogripe"

    @property
    def keeps_blanks(self) -> bool:
        return ("" in self.values) != self.negated

    def changed(self, change: Callable[["Condition"], "Condition"]) -> "Condition":
        return change(self)

    def matches(self, text: str, labels: Labels = ()) -> frozenset[str]:
        """The values that this cell is a spelling of."""
        key = unaccented(key_of(text))
        if self.of_municipalities:
            return self.values & {six_digits(key), municipality(key)}
        code = code_for(text, labels)
        return frozenset(value for value in self.values if value == key or code_meant(value, labels) == code)

    def for_municipalities(self) -> "Condition":
        """IBGE's lists give seven digits, and DATASUS's files mostly six."""
        return replace(self, values=frozenset(map(six_digits, self.values)), of_municipalities=True)

    def __str__(self) -> str:
        return f"{column_key(self.column)}{'!=' if self.negated else '='}{','.join(sorted(self.values))}"


@dataclass(frozen=True)
class Junction:
    word: Literal["and", "or"]
    parts: tuple["Filter", ...]

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(condition for part in self.parts for condition in part.conditions)

    def changed(self, change: Callable[[Condition], Condition]) -> "Junction":
        return Junction(self.word, tuple(part.changed(change) for part in self.parts))

    def __str__(self) -> str:
        return f" {self.word} ".join(f"({part})" if isinstance(part, Junction) else str(part) for part in self.parts)


Filter = Condition | Junction


def clauses_of(filters: Iterable[Filter]) -> Iterator[Filter]:
    """The separate things that a row must meet to pass all of these."""
    for one in filters:
        yield from clauses_of(one.parts) if isinstance(one, Junction) and one.word == "and" else [one]
