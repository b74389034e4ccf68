"""Answers imports of the old names in `table`. Nothing is loaded until a program asks for it."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from .table import MODULES, NAMES, NETWORK_WRAPPERS, PACKAGES

PREFIX = "kosumi."


def _members(module: str) -> dict[str, Any]:
    return vars(importlib.import_module(PREFIX + module))


def _homes(old_module: str) -> list[str]:
    """Return the modules that an old module's names went to, if they still exist."""
    return [home for home in MODULES[old_module].split() if importlib.util.find_spec(PREFIX + home)]


def _find(old_module: str, name: str) -> Any:
    """Return what now stands for a name of an old module."""
    if not name.startswith("__"):
        if place := NAMES.get(f"{old_module}:{name}"):
            module, _, new_name = place.partition(":")
            return _members(module)[new_name or name]
        wrappers = [NETWORK_WRAPPERS] if old_module.startswith("nets.") else []
        for module in (*wrappers, *_homes(old_module)):
            if name in (members := _members(module)):
                return members[name]
    raise AttributeError(f"module {PREFIX + old_module!r} has no attribute {name!r}")


def _public_names(old_module: str) -> list[str]:
    names = {name for home in _homes(old_module) for name in _members(home)}
    names |= {key.partition(":")[2] for key in NAMES if key.startswith(f"{old_module}:")}
    return sorted(name for name in names if not name.startswith("_"))


class _KeptModuleLoader(SourceFileLoader):
    """Loads a module whose path is unchanged, and lets it answer for the names that left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_find, self.name.removeprefix(PREFIX))


class _MovedModule(ModuleType):
    """Stands at an old path, and holds nothing itself."""

    def __getattr__(self, name: str) -> Any:
        old_module = self.__name__.removeprefix(PREFIX)
        return _public_names(old_module) if name == "__all__" else _find(old_module, name)

    def __dir__(self) -> list[str]:
        return self.__all__


class _OldPathFinder:
    """A finder for `sys.meta_path`, and the loader of the modules that have no file."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith(PREFIX):
            return None
        old_module, loader = name.removeprefix(PREFIX), self
        if old_module in PACKAGES:
            return ModuleSpec(name, loader, is_package=True)  # type: ignore[arg-type]
        if old_module not in MODULES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, loader)  # type: ignore[arg-type]
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _KeptModuleLoader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return _MovedModule(spec.name) if spec.submodule_search_locations is None else None

    def exec_module(self, module: ModuleType) -> None:
        """There is no code to run."""


def serve_old_names() -> None:
    """Let the old paths be imported in this process."""
    if not any(isinstance(finder, _OldPathFinder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldPathFinder())
