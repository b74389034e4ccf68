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


def processor_name() -> str:
    """Name the CPU's design, and the extensions that decide how fast and exact its products are."""
    import llvmlite.binding

    llvm: Any = llvmlite.binding
    features = llvm.get_host_cpu_features()
    return " ".join([llvm.get_host_cpu_name(), *filter(features.get, _VECTOR_INSTRUCTIONS)])
