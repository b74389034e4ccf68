"""Where compiled kernels are kept: a folder for each state of their source."""

import contextlib
import hashlib
import os
import re
import shutil
import time
from functools import cache
from pathlib import Path

from .files import cache_folder

HASH_DIGITS = 16
UNUSED_DAYS = 60  # long enough that two installed versions do not remove each other's kernels
SECONDS_A_DAY = 24 * 60 * 60

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)


@cache
def source_hash(path: Path) -> str:
    """Hash a module together with all that it imports from this package."""
    source = path.read_text(encoding="utf-8")
    digest = hashlib.sha256(source.encode())
    for dots, name in _RELATIVE_IMPORT.findall(source):
        imported = path.parents[len(dots) - 1].joinpath(*name.split(".")).with_suffix(".py")
        if imported.exists():
            digest.update(source_hash(imported).encode())
    return digest.hexdigest()[:HASH_DIGITS]


@cache
def kernel_folder(source: Path) -> Path:
    """Return the folder for a module's kernels, and note that it is in use.

    Numba would notice a change to a kernel's own file, but not to the kernels that it calls.
    """
    folder = cache_folder() / "kernels" / source_hash(source)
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
