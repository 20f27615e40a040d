"""Signals: Rt, alerts and thresholds, with the nowcast's own tables, all from the joint draws."""

from pathlib import Path

from ..models.nowcasting.result import Nowcast
from ..models.nowcasting.signals.alerts import with_held
from ..schemas.tables.keys import ALL_AGES, REGION_LEVEL
from ..schemas.tables.long_table import Parts
from ..storage.reading import read_previous_alerts
from .running.estimates import Estimates
from .running.memory import return_freed_memory
from .running.step import step


@step
def find_signals(nowcast: Nowcast, out: Path, *, save_draws: bool, hides_counts: bool) -> Estimates:
    """No report shows the regions' triangles or causes by age, so those are made only as they are written."""
    return_freed_memory()
    tables = {
        "nowcast": nowcast.summary,
        "trend": nowcast.trends,
        "rt": nowcast.rt,
        "alerts": with_held(nowcast.alerts, read_previous_alerts(out, nowcast.as_of)),
        "thresholds": nowcast.thresholds,
        "year_to_date": nowcast.year_to_date,
        "delay": nowcast.delays,
        "diagnostics": nowcast.diagnostics,
        "places": nowcast.places,
    }
    unabridged: dict[str, Parts] = {}
    for name, table in {"triangle": nowcast._triangle, "causes": nowcast._causes}.items():
        if table is not None:
            shown = (table.keys.age_group == ALL_AGES) | (table.keys.level != REGION_LEVEL)
            shown |= hides_counts and name == "causes"  # what must be hidden depends on all of them
            tables[name] = table.frame(shown)
            unabridged |= {} if shown.all() else {name: table.parts}
    if nowcast.cause_alerts is not None:
        tables["cause_alerts"] = nowcast.cause_alerts
    if nowcast.timestep == "day":
        tables["nowcast_weekly"] = nowcast.to_weeks().summary
    if save_draws:
        tables["draws"] = nowcast.draws
    notices = (*nowcast.notices, *nowcast.signal_notices)
    return Estimates(tables, notices, nowcast.max_delay, nowcast.record, nowcast._place_record, unabridged=unabridged)
