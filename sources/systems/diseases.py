"""Which disease a source of the ministry's is about, and the settings that follow from that."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

from ..formats.cell_text import column_key
from .filters import Condition, Filter
from .labels import SIVEP_LABELS, code_meant
from .late_fields import VIRUS_MARKS

ARBOVIRUSES = ("dengue", "chikungunya", "zika")
OF_AGRAVO = {"a90": "dengue", "a920": "chikungunya", "a928": "zika"}
_OF_CLASS = {"10": "dengue", "11": "dengue", "12": "dengue", "13": "chikungunya"}
OTHER = "other"

_IN_NAMES = {"dengue": "deng", "chikungunya": "chik", "zika": "zika"}
_OF_SIVEP_FILTER = {
    **{mark: virus for virus, marks in VIRUS_MARKS.items() if virus != "other" for mark in marks.items()},
    **dict.fromkeys(VIRUS_MARKS["sars_cov_2"].items(), "covid19"),
    ("classi_fin", "5"): "covid19",
    ("classi_fin", "1"): "influenza",
    ("pos_pcrflu", "1"): "influenza",
    ("pos_an_flu", "1"): "influenza",
}
_INFLUENZAS = {"influenza", "influenza_a", "influenza_b"}
_NEARLY_ALL = 0.9


def discard_codes(disease: str | None) -> frozenset[str]:
    """Zika is discarded with class 2, which in old dengue files is a confirmed case."""
    return frozenset({"5", "2"} if disease == "zika" else {"5"})


def sivep_disease(clauses: Iterable[Filter]) -> str:
    """Severe respiratory illness has many causes, unless a filter picks one."""
    return _only(set(map(_picked_by, clauses)) - {None}) or "srag"


def _picked_by(tree: Filter) -> str | None:
    if not isinstance(tree, Condition):
        picked = set(map(_picked_by, tree.parts))
        return _only(picked - {None} if tree.word == "and" else picked)
    column = column_key(tree.column)
    code = _only({code_meant(value, SIVEP_LABELS.get(column, ())) for value in tree.values})
    return None if tree.negated else _OF_SIVEP_FILTER.get((column, code or ""))


def _only(found: set[str | None]) -> str | None:
    if len(found) > 1 and found <= _INFLUENZAS:
        return "influenza"
    return next(iter(found)) if len(found) == 1 else None


def sinan_diseases(by_agravo: Mapping[str, int], by_class: Mapping[str, int], files: Iterable[str]) -> set[str]:
    """The one disease of nearly all the rows, or else all that were found; `OTHER` is any but the arboviruses."""
    classified: Counter[str] = Counter()
    for code, disease in _OF_CLASS.items():
        classified[disease] += by_class.get(code, 0)
    for rows in (Counter(by_agravo), classified):
        if rows.total():
            disease, most = rows.most_common(1)[0]
            return {disease} if most >= _NEARLY_ALL * rows.total() else set(+rows)
    return {disease for name in files for disease, stem in _IN_NAMES.items() if re.search(stem, name, re.IGNORECASE)}
