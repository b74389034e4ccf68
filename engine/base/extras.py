"""The optional parts of the installation."""

import importlib.util
import shlex
import sys

from .errors import KosumiError

_MODULES = {"train": ("matplotlib", "optax"), "cluster": ("ray",)}


def require_extra(extra: str, purpose: str) -> None:
    """Refuse `purpose` unless the extra is installed, with the command that adds it."""
    if not all(importlib.util.find_spec(name) for name in _MODULES[extra]):
        # Naming the interpreter makes pip extend this installation, wherever it came from.
        command = shlex.join([sys.executable, "-m", "pip", "install", f"kosumi[{extra}]"])
        raise KosumiError(f"{purpose} needs the [{extra}] extra: {command}")
