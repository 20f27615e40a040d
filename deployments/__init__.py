"""The Prefect server, and the schedules that run the flows on it."""

from ..schemas.telemetry import turn_telemetry_off

turn_telemetry_off()
