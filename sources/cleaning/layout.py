"""How one table is to be read: the positions of its columns, by role."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from ...schemas.errors import InputError
from ..formats.cell_text import column_key, tidy
from ..formats.tables import Table
from ..systems.filters import Condition, Filter
from ..systems.presets import STRATA, Preset
from .cause_columns import CauseColumns
from .delay_columns import DelayColumn

# reports: rows with a report date. dated_files: each file's name gives it. series: cases and deaths by one date.
Kind = Literal["reports", "dated_files", "series"]

_MOST_STRATA = 12


@dataclass(frozen=True)
class Layout:
    table: Table
    preset: Preset
    kind: Kind
    roles: dict[str, int]  # positions in the header
    record_id: tuple[int, ...]
    clauses: tuple[Filter, ...]  # a row must meet them all
    release_day: int | None
    delays: tuple[DelayColumn, ...]  # of a wide triangle
    cause: CauseColumns | None

    @property
    def conditions(self) -> list[Condition]:
        return [condition for clause in self.clauses for condition in clause.conditions]

    @property
    def in_use(self) -> set[int]:
        filtered = (condition.position for condition in self.conditions if condition.position >= 0)
        late = self.cause.positions if self.cause else ()
        return {*self.roles.values(), *self.record_id, *filtered, *late, *(delay.position for delay in self.delays)}

    @property
    def has_unread_columns(self) -> bool:
        return len(self.in_use) < len(self.table.header)

    @property
    def has_late_filter(self) -> bool:
        return self.cause is not None and self.cause.by == "filter"

    @property
    def has_counts(self) -> bool:
        return "count" in self.roles or bool(self.delays)

    @property
    def strata(self) -> list[int]:
        """The columns by which a table of counts may be split, and which may then hold its subtotals."""
        if not self.has_counts:
            return []
        known = [self.roles[role] for role in ("region", "age") if role in self.roles]
        taken = {*self.roles.values(), *(delay.position for delay in self.delays)}
        others = [at for at, name in enumerate(self.table.header) if at not in taken and name.strip()]
        return known + sorted(others, key=lambda at: column_key(self.table.header[at]) not in STRATA)[:_MOST_STRATA]

    @property
    def wanted(self) -> list[int]:
        return sorted({*self.in_use, *self.strata})

    def holds_totals(self, declared: bool | None) -> bool:
        return self.kind == "dated_files" if declared is None else declared

    def column(self, role: str) -> str:
        return tidy(self.table.header[self.roles[role]])

    @property
    def outcome_codes(self) -> Mapping[str, str]:
        """The preset's, which say nothing about another column's values."""
        is_the_presets = column_key(self.column("outcome")) == column_key(self.preset.columns["outcome"][0])
        return self.preset.outcome_codes if is_the_presets else {}

    @property
    def goes_by_notification(self) -> bool:
        columns = self.preset.where_notified.get("region", ())
        return "region" in self.roles and column_key(self.column("region")).upper() in columns

    @property
    def has_municipalities(self) -> bool:
        return "region" in self.roles and self.preset.holds_municipalities(self.column("region"))


def subtotal_rows(table: Table, position: int, label: str) -> InputError:
    column = tidy(table.header[position])
    return InputError(
        f"In {table.name}, the rows whose {column} is {label or 'blank'} seem to sum the others, which would "
        f'count each case twice. Leave them out with --filter "{column}!={label}".'
    )
