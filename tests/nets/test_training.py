import json
import logging
import tarfile
import zipfile
from itertools import islice

import numpy as np
import pytest

from kosumi.engine.errors import KosumiError
from kosumi.engine.features.encoding import KOSUMI, Inputs
from kosumi.engine.features.kosumi_planes import KOMI, KOMI_SCALE, STONES, TERRITORY
from kosumi.engine.rollout.weights import load_policy
from kosumi.engine.sampling import sample_games
from kosumi.engine.sgf_writer import game_to_sgf
from kosumi.nets.kosumi_network import KosumiNetwork
from kosumi.nets.loading import load_network
from kosumi.nets.train import games as games_module
from kosumi.nets.train import loop, progress
from kosumi.nets.train.distill import TeacherSamples
from kosumi.nets.train.games import load_games
from kosumi.nets.train.rollout import predict_games, train_rollout
from kosumi.nets.train.supervised import HumanSamples


@pytest.fixture(autouse=True)
def private_game_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(games_module, "cache_folder", lambda: tmp_path / "cache")


@pytest.fixture(scope="module")
def folder(tables, tmp_path_factory):
    folder = tmp_path_factory.mktemp("my games")
    for index, game in enumerate(islice(sample_games(tables, 7, seed=0, per_game=3), 2, 360, 3)):
        (folder / f"{index:03}.sgf").write_bytes(game_to_sgf(game, {}))
    return folder


@pytest.fixture
def counted_time(monkeypatch):
    """Each step takes a second, so what is learnt does not depend on the machine's speed."""
    add, now = progress.Progress.add, [0.0]

    def add_a_second(self, *arguments):
        now[0] += 1
        return add(self, *arguments)

    monkeypatch.setattr(progress.Progress, "add", add_a_second)
    monkeypatch.setattr(progress, "time", type("Time", (), {"monotonic": lambda: now[0]}))


def test_files_folders_and_archives_give_the_same_games(folder, tmp_path, caplog):
    files = sorted(folder.iterdir())[:5]
    with (
        tarfile.open(tmp_path / "a.tar.xz", "w:xz") as tar,
        zipfile.ZipFile(tmp_path / "a.zip", "w") as zipped,
    ):
        for file in files:
            tar.add(file, file.name)
            zipped.write(file, f"inner/{file.name.upper()}")
        zipped.writestr("bad.sgf", "(;SZ[9];B[aa];W[aa])")
        zipped.writestr("notes.txt", "not a game")
    expected = [(game.setup, game.moves.tolist()) for game in load_games(files)]
    with caplog.at_level(logging.WARNING):
        for source in (folder, tmp_path / "a.tar.xz", tmp_path / "a.zip"):
            assert [(g.setup, g.moves.tolist()) for g in load_games([source])[:5]] == expected
    assert "bad.sgf: move 2" in caplog.text and "skipped 1 bad records" in caplog.text
    (tmp_path / "a.tar.xz").write_bytes((tmp_path / "a.tar.xz").read_bytes()[:200])
    with pytest.raises(KosumiError, match="no readable"):
        load_games([tmp_path / "a.tar.xz"])


def test_the_rollout_policy_learns_and_resumes(folder, tmp_path, counted_time):
    games = load_games([folder])
    path = train_rollout(games[:100], tmp_path, 0.3, seed=0)
    learnt, facts = load_policy(path)
    _, unseen = predict_games(learnt.tables(), games[100:])
    assert min(unseen.values()) > 0.25  # chance is about 0.03
    assert load_policy(train_rollout(games[:100], tmp_path, 0.3, seed=0))[1] == facts
    resumed = load_policy(train_rollout(games[:100], tmp_path, 0.4, seed=0))[1]
    assert resumed["seconds"] == 24 and resumed["history"][0] == facts["history"][0]


def test_targets_are_turned_with_the_planes_and_are_for_the_mover(tables, tmp_path):
    walls = "AB[ba:bg][ad]AW[ea:eg][fd][gd]"
    (tmp_path / "game.sgf").write_text(f"(;SZ[7]KM[0.5]RU[Chinese]RE[W+7.5]{walls};B[cb];W[dc])")
    batch = HumanSamples(load_games([tmp_path / "game.sgf"]), KOSUMI, tables).draw(
        np.random.default_rng(0), 64, 1.0
    )
    own, other = (batch.planes[..., STONES + side].reshape(64, -1) == 1 for side in (0, 1))
    is_white = batch.reply.sum(axis=1) == 0
    assert 10 < is_white.sum() < 54 and len(set(batch.policy.argmax(axis=1))) > 8
    is_unshifted = np.isclose(abs(batch.scalars[:, KOMI]), 0.5 / KOMI_SCALE)
    assert np.array_equal(batch.winning[is_unshifted], is_white[is_unshifted])
    assert np.array_equal(batch.winning[~is_unshifted], batch.score[~is_unshifted] > 0)
    assert batch.ownership[own].mean() > 0.9 and batch.ownership[other].mean() < -0.9
    assert not batch.policy[:, :-1][own | other].any()


def test_the_network_learns_on_two_devices_and_resumes(
    folder, tables, tmp_path, jax_devices, counted_time
):
    samples = HumanSamples(load_games([folder]), KOSUMI, tables)
    recipe = loop.Recipe(KosumiNetwork(1, 16, 16), batch_size=15, learning_rate=0.02)
    first = load_network(loop.train_network(samples, recipe, tmp_path, 2))
    second = load_network(loop.train_network(samples, recipe, tmp_path, 3))
    rows = [json.loads(line) for line in (tmp_path / "metrics.jsonl").read_text().splitlines()]
    assert [row["samples"] for row in rows] == [960, 1920, 2880]
    assert rows[2]["policy_7"] < rows[1]["policy_7"] + 0.1 < rows[0]["policy_7"] - 0.2
    assert first.digest != second.digest and second.architecture == recipe.architecture
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(KosumiError, match="same sizes"):
        loop.train_network(samples, loop.Recipe(KosumiNetwork(1, 8, 8)), tmp_path, 4)


def test_a_teachers_labels_fit_the_students_inputs(folder, tables, evaluator):
    samples = TeacherSamples(load_games([folder]), KOSUMI, tables, evaluator)
    batch = samples.draw(np.random.default_rng(0), 48, 0.0)
    expected = evaluator.evaluate(Inputs(batch.planes, batch.scalars))
    np.testing.assert_allclose(batch.ownership, expected.ownership, atol=1e-4)
    np.testing.assert_allclose(2 * batch.winning - 1, expected.value, atol=1e-4)
    np.testing.assert_allclose(batch.policy.sum(axis=1), 1, atol=1e-5)
    stones = batch.planes[..., STONES : STONES + 2].any(axis=3).reshape(48, -1)
    assert stones.any() and not batch.policy[:, :-1][stones].any()
    assert set(batch.scalars[:, TERRITORY]) == {0, 1}
