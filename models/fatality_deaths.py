"""Draws the deaths still to be recorded: first for the total, then shared out, so that every level adds up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .batches import generator_for
from .fatality_fits import Fit
from .hierarchy import Hierarchy

# A place's share of cases without an outcome leans on its parent's with the weight of this many cases.
OPEN_SHARE_PRIOR = 10


class Group(NamedTuple):
    """One age group, or all."""

    age: str
    names: list[tuple[str, str]]  # [place]: level and code
    fits: list[Fit | None]  # [place]
    cases: np.ndarray  # [place, week]
    deaths: np.ndarray  # [place, week], as published
    alive: np.ndarray  # [place, week]: not recorded as dead
    open: np.ndarray  # [place, week]: with no outcome, so able to add a death


class _Part(NamedTuple):
    fit: Fit
    alive: int
    open: int


def future_deaths(
    groups: Sequence[Group], tree: Hierarchy, week: int, draws: int, identity: tuple[object, ...]
) -> np.ndarray:
    """[group, place, 3]: the mean and 95% limits for one onset week. The first group is all ages."""
    everyone, *ages = groups
    summaries = np.zeros((len(groups), len(tree.parent), 3))
    if not (whole := _parts([(everyone, 0)], week)):
        return summaries
    generator = generator_for(*identity)
    total = generator.binomial(whole[0].open, _chances([whole[0]], week, draws, generator)[0])
    if not total.any():
        return summaries

    by_age = _share_out(total, _parts([(group, 0) for group in ages or groups], week), week, generator)
    all_ages = np.zeros((len(tree.parent), draws), np.int32)
    for index, age_total in by_age.items():
        by_place = _down_the_tree(age_total, (ages or groups)[index], tree, week, identity)
        all_ages += by_place
        if ages:
            summaries[index + 1] = _summarise(by_place)
    summaries[0] = _summarise(all_ages)
    return summaries


def _down_the_tree(
    total: np.ndarray, group: Group, tree: Hierarchy, week: int, identity: tuple[object, ...]
) -> np.ndarray:
    """[place, draw]"""
    deaths = np.zeros((len(tree.parent), len(total)), np.int32)
    deaths[0] = total
    families: dict[int, list[int]] = {}
    for place in np.flatnonzero(group.open[1:, week]) + 1:
        families.setdefault(tree.parent[place], []).append(place)
    for parent, children in sorted(families.items()):
        if not deaths[parent].any():
            continue
        generator = generator_for(*identity, group.age, *group.names[parent])
        parts = _parts([(group, child) for child in children], week)
        for index, share in _share_out(deaths[parent], parts, week, generator).items():
            deaths[children[index]] = share
    return deaths


def _parts(series: Sequence[tuple[Group, int]], week: int) -> dict[int, _Part]:
    """Those that can still add a death, by position."""
    return {
        index: _Part(fit, group.alive[place, week], group.open[place, week])
        for index, (group, place) in enumerate(series)
        if (fit := group.fits[place]) and group.open[place, week]
    }


def _chances(parts: Sequence[_Part], week: int, draws: int, generator: np.random.Generator) -> np.ndarray:
    """[part, draw]: the chance that an open case will be recorded as dead, if the models' deaths all fall on them."""
    rows = [(part.alive, part.open, part.fit.pending[week], *part.fit.pending_variance[:, week]) for part in parts]
    alive, unresolved, centre, below, above = np.array(rows, np.float32).T[..., None]
    open_share = (unresolved + OPEN_SHARE_PRIOR * unresolved.sum() / alive.sum()) / (alive + OPEN_SHARE_PRIOR)
    noise = generator.standard_normal((len(parts), draws), np.float32)
    logits = centre + np.sqrt(below) * noise.clip(max=0) + np.sqrt(above) * noise.clip(min=0)
    return 1 / np.maximum(open_share * (1 + np.exp(-logits.clip(min=-40))), 1)


def _share_out(
    total: np.ndarray, parts: dict[int, _Part], week: int, generator: np.random.Generator
) -> dict[int, np.ndarray]:
    """Split each draw of `total` in proportion to the parts' own draws. None gets more than its open cases."""
    if len(parts) == 1:
        return dict.fromkeys(parts, total)
    drawn = np.flatnonzero(total)
    capacity = np.array([part.open for part in parts.values()])
    weights = _chances(list(parts.values()), week, len(drawn), generator) * capacity[:, None]
    fractions = weights / weights[::-1].cumsum(axis=0)[::-1]
    shares = np.zeros((len(parts), len(total)), np.int32)
    left = total[drawn].astype(np.int64)
    for share, fraction, own, others in zip(
        shares, fractions, capacity, capacity.sum() - capacity.cumsum(), strict=True
    ):
        # A binomial on the smaller of the two limits keeps both the mean and the limits.
        trials = np.minimum(left, own)
        taken = generator.binomial(trials, np.minimum(fraction * np.maximum(left / own, 1), 1))
        share[drawn] = taken = np.maximum(taken, left - others)
        left -= taken
    return dict(zip(parts, shares, strict=True))


def _summarise(deaths: np.ndarray) -> np.ndarray:
    """From [place, draw] to [place, 3]. The limits are draws, so whole numbers."""
    summary, some = np.zeros((len(deaths), 3)), deaths.any(axis=1)
    ordered, tail = np.sort(deaths[some], axis=1), int(0.025 * (deaths.shape[1] - 1))
    summary[some] = np.column_stack([ordered.mean(axis=1), ordered[:, tail], ordered[:, -1 - tail]])
    return summary
