"""The steps of the pipeline. Importing this package loads none of them, so that a command can choose the moment."""

import os

from ..schemas.telemetry import turn_telemetry_off

turn_telemetry_off()
# Batches of fits already fill the cores, and on their small matrices XLA's own threads only get in the way.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
