"""Wrappers for the search and its inputs, from the time when they knew only Go."""

from collections.abc import Callable

from ..engine.go.features.encoding import go_encoding
from ..engine.search import inputs


class Encoding(inputs.Encoding):
    """An input format of Go."""

    def __new__(cls, encode: Callable[..., None], planes: int, scalars: int) -> inputs.Encoding:
        return go_encoding(encode, planes=planes, scalars=scalars)
