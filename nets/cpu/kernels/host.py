"""The vector instructions of the CPU that Numba compiles for.

That is this machine's, unless `NUMBA_CPU_NAME` and `NUMBA_CPU_FEATURES` name another.
"""

from typing import Any

import llvmlite.binding
from numba.core.registry import cpu_target

_target: Any = cpu_target
_FEATURES = frozenset(_target.target_context.codegen().magic_tuple()[2].split(","))

HAS_AVX512 = "+avx512bw" in _FEATURES
HAS_VNNI = HAS_AVX512 and "+avx512vnni" in _FEATURES
HAS_AVX2 = "+avx2" in _FEATURES

# One instruction is written in assembly, which LLVM must read even in code from the cache.
llvmlite.binding.initialize_native_asmparser()
