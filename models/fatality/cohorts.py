"""Cases and deaths by place and onset week, and the data that each place's model gets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from ..hierarchy import Hierarchy
from .completeness import chain_ladder, silent_weeks
from .death_recording import (
    MAX_DELAY,
    POOLED_BANDS,
    SPEEDS,
    as_trials,
    dead_by,
    expected_recording,
    prior_hazards,
    seen_delays,
)
from .inputs import (
    FLOOR,
    SNAPSHOT_DOUBT,
    STRETCH_NODES,
    STRETCH_SD,
    AssumedDelayData,
    LearnedDelayData,
    PlaceData,
    PooledData,
    RiskPrior,
)
from .window import Window


class Delays(NamedTuple):
    """What a place passes down about the recording of deaths."""

    hazards: np.ndarray  # [2, week, delay], from the nearest place with a fit of its own
    severity: np.ndarray  # [speed]: added to the logit risk; from the same place
    tilt: np.ndarray  # [week, band]: the product of the weights that the places since have put on each band
    stretch: np.ndarray  # [1]: of an assumed delay, on the scale of STRETCH_NODES

    def updated(self, learned: dict[str, np.ndarray]) -> "Delays":
        """With the fields that a place's fit has given."""
        return self._replace(**learned | {"tilt": self.tilt * learned.get("tilt", 1)})


class Expected(NamedTuple):
    """Some places' cases under their parents' delays."""

    deaths: np.ndarray  # [place, week]: those seen
    exposure: np.ndarray  # [place, week]: those that would have been seen had every case died
    unseen: np.ndarray  # [place, week]: the share of the deaths that is to be predicted
    mix: np.ndarray  # [place, week], as in PooledData
    by_band: np.ndarray  # [place, 2, week, band]: its `seen` and `unseen`
    stretch: np.ndarray  # [place, 1]


class Cohorts(ABC):
    """One stratum, or all. Arrays are [place, week, ...]; the last week is the one that holds `as_of`."""

    def __init__(self, window: Window, tree: Hierarchy) -> None:
        cases, deaths, weeks = window.cases, window.deaths, window.weeks
        self.weeks, self._tree, self._window = weeks, tree, window
        self.cases = self._tally(cases.leaf, [cases.week], [weeks], cases["count"]).astype(np.int32)
        self.open = self._tally(cases.leaf, [cases.week], [weeks], cases["count"] * cases.open).astype(np.int32)
        self.deaths = self._tally(deaths.leaf, [deaths.week], [weeks]).astype(np.int32)
        # The models' denominator: the cases that will not be discarded.
        self._lasting_rows = cases.get("lasting", cases["count"])
        self.lasting = self._tally(cases.leaf, [cases.week], [weeks], self._lasting_rows)
        # A series does not say whose its deaths are, so all of a week's deaths are predicted.
        self.linked_deaths = self.deaths * (window.kind != "series")
        hazards = np.repeat(prior_hazards(window.delay, window.first_days)[:, None], weeks, axis=1)
        self.prior_delays = Delays(
            hazards, np.zeros(SPEEDS.shape[1]), np.ones((weeks, POOLED_BANDS.shape[1])), np.zeros(1)
        )
        self.age_mix = np.zeros(self.cases.shape)
        if len(risks := window.age_risks) > 1:
            dying = self._tally(cases.leaf, [cases.week], [weeks], cases["count"] * risks[cases.stratum])
            usual = (dying.sum(axis=1) + FLOOR * risks[0]) / (self.cases.sum(axis=1) + FLOOR)
            self.age_mix = logit((dying + FLOOR * usual[:, None]) / (self.cases + FLOOR)) - logit(risks[0])
        # The standard deviations of the log completeness of a series' cases, and of its deaths.
        self.doubt = np.zeros((len(self.cases), 2, weeks), np.float32)

    def _tally(
        self, leaf: ArrayLike, axes: Sequence[ArrayLike], sizes: Sequence[int], counts: ArrayLike | None = None
    ) -> np.ndarray:
        """[place, *sizes]"""
        return self._tree.add_up(_counted([leaf, *axes], [len(self._tree.leaves), *sizes], counts))

    @abstractmethod
    def expected(self, places: np.ndarray, delays: Delays) -> Expected: ...

    @abstractmethod
    def problem(self, places: np.ndarray, prior: RiskPrior, expected: Expected, own_fit: bool) -> PlaceData:
        """The data for the places' fits. A place that gets its own fit comes alone."""


