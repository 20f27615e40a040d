"""The tables of Rt, alerts and thresholds, and the thresholds that a user may bring."""

import pandera.pandas as pa

from .columns import day, flag, real, text, whole
from .keys import PERIOD_KEY, SERIES_KEY

INTENSITIES = ("baseline", "low", "medium", "high", "very_high")
# The count above which each intensity after the first begins.
LIMITS = ("epidemic", "medium", "high", "very_high")

RT_STATUSES = {
    "estimated": "Rt is given",
    "few_cases": "too few cases were reported around this period",
    "trend_unknown": "the data cannot yet tell reporting delay from growth, as in a new source or a late place",
}
GROWTH_CODES = {
    "growing": "flagged",
    "possibly_growing": "more likely growing than not, but not sure or fast enough to be flagged",
    "no_growth": "no sign of growth",
    "falling": "the last weeks are probably falling",
    "few_cases": "too few cases were reported to judge",
    "trend_unknown": "the data cannot yet tell reporting delay from growth",
    "short_series": "the series has too few weeks to judge",
    "unknown": "its reports are late or silent, so there is no telling",
}
REPORTING = {
    "usual": "reports come as is this place's habit, or it has too few cases to tell",
    "late": "its reports, or those of its new cases, have dropped more suddenly than an epidemic falls; or those of "
    "places within it that hold a quarter of its cases",
    "silent": "they have all but stopped",
}
GROUNDS = {
    "growing": "it is flagged as growing",
    "intense": "its intensity is probably high or very high, and it is not falling",
    "above_threshold": "it is probably above the `threshold` setting",
    "held": "it was to be acted on in the release before, and its reports are now late or silent",
}
THRESHOLD_STATUSES = {
    "own_seasons": "from the place's own past seasons",
    "pooled": "from the past incidence of a place above it, because its own past has too few cases or is unknown",
    "supplied": "from the user's table",
    "short_history": "none, until there are `seasons_needed` more past seasons",
    "few_cases": "none, because past seasons had too few cases and could not be pooled",
    "all_ages_only": "none, because this age group has neither thresholds nor enough past seasons of its own",
}


def _one_of(meanings: dict[str, str], lead: str = "", **options: bool) -> pa.Column:
    listed = "; ".join(f"`{name}`: {says}" for name, says in meanings.items())
    return text(f"{lead}{listed}.", list(meanings), **options)


def _probability(description: str) -> pa.Column:
    return real(description, 0, 1, nullable=True)


def _cases(description: str, **options: bool) -> pa.Column:
    return real(description, 0, nullable=True, **options)


def _table(name: str, description: str, key: dict[str, pa.Column], rest: dict[str, pa.Column]) -> pa.DataFrameSchema:
    return pa.DataFrameSchema({**key, **rest}, name=name, description=description, unique=list(key), strict=True)


_SEASONS_NEEDED = whole("How many more past seasons the thresholds need; 0 where history is not what is lacking.", 0)

RT = _table(
    "rt",
    "The reproduction number in recent periods, up to the last complete one. Empty without a generation time.",
    PERIOD_KEY,
    {
        "rt": real("The median number of cases that each case gives rise to.", 0, nullable=True),
        "rt_low": real("Its 2.5% quantile.", 0, nullable=True),
        "rt_high": real("Its 97.5% quantile.", 0, nullable=True),
        "p_above_1": _probability("The probability that Rt is above 1."),
        "status": _one_of(RT_STATUSES),
    },
)

