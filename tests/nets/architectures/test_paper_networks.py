import math
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pytest
from numpy_network import NumpyEvaluator

from helpers import peer
from kosumi.bench.measure.recipes import first_step
from kosumi.cli.main import main
from kosumi.engine.base.errors import KosumiError
from kosumi.engine.base.files import load_arrays, save_arrays
from kosumi.engine.base.jit.kernels import stack_records
from kosumi.engine.base.probability import softmax
from kosumi.engine.go.features.symmetry import turned_moves
from kosumi.engine.go.notation import format_vertex
from kosumi.engine.go.rollout.sampling import sample_games
from kosumi.engine.search.inputs import Encoder
from kosumi.gtp.controller import Controller
from kosumi.nets.accelerator.flax_model import FlaxModel
from kosumi.nets.architectures.alphago import AlphaGoPair, PolicyNetwork, ValueNetwork
from kosumi.nets.architectures.operations import Network
from kosumi.nets.architectures.pairs import paired, policy_of, value_start
from kosumi.nets.architectures.shapes import array_shapes, random_weights
from kosumi.nets.architectures.zero import ZeroNetwork, fold_norms
from kosumi.nets.cpu.evaluator import CpuEvaluator
from kosumi.nets.formats.kosumi import save_network
from kosumi.nets.loading import load_network
from kosumi.nets.train.learning.gradients import DeviceGradients, KernelGradients
from kosumi.nets.train.learning.growth import starting_weights
from kosumi.nets.train.learning.losses import total_loss
from kosumi.nets.train.learning.recipe import Recipe
from kosumi.nets.train.learning.samples import Batch
from kosumi.nets.train.stages import RECIPES

TOWER = ZeroNetwork(1, 12, 5, 20, paper_planes=True, has_batch_norm=True)
PAIR = AlphaGoPair(PolicyNetwork(3, 12, 5), ValueNetwork(3, 20, 5, 9))
SMALL = {
    "pair": PAIR,
    "dual-res": TOWER,
    "sep-conv": replace(TOWER, is_separate=True, plain_layers=2),
}


def kernels(stage):
    shapes = array_shapes(RECIPES[stage]["paper"].recipe.architecture)
    return [shape for name, shape in shapes.items() if name.endswith(".kernel")]


def noisy_weights(architecture):
    generator = np.random.default_rng(0)
    return {
        name: (array + 0.05 * generator.normal(size=array.shape)).astype(np.float32)
        for name, array in random_weights(architecture, 0).items()
    }


def real_inputs(architecture, tables, count=8):
    size = architecture.board_size
    positions = [game.position for game in islice(sample_games(tables, size, 0), count)]
    return Encoder(architecture.encoding).encode(
        stack_records(positions), turned_moves(size)[[0] * count]
    )


def test_the_paper_recipes_have_the_published_layers():
    hidden = [(3, 3, 192, 192)] * 11
    policy = [(5, 5, 48, 192), *hidden, (1, 1, 192, 1), (1, 1, 1, 361)]  # the last: a bias a point
    assert kernels("supervised") == kernels("reinforce") == policy
    value = [(5, 5, 49, 192), *hidden, (1, 1, 192, 1), (1, 1, 361, 256), (1, 1, 256, 1)]
    assert kernels("value") == value
    heads = [(1, 1, 256, 2), (1, 1, 256, 1), (1, 1, 361, 256), (1, 1, 722, 362), (1, 1, 256, 1)]
    tower = [(3, 3, 17, 256), *[(3, 3, 256, 256)] * 38, *heads]
    assert kernels("alphago-zero") == kernels("alphazero") == tower
    shapes = array_shapes(RECIPES["alphazero"]["paper"].recipe.architecture)
    assert sum(name.endswith(".variance") for name in shapes) == 39 + 2


@pytest.mark.parametrize(
    ("stage", "batch", "rates"),
    [
        ("supervised", 16, {0: 0.003, 79e6: 0.003, 80e6: 0.0015, 330e6: 0.003 / 16}),
        ("alphago-zero", 2048, {0: 0.01, 399e3: 0.01, 400e3: 0.001, 600e3: 0.0001}),
        ("alphazero", 4096, {0: 0.02, 300e3: 0.002, 500e3: 0.0002}),
    ],
)
def test_the_paper_recipes_have_the_published_schedules(stage, batch, rates):
    recipe = RECIPES[stage]["paper"].recipe
    assert recipe.batch_size == batch
    assert {step: recipe.rate(step * batch, 0.99) for step in rates} == pytest.approx(rates)


def test_a_step_of_the_full_policy_network_lowers_its_loss(jax_devices):
    recipe = replace(RECIPES["supervised"]["paper"].recipe, batch_size=1, kernel_threads=1)
    before, after = first_step("supervised", recipe)
    assert after < before < 2 * math.log(361)


@pytest.mark.parametrize("name", SMALL)
def test_our_kernels_and_jax_give_one_gradient_and_the_same_statistics(name, tables, jax_devices):
    architecture, generator = SMALL[name], np.random.default_rng(0)
    policy = generator.dirichlet(np.ones(26), 8).astype(np.float32)
    batch = Batch(*real_inputs(architecture, tables), policy, winning=policy[:, 0] * 10)
    loss = partial(total_loss, architecture, {"policy": 1.0, "squared_error": 1.0})
    weights = noisy_weights(architecture)
    expected, _ = DeviceGradients(architecture, loss, jax_devices)(weights, batch)
    # Each device standardises its own half of the batch, and here each thread every other part.
    halves = [KernelGradients(architecture, loss, 1)(weights, half)[0] for half in batch.split(4)]
    assert halves[0].keys() == expected.keys() == weights.keys()
    for key, array in expected.items():
        found = (halves[0][key] + halves[1][key]) / 2
        np.testing.assert_allclose(found, array, atol=1e-3 * float(abs(array).max()) + 1e-5)


