"""Keeps a run within the machine's memory."""

import ctypes
import gc
import sys

import psutil
import pyarrow

from ...schemas.calendar import DEFAULT_MAX_DELAY
from ...schemas.errors import InputError
from ...schemas.extract import Extract
from ...schemas.settings import Settings

# The least that one draw of one series and period takes: packed, and as a row of the table of draws.
_PACKED_BYTES, _ROW_BYTES = 1, 100


def require_room_for_draws(extract: Extract, settings: Settings) -> None:
    """Refuse at once what could only run out of memory, after the fits and at every retry."""
    if (counts := extract.counts) is None:
        return
    ages = counts["age_group"].nunique() if "age_group" in counts else 0
    series = (counts["region"].nunique() + 1) * (ages + 1 if ages > 1 else 1)
    periods = (settings.max_delay or DEFAULT_MAX_DELAY[settings.timestep]) + settings.forecast
    needed = series * periods * settings.draws * (_ROW_BYTES if settings.save_draws else _PACKED_BYTES)
    if needed > (memory := psutil.virtual_memory().total):
        remedy = "Lower --draws, or leave out --save-draws" if settings.save_draws else "Lower --draws"
        raise InputError(
            f"{settings.draws:,} draws of {series:,} series need at least {needed / 1e9:,.1f} GB, and this machine has "
            f"{memory / 1e9:,.1f} GB. {remedy}."
        )


def return_freed_memory() -> None:
    """Reading and fitting free a gigabyte in other threads' heaps, which glibc and Arrow would otherwise keep."""
    gc.collect()  # Prefect's finished tasks hold their results in cycles
    pyarrow.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
