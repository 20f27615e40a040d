"""What is known about each surveillance system's files, and the column names that need no flag."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from ...schemas.settings.source import DateOrder
from ..formats.cell_text import column_key
from .filter_grammar import parse_filter
from .filters import Filter
from .labels import SINAN_LABELS, SINAN_NAMES, SIVEP_LABELS, SIVEP_NAMES, Labels
from .late_fields import CONFIRMED_COVID, VIRUS_MARKS


@dataclass(frozen=True)
class Preset:
    name: str
    title: str
    columns: Mapping[str, tuple[str, ...]]  # for each role, the names to try in order
    marks: tuple[str, ...] = ()  # columns that only this system has
    outcome_codes: Mapping[str, str] = field(default_factory=dict)  # "" for a code that leaves the outcome unknown
    record_ids: tuple[tuple[str, ...], ...] = ()  # the first set that a file has in full identifies its records
    municipality_columns: tuple[str, ...] = ()
    filters: Mapping[str, Filter] = field(default_factory=dict)
    where_notified: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # in place of those of `columns`
    date_order: DateOrder | None = None
    labels: Mapping[str, Labels] = field(default_factory=dict)  # by the key of a column's name
    code_names: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # likewise, then by code

    def holds_municipalities(self, column: str) -> bool:
        return column_key(column).upper() in self.municipality_columns


# For each kind of admission, the columns to try for its date, and for whether it happened.
ADMISSIONS = {
    "admission": (("DT_INTERNA", "admission_date", "date_admission"), ("HOSPITAL", "HOSPITALIZ")),
    "icu": (("DT_ENTUTI", "icu_date", "date_icu"), ("UTI",)),
}
NOT_DISCARDED = "not_discarded"
PROBABLE = "probable"  # the name of the condition that leaves a dataset's discarded cases out unasked

NO_PRESET = Preset(
    "none",
    "none",
    {
        "onset": ("onset_date", "date_onset", "reference_date", "onset_week", "onset", "dt_start", "date"),
        "report": ("report_date", "date_report", "report_week", "report", "release_date", "dt_release"),
        "region": ("region",),
        "count": ("count", "cases", "casos", "new_confirm", "confirm"),
        "deaths": ("deaths",),
        "age": ("age", "idade", "age_group", "edad", "age_years", "age_months", "age_days", "nu_idade"),
        "outcome": ("outcome",),
        "outcome_date": ("outcome_date", "date_outcome"),
        "outcome_report_date": ("outcome_report_date",),
        "death_date": ("death_date", "date_death"),
    },
)

_DATASUS_COLUMNS = {
    "onset": ("DT_SIN_PRI",),
    "report": ("DT_DIGITA",),
    "count": ("count",),
    "age": ("NU_IDADE_N", "NU_IDADE", "IDADE", "IDADEanos"),
    "age_unit": ("TP_IDADE",),
    "outcome": ("EVOLUCAO",),
    "outcome_report_date": ("DT_ENCERRA",),
}
_DATASUS_OUTCOMES = {"1": "recovered", "2": "death", "3": "other_death", "9": "", "0": ""}


def _found_by_any_test(virus: str) -> Filter:
    terms = [f"{key}={code}" for key, code in VIRUS_MARKS[virus].items()]
    if virus == "sars_cov_2":
        terms.append(f"({' and '.join(f'{key}={code}' for key, code in CONFIRMED_COVID.items())})")
    return parse_filter(" or ".join(terms).upper(), {})


SIVEP = Preset(
    "sivep",
    "SIVEP-Gripe",
    {
        **_DATASUS_COLUMNS,
        "region": ("CO_MUN_RES", "region"),
        "region_name": ("ID_MN_RESI",),
        "outcome_date": ("DT_EVOLUCA",),
    },
    marks=("CO_MUN_RES", "DT_EVOLUCA", "TP_IDADE"),
    outcome_codes=_DATASUS_OUTCOMES,
    record_ids=(("NU_NOTIFIC",),),
    municipality_columns=("CO_MUN_RES", "CO_MUN_NOT", "CO_MU_INTE"),
    filters={
        "covid19": parse_filter("CLASSI_FIN=5", {}),
        "influenza": parse_filter("CLASSI_FIN=1", {}),
        "infogripe": parse_filter(
            "(HOSPITAL=1 or EVOLUCAO=2) and (TOSSE=1 or GARGANTA=1) and (DISPNEIA=1 or SATURACAO=1 or DESC_RESP=1)", {}
        ),
        **{virus: _found_by_any_test(virus) for virus in VIRUS_MARKS if virus != "other"},
    },
    where_notified={"region": ("CO_MUN_NOT",), "region_name": ("ID_MUNICIP",)},
    date_order="dmy",
    labels=SIVEP_LABELS,
    code_names=SIVEP_NAMES,
)

SINAN = Preset(
    "sinan",
    "SINAN",
    {
        **_DATASUS_COLUMNS,
        "region": ("ID_MN_RESI", "region"),
        "outcome_date": ("DT_OBITO",),
        "duplicate_mark": ("NDUPLIC_N",),
        "disease": ("ID_AGRAVO",),
        "class": ("CLASSI_FIN",),
    },
    marks=("ID_AGRAVO", "DT_OBITO", "NDUPLIC_N"),
    outcome_codes=_DATASUS_OUTCOMES | {"4": ""},  # 4 is a death whose cause is under investigation
    # A notification's number is unique only within its municipality, date and disease.
    record_ids=(
        ("NU_NOTIFIC", "ID_MUNICIP", "DT_NOTIFIC", "ID_AGRAVO"),
        ("NU_NOTIFIC", "ID_MUNICIP", "DT_NOTIFIC"),
        ("NU_NOTIFIC", "ID_MN_RESI", "DT_NOTIFIC"),
        ("NU_NOTIFIC", "ID_MN_RESI", "DT_SIN_PRI"),
    ),
    municipality_columns=("ID_MN_RESI", "ID_MUNICIP", "COMUNINF"),
    # Zika (A92.8) is discarded with class 2, which in old dengue files is a confirmed case.
    filters={NOT_DISCARDED: parse_filter("CLASSI_FIN!=5 and (CLASSI_FIN!=2 or ID_AGRAVO!=A928,A92.8)", {})},
    where_notified={"region": ("ID_MUNICIP",)},
    date_order="dmy",
    labels=SINAN_LABELS,
    code_names=SINAN_NAMES,
)

PRESETS = {preset.name: preset for preset in (SIVEP, SINAN, NO_PRESET)}

# Patterns for the whole key of an outcome in plain words, tried in order. "" leaves the outcome unknown.
OUTCOME_WORDS = {
    "": "|unknown|missing|pending|ignorado|ign_branco|desconhecido|nao_informado|obito_em_investigacao",
    "other_death": "other_death|(death|died)_(from_|of_)?other(_causes?)?|obito_(por_)?outras?(_causas?)?",
    "death": "death|died|dead|deceased|fatal|fallecid[oa]|muert[oae]|defuncion|falecid[oa]|obito(_pelo_agravo"
    "(_notificado)?|_por_(dengue|chikungunya|zika|srag|influenza|covid(_?19)?))?",
    "recovered": "recover(ed|y)?|cured|discharged?|survived|cura|curad[oa]|recuperad[oa]|alta",
}

# Columns by which a table of counts is often split, and which may then hold its subtotals.
STRATA = ("age_group", "age", "faixa_etaria", "idade", "sex", "sexo")


def marked_preset(keys: Collection[str]) -> Preset | None:
    """The system that a header surely comes from."""
    marked = (preset for preset in (SIVEP, SINAN) if any(column_key(mark) in keys for mark in preset.marks))
    return next(marked, None) if "dt_sin_pri" in keys else None


def recognised_preset(keys: Collection[str]) -> Preset:
    if "dt_sin_pri" not in keys:
        return NO_PRESET
    # An extract of a few columns may have no mark. The columns that are left then mean the same in both systems.
    return marked_preset(keys) or (SINAN if "id_mn_resi" in keys else SIVEP)
