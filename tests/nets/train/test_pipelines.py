import errno
import json
import os
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from helpers import random_games
from kosumi import weights
from kosumi.cli.main import main, parse
from kosumi.cli.wiring import builder_for
from kosumi.engine.base.files import load_arrays, save_arrays
from kosumi.engine.base.workers import Threads
from kosumi.engine.go.adapters.search import GoSearch
from kosumi.engine.go.adapters.selfplay import Go
from kosumi.engine.go.board.layout import BLACK
from kosumi.engine.go.features.encoding import ZERO
from kosumi.engine.go.game import Game, Setup
from kosumi.engine.go.rollout.sampling import sample_games, tree_policy
from kosumi.engine.go.sgf.writer import game_to_sgf
from kosumi.engine.search.kernels.pruning import children
from kosumi.engine.search.kernels.tree import ROOT
from kosumi.engine.search.settings import FOR_ROUGH_VALUES, PRESETS
from kosumi.engine.selfplay.agents import Style
from kosumi.engine.selfplay.driver import NEVER, PlayedGames, Seat, alternating, join_games
from kosumi.nets.architectures.alphago import AlphaGoPair, PolicyNetwork
from kosumi.nets.architectures.kosumi import KosumiNetwork
from kosumi.nets.architectures.shapes import random_weights
from kosumi.nets.architectures.zero import ZeroNetwork
from kosumi.nets.formats.kosumi import read_training, save_network
from kosumi.nets.loading import load_network
from kosumi.nets.train import progress
from kosumi.nets.train.go.alphago import reinforce
from kosumi.nets.train.go.alphago.lockstep import play_policies
from kosumi.nets.train.go.games import load_games
from kosumi.nets.train.learning.recipe import Recipe
from kosumi.nets.train.loop import Run
from kosumi.nets.train.selfplay.arena import Arena
from kosumi.nets.train.selfplay.pipeline import train_by_self_play
from kosumi.nets.train.selfplay.plans import Reinforce, SelfPlay
from kosumi.nets.train.selfplay.replay import Replay, write_records
from kosumi.nets.train.selfplay.resignation import resignation_threshold
from tic_tac_toe import TicTacToe

pytestmark = pytest.mark.usefixtures("jax_devices", "counted_time", "private_game_cache")
TINY_ZERO = "--size 3 --blocks 1 --channels 8 --batch-size 16 --simulations 4 --games-at-once 4"


@pytest.fixture(autouse=True)
def no_plots(monkeypatch):
    monkeypatch.setattr(progress.Progress, "_plot", lambda self: None)


def train(words, folder, seconds):
    return main(["train", *words.split(), "--out", str(folder), "--minutes", str(seconds / 60)])


def metrics(folder):
    return [json.loads(line) for line in (folder / "metrics.jsonl").read_text().splitlines()]


def checkpoint(folder):
    return load_arrays(folder / "checkpoint.safetensors", "kosumi-checkpoint", 4)


