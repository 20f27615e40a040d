"""The cost of a whole Python process, with the processes that it starts."""

import os
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from subprocess import DEVNULL
from typing import NamedTuple

import numpy as np
import psutil

NOWFLOW = ["-c", "import sys; from nowflow.cli.main import main; sys.exit(main(sys.argv[1:]))"]
HEADER = f"{'':<52}{'wall, s':>8}{'CPU, s':>8}{'peak, MiB':>10}"


class Cost(NamedTuple):
    wall: float
    cpu: float
    mebibytes: float


def cost_of(arguments: Sequence[object], environment: dict[str, str]) -> Cost:
    """Sampled, which works alike on every system."""
    started, cpu, resident = time.perf_counter(), {}, 0
    process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=DEVNULL, env=os.environ | environment)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            resident = max(resident, sum(member.memory_info().rss for member in family))
        time.sleep(min(0.01 + (time.perf_counter() - started) / 100, 0.2))
    if process.returncode:
        sys.exit(f"The measured process ended with status {process.returncode}.")
    return Cost(time.perf_counter() - started, sum(cpu.values()), resident / 2**20)


def measure(label: str, arguments: Sequence[object], repeats: int = 1, **environment: str) -> Cost:
    """Print and return the median cost of running Python with these arguments."""
    cost = Cost(*np.median([cost_of(arguments, environment) for _ in range(repeats)], axis=0))
    print(f"{label:<52}{cost.wall:>8.1f}{cost.cpu:>8.1f}{cost.mebibytes:>10,.0f}", flush=True)
    return cost
