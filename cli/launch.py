"""Running a flow from a terminal. The libraries load while Prefect's server starts, which takes about as long."""

import gc
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ..deployments.server import Server, server_for_one_command
from ..schemas.errors import InputError
from ..schemas.settings import Settings

_FLOWS = {"run": "weekly_flow", "backfill": "backfill_flow", "evaluate": "evaluation_flow"}


def run_flow(command: str, settings: Settings) -> None:
    settings = settings.anchored_at(Path.cwd())
    with prefect_server() as server:
        # Where someone is watching, even a missing file has to become a failed run.
        if not (server.process is None or settings.webhook or os.environ.get("NOWFLOW_WEBHOOK")):
            _require_local_files(settings)
        with quick_imports():
            flows = import_module("..flows", __package__)
            if command != "evaluate":
                _load_great_expectations()  # or the gate would, when it got there
                _load_models(settings)
        server.wait_until_ready()
        getattr(flows, _FLOWS[command])(settings)


class _Postponed(ModuleType):
    """Stands for a module until something in it is used."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def _load_great_expectations() -> None:
    """A third of its time would go on charts and statistical tests that the gate never uses."""
    postponed = {name: _Postponed(name) for name in ("altair", "scipy.stats") if name not in sys.modules}
    sys.modules.update(postponed)
    try:
        import_module("great_expectations")
    finally:
        for name, module in postponed.items():
            if sys.modules.get(name) is module:
                del sys.modules[name]


def _load_models(settings: Settings) -> None:
    from ..models.inference.runtime import load_jax

    if settings.model != "chain_ladder":
        with suppress(InputError):  # the first fit says it again, within the run
            load_jax()
            import_module("numpyro")


def _require_local_files(settings: Settings) -> None:
    """A slip in a name is reported without waiting for the server."""
    with quick_imports():
        from ..sources.files.finding import existing_file

    for name in settings.files:
        if "://" not in name and not set(name) & set("*?[") and not Path(name).is_dir():
            existing_file(Path(name), settings)


@contextmanager
def prefect_server() -> Iterator[Server]:
    """The configured server, or a temporary one, with our own lines on the terminal in place of Prefect's."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    terminal, handler = logging.getLogger("nowflow"), logging.StreamHandler(sys.stdout)
    terminal.setLevel(logging.INFO)
    terminal.addHandler(handler)
    try:
        with ExitStack() as stack:
            with quick_imports():
                server = stack.enter_context(server_for_one_command())
            if server.process:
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
