"""The vector instructions of the CPU that Numba compiles for.

That is this machine's, unless `NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES` name another.
"""

from typing import Any

from numba.core.registry import cpu_target

_target: Any = cpu_target
_FEATURES = frozenset(_target.target_context.codegen().magic_tuple()[2].split(","))

HAS_AVX512 = "+avx512bw" in _FEATURES
HAS_AVX2 = "+avx2" in _FEATURES
