"""Sources that publish totals so far: cumulative counts by report date, and successive releases."""

import numpy as np
import pandas as pd

from ..schemas.calendar import day_numbers, day_of
from ..schemas.cumulative import counts_from_cumulative
from ..schemas.errors import InputError, Notice
from .source_notices import notice

_LONG_HISTORY_DAYS = 28
_LONG_HISTORY_DATES = 4
_TELLING_LOSS = 20
_SHARE_OF_A_SHRUNKEN_RELEASE = 0.2


def first_followed_onset(onset: np.ndarray, report: np.ndarray) -> int | None:
    """Where the first release carries a long history: the first onset day whose reports are seen from the start.

    Older totals would pass for cases that all took weeks to arrive, and so distort the delays.
    """
    releases = np.unique(report)
    if len(releases) < 2:
        return None
    first = int(releases[0] - _usual_step(releases) - np.min(report - onset) + 1)
    history = np.unique(onset[(report == releases[0]) & (onset < first)])
    return first if len(history) >= _LONG_HISTORY_DATES and history[0] <= first - _LONG_HISTORY_DAYS else None


def new_counts(totals: pd.DataFrame, *, dated_files: bool, declared: bool) -> tuple[pd.DataFrame, list[Notice]]:
    """Each dated file is a whole release. In one table, a total that is not repeated stands."""
    counts = counts_from_cumulative(totals, complete=dated_files)
    notices = _skipped_releases(np.unique(day_numbers(counts["report_date"])))
    if len(falls := counts["count"][counts["count"] < 0]):
        notices.append(notice("downward_revisions", cells=len(falls), cases=int(-falls.sum())))
    change = counts.groupby("report_date")["count"].sum()
    before = change.cumsum() - change
    for day, share in (-change / before)[
        change <= -np.maximum(_TELLING_LOSS, _SHARE_OF_A_SHRUNKEN_RELEASE * before)
    ].items():
        shrunken = notice("shrunken_release", day=str(day.date()), share=float(share))
        if not declared:
            raise InputError(
                f"{shrunken.message} If it was cut short, download it again or remove it. If the loss is real, pass "
                "--cumulative. If each file holds only new cases, pass --no-cumulative."
            )
        notices.append(shrunken)
    return counts, notices


def _usual_step(releases: np.ndarray) -> int:
    return int(np.quantile(np.diff(releases), 0.5, method="lower"))


def _skipped_releases(releases: np.ndarray) -> list[Notice]:
    if len(releases) < 3:
        return []
    step = _usual_step(releases)
    # A daily source may rest over a long weekend.
    skipped = np.where(np.diff(releases) > 4, np.round(np.diff(releases) / step) - 1, 0).clip(0)
    if not skipped.any():
        return []
    return [notice("skipped_releases", count=int(skipped.sum()), day=str(day_of(releases[1:][skipped > 0][-1])))]
