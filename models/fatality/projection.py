"""The deaths to expect among all of a week's cases, those not yet reported included."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from ..batches import sparse_poisson
from .deaths_to_come import StratumFits

DRAWS = 500
_PLACES_AT_ONCE = 16
_LIMITS = [int(0.025 * DRAWS), int(0.975 * DRAWS)]
# Evenly spaced in probability, so that only the cases and the deaths are left to chance.
_DEVIATES = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)


class Unreported(NamedTuple):
    """A nowcast's draws of the cases still to be reported, net of withdrawals."""

    keys: pd.DataFrame  # [series]: level, region, age_group
    starts: np.ndarray  # [open week]: day numbers
    draws: Sequence[np.ndarray]  # [series][open week, draw]


def unreported_in_series(stratum: StratumFits, places: pd.DataFrame, starts: np.ndarray) -> Unreported:
    """From its completed cases. `starts` are those of the window's first weeks."""
    lasting, cases, doubt = (part[:, : len(starts), None] for part in (stratum.lasting, stratum.cases, stratum.doubt))
    deviates = _DEVIATES.astype(np.float32)
    draws = [(lasting[place] * np.exp(doubt[place] * deviates) - cases[place]) for place in range(len(cases))]
    return Unreported(places.assign(age_group=stratum.label), starts, draws)


def projected_deaths(
    stratum: StratumFits,
    expected: np.ndarray,
    places: pd.DataFrame,
    starts: np.ndarray,
    unreported: Unreported,
    generator: np.random.Generator,
) -> np.ndarray:
    """[place, week, 3], as `expected` is for the cases reported so far. Blank where the nowcast does not reach."""
    columns = ["level", "region", "age_group"]
    wanted = pd.MultiIndex.from_frame(places.assign(age_group=stratum.label)[columns])
    series = pd.MultiIndex.from_frame(unreported.keys[columns]).get_indexer(wanted)
    _, weeks, open_weeks = np.intersect1d(starts, unreported.starts, return_indices=True)
    projected = expected.copy()
    projected[series < 0] = projected[:, starts > unreported.starts[-1]] = np.nan
    lender = stratum.fits[0]
    if lender is None:
        return projected * np.nan
    # The deviate of the risk also moves the deaths to come among the reported cases.
    deviates = generator.permutation(_DEVIATES)
    side, known = (deviates > 0).astype(int), np.flatnonzero(series >= 0)
    for some in np.array_split(known, len(known) // _PLACES_AT_ONCE + 1) if len(known) else ():
        draws = np.array([unreported.draws[index][open_weeks] for index in series[some]], float)
        cells, fits = np.ix_(some, weeks), [stratum.fits[place] or lender for place in some]
        to_be_discarded = (stratum.cases - stratum.lasting)[cells].clip(0)
        cases = (draws[..., np.arange(DRAWS) * draws.shape[2] // DRAWS] + to_be_discarded[..., None]).clip(0)
        centre = np.array([fit.centres[0, weeks] for fit in fits])
        sd = np.sqrt([fit.variances[0][:, weeks].T for fit in fits])
        estimate, low, high = np.moveaxis(expected[cells], 2, 0)
        reach = np.stack([estimate - low, high - estimate], axis=2) / ndtri(0.975)
        deaths = sparse_poisson(cases * expit(centre[..., None] + deviates * sd[..., side]), generator)
        limits = np.sort(estimate[..., None] + deviates * reach[..., side] + deaths).T[_LIMITS].mT.round()
        estimate = estimate + np.sort(cases)[..., DRAWS // 2 - 1 : DRAWS // 2 + 1].mean(axis=2) * expit(centre)
        projected[cells] = np.stack(
            [estimate, limits[0].clip(low, estimate), limits[1].clip(np.maximum(high, estimate))], axis=2
        )
    return projected
