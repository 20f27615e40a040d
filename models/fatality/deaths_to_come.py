"""The deaths still to be recorded: first for the total, then shared out, so that every level adds up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

from ..cfr.proportions import predicted_limits
from ..hierarchy import Hierarchy
from .pooling import Fit

# A place's share of cases without an outcome leans on its parent's with the weight of this many cases.
OPEN_SHARE_PRIOR = 10
_NODES, _WEIGHTS = hermegauss(15)
_TINY = 1e-100


class StratumFits(NamedTuple):
    """One stratum, or all."""

    label: str
    fits: list[Fit | None]  # [place]
    cases: np.ndarray  # [place, week]
    deaths: np.ndarray  # [place, week], as published
    linked_deaths: np.ndarray  # [place, week]: those known to be of the week's cases
    lasting: np.ndarray  # [place, week]: the cases that will not be discarded, or a series' completed ones
    doubt: np.ndarray  # [place, week]: the standard deviation of the latter's logarithm
    open: np.ndarray  # [place, week]: with no outcome, so able to add a death


def future_deaths(strata: Sequence[StratumFits], tree: Hierarchy) -> np.ndarray:
    """[stratum, place, week, 3]: the estimate and 95% limits. The first stratum is the whole.

    The total's estimate is at its median chance, as the risk is. With few deaths, the mean would be ruled by the
    slim chance that hardly any has been recorded yet.
    """
    capacity = np.stack([stratum.open for stratum in strata])
    median, chance, relative_sd = np.stack([_chances(stratum, tree) for stratum in strata], axis=1)
    own = chance * capacity
    estimates, means = (_from_the_top(total[0, 0] * capacity[0, 0], own, capacity, tree) for total in (median, chance))

    chance, some = means / np.maximum(capacity, 1), means > 0
    low, high = np.zeros((2, *means.shape))
    low[some], high[some] = predicted_limits(capacity[some], chance[some], (chance * relative_sd)[some])
    # Where a further death is very unlikely, both quantiles are 0 and the estimate is not.
    return np.stack([estimates, np.minimum(low, estimates), np.maximum(high, estimates)], axis=-1)


def _from_the_top(total: np.ndarray, own: np.ndarray, capacity: np.ndarray, tree: Hierarchy) -> np.ndarray:
    """[stratum, place, week]: the `total` [week], shared among strata and then places by their `own` estimates."""
    shares, by_stratum = own.copy(), len(own) > 1
    shares[0, 0] = total
    if by_stratum:
        shares[1:, 0] = _share_out(shares[:1, 0], np.zeros(len(own) - 1, int), shares[1:, 0], capacity[1:, 0])
    for share, room in zip(shares[int(by_stratum) :], capacity[int(by_stratum) :], strict=True):
        for tier in tree.tiers[1:]:
            share[tier] = _share_out(share, tree.parent[tier], share[tier], room[tier])
    if by_stratum:
        shares[0] = shares[1:].sum(axis=0)
    return shares


def _chances(stratum: StratumFits, tree: Hierarchy) -> np.ndarray:
    """[3, place, week]: the median, mean and relative sd of the chance that an open case will be recorded as dead.

    The models give the chance for any case not yet recorded as dead. Their deaths must all fall on the open ones.
    """
    above, alive = np.maximum(tree.parent, 0), np.minimum(stratum.lasting, stratum.cases) - stratum.linked_deaths
    usual = stratum.open[above] / np.maximum(alive[above], 1)
    open_share = (stratum.open + OPEN_SHARE_PRIOR * usual) / (alive + OPEN_SHARE_PRIOR) + _TINY
    centre, sd = np.zeros(stratum.open.shape), np.zeros((2, *stratum.open.shape))
    for place, fit in enumerate(stratum.fits):
        if fit:
            centre[place], sd[:, place] = fit.centres[1], np.sqrt(fit.variances[1])
    mean, square = np.zeros((2, *centre.shape))
    for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum(), strict=True):
        chance = np.minimum(expit(centre + node * sd[int(node > 0)]) / open_share, 1)
        mean += weight * chance
        square += weight * chance**2
    median = np.minimum(expit(centre) / open_share, 1)
    return np.stack([median, mean, np.sqrt(np.maximum(square / (mean**2 + _TINY) - 1, 0))])


def _share_out(totals: np.ndarray, parent: np.ndarray, own: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """[part, week]: each parent's total, in proportion to its parts' own means. None gets more than its capacity."""

    def family_sum(values: np.ndarray) -> np.ndarray:
        sums = np.zeros_like(totals)
        np.add.at(sums, parent, values)
        return sums[parent]

    shares = np.minimum(totals[parent] * (own / (family_sum(own) + _TINY)), capacity)
    spare, left = capacity - shares, np.maximum(totals[parent] - family_sum(shares), 0)
    return shares + spare * np.minimum(left / (family_sum(spare) + _TINY), 1)
