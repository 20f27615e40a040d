"""The pipeline's flows. Each takes `Settings`, or the path of a settings file."""

import os

from ..schemas.telemetry import turn_telemetry_off

turn_telemetry_off()
# A flow that is called with no server starts one, which can take a laptop more than the 20 seconds that Prefect allows.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "300")

from .lifeline import hold_lifeline  # noqa: E402

hold_lifeline()

from .backfill import backfill_flow  # noqa: E402
from .evaluation import evaluation_flow  # noqa: E402
from .weekly import weekly_flow  # noqa: E402

__all__ = ["backfill_flow", "evaluation_flow", "weekly_flow"]
