"""How the deaths among reported cases come to be recorded, in arithmetic that serves both NumPy and JAX.

A death is recorded in the week in which its case enters the system, or else waits for a later week. Weeks of
recording end on `as_of`, so every cell is either wholly seen or wholly unseen, on any weekday.
"""

from types import ModuleType
from typing import Any

import numpy as np
from scipy.special import gammainc, logit, ndtr

from ...schemas.fatality_delays import DeathDelay

# Whatever takes longer counts as taking this many weeks.
MAX_DELAY = 26
DELAYS = np.arange(MAX_DELAY + 1)


def _bands(*starts: int) -> np.ndarray:
    """[delay, band]: 1 where the delay is in the band."""
    return (np.searchsorted(starts, DELAYS, side="right")[:, None] - 1 == np.arange(len(starts))).astype(float)


ENTRY_BANDS = _bands(0, 1, 2, 3, 5, 9)
LATER_BANDS = _bands(1, 2, 3, 4, 5, 6, 8, 11, 16)
POOLED_BANDS = _bands(0, 2, 3, 5, 9)
# Cases reported at once, a week on, and later, whose risks may differ.
SPEEDS = _bands(0, 1, 2)

_UP_TO = np.tri(len(DELAYS)).T
BEFORE = np.tri(len(DELAYS), k=-1).T


def seen_delays(weeks: int) -> np.ndarray:
    """[week, delay]"""
    return np.arange(weeks)[:, None] + DELAYS < weeks


def expected_recording(dying: Any, hazards: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """When the deaths of cases entering at [..., week, delay] are recorded: on entry, and later.

    `hazards` [2, week, delay] are the logits of those two.
    """
    last = DELAYS == MAX_DELAY
    entry_odds, later_odds = xp.exp(hazards)
    on_entry = dying * xp.where(last, 1, entry_odds / (1 + entry_odds))
    still_waiting = xp.exp(-xp.log1p(later_odds) @ _UP_TO)
    outlasting = still_waiting * (((dying - on_entry) / still_waiting) @ BEFORE)
    return on_entry, outlasting * (later_odds + last)


def _cell_maps() -> tuple[np.ndarray, ...]:
    """Which delays [speed, delay, cell] add to each cell: first the bands on entry, then each speed's later bands."""
    ahead = BEFORE @ LATER_BANDS
    possible = (SPEEDS.T @ ahead > 0).ravel()

    def later_cells(chosen: np.ndarray) -> np.ndarray:
        by_speed = np.stack([np.kron(unit, chosen)[:, possible] for unit in np.eye(SPEEDS.shape[1])])
        return np.pad(by_speed, [(0, 0), (0, 0), (ENTRY_BANDS.shape[1], 0)])

    entry = np.pad(ENTRY_BANDS, [(0, 0), (0, possible.sum())])
    before_end = (SPEEDS.T[..., None] * later_cells(ahead > 0)).sum(axis=0)
    return entry, before_end, later_cells(LATER_BANDS), later_cells(ahead == LATER_BANDS.sum(axis=0))


ON_ENTRY, BEFORE_END, LATER, BEFORE_START = _cell_maps()


def as_trials(entering: Any, on_entry: Any, later: Any, xp: ModuleType = np) -> tuple[Any, Any]:
    """Deaths, and the cases at risk of them, [week, cell]. `later` is [speed, week, delay]; the others lack speed."""
    in_band, before_band = (xp.tensordot(later, cells, [(0, 2), (0, 1)]) for cells in (LATER, BEFORE_START))
    return on_entry @ ON_ENTRY + in_band, entering @ ON_ENTRY + (entering - on_entry) @ BEFORE_END - before_band


def dead_by(delay: DeathDelay, first_days: int, weeks: int, stretch: float = 1.0) -> np.ndarray:
    """[delay, weekday of onset]: the share of deaths that have happened, if delay 0 ends after `first_days` days."""
    spread = (delay.sd / delay.mean) ** 2
    mean = delay.mean * stretch
    days = np.maximum(first_days - 0.5 + 7 * np.arange(weeks)[:, None] - np.arange(7), 1e-300)
    if delay.family == "gamma":
        return gammainc(1 / spread, days / (mean * spread))
    return ndtr(np.log(days * np.sqrt(1 + spread) / mean) / np.sqrt(np.log1p(spread)))


def prior_hazards(delay: DeathDelay, first_days: int) -> np.ndarray:
    """[2, delay]: logits for a system that records most deaths as they happen, as Nishiura's correction assumes."""
    dead = dead_by(delay, first_days, len(DELAYS)).mean(axis=1)
    dying = np.diff(dead, prepend=0) / (1 - np.append(0, dead[:-1]) + 1e-9)
    # However short the delay, some deaths wait for a clerk.
    most = np.interp(DELAYS, [4, 14], [0.5, 0.2])
    later = np.where(dead < 0.99, np.minimum(dying, most), most)
    return logit(np.clip([0.9 * dead, later], 0.01, None))
