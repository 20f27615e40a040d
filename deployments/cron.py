"""Schedules, read by croniter as Prefect's scheduler reads them: other readers of cron's notation differ from it."""

from datetime import datetime
from zoneinfo import ZoneInfo

from croniter import croniter
from prefect.schedules import Cron

from ..schemas.errors import InputError
from ..schemas.settings.operation import CRON_ADVICE


def require_cron(key: str, cron: str) -> None:
    try:
        Cron(cron)
        next_slot(cron, datetime.now().astimezone(), "UTC")
    except ValueError:
        raise InputError(f"{key} cannot be {cron!r}, which Prefect would never run: {CRON_ADVICE}.") from None


def next_slot(cron: str, now: datetime, zone: str) -> datetime:
    return croniter(cron, now.astimezone(ZoneInfo(zone))).get_next(datetime)


def last_slot(cron: str, now: datetime, zone: str) -> datetime:
    return croniter(cron, now.astimezone(ZoneInfo(zone))).get_prev(datetime)
