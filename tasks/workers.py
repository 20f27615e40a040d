"""Where the fits run: on this machine's threads, or on Dask. Dask's workers import this module, but not Prefect."""

import errno
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import jax
from platformdirs import user_cache_path

from ..models.batches import Mapper, single_threaded_algebra
from ..schemas.errors import InputError

_CACHE_SECONDS = 90 * 24 * 3600
_WORKER_WAIT_SECONDS = 120
_CONNECTING = threading.Lock()


def keep_compiled_models() -> None:
    """Let later runs load what this one compiles, unless the user has given JAX a cache of their own."""
    if jax.config.values["jax_compilation_cache_dir"] is not None:
        return
    with suppress(OSError):  # an account with no home folder compiles every time
        folder = user_cache_path("nowflow", appauthor=False) / "jax"
        folder.mkdir(parents=True, exist_ok=True)
        jax.config.update("jax_compilation_cache_dir", str(folder))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        # JAX's own limit on size stops caching for good if a run is killed between an entry's two files.
        for entry in folder.iterdir():
            if time.time() - entry.stat().st_mtime > _CACHE_SECONDS:
                entry.unlink()


@contextmanager
def open_workers(dask: str | None) -> Iterator[Mapper | None]:
    """Yields the mapper that the models take. None leaves them to their own threads."""
    keep_compiled_models()
    if dask is None:
        yield None
        return
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("--dask needs Dask, which is not installed. Run: pip install 'nowflow[dask]'.") from None
    # Without a host, Dask would probe a public address to choose an interface.
    local = {"host": "127.0.0.1", "threads_per_worker": 1, "dashboard_address": None}
    with DaskTaskRunner(cluster_kwargs=local) if dask == "local" else DaskTaskRunner(address=dask) as runner:
        yield partial(_map_on_dask, runner)


def _map_on_dask(runner: Any, function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterator[Any]:
    """Batches go as plain calls, not Prefect tasks, so workers need to reach only their scheduler.

    Dask runs a lost batch again. That is harmless, because a batch carries its own data and seeds.
    """
    from distributed import KilledWorker

    with _CONNECTING:
        client = runner.client  # connects on first use, which is inside a task that can be retried
    client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    # Wrapped, because Dask would search a bare batch for tasks and rebuild its tuples.
    futures = [client.submit(_fit_batch, partial(function, batch), pure=False) for batch in batches]
    try:
        while futures:
            yield futures.pop(0).result()
    except KilledWorker:
        cause = "Every Dask worker that tried one batch of fits died. Give the workers more memory, or lower --draws."
        raise OSError(errno.ENOMEM, cause) from None


def _fit_batch(fit: Callable[[], Any]) -> Any:
    keep_compiled_models()
    single_threaded_algebra()  # left in force, since the worker's other threads may be fitting too
    return fit()
