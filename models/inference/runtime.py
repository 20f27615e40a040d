"""Loads JAX, which takes seconds and so waits for the first fit."""

from functools import cache
from importlib import import_module

from ...schemas.errors import InputError
from .windows_runtime import require_usable_runtime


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
