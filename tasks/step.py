"""What every task has in common: its retries, and what Prefect is not to do with its arguments."""

import errno
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import TaskRun
from prefect.states import State

from .progress import warn

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS = [2.0, 8.0, 30.0]

_LASTING_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.ENOMEM}


def step(function: Callable[P, R]) -> Task[P, R]:
    """Frames are neither hashed nor stored: that is slow, and would copy a source's data into Prefect's folder."""
    name = function.__name__.replace("_", " ")

    def dated_name(parameters: dict[str, Any]) -> str:
        as_of = getattr(parameters.get("settings"), "as_of", None)
        return f"{name}, {as_of}" if as_of else name

    return task(
        name=name,
        task_run_name=dated_name,  # type: ignore[arg-type]  # Prefect's protocol lists a method that it never asks for
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_may_pass,
    )(function)


def _may_pass(failed: Any, task_run: TaskRun, state: State) -> bool:
    """A network or a file share can come back. Bad input, a full disk or a bug would only fail again."""
    fault = state.data
    if not isinstance(fault, OSError) or fault.errno in _LASTING_FAULTS:
        return False
    if task_run.run_count <= len(RETRY_DELAYS):
        warn(f"Trying to {failed.name} again, after: {fault}")
    return True
