"""What every task has in common: its name, its retries, and the arrows that lead to it in a run's graph."""

import errno
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import date
from functools import wraps
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import TaskRun
from prefect.runtime import flow_run
from prefect.states import State
from prefect.utilities.annotations import quote

from ..messages.progress import warn

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS = [2.0, 8.0, 30.0]

_LASTING_FAULTS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS}
_PAST_WEEK: ContextVar[date | None] = ContextVar("past_week", default=None)
# The final state of the task that gave each result, by `_identity`.
_GIVERS: dict[tuple[str | None, type, int], State[Any]] = {}


class _Sealed:
    """Keeps Prefect from looking into a result.

    It would note the address of each list and tuple in it, and draw a false arrow to whatever is put there later.
    """

    def __init__(self, result: Any) -> None:
        self.result = result


class step(Generic[P, R]):
    """Makes a function a Prefect task, which follows the tasks that gave its first argument, or that list's items."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        self.name = function.__name__.replace("_", " ")

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        leading = next((value for value in args if not isinstance(value, list) or value), None)
        before = givers_of(*leading) if isinstance(leading, list) else givers_of(leading)
        quoted: dict[str, Any] = {name: quote(value) for name, value in kwargs.items()}
        return result_of(self.as_task()(*map(quote, args), **quoted, wait_for=before, return_state=True))

    def as_task(self, place: str | None = None) -> Task[..., Any]:
        """Frames are neither hashed nor stored: that is slow, and would copy a source's data into Prefect's folder."""
        name = ", ".join(str(part) for part in (self.name, place, _PAST_WEEK.get()) if part)
        function: Callable[..., R] = self.function
        return task(
            name=self.name,
            task_run_name=name.replace("{", "{{").replace("}", "}}"),  # Prefect takes it for a template
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(RETRY_DELAYS),
            retry_delay_seconds=RETRY_DELAYS,
            retry_condition_fn=_may_pass,
        )(wraps(function)(lambda *args, **kwargs: _Sealed(function(*args, **kwargs))))


def result_of(state: State[Any]) -> Any:
    """What a step gave. One that has used up its retries raises."""
    sealed: Any = state.result()
    key = _identity(sealed.result)
    _GIVERS[key] = state.model_copy(update={"data": True})  # or this would keep the result alive
    with suppress(TypeError):  # such as a path, which cannot be watched
        weakref.finalize(sealed.result, _GIVERS.pop, key, None)
    return sealed.result


def givers_of(*results: Any) -> list[State[Any]]:
    return [_GIVERS[key] for key in map(_identity, results) if key in _GIVERS]


def _identity(result: Any) -> tuple[str | None, type, int]:
    return flow_run.id, type(result), id(result)


@contextmanager
def for_past_week(as_of: date) -> Iterator[None]:
    """Adds the date to the names of tasks, where one run publishes many weeks."""
    token = _PAST_WEEK.set(as_of)
    try:
        yield
    finally:
        _PAST_WEEK.reset(token)


def _may_pass(failed: Any, task_run: TaskRun, state: State) -> bool:
    """A network, a file share or free memory can come back. Bad input, a full disk or a bug would only fail again."""
    fault = state.data
    if not isinstance(fault, OSError | MemoryError) or getattr(fault, "errno", None) in _LASTING_FAULTS:
        return False
    if task_run.run_count <= len(RETRY_DELAYS):
        warn(f'Trying "{task_run.name}" again, after: {str(fault) or "out of memory"}')
    return True
