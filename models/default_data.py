"""The default model's priors, and its input for one series."""

from dataclasses import replace

import numpy as np

from ..schemas.calendar import weekdays
from .default_model import Priors, Series
from .disruptions import disrupted
from .grid import Grid
from .series_fit import Offsets

WEEKLY = Priors(growth=.08,noise=.03,shock=.2,drift=.1,early=.2,tilt=.2,baseline=.8,log_sd=.4,growth_memory=.8,level_memory=1.,drift_memory=.8,early_memory=.95,shock_memory=0.,noise_memory=0.,early_reach=1.5,tilt_reach=5.,speed=1.,size=50.,size_slope=-1.,normalise=0.,shock_reach=2.5,weekday=.4,tilt_memory=0.,drift_reach=1e3,tail=1.,first_sd=1.,size_sd=1.5)
BELOW = dict(growth=.04,baseline=.4,speed=.5,size=20.,early=.1)
DAILY = dict(growth=.01,growth_memory=.95,drift=.04,early=.04,drift_memory=.97,early_memory=.97,early_reach=5.,tilt_reach=10.)


def default_data(grid: Grid, cells: np.ndarray, above: Offsets | None, mean_above: np.ndarray | None) -> Series:
    rows, columns = grid.shape
    cases = (cells * grid.fitted).sum() + 0.5
    priors = WEEKLY if above is None else WEEKLY._replace(**BELOW)
    if not grid.weekly:
        priors = priors._replace(**DAILY)
    if above is None or mean_above is None:
        level = np.full(rows, np.log(cases / grid.fitted.any(axis=1).sum()))
        log_rate = np.broadcast_to(np.log(grid.vague_hazards + 1e-6), grid.shape)
    else:
        level, log_rate = above.level + np.log(cases / (mean_above * grid.fitted).sum()), above.log_rate
    days = grid.calendar.start(grid.horizons[0] + np.arange(rows + columns))
    weekday = np.eye(7)[weekdays(days)][:, : 0 if grid.weekly else 7]
    return Series(cells.astype(float), grid.fitted, grid.pending[-grid.open_rows :], grid.reach, grid.column_delays, level, log_rate, disrupted(grid, cells), weekday, priors)
