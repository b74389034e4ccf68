import json
import shlex
import sys
from functools import partial
from pathlib import Path

import pytest
from sgfmill import sgf

from kosumi.bench.match import Match, Terms, opening
from kosumi.bench.referee import ask_referee
from kosumi.bench.statistics import wilson_interval
from kosumi.engine.errors import KosumiError


def script(words=""):
    return shlex.join(
        [sys.executable, str(Path(__file__).parents[1] / "scripted_engine.py"), *words.split()]
    )


def play(folder, first, second, games=2, timeout=60, parallel=1, **terms):
    terms = Terms(script(first), script(second), **{"size": 5, "komi": 0.0} | terms)
    match = Match(terms, folder, partial(ask_referee, script(), "chinese"), timeout)
    summary = match.run(games, parallel)
    return summary, [game["result"] for game in sorted(match.games, key=lambda g: g["number"])]


def test_wilson_intervals_match_published_values():
    # Newcombe, Statistics in Medicine 17 (1998), Table II.
    assert wilson_interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert wilson_interval(0, 20) == pytest.approx((0, 0.1611), abs=1e-4)


def test_colours_alternate_and_games_are_saved(tmp_path):
    summary, results = play(tmp_path, "C3", "", games=4, parallel=2)
    assert (results, summary["wins"], summary["win_rate"]) == (["B+25", "W+25"] * 2, 4, 1)
    record = sgf.Sgf_game.from_bytes((tmp_path / "game-0002.sgf").read_bytes())
    assert (record.get_winner(), record.get_player_name("w").strip()) == ("w", "Script] \\")


def test_a_draw_counts_half(tmp_path):
    summary, results = play(tmp_path, "A1", "E5")
    assert (results, summary["draws"], summary["win_rate"]) == (["0", "0"], 2, 0.5)


@pytest.mark.parametrize(
    ("second", "rules", "result"),
    [("A1 dead=A1", "chinese", "B+25"), ("A1", "chinese", "W+3"), ("A1 dead=A1", "cgos", "0")],
)
def test_dead_stones_are_agreed_refereed_or_alive(tmp_path, second, rules, result):
    assert play(tmp_path, "C3 dead=A1", second, games=1, rules=rules)[1] == [result]


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("C3 C3", "illegal move C3"),
        ("Z99", "off the"),
        ("crash", "out of cheese"),
        ("hang", "not answered"),
    ],
)
def test_a_fault_forfeits_that_game_and_the_match_goes_on(tmp_path, fault, reason):
    summary, results = play(tmp_path, fault, "A1 A2 A3", timeout=2 if fault == "hang" else 60)
    assert (results, summary["forfeits"]) == (["W+F", "B+F"], 2)
    assert reason in json.loads((tmp_path / "results.json").read_text())["games"][1]["reason"]


def test_a_match_resumes_on_the_same_terms_only(tmp_path):
    play(tmp_path, "resign", "", games=1)
    (tmp_path / "game-0001.sgf").unlink()
    assert play(tmp_path, "resign", "", games=2)[1] == ["W+R", "B+R"]
    assert not (tmp_path / "game-0001.sgf").exists()
    with pytest.raises(KosumiError, match="other terms"):
        play(tmp_path, "resign", "", komi=5.5)


def test_an_engine_that_cannot_start_is_an_error(tmp_path):
    with pytest.raises(KosumiError, match="cannot start"):
        Match(Terms("no-such-engine", script()), tmp_path, str, 60).run(1)


def test_openings_come_in_pairs():
    terms = Terms("", "", opening_moves=4)
    lines = [opening(terms, number).moves for number in range(3)]
    assert len(lines[0]) == 4 and lines[0] == lines[1] != lines[2]