class DatedCohorts(Cohorts):
    """Deaths that say when they were recorded."""

    def __init__(self, window: Window, tree: Hierarchy) -> None:
        super().__init__(window, tree)
        cases, deaths, weeks = window.cases, window.deaths, self.weeks
        self._entering = self._tally(cases.leaf, [cases.week, cases.entry], [weeks, MAX_DELAY + 1], self._lasting_rows)
        self._delay = np.minimum((deaths.recorded - deaths.week).to_numpy(), MAX_DELAY)
        band = POOLED_BANDS.argmax(axis=1)[self._delay]
        self._by_band = self._tally(deaths.leaf, [deaths.week, band], [weeks, POOLED_BANDS.shape[1]])
        seen = seen_delays(weeks)[..., None]
        self._bands = np.concatenate([seen * POOLED_BANDS, ~seen * POOLED_BANDS], axis=2)

    def expected(self, places: np.ndarray, delays: Delays) -> Expected:
        weighted = self._entering[places] * (SPEEDS @ np.exp(delays.severity))
        total = weighted.sum(axis=2) + FLOOR
        recorded = np.add(*expected_recording(weighted, delays.hazards))
        shares = (recorded.swapaxes(0, 1) @ self._bands).reshape(self.weeks, len(places), 2, -1).transpose(1, 2, 0, 3)
        by_band = shares * (delays.tilt / total[..., None])[:, None]
        seen, unseen = by_band.sum(axis=3).swapaxes(0, 1)
        unseen /= seen + unseen + FLOOR
        mix = np.log(total / (self.lasting[places] + FLOOR))
        exposure = self.lasting[places] * np.exp(mix) * (1 - unseen)
        return Expected(self.deaths[places], exposure, unseen, mix, by_band, np.zeros((len(places), 0)))

    def problem(self, places: np.ndarray, prior: RiskPrior, expected: Expected, own_fit: bool) -> PlaceData:
        if own_fit:
            entering = self._entering[places[0]]
            arrays = self.prior_delays.hazards[:, 0], entering, *as_trials(entering, *self._recordings(places[0]))
            return LearnedDelayData(prior, *(array[None] for array in arrays))
        deaths = self._by_band[places]
        trials = self.lasting[places][..., None] - deaths.cumsum(axis=2) + deaths
        seen, unseen = expected.by_band.swapaxes(0, 1)
        return PooledData(prior, expected.mix, seen, unseen, deaths, trials)

    def _recordings(self, place: int) -> tuple[np.ndarray, np.ndarray]:
        """The place's deaths recorded on entry [week, delay], and later [speed, week, delay]."""
        deaths, tree = self._window.deaths, self._tree
        within = np.arange(len(tree.parent)) == place
        for tier in tree.tiers[1:]:
            within[tier] |= within[tree.parent[tier]]
        chosen = within[tree.leaves][deaths.leaf]
        week, entry, delay = deaths.week.to_numpy()[chosen], deaths.entry.to_numpy()[chosen], self._delay[chosen]
        kind = np.where(delay > entry, 1 + SPEEDS.argmax(axis=1)[entry], 0)
        counts = _counted([kind, week, delay], [1 + SPEEDS.shape[1], self.weeks, MAX_DELAY + 1])
        return counts[0], counts[1:]


