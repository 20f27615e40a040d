"""Causes: the nowcast's cases shared out among results that are still awaited."""

from datetime import timedelta
from pathlib import Path

from ..models.nowcasting.causes.stage import split_by_cause
from ..models.nowcasting.result import Nowcast
from ..models.nowcasting.stages import Prepared
from ..storage.reading import read_live_totals
from .gate import Checked
from .running.step import step


@step
def fit_causes(nowcast: Nowcast, triangles: Prepared, checked: Checked, out: Path) -> Nowcast:
    extract, grid = checked.extract, triangles.problem.grid
    assert extract.causes is not None
    since = extract.as_of - timedelta(grid.window * grid.calendar.period_days)
    table = "nowcast" if extract.causes.is_filter else "causes"
    earlier = read_live_totals(out, table, since, extract.as_of, extract.inputs)
    if extract.causes.is_filter:
        earlier = [(day, rows.assign(cause=extract.causes.names[0])) for day, rows in earlier]
    return split_by_cause(nowcast, triangles, extract.causes, earlier, extract.history)