def test_alphago_from_records_to_a_search_with_each_part_switched_off(
    tables, tmp_path, monkeypatch
):
    monkeypatch.setattr(reinforce, "MATCH_GAMES", 4)
    games = islice(sample_games(tables, 5, seed=0, per_game=3), 2, 90, 3)
    (tmp_path / "all.sgf").write_bytes(b"".join(game_to_sgf(game, {}) for game in games))
    sizes, (first, second, third) = "--layers 3 --channels 8", (tmp_path / name for name in "abc")
    assert (
        train(f"supervised {tmp_path}/all.sgf {sizes} --size 5 --optimizer adam", first, 120) == 0
    )
    assert metrics(first)[1]["policy_5"] < metrics(first)[0]["policy_5"] - 0.05
    policy = first / "latest.safetensors"
    assert load_network(policy).architecture == PolicyNetwork(3, 8, 5)

    value = f"value --policy {policy} {sizes} --test-games 8 --optimizer sgd --reuse 1"
    assert train(value, third, 3) == 0
    pair = third / "latest.safetensors"
    assert isinstance(load_network(pair).architecture, AlphaGoPair)
    assert 0 < metrics(third)[-1]["test_error"] < 4

    for number, start in enumerate((policy, pair)):
        out, words = tmp_path / f"on{number}", f"value --policy {pair} --initial {start} --games 8"
        assert train(f"{words} --test-games 8 --optimizer sgd --learning-rate 1e-9", out, 2) == 0
        before, after = (
            load_network(start).weights,
            load_network(out / "latest.safetensors").weights,
        )
        layer = before["value.layer2.kernel" if start == pair else "policy.layer2.kernel"]
        np.testing.assert_allclose(after["value.layer2.kernel"], layer, atol=1e-3)
        assert np.array_equal(after["policy.layer2.kernel"], before["policy.layer2.kernel"])

    words = f"reinforce --initial {pair} --baseline {pair} --step-games 4 --pool-steps 2"
    assert train(words, second, 3) == train(words, second, 5) == 0
    assert len(checkpoint(second)[1]["state"]["opponents"]) == 3 and "elo" in metrics(second)[-1]
    assert len(load_games([second / "games"])) == 5 * 4
    assert load_network(second / "latest.safetensors").architecture == PolicyNetwork(3, 8, 5)
    assert (
        train(f"{value} --reinforced {second}/latest.safetensors --whole-games", tmp_path / "d", 2)
        == 0
    )

    def search(file, *changes):
        settings = [word for change in changes for word in ("--set", change)]
        words = ["--preset", "alphago", "--weights", str(file), "--precision", "float32"]
        builder = builder_for(parse([*words, *settings]))
        search = GoSearch(builder.evaluator, tables, builder.settings, memory=2**24, seed=0)
        search.set_root(Game(Setup(5)), BLACK)
        search.run(30)
        root, priors = search.tree.nodes[ROOT], children(search.tree, ROOT)["prior"]
        has_policy = not np.allclose(priors, tree_policy(tables, Game(Setup(5)).position)[1])
        return "r"[: root.rollout_visits] + "v"[: root.value_visits] + "p" * has_policy

    no_policy, no_value, no_rollouts = "network_priors=false", "rollout_share=1", "rollout_share=0"
    assert (search(pair), search(pair, no_rollouts), search(pair, no_value)) == ("rvp", "vp", "rp")
    assert (search(pair, no_policy), search(pair, no_policy, no_rollouts)) == ("rv", "v")
    assert (search(pair, no_policy, no_value), search(policy)) == ("r", "rp")


def test_the_policy_gradient_is_the_papers_sum_over_the_learners_moves():
    go = Go(3, 0.5)
    played, turns = random_games(go, 6), alternating(go, 6)
    batch = reinforce.gradient_batch(go, go.encoder(ZERO), played, turns, None, 5, 16)
    expected = [
        result * (-1) ** game
        for game, (length, result) in enumerate(zip(played.lengths, played.results, strict=True))
        for _ in range(game % 2, length, 2)
    ]
    weights = batch.policy.sum(axis=1) * 6 / len(batch.policy)
    np.testing.assert_allclose(weights, expected + [0] * (-len(expected) % 16), atol=1e-6)
    stones = batch.planes[..., :2].any(axis=3).reshape(-1, 9)
    assert not batch.policy[~batch.allowed].any() and not batch.allowed[:, :9][stones].any()


def test_the_policy_gradient_sees_each_move_as_the_learner_did(tmp_path, monkeypatch):
    batches, tower, learn = [], PolicyNetwork(2, 4, 4), Run.learn
    monkeypatch.setattr(Run, "learn", lambda run, batch: batches.append(batch) or learn(run, batch))
    # Each point is far likelier than the next, so the learner's choice depends on the symmetry.
    ordered = random_weights(tower, 0)
    ordered["head.points.bias"][:] = -30.0 * np.arange(len(ordered["head.points.bias"]))
    recipe = Recipe(tower, initial_weights=ordered, optimizer="sgd", kernel_threads=1)
    arena, plan = Arena(Go(4, 0.5), Threads(), play_job=play_policies), Reinforce(step_games=2)
    reinforce.train_by_policy_gradient(arena, plan, None, recipe, tmp_path, 0.1, {})
    assert len(batches) > 2
    for batch in batches:
        rows = batch.policy.any(axis=1)
        assert (abs(batch.policy).argmax(axis=1) == batch.allowed.argmax(axis=1))[rows].all()


