import math
from dataclasses import replace

import numpy as np
import pytest
from sgfmill import sgf, sgf_grammar, sgf_moves

from kosumi import weights
from kosumi.cli.main import main
from kosumi.engine.base.errors import KosumiError
from kosumi.engine.base.workers import Threads
from kosumi.engine.go.adapters.selfplay import Go
from kosumi.engine.go.board.layout import move_of_point
from kosumi.engine.go.features.encoding import ALPHAGO_POLICY, ZERO
from kosumi.engine.search.evaluator import Evaluation
from kosumi.engine.search.settings import SearchSettings
from kosumi.engine.selfplay.agents import Style
from kosumi.engine.selfplay.driver import (
    NEVER,
    Job,
    Seat,
    alternating,
    first_seats_points,
    play_games,
)
from kosumi.nets.architectures.alphago import PolicyNetwork
from kosumi.nets.architectures.operations import Network
from kosumi.nets.architectures.shapes import random_weights
from kosumi.nets.loading import load_network, make_evaluator
from kosumi.nets.train import progress
from kosumi.nets.train.go.alphago import lockstep
from kosumi.nets.train.go.alphago.expert_moves import ExpertMoves
from kosumi.nets.train.go.alphago.lockstep import Starts, play_policies
from kosumi.nets.train.go.alphago.openings import recorded_openings
from kosumi.nets.train.go.alphago.value import value_batch
from kosumi.nets.train.go.alphago.value_games import (
    LARGEST_ROUND,
    ValueGames,
    delayed,
    join_lines,
    lines_of,
    round_games,
    three_phase_games,
)
from kosumi.nets.train.go.games import load_games
from kosumi.nets.train.loop import Run
from kosumi.nets.train.selfplay.arena import Arena
from kosumi.nets.train.selfplay.plans import Regression
from kosumi.nets.train.selfplay.replay import replay_positions
from kosumi.nets.train.selfplay.rounds import write_games

pytestmark = pytest.mark.usefixtures("jax_devices", "counted_time", "private_game_cache")
GO, TOWER = Go(5, 0.5), PolicyNetwork(2, 8, 5)
ARENA = Arena(GO, Threads(2), play_job=play_policies)
CORNERS = [0, 4, 20, 24]


class Fixed:
    """A policy with a logit for each point, and far more for a capture."""

    encoding, queue_depth = ALPHAGO_POLICY, 0

    def __init__(self, logits):
        self.logits, self.batches = np.asarray(logits, np.float32), []

    def prepare(self, size):
        pass

    def evaluate(self, inputs):
        self.batches.append(count := len(inputs.planes))
        logits = np.tile(self.logits, (count, 1))
        logits[:, :-1] += 100 * inputs.planes[..., 20:28].any(axis=3).reshape(count, -1)
        return Evaluation(logits, np.zeros(count, np.float32))


def job(count, seats=1, seconds=math.inf):
    return Job(alternating(GO, count) % seats, np.full(count, NEVER), [0], seconds)


def records(path):
    trees = sgf_grammar.parse_sgf_collection(path.read_bytes())
    return [sgf.Sgf_game.from_coarse_game_tree(tree) for tree in trees]


def train(words, folder):
    return main(["train", *words.split(), "--out", str(folder)])


@pytest.mark.parametrize(
    ("temperature", "wanted"), [(1, [0.2, 0.3, 0.5]), (0.5, [4 / 38, 9 / 38, 25 / 38])]
)
def test_moves_are_drawn_with_the_policys_odds(temperature, wanted):
    odds = np.full(26, 1e-12)
    odds[[3, 7, 12, 25]] = 0.2, 0.3, 0.5, 1000
    first_move = job(4000)._replace(turns=np.zeros((4000, 1)))
    style = Style(settings=SearchSettings(policy_temperature=temperature), symmetry=0)
    played = play_policies((GO, [Seat(Fixed(np.log(odds)), style)]), first_move)
    moves, counts = np.unique(played.moves[:, 0], return_counts=True)
    assert list(moves) == [3, 7, 12]
    np.testing.assert_allclose(counts / 4000, wanted, atol=0.025)


