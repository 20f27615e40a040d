"""The labels that microdatasus, PySUS and TabWin write in place of the ministry's codes."""

import re
from collections.abc import Mapping
from functools import lru_cache

from ..formats.cell_text import column_key, key_of
from .late_fields import ANTIGEN, MARKS_OF_ANY_VIRUS, PCR, SAMPLE, VIRUS_MARKS

# Patterns, each with its code, tried in order on a label's key. They skip accented letters, which often come garbled.
Labels = tuple[tuple[str, str], ...]

_UNKNOWN = "^ign|branco|^n.*o_(informad|identificad|classificad|preenchid)|^sem_|desconhec|unknown|^missing"
_YES_OR_NO: Labels = (("^(sim|s|yes|true|verdadeiro)$", "1"), ("^(n.{1,6}o|n|no|false|falso)$", "2"), (_UNKNOWN, "9"))
_CRITERION: Labels = (("labor", "1"), ("epidemiol", "2"))
_OUTCOME: Labels = (
    ("investiga", "4"),
    ("bito.*(outr|outas)", "3"),
    ("^(?!n.{1,6}o_|sem_).*bito", "2"),
    ("^(cura|curado|alta|recuperado)$", "1"),
    (_UNKNOWN, "9"),
)
_YES_OR_NO_FIELDS = (
    *("hospital", "hospitaliz", "uti", "febre", "tosse", "garganta", "dispneia", "saturacao", "desc_resp"),
    *("nosocomial", SAMPLE, *MARKS_OF_ANY_VIRUS),
)
_TICKED: Labels = (("^marcado", "1"), ("^n.{1,6}o_marcado", "2"), *_YES_OR_NO)
_RESULT: Labels = (
    ("^n.{1,6}o_realizad", "4"),
    ("^n.{1,6}o_(detect|reagente)|^negativ", "2"),
    ("^(detect|reagente|positiv)", "1"),
    ("inconclus", "3"),
    ("aguardando", "5"),
    (_UNKNOWN, "9"),
)
_SINAN_RESULTS = ("resul_ns1", "resul_pcr", "resul_soro", "resul_vi_n", "resul_prnt", "res_chiks1", "res_chiks2")
_SHARED: dict[str, Labels] = {
    **dict.fromkeys(_YES_OR_NO_FIELDS, _YES_OR_NO),
    "evolucao": _OUTCOME,
    "cs_sexo": (("^masc", "m"), ("^fem", "f"), (_UNKNOWN, "i")),
}

SIVEP_LABELS: Mapping[str, Labels] = {
    **_SHARED,
    "classi_fin": (
        ("covid|sars_?cov", "5"),
        ("especific", "4"),
        ("agente", "3"),
        ("outr.*rus", "2"),
        ("(^|_)influenza", "1"),
        (f"{_UNKNOWN}|investiga", "9"),
    ),
    "criterio": (*_CRITERION, ("imagem", "4"), ("nico$", "3")),
    **{key: _TICKED for marks in VIRUS_MARKS.values() for key in marks},
    **dict.fromkeys(VIRUS_MARKS["influenza_a"], (("^(influenza_)?a$", "1"), ("^(influenza_)?b$", "2"))),
    **dict.fromkeys((PCR, ANTIGEN), _RESULT),
}
SINAN_LABELS: Mapping[str, Labels] = {
    **_SHARED,
    "classi_fin": (
        ("descart", "5"),
        ("inconclus", "8"),
        ("ssico|^confirmad|^zika", "1"),
        ("complica", "2"),
        ("hemorr", "3"),
        ("choque", "4"),
        ("alarme", "11"),
        ("grave", "12"),
        ("^dengue$", "10"),
        ("chik", "13"),
        (f"{_UNKNOWN}|investiga|suspeit|aberto", "9"),
    ),
    "criterio": (*_CRITERION, ("investiga", "3")),
    **dict.fromkeys(_SINAN_RESULTS, _RESULT),
    "sorotipo": tuple((f"^denv?_?{number}$", number) for number in "1234"),
    "id_agravo": (("zika|^a92_?8", "a928"), ("chik|^a92(_?0|$)", "a920"), ("dengue|^a9[017]", "a90")),
    "nduplic_n": (("^n.*o_.*duplic|listar|^n.{1,6}o$", "1"), ("duplic|^sim$", "2"), (_UNKNOWN, "0")),
}
ZIKA_LABELS: Mapping[str, Labels] = {**SINAN_LABELS, "classi_fin": (("descart", "2"), *SINAN_LABELS["classi_fin"])}

