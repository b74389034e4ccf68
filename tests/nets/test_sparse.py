import jax
import numpy as np
import pytest

from kosumi.nets.cpu.kernels.lanes import aligned_zeros
from kosumi.nets.cpu.kernels.sparse import OUTPUTS, convolve_sparse, is_sparse
from kosumi.nets.cpu.kernels.winograd import scratch_floats
from kosumi.nets.train import tape as tape_module
from kosumi.nets.train.tape import PackedWeights, Tape, Tensor


def convolved(values, kernel):
    return jax.lax.conv_general_dilated(
        values, kernel, (1, 1), "SAME", dimension_numbers=("NHWC", "HWIO", "NHWC")
    )


@pytest.mark.parametrize(
    ("size", "inputs", "density"), [(2, 48, 0.3), (5, 16, 0), (19, 48, 0.1), (25, 64, 1)]
)
def test_skipping_zeros_gives_the_plain_convolution(size, inputs, density, jax_devices):
    generator, shape = np.random.default_rng(size), (2, size, size, inputs)
    values = (generator.normal(size=shape) * (generator.random(shape) < density)).astype("f")
    kernel = generator.normal(size=(3, 3, inputs, OUTPUTS)).astype("f")
    source = scratch_floats(size, 2, max(inputs, OUTPUTS))
    target, count = source + values.size, 2 * size * size * OUTPUTS
    memory = aligned_zeros(target + count)
    memory[:], memory[source:target] = np.nan, values.ravel()
    convolve_sparse(memory, source, target, 0, 2, size, kernel.ravel(), 0, inputs)
    np.testing.assert_allclose(memory[target:], np.ravel(convolved(values, kernel)), atol=1e-3)
    assert is_sparse(memory, source, 2, size, inputs) == (density < 1)


@pytest.mark.parametrize(("size", "inputs"), [(2, 48), (7, 64), (19, 40)])
def test_sparse_and_dense_passes_add_up_to_the_gradient(size, inputs, jax_devices, monkeypatch):
    generator, calls = np.random.default_rng(size), []
    pass_back = tape_module.pass_back_sparse
    monkeypatch.setattr(tape_module, "pass_back_sparse", lambda *a: calls.append(pass_back(*a)))
    weights = {
        "layer.kernel": generator.normal(size=(3, 3, inputs, 44)).astype("f"),
        "layer.bias": np.zeros(44, "f"),
    }
    # A ReLU leaves a tenth of the first part, and nine tenths of the second.
    values = generator.normal([[[[[-1.3]]]], [[[[1.3]]]]], size=(2, 3, size, size, inputs))
    values, given = values.astype("f"), generator.normal(size=(2, 3, size, size, 44)).astype("f")
    tape, found = Tape(), []
    for part, gradient in zip(values, given, strict=True):
        tape.start(PackedWeights(weights), np.zeros(part.shape, np.uint8), np.zeros((3, 1), "f"))
        tensor = Tensor(tape._padded(part), inputs)
        tape.backward({tape.linear("layer", tape.activate(tensor, "relu"), 44, 3): gradient})
        found.append(tensor.gradient[..., :inputs].copy())

    def total(values, kernel):
        return (convolved(jax.nn.relu(values), kernel) * np.concatenate(given)).sum()

    of_values, of_kernel = jax.grad(total, (0, 1))(np.concatenate(values), weights["layer.kernel"])
    assert len(calls) == 1
    np.testing.assert_allclose(np.concatenate(found), of_values, atol=5e-3)
    np.testing.assert_allclose(tape.take_gradients()["layer.kernel"], of_kernel, atol=2e-2)
