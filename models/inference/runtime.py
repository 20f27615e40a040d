"""Loads JAX, which takes seconds and so waits for the first fit, and keeps what it compiles for later processes."""

import time
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from platformdirs import user_cache_path

from ...schemas.errors import InputError
from .windows_runtime import require_usable_runtime

_CACHE_SECONDS = 90 * 24 * 3600


@cache
def load_jax() -> None:
    try:
        require_usable_runtime()
        jax = import_module("jax")
    except (ImportError, RuntimeError, OSError) as error:  # a processor without AVX gives the RuntimeError
        raise InputError(
            f"JAX, which fits the models, cannot be loaded here: {error} It needs a processor with AVX and, on "
            "Windows, the latest Microsoft Visual C++ Redistributable (x64). Install that, or let a virtual machine "
            "pass AVX on. Until then, --model chain_ladder --no-fatality gives a simpler nowcast without JAX."
        ) from None
    # The solver waits for every result at once, so handing each call to another thread would only cost time.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    keep_compiled_models(jax.config)


def keep_compiled_models(config: Any) -> None:
    """Unless the user has given JAX a cache of their own."""
    from jax.experimental.compilation_cache import compilation_cache

    config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    if config.values["jax_compilation_cache_dir"] is not None:
        return
    with suppress(OSError):  # an account with no home folder compiles every time
        folder = user_cache_path("nowflow", appauthor=False) / "jax"
        folder.mkdir(parents=True, exist_ok=True)
        config.update("jax_compilation_cache_dir", str(folder))
        # JAX looks for a cache at its first compilation, which the caller's own program may have caused.
        compilation_cache.reset_cache()
        # JAX's own limit on size stops caching for good if a run is killed between an entry's two files.
        for entry in folder.iterdir():
            if time.time() - entry.stat().st_mtime > _CACHE_SECONDS:
                entry.unlink()
