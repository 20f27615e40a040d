"""The nowcast, from a table of counts to its result."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Literal, TypeVar

import pandas as pd
from pydantic import BaseModel, ValidationError

from ...schemas.calendar import Timestep, Weekday, WeekStart
from ...schemas.errors import InputError, warn_caller
from ...schemas.settings.nowcast import Inference, ModelName, NowcastSettings
from ...schemas.settings.signals import SignalSettings
from ..batches import Mapper, single_threaded_algebra, thread_map
from ..groups import fit_groups
from .causes.known import causes_in, without_causes
from .causes.stage import split_by_cause
from .result import Nowcast
from .stages import assemble_nowcast, fit_group, fit_total, prepare_nowcast

Options = TypeVar("Options", bound=BaseModel)


def nowcast(
    counts: pd.DataFrame,
    as_of: date | str | None = None,
    *,
    timestep: Timestep = "week",
    week_start: WeekStart | None = None,
    max_delay: int | None = None,
    regions: pd.DataFrame | None = None,
    model: ModelName = "default",
    inference: Inference = "laplace",
    forecast: int = 0,
    draws: int = 1000,
    seed: int = 0,
    window: int | None = None,
    trim: int = 0,
    report_days: Sequence[Weekday] | None = None,
    closed: Sequence[tuple[date, date]] = (),
    threshold: float | None = None,
    threshold_unit: Literal["cases", "incidence"] = "cases",
    walk_order: Literal[1, 2] = 2,
    zero_inflated: bool = False,
    criteria: bool = False,
    mapper: Mapper | None = None,
    holidays: str | Sequence[date | str] | None = None,
    events: Sequence[date | str] = (),
    history: pd.DataFrame | None = None,
    generation_time: str | None = None,
    false_alarms: float = 0.1,
    skip_years: Sequence[int] = (),
    thresholds: pd.DataFrame | None = None,
) -> Nowcast:
    """Estimate the count that each onset period will have once `max_delay` has passed, at every level of `regions`.

    `counts` has `region`, `onset_date`, `report_date` and `count`; an `age_group` column asks for results by age,
    and a `cause` column, blank while it is pending, for `causes`.
    Nothing dated after `as_of`, by default the newest report date, is used. `mapper`, which works like the built-in
    `map`, decides where batches of fits run. The other options are described in docs/settings.md.
    """
    settings, signals = _checked(NowcastSettings, locals()), _checked(SignalSettings, locals())
    if causes := causes_in(counts):
        # The newest report may be of a cause alone.
        counts, as_of = without_causes(causes.counts), as_of or max(causes.counts.report_date.dropna(), default=None)
    prepared = prepare_nowcast(
        counts, as_of, settings, signals, regions=regions, history=history, thresholds=thresholds
    )
    mapper = mapper or thread_map
    with single_threaded_algebra():
        total = fit_total(prepared, mapper)
        result = assemble_nowcast(prepared, total, fit_groups(fit_group, total.groups, mapper))
        result = split_by_cause(result, prepared, causes) if causes else result
    warn_caller(result.notices)
    return result


def _checked(group: type[Options], arguments: dict[str, Any]) -> Options:
    try:
        return group(**{name: arguments[name] for name in group.model_fields if name in arguments})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]} cannot be {first['input']!r}. {first['msg']}.") from None
