"""The tables of a nowcast by cause."""

import pandera.pandas as pa

from .columns import real, text, whole
from .keys import SERIES_KEY
from .nowcast import NOWCAST
from .signals import ALERTS, RT

VIRUSES = ("sars_cov_2", "influenza_a", "influenza_b", "rsv", "rhinovirus", "metapneumovirus", "adenovirus", "other")
RECENT_WEEKS = 4

_KEY = {**SERIES_KEY, "cause": text("The virus, or the value of the column that was asked for.")}
_SHARES = {
    "share": real("The median of the cause's share of all cases. Blank where there are none.", 0, 1, nullable=True),
    "share_low": real("Its 2.5% quantile.", 0, 1, nullable=True),
    "share_high": real("Its 97.5% quantile.", 0, 1, nullable=True),
    "pending": whole("Reported cases that have no result yet. It is the same in every cause's row.", 0),
}

CAUSES = pa.DataFrameSchema(
    {**_KEY, **NOWCAST.columns, **_SHARES},
    name="causes",
    description="The count that each cause will have once `max_delay` has passed. `reported` is the cases already "
    "known to have it. A case with two viruses counts under each. A series with no case in the window has no rows.",
    unique=[*_KEY, "period_start"],
    strict=True,
)

_OF_ALERTS = ("period_start", "growing", "p_growing", "growth", "growth_rate", "growth_weeks", "cases", "cases_before")
CAUSE_ALERTS = pa.DataFrameSchema(
    {
        **_KEY,
        **{name: ALERTS.columns[name] for name in _OF_ALERTS},
        **{name: RT.columns[name] for name in ("rt", "rt_low", "rt_high")},
        "recent_cases": whole("The median of the cause's final count in the last four weeks.", 0),
        **_SHARES,
        "deaths": whole("Deaths known so far among those cases. Blank without outcomes.", 0, nullable=True),
        "death_share": real("Their share of the deaths among all cases of those weeks.", 0, 1, nullable=True),
    },
    name="cause_alerts",
    description="Whether each cause is growing, and its part of the last four weeks. It has the total, and each series "
    "with at least 10 cases reported for those weeks. Rt is blank for a cause with no generation time.",
    unique=list(_KEY),
    strict=True,
)
