"""The result of a nowcast."""

from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from ...schemas.calendar import WEEKDAYS, Timestep, Weekday
from ...schemas.errors import InputError, Notice
from ...schemas.record import TrackRecord
from ...schemas.settings.nowcast import NowcastSettings
from ...schemas.settings.signals import GenerationTime, SignalSettings, parse_generation_time
from ...schemas.tables.keys import ALL_AGES, REGION_LEVEL, TOTAL
from ...schemas.tables.long_table import LongTable
from .predictive_checks import FittedTotal, predictive_check
from .signals.alerts import alerts_table
from .signals.growth import Growth, estimate_growth
from .signals.rt import rt_table
from .signals.thresholds import Thresholds, find_thresholds, thresholds_table
from .signals.weeks import Weeks
from .summaries import PER_RESIDENTS, Curves, draws_table, summary_table, summed_to_weeks, trend_table
from .triangles.past import Past
from .year_to_date import year_to_date_table


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast:
    """Each table's columns are in the data dictionary."""

    as_of: date
    max_delay: int
    delays: pd.DataFrame
    diagnostics: pd.DataFrame
    places: pd.DataFrame
    excluded: dict[str, int]  # rows of `counts`, by reason
    notices: tuple[Notice, ...]
    record: TrackRecord | None = field(kw_only=True)
    cause_alerts: pd.DataFrame | None = field(default=None, kw_only=True)  # None unless some case has a cause
    _causes: LongTable | None = field(default=None, kw_only=True)
    _triangle: LongTable = field(kw_only=True)
    _place_record: TrackRecord | None = field(default=None, kw_only=True)
    _curves: Curves = field(kw_only=True)
    _total: FittedTotal = field(kw_only=True)
    _pasts: list[Past] = field(kw_only=True)
    _tallies: dict[str, np.ndarray] = field(kw_only=True)
    _signals: SignalSettings = field(kw_only=True)
    _own_thresholds: pd.DataFrame | None = field(kw_only=True)
    _settings: NowcastSettings = field(kw_only=True)

    @property
    def timestep(self) -> Timestep:
        return "week" if self._curves.calendar.period_days == 7 else "day"

    @property
    def week_start(self) -> Weekday:
        return WEEKDAYS[self._curves.calendar.weekday]

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summary_table(self._curves, self._settings)

    @cached_property
    def triangle(self) -> pd.DataFrame:
        return self._triangle.frame()

    @cached_property
    def causes(self) -> pd.DataFrame | None:
        """None unless some case has a cause."""
        return self._causes and self._causes.frame()

    @cached_property
    def trends(self) -> pd.DataFrame:
        return trend_table(self._curves)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """One row for each series, open period and draw. That is 15,000 rows a series by default."""
        return draws_table(self._curves)

    @cached_property
    def rt(self) -> pd.DataFrame:
        """Empty without a `generation_time`."""
        return rt_table(self._weeks, self._growth, self._generation)

    @cached_property
    def alerts(self) -> pd.DataFrame:
        threshold = np.full(len(self._curves.keys), self._settings.threshold, float)
        if self._settings.threshold_unit == "incidence":
            threshold *= np.where(self._curves.population > 0, self._curves.population, np.nan) / PER_RESIDENTS
        return alerts_table(self._weeks, self._growth, self._thresholds, self._signals.false_alarms, threshold)

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        return thresholds_table(self._weeks, self._thresholds)

    @cached_property
    def year_to_date(self) -> pd.DataFrame:
        """A series has no row if neither its counts nor `history` go back to the year's first week."""
        return year_to_date_table(self._curves, self._pasts, self._tallies)

    @property
    def signal_notices(self) -> tuple[Notice, ...]:
        """The caveats of `alerts` and `thresholds`, which `notices` leaves out."""
        return self._thresholds.notices

    @property
    def _generation(self) -> GenerationTime | None:
        named = self._signals.generation_time
        return None if named is None else parse_generation_time(named)

    @cached_property
    def _growth(self) -> Growth:
        return estimate_growth(self._weeks, self._generation)

    @cached_property
    def _weeks(self) -> Weeks:
        return self._curves.weeks(self._parent)

    @property
    def _parent(self) -> np.ndarray:
        places = pd.MultiIndex.from_frame(self.places[["level", "region"]])
        return places.get_indexer(pd.MultiIndex.from_frame(self.places[["parent_level", "parent"]]))

    @cached_property
    def _thresholds(self) -> Thresholds:
        populations, skipped = self._curves.population.reshape(len(self.places), -1), self._signals.skip_years
        return find_thresholds(self._weeks, self.places, self._pasts, populations, skipped, self._own_thresholds)

    def predictive_check(self, prior: bool = False) -> pd.DataFrame:
        """Each fitted cell of the total's triangle, beside counts drawn from the model's posterior or its `prior`.

        `p_below` is the share of those draws that lie below the real count.
        """
        return predictive_check(self._total, self._settings, prior)

    def to_weeks(self) -> "Nowcast":
        """A daily nowcast summed to whole weeks, draw by draw.

        `max_delay`, `triangle`, `delays` and `causes` stay in days.
        """
        if self.timestep == "week":
            return self
        weeks = summed_to_weeks(self._curves)
        if not len(weeks.horizons):
            raise InputError("The nowcast covers no whole week. Add history, or forecast to the end of the week.")
        return replace(self, _curves=weeks, _settings=self._settings.model_copy(update={"threshold": None}))

    def __repr__(self) -> str:
        regions = int((self.places.level == REGION_LEVEL).sum())
        total = self.summary.query(f"level == '{TOTAL}' and age_group == '{ALL_AGES}' and horizon > -4")
        reason = self.alerts.reason.iloc[0]
        table = total[["period_start", "reported", "median", "q025", "q975", "status"]]
        return "\n".join(
            [
                f"Nowcast as of {self.as_of}: {self._settings.model} model, by {self.timestep}, "
                f"{regions:,} {'region' if regions == 1 else 'regions'}. The total:",
                table.to_string(index=False, float_format="{:,.0f}".format),
                reason,
                *(f"Note: {notice.message}" for notice in self.notices),
            ]
        )
