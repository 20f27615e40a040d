"""Cases that a source has lost since an earlier release: withdrawn, as suspected cases often are, or cut off."""

import math
from datetime import date
from typing import NamedTuple

import pandas as pd

from ..schemas.calendar import PERIOD_DAYS
from ..schemas.extract import Extract
from ..schemas.release import Manifest, Release
from ..schemas.settings.gate import GateSettings
from ..schemas.tables.keys import ALL_AGES, TOTAL
from .measures import RECENT, TELLING_CASES, Measure, case_totals, has_withdrawals, share_lost

# The most that a week's withdrawals ordinarily take. Cases are to be closed within 60 days, so the loss fades with age.
_OF_RECENT, _OF_ALL_RECENT, _OF_THE_WEEKS_BEFORE, _OF_OLD = 0.25, 0.15, 0.08, 0.02
_MOST_WITHDRAWN = 0.7
_MARGIN = 0.1
_TELLING_OLD_CASES, _TELLING_NEW_CASES = 50, 10
_WEEKS_OF_A_RATE = 4
_CUT_SHORT = "A file may be missing or cut short."


class _Loss(NamedTuple):
    kind: str
    had: int
    has: int
    ordinary: float  # the share that withdrawals would explain
    excused: int  # discarded cases that were counted then
    named: int

    @property
    def share(self) -> float:
        return max(share_lost(self.had, self.has + self.excused + self.named), 0)


def measure_shrinkage(
    extract: Extract, reports: pd.DataFrame, earlier: Release | None, settings: GateSettings, named: int = 0
) -> Measure:
    """Both sides count the reports up to the earlier date, so that new reports cannot hide a loss.

    `named` recent cases were lost by a few places, which another check has caught.
    """
    if earlier is None:
        return Measure("shrinkage", "There is no earlier release to compare with.")
    then = earlier.manifest.as_of
    everything, recent, old = _losses(extract, reports, earlier, named)
    # A cut takes the newest cases or, in a file in any other order, old cases as much as recent ones.
    goes_on = _goes_on(reports, earlier.manifest, extract.as_of)
    spares_old_cases = old.had >= _TELLING_OLD_CASES and old.share <= min(old.ordinary, recent.share / 2)

    def measure(loss: _Loss, ordinary: float, concern: str, *, may_block: bool = True) -> Measure:
        limit = max(settings.max_shrinkage, ordinary + _MARGIN * bool(ordinary))
        finding = (
            f"The release of {then} had {loss.had:,} {loss.kind}; "
            f"the source now has {loss.has:,} reported by that date."
        )
        finding += " That release also counted discarded cases, which is allowed for." * bool(loss.excused)
        finding += " The loss of the places named under lost_rows is allowed for." * bool(loss.named)
        finding += f" Withdrawn cases can explain a loss of up to {ordinary:.0%}." * bool(ordinary and loss.share)
        return Measure(
            "shrinkage", finding, loss.share, limit if may_block else None, ordinary + settings.warn_shrinkage, concern
        )

    if goes_on is False or not has_withdrawals(extract):
        # Recent onsets are compared apart, because in a long history their loss would hardly show.
        worst = max(everything, recent, key=lambda loss: loss.share)
        if goes_on and spares_old_cases and recent.share <= recent.ordinary:
            concern = (
                "It looks as if cases get withdrawn. If so, pass --drops-withdrawn, so that the nowcast expects it."
            )
            return measure(worst, 0, concern, may_block=False)
        return measure(worst, 0, _CUT_SHORT)
    if goes_on and spares_old_cases:
        concern = "Old cases are intact and new ones arrive, so many cases were probably closed at once."
        return measure(recent, recent.ordinary, concern, may_block=False)
    measures = [measure(loss, loss.ordinary, _CUT_SHORT) for loss in (everything, recent, old)]
    return max(
        measures, key=lambda one: [(one.observed or 0) > (limit or 0) for limit in (one.limit, one.warning_limit)]
    )