@pytest.mark.parametrize("name", SMALL)
def test_a_saved_network_plays_as_it_trained(name, tables, jax_devices, tmp_path):
    architecture, weights = SMALL[name], noisy_weights(SMALL[name])
    inputs = real_inputs(architecture, tables)
    heads = FlaxModel(architecture).apply({"params": weights}, *inputs)
    heads = {key: np.asarray(head) for key, head in heads.items()}
    expected = architecture.interpret(heads, inputs)
    if name != "pair":
        statistics = {key: head for key, head in heads.items() if key in weights}
        architecture, weights = fold_norms(architecture, weights | statistics)
    save_network(tmp_path / "net", architecture, weights, {})
    network = load_network(tmp_path / "net")
    assert network.architecture == architecture
    for evaluator in (CpuEvaluator(network), NumpyEvaluator(network)):
        found = evaluator.evaluate(inputs)
        np.testing.assert_allclose(found.logits, expected.logits, atol=2e-4)
        np.testing.assert_allclose(found.value, expected.value, atol=2e-4)


def test_the_pair_is_its_halves(tables):
    halves = [Network(half, noisy_weights(half), "", "") for half in (PAIR.policy, PAIR.value)]
    pair = paired(*halves)
    assert pair.architecture == PAIR
    for half, part in zip(halves, (policy_of(pair), value_start(pair, PAIR.value)), strict=True):
        assert part.architecture == half.architecture
        np.testing.assert_equal(part.weights, half.weights)
    both, policy, value = (
        CpuEvaluator(each).evaluate(real_inputs(each.architecture, tables))
        for each in (pair, *halves)
    )
    assert np.allclose(both.logits, policy.logits) and np.allclose(both.value, value.value)


def test_a_value_network_that_starts_from_a_policy_has_its_layers():
    policy = Network(PAIR.policy, noisy_weights(PAIR.policy), "", "")
    start = value_start(policy, PAIR.value)
    assert start.architecture == ValueNetwork(3, 12, 5, 9)
    weights = starting_weights(Recipe(start.architecture, initial_weights=start.weights))
    first = weights["value.layer1.kernel"]
    assert np.array_equal(first[:, :, :-1], policy.weights["policy.layer1.kernel"])
    assert not first[:, :, -1].any()
    for name in ("layer1.bias", "layer2.kernel", "layer2.bias"):
        assert np.array_equal(weights[f"value.{name}"], policy.weights[f"policy.{name}"])


@pytest.mark.parametrize(
    "sizes", [{"board_size": 99}, {"board_size": None}, {"blocks": 0}, {"has_batch_norm": True}]
)
def test_impossible_sizes_are_refused(sizes, tmp_path):
    save_network(tmp_path / "net", *fold_norms(TOWER, noisy_weights(TOWER)), {})
    arrays, facts = load_arrays(tmp_path / "net", "kosumi-network", 2)
    facts["sizes"] |= sizes
    save_arrays(tmp_path / "net", "kosumi-network", 1, arrays, facts)
    with pytest.raises(KosumiError, match="impossible sizes"):
        load_network(tmp_path / "net")


def test_leela_zero_plays_with_an_exported_tower(tables, tmp_path, capsys):
    tower, ours, theirs = replace(TOWER, board_size=19), tmp_path / "net", tmp_path / "leela.gz"
    weights = noisy_weights(tower)
    weights["head.policy.kernel"] *= 3
    save_network(ours, *fold_norms(tower, weights), {})
    assert main(["export", str(ours), str(theirs)]) == 0
    game = next(g for g in sample_games(tables, 19, 0) if 8 < len(g.moves) < 90)
    expected, found = (
        CpuEvaluator(network).evaluate(
            Encoder(network.architecture.encoding).encode(
                stack_records([game.position]), turned_moves(19)[:1]
            )
        )
        for network in map(load_network, (ours, theirs))
    )
    np.testing.assert_allclose(found.logits, expected.logits, atol=1e-4)
    command = (
        f"{peer('leelaz')} --cpu-only --gtp --noponder --threads 1 --visits 2 --weights {theirs}"
    )
    with Controller(command) as leela:
        for color, point in game.moves:
            leela.ask(f"play {'bw'[color - 1]} {format_vertex(point, 19)}")
        leela.ask("heatmap 0")
        assert leela.ask(f"genmove {'bw'[game.to_move - 1]}")
    lines = "".join(leela.stderr).splitlines()
    end = next(index for index, line in enumerate(lines) if line.startswith("winrate"))
    assert float(lines[end].split()[1]) == pytest.approx((1 + expected.value[0]) / 2, abs=1e-3)
    heat = np.array([row.split() for row in lines[end - 20 : end - 1]], float) / 1000
    policy = softmax(expected.logits[0])[:-1].reshape(19, 19) * (game.stones() == 0)
    assert policy.max() > 0.02
    np.testing.assert_allclose(heat, policy, atol=0.002)


def test_what_leela_zero_cannot_run_is_not_exported(tmp_path, capsys):
    for name, cause in (("dual-res", "is for 5x5"), ("sep-conv", "no dual residual")):
        save_network(tmp_path / name, *fold_norms(SMALL[name], noisy_weights(SMALL[name])), {})
        assert main(["export", str(tmp_path / name), str(tmp_path / "out")]) == 1
        assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
