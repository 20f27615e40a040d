"""Compiles functions, and keeps them on disk. JAX's own cache would spare a later process only half of the work."""

import hashlib
import pickle
import platform
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4

import jax
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from platformdirs import user_cache_path

_KEPT_SECONDS = 90 * 24 * 3600
# These compile many small kernels in a third of the time, and they run as fast. Threads are left to the callers.
_COMPILER_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_enable_concurrency_optimized_scheduler": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}


def executable(identity: str, function: Callable[..., Any], *arguments: Any) -> Callable[..., Any]:
    """`identity` must change whenever `function` does for a reason outside this package."""
    name = hashlib.sha256(f"{identity}{_toolchain()}".encode()).hexdigest()[:40]
    with suppress(Exception):  # whatever is wrong with a file, compiling again mends it
        code, takes, gives = pickle.loads((_folder() / name).read_bytes())
        return deserialize_and_load(code, takes, gives, execution_devices=jax.devices()[:1])
    # What comes from JAX's own cache is broken once it is serialised again. A name that is new cannot be found there.
    function.__name__ = f"nowflow_{uuid4().hex}"
    lowered = jax.jit(function).lower(*arguments)
    try:
        compiled = lowered.compile(_COMPILER_OPTIONS)
    except jax.errors.JaxRuntimeError:  # a JAX that no longer has one of the options
        compiled = lowered.compile()
    with suppress(OSError, ValueError, NotImplementedError):  # an account with no home folder compiles every time
        (draft := _folder() / uuid4().hex).write_bytes(pickle.dumps(serialize(compiled)))
        draft.replace(_folder() / name)
    return compiled


@cache
def _toolchain() -> str:
    sources = [file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py"))]
    processor = platform.platform(), np.show_config("dicts").get("SIMD Extensions")
    return str((sources, processor, [version(name) for name in ("jax", "jaxlib", "numpyro")]))


@cache
def _folder() -> Path:
    own = jax.config.values["jax_compilation_cache_dir"]
    folder = Path(own) / "nowflow" if own else user_cache_path("nowflow", appauthor=False) / "jax"
    folder.mkdir(parents=True, exist_ok=True)
    for entry in folder.iterdir():
        with suppress(OSError):  # another process may be tidying too
            if time.time() - entry.stat().st_mtime > _KEPT_SECONDS:
                entry.unlink()
    return folder