def test_moves_are_sensible_and_are_turned_back_from_the_networks_symmetry():
    policy = Fixed(np.zeros(26))  # it captures whenever it can
    played, captures = play_policies((GO, [Seat(policy)]), job(300)), 0
    for moves, length in zip(played.moves[:20], played.lengths, strict=False):
        rows = np.arange(length)
        states = replay_positions(GO, np.tile(moves, (length, 1)), rows)
        sensible = GO.legal_moves(states, only_sensible=True)
        planes = GO.encoder(ALPHAGO_POLICY).encode(states, GO.symmetries[0 * rows]).planes
        takes = np.pad(planes[..., 20:28].any(axis=3).reshape(length, -1), [(0, 0), (0, 1)])
        assert sensible[rows, moves[:length]].all()
        assert np.array_equal(takes[rows, moves[:length]], (takes & sensible).any(axis=1))
        captures += takes[rows, moves[:length]].sum()
    assert captures > 20 and policy.batches[:30] == [lockstep.CPU_LANES] * 30


def test_a_settled_game_has_the_winner_that_playing_on_would_give():
    played = play_policies((GO, [Seat(None)]), job(300))
    for row in np.flatnonzero(~played.is_resigned):
        record = sgf.Sgf_game.from_bytes(GO.record(played.moves[row, : played.lengths[row]], 0, 0))
        board, moves = sgf_moves.get_setup_and_moves(record)
        for color, place in filter(lambda move: move[1], moves):
            board.play(*place, color)
        assert board.area_score() - GO.komi == played.scores[row]
    given = np.where(np.arange(GO.longest) < played.lengths[:, None], played.moves, -1)
    ended = play_games((GO, [Seat(None)]), job(300)._replace(openings=given))
    assert np.array_equal(ended.moves[given >= 0], given[given >= 0])
    assert 0.3 < played.is_resigned.mean() < 1 and ended.lengths.sum() > played.lengths.sum()
    assert np.mean(ended.results == played.results) > 0.98


@pytest.mark.parametrize("back", [0, 1, 2])
def test_a_game_from_its_last_passes_has_the_result_for_the_player_to_move(back):
    played = play_games((GO, [Seat(None)]), job(40))
    rows = np.flatnonzero(played.lengths < GO.longest)
    positions = replay_positions(GO, played.moves[rows], plies := played.lengths[rows] - back)
    starts = Starts(positions, np.arange(len(rows)))
    outcomes = play_policies((GO, [Seat(None)]), job(len(rows)), starts).results
    assert set(outcomes) == {-1, 1}
    assert np.array_equal(outcomes, played.results[rows] * (-1) ** plies)


def test_the_games_depend_on_neither_the_lanes_nor_the_device(monkeypatch):
    network = Network(TOWER, random_weights(TOWER, 0), "", "")
    on_cpu, in_jax = (make_evaluator(network, where, "float32") for where in ("cpu", "jax"))
    first = play_policies((GO, [Seat(on_cpu), Seat(None)]), job(6, seats=2))
    monkeypatch.setattr(lockstep, "DEVICE_BATCH", 4)
    second = play_policies((GO, [Seat(in_jax), Seat(None)]), job(6, seats=2))
    assert np.array_equal(first.moves, second.moves) and len(np.unique(first.moves, axis=0)) == 6


def test_games_are_given_up_in_time_and_a_broken_network_is_named():
    assert play_policies((GO, [Seat(Fixed(np.zeros(26)))]), job(2, seconds=-1)) is None
    with pytest.raises(KosumiError, match="not a number"):
        play_policies((GO, [Seat(Fixed(np.full(26, np.nan)))]), job(2))


def test_a_value_game_gives_the_position_after_its_random_move():
    cornered = Fixed(np.isin(np.arange(26), CORNERS) * 50)
    seats = Seat(cornered), Seat(None), Seat(Fixed(np.zeros(26)))
    played = three_phase_games(ARENA, seats, Regression(), 200, [0])
    games, plies = played.targets.T
    assert len(set(games)) == len(games) > 150 and (plies.min(), plies.max()) == (1, 31)
    early = [(game, ply) for game, ply in played.targets if ply < 6]
    assert {move for game, ply in early for move in played.moves[game, : ply - 1]} == set(CORNERS)
    assert len({played.moves[game, ply - 1] for game, ply in early}) > 12


def test_a_value_game_follows_a_record_and_then_the_supervised_policy(tmp_path):
    usable = "(;SZ[5];B[ca];W[cb];B[];W[cd])(;SZ[5];B[bc];W[dc])"
    others = "(;SZ[7];B[cc])(;SZ[5];W[cc])(;SZ[5]AB[cc];B[dd])(;SZ[5];B[cc];B[dd])"
    (tmp_path / "games.sgf").write_text(usable + others)
    given = recorded_openings(GO, [tmp_path])
    lines = [list(row[row >= 0]) for row in given]
    assert lines == [[2, 7, 25, 17], [11, 13]]
    seats = Seat(Fixed(np.isin(np.arange(26), CORNERS) * 50)), Seat(None), Seat(None)
    plan = Regression(latest_random_move=6 / 25)
    played, seen = three_phase_games(ARENA, seats, plan, 200, [0], records=given), set()
    for game, ply in played.targets:
        moves = list(played.moves[game, :ply])
        recorded = [move for move in moves if move not in CORNERS]
        assert recorded in [line[: ply - 1] for line in lines]
        assert moves[: len(recorded)] == recorded
        seen.add(tuple(recorded))
    assert len(played.targets) == 200 and len(seen) == 7
    assert len({played.moves[game, ply] for game, ply in played.targets}) > 20


