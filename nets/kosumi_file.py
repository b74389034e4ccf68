"""Kosumi's own weight files: safetensors, with the format version and the sizes in the header."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..engine.errors import KosumiError
from ..engine.files import load_arrays, save_arrays
from .kosumi_network import KosumiNetwork

FORMAT, VERSION = "kosumi-network", 1
MAX_LAYER_SIZE = 4096


def save_network(
    path: Path, architecture: KosumiNetwork, weights: Mapping[str, np.ndarray], training: Mapping
) -> None:
    """Write a network, with facts about its `training`."""
    facts = {"architecture": "kosumi", "sizes": asdict(architecture), "training": dict(training)}
    save_arrays(path, FORMAT, VERSION, weights, facts)


def read_kosumi(path: Path) -> tuple[KosumiNetwork, dict[str, np.ndarray]]:
    """Return the architecture and the float32 weights of a file from `save_network`."""
    weights, facts = load_arrays(path, FORMAT, VERSION)
    try:
        if facts["architecture"] != "kosumi":
            raise KosumiError(f"{path} has the unknown architecture {facts['architecture']!r}")
        sizes = facts["sizes"]
        if not all(type(size) is int and 0 < size <= MAX_LAYER_SIZE for size in sizes.values()):
            raise KosumiError(f"{path} claims the impossible sizes {sizes}")
        architecture = KosumiNetwork(**sizes)
    except (KeyError, TypeError, AttributeError) as error:
        raise KosumiError(f"{path} is damaged: its header has no valid sizes ({error})") from error
    return architecture, {name: array.astype(np.float32) for name, array in weights.items()}
