"""Where each place stands in the last complete period, gathered from the published tables."""

from typing import Any

import numpy as np
import pandas as pd

from ...schemas.tables.inputs import UNKNOWN
from ...schemas.tables.keys import ALL_AGES, SERIES_KEY
from ...schemas.tables.signals import INTENSITIES
from .blanks import blank
from .causes import causes_by_place
from .places import parent_numbers, place_numbers
from .selection import no_rows

# A row of `standings`.
Place = Any

RISK_WEEKS = 6
_ESTIMATE = ["reported", "median", "q025", "q975"]
PROJECTED = ["projected_deaths", "projected_deaths_low", "projected_deaths_high"]
_RT = ["rt", "rt_low", "rt_high"]
_OF_AN_ALERT = [
    *("ground", "growth", "growth_rate", "growth_weeks", "p_growing", "cases", "cases_before", "reporting"),
    *("above_usual", "intensity", "intensity_status", "seasons_needed", *(f"p_{name}" for name in INTENSITIES)),
]


def by_place(rows: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """One row for every place, from a table that has at most one for all ages."""
    rows = rows[rows.age_group == ALL_AGES]
    number = place_numbers(rows, places)
    return rows.set_axis(number)[number >= 0].reindex(places.index)


def latest_risks(fatality: pd.DataFrame) -> pd.DataFrame:
    """Each series' last ended week that has a risk, if it is recent: a small place has no case in most weeks."""
    ended_for = (fatality.as_of - fatality.period_start).dt.days - 6
    recent = fatality[ended_for.between(0, 7 * RISK_WEEKS - 1) & fatality.risk.notna()]
    return recent.sort_values("period_start", kind="stable").drop_duplicates(list(SERIES_KEY), keep="last")


def informative_risk(fatality: pd.DataFrame) -> pd.Series:
    """Without a death anywhere, the median only echoes the prior."""
    return fatality.risk.mask(fatality.status == "no_deaths")


def with_reporting(alerts: pd.DataFrame) -> pd.DataFrame:
    """With `unreported`, for late or missing reports. A rise seen in spite of them stands, but no calm does."""
    unreported = alerts.reporting.isin(["late", "silent"]) | (alerts.growth == "unknown")
    growth = alerts.growth.mask(unreported & ~alerts.growth.isin(["growing", "possibly_growing"]), "unknown")
    return alerts.assign(unreported=unreported, growth=growth)


def with_late_reports(cause_alerts: pd.DataFrame, alerts: pd.DataFrame) -> pd.DataFrame:
    """The reports that a place lacks are lacking for each of its causes and ages too."""
    if cause_alerts.empty:
        return cause_alerts
    late = alerts[(alerts.age_group == ALL_AGES) & with_reporting(alerts).unreported]
    reporting = np.where(place_numbers(cause_alerts, late) >= 0, "late", "usual")
    growth = with_reporting(cause_alerts.assign(reporting=reporting)).growth
    unjudged = ["growth_rate", "p_growing", *_RT]
    return blank(cause_alerts, unjudged, (growth == "unknown").to_numpy()).assign(growth=growth)


def known_intensity(alerts: pd.DataFrame) -> pd.Series:
    """What missing reports make look low is not known to be low."""
    return alerts.intensity.mask(alerts.unreported & ~alerts.intensity.isin(INTENSITIES[-2:]))


def standings(
    tables: dict[str, pd.DataFrame], places: pd.DataFrame, alerts: pd.DataFrame, previous: pd.DataFrame | None
) -> pd.DataFrame:
    """One row a place, from the `tables` that are safe to show. `alerts` are as published, and give only the order."""
    nowcast, rt, weekly = tables["nowcast"], tables["rt"], tables["nowcast_weekly"]
    now = by_place(nowcast[nowcast.horizon == 0], places)
    risks = by_place(latest_risks(tables["fatality"]), places)
    shown = with_reporting(by_place(tables["alerts"], places))
    newest_rt = by_place(rt[rt.period_start == rt.period_start.max()], places)
    decisions = _decisions(by_place(alerts, places), places, previous)
    table = pd.concat(
        [
            places[["level", "region", "name", "population", "unknown"]],
            now[[*_ESTIMATE, "incidence", "status", "p_above_threshold"]],
            by_place(weekly[weekly.horizon == 0], places)[["period_start", *_ESTIMATE]].add_prefix("week_"),
            by_place(tables["year_to_date"], places).drop(columns=list(SERIES_KEY)).astype(float).add_prefix("year_"),
            risks[["cases", "deaths"]].add_prefix("cohort_"),
            risks[["risk_low", "risk_high", "p_rise"]],
            risks[PROJECTED].mask(shown.unreported, axis=0),
            shown[[*_OF_AN_ALERT, "unreported"]],
            newest_rt[_RT].mask(shown.growth == "unknown", axis=0),
            decisions,
        ],
        axis=1,
    )
    return table.assign(
        number=places.index,
        parent=parent_numbers(places),
        ages=_ages_of_concern(tables["alerts"], places),
        causes=causes_by_place(with_late_reports(tables["cause_alerts"], tables["alerts"]), places),
        risk=informative_risk(risks),
        cohort=risks.period_start,
        # Missing reports of deaths look like a milder disease.
        change=risks.change.mask(table.unreported & risks.change.isin(["falling", "unclear"]), "unreported"),
        rt_status=newest_rt.status.mask(newest_rt.status.notna() & (shown.growth == "unknown"), "unreported"),
        intensity=known_intensity(table),
        excess=shown.excess.where(table.act & ~table.held),
    )


def _ages_of_concern(alerts: pd.DataFrame, places: pd.DataFrame) -> list[list[Place]]:
    """For each place, the alerts of its age groups that are growing, or intense and not falling."""
    is_intense = alerts.intensity.isin(INTENSITIES[-2:]) & (alerts.growth != "falling")
    rows = alerts[~alerts.age_group.isin([ALL_AGES, UNKNOWN]) & ((alerts.growth == "growing") | is_intense)]
    found: list[list[Place]] = [[] for _ in range(len(places) + 1)]  # the last is for the places not shown
    for number, row in zip(place_numbers(rows, places), rows.itertuples(), strict=True):
        found[number].append(row)
    return found[:-1]


def _decisions(alerts: pd.DataFrame, places: pd.DataFrame, previous: pd.DataFrame | None) -> pd.DataFrame:
    has_previous = previous is not None and not previous.empty
    before = by_place(no_rows("alerts") if previous is None else previous, places)
    acts, acted = alerts.act.eq(True), before.act.eq(True)
    return pd.DataFrame(
        {
            "act": acts,
            "held": alerts.ground == "held",
            "new": acts & ~acted & has_previous,
            "cleared": acted & ~acts & alerts.growth.notna(),
            "former_ground": before.ground,
            # Never shown, since they may be hidden.
            "weight": np.where(acts, alerts.excess, before.excess.fillna(0)),
            "size": alerts.cases.fillna(0),
        }
    )
