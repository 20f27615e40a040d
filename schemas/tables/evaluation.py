"""The tables that scoring past releases gives."""

from typing import get_args

import pandera.pandas as pa

from ..release import Mode
from .causes import CAUSES
from .columns import real, text, whole
from .keys import SERIES_KEY
from .scores import QUANTILE_SCORES

_GROUP = {
    "mode": text("`live` releases were made at the time, `backfill` ones afterwards.", get_args(Mode)),
    "level": SERIES_KEY["level"],
    "horizon": whole("0 is the last period that was complete at the release, negative before it, positive after."),
}
MEAN_SCORES = {
    **QUANTILE_SCORES,
    "log_wis": real("`wis` of log(1 + count), which weighs small places like large ones.", 0),
    "uncorrected_wis": real("`wis` of the count reported at the time, which is its absolute error.", 0),
    "uncorrected_log_wis": real("`log_wis` of the count reported at the time.", 0),
    "no_change_wis": real(
        "For forecasts: the absolute error of carrying forward the median of horizon 0.", 0, nullable=True
    ),
}
_SCORES = {
    "periods": whole("The estimates scored: one for each release and place.", 1),
    **MEAN_SCORES,
    "relative_wis": real("`wis` over `uncorrected_wis`. Under 1, the nowcast was the better guide.", 0, nullable=True),
}

SCORES = pa.DataFrameSchema(
    {**_GROUP, **_SCORES},
    name="scores",
    description="Mean scores of past nowcasts and forecasts, for all ages, against the counts that are now final.",
    unique=list(_GROUP),
    strict=True,
)

SCORES_BY_RELEASE = pa.DataFrameSchema(
    {"as_of": SERIES_KEY["as_of"], **_GROUP, **_SCORES},
    name="scores_by_release",
    description="The same scores for each release.",
    unique=["as_of", *_GROUP],
    strict=True,
)

_AGE_GROUP = {"mode": _GROUP["mode"], "level": _GROUP["level"], "age_group": SERIES_KEY["age_group"]} | _GROUP

SCORES_BY_AGE = pa.DataFrameSchema(
    {**_AGE_GROUP, **_SCORES},
    name="scores_by_age",
    description="The same scores for each age group. Empty unless the releases have age groups.",
    unique=list(_AGE_GROUP),
    strict=True,
)

_CAUSE = {"mode": _GROUP["mode"], "level": _GROUP["level"], "cause": CAUSES.columns["cause"]} | _GROUP

SCORES_BY_CAUSE = pa.DataFrameSchema(
    {**_CAUSE, **_SCORES},
    name="scores_by_cause",
    description="The same scores for each cause, for all ages, against the cases that had it within `max_delay`. "
    "The uncorrected count is of those known to have it at the time. Empty unless the releases have causes.",
    unique=list(_CAUSE),
    strict=True,
)

FATALITY_SCORES = pa.DataFrameSchema(
    {
        **_AGE_GROUP,
        "periods": whole("The estimates scored: one for each release and place with a case in that week.", 1),
        "cases": whole("The cases behind them, as the source has them today.", 0),
        "deaths": whole("Those who have been recorded as dead since, or already were.", 0),
        "known_deaths": whole("The deaths that were known at the time.", 0),
        "expected_deaths": real("The deaths that were expected in the end.", 0),
        "error": real("The absolute error of `risk` as the share who died, averaged over cases.", 0, nullable=True),
        "naive_error": real("The same of the naive ratio.", 0, nullable=True),
        "relative_error": real("`error` over `naive_error`. Under 1, the risk was the better guide.", 0, nullable=True),
        "coverage_95": real("The share of estimates whose limits held the deaths in the end.", 0, 1),
    },
    name="fatality_scores",
    description="Past fatality estimates against the deaths that followed. Horizons are in weeks.",
    unique=list(_AGE_GROUP),
    strict=True,
)

ALERT_SCORES = pa.DataFrameSchema(
    {
        "mode": _GROUP["mode"],
        "level": _GROUP["level"],
        "alerts": whole("Flags of growth, one for each release and place, whose next three weeks are final.", 0),
        "borne_out": whole("Those whose next three weeks had more cases than the three before the last three.", 0),
        "share_borne_out": real("`borne_out` over `alerts`.", 0, 1, nullable=True),
        "waiting": whole("Flags whose next three weeks are not final yet.", 0),
        "surges": whole("How often those weeks had at least twice the cases, and 20 more, flagged or not.", 0),
        "surges_found": whole("The surges that had been flagged.", 0),
    },
    name="alert_scores",
    description="How many past alerts of growth, for all ages, were borne out.",
    unique=["mode", "level"],
    strict=True,
)

EVALUATION_TABLES = {
    str(schema.name): schema
    for schema in (SCORES, SCORES_BY_RELEASE, SCORES_BY_AGE, SCORES_BY_CAUSE, FATALITY_SCORES, ALERT_SCORES)
}
