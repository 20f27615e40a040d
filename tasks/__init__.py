"""The steps of the pipeline. Importing this package loads none of them, so that a command can choose the moment."""

from ..schemas.telemetry import turn_telemetry_off

turn_telemetry_off()
