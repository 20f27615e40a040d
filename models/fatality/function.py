"""Fatality risk by onset week, corrected for the deaths that are not yet recorded."""

from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd
from pydantic import ValidationError

from ...schemas.calendar import WeekStart, as_date
from ...schemas.errors import InputError, warn_caller
from ...schemas.settings.fatality import FatalitySettings, OtherDeaths, UnknownOutcomes
from ...schemas.settings.nowcast import Inference, NowcastSettings
from ..batches import Mapper, single_threaded_algebra, thread_map
from ..groups import fit_groups
from .result import FatalityRisk
from .stages import assemble_fatality, fit_group, fit_total, prepare_fatality
from .track_record import track_record

__all__ = ["FatalityRisk", "fatality_risk"]

_DEFAULTS = FatalitySettings()


def fatality_risk(
    cases: pd.DataFrame,
    *,
    as_of: date | str | None = None,
    regions: pd.DataFrame | None = None,
    week_start: WeekStart | None = None,
    fatality_window: int = _DEFAULTS.fatality_window,
    death_delay: str = _DEFAULTS.assumed_delay,
    incomplete_weeks: int | None = None,
    unknown_outcomes: UnknownOutcomes = _DEFAULTS.unknown_outcomes,
    other_deaths: OtherDeaths = _DEFAULTS.other_deaths,
    inference: Inference = "laplace",
    seed: int = 0,
    mapper: Mapper | None = None,
) -> FatalityRisk:
    """Estimate the share of each week's cases who will be recorded as dead, for every place.

    `cases` is a line list (`region`, `onset_date`, `report_date`, `outcome`, and if known `outcome_date` and
    `outcome_report_date`), or a daily or weekly series (`date`, `cases`, `deaths`). In a line list, `age_group` asks
    for results by age, and `count` stands for equal rows. In a series, `report_date` makes each row the change that one
    release brought. Nothing dated after `as_of` is used. `FatalitySettings` and `NowcastSettings` describe the options;
    `mapper` spreads the fits over workers.
    """
    try:
        NowcastSettings(week_start=week_start, inference=inference, seed=seed)
        settings = FatalitySettings(
            fatality_window=fatality_window,
            death_delay=death_delay,
            incomplete_weeks=incomplete_weeks,
            unknown_outcomes=unknown_outcomes,
            other_deaths=other_deaths,
        )
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error") or f"{first['loc'][0]} is {first['input']!r}. {first['msg']}."
        raise InputError(str(cause)) from None

    day = None if as_of is None else as_date(as_of)
    prepared = prepare_fatality(
        cases, day, settings, regions=regions, week_start=week_start, inference=inference, seed=seed
    )
    with single_threaded_algebra():
        total = fit_total(prepared)
        group_fits = fit_groups(fit_group, total.groups, mapper or thread_map)
    result = assemble_fatality(prepared, total, group_fits)
    warn_caller(result.notices)
    return replace(result, _replay=partial(track_record, cases, prepared, result.summary))
