"""How fits are spread over workers without changing their results."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

T = TypeVar("T")

# Like the built-in map: applies a module-level function to picklable batches and yields the results in order.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

LARGEST_BATCH = 128
SMALLEST_BATCH = 16


def thread_map(function: Callable[[Any], T], batches: Sequence[Any]) -> Iterator[T]:
    """Threads are enough, because compiled JAX code and NumPy's samplers release the interpreter's lock."""
    if len(batches) == 1:
        yield function(batches[0])
        return
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(function, batches)


def single_threaded_algebra() -> threadpool_limits:
    """A context for fitting: the matrices are small, so BLAS threads would only spin against the batches' own."""
    import scipy.linalg  # noqa: F401  JAX uses SciPy's LAPACK, which can be limited only once it is loaded

    return threadpool_limits(1, user_api="blas")


def batched(items: Sequence[T], size: int | None = None) -> list[Sequence[T]]:
    """By default in four batches or more, where that is worth it, so that a single state also uses every core."""
    size = size or min(max(math.ceil(len(items) / 4), SMALLEST_BATCH), LARGEST_BATCH)
    return [items[first : first + size] for first in range(0, len(items), size)]


def seed_for(*identity: object) -> int:
    """A seed from what a series is (the run's seed, date, place and age), never from where or when it is fitted."""
    digest = hashlib.blake2b("\x1f".join(map(str, identity)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def generator_for(*identity: object) -> np.random.Generator:
    return np.random.default_rng(seed_for(*identity))


def sparse_poisson(rates: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Exact, and quicker where most counts are zero: those whose first event would come too late."""
    left = (rates - generator.standard_exponential(rates.shape, np.float32)).ravel()
    counts, some = np.zeros(len(left), np.int64), np.flatnonzero(left > 0)
    counts[some] = 1 + generator.poisson(left[some])
    return counts.reshape(rates.shape)