# What a code is called as a cause.
_RESULT_NAMES = {"1": "positive", "2": "negative", "3": "inconclusive", "4": "not_done", "9": "unknown"}
_CRITERION_NAMES = {"1": "laboratory", "2": "clinical_epidemiological"}
_OUTCOME_NAMES = {"1": "recovered", "2": "death", "3": "other_death", "4": "death_under_investigation", "9": "unknown"}
SIVEP_NAMES = {
    "classi_fin": {"1": "influenza", "2": "other_virus", "3": "other_agent", "4": "unspecified", "5": "covid19"},
    "criterio": _CRITERION_NAMES | {"3": "clinical", "4": "imaging"},
    "evolucao": _OUTCOME_NAMES,
    "pcr_fluasu": {"1": "h1n1pdm09", "2": "h3n2", **dict.fromkeys("3456", "no_subtype")},
    "pcr_flubli": {"1": "victoria", "2": "yamagata"},
    **{key: {"1": "influenza_a", "2": "influenza_b"} for key in VIRUS_MARKS["influenza_a"]},
    **dict.fromkeys((PCR, ANTIGEN), _RESULT_NAMES),
}
SINAN_NAMES = {
    # Classes 1 to 4 mean one thing for Zika and another in old dengue files, so they keep their numbers.
    "classi_fin": {
        **{"5": "discarded", "8": "inconclusive", "10": "dengue"},
        **{"11": "warning_signs", "12": "severe", "13": "chikungunya"},
    },
    "criterio": _CRITERION_NAMES | {"3": "under_investigation"},
    "evolucao": _OUTCOME_NAMES,
    "sorotipo": {number: f"denv_{number}" for number in "1234"},
    **dict.fromkeys(_SINAN_RESULTS, _RESULT_NAMES),
}

# The patterns are loose, to fit garbled cells. What a user types has to keep to the words of one of these labels.
_WORDINGS = (
    *("sim s yes true verdadeiro", "nao n no false falso", "masculino masc", "feminino fem"),
    *(
        "ignorado ign em branco",
        "nao informado",
        "nao identificado",
        "nao classificado",
        "desconhecido unknown missing",
    ),
    *(
        "cura curado alta recuperado",
        "obito pelo agravo notificado",
        "obito por outras causas",
        "obito em investigacao",
    ),
    *("laboratorial laboratorio", "clinico epidemiologico", "clinico imagem", "srag por influenza"),
    *("srag por covid 19 covid19 sars cov 2", "srag nao especificado", "srag por outro agente etiologico"),
    *("srag por outro virus respiratorio", "descartado", "inconclusivo", "confirmado", "zika virus", "chikungunya"),
    *("dengue classico", "dengue com complicacoes", "febre hemorragica do dengue", "sindrome do choque do dengue"),
    *("dengue com sinais de alarme", "dengue grave", "duplicidade nao contar", "nao e duplicidade nao listar"),
    *("nao detectavel", "nao reagente", "positivo", "negativo", "nao realizado", "aguardando resultado"),
    "den denv 1 2 3 4 denv1 denv2 denv3 denv4",
)


@lru_cache(maxsize=10_000)
def code_for(text: str, labels: Labels) -> str:
    """The code that a cell stands for, or its own key if it is no known label."""
    key = key_of(text)
    if not labels:
        return key
    if coded := re.fullmatch(r"0*([0-9]+)(?:[.,]0+|\W+[^\W\d].*)?", key):  # as in 5 - Descartado
        return coded[1]
    words = column_key(key)
    return next((code for pattern, code in labels if re.search(pattern, words)), key)


@lru_cache(maxsize=1_000)
def code_meant(value: str, labels: Labels) -> str | None:
    """The code that a filter's value stands for. Influenza A is no class, though it holds the name of one."""
    if not labels or re.fullmatch(r"[a-z]?[0-9.]*", value):
        return code_for(value, labels)
    if coded := re.fullmatch(r"0*([0-9]+)\W+(\D.*)", value):
        return coded[1] if code_meant(coded[2], labels) == coded[1] else None
    words, code = set(column_key(value).split("_")), code_for(value, labels)
    return code if is_understood(value, labels) and any(words <= set(one.split()) for one in _WORDINGS) else None


def is_understood(text: str, labels: Labels) -> bool:
    code = code_for(text, labels)
    return not code or code.isdigit() or any(code == known for _, known in labels)