def _goes_on(reports: pd.DataFrame, then: Manifest, as_of: date) -> bool | None:
    """False if far fewer cases than usual have begun since the earlier release; None if few were reported at all."""
    start, gap = pd.Timestamp(then.as_of), pd.Timestamp(as_of) - pd.Timestamp(then.as_of)
    new = reports[
        (reports["count"] > 0) & (reports["report_date"] > start - gap - pd.Timedelta(weeks=_WEEKS_OF_A_RATE))
    ]

    def begun_and_reported(first: pd.Timestamp) -> int:
        return int(new["count"][(new["onset_date"] > first) & (new["report_date"] <= first + gap)].sum())

    usual = max(begun_and_reported(start - gap - pd.Timedelta(weeks=back)) for back in range(_WEEKS_OF_A_RATE))
    if usual >= _TELLING_NEW_CASES and 4 * begun_and_reported(start) < usual:
        return False
    new_reports = new["count"][new["report_date"] > start].sum()
    return (
        bool(new_reports >= then.recent_cases * (gap / RECENT) / (2 if usual >= _TELLING_NEW_CASES else 1) > 0) or None
    )


def _losses(extract: Extract, reports: pd.DataFrame, earlier: Release, named: int) -> tuple[_Loss, _Loss, _Loss]:
    then = earlier.manifest
    # The ministry's files go by year, and the oldest is dropped once the window has passed it.
    if "dataset" in extract.definition and "triangle" in earlier.tables:
        (had, had_recent), (has, has_recent) = _totals_in_window(reports, earlier)
    else:
        (had, had_recent), (has, has_recent) = (then.cases, then.recent_cases), case_totals(reports, then.as_of)
    weeks = max(1, abs((extract.as_of - then.as_of).days) / 7)
    excused = extract.discards_left_out * then.counted_discards(extract)

    def loss(kind: str, had: int, has: int, in_a_week: float, named: int = 0) -> _Loss:
        share = min(1 - (1 - in_a_week / max(had, 1)) ** weeks, _MOST_WITHDRAWN)
        return _Loss(kind, had, has, share + math.sqrt(max(share, 0) / max(had, TELLING_CASES)), excused, named)

    had_old = max(had - had_recent, 0)
    of_old = _OF_THE_WEEKS_BEFORE * min(had_old, had_recent) + _OF_OLD * had_old
    return (
        loss("cases", had, has, _OF_ALL_RECENT * had_recent + of_old, named),
        loss("recent cases", had_recent, has_recent, _OF_RECENT * had_recent, named),
        loss("older cases", had_old, has - has_recent, of_old),
    )


def _totals_in_window(reports: pd.DataFrame, earlier: Release) -> tuple[tuple[int, int], tuple[int, int]]:
    """All cases and recent ones, then and now, in the cells of the earlier release's triangle."""
    then, cells = earlier.manifest, earlier.tables["triangle"]
    cells = cells[(cells["level"] == TOTAL) & (cells["age_group"] == ALL_AGES)].dropna(subset="count")
    if cells.empty:
        return (0, 0), (0, 0)
    starts, days = pd.to_datetime(cells["period_start"]), PERIOD_DAYS[then.timestep]
    known = reports[reports["report_date"] <= pd.Timestamp(then.as_of)].dropna(subset="onset_date")
    onset, report = ((known[name] - starts.min()).dt.days // days for name in ("onset_date", "report_date"))
    now = known["count"].groupby([onset, report - onset]).sum()
    has = now.reindex([(starts - starts.min()).dt.days // days, cells["delay"]], fill_value=0).to_numpy()
    had, is_recent = cells["count"].to_numpy(), (starts > pd.Timestamp(then.as_of - RECENT)).to_numpy()
    return (int(had.sum()), int(had[is_recent].sum())), (int(has.sum()), int(has[is_recent].sum()))
