import json
import operator
import os
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest
from distributed import Client
from prefect import flow

from nowflow.flows import weekly_flow
from nowflow.flows.common import open_workers
from nowflow.tasks.running import dask_workers
from nowflow.tasks.running.step import step

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

# Notes each group that a worker begins. The first worker to begin its second is killed.
PRELOAD = """
import pathlib, time, psutil
from prefect.context import TaskRunContext
from nowflow.models.nowcasting import stages

def dask_setup(worker):
    fit_group, begun, killed = stages.fit_group, [], pathlib.Path("killed")

    def noted(group, *rest):
        begun.append(group.name)
        with open("begun", "a") as file:
            print(group.name, TaskRunContext.get() is not None, file=file)
        if len(begun) == 2:
            try:
                killed.touch(exist_ok=False)
            except FileExistsError:
                return fit_group(group, *rest)
            killed.write_text(group.name)
            time.sleep(3)
            psutil.Process().kill()
        return fit_group(group, *rest)

    stages.fit_group = noted
"""


@pytest.fixture
def scheduler(tmp_path, started, eventually):
    """The address of a scheduler with two workers, each in a process of its own."""
    (tmp_path / "preload.py").write_text(PRELOAD)
    contact = tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact)
    with ExitStack() as processes:
        processes.enter_context(started(tmp_path / "scheduler.log", "dask", "scheduler", "--port", 0, *local))
        for name in ("first", "second"):
            alone = ("--no-nanny", "--nthreads", 1, "--preload", tmp_path / "preload.py")
            processes.enter_context(started(tmp_path / f"{name}.log", "dask", "worker", *alone, *local, cwd=tmp_path))
        address = json.loads(eventually(lambda: contact.exists() and contact.read_text()))["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
        yield address


def test_a_release_from_dask_equals_a_local_one_although_a_worker_is_killed(
    prefect_server, scheduler, states, tmp_path, monkeypatch, assert_same_tables
):
    def begun():
        lines = sorted((tmp_path / "begun").read_text().splitlines())
        (tmp_path / "begun").unlink()
        return lines

    groups = ["AC", "MG", "RO", "SP"]
    local = weekly_flow(states("local")).parent
    on_dask = weekly_flow(states("dask", dask=scheduler)).parent

    assert_same_tables(local, on_dask, "latest")
    assert begun() == [f"{name} True" for name in sorted([*groups, (tmp_path / "killed").read_text()])]
    tasks = prefect_server.tasks(prefect_server.last_run(), "announce")
    assert {tasks[f"fit nowcasts, {name}"].state_name for name in groups} == {"Completed"}

    monkeypatch.setattr(dask_workers, "_is_answered", operator.not_)  # as on another machine
    assert_same_tables(local, weekly_flow(states("apart", dask=scheduler)).parent, "latest")
    assert begun() == [f"{name} False" for name in groups]


def test_a_local_cluster_works_in_other_processes_and_ends_with_the_run(eventually, monkeypatch):
    monkeypatch.setitem(dask_workers._LOCAL_CLUSTER, "n_workers", 1)

    @step
    def find_process(job):
        return job.call(os.getpid)

    @flow
    def fit():
        with open_workers("local") as workers:
            total = SimpleNamespace(groups=[SimpleNamespace(name="{a}")])
            (process_id,) = workers.start(find_process, total, size=lambda _: 1).finished()
            worker = psutil.Process(process_id)
            return worker, [link for process in (psutil.Process(), worker) for link in process.net_connections()]

    worker, links = fit()

    assert worker != psutil.Process()
    assert {link.laddr.ip for link in links if link.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert eventually(lambda: not worker.is_running())
