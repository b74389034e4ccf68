"""Where compiled kernels are kept: a folder for each state of their source."""

import contextlib
import hashlib
import os
import re
import shutil
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from .files import cache_folder

HASH_DIGITS = 16
UNUSED_DAYS = 60  # long enough that two installed versions do not remove each other's kernels
SECONDS_A_DAY = 24 * 60 * 60

# Parsing every module would slow the start, and the formatter leaves imports only these two forms.
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _imported_files(path: Path, source: str) -> Iterator[Path]:
    """Yield the modules of `from .module import name` and of `from .folder import module`."""
    for dots, origin, names in _RELATIVE_IMPORT.findall(source):
        place = path.parents[len(dots) - 1].joinpath(*origin.split("."))
        if origin and place.with_suffix(".py").is_file():
            yield place.with_suffix(".py")
        else:
            modules = (place / f"{name}.py" for name in re.findall(r"\w+", names))
            yield from filter(Path.is_file, modules)


@cache
def source_hash(path: Path) -> str:
    """Hash a module together with all that it imports from this package."""
    source = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for imported in _imported_files(path, source):
        digest.update(source_hash(imported).encode())
    return digest.hexdigest()[:HASH_DIGITS]


@cache
def kernel_folder(source: Path, *others: Path) -> Path:
    """Return the folder for kernels that come of these modules, and note that it is in use.

    Numba would notice a change to a kernel's own file, but not to the kernels that it calls.
    """
    name = source_hash(source)
    for other in others:
        name = hashlib.sha256(f"{name}{source_hash(other)}".encode()).hexdigest()[:HASH_DIGITS]
    folder = cache_folder() / "kernels" / name
    # Housekeeping must not stop a game, whatever another process does to the cache meanwhile.
    with contextlib.suppress(OSError):
        os.utime(folder)
    return folder


def remove_unused_kernels() -> None:
    """Remove the kernels that no process has asked for in a long time: those of older versions."""
    oldest = time.time() - UNUSED_DAYS * SECONDS_A_DAY
    for folder in (cache_folder() / "kernels").glob("[0-9a-f]" * HASH_DIGITS):
        with contextlib.suppress(OSError):
            if folder.stat().st_mtime < oldest:
                shutil.rmtree(folder)
