"""Nowcasts, fatality risk, scores and simulation, as functions of data frames."""

from .cfr import cfr_rolling, cfr_static, cfr_time_varying, estimate_ascertainment, estimate_outcomes
from .fatality import FatalityRisk, fatality_risk
from .nowcast_result import Nowcast
from .nowcasting import nowcast
from .scoring import score_nowcast
from .simulation import Simulation, simulate_line_list

__all__ = [
    "FatalityRisk",
    "Nowcast",
    "Simulation",
    "cfr_rolling",
    "cfr_static",
    "cfr_time_varying",
    "estimate_ascertainment",
    "estimate_outcomes",
    "fatality_risk",
    "nowcast",
    "score_nowcast",
    "simulate_line_list",
]
