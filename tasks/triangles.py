"""Delay triangles: the counts by place, onset and delay."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from ..models.nowcasting.causes.known import without_causes
from ..models.nowcasting.stages import Prepared, prepare_nowcast
from ..schemas.calendar import DEFAULT_MAX_DELAY, PERIOD_DAYS
from ..schemas.extract import Extract
from ..schemas.settings.nowcast import NowcastSettings
from ..schemas.settings.signals import SignalSettings
from ..storage.reading import read_live_triangles
from .gate import Checked
from .running.step import step

# Beyond the longest delay, so that some weeks have been followed to their end.
_FOLLOWED_FOR = timedelta(weeks=8)


@step
def build_triangles(checked: Checked, settings: NowcastSettings, signals: SignalSettings, out: Path) -> Prepared:
    extract = checked.extract
    assert extract.counts is not None
    # Under a filter on a late field, all the cases are nowcast first. Their past is not the filter's, nor are releases.
    of_all = extract.causes.counts if extract.causes and extract.causes.is_filter else None
    return prepare_nowcast(
        extract.counts if of_all is None else without_causes(of_all),
        extract.as_of,
        settings.model_copy(update={"closed": [*settings.closed, *extract.closed]}),
        signals,
        regions=extract.regions,
        history=extract.history if of_all is None else None,
        thresholds=extract.thresholds,
        populations=extract.populations,
        tallies=_tallies(extract),
        earlier=_earlier(out, extract, settings) if extract.drops_withdrawn and of_all is None else None,
        lost=checked.lost,
    )


def _tallies(extract: Extract) -> dict[str, pd.DataFrame]:
    deaths = {} if extract.cases is None else {"deaths": extract.cases[extract.cases["outcome"] == "death"]}
    return deaths | extract.grades


def _earlier(out: Path, extract: Extract, settings: NowcastSettings) -> list[tuple[date, pd.DataFrame]]:
    delay = timedelta((settings.max_delay or DEFAULT_MAX_DELAY[settings.timestep]) * PERIOD_DAYS[settings.timestep])
    return read_live_triangles(out, extract.as_of - delay - _FOLLOWED_FOR, extract.as_of, extract.inputs)