def test_the_value_stage_takes_openings_and_a_temperature(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress.Progress, "_plot", lambda self: None)
    asked, ask = set(), lockstep._ask

    def noting(seat, batch, *rest):
        asked.add((batch.seat, seat.style.settings.policy_temperature))
        return ask(seat, batch, *rest)

    monkeypatch.setattr(lockstep, "_ask", noting)
    (book := tmp_path / "book.sgf").write_text("(;SZ[3];B[aa];W[ba];B[cc])")
    words = "value --size 3 --layers 2 --channels 8 --optimizer sgd --test-games 5 --threads 1"
    words += f" --minutes 0.03 --games 20 --temperature 0.25 --openings {book}"
    assert train(words, tmp_path / "run") == 0
    played = records(tmp_path / "run" / "games" / "000000.sgf")
    firsts = [record.get_main_sequence()[1].get_move()[1] for record in played]
    assert firsts.count((2, 0)) > len(firsts) / 2 and asked == {(0, 1), (2, 0.25)}
    book.write_text("(;SZ[5];B[cc])")
    assert train(words, tmp_path / "other") == 1
    assert "must begin on an empty 3x3 board" in capsys.readouterr().err


def test_a_delay_keeps_one_position_of_each_game_and_favours_neither_mover():
    played = three_phase_games(ARENA, [Seat(None)] * 3, Regression(), 400, [0])
    (games, plies), (same, later) = played.targets.T, delayed(played, 3, [0]).targets.T
    assert np.array_equal(games, same) and set(later - plies) == {0, 1, 2, 3}
    assert (later < (played.lengths + played.is_resigned)[games]).all()
    assert 0.4 < np.mean((later - plies) % 2) < 0.6
    assert np.array_equal(delayed(played, 0, [0]).targets, played.targets)


def test_the_positions_of_several_rounds_keep_their_movers_outcomes():
    plans = Regression(latest_random_move=0.2), Regression(whole_games=True)
    rounds = [three_phase_games(ARENA, [Seat(None)] * 3, plan, 9, [0]) for plan in plans]
    lines = join_lines([lines_of(played) for played in rounds])
    batch = value_batch(GO, encoder := GO.encoder(ZERO), lines, 0 * lines.plies)
    wanted = [(played, game, ply) for played in rounds for game, ply in played.targets]
    assert len(wanted) == len(lines.plies) > 64
    for row, (played, game, ply) in enumerate(wanted):
        state = replay_positions(GO, played.moves[[game]], np.array([ply]))
        assert np.array_equal(batch.planes[row], encoder.encode(state, GO.symmetries[:1]).planes[0])
        assert batch.winning[row] == ((played.results[game] > 0) == (ply % 2 == 0))


def test_a_positions_number_counts_through_the_rounds_even_past_an_empty_one(tmp_path):
    seats, plan, wanted = [Seat(None)] * 3, Regression(latest_random_move=0.5), []
    for number, kept in enumerate([5, 0, 1, 7]):
        played = three_phase_games(ARENA, seats, plan, 9, [number])
        played = played._replace(targets=played.targets[:kept], policies=played.policies[:kept])
        write_games(tmp_path / f"{number:06}.safetensors", played, repr(GO))
        wanted += [played.moves[game, :ply].tolist() for game, ply in played.targets]
    policy = Network(TOWER, random_weights(TOWER, 0), "", "")
    games, picks = ValueGames(ARENA, (policy, policy), plan, tmp_path, [0]), [0, 4, 4, 5, 6, 12]
    assert games.positions == len(wanted) == 13
    lines = games.lines(np.array(picks))
    found = zip(lines.moves[lines.games], lines.plies, strict=True)
    assert [moves[:ply].tolist() for moves, ply in found] == [wanted[each] for each in picks]


@pytest.mark.parametrize(("workers", "most_rounds"), [(1, 4100), (50, 400)])
def test_the_papers_thirty_million_value_games_take_few_files(workers, most_rounds):
    rounds, played = [], 0
    while played < 30_000_000:
        rounds.append(round_games(played, workers))
        played += rounds[-1]
    assert len(rounds) < most_rounds
    assert (rounds[0], rounds[-1]) == (64 * workers, LARGEST_ROUND * workers)