def test_a_round_too_large_for_one_sgf_file_can_still_be_read(tmp_path):
    go = Go(7, 9.5)
    some = random_games(go, 100)
    write_records(tmp_path / "000000.sgf", go, join_games([some] * 40))
    lengths = [len(game.moves) for game in load_games([tmp_path])]
    assert sum(lengths) > 250_000 and sorted(lengths) == sorted([*some.lengths] * 40)


def test_replayed_targets_are_for_the_mover_and_turn_with_the_planes(tmp_path):
    go = Go(4, 0.5)
    played = random_games(go, 30)
    targets = np.array(
        [(g, length - back) for g, length in enumerate(played.lengths) for back in (2, 3)]
    )
    policies = np.eye(17, dtype=np.float16)[played.moves[targets[:, 0], targets[:, 1] - 1]]
    replay = Replay(go, ZERO, tmp_path, 40, range(0))
    for _ in range(3):
        replay.add(played._replace(targets=targets, policies=policies))
    for window in (replay, Replay(go, ZERO, tmp_path, 40, range(3))):
        assert [len(games.lengths) for games in window.rounds] == [30, 30]
    batch = replay.draw(np.random.default_rng(0), 300, uses_symmetries=True)
    own, other, other_before = (batch.planes[..., plane].reshape(300, 16) for plane in (0, 1, 3))
    assert np.array_equal(batch.policy[:, :16], other > other_before)
    assert batch.ownership[own == 1].mean() > 0.8 and batch.ownership[other == 1].mean() < -0.8
    komi = np.where(batch.planes[:, 0, 0, 16], -0.5, 0.5)
    assert np.array_equal(batch.ownership.sum(axis=1) + komi, batch.score)
    assert np.array_equal(batch.winning, batch.score > 0)
    plain = replay.draw(np.random.default_rng(0), 300, uses_symmetries=False)
    assert len(np.unique(plain.planes, axis=0)) <= 60 < len(np.unique(batch.planes, axis=0))


def test_a_round_is_kept_without_its_zeros_and_one_of_the_first_format_still_opens(tmp_path):
    go, generator = Go(4, 0.5), np.random.default_rng(0)
    policies = np.zeros((500, 11_259), np.float16)
    policies[np.arange(1, 500)[:, None], generator.integers(11_259, size=(499, 30))] = 1 / 30
    played = random_games(go, 2)._replace(targets=np.zeros((500, 2), int), policies=policies)
    first, second = (tmp_path / "games" / f"00000{number}.safetensors" for number in (0, 1))
    save_arrays(first, "kosumi-self-play", 1, played._asdict(), {})
    Replay(go, ZERO, tmp_path, 4, range(1)).add(played)
    assert second.stat().st_size < first.stat().st_size / 100
    old, new = Replay(go, ZERO, tmp_path, 4, range(2)).rounds
    for kept in (old, new):
        assert np.array_equal(kept.policies, policies) and np.array_equal(kept.moves, played.moves)
        assert all(np.array_equal(kept.policies[row], policies[row]) for row in (0, 7, -1))


def test_resignation_is_wrong_in_under_a_twentieth_of_the_games_played_out():
    def threshold(winners_lowest, is_played_out=True):
        # The first player wins, after a low; the second ends at -1.
        values = np.column_stack([winners_lowest, np.full(len(winners_lowest), -1)])
        games = PlayedGames(*[None] * 10)._replace(values=values, results=np.ones(len(values)))
        return resignation_threshold(
            [games._replace(is_played_out=np.full(len(values), is_played_out))]
        )

    assert threshold(np.zeros(100)) == -0.5
    assert threshold(np.linspace(-0.905, 0.085, 100)) == pytest.approx(-0.87)
    assert threshold(np.full(100, -1)) == threshold(np.zeros(10)) == NEVER
    assert threshold(np.zeros(100), is_played_out=False) == NEVER


