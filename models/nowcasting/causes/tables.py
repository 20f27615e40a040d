"""The tables of causes. Each series' draws are reduced to what is published as soon as they are made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ....schemas.calendar import timestamps
from ....schemas.settings.signals import GenerationTime, SignalSettings, generation_time_of, parse_generation_time
from ....schemas.tables.causes import CAUSE_ALERTS, CAUSES, RECENT_WEEKS
from ....schemas.tables.columns import validate
from ....schemas.tables.long_table import LongTable
from ....schemas.tables.nowcast import QUANTILES
from ..packed_draws import Packed, PackedDraws, packed
from ..signals.alerts import ENOUGH_CASES, growth_verdicts
from ..signals.growth import FEWEST_CASES, estimate_growth
from ..signals.rt import rt_table
from ..summaries import Curves, quantiles_of, rows_of
from .known import KnownCauses

_SHARES = {"share": 0.5, "share_low": 0.025, "share_high": 0.975}


class CauseSummaries:
    def __init__(self, known: KnownCauses, whole: Curves) -> None:
        self.known, self.whole = known, whole
        per_week = 7 // whole.calendar.period_days
        self._recent = (whole.horizons <= 0) & (whole.horizons > -RECENT_WEEKS * per_week)
        self._has_rows = np.count_nonzero(whole.reported, axis=1) > 0
        self._is_judged = self._lately(whole.reported) >= ENOUGH_CASES
        self._has_rows[0] = self._is_judged[0] = True
        self._slot, shape = self._has_rows.cumsum() - 1, (self._has_rows.sum(), *known.reported.shape[1:])
        self._quantiles, self._mean = np.zeros((*shape, len(QUANTILES)), np.float32), np.zeros(shape, np.float32)
        self._shares = np.zeros((*shape, len(_SHARES)), np.float32)
        self._of_recent: dict[int, np.ndarray] = {}
        self._to_come: dict[tuple[int, int], Packed] = {}

    def keep(self, series: int, to_come: np.ndarray) -> None:
        if not self._has_rows[series]:
            return
        slot, rows, reported = self._slot[series], slice(-to_come.shape[1], None), self.known.reported[series]
        self._quantiles[slot, :, rows], self._mean[slot, :, rows] = quantiles_of(to_come), to_come.mean(axis=2)
        whole, final = self.whole.final(series), reported[:, rows, None] + to_come
        self._shares[slot] = _shares(reported[..., None], whole[:, :1])
        self._shares[slot, :, rows] = _shares(final, whole[rows])
        if not self._is_judged[series]:
            return
        recent = self._lately(reported)[:, None] + to_come[:, self._recent[rows]].sum(axis=1)
        shares = _shares(recent[:, None], whole[self._recent].sum(axis=0)[None])[:, 0]
        self._of_recent[series] = np.column_stack([quantiles_of(recent, [0.5]), shares])
        for cause in np.flatnonzero((self._lately(reported) >= FEWEST_CASES) | (series == 0)).tolist():
            self._to_come[series, cause] = packed(to_come[cause])

    def causes(self) -> LongTable:
        return LongTable(self.whole.keys[self._has_rows], self._rows)

    def _rows(self, slots: np.ndarray) -> pd.DataFrame:
        known, series, count = self.known, np.flatnonzero(self._has_rows)[slots], len(self.known.names)
        kept = (values[slots] for values in (self._mean, self._quantiles, self._shares))
        reported, late, mean, quantiles, shares = (
            values.reshape(-1, *values.shape[2:]) for values in (known.reported[series], known.late[series], *kept)
        )
        curves = self.whole.of(series.repeat(count))
        curves = replace(
            curves,
            keys=curves.keys.assign(cause=np.tile(known.names, len(series))),
            reported=reported,
            late=late,
            placed=curves.placed * np.nan_to_num(shares[..., 0]),
            completeness=completeness_of(reported, mean),
        )
        table = rows_of(curves, quantiles, mean).assign(
            p_above_threshold=np.nan,
            pending=known.pending[series.repeat(count)].ravel(),
            **dict(zip(_SHARES, shares.reshape(-1, len(_SHARES)).T, strict=True)),
        )
        return validate(CAUSES, table[list(CAUSES.columns)])

    def alerts(self, parent: np.ndarray, signals: SignalSettings) -> pd.DataFrame:
        """`parent` is by place."""
        known, series, tables = self.known, np.flatnonzero(self._is_judged), []
        of_recent = np.array([self._of_recent[one] for one in series.tolist()])
        deaths = np.full((len(series), len(known.names) + 1), np.nan)
        deaths = deaths if known.deaths is None else self._lately(known.deaths[series])
        for cause, name in enumerate(known.names):
            table = self.whole.keys.take(series).assign(
                cause=name,
                period_start=timestamps(self.whole.calendar.start(1) - 7),
                **dict(zip(("recent_cases", *_SHARES), of_recent[:, cause].T, strict=True)),
                pending=self._lately(known.pending[series]),
                deaths=deaths[:, cause],
                death_share=deaths[:, cause] / np.where(deaths[:, -1] > 0, deaths[:, -1], np.nan),
            )
            table = table.join(self._growth(cause, parent, signals))
            unjudged = np.where(self.whole.stalls.weeks[series] > 0, "unknown", "few_cases")
            tables.append(table.assign(growth=table.growth.where(table.growth.notna(), unjudged)))
        table = pd.concat(tables).sort_index(kind="stable")
        return validate(CAUSE_ALERTS, table.assign(growing=table.growth == "growing")[list(CAUSE_ALERTS.columns)])

    def _growth(self, cause: int, parent: np.ndarray, signals: SignalSettings) -> pd.DataFrame:
        """Of the series with enough of its cases, which include those above them."""
        series = np.array(sorted(one for one, its in self._to_come if its == cause))
        places = np.unique(series // (len(self.whole.keys) // len(parent)))
        curves = replace(
            self.whole.of(series),
            reported=self.known.reported[series, cause],
            to_come=PackedDraws([self._to_come[one, cause] for one in series]),
        )
        generation = _generation(self.known.names[cause], signals)
        weeks = curves.weeks(np.where(parent[places] < 0, -1, np.searchsorted(places, parent[places])))
        growth = estimate_growth(weeks, generation)
        rt = rt_table(weeks, growth, generation)
        rt = rt.loc[rt.period_start == rt.period_start.max(), ["rt", "rt_low", "rt_high"]].reset_index(drop=True)
        return growth_verdicts(weeks, growth, signals.false_alarms).join(rt).set_axis(series)

    def _lately(self, by_row: np.ndarray) -> np.ndarray:
        return by_row[..., self._recent].sum(axis=-1)


def completeness_of(reported: np.ndarray, mean_to_come: np.ndarray) -> np.ndarray:
    return (reported + 1e-9) / ((reported + mean_to_come).clip(min=0) + 1e-9)


def _generation(cause: str, signals: SignalSettings) -> GenerationTime | None:
    """A serotype or a class spreads as its disease does."""
    named = signals.generation_time
    return generation_time_of(cause) or (None if named is None else parse_generation_time(named))


def _shares(cases: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """[cause, row, 3], from [cause, row, draw] and [row, draw], over the draws in which there is a case."""
    shares = np.sort(cases.astype(np.float32) / np.where(whole > 0, whole, np.nan).astype(np.float32))
    ranks = (np.outer((whole > 0).sum(axis=1), list(_SHARES.values())) - 1e-9).astype(int)
    return np.take_along_axis(shares, ranks[None], axis=2).clip(0, 1)
