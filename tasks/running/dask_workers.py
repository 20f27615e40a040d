"""Fitting groups on a Dask cluster. Dask gives a lost worker's group to another, and the group brings its seeds."""

import asyncio
import errno
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from importlib import import_module
from typing import Any

import httpx
from prefect import Task
from prefect.futures import PrefectConcurrentFuture
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from ...models.batches import single_threaded_algebra
from ...schemas.errors import InputError
from .step import step
from .workers import Job, Workers

try:
    from distributed import KilledWorker
    from prefect_dask import DaskTaskRunner
except ImportError:
    raise InputError("--dask needs Dask, which is not installed. Run: pip install 'nowflow[dask]'.") from None

_WORKER_WAIT_SECONDS, _ANSWER_SECONDS = 120, 5
_GROUPS_AT_ONCE = 128  # these threads only wait
# Without a host, Dask would probe a public address to choose an interface.
_LOCAL_CLUSTER = {"host": "127.0.0.1", "threads_per_worker": 1, "dashboard_address": None}


@contextmanager
def open_dask(address: str) -> Iterator[Workers]:
    runner = DaskTaskRunner(cluster_kwargs=_LOCAL_CLUSTER) if address == "local" else DaskTaskRunner(address=address)
    # Dask closes first, which ends the waiting of the others.
    with (
        single_threaded_algebra(),
        ThreadPoolTaskRunner[Any](_GROUPS_AT_ONCE) as threads,
        ThreadPoolExecutor(_GROUPS_AT_ONCE) as fetchers,
        runner,
    ):
        yield _DaskWorkers(threads, fetchers, runner)


class _DaskWorkers(Workers):
    def __init__(self, threads: ThreadPoolTaskRunner[Any], fetchers: ThreadPoolExecutor, runner: Any) -> None:
        super().__init__(threads)
        self._fetchers, self._runner = fetchers, runner

    @cached_property
    def _reach_prefect(self) -> bool:
        return connect_to_dask(self._runner)

    def _submit(self, task: Task[..., Any], job: Job, arrows: Any) -> PrefectConcurrentFuture[Any]:
        """A worker runs the task if it can report to Prefect. Otherwise the task runs here, and sends it the fit."""
        if not self._reach_prefect:
            job.call = self._send
            return super()._submit(task, job, arrows)
        job.call = _call_on_worker
        future = self._runner.submit(task, {"job": job}, dependencies={"job": arrows})
        return PrefectConcurrentFuture(future.task_run_id, self._fetchers.submit(_fetch, future.wrapped_future))

    def _send(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # Wrapped, because Dask would search bare arguments for tasks and rebuild their tuples.
        return _fetch(self._runner.client.submit(partial(_call_on_worker, function, *arguments), pure=False))


@step
def connect_to_dask(runner: Any) -> bool:
    """Whether every worker reaches Prefect's server. Those on other machines do not reach one on loopback."""
    runner.client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    try:
        # In a thread, before any work: a scheduler that imports while it unpacks a task is silent for too long.
        for run in (runner.client.run_on_scheduler, runner.client.run):
            run(asyncio.to_thread, import_module, "nowflow.flows")
    except ImportError as error:
        raise InputError(f"Dask's cluster cannot load nowflow: {error}. Install it on each machine.") from None
    url = get_current_settings().api.url
    answers = runner.client.run(_is_answered, f"{url}/health", on_error="return") if url else {}
    return bool(answers) and all(answer is True for answer in answers.values())


def _is_answered(url: str) -> bool:
    with suppress(httpx.HTTPError):
        return httpx.get(url, timeout=_ANSWER_SECONDS).is_success
    return False


def _fetch(future: Any) -> Any:
    """A fit is fetched and released as soon as it is done, or Dask would repeat it if its worker were lost."""
    try:
        return future.result()
    except KilledWorker:
        cause = "Every Dask worker that tried one group of places died. Give the workers more memory, or lower --draws."
        raise OSError(errno.ENOMEM, cause) from None
    except CancelledError as error:
        raise ConnectionError("The connection to Dask's scheduler was lost. Check that it is running.") from error
    finally:
        future.release()


def _call_on_worker(function: Callable[..., Any], *arguments: Any) -> Any:
    single_threaded_algebra()  # left in force, since the worker's other threads may be fitting too
    return function(*arguments)