@pytest.mark.parametrize(
    "stage",
    [
        "alphago-zero --gate-steps 3 --architecture sep-conv --layers 2",
        "alphazero",
        "alphazero --recipe improved --optimizer momentum",
    ],
)
def test_self_play_resumes_with_its_window_optimiser_and_pool(stage, tmp_path, capsys):
    words = f"{stage} {TINY_ZERO.replace('--blocks 1', '' if 'conv' in stage else '--blocks 1')}"
    words += " --match-games 2 --threads 2"
    assert train(words, tmp_path, 20) == 0
    (arrays, facts), files = checkpoint(tmp_path), sorted(tmp_path.glob("[gp]*/*"))
    contents, state = [file.read_bytes() for file in files], facts["state"]
    assert len(load_games([tmp_path / "games"])) == state["games"] == 8 * state["rounds"]
    assert ("challenger_share" in metrics(tmp_path)[-1]) == ("gate" in stage)
    # A round that was written after the checkpoint, and cut off, is played again.
    (tmp_path / "games" / f"{state['rounds']:06}.safetensors").write_bytes(b"cut off")
    assert train(f"{words} --learning-rate 0", tmp_path, 40) == 0
    later_arrays, later = checkpoint(tmp_path)
    assert later["state"]["rounds"] > state["rounds"] and "elo" in metrics(tmp_path)[-1]
    assert [file.read_bytes() for file in files] == contents
    assert np.array_equal(later_arrays["[0]['stem.kernel']"], arrays["[0]['stem.kernel']"])
    assert any(key.startswith("[1]") and array.any() for key, array in arrays.items())
    assert train(f"{words} --komi 2.5", tmp_path, 60) == 1
    assert "give the same komi" in capsys.readouterr().err


def test_only_kosumis_own_network_gets_the_tuned_defaults():
    assert builder_for(parse([])).settings == PRESETS["default"] != FOR_ROUGH_VALUES
    assert builder_for(parse(["--weights", "none"])).settings == FOR_ROUGH_VALUES


def test_the_improved_recipe_goes_on_from_the_shipped_weights(network, tmp_path):
    words = f"alphazero --recipe improved --initial {weights.NETWORK} --size 3 --simulations 2"
    assert train(f"{words} --games-at-once 2 --match-games 2 --optimizer sgd", tmp_path, 1) == 0
    start, end = (
        load_network(tmp_path / f"{name}.safetensors") for name in ("pool/0000", "latest")
    )
    assert np.array_equal(start.weights["stem.kernel"], network.weights["stem.kernel"])
    assert 0 < abs(end.weights["stem.kernel"] - network.weights["stem.kernel"]).max() < 0.01


@pytest.mark.parametrize(
    "words",
    [
        "reinforce --step-games 2",
        "alphazero --recipe improved --simulations 2 --match-games 2 --initial {start} --blocks 2",
    ],
)
def test_a_run_resumes_after_the_network_that_it_began_from_is_replaced(
    words, tmp_path, monkeypatch, caplog
):
    start, folder = tmp_path / "start.safetensors", tmp_path / "run"
    monkeypatch.setattr(weights, "NETWORK", start)
    monkeypatch.setattr(reinforce, "MATCH_GAMES", 2)
    words = f"{words.format(start=start)} --size 3 --optimizer sgd"
    towers = KosumiNetwork(1, 8), KosumiNetwork(3, 16, is_smooth=True)
    for seconds, tower in enumerate(towers, start=1):
        save_network(start, tower, random_weights(tower, 0), {"samples": 1000 * seconds})
        assert "keeps the tower" not in caplog.text
        assert train(words, folder, seconds) == 0
    assert "keeps the tower" in caplog.text
    assert load_network(folder / "latest.safetensors").architecture.channels == 8
    samples = read_training(folder / "latest.safetensors")["samples"]
    assert samples == metrics(folder)[-1]["samples"] + 1000 * ("--initial" in words)


