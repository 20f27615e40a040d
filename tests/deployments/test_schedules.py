import os
from datetime import UTC, date, datetime
from types import SimpleNamespace

import pytest

from nowflow.deployments import schedules
from nowflow.schemas.settings import Settings


@pytest.mark.parametrize(("cron", "expected"), [("none", [1, 0, 0]), ("0 0 1 * *", [1, 0, 1])])
def test_the_evaluation_can_be_left_without_a_schedule(monkeypatch, cron, expected):
    monkeypatch.setattr(schedules, "_close_dead_runs", lambda *_: [])
    monkeypatch.setattr(schedules, "_run_once", lambda *_: None)
    added = []
    settings = Settings(files=["cases.csv"], name="flu", evaluation_schedule=cron)
    schedules.register(SimpleNamespace(add_deployment=added.append), settings, None)
    assert [len(deployment.schedules or []) for deployment in added] == expected


def test_a_scheduled_run_that_was_cut_short_is_made_again(monkeypatch):
    dead, started = [], []
    monkeypatch.setattr(schedules, "_close_dead_runs", lambda *_: dead)
    monkeypatch.setattr(schedules, "_run_once", lambda _, due, tags: started.append(due))
    runner = SimpleNamespace(add_deployment=lambda deployment: deployment.flow_name)
    settings = Settings(files=["cases.csv"], name="flu", timezone="UTC")
    assert schedules.register(runner, settings, date.today()) > datetime.now(UTC)

    dead.append(SimpleNamespace(deployment_id="nowflow-weekly", tags=[], auto_scheduled=True))
    due = schedules.register(runner, settings, date.today())
    assert started == [due] and due <= datetime.now(UTC)


def test_runs_write_the_utf_8_that_the_runner_reads(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(schedules, "Runner", dict)
    schedules.new_runner()
    assert os.environ["PYTHONUTF8"] == "1"
