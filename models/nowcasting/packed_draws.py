"""Draws of counts, kept compressed. Most of a nation's are zeros, and by age group they would fill a gigabyte."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow

_CODEC = pyarrow.Codec("zstd", compression_level=1)


class Packed(NamedTuple):
    content: bytes
    dtype: np.dtype
    shape: tuple[int, ...]

    def counts(self) -> np.ndarray:
        """Read-only."""
        size = self.dtype.itemsize * self.shape[0] * self.shape[1]
        return np.frombuffer(_CODEC.decompress(self.content, size, asbytes=True), self.dtype).reshape(self.shape)


def packed(counts: np.ndarray) -> Packed:
    """[row, draw], in the smallest integer type that holds them."""
    low, high = int(counts.min()), int(counts.max())
    small = counts.astype(np.min_scalar_type(high if 0 <= low <= high < 2**32 else min(low, -high - 1)), order="C")
    return Packed(_CODEC.compress(small.data, asbytes=True), small.dtype, small.shape)


@dataclass(frozen=True)
class PackedDraws(Sequence[np.ndarray]):
    """Reads as [series][row, draw]."""

    series: list[Packed]
    rows: slice | None = None  # those that are read; by default, all

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, index: Any) -> Any:
        return self.series[index].counts()[self.rows or slice(None)]

    def of(self, chosen: Iterable[int]) -> "PackedDraws":
        return PackedDraws([self.series[one] for one in chosen], self.rows)
