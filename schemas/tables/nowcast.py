"""The tables that a nowcast gives."""

import pandera.pandas as pa

from .columns import flag, real, text, whole
from .keys import PERIOD_KEY, SERIES_KEY

QUANTILES = {
    "q025": 0.025,
    "q050": 0.05,
    "q100": 0.1,
    "q250": 0.25,
    "median": 0.5,
    "q750": 0.75,
    "q900": 0.9,
    "q950": 0.95,
    "q975": 0.975,
}
STATUSES = {
    "complete": "the maximum delay has passed, so the count is final",
    "fit": "the series' own fit",
    "pooled": "a fit that borrows its curve and delays from the level above",
    "summed": "the sum of the draws of its parts",
    "trend_only": "almost nothing of this period can have been reported, so it rests on the trend",
    "forecast": "the period has not begun",
    "fallback": "the fit failed or had too little data, and a simpler, wider estimate stands in",
}
TRENDS = ("rising", "likely_rising", "stable", "likely_falling", "falling", "unknown")
CELL_STATES = ("observed", "partial", "closed", "unobserved")


def _table(name: str, description: str, key: dict[str, pa.Column], rest: dict[str, pa.Column]) -> pa.DataFrameSchema:
    return pa.DataFrameSchema({**key, **rest}, name=name, description=description, unique=list(key), strict=True)


NOWCAST = _table(
    "nowcast",
    "The count that each period will have once `max_delay` has passed.",
    PERIOD_KEY,
    {
        "status": text("; ".join(f"`{name}`: {says}" for name, says in STATUSES.items()) + ".", list(STATUSES)),
        "horizon": whole("0 is the last complete period, negative before it; an unfinished week is 1."),
        "reported": whole("Reported by `as_of`, within `max_delay`."),
        "late": whole("Reported by `as_of`, after `max_delay`. Not part of the estimate."),
        "placed": real(
            "Reports with no onset that are expected to belong here. In the estimate, not in `reported`.", 0
        ),
        "mean": real("The mean of the draws."),
        **{name: real(f"The {level:.1%} quantile.") for name, level in QUANTILES.items()},
        "completeness": real("The share of the final count that is expected to be in by now, up to 1.", 0, 1),
        "incidence": real("The median per 100,000 residents. Blank without a population, and by age.", nullable=True),
        "incidence_low": real("`q025` per 100,000.", nullable=True),
        "incidence_high": real("`q975` per 100,000.", nullable=True),
        "p_above_threshold": real("The probability of exceeding the threshold, if one is set.", 0, 1, nullable=True),
    },
)

TREND = _table(
    "trend",
    "Growth over the weeks that end with the last complete period.",
    {**SERIES_KEY, "weeks": whole("The span: 3 or 6 weeks.", 2)},
    {
        "trend": text(
            "`rising` where `p_growth` is at least 0.95, `likely_rising` from 0.75, the mirror for falling. "
            "`unknown` while reports are late or silent, or a new source's delays cannot be told from growth.",
            TRENDS,
        ),
        "p_growth": real("The share of draws with a positive slope; a flat draw counts half.", 0, 1),
        "growth_rate": real("The median slope of the log count per week; 0.1 is about 10% a week."),
        "growth_rate_low": real("Its 2.5% quantile."),
        "growth_rate_high": real("Its 97.5% quantile."),
    },
)

TRIANGLE = _table(
    "triangle",
    "Reports by onset period and delay. A series with no case in the window has no rows.",
    {**PERIOD_KEY, "delay": whole("Report period minus onset period.", 0)},
    {
        "state": text("`partial` is a report period still under way.", CELL_STATES),
        "count": whole("Blank where closed or not yet observable; negative after a revision.", nullable=True),
    },
)

DELAY = _table(
    "delay",
    "The fitted delay distribution of recent onset periods.",
    {**SERIES_KEY, "delay": whole("Report period minus onset period.", 0)},
    {
        "probability": real("The share of the final count that is reported at this delay.", 0, 1),
        "cumulative": real("The share reported by this delay.", 0, 1),
    },
)

DIAGNOSTICS = _table(
    "diagnostics",
    "How each series was fitted.",
    {**SERIES_KEY, "estimate": text("Which result the fit is for.", ("nowcast", "fatality"))},
    {
        "model": text("The model's name."),
        "inference": text("`laplace`, `nuts`, or `none` where nothing was fitted."),
        "status": text("How the series was estimated, as in the result's own table."),
        "cases": whole("Cases in the window."),
        "converged": flag("Whether the fit passed its checks."),
        "iterations": whole("Laplace: Newton steps.", 0, nullable=True),
        "r_hat": real("NUTS: the largest split R-hat, over four chains.", nullable=True),
        "ess": real("NUTS: the smallest effective sample size.", nullable=True),
        "divergences": whole("NUTS: divergent transitions.", 0, nullable=True),
        "waic": real("The widely applicable information criterion, where asked for.", nullable=True),
        "dic": real("The deviance information criterion, where asked for.", nullable=True),
        "weights": text("The ensemble's members, each with its weight in the last complete period.", nullable=True),
        "note": text("Why a fallback was used.", nullable=True),
    },
)

DRAWS = _table(
    "draws",
    "Joint draws for the periods that are not complete. Within a draw, regions and ages add up to their totals.",
    {**PERIOD_KEY, "draw": whole("The draw's number.", 0)},
    {"count": whole("The final count in this draw.")},
)

PLACES = _table(
    "places",
    "Every place at every level.",
    {name: SERIES_KEY[name] for name in ("level", "region")},
    {
        "name": text("The name to show; the code where there is none."),
        "population": real("Residents, where known.", 0, nullable=True),
        "parent_level": text("The level above; blank for the total.", nullable=True),
        "parent": text("The place that holds this one.", nullable=True),
    },
)

YEAR_TALLIES = {
    "warning_signs": "Those classified so far as dengue with warning signs",
    "severe": "Those classified so far as severe dengue",
    "deaths": "Deaths known so far among those cases",
}
YEAR_TO_DATE = pa.DataFrameSchema(
    {
        **SERIES_KEY,
        "year": whole("The epidemiological year of the last complete week."),
        "epi_week": whole("That week's number. The counts are of the cases that began in weeks 1 to this.", 1),
        "reported": whole(
            "Reported so far, however late. Complete weeks include their share of cases with no onset.", 0
        ),
        "median": whole("The median of the final count, from the joint draws.", 0),
        "q025": whole("Its 2.5% quantile.", 0),
        "q975": whole("Its 97.5% quantile.", 0),
        "incidence": real("The median per 100,000 residents.", 0, nullable=True),
        **{
            name: whole(f"{says}. Blank if the source does not say, or begins after week 1.", 0, nullable=True)
            for name, says in YEAR_TALLIES.items()
        },
        "last_year": whole(
            "The cases of the same weeks of the year before, as known now, if all are.", 0, nullable=True
        ),
        **{f"{name}_last_year": whole(f"Likewise for `{name}`.", 0, nullable=True) for name in YEAR_TALLIES},
    },
    name="year_to_date",
    description="The year so far. A series has no row unless the source or its history reaches the year's first week.",
    unique=list(SERIES_KEY),
    strict=True,
)
