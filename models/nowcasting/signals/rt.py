"""The table of Rt, from the same draws of each curve as its growth."""

import numpy as np
import pandas as pd

from ....schemas.calendar import timestamps
from ....schemas.settings.signals import GenerationTime
from ....schemas.tables.columns import empty_table, validate
from ....schemas.tables.signals import RT
from .growth import Growth
from .weeks import Weeks


def rt_table(weeks: Weeks, growth: Growth, generation: GenerationTime | None) -> pd.DataFrame:
    if generation is None or not weeks.end:
        return empty_table(RT)
    periods = growth.has_cases.shape[1]
    horizons = np.arange(1 - periods, 1)
    # A stall hides the periods that it covers, and the week before, many of whose reports were due in it.
    hidden, in_part = (
        (stall[:, None] + 1) * (stall[:, None] > 0) * weeks.periods_a_week > -horizons
        for stall in (weeks.stalled_weeks, weeks.lacking_weeks)
    )
    hidden |= (in_part | weeks.may_run_low) & (growth.transmission[..., 0] <= 0)
    reasons = {"trend_unknown": ~weeks.trend_known[:, None] | hidden, "few_cases": ~growth.has_cases}
    status = np.select(list(reasons.values()), list(reasons), "estimated")
    known = np.where(status == "estimated", 1, np.nan)
    # Wallinga and Lipsitch (2007)
    shape = (generation.mean / generation.sd) ** 2
    rt = (1 + growth.transmission / shape).clip(min=0) ** shape * known[..., None]
    table = weeks.keyed(periods).assign(
        period_start=np.tile(timestamps(weeks.calendar.start(horizons)), len(status)),
        **dict(zip(("rt", "rt_low", "rt_high"), rt.reshape(-1, 3).T, strict=True)),
        p_above_1=(growth.p_transmitting * known).ravel(),
        status=status.ravel(),
    )
    return validate(RT, table)
