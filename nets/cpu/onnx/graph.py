"""Any architecture as an ONNX graph for one board size, in float32 or with int8 products.

Conversions are made only when the next operation needs them, so that a chain of convolutions stays
in bytes, and a norm, its ReLU and the rounding to bytes become one multiply-add. Each channel has
its own step, which is folded into the neighbouring kernels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from ....engine.base.shape import Shape, Size
from ...architectures.operations import Activation, Network, mean_side
from .int8 import Calibration, Grid, fit_grid, quantize_kernel

OPSET, IR_VERSION = 18, 9
RUNTIME = "com.microsoft"  # ONNX Runtime's own operators
FEWEST_INT8_CHANNELS = 16  # narrower layers gain nothing from bytes
CHANNEL_GROUP = 4  # the fast int8 kernels take input channels in fours


@dataclass
class Tensor:
    """The value `activation(source * scale + bias)`, not computed until it is needed."""

    source: str
    channels: int
    covers_board: bool
    grid: Grid | None = None  # if `source` is bytes
    scale: np.ndarray | None = None
    bias: np.ndarray | None = None
    activation: Activation = "identity"
    computed: str | None = None
    rounded: tuple[str, Grid] | None = field(default=None, repr=False)


class OnnxOperations:
    """`Operations` that record ONNX nodes. Tensors keep their channels last."""

    def __init__(self, network: Network, size: Size, calibration: Calibration | None) -> None:
        self.weights, self.shape, self.calibration = network.weights, Shape.of(size), calibration
        self.size = mean_side(self.shape)
        self.nodes: list[Any] = []
        self.constants: list[Any] = []
        self.watched: dict[str, str] = {}  # the tensors that a calibration has to measure

    def _constant(self, array: Any, kind: Any = np.float32) -> str:
        name = f"constant{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(np.array(array, kind, order="C"), name))
        return name

    def node(self, operator: str, *inputs: str, **attributes: Any) -> str:
        """Record one node, and return the name of its output."""
        name = f"{operator}{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], name, **attributes))
        return name

    def reshape(self, source: str, *shape: int) -> str:
        """Give each item of the batch a new shape."""
        return self.node("Reshape", source, self._constant((-1, *shape), np.int64))

    def _by_channel(self, operator: str, source: str, tensor: Tensor, values: np.ndarray) -> str:
        # The runtime's loop is as long as the shortest run of a broadcast, so a row is spelt out.
        shape = (self.shape.columns if tensor.covers_board else 1, tensor.channels)
        return self.node(operator, source, self._constant(np.broadcast_to(values, shape)))

    def _multiply_add(self, tensor: Tensor, factor: Any = 1.0) -> str:
        """Compute `factor * (source * scale + bias)` in float32."""
        source, scale = tensor.source, factor * (1.0 if tensor.scale is None else tensor.scale)
        if tensor.grid:
            scale = scale * tensor.grid.step
            step = scale.flat[0] if np.ptp(scale) == 0 else 1.0
            zero = self._constant(tensor.grid.zero, np.uint8)
            source, scale = (
                self.node("DequantizeLinear", source, self._constant(step), zero),
                scale / step,
            )
        if np.any(scale != 1):
            source = self._by_channel("Mul", source, tensor, scale)
        if tensor.bias is not None:
            source = self._by_channel("Add", source, tensor, factor * tensor.bias)
        return source

    def floats(self, tensor: Tensor) -> str:
        """Compute a tensor in float32."""
        if tensor.computed is None:
            source = self._multiply_add(tensor)
            if tensor.activation == "silu":
                source = self.node("QuickGelu", source, domain=RUNTIME, alpha=1.0)
            elif tensor.activation == "mish":
                source = self._mish(source)
            elif tensor.activation != "identity":
                source = self.node(tensor.activation.capitalize(), source)
            tensor.computed = source
        return tensor.computed

    def _mish(self, source: str) -> str:
        """Softplus is slow, and with s = sigmoid(-x), tanh(softplus(x)) = (1 - s²) / (1 + s²)."""
        sigmoid = self.node("Sigmoid", self.node("Neg", source))
        square, one = self.node("Mul", sigmoid, sigmoid), self._constant(1)
        gate = self.node("Div", self.node("Sub", one, square), self.node("Add", one, square))
        return self.node("Mul", source, gate)

    def _bytes(self, tensor: Tensor, extremes: np.ndarray) -> tuple[str, Grid]:
        if tensor.grid and tensor.scale is None and tensor.activation == "identity":
            return tensor.source, tensor.grid
        if tensor.rounded is None:
            grid = fit_grid(extremes)
            # Rounding to unsigned bytes cuts off what a ReLU would.
            is_direct = tensor.activation == "identity" or tensor.activation == "relu"
            exact = tensor if is_direct else Tensor(self.floats(tensor), tensor.channels, True)
            scaled = self._multiply_add(exact, 1 / grid.step)
            zero = self._constant(grid.zero, np.uint8)
            tensor.rounded = self.node("QuantizeLinear", scaled, self._constant(1), zero), grid
        return tensor.rounded

    def _float_linear(self, tensor: Tensor, kernel: np.ndarray, bias: np.ndarray) -> Tensor:
        width, _, _, channels = kernel.shape
        if width == 1:
            product = self.node("MatMul", self.floats(tensor), self._constant(kernel[0, 0]))
            return Tensor(product, channels, tensor.covers_board, bias=bias if bias.any() else None)
        product = self.node(
            "Conv",
            self.node("Transpose", self.floats(tensor), perm=(0, 3, 1, 2)),
            self._constant(kernel.transpose(3, 2, 0, 1)),
            self._constant(bias),
            pads=[width // 2] * 4,
        )
        return Tensor(self.node("Transpose", product, perm=(0, 2, 3, 1)), channels, True)

    def _int8_linear(
        self,
        tensor: Tensor,
        kernel: np.ndarray,
        bias: np.ndarray,
        ranges: Any,
        output: Grid,
        limit: int,
    ) -> Tensor:
        source, grid = self._bytes(tensor, ranges)
        exact = kernel * grid.step[:, None]
        kernel, step = quantize_kernel(exact, limit)
        # Rounding the weights shifts every point alike, which a sum over the board would magnify.
        bias = bias + (ranges[2] / grid.step) @ (exact - kernel * step).sum(axis=(0, 1))
        # The bias is counted in the kernel's steps, which for a dead channel are too fine for it.
        is_dead = np.abs(bias) / step > 2**30
        kernel[..., is_dead], step[is_dead] = 0, np.abs(bias[is_dead]) / 2**16
        if padding := -tensor.channels % CHANNEL_GROUP:
            source = self.node("Pad", source, self._constant([0] * 7 + [padding], np.int64))
            kernel = np.pad(kernel, ((0, 0), (0, 0), (0, padding), (0, 0)))
        product = self.node(
            "QLinearConv",
            source,
            self._constant(1),
            self._constant(grid.zero, np.uint8),
            self._constant(kernel.transpose(3, 2, 0, 1), np.int8),
            self._constant(step / output.step),
            self._constant(np.zeros(len(step)), np.int8),
            self._constant(1),
            self._constant(output.zero, np.uint8),
            self._constant(np.rint(bias / step), np.int32),
            domain=RUNTIME,
            channels_last=1,
            pads=[len(kernel) // 2] * 4,
        )
        return Tensor(product, len(step), True, output)

    def linear(
        self,
        name: str,
        tensor: Tensor,
        channels: int,
        width: int = 1,
        activation: Activation = "identity",
        gain: float = 1.0,
    ) -> Tensor:
        kernel, bias = self.weights[f"{name}.kernel"], self.weights[f"{name}.bias"]
        is_wide = tensor.covers_board and min(channels, tensor.channels) >= FEWEST_INT8_CHANNELS
        # A head's errors would go straight into the outputs, with no later layer to average them.
        is_wide &= not name.startswith("head.")
        if is_wide and self.calibration:
            ranges, limit = self.calibration.ranges, self.calibration.weight_limit
            extremes = ranges[f"{name}.output"]
            grid = fit_grid(np.maximum(extremes, 0) if activation == "relu" else extremes)
            result = self._int8_linear(tensor, kernel, bias, ranges[f"{name}.input"], grid, limit)
            return result if activation == "relu" else self.activate(result, activation)
        result = self._float_linear(tensor, kernel, bias)
        if is_wide:
            self.watched[f"{name}.input"] = self.floats(tensor)
            self.watched[f"{name}.output"] = self.floats(result)
        return self.activate(result, activation)

    def affine(self, name: str, tensor: Tensor, activation: Activation) -> Tensor:
        scale, bias = self.weights[f"{name}.scale"], self.weights[f"{name}.bias"]
        source, channels = self.floats(tensor), tensor.channels
        return Tensor(source, channels, tensor.covers_board, None, scale, bias, activation)

    def activate(self, tensor: Tensor, activation: Activation) -> Tensor:
        if activation == "identity":
            return tensor
        return Tensor(
            self.floats(tensor), tensor.channels, tensor.covers_board, activation=activation
        )

    def normalize(self, tensor: Tensor, epsilon: float, whole_board: bool) -> Tensor:
        shape = (*self.shape, tensor.channels) if whole_board else (tensor.channels,)
        source, ones = self.floats(tensor), self._constant(np.ones(shape))
        result = self.node(
            "SimplifiedLayerNormalization", source, ones, axis=-len(shape), epsilon=epsilon
        )
        return Tensor(result, tensor.channels, True)

    def attend(
        self, query: Tensor, key: Tensor, value: Tensor, heads: int, angles: np.ndarray | None
    ) -> Tensor:
        points = self.shape.points

        def sequence(tensor: Tensor, angles: np.ndarray | None) -> str:
            source = self.floats(tensor)
            if angles is not None:
                # Each head may turn at its own rate, so heads are laid out as further positions.
                table = angles.reshape(points * heads, -1)
                source = self.node(
                    "RotaryEmbedding",
                    self.reshape(source, points * heads, tensor.channels // heads),
                    self._constant([0], np.int64),
                    self._constant(np.cos(table)),
                    self._constant(np.sin(table)),
                    domain=RUNTIME,
                    interleaved=1,
                )
            return self.reshape(source, points, tensor.channels)

        inputs = sequence(query, angles), sequence(key, angles), sequence(value, None)
        mixed = self.node("MultiHeadAttention", *inputs, domain=RUNTIME, num_heads=heads)
        return Tensor(self.reshape(mixed, *self.shape, value.channels), value.channels, True)

    def _combine(self, operator: str, first: Tensor, second: Tensor) -> Tensor:
        result = self.node(operator, self.floats(first), self.floats(second))
        return Tensor(result, first.channels, first.covers_board or second.covers_board)

    def add(self, first: Tensor, second: Tensor) -> Tensor:
        return self._combine("Add", first, second)

    def multiply(self, first: Tensor, second: Tensor | float) -> Tensor:
        factor = second if isinstance(second, Tensor) else Tensor(self._constant(second), 1, False)
        return self._combine("Mul", first, factor)

    def pool(self, tensor: Tensor, kind: Literal["mean", "max"]) -> Tensor:
        points = self.reshape(self.floats(tensor), self.shape.points, tensor.channels)
        pooled = self.node(f"Reduce{kind.capitalize()}", points, self._constant([1], np.int64))
        return Tensor(self.reshape(pooled, 1, 1, tensor.channels), tensor.channels, False)

    def join(self, tensors: Sequence[Tensor]) -> Tensor:
        joined = self.node("Concat", *map(self.floats, tensors), axis=3)
        return Tensor(joined, sum(t.channels for t in tensors), tensors[0].covers_board)

    def flatten(self, tensor: Tensor) -> Tensor:
        channels = self.shape.points * tensor.channels
        return Tensor(self.reshape(self.floats(tensor), 1, 1, channels), channels, False)


def build_model(
    network: Network, size: Size, calibration: Calibration | None = None, watch: bool = False
) -> bytes:
    """Return a model whose inputs are the fields of `Inputs`, and whose outputs are the heads.

    With `watch`, the outputs are instead the tensors whose ranges make up a `Calibration`.
    """
    ops, encoding = OnnxOperations(network, size, calibration), network.architecture.encoding
    planes = Tensor("planes", encoding.planes, True, Grid(np.ones(encoding.planes), 0))
    scalars = Tensor(ops.reshape("scalars", 1, 1, encoding.scalars), encoding.scalars, False)
    heads = network.architecture.forward(ops, planes, scalars)
    # The runtime refuses a model without outputs, and a very narrow network has none to watch.
    outputs = ops.watched if watch else {}
    outputs = outputs or {name: ops.floats(head) for name, head in heads.items()}
    ops.nodes += [
        helper.make_node("Identity", [source], [name]) for name, source in outputs.items()
    ]
    describe = helper.make_tensor_value_info
    graph = helper.make_graph(
        ops.nodes,
        "network",
        [
            describe("planes", TensorProto.UINT8, ("batch", *ops.shape, encoding.planes)),
            describe("scalars", TensorProto.FLOAT, ("batch", encoding.scalars)),
        ],
        [describe(name, TensorProto.FLOAT, None) for name in outputs],
        ops.constants,
    )
    opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid(RUNTIME, 1)]
    return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION).SerializeToString()
