"""The deployments of a source, and the process that runs them."""

import os
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import Flow, get_client
from prefect.client.schemas import FlowRun
from prefect.client.schemas.filters import FlowRunFilter
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Crashed, Scheduled
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from ..flows import backfill_flow, evaluation_flow, weekly_flow
from ..flows.lifeline import offer_lifeline
from ..flows.weekly import FIRST_RUN
from ..schemas.settings import Settings
from .cron import last_slot, next_slot

# One for a long backfill, and one so that the week's run need not wait for it.
_RUNS_AT_ONCE = 2


def new_runner() -> Runner:
    """Schedules stay on at shutdown; pausing them would delete the runs that fall due while it is down."""
    offer_lifeline()
    os.environ["PYTHONUTF8"] = "1"  # the runner reads a run's output as UTF-8
    return Runner(name="nowflow", limit=_RUNS_AT_ONCE, pause_on_shutdown=False)


def register(runner: Runner, settings: Settings, newest_release: date | None) -> datetime | None:
    """Register a source's weekly run, backfill and evaluation, and return when the next weekly run is due.

    That time has passed already where a run was missed or cut short, which is then made up for. It is None for a
    folder with no release, whose first run starts at once.
    """
    zone = settings.timezone or get_localzone_name() or "UTC"
    # A date or a force left in the file would otherwise apply to every week to come.
    parameters = settings.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"as_of", "force"})

    def deploy(flow: Flow[Any, Any], cron: str | None) -> Any:
        deployment: Any = flow.to_deployment(
            str(settings.name),
            parameters={"settings": parameters | {"timezone": zone}},
            schedules=[Cron(cron, timezone=zone)] if cron else [],
            tags=["nowflow"],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        return runner.add_deployment(deployment)

    weekly = deploy(weekly_flow, settings.schedule)
    backfill = deploy(backfill_flow, None)
    evaluation = deploy(
        evaluation_flow, None if settings.evaluation_schedule == "none" else settings.evaluation_schedule
    )
    now = datetime.now(ZoneInfo(zone))
    slot = last_slot(settings.schedule, now, zone)
    cut_short = [run for run in _close_dead_runs(weekly, backfill, evaluation) if run.deployment_id == weekly]
    if newest_release is None or any(FIRST_RUN in run.tags for run in cut_short):
        _run_once(weekly, now, [FIRST_RUN])
        return None
    # The run of a slot stands for one of the seven days before it.
    was_missed = settings.catch_up and newest_release < slot.date() - timedelta(weeks=1)
    if was_missed or any(run.auto_scheduled or run.expected_start_time == slot for run in cut_short):
        _run_once(weekly, slot, [])
        return slot
    return next_slot(settings.schedule, now, zone)


def _runs(deployments: Sequence[UUID], states: list[str], **more: Any) -> list[FlowRun]:
    wanted = {"deployment_id": {"any_": deployments}, "state": {"type": {"any_": states}}, **more}
    with get_client(sync_client=True) as client:
        return client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(wanted))


def _close_dead_runs(*deployments: UUID) -> list[FlowRun]:
    """Runs end with the `serve` that started them, and a folder has one at a time, so none of these is alive."""
    runs = _runs(deployments, ["PENDING", "RUNNING", "CANCELLING"])
    with get_client(sync_client=True) as client:
        for run in runs:
            client.set_flow_run_state(
                run.id, Crashed(message="`nowflow serve` was stopped during this run."), force=True
            )
    return runs


def _run_once(deployment_id: UUID, due: datetime, tags: list[str]) -> None:
    """Prefect schedules only a few runs ahead, and makes none for slots that passed while its server was down."""
    waiting = _runs([deployment_id], ["SCHEDULED"], expected_start_time={"before_": datetime.now(UTC)})
    if not any(FIRST_RUN in run.tags or (run.expected_start_time or due) >= due for run in waiting):
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(deployment_id, state=Scheduled(scheduled_time=due), tags=tags)
