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
