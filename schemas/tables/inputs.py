"""The tables that the models take."""

import pandera.pandas as pa

from .columns import day, real, text, whole

UNKNOWN = "unknown"
OUTCOMES = ("death", "recovered", "other_death")

_WHERE_AND_WHEN = {
    "region": text("The region's code. Blank counts as the region `unknown`.", nullable=True),
    "onset_date": day(
        "When the illness began. A nowcast places the rows without it; fatality risk leaves them out.", nullable=True
    ),
    "report_date": day("When the case reached the system. Rows without it are excluded and counted.", nullable=True),
    "age_group": text("Giving it asks for results by age. Blank counts as `unknown`.", nullable=True, required=False),
}

COUNTS = pa.DataFrameSchema(
    {
        **_WHERE_AND_WHEN,
        "cause": text(
            "Giving it asks for results by cause. Blank while it is pending. On the day that a case gets its cause, a "
            "negative count leaves the blank and a positive one joins the cause.",
            nullable=True,
            required=False,
        ),
        "count": whole("New reports; negative for withdrawals, on the day of withdrawal."),
    },
    name="counts",
    description="Cases by onset and report date.",
    strict="filter",
)

CASES = pa.DataFrameSchema(
    {
        **_WHERE_AND_WHEN,
        "outcome": text("Blank while unknown.", OUTCOMES, nullable=True),
        "outcome_date": day("When the outcome happened. A death may lack it.", nullable=True, required=False),
        "outcome_report_date": day("When the outcome reached the system.", nullable=True, required=False),
        "count": whole("The number of equal rows that this one stands for.", 0, required=False),
    },
    name="cases",
    description="Cases with their outcomes.",
    strict="filter",
)

SERIES = pa.DataFrameSchema(
    {
        "region": text("The region's code.", required=False),
        "date": day("The day, or the first day of the week."),
        "cases": whole("Cases on that date.", 0),
        "deaths": whole("Deaths on that date.", 0),
    },
    name="series",
    description="Cases and deaths by date, for sources that do not link the two.",
    strict="filter",
)

SERIES_RELEASES = SERIES.add_columns(
    {
        "report_date": day("The release that made this change."),
        "cases": whole("The cases that it added to that date; negative where it took some away."),
        "deaths": whole("The same for deaths."),
    }
)

HISTORY = pa.DataFrameSchema(
    {
        "region": text("The region's code. `total`, or any place above the regions, stands for all of that place."),
        "period_start": day("The first day of the week."),
        "age_group": text(
            "As in counts. Blank is all ages, or else the groups are added.", nullable=True, required=False
        ),
        "count": whole("The week's final count. A week that is absent within the table's span is zero.", 0),
    },
    name="history",
    description="Final weekly counts from before the source begins.",
    strict="filter",
)

REGIONS = pa.DataFrameSchema(
    {
        "region": text("The region's code.", unique=True),
        "name": text("The name to show.", nullable=True, required=False),
        "population": real("Residents, for incidence.", 0, nullable=True, required=False),
    },
    name="regions",
    description="The regions to estimate. Any further columns are levels above the region, finest first.",
)
