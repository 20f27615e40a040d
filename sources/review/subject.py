"""What a source is about: its system, its disease, and how it treats discarded cases."""

from collections import Counter
from dataclasses import dataclass, field, replace

from ...schemas.figures import Population
from ...schemas.settings.source import SourceSettings
from ..cleaning.layout import Layout
from ..cleaning.one_pass import TableReading
from ..formats.cell_text import column_key
from ..systems.diseases import ARBOVIRUSES, OTHER, sinan_diseases, sivep_disease
from ..systems.presets import NO_PRESET, SINAN, marked_preset
from .discards import Discards, discards_of

_COLUMNS_THAT_PICK_NO_SEVERITY = ("sg_uf", "sg_uf_not", "id_agravo", "id_mn_resi", "id_municip", "nu_ano")


@dataclass(frozen=True)
class Subject:
    is_certain: bool = True  # a few columns, with no mark, may come from either of the ministry's systems
    disease: str | None = None
    death_delay: str | None = None
    population: Population = "any"
    discards: Discards = field(default_factory=Discards)


def subject_of(readings: list[TableReading], dataset: str | None, settings: SourceSettings) -> Subject:
    found = _found(readings, dataset, preset_was_named=settings.preset is not None)
    if settings.drops_withdrawn is None:
        return found
    return replace(
        found, discards=replace(found.discards, vanishing_onsets=None, vanish_anyway=settings.drops_withdrawn)
    )


def _found(readings: list[TableReading], dataset: str | None, *, preset_was_named: bool) -> Subject:
    layout = readings[0].layout
    if layout.preset is NO_PRESET:
        return Subject(population=_population(layout, "any"))
    keys = [column_key(name) for name in layout.table.header]
    if layout.preset is not SINAN:
        if not (dataset or preset_was_named or marked_preset(keys)):
            return Subject(is_certain=False, population=_population(layout, "notified"))
        disease = sivep_disease(layout.clauses)
        return Subject(disease=disease, population=_population(layout, "notified"))
    originals = [reading for reading in readings if not reading.is_a_copy]
    selections = [reading.cleaner.selection for reading in originals]
    by_agravo = sum((selection.by_agravo for selection in selections), Counter[str]())
    by_class = sum((selection.by_class for selection in selections), Counter[str]())
    found = {dataset} if dataset else sinan_diseases(by_agravo, by_class, (one.layout.table.name for one in readings))
    if OTHER in found:
        return Subject(population=_population(layout, "any"))
    only = min(found) if len(found) == 1 else None
    return Subject(
        disease=only,
        death_delay=only or ARBOVIRUSES[0],
        population=_population(layout, "arbovirus" if found else "notified"),
        discards=discards_of(originals, only) if found else Discards(),
    )


def _population(layout: Layout, usual: Population) -> Population:
    """A filter of the user's own may pick the severe cases, or the dead."""
    own = {part.position for part in layout.conditions if not (part.name or part.of_municipalities)}
    if own & {layout.roles.get(role) for role in ("outcome", "death_date", "outcome_date")}:
        return "chosen_by_outcome"
    picked = {column_key(layout.table.header[at]) for at in own} - set(_COLUMNS_THAT_PICK_NO_SEVERITY)
    return "any" if picked else usual
