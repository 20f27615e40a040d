"""Fits the models of causes, and gives each series' split of its cases, with draws of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....schemas.settings.nowcast import NowcastSettings
from ...batches import generator_for
from ...inference.draws import mirrored, posterior_draws
from ...inference.laplace import Gaussian, fit_laplace
from ...inference.program import Program
from ..fits.fallback import ladder_shares
from .known import KnownCauses
from .model import AWAITED, Departure, Results, cause_design, cause_model, departure_design, departure_model

# Chance outweighs the doubt about a share, so each draw of the shares can serve several of the counts.
DRAWS = 250
# With fewer results than this in the window, a series takes the shares above it as they are.
FEWEST_RESULTS, FEWEST_IN_A_STRATUM = 10, 30
AT_ONCE = 16
# Of a departure's level and course. Age groups differ more than places do, and a total departs from a guess.
OF_PLACE, OF_STRATUM, OF_GUESS = np.array([0.6, 0.2]), np.array([1.2, 0.2]), np.array([1.5, 0.5])
GUESSED_WEEKS_TO_A_RESULT = 3.0


class LogShares(NamedTuple):
    """As the models' `split`."""

    centre: np.ndarray  # [week, 3, class]
    deviations: np.ndarray  # [open week, 2, class, draw]: of the two parts that are still open

    def shifted(self, by: "LogShares", base: "LogShares") -> "LogShares":
        return LogShares(*(own + theirs - usual for own, theirs, usual in zip(self, by, base, strict=True)))


def total_split(
    known: KnownCauses, open_rows: int, settings: NowcastSettings, identity: tuple
) -> tuple[LogShares, bool]:
    """And whether the model of late causes gave it. Otherwise only today's counts are used, and a guess at the pace."""
    grid, counts = known.weeks, known.by_class[0].astype(float)
    shares = (counts.sum(axis=0) + 0.5) / (counts.sum() + 1)
    weeks = len(counts) - known.week_of_row[-open_rows]
    if known.is_dated:
        expected = ladder_shares(grid, known.reports, grid.fitted) + 1e-6
        pending = (known.reports - known.results.sum(axis=2)).cumsum(axis=1).clip(min=0)
        series = Results(
            np.where(grid.report_age >= 0, known.reports, expected),
            np.pad(pending[:, :-1], ((0, 0), (1, 0))),
            known.results,
            np.log(shares),
        )
        program = Program(cause_model, cause_design(grid), [series])
        [fit] = fit_laplace(program, ("split",))
        if fit.converged:
            centre, deviations = _split_of(program, 0, fit, weeks, settings, identity)
            # The results to come will be as uneven as those that came, in about two cells' worth of each week.
            luck = generator_for(*identity, "luck").normal(0, (2 * fit.results["size"]) ** -0.5, deviations.shape)
            return LogShares(centre, deviations + luck[:, :1].astype(np.float32)), True
    settled = -np.expm1(-(grid.report_age[:, :1].clip(min=0) + 0.5) / GUESSED_WEEKS_TO_A_RESULT)
    settled = settled * (np.arange(len(shares)) < len(shares) - 1)
    centre = np.log(np.stack([settled, 1 - settled, np.ones(settled.shape)], axis=1) * shares + 1e-7)
    guess = LogShares(centre, np.zeros((*centre[-weeks:, AWAITED:].shape, DRAWS), np.float32))
    return departures(known, [0], [guess], OF_GUESS, settings, [identity], 0)[0], False


def departures(
    known: KnownCauses,
    series: Sequence[int],
    above: Sequence[LogShares],
    scales: np.ndarray,
    settings: NowcastSettings,
    identities: Sequence[tuple[object, ...]],
    fewest: int,
) -> list[LogShares]:
    """A series whose fit fails keeps the split above it, as a small one does."""
    splits, counts = list(above), known.by_class[series].astype(float)
    if not (chosen := np.flatnonzero(counts[..., :-1].sum(axis=(1, 2)) >= fewest).tolist()):
        return splits
    data = [Departure(above[at].centre, counts[at], scales) for at in chosen]
    program = Program(departure_model, departure_design(known.weeks), data, AT_ONCE, single=True)
    for slot, (at, fit) in enumerate(zip(chosen, fit_laplace(program, ("split",)), strict=True)):
        if fit.converged:
            centre, own = _split_of(program, slot, fit, len(above[at].deviations), settings, identities[at])
            # Doubt must not raise a rare class's mean, or the places would add up to more of it than their parent has.
            own -= np.log(np.exp(np.minimum(own, 5)).mean(axis=3, keepdims=True))
            splits[at] = LogShares(centre, above[at].deviations + own)
    return splits


def _split_of(
    program: Program, slot: int, fit: Gaussian, weeks: int, settings: NowcastSettings, identity: tuple
) -> LogShares:
    generator, centre = generator_for(*identity, "causes"), fit.results["split"]
    if settings.inference == "nuts":
        [drawn] = posterior_draws(program, [slot], [fit], "nuts", DRAWS, generator)
        sampled = drawn.of("split")["split"]
        centre = sampled.mean(axis=0)
        return LogShares(centre, np.moveaxis((sampled - centre)[:, -weeks:, AWAITED:], 0, 3).astype(np.float32))
    slopes = fit.slopes["split"][:, -weeks:, AWAITED:]
    root = (fit.root @ slopes.reshape(len(slopes), -1)).astype(np.float32)
    return LogShares(centre, mirrored(root, DRAWS, generator).T.copy().reshape(*slopes.shape[1:], DRAWS))
