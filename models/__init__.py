"""Nowcasts, their signals, fatality risk, scores and simulation, as functions of data frames."""

from .cfr.estimators import cfr_rolling, cfr_static, cfr_time_varying, estimate_ascertainment, estimate_outcomes
from .fatality.function import FatalityRisk, fatality_risk
from .inference.windows_runtime import load_newest_runtime
from .nowcasting.function import nowcast
from .nowcasting.result import Nowcast
from .nowcasting.signals.epiestim import estimate_rt
from .nowcasting.signals.mem import mem_thresholds
from .scoring.backtest import score_nowcast
from .scoring.simulation import Simulation, simulate_line_list

__all__ = [
    "FatalityRisk",
    "Nowcast",
    "Simulation",
    "cfr_rolling",
    "cfr_static",
    "cfr_time_varying",
    "estimate_ascertainment",
    "estimate_outcomes",
    "estimate_rt",
    "fatality_risk",
    "mem_thresholds",
    "nowcast",
    "score_nowcast",
    "simulate_line_list",
]

load_newest_runtime()  # now, since a Dask worker can import JAX just by unpacking its task
