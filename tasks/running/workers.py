"""Fitting groups of places side by side, each in a task of its own, on this machine's threads."""

import operator
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from prefect import Task
from prefect.client.schemas import TaskRunResult
from prefect.futures import PrefectConcurrentFuture
from prefect.task_runners import ThreadPoolTaskRunner

from ...models.batches import Mapper, single_threaded_algebra, thread_map
from ..messages.progress import counted
from .step import givers_of, result_of, step


def counted_thread_map(function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
    """For a task that has the cores to itself."""
    return counted("Batches of fits", thread_map(function, batches), len(batches), time.monotonic())


class Total(Protocol):
    @property
    def groups(self) -> Sequence[Any]: ...


class Job:
    """A group, how to call the model on it, and how the model may spread the group's own batches.

    Prefect and Dask would both search a dataclass or a tuple, and rebuild what they found.
    """

    def __init__(self, group: Any, mapper: Mapper) -> None:
        self.group, self.mapper = group, mapper
        self.call: Callable[..., Any] = operator.call


@dataclass(frozen=True)
class Fitting:
    """Groups whose tasks are under way."""

    name: str
    futures: list[PrefectConcurrentFuture[Any]]
    sizes: list[int]
    started: float

    def finished(self) -> list[Any]:
        """Their fits. A group that has used up its retries raises."""
        numbers = {future.wrapped_future: number for number, future in enumerate(self.futures)}
        finishing = (numbers[done] for done in as_completed(numbers))
        for number in counted(f"{self.name.capitalize()}, groups", finishing, len(numbers), self.started, self.sizes):
            self.futures[number].result()
        return [result_of(future.state) for future in self.futures]


class Workers:
    def __init__(self, threads: ThreadPoolTaskRunner[Any]) -> None:
        self._threads = threads

    def start(self, fit: step[..., Any], total: Total, size: Callable[[Any], int]) -> Fitting:
        """Submit `fit(job)` for each group below the total. The largest go first, so that none ends alone."""
        started = time.monotonic()
        arrows = {TaskRunResult(id=run) for state in givers_of(total) if (run := state.state_details.task_run_id)}
        groups = sorted(total.groups, key=size, reverse=True)
        mapper: Mapper = counted_thread_map if len(groups) == 1 else map
        futures = [self._submit(fit.as_task(group.name), Job(group, mapper), arrows) for group in groups]
        return Fitting(fit.name, futures, [size(group) for group in groups], started)

    def _submit(self, task: Task[..., Any], job: Job, arrows: Any) -> PrefectConcurrentFuture[Any]:
        return self._threads.submit(task, {"job": job}, dependencies={"job": arrows})


@contextmanager
def open_threads() -> Iterator[Workers]:
    """The limit on BLAS holds for the whole process, so fits that overlap cannot each set and restore it."""
    with single_threaded_algebra(), ThreadPoolTaskRunner[Any](os.cpu_count()) as threads:
        yield Workers(threads)
