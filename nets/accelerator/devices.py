"""Finding accelerators and setting JAX up. Importing this module does not import JAX."""

import importlib.util
import os
import pkgutil
from typing import Any

from ...engine.base.errors import KosumiError
from ...engine.base.files import cache_folder


def accelerator_plugins() -> list[str]:
    """Name the installed JAX plug-ins, without which there can be no GPU or TPU."""
    names = ["libtpu"] if importlib.util.find_spec("libtpu") else []
    if plugins := importlib.util.find_spec("jax_plugins"):
        names += [
            module.name for module in pkgutil.iter_modules(plugins.submodule_search_locations)
        ]
    return names


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def start_jax(platform: str | None = None, cpu_devices: int = 1) -> list[Any]:
    """Set JAX up and return the local devices of `platform`, by default the fastest one."""
    # Otherwise JAX takes three quarters of the GPU's memory, and a second engine cannot start.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    try:
        import jax
    except (ImportError, RuntimeError) as error:
        raise KosumiError(f"JAX cannot be loaded: {_first_line(error)}") from error

    if cpu_devices > 1 and jax.config.values["jax_num_cpu_devices"] < 0:
        jax.config.update("jax_num_cpu_devices", cpu_devices)
    try:
        devices = jax.local_devices(backend=platform)
    except (RuntimeError, AssertionError) as error:  # the second, if no back end at all is left
        if platform is None or accelerator_plugins():
            raise KosumiError(f"JAX cannot start: {_first_line(error)}") from error
        extra = "tpu" if platform == "tpu" else "cuda"
        raise KosumiError(f"JAX finds no {platform}; install Kosumi's [{extra}] extra") from error
    # XLA's cached CPU code can hold instructions of another machine, and compiles quickly anyway.
    if devices[0].platform != "cpu" and not jax.config.values["jax_compilation_cache_dir"]:
        jax.config.update("jax_compilation_cache_dir", str(cache_folder() / "jax"))
    return devices
