"""Ending a run when the `serve` that started it is killed. It would otherwise publish beside its own repeat."""

import gc
import os
import threading
import time
from contextlib import suppress

import psutil

_VARIABLE = "NOWFLOW_SERVED_BY"


def offer_lifeline() -> None:
    """To the processes that this one starts. A number can be given to another process, so its start goes with it."""
    os.environ[_VARIABLE] = f"{os.getpid()} {psutil.Process().create_time()}"


def hold_lifeline() -> None:
    if server := os.environ.get(_VARIABLE):
        number, started = server.split()
        gc.set_threshold(50_000)  # this process is the run's own, and searching imports for cycles doubles their time
        threading.Thread(target=_end_with, args=(int(number), float(started)), daemon=True).start()


def _end_with(number: int, started: float) -> None:
    with suppress(psutil.NoSuchProcess):
        server = psutil.Process(number)
        is_the_same = abs(server.create_time() - started) < 2
        while is_the_same and server.is_running() and server.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)  # a release is whole or absent at any moment
