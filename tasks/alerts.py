"""Telling a webhook that a run has failed."""

import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
from prefect.client.schemas import FlowRun
from prefect.logging.loggers import flow_run_logger
from prefect.states import State

from ..schemas.errors import InputError
from ..schemas.settings import load_settings

_PAUSES = (0, 1, 4)


def notify_failure(flow: Any, flow_run: FlowRun, state: State) -> None:
    """A Prefect hook. `text` is the key that Slack, Teams, Google Chat and Mattermost display."""
    url = _webhook(flow_run.parameters.get("settings"))
    if not url:
        return
    cause = (state.message or "").removeprefix("Flow run encountered an exception: ").removeprefix("InputError: ")
    message = {
        "text": f"nowflow: {flow_run.name} {str(state.name).lower()}. {cause}",
        "run": flow_run.name,
        "run_id": str(flow_run.id),
        "state": state.name,
        "cause": cause,
    }
    for pause in _PAUSES:
        time.sleep(pause)
        with suppress(httpx.HTTPError):  # whose text would put the URL, a secret, in the log
            httpx.post(url, json=message, timeout=10).raise_for_status()
            return
    flow_run_logger(flow_run, flow).error("The webhook did not accept the message about this failure.")


def _webhook(settings: Any) -> str | None:
    """From the run's parameters, which is all that is left of a run that crashed."""
    url = settings.get("webhook") if isinstance(settings, dict) else getattr(settings, "webhook", None)
    if isinstance(settings, str | Path):
        with suppress(InputError):
            url = load_settings(settings).webhook
    return url or os.environ.get("NOWFLOW_WEBHOOK")
