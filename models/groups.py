"""How both estimates are spread: the total and the upper places first, then each group of places on its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .batches import Mapper

Work = TypeVar("Work")
Fits = TypeVar("Fits")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Group(Generic[Work]):
    """Some places and all that lie below them. Its `work` holds whatever their fits need, so that it can travel."""

    name: str
    places: np.ndarray  # their numbers in the whole hierarchy, the heads first
    work: Work


@dataclass(frozen=True)
class TotalFit(Generic[Fits, Work]):
    fits: Fits  # of the places down to those that head the groups
    groups: list[Group[Work]]


def fit_groups(fit: Callable[..., Result], groups: list[Group[Work]], mapper: Mapper) -> list[Result]:
    """Side by side. A group that is alone gets the mapper for its own batches."""
    return list(mapper(fit, groups)) if len(groups) > 1 else [fit(group, mapper) for group in groups]
