"""The pipeline's flows. Each takes `Settings`, or the path of a settings file."""

from ..schemas.telemetry import turn_telemetry_off

turn_telemetry_off()

from .backfill import backfill_flow  # noqa: E402
from .evaluation import evaluation_flow  # noqa: E402
from .weekly import weekly_flow  # noqa: E402

__all__ = ["backfill_flow", "evaluation_flow", "weekly_flow"]
