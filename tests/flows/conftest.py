import gc
import json
import shutil
import subprocess
import sys
import sysconfig
import threading
import time
from contextlib import contextmanager, suppress
from datetime import date, datetime
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from importlib.metadata import entry_points
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from prefect import get_client
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter, LogFilter
from prefect.client.schemas.sorting import FlowRunSort

from nowflow.cli.launch import quick_imports
from nowflow.deployments.server import server_for_one_command
from nowflow.flows import weekly, weekly_flow
from nowflow.models import simulate_line_list
from nowflow.schemas.settings import Settings
from nowflow.storage import read_release
from nowflow.tasks.running import step

LAST_DAY = date(2025, 6, 28)
PATIENCE_SECONDS = 240
SIMPLEST = {"model": "chain_ladder", "fatality": False, "max_delay": 4, "window": 12, "draws": 100}


def wait_until(find):
    """The first true result of a function, for what happens in the background."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found


def command_of(program):
    """Its launcher, or what that would run, where the installation made none."""
    if launcher := shutil.which(program, path=sysconfig.get_path("scripts")):
        return [launcher]
    (entry,) = entry_points(group="console_scripts", name=program)
    return [sys.executable, "-P", "-c", f"import sys, {entry.module} as module; sys.exit(module.{entry.attr}())"]


class Records:
    """What Prefect's server holds."""

    def __init__(self, client):
        self.client = client

    def last_run(self):
        started = FlowRunFilter(start_time={"is_null_": False})
        return self.client.read_flow_runs(flow_run_filter=started, sort=FlowRunSort.START_TIME_DESC, limit=1)[0]

    def artifacts(self, run):
        found = self.client.read_artifacts(artifact_filter=ArtifactFilter(flow_run_id={"any_": [run.id]}))
        return {artifact.key or artifact.type: artifact.data for artifact in found}

    def tasks(self, run, last):
        """By name, once the last, those that lead to it and all others so far have been recorded as finished."""

        def finished():
            found = self.client.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [run.id]}))
            tasks = {task.name: task for task in found}
            before = {one.id for task in found for inputs in task.task_inputs.values() for one in inputs}
            is_whole = last in tasks and before <= {task.id for task in found}
            return is_whole and all(task.state and task.state.is_final() for task in found) and tasks

        return wait_until(finished)

    def log(self, run, ending):
        def finished():
            lines = self.client.read_logs(LogFilter(flow_run_id={"any_": [run.id]}))
            text = "\n".join(line.message for line in lines)
            return ending in text and text

        return wait_until(finished)


@pytest.fixture(scope="session")
def eventually():
    return wait_until


@pytest.fixture(scope="session")
def started():
    """Runs an installed program for the length of a block, with its output in a file."""

    @contextmanager
    def start(log, program, *arguments, **options):
        command = [*command_of(program), *map(str, arguments)]
        with log.open("w") as file, psutil.Popen(command, stdout=file, stderr=subprocess.STDOUT, **options) as process:
            try:
                yield process
            finally:
                members = [process]
                with suppress(psutil.NoSuchProcess):
                    members += process.children(recursive=True)
                for member in members:
                    # One that is ending by itself must not spare the others. Windows denies access to such a one.
                    with suppress(psutil.NoSuchProcess, psutil.AccessDenied):
                        member.kill()

    return start


@pytest.fixture(autouse=True)
def _no_pause_before_a_retry(monkeypatch):
    monkeypatch.setattr(step, "RETRY_DELAYS", [0, 0, 0])


@pytest.fixture(autouse=True)
def _quick_collections():
    """As the command does, or each run would search all that earlier tests have loaded for cycles."""
    gc.freeze()


@pytest.fixture(scope="session")
def prefect_server():
    with server_for_one_command() as server:
        with quick_imports():
            import_module("great_expectations")
        server.wait_until_ready()
        with get_client(sync_client=True) as client:
            yield Records(client)


@pytest.fixture(scope="session")
def simulation():
    return simulate_line_list(regions=4, weeks=30, cases=4000, end=LAST_DAY, report_delay=5)


@pytest.fixture
def source(tmp_path, simulation):
    path = tmp_path / "cases.csv"
    simulation.known_by(LAST_DAY).to_csv(path, index=False)
    return path


@pytest.fixture
def quick(tmp_path, source):
    """Makes settings for the simplest model."""
    return lambda **changes: Settings(**SIMPLEST | {"files": [source], "out": tmp_path / "out"} | changes)


@pytest.fixture(scope="session")
def _folder_of(tmp_path_factory, simulation, prefect_server):
    @cache
    def publish(as_of):
        folder = tmp_path_factory.mktemp("published")
        simulation.known_by(as_of).to_csv(folder / "cases.csv", index=False)
        return weekly_flow(Settings(**SIMPLEST, files=[folder / "cases.csv"], out=folder / "out", as_of=as_of)).parent

    return publish


@pytest.fixture
def published(tmp_path, _folder_of):
    """Gives the folder of `quick` a live release of a date, which is made once for all tests."""
    return lambda as_of: shutil.copytree(_folder_of(as_of), tmp_path / "out", dirs_exist_ok=True)


@pytest.fixture
def schedule_for(monkeypatch):
    """Makes the weekly flow take itself for a deployment's run, due on the morning of a day."""

    def schedule(day):
        due = datetime.fromisoformat(f"{day} 09:00+00:00")
        monkeypatch.setattr(weekly, "deployment", SimpleNamespace(id="any"))
        monkeypatch.setattr(weekly, "flow_run", SimpleNamespace(scheduled_start_time=due, tags=[]))

    return schedule


@pytest.fixture
def states(tmp_path, source):
    """Settings for the default models, on a source with four states of three towns each."""
    towns = pd.DataFrame({"region": [f"T{n}" for n in range(12)], "state": ["AC", "MG", "RO", "SP"] * 3})
    towns.to_csv(tmp_path / "towns.csv", index=False)
    simulate_line_list(regions=towns, weeks=16, cases=5000).known_by(LAST_DAY).to_csv(source, index=False)
    usual = {"files": [source], "regions": tmp_path / "towns.csv", "max_delay": 5, "draws": 100}
    return lambda out, **changes: Settings(**usual, out=tmp_path / out, **changes)


@pytest.fixture
def assert_same_tables():
    def compare(out, other, as_of):
        tables, others = (read_release(folder, as_of).tables for folder in (out, other))
        assert tables.keys() == others.keys()
        for name, table in tables.items():
            pd.testing.assert_frame_equal(table, others[name], check_exact=True)

    return compare


@pytest.fixture
def website():
    """Serves `content` once `failures` requests have failed, and keeps what is posted to it in `messages`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            site.failures -= 1
            self.answer(*((503, b"") if site.failures >= 0 else (200, site.content)))

        def do_POST(self):
            site.messages.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.answer(200, b"")

        def answer(self, status, content):
            self.send_response(status)
            for name, value in (site.headers | {"content-length": len(content)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.url, site.content, site.failures, site.messages = f"http://127.0.0.1:{site.server_port}", b"", 0, []
        site.headers = {}
        threading.Thread(target=site.serve_forever, args=(0.02,), daemon=True).start()
        yield site
        site.shutdown()