def test_a_full_disk_or_a_damaged_checkpoint_leaves_the_last_good_one(
    tmp_path, monkeypatch, capsys
):
    words = f"alphazero {TINY_ZERO} --match-games 2 --threads 2"
    newest, previous = (tmp_path / f"checkpoint{end}.safetensors" for end in ("", "-previous"))
    assert train(words, tmp_path, 2) == train(words, tmp_path, 4) == 0
    good = newest.read_bytes()

    def fill_at_checkpoint(descriptor):
        if os.fstat(descriptor).st_size > len(good) - 100:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_at_checkpoint)
        assert train(words, tmp_path, 6) == 1
    assert "No space left on device" in capsys.readouterr().err and newest.read_bytes() == good
    assert not list(tmp_path.rglob("*.partial"))
    for damaged in (good[:-9], good[:-9] + bytes([good[-9] ^ 1]) + good[-8:]):
        newest.write_bytes(damaged)
        assert train(words, tmp_path, 6) == 1
        assert f"delete it to go on from {previous}" in capsys.readouterr().err
    newest.unlink()
    assert train(words, tmp_path, 6) == 0
    assert [row["minutes"] * 60 for row in metrics(tmp_path)] == pytest.approx([2, 6])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("supervised --blocks 2", "no --blocks"),
        ("alphazero --layers 4", "no --layers"),
        ("alphazero --recipe improved --architecture sep-res", "not the improved"),
        ("alphazero --initial {shipped}", "starts from random weights"),
        ("value --initial {shipped}", "not the kind of network"),
        ("reinforce --channels 7", "cannot change its sizes"),
    ],
)
def test_options_that_do_not_fit_the_recipe_are_refused(words, cause, tmp_path, capsys):
    assert train(words.format(shipped=weights.NETWORK), tmp_path, 1) == 1
    assert cause in capsys.readouterr().err


def test_the_same_loop_learns_another_game(tmp_path):
    arena, tower = Arena(TicTacToe(), Threads(2)), ZeroNetwork(1, 16, 3, 16, False, True)
    recipe = Recipe(replace(tower, has_batch_norm=True), 64, 0.1, optimizer="momentum")
    style = Style(32, PRESETS["alphago-zero"], 0.25, 1.0, sampled_moves=9)
    plan = SelfPlay(style, {"policy": 1.0, "squared_error": 1.0}, 600, 6.0, 48, match_games=2)
    recipe = replace(recipe, kernel_threads=2, warm_up_steps=10, decay_share=0)
    learnt = load_network(train_by_self_play(arena, plan, recipe, tmp_path, 10, {}))
    run, start = Run(recipe, {}, tmp_path, 10), load_network(tmp_path / "pool" / "0000.safetensors")
    likeliest = Style(1, PRESETS["alphazero"])
    before, after = (
        arena.match(run, arena.seat(each, likeliest), Seat(None), 600, 300)
        for each in (start, learnt)
    )
    assert after > max(0.88, before + 0.12), (before, after)
    assert b" 0.0\n" in (tmp_path / "games" / "000000.sgf").read_bytes().replace(b"-0.0", b"0.0")


def test_a_trained_policy_beats_an_untrained_one_with_either_colour(tmp_path, capsys):
    untrained, tower = tmp_path / "untrained.safetensors", PolicyNetwork(2, 8, None)
    save_network(untrained, tower, random_weights(tower, 0), {})
    options = ["--size", "7", "--games", "20", "--precision", "float32", "--json"]
    for first, second, wins in ((weights.NETWORK, untrained, 1), (untrained, weights.NETWORK, 0)):
        words = ["--weights", str(first), "--opponent", str(second), *options]
        assert main(["bench", "policies", *words]) == 0
        assert json.loads(capsys.readouterr().out)["win_rate"] == pytest.approx(wins, abs=0.1)
