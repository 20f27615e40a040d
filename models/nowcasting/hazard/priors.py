"""Where the hazard model's scales start from. Each series goes on to learn its own. Time is in periods."""

from typing import NamedTuple

EFFECTS = (
    *("intercept", "follow", "growth", "noise", "onset_weekday", "holiday_onsets"),
    *("speed", "baseline", "drift", "early", "shock", "tilt", "tail"),
    *("report_weekday", "first_days", "holiday_reports", "change"),
)
# The effects whose scales each series learns.
LEARNED = ("growth", "noise", "baseline", "drift", "shock", "tilt", "early")


class Priors(NamedTuple):
    """An effect's name is the scale of its innovations, and its memory is their autocorrelation."""

    intercept: float = 2.0
    growth: float = 0.08
    growth_memory: float = 0.8
    noise: float = 0.03
    noise_memory: float = 0.0
    follow: float = 0.4
    speed: float = 1.0
    baseline: float = 0.8
    drift: float = 0.1
    drift_memory: float = 0.8
    shock: float = 0.2
    shock_fades: float = 2.5
    tilt: float = 0.2
    tilt_sets_in: float = 5.0
    tail: float = 0.06
    tail_memory: float = 0.9
    early: float = 0.2
    early_memory: float = 0.95
    early_fades: float = 1.5
    onset_weekday: float = 0.4
    report_weekday: float = 0.8
    first_days: float = 0.2
    holiday_onsets: float = 0.15
    holiday_reports: float = 0.3
    change: float = 0.7
    size: float = 50.0
    scale_log_sd: float = 0.35
    size_spread: float = 1.0  # a factor on the log standard deviations of the sizes


_WEEKLY = Priors()
_DAILY = Priors(
    growth=0.005,
    growth_memory=0.97,
    drift=0.01,
    drift_memory=0.97,
    shock=0.6,
    shock_fades=4.0,
    tilt=0.1,
    tilt_sets_in=25.0,
    baseline=0.5,
    early=0.08,
    early_memory=0.97,
    early_fades=2.5,
    scale_log_sd=0.5,
)
_BELOW = {"follow": 0.3, "tail": 0.001, "speed": 0.9, "baseline": 0.7, "tilt": 0.2, "size": 20.0}

# Tables are keyed by whether the periods are weeks.
TOTAL = {True: _WEEKLY, False: _DAILY}
# A young source's growth is partly growth in finding cases, which does not last.
YOUNG = {
    True: _WEEKLY._replace(growth_memory=0.6, speed=0.6),
    False: _DAILY._replace(growth=0.01, growth_memory=0.93, speed=0.6),
}
# For every other series, whose effects are departures from the fit above it.
DEPARTURES = {
    True: _WEEKLY._replace(
        growth=0.06,
        growth_memory=0.55,
        noise=0.1,
        noise_memory=0.85,
        drift=0.25,
        shock=0.3,
        early=0.25,
        early_memory=0.85,
        **_BELOW,
    ),
    False: _DAILY._replace(
        growth=0.006,
        growth_memory=0.9,
        noise=0.04,
        noise_memory=0.97,
        drift=0.06,
        shock=0.5,
        early=0.06,
        onset_weekday=0.2,
        report_weekday=0.4,
        first_days=0.1,
        **_BELOW,
    ),
}
# For a place whose reporting is steady and whose curve is its own. The priors above would read that as a new pace.
OWN_COURSE = {
    True: DEPARTURES[True]._replace(growth=0.15, growth_memory=0.8, drift=0.08, early=0.08, shock=0.15),
    False: DEPARTURES[False]._replace(growth=0.01, growth_memory=0.97, drift=0.02, early=0.02, shock=0.25),
}
OWN_COURSE_ODDS = 0.5
# For the fits that find a source's own scales, which may lie far from those above.
OPEN_MINDED = {"scale_log_sd": 0.7, "size_spread": 1.5}
