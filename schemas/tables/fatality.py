"""The table that a fatality estimate gives."""

import pandera.pandas as pa

from .columns import real, text, whole
from .keys import PERIOD_KEY

FATALITY_STATUSES = {
    "fit": "the place's own fit",
    "pooled": "a fit that borrows its risk and delays from the level above",
    "no_deaths": "no place has a death in the window, so only `risk_high` tells anything: it is an upper bound",
    "no_cases": "the week has no case, so it has no risk",
    "fallback": "the fit failed, and a simpler, wider estimate stands in",
}

FATALITY = pa.DataFrameSchema(
    {
        **PERIOD_KEY,
        "status": text(
            "; ".join(f"`{name}`: {says}" for name, says in FATALITY_STATUSES.items()) + ".", list(FATALITY_STATUSES)
        ),
        "cases": whole("Cases reported by `as_of`.", 0),
        "deaths": whole("Deaths among them that are known by `as_of`. For a series, the deaths dated in this week.", 0),
        "naive": real("Deaths over cases. For a series it can exceed 1.", 0, nullable=True),
        "risk": real("The share of cases who will be recorded as dead of the disease.", 0, 1, nullable=True),
        "risk_low": real("Its 2.5% quantile.", 0, 1, nullable=True),
        "risk_high": real("Its 97.5% quantile.", 0, 1, nullable=True),
        "expected_deaths": real("Deaths in the end among these cases, at the median risk.", 0),
        "expected_deaths_low": real("Their 2.5% quantile.", 0),
        "expected_deaths_high": real("Their 97.5% quantile.", 0),
        "projected_deaths": real(
            "Deaths in the end among all of the week's cases, with those not yet reported. Blank without a nowcast.",
            0,
            nullable=True,
        ),
        "projected_deaths_low": real("Their 2.5% quantile.", 0, nullable=True),
        "projected_deaths_high": real("Their 97.5% quantile.", 0, nullable=True),
        "p_rise": real(
            "The probability that the risk of the 4 weeks up to this one is above that of the 8 before, at equal ages.",
            0,
            1,
            nullable=True,
        ),
        "change": text(
            "`rising` where the odds are up by over a tenth with a probability of 0.9, `falling` where they are down "
            "as much with 0.99, or else `unclear`. `unknown` with under 10 deaths in those weeks, a span with no case, "
            "or a fallback.",
            ("rising", "falling", "unclear", "unknown"),
            nullable=True,
        ),
    },
    name="fatality",
    description="Fatality risk by onset week, corrected for outcomes that are not yet known.",
    unique=list(PERIOD_KEY),
    strict=True,
)
