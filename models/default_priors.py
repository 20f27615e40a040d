"""The default model's priors. Time is in periods: weeks, or days."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Priors:
    """A bare name is the scale of that effect's innovations; a memory is its autocorrelation."""

    intercept: float = 2.0
    growth: float = 0.08
    growth_memory: float = 0.8
    noise: float = 0.03
    noise_memory: float = 0.0
    speed: float = 1.0
    baseline: float = 0.8
    drift: float = 0.1
    drift_memory: float = 0.8
    shock: float = 0.2
    shock_fades: float = 2.5
    tilt: float = 0.2
    tilt_sets_in: float = 5.0
    early: float = 0.2
    early_memory: float = 0.95
    early_fades: float = 1.5
    weekday: float = 0.4
    size: float = 50.0
    scale_log_sd: float = 0.4
    steadying: float = 0.0
    ref: float = 15.
    st2: float = 0.


WEEKLY = Priors()
WEEKLY_DEPARTURES = replace(WEEKLY, growth=0.06, steadying=.5, growth_memory=.55, noise=.1, noise_memory=.85, baseline=0.4, speed=0.5, size=20.0, early=0.1, drift=0.2, tilt=.15, shock=.25, st2=.2)
DAILY = replace(WEEKLY, growth=.01,growth_memory=.95,drift=.04,early=.04,drift_memory=.97,early_memory=.97,early_fades=5.,tilt_sets_in=10.)
DAILY_DEPARTURES = DAILY
SMALL = dict(size=6.)

def priors_for(weekly: bool, departs: bool, small: bool) -> Priors:
    if weekly:
        return replace(WEEKLY_DEPARTURES, **(SMALL if small else {})) if departs else WEEKLY
    return DAILY_DEPARTURES if departs else DAILY
