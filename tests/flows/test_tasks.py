"""The steps as Prefect records them."""

import gc
import weakref
from collections import Counter
from itertools import pairwise

import pytest
from prefect import flow

from nowflow.flows import weekly_flow
from nowflow.models.nowcasting import stages
from nowflow.storage import list_releases
from nowflow.tasks import cleaning, publishing
from nowflow.tasks.running.step import step

pytestmark = [pytest.mark.services, pytest.mark.usefixtures("prefect_server")]

STATES = ("AC", "MG", "RO", "SP")


@pytest.fixture
def fits(monkeypatch):
    """Counts each group's fits, and raises what is listed for it in `fits.faults`."""
    counts, fit_group = Counter(), stages.fit_group
    counts.faults = {}

    def fit(group, *rest):
        counts[group.name] += 1
        if counts.faults.get(group.name):
            raise counts.faults[group.name].pop()
        return fit_group(group, *rest)

    monkeypatch.setattr(stages, "fit_group", fit)
    return counts


def test_the_graph_is_the_pipeline_and_a_group_is_retried_alone(prefect_server, states, fits):
    fits.faults = {"SP": [MemoryError(), ConnectionResetError()]}

    weekly_flow(states("out", model="chain_ladder"))

    tasks = prefect_server.tasks(prefect_server.last_run(), "announce")
    names = {task.id: name for name, task in tasks.items()}
    arrows = {(names[one.id], name) for name, task in tasks.items() for of in task.task_inputs.values() for one in of}
    lines = [("ingest", "clean", "take extract", "check quality"), ("assemble release", "publish", "announce")]
    for state in STATES:
        nowcasts = (
            "build triangles",
            "fit total nowcast",
            f"fit nowcasts, {state}",
            "combine nowcasts",
            "replay earlier dates",
            "find signals",
        )
        risks = ("build cohorts", "fit total risk", f"fit risks, {state}", "combine risks")
        lines += [("check quality", *line, "assemble release") for line in (nowcasts, risks)]
    assert arrows == {arrow for line in lines for arrow in pairwise(line)}
    assert fits == dict.fromkeys(STATES, 1) | {"SP": 3}
    assert {name: task.run_count for name, task in tasks.items() if task.run_count != 1} == {"fit nowcasts, SP": 3}


def test_a_group_with_a_lasting_fault_fails_the_run_under_its_own_name(prefect_server, states, fits):
    fits.faults = {"MG": [ZeroDivisionError()]}
    settings = states("out", model="chain_ladder", fatality=False)

    with pytest.raises(ZeroDivisionError):
        weekly_flow(settings)

    tasks = prefect_server.tasks(prefect_server.last_run(), "fit nowcasts, MG")
    assert [name for name, task in tasks.items() if task.state.is_failed()] == ["fit nowcasts, MG"]
    assert (fits["MG"], list_releases(settings.out)) == (1, [])


def test_what_a_step_gave_is_freed_once_no_later_step_needs_it(states, monkeypatch, request):
    gc.disable()  # arrays are few objects, so in a large run nothing prompts a collection
    request.addfinalizer(gc.enable)
    made, alive, bulletin_of = {}, [], publishing.bulletin_of

    def watch(module, name):
        def watched(*arguments, **options):
            made[name] = weakref.ref(result := function(*arguments, **options))
            return result

        function = getattr(module, name)
        monkeypatch.setattr(module, name, watched)

    def render(*arguments):
        alive.extend(name for name, result in made.items() if result())
        return bulletin_of(*arguments)

    for name in ("fit_total", "fit_group", "assemble_nowcast"):
        watch(stages, name)
    watch(cleaning, "clean_source")
    monkeypatch.setattr(publishing, "bulletin_of", render)

    weekly_flow(states("out", model="chain_ladder", fatality=False))

    assert (len(made), alive) == (4, [])


def test_a_freed_result_leaves_no_arrow_to_whatever_takes_its_place_in_memory(prefect_server):
    @step
    def scatter(size):
        return [[number] for number in range(size)]

    @step
    def gather(parts):
        return len(parts)

    @flow
    def unrelated_steps():
        parts = scatter(5000)
        addresses = set(map(id, parts))
        parts.clear()
        reborn = [part for part in [[] for _ in range(50_000)] if id(part) in addresses]
        assert gather(reborn[:5]) == 5

    unrelated_steps()

    tasks = prefect_server.tasks(prefect_server.last_run(), "gather")
    assert not any(tasks["gather"].task_inputs.values())
