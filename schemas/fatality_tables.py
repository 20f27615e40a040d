"""The table that a fatality estimate gives."""

import pandera.pandas as pa

from .columns import real, text, whole
from .keys import PERIOD_KEY

FATALITY = pa.DataFrameSchema(
    {
        **PERIOD_KEY,
        "status": text("How the row was made."),
        "cases": whole("Cases reported by `as_of`.", 0),
        "deaths": whole("Deaths among them that are known by `as_of`.", 0),
        "naive": real("Deaths over cases.", 0, nullable=True),
        "risk": real("The share of cases who will be recorded as dead of the disease.", 0, 1, nullable=True),
        "risk_low": real("Its 2.5% quantile.", 0, 1, nullable=True),
        "risk_high": real("Its 97.5% quantile.", 0, 1, nullable=True),
        "expected_deaths": real("Deaths in the end among these cases.", 0),
        "expected_deaths_low": real("Their 2.5% quantile.", 0),
        "expected_deaths_high": real("Their 97.5% quantile.", 0),
    },
    name="fatality",
    description="Fatality risk by onset week, corrected for outcomes that are not yet known.",
    unique=list(PERIOD_KEY),
    strict=True,
)
