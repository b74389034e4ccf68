"""Puts AlphaGo's two networks in one, and takes them apart."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .alphago import AlphaGoPair, PolicyNetwork, ValueNetwork
from .operations import Network
from .shapes import array_shapes

FIRST_KERNEL = "policy.layer1.kernel"


def _reading(weights: Mapping[str, np.ndarray], planes: int) -> dict[str, np.ndarray]:
    """Return a policy's weights for inputs with or without the 49th plane, which it ignores."""
    kernel = weights[FIRST_KERNEL][:, :, :planes]
    padding = [(0, 0), (0, 0), (0, planes - kernel.shape[2]), (0, 0)]
    return {**weights, FIRST_KERNEL: np.pad(kernel, padding)}


def _half(
    pair: Network, half: PolicyNetwork | ValueNetwork, weights: Mapping[str, np.ndarray]
) -> Network:
    return Network(half, {name: weights[name] for name in array_shapes(half)}, pair.name, "")


def paired(policy: Network, value: Network) -> Network:
    """Return AlphaGo's pair, or the value network alone if the policy is of another kind."""
    first, second = policy.architecture, value.architecture
    if not (isinstance(first, PolicyNetwork) and isinstance(second, ValueNetwork)):
        return value
    weights = {**_reading(policy.weights, second.encoding.planes), **value.weights}
    return Network(AlphaGoPair(first, second), weights, value.name, "")


def policy_of(network: Network) -> Network:
    """Return a pair's policy network, and any other network as it is."""
    if not isinstance(pair := network.architecture, AlphaGoPair):
        return network
    return _half(network, pair.policy, _reading(network.weights, pair.policy.encoding.planes))


def value_start(network: Network, wanted: ValueNetwork) -> Network:
    """Return what a value network goes on from: a pair's own, or the layers of a policy.

    A policy's layers already tell which stones are in danger, and each game's one result teaches
    that slowly. They come without a head, and `wanted` gives the sizes that the policy lacks.
    """
    given = network.architecture
    if isinstance(given, AlphaGoPair):
        return _half(network, given.value, network.weights)
    if not isinstance(given, PolicyNetwork):
        return network
    layers = {
        name.replace("policy", "value"): array
        for name, array in _reading(network.weights, wanted.encoding.planes).items()
        if name.startswith("policy.")
    }
    tower = replace(wanted, layers=given.layers, channels=given.channels)
    return Network(tower, layers, network.name, "")