def test_value_runs_share_games_that_are_played_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress.Progress, "_plot", lambda self: None)
    kept, words = tmp_path / "kept", "value --size 3 --layers 2 --channels 8 --optimizer sgd"
    words += f" --test-games 5 --threads 1 --minutes 0.03 --games-folder {kept}"
    assert train(f"{words} --games 10", tmp_path / "first") == 0
    before = {path: path.read_bytes() for path in kept.rglob("0*")}
    assert train(f"{words} --games 25", tmp_path / "second") == 0
    assert all(path.read_bytes() == content for path, content in before.items())
    assert [len(load_games([kept / part])) for part in ("games", "test")] == [25, 5]
    assert '"games": 25' in (tmp_path / "second" / "metrics.jsonl").read_text()
    assert train(f"{words} --games 25 --komi 3.5", tmp_path / "third") == 1
    assert "komi=1.5" in capsys.readouterr().err


def test_a_run_learns_from_the_games_that_another_adds_meanwhile(tmp_path, monkeypatch):
    monkeypatch.setattr(progress.Progress, "_plot", lambda self: None)
    arena, learn = replace(ARENA, game=Go(3, 1.5)), Run.learn
    policy = Network(tower := PolicyNetwork(2, 8, 3), random_weights(tower, 0), "", "")
    other = ValueGames(arena, (policy, policy), Regression(), tmp_path / "games", [1])
    monkeypatch.setattr(Run, "learn", lambda *given: (other.fill(25), learn(*given)))
    words = "value --size 3 --layers 2 --channels 8 --optimizer sgd --test-games 5 --threads 1"
    assert train(f"{words} --minutes 0.03 --games 10", tmp_path) == 0
    assert '"games": 25' in (tmp_path / "metrics.jsonl").read_text()


def test_experts_games_are_credited_start_from_the_book_and_are_carried_on(tmp_path, capsys):
    (book := tmp_path / "book.sgf").write_text("(;SZ[5];B[aa];W[ba];B[ee])")
    out, words = tmp_path / "out", f"experts --teacher {weights.NETWORK} --size 5 --simulations 2"
    assert train(f"{words} --games 3 --book {book}", out) == train(f"{words} --games 7", out) == 0
    assert train(f"{words} --games 7", out) == 0
    booked, drawn = map(records, sorted(out.glob("*.sgf")))
    assert (len(booked), len(drawn)) == (3, 4)
    openings = []
    for record in booked + drawn:
        assert "Model-played by network.safetensors" in record.get_root().get("GC")
        board, moves = sgf_moves.get_setup_and_moves(record)
        for color, place in filter(lambda move: move[1], moves):
            board.play(*place, color)
        assert record.get_winner() == "wb"[board.area_score() > record.get_komi()]
        openings.append(tuple(place for _, place in moves[:3]))
    assert set(openings[:3]) == {((4, 0), (4, 1), (0, 4))} and len(set(openings[3:])) == 4
    book.write_text("(;SZ[5];W[cc])")
    assert train(f"{words} --games 8 --book {book}", out) == 1
    assert "Black must start" in capsys.readouterr().err


def test_each_expert_move_but_a_pass_is_drawn_with_its_position(tmp_path):
    (tmp_path / "game.sgf").write_text("(;SZ[5]AB[aa];W[ba];B[];W[ab];W[dc];B[ce];W[])")
    (game,) = load_games([tmp_path])
    batch = ExpertMoves([game, replace(game)], ZERO).draw(np.random.default_rng(0), 500, 0, 0)
    wanted = set()
    for number, turned in ((n, each) for n in (0, 2, 3, 4) for each in GO.symmetries):
        planes = GO.encoder(ZERO).encode(np.array([game.position(number)]), turned[None]).planes
        wanted.add((planes.tobytes(), turned[move_of_point(abs(int(game.moves[number])), 5)]))
    drawn = zip(batch.planes, batch.policy, strict=True)
    assert {(planes.tobytes(), policy.argmax()) for planes, policy in drawn} == wanted


def test_the_shipped_policy_beats_a_random_mover():
    game, seat = Go(9, 7.5), Seat(make_evaluator(load_network(weights.ALPHAGO), "cpu", "int16"))
    job = Job(alternating(game, 20), np.full(20, NEVER), [0], math.inf)
    assert first_seats_points(play_policies((game, [seat, Seat(None)]), job)) == 20
