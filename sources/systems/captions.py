"""The title that a bulletin gets from its source, and the caveats of the ministry's systems."""

from datetime import date

import pandas as pd

from ...schemas.errors import Notice
from ...schemas.places import STATE_NAMES
from ..notices import notice
from ..places.areas import BRAZIL, Area
from ..places.municipalities import municipality

# In English, and in Portuguese. SIVEP-Gripe holds only the severe cases of any virus.
_DISEASES = {
    "dengue": ("Dengue", "Dengue"),
    "chikungunya": ("Chikungunya", "Chikungunya"),
    "zika": ("Zika", "Zika"),
    "srag": ("Severe acute respiratory illness (SRAG)", "Síndrome respiratória aguda grave (SRAG)"),
    "covid19": ("Severe COVID-19 (SRAG)", "SRAG por COVID-19"),
    "influenza": ("Severe influenza (SRAG)", "SRAG por influenza"),
    "influenza_a": ("Severe influenza A (SRAG)", "SRAG por influenza A"),
    "influenza_b": ("Severe influenza B (SRAG)", "SRAG por influenza B"),
    "rhinovirus": ("Severe rhinovirus infection (SRAG)", "SRAG por rinovírus"),
    "metapneumovirus": ("Severe metapneumovirus infection (SRAG)", "SRAG por metapneumovírus"),
    "adenovirus": ("Severe adenovirus infection (SRAG)", "SRAG por adenovírus"),
    "rsv": ("Severe RSV infection (SRAG)", "SRAG por VSR"),
}
_EVENTS = {
    "onset": ("{}", "{}"),
    "admission": ("{}: hospital admissions", "{}: internações"),
    "icu": ("{}: admissions to intensive care", "{}: internações em UTI"),
    "death": ("{}: deaths", "{}: óbitos"),
}
_BRAZIL, _PART_OF = ("Brazil", "Brasil"), ("{} (in part)", "{} (em parte)")
_STATES_SPELLED_OUT = 3
_ESPIRITO_SANTO_LEFT_SINAN = date(2020, 1, 1)


def title_of(
    disease: str | None, area: Area | None, regions: pd.DataFrame | None, language: str, event: str = "onset"
) -> str | None:
    if disease not in _DISEASES:
        return None
    tongue = int(language == "pt")
    subject = _EVENTS[event][tongue].format(_DISEASES[disease][tongue])
    return f"{subject}, {_place(area, regions, tongue)}" if area else subject


def caveats_of(preset: str, area: Area | None, as_of: date, *, drops_withdrawn: bool) -> list[Notice]:
    caveats = []
    if preset == "sinan" and area and "ES" in area.states and as_of >= _ESPIRITO_SANTO_LEFT_SINAN:
        caveats.append(notice("espirito_santo"))
    if preset == "sinan" and drops_withdrawn:
        caveats.append(notice("discarded_left_out"))
    return caveats


def _place(area: Area, regions: pd.DataFrame | None, tongue: int) -> str:
    if area.municipality:
        has_names = regions is not None and "name" in regions
        names = regions["name"][regions["region"].map(municipality) == area.municipality].dropna() if has_names else []  # type: ignore[index]
        return f"{next(iter(names), area.municipality)} ({area.states[0]})"
    if area.states == BRAZIL.states:
        return _BRAZIL[tongue]
    names = {state: STATE_NAMES[state] if len(area.states) <= _STATES_SPELLED_OUT else state for state in area.states}
    return ", ".join(_PART_OF[tongue].format(name) if state in area.in_part else name for state, name in names.items())