ALERTS = _table(
    "alerts",
    "Whether each series is growing, how intense its last week is against past seasons, and whether to act.",
    SERIES_KEY,
    {
        "period_start": day("The first day of the week that is judged: the last complete week, or the last 7 days."),
        "act": flag("Whether the place needs attention. Never true for an age group, or for cases of unknown place."),
        "ground": _one_of(GROUNDS, "The first reason to act that holds; blank without one. ", nullable=True),
        "excess": real(
            "The week's estimate, `cases`, less `cases_before` if growing, or less the threshold that was passed, "
            "whichever is more. Places to act on are ranked by it. A held place keeps its last, and the others have 0.",
            0,
        ),
        "reporting": _one_of(REPORTING, "Blank in releases before format 3. ", nullable=True),
        "growing": flag("Flagged, so that the expected share of false alarms in its level is within `false_alarms`."),
        "p_growing": _probability("The probability that the process behind the counts is growing."),
        "growth": _one_of(GROWTH_CODES),
        "growth_rate": real("The slope of the log of expected cases per week; 0.1 is about 10% a week.", nullable=True),
        "growth_weeks": whole(
            "The span of `p_growing` and `growth_rate`: 4 weeks, or fewer where the curve has turned within them.",
            1,
            nullable=True,
        ),
        "cases": _cases("The median of the week's final count."),
        "cases_before": _cases("Cases a week at the start of that span, which growth is measured against."),
        "intensity": text(
            "The class of the median: `baseline` up to the epidemic threshold, and then `low`, `medium`, `high` and "
            "`very_high`. Blank without thresholds.",
            INTENSITIES,
            nullable=True,
        ),
        **{f"p_{name}": _probability(f"The probability that the intensity is `{name}`.") for name in INTENSITIES},
        "intensity_status": _one_of(THRESHOLD_STATUSES, "Where the thresholds come from. "),
        "seasons_needed": _SEASONS_NEEDED,
        "above_usual": _probability("The probability that the week is above `usual_high` of the control chart."),
        "reason": text("All of this in English. It quotes `cases` and `cases_before`."),
    },
)

THRESHOLDS = _table(
    "thresholds",
    "Thresholds of intensity and the control chart, in cases a week, for each week of the nowcast and of the "
    "epidemiological year. An age group, and a "
    "series that has neither, has only the row of the last complete week.",
    {**SERIES_KEY, "period_start": day("The first day of the week, in a daily nowcast too.")},
    {
        "status": _one_of(THRESHOLD_STATUSES),
        "seasons": whole("The past seasons that were used.", 0),
        "seasons_needed": _SEASONS_NEEDED,
        "season_start": whole("The week of the year in which seasons are taken to begin.", 1, nullable=True),
        "epidemic": _cases("Above this, the epidemic has begun, and the intensity is `low` or more."),
        "post_epidemic": _cases("Below this, an epidemic that has peaked is over."),
        **{name: _cases(f"Above this, the intensity is `{name}` or more.") for name in LIMITS[1:]},
        "usual_low": _cases("Control chart: the lower quartile of this time of year in past seasons."),
        "usual": _cases("Control chart: the median."),
        "usual_high": _cases("Control chart: the upper quartile."),
        "this_year": _cases("Control chart: the count, for the weeks of this year before the nowcast's first."),
        "last_year": _cases("Control chart: the count of the week with the same number in the year before."),
    },
)

OWN_THRESHOLDS = pa.DataFrameSchema(
    {
        "region": text("The code of a place at any level; `total` for the total."),
        "level": text("The place's level. Needed only where two levels share a code.", nullable=True, required=False),
        "age_group": text("The age group that the row is for. Blank is all ages.", nullable=True, required=False),
        "epidemic": real("Above this in a week, the intensity is `low` or more.", 0),
        **{
            name: _cases(f"Above this, the intensity is `{name}` or more. Without it, never.", required=False)
            for name in LIMITS[1:]
        },
        "unit": text(
            "`cases`, the default, or `incidence`: cases per 100,000 residents.",
            ("cases", "incidence"),
            nullable=True,
            required=False,
        ),
    },
    name="thresholds",
    description="A user's own weekly thresholds. They replace those from past seasons in the places listed.",
    strict="filter",
)

DAILY_CASES = pa.DataFrameSchema(
    {
        "region": text("The region's code.", required=False),
        "date": day("The day."),
        "cases": real("Cases on that day.", 0),
    },
    name="series",
    description="Final daily counts, for `estimate_rt`.",
    strict="filter",
)

SEASONS = pa.DataFrameSchema(
    {
        "season": text("The season's year or name, in an order that sorts."),
        "week": whole("The week, counted from the start of the season."),
        "count": real("Cases, or incidence.", 0, nullable=True),
    },
    name="seasons",
    description="Past seasons of one place, for `mem_thresholds`.",
    strict="filter",
)
