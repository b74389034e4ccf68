"""The `kernel` decorator: how Kosumi uses Numba.

Kernels keep their state in NumPy records, which Numba passes as one pointer and which read like
structs (`board.color[point]`). They never allocate, so reference counting is switched off.
"""

import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import config, types

from .kernel_cache import kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])

Records: TypeAlias = Any  # an array of records, whose fields no type checker can see
FLAG = np.uint8  # Numba has no arrays of booleans inside records

_CONFIG_LOCK = threading.Lock()


def record_type(**fields: Any) -> np.dtype:
    """Return an aligned record type. A field is a type, or a (type, shape) pair."""
    if taken := [name for name in fields if hasattr(np.record, name)]:
        raise ValueError(f"outside kernels, NumPy's own attributes would hide the fields {taken}")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def new_record(kind: np.dtype) -> Any:
    """Return a zeroed record, which kernels receive by reference."""
    return np.zeros(1, kind)[0]


def stack_records(records: Sequence[Any]) -> np.ndarray:
    """Copy records into an array. A call from Python takes 1 us for an array, 13 for a record."""
    return np.frombuffer(bytearray().join(r.tobytes() for r in records), records[0].dtype)


def copy_record(record: Any) -> Any:
    """Return an independent copy of a record."""
    return stack_records([record])[0]


def _widen(kind: Any) -> Any:
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def kernel(function: Function) -> Function:
    """Compile `function` on first use, without the GIL, and cache the code for this user."""
    compile_lazily: Any = numba.njit
    source = Path(function.__code__.co_filename)
    settings: Any = config
    with _CONFIG_LOCK:
        users_folder = settings.CACHE_DIR
        settings.CACHE_DIR = str(kernel_folder(source))
        try:
            dispatcher = compile_lazily(
                cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
            )(function)
        finally:
            settings.CACHE_DIR = users_folder

    # Left alone, Numba compiles a kernel again for each integer width and constant it is given.
    specialise = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, names: specialise(tuple(map(_widen, args)), names)
    return cast(Function, dispatcher)


@cache
def interpreted(compiled: Any) -> Callable[..., Any]:
    """Return a kernel as plain Python, its callees too: slow, but it needs no compiler."""
    function = compiled.py_func
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if hasattr(names.get(name), "py_func"):
            names[name] = interpreted(names[name])
    return FunctionType(function.__code__, names)


def without_waiting(compiled: Function) -> Function:
    """Return the kernel if it has been compiled, and otherwise its interpreted form."""
    return compiled if cast(Any, compiled).overloads else cast(Function, interpreted(compiled))
