"""Telling the terminal and Prefect's UI what a run is doing."""

import logging
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

from prefect import get_client, get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.exceptions import MissingContextError
from prefect.runtime import flow_run

_QUIET_SECONDS = 10

# The command gives this logger a handler. Elsewhere Prefect's own prints the same lines.
_TERMINAL = logging.getLogger("nowflow")
_TERMINAL.addHandler(logging.NullHandler())
_TERMINAL.propagate = False


def say(message: str) -> None:
    _log(logging.INFO, message)
    tell_terminal(message)


def warn(message: str, on_the_terminal: str | None = None) -> None:
    _log(logging.WARNING, message)
    tell_terminal(on_the_terminal or f"Warning: {message}")


def tell_terminal(message: str) -> None:
    _TERMINAL.info(message)


def _log(level: int, message: str) -> None:
    with suppress(MissingContextError):  # on a Dask worker that cannot reach Prefect
        get_run_logger().log(level, message)


def counted(
    what: str, results: Iterable[Any], total: int, started: float, sizes: Sequence[int] | None = None
) -> Iterator[Any]:
    """The results as they come, with a line now and then if they take long. `started` is on the monotonic clock.

    Where the work comes in unequal `sizes`, the results are positions in that list.
    """
    last_said, work, work_done = time.monotonic(), sum(sizes) if sizes else total, 0
    for done, result in enumerate(results, 1):
        work_done += sizes[result] if sizes else 1
        if done < total and time.monotonic() - last_said > _QUIET_SECONDS:
            last_said = time.monotonic()
            say(f"      {what}: {done} of {total}, {time_left(last_said - started, work_done, work - work_done)}")
        yield result


def time_left(seconds: float, done: int, to_do: int) -> str:
    """At the pace so far."""
    left = seconds * to_do / done
    if left < 90:
        return f"about {math.ceil(left / 5) * 5} s left"
    return f"about {left / 60:.0f} min left" if left < 5400 else f"about {left / 3600:.1f} h left"


def name_run(name: str) -> None:
    """Runs are renamed once their date is known, which may be only after reading."""
    with get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, name)


class ProgressBar:
    """The run's progress artifact."""

    def __init__(self, description: str, steps: int) -> None:
        self._artifact: Any = create_progress_artifact(0.0, description=description)
        self._steps, self._done = steps, 0

    def advance(self) -> None:
        self._done += 1
        update_progress_artifact(self._artifact, 100 * self._done / self._steps)


class Stages:
    """Times the stages of one release. With a progress bar, it also announces them."""

    NAMES: ClassVar = {
        "read": "Reading the source",
        "gate": "Checking its quality",
        "fit": "Fitting the models",
        "publish": "Writing the bulletin and the release",
    }

    def __init__(self, *, announced: bool) -> None:
        self.seconds: dict[str, float] = {}
        self._begun = 0
        self._bar = ProgressBar("Stages done", len(self.NAMES)) if announced else None

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        self._begun += 1
        if self._bar:
            say(f"[{self._begun}/{len(self.NAMES)}] {self.NAMES[name]}")
        with self.timing(name):
            yield
        if self._bar:
            self._bar.advance()

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - started
