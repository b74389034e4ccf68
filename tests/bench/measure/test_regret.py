"""`bench regret` and its memo."""

import json
from contextlib import closing

import numpy as np
import pytest

from arithmetic_network import ArithmeticEvaluator
from helpers import WALLS, played, random_game
from kosumi.bench.measure.memo import Memo, MemoisedEvaluator
from kosumi.bench.measure.regret import VERDICT, Referee, Searcher, compare, open_positions
from kosumi.cli.main import main
from kosumi.engine.base.errors import KosumiError
from kosumi.engine.base.jit.kernels import stack_records
from kosumi.engine.go.board.layout import move_of_point
from kosumi.engine.go.features.encoding import KATAGO
from kosumi.engine.go.game import signed_points
from kosumi.engine.go.notation import parse_vertex
from kosumi.engine.go.rules import CHINESE
from kosumi.engine.search.settings import FOR_NEWER_NETWORKS
from kosumi.nets.train.go.games import PackedGame
from random_networks import katago_file


class Counting(ArithmeticEvaluator):
    asked = 0

    def evaluate(self, inputs):
        self.asked += len(inputs.planes)
        return super().evaluate(inputs)


@pytest.fixture
def memo(tmp_path):
    with closing(Memo(tmp_path / "memo")) as opened:
        yield opened


@pytest.fixture(scope="module")
def records():
    games = [[*random_game(7, CHINESE, seed, 20)][-1] for seed in range(12)]
    return [PackedGame(game.setup, signed_points(game.moves), 0) for game in games]


def test_a_second_run_asks_the_network_nothing_and_finds_the_same(tmp_path, records):
    positions, found = stack_records([record.position(9) for record in records]), []
    for name in ("one", "one", "another"):
        with closing(Memo(tmp_path / "memo")) as memo:
            searcher = Searcher(MemoisedEvaluator(network := Counting(KATAGO), memo, name))
            found.append((searcher.choices(positions, FOR_NEWER_NETWORKS, [9, 30]), network.asked))
    assert found[1][1] == 0 and found[0][1] == found[2][1] > 25 * len(records)
    bare = Searcher(ArithmeticEvaluator(KATAGO)).choices(positions, FOR_NEWER_NETWORKS, [9, 30])
    assert all(np.array_equal(moves, bare) for moves, _ in found)


def test_slow_work_that_is_stopped_keeps_the_parts_that_were_done(memo):
    questions, asked = [bytes([number]) for number in range(5)], []

    def work_out(places):
        asked.append(places)
        if len(asked) == 2:
            raise KeyboardInterrupt
        return np.array(places, np.int64)

    with pytest.raises(KeyboardInterrupt):
        memo.rows("", questions, np.dtype(np.int64), work_out, at_once=2)
    rows = memo.rows("", questions, np.dtype(np.int64), work_out, at_once=2)
    assert rows.tolist() == [0, 1, 2, 3, 4] and asked == [[0, 1], [2, 3], [2, 3], [4]]


def test_the_two_parts_share_no_game(records):
    searcher = Searcher(ArithmeticEvaluator(KATAGO))
    screen, confirm = (open_positions(records, p, 10, searcher)[1] for p in ("screen", "confirm"))
    assert len(screen) == len(confirm) == 10 and not set(screen) & set(confirm)
    with pytest.raises(KosumiError, match="give only"):
        open_positions(records, "confirm", 17, searcher)


def test_the_referee_values_moves_for_the_mover_and_only_where_they_differ(evaluator, memo):
    game = played("play b E5; play w C3")
    good, bad = (move_of_point(parse_vertex(vertex, 9), 9) for vertex in ("D3", "A9"))
    positions = stack_records([game.position, played(WALLS).position])
    found = Referee(evaluator, memo, "", 8).verdicts(positions, np.array([[good, 0], [bad, 0]]))
    assert found["win_rate"][0, 0] > found["win_rate"][1, 0] + 0.1
    assert found["points"][0, 0] > found["points"][1, 0] + 2 and not found["points"][:, 1].any()


def test_a_gain_is_given_in_doublings_and_its_interval_goes_by_games():
    verdicts, noise = np.zeros((4, 400), VERDICT), np.tile([0.1, -0.1], 50).repeat(4)
    verdicts["win_rate"] = np.array([[0.51], [0.47], [0.5], [0.51]])
    verdicts["win_rate"][0] += noise
    figures = compare(verdicts, np.arange(100).repeat(4))
    assert figures["doublings_by_win_rate"] == pytest.approx(0.5)
    margin = 1.96 * 0.1 / 100**0.5
    assert figures["win_rate_gain_interval"] == pytest.approx(
        (0.01 - margin, 0.01 + margin), abs=3e-3
    )
    assert "doublings_by_points" not in figures


def test_the_command(tmp_path, capsys, private_game_cache):
    (games := tmp_path / "games.sgf").write_text(
        "(;SZ[9]KM[7]RU[Chinese];B[ee];W[eg];B[ff];W[dg];B[fg];W[cd];B[dc];W[cc])" * 6
    )
    # Its values are near even, so that every position is an open one.
    (model := tmp_path / "network.bin").write_bytes(katago_file("v15"))
    words = "--size 9 --positions 3 --visits 4 --json --set exploration=3 --baseline exploration=3"
    files = ["--weights", model, "--games", games, "--memo", tmp_path / "memo"]
    main(["bench", "regret", *words.split(), *map(str, files)])
    figures = json.loads(capsys.readouterr().out)
    assert (figures["positions"], figures["share_that_differ"], figures["points_gain"]) == (3, 0, 0)
    with pytest.raises(KosumiError, match="cannot keep results"):
        Memo(games)
