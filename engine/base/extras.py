"""The optional parts of the installation."""

import importlib.util
import sys

from .errors import KosumiError
from .machine import typed_command

_MODULES = {"train": ("matplotlib", "optax"), "cluster": ("ray",)}


def require_extra(extra: str, purpose: str) -> None:
    """Refuse `purpose` unless the extra is installed, with the command that adds it."""
    if not all(importlib.util.find_spec(name) for name in _MODULES[extra]):
        # Naming the interpreter makes pip extend this installation, wherever it came from.
        command = typed_command([sys.executable, "-m", "pip", "install", f"kosumi[{extra}]"])
        raise KosumiError(f"{purpose} needs the [{extra}] extra: {command}")
