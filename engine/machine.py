"""What this computer offers."""

import os
from typing import Any

_VECTOR_INSTRUCTIONS = (
    *("avx2", "avxvnni", "avx512f", "avx512vnni", "amx-int8"),
    *("neon", "dotprod", "i8mm"),
)


def available_cores() -> int:
    """Count the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def vector_instructions() -> list[str]:
    """Name this CPU's extensions that decide how fast, and how exact, int8 products are."""
    import llvmlite.binding

    features: Any = llvmlite.binding.get_host_cpu_features()
    return [name for name in _VECTOR_INSTRUCTIONS if features.get(name)]
