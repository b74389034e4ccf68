"""The mean of several moments of one run (Izmailov and others, "Averaging Weights", 2018).

While the learning rate is level, the weights wander around better ones. Their mean gives much of
what letting the rate fall would, takes no training, and leaves the run free to go on.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...engine.base.errors import KosumiError
from ..formats.kosumi import read_kosumi, read_training, save_network

# The cosine between two files' kernels. It is near 0 for two runs, whose units do not correspond.
LEAST_LIKENESS = 0.2


def _likeness(first: dict[str, np.ndarray], second: dict[str, np.ndarray]) -> float:
    kernels = [name for name in first if name.endswith(".kernel")]
    one, other = (
        np.concatenate([each[name].ravel() for name in kernels]) for each in (first, second)
    )
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other)))


def average_networks(paths: Sequence[Path], target: Path) -> None:
    """Write the mean of Kosumi's own files. It counts the training of the one that has had most."""
    architecture, first = read_kosumi(paths[0])
    sums = {name: array.astype(np.float64) for name, array in first.items()}
    shapes = {name: array.shape for name, array in first.items()}
    for path in paths[1:]:
        other, weights = read_kosumi(path)
        if other != architecture or {name: each.shape for name, each in weights.items()} != shapes:
            raise KosumiError(f"{path} and {paths[0]} are networks of different shapes")
        if not _likeness(first, weights) >= LEAST_LIKENESS:
            raise KosumiError(f"{path} and {paths[0]} are too far apart to be of the same run")
        for name, array in weights.items():
            sums[name] += array
    training = max(map(read_training, paths), key=lambda spent: spent.get("samples", 0))
    means = {name: (total / len(paths)).astype(np.float32) for name, total in sums.items()}
    save_network(target, architecture, means, training)