class UndatedCohorts(Cohorts):
    """Deaths that are linked to their cases but have no dates, or that are dated but linked to no case."""

    def __init__(self, window: Window, tree: Hierarchy) -> None:
        super().__init__(window, tree)
        cases, self._series = window.cases, window.kind == "series"
        # The cases of the weeks before the window account for some of a series' deaths within it.
        self._lead = MAX_DELAY * self._series
        weeks = self._lead + self.weeks
        self._onsets = self._tally(cases.leaf, [cases.week + self._lead, cases.weekday], [weeks, 7], self._lasting_rows)
        if window.weekly:
            self._onsets[:] = self._onsets.mean(axis=2, keepdims=True)
        self._dead_by, self._dead_by_weeks_end = (
            np.stack([dead_by(window.delay, days, weeks, stretch) for stretch in np.exp(STRETCH_SD * STRETCH_NODES)])
            for days in (window.first_days, 7)
        )
        if window.kind == "final":
            self._dead_by[:] = 1
        # The share of each week's deaths that is in. Where it is zero, the week is left out.
        self._complete = np.ones(self.cases.shape)
        if self._series:
            self._allow_for_late_reports(window)

    def _allow_for_late_reports(self, window: Window) -> None:
        whole_weeks = self.weeks - (window.first_days < 7)
        if len(window.newest):
            rows, shape = window.revisions, [self.weeks, len(window.newest)]
            ladders = []
            for name in ("cases", "deaths"):
                totals = self._tally(rows.leaf, [rows.week, rows.release], shape, rows[name]).cumsum(axis=2)
                usual = chain_ladder(totals[self._tree.tiers[0]].sum(axis=0)[None], window.newest)[0, 0]
                ladders.append(chain_ladder(totals, window.newest, usual))
            (of_cases, self.doubt[:, 0]), (self._complete, self.doubt[:, 1]) = ladders
            self.lasting = self.lasting / of_cases
            self._onsets[:, self._lead :] /= of_cases[..., None]
        elif window.incomplete_weeks is None:
            self.doubt[:, 1] = np.concatenate(
                [np.zeros(whole_weeks), SNAPSHOT_DOUBT, [1] * (self.weeks - whole_weeks)]
            )[-self.weeks :]
        self._complete[silent_weeks(self.cases, self.deaths)] = 0
        self._complete[:, : window.first_used] = 0
        if window.incomplete_weeks:
            self._complete[:, max(whole_weeks - window.incomplete_weeks, 0) :] = 0

    def _exposure(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fields `exposure` and `unseen` of `AssumedDelayData`."""
        onsets = self._onsets[places, None]
        if not self._series:
            dead = (self._dead_by[:, ::-1] * onsets).sum(axis=3)
            unseen = (1 - dead / np.maximum(self.lasting[places, None], FLOOR)).clip(min=0)
            return dead[:, :, None] * np.eye(self.weeks), unseen
        before = np.pad(self._dead_by_weeks_end, [(0, 0), (1, 0), (0, 0)])[:, :-1]
        whole, so_far = ((dead - before) @ onsets.mT for dead in (self._dead_by_weeks_end, self._dead_by))
        week = np.arange(self._lead + self.weeks)
        delay = week[self._lead :, None] - week
        exposure = whole[..., delay, week] * (delay >= 0)
        exposure[..., -1, :] = so_far[..., delay[-1], week].clip(0)
        exposure[..., self._lead] += exposure[..., : self._lead].sum(axis=3)
        return exposure[..., self._lead :] * self._complete[places, None, :, None], np.ones(exposure.shape[:3])

    def expected(self, places: np.ndarray, delays: Delays) -> Expected:
        exposure, unseen = self._exposure(places)
        unused, nearest = np.zeros((len(places), 0)), np.abs(STRETCH_NODES - delays.stretch).argmin()
        deaths, stretch = self.deaths[places] * (self._complete[places] > 0), np.tile(delays.stretch, (len(places), 1))
        return Expected(deaths, exposure[:, nearest].sum(axis=2), unseen[:, nearest], unused, unused, stretch)

    def problem(self, places: np.ndarray, prior: RiskPrior, expected: Expected, own_fit: bool) -> PlaceData:
        pool, deaths = self.lasting[places], expected.deaths * 1.0
        earlier = np.tri(self.weeks, k=-1) * self._series
        if self._series:
            pool = self._onsets[places].sum(axis=2).cumsum(axis=1)[:, self._lead :].round()
            deaths = np.diff(np.minimum(deaths.cumsum(axis=1), pool), prepend=0)
        trials = (pool - deaths @ earlier.T) * (self._complete[places] > 0)
        completed = np.full(len(places), len(self._window.newest) > 0)
        known = (
            expected.stretch,
            self.doubt[places] * 1.0,
            completed,
            np.broadcast_to(earlier, (len(places), *earlier.shape)),
        )
        return AssumedDelayData(prior, *self._exposure(places), *known, pool, deaths, trials)


def _counted(axes: Sequence[ArrayLike], shape: Sequence[int], counts: ArrayLike | None = None) -> np.ndarray:
    """The rows in each cell. The second axis is the week, and rows before the first are left out."""
    indices, weights = [np.asarray(axis) for axis in axes], None if counts is None else np.asarray(counts)
    if not (kept := indices[1] >= 0).all():
        indices, weights = [axis[kept] for axis in indices], None if weights is None else weights[kept]
    sums = np.bincount(np.ravel_multi_index(indices, shape), weights, int(np.prod(shape)))
    return sums.astype(float, copy=False).reshape(shape)
