"""What this computer offers."""

import os
import shlex
import subprocess
import time
from collections.abc import Sequence
from typing import Any

TRIAL_SIDE, TRIAL_SECONDS = 384, 0.2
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


def product_speed() -> float:
    """Return the billions of operations a second that a core manages in a float32 matrix product.

    It takes a moment and compiles nothing. Time spent on other threads counts, so that it does not
    matter how many the BLAS has.
    """
    import numpy as np

    matrix, count, started = np.ones((TRIAL_SIDE, TRIAL_SIDE), np.float32), 0, time.process_time()
    while (seconds := time.process_time() - started) < TRIAL_SECONDS:
        np.matmul(matrix, matrix)
        count += 1
    return count * 2 * TRIAL_SIDE**3 / seconds / 1e9


def typed_command(words: Sequence[str]) -> str:
    """Return a command as it would be typed on this system."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
