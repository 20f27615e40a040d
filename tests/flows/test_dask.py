import os

import psutil
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

from nowflow.flows import weekly_flow
from nowflow.models import simulate_line_list
from nowflow.schemas.settings import Settings
from nowflow.tasks.workers import open_workers

pytestmark = pytest.mark.services


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def many_regions(source):
    """More than fit in one batch."""
    simulate_line_list(regions=140, weeks=16, cases=9000).known_by("2025-06-28").to_csv(source, index=False)


@pytest.mark.usefixtures("prefect_server", "many_regions")
def test_fits_on_dask_equal_local_ones_although_a_worker_is_killed(cluster, source, tmp_path, assert_same_tables):
    killed = tmp_path / "killed"

    class DiesOnce(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing":
                try:
                    killed.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    cluster.register_plugin(DiesOnce())
    local = weekly_flow(Settings(files=[source], out=tmp_path / "local")).parent
    on_dask = weekly_flow(Settings(files=[source], out=tmp_path / "dask", dask=cluster.scheduler.address)).parent

    assert killed.exists()
    assert_same_tables(local, on_dask, "latest")


def test_a_local_cluster_works_in_other_processes_and_ends_with_the_run(eventually):
    with open_workers("local") as mapper:
        results = list(mapper(lambda batch: (sum(batch), os.getpid()), [(1, 2), (3, 4), (5, 6)]))
        workers = [psutil.Process(pid) for _, pid in results]
        listening = [link for process in (psutil.Process(), *workers) for link in process.net_connections()]

    assert [total for total, _ in results] == [3, 7, 11]
    assert psutil.Process() not in workers
    assert {link.laddr.ip for link in listening if link.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert eventually(lambda: not any(worker.is_running() for worker in workers))
