"""The input formats, and batches of inputs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import alphago_planes, katago_planes, kosumi_planes, zero_planes
from .workspace import WORKSPACE


class Encoding(NamedTuple):
    """A network's input format.

    The kernel takes an array of one workspace, the positions, a row of `turned_moves` for each,
    and zeroed outputs: uint8 [batch, size * size, planes] of 0 and 1, and float32 [batch, scalars].
    """

    encode: Callable[..., None]
    planes: int
    scalars: int


KOSUMI = Encoding(kosumi_planes.encode_kosumi, kosumi_planes.PLANES, kosumi_planes.SCALARS)
KATAGO = Encoding(katago_planes.encode_katago, katago_planes.PLANES, katago_planes.SCALARS)
ZERO = Encoding(zero_planes.encode_zero, zero_planes.PAPER_PLANES, zero_planes.SCALARS)
LEELA_ZERO = ZERO._replace(planes=zero_planes.LEELA_PLANES)
ALPHAGO_POLICY = Encoding(
    alphago_planes.encode_alphago, alphago_planes.POLICY_PLANES, alphago_planes.SCALARS
)
ALPHAGO_VALUE = ALPHAGO_POLICY._replace(planes=alphago_planes.VALUE_PLANES)


class Inputs(NamedTuple):
    """A batch of encoded positions of one size."""

    planes: np.ndarray  # uint8 [batch, size, size, planes]
    scalars: np.ndarray  # float32 [batch, scalars]


class Encoder:
    """Encodes positions for one thread."""

    def __init__(self, encoding: Encoding) -> None:
        self.encoding = encoding
        self._workspace = np.zeros(1, WORKSPACE)

    def encode(self, positions: np.ndarray, turned: np.ndarray) -> Inputs:
        """Encode an array of positions, each under its row of `turned_moves`."""
        encode, plane_count, scalar_count = self.encoding
        count, size = len(positions), math.isqrt(turned.shape[1])
        planes = np.zeros((count, size * size, plane_count), np.uint8)
        scalars = np.zeros((count, scalar_count), np.float32)
        encode(self._workspace, positions, turned, planes, scalars)
        return Inputs(planes.reshape(count, size, size, plane_count), scalars)
