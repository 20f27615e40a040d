"""Running a flow from a terminal: the server starts, the source is read and the libraries load, all at once."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ..schemas.errors import InputError
from ..schemas.settings import Settings

if TYPE_CHECKING:
    from ..deployments.server import Server

_FLOWS = {"run": "weekly_flow", "backfill": "backfill_flow", "evaluate": "evaluation_flow"}
# In steps, so that a bad file is reported without waiting for the rest.
_SLOW_IMPORTS = ("prefect.flows", "..models", "great_expectations", "..flows")


def run_flow(command: str, settings: Settings) -> None:
    settings = settings.anchored_at(Path.cwd())
    with prefect_server() as server:
        with quick_imports():
            from ..tasks.read_ahead import start_reading

            reading = start_reading(settings)
            # Where someone is watching, even a bad file has to become a failed run.
            watched = server.process is None or settings.webhook or os.environ.get("NOWFLOW_WEBHOOK")
            for module in _SLOW_IMPORTS:
                if not watched and reading.done() and isinstance(reading.exception(), InputError):
                    reading.result()
                import_module(module, __package__)
            del reading  # the flow decides how long the source stays in memory
        server.wait_until_ready()
        getattr(import_module("..flows", __package__), _FLOWS[command])(settings)


@contextmanager
def prefect_server() -> Iterator["Server"]:
    """The configured server, or a temporary one, with our own lines on the terminal in place of Prefect's."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with quick_imports():
        from ..deployments.server import configured_server, temporary_server

    configured = configured_server()
    terminal, handler = logging.getLogger("nowflow"), logging.StreamHandler(sys.stdout)
    terminal.setLevel(logging.INFO)
    terminal.addHandler(handler)
    try:
        with nullcontext(configured) if configured else temporary_server() as server:
            if not configured:
                print("Starting Prefect and loading the models")
            yield server
    finally:
        terminal.removeHandler(handler)


@contextmanager
def quick_imports() -> Iterator[None]:
    """Imports only add objects, and searching those for cycles would nearly double their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
