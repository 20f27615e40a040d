"""The filters that apply to one table, each condition with the position of its column."""

from dataclasses import replace

from ...schemas.errors import InputError
from ..formats.cell_text import column_key
from ..systems.diseases import ARBOVIRUSES, discard_codes
from ..systems.filter_grammar import parse_filter
from ..systems.filters import Condition, Filter, clauses_of
from ..systems.late_fields import VIRUS_MARKS, result_behind
from ..systems.presets import NOT_DISCARDED, PROBABLE, Preset
from .headers import Header


def bound_clauses(filters: list[str], header: Header, preset: Preset, dataset: str | None) -> tuple[Filter, ...]:
    def bound(condition: Condition) -> Condition:
        condition = condition.for_municipalities() if preset.holds_municipalities(condition.column) else condition
        if condition.name in with_a_test and header.find(condition.column) is None:
            return condition  # older files have no antigen tests
        return replace(condition, position=header.require(condition.column, "--filter"))

    clauses = list(clauses_of(parse_filter(text, preset.filters) for text in filters))
    of_viruses = (one for clause in clauses for one in clause.conditions if one.name in VIRUS_MARKS)
    with_a_test = {
        one.name for one in of_viruses if result_behind(key := column_key(one.column)) and key in header.keys
    }
    for clause in clauses:
        if any(part.name == NOT_DISCARDED for part in clause.conditions) and not is_about_discards(clause):
            raise InputError(f"{NOT_DISCARDED} cannot be joined by or. Give it a --filter of its own.")
    if header.find("ID_AGRAVO") is None:  # the clause about Zika cannot tell which rows it is for
        clauses = [clause for clause in clauses if not (is_about_discards(clause) and len(clause.conditions) > 1)]
    clauses = [clause.changed(bound) for clause in clauses]
    if dataset in ARBOVIRUSES and (at := header.find("CLASSI_FIN")) is not None:
        asks_for_a_class = any(one.position == at and not one.negated for tree in clauses for one in tree.conditions)
        if not asks_for_a_class:
            clauses.append(Condition("CLASSI_FIN", discard_codes(dataset), negated=True, name=PROBABLE, position=at))
    return tuple(clauses)


def is_about_discards(clause: Filter) -> bool:
    return all(condition.name in (NOT_DISCARDED, PROBABLE) for condition in clause.conditions)
