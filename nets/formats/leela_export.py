"""Writing a dual residual tower in Leela Zero's format: the inverse of `leela_file`."""

import numpy as np

from ...engine.base.errors import KosumiError
from ...engine.go.features.zero_planes import HISTORY
from ..architectures.operations import Network
from ..architectures.zero import POLICY_PLANES, VALUE_PLANES, ZeroNetwork
from .leela import EPSILON, upside_down

LEELA_SIZE, LEELA_VALUE_CHANNELS = 19, 256  # both are compiled into Leela Zero


def _exportable(network: Network) -> ZeroNetwork:
    tower = network.architecture
    if not isinstance(tower, ZeroNetwork) or tower.is_separate or tower.plain_layers:
        raise KosumiError(
            f"{network.name} is no dual residual tower from `train alphago-zero` or `alphazero`"
        )
    if tower.board_size != LEELA_SIZE:
        size = tower.board_size
        raise KosumiError(f"Leela Zero plays 19x19, and {network.name} is for {size}x{size}")
    if tower.value_channels > LEELA_VALUE_CHANNELS:
        raise KosumiError(f"the value head of {network.name} is wider than Leela Zero's")
    return tower


def leela_text(network: Network) -> bytes:
    """Return the uncompressed file."""
    tower, weights, lines = _exportable(network), dict(network.weights), []
    flipped = upside_down(LEELA_SIZE)
    if tower.paper_planes:
        stem = weights["stem.kernel"]
        own, opposing = stem[:, :, 0 : 2 * HISTORY : 2], stem[:, :, 1 : 2 * HISTORY : 2]
        black = stem[:, :, -1:]
        weights["stem.kernel"] = np.concatenate([own, opposing, black, 0 * black], axis=2)
    # Units with no weights widen the value head and change nothing.
    spare = LEELA_VALUE_CHANNELS - tower.value_channels
    for name, axis in (("summary.kernel", 3), ("summary.bias", 0), ("value.kernel", 2)):
        array = weights[f"head.{name}"]
        widths = [(0, spare * (each == axis)) for each in range(array.ndim)]
        weights[f"head.{name}"] = np.pad(array, widths)
    for name in ("head.policy.kernel", "head.policy.bias"):
        weights[name] = weights[name][..., np.append(flipped, len(flipped))]

    def convolution(name: str) -> None:
        kernel, bias = weights[f"{name}.kernel"][::-1], weights[f"{name}.bias"]
        means, variances = np.zeros_like(bias), np.full_like(bias, 1 - EPSILON)
        lines.extend([kernel.transpose(3, 2, 0, 1), bias, means, variances])

    def dense(name: str, planes: int, inputs: np.ndarray) -> None:
        kernel = weights[f"{name}.kernel"].reshape(len(inputs), planes, -1)[inputs]
        lines.extend([kernel.transpose(2, 1, 0), weights[f"{name}.bias"]])

    convolution("stem")
    for index in range(tower.blocks):
        convolution(f"block{index}.first")
        convolution(f"block{index}.second")
    convolution("head.policy_planes")
    dense("head.policy", POLICY_PLANES, flipped)
    convolution("head.value_planes")
    dense("head.summary", VALUE_PLANES, flipped)
    dense("head.value", 1, np.arange(LEELA_VALUE_CHANNELS))
    rows = (" ".join(f"{number:.7g}" for number in line.ravel().tolist()) for line in lines)
    return "\n".join(["2" if tower.values_black else "1", *rows, ""]).encode()
