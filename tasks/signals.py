"""Signals: Rt, alerts and thresholds, with the nowcast's own tables, all from the joint draws."""

from ..models.nowcasting.result import Nowcast
from .running.estimates import Estimates
from .running.step import step


@step
def find_signals(nowcast: Nowcast, *, save_draws: bool) -> Estimates:
    tables = {
        "nowcast": nowcast.summary,
        "trend": nowcast.trends,
        "rt": nowcast.rt,
        "alerts": nowcast.alerts,
        "thresholds": nowcast.thresholds,
        "year_to_date": nowcast.year_to_date,
        "triangle": nowcast.triangle,
        "delay": nowcast.delays,
        "diagnostics": nowcast.diagnostics,
        "places": nowcast.places,
    }
    if nowcast.causes is not None:
        tables |= {"causes": nowcast.causes, "cause_alerts": nowcast.cause_alerts}
    if nowcast.timestep == "day":
        tables["nowcast_weekly"] = nowcast.to_weeks().summary
    if save_draws:
        tables["draws"] = nowcast.draws
    notices = (*nowcast.notices, *nowcast.signal_notices)
    return Estimates(tables, notices, nowcast.max_delay, nowcast.record)
