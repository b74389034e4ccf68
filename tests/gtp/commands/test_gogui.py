import re

import pytest

from arithmetic_network import ArithmeticEvaluator
from gtp_harness import Client
from helpers import DEAD
from kosumi import weights
from kosumi.engine.go.board.layout import WHITE
from kosumi.engine.go.features.encoding import ALPHAGO_POLICY
from kosumi.nets.loading import load_network, make_evaluator

VERTEX = "(?:[A-J][1-9]|pass)"
DRAWING = re.compile(
    rf"COLOR #[0-9a-f]{{6}} {VERTEX}|LABEL {VERTEX} \d+|TEXT .+"
    rf"|VAR( [BW] {VERTEX})+|INFLUENCE( {VERTEX} -?[01]\.\d\d)*"
)


def labels(reply):
    return {vertex: int(number) for vertex, number in re.findall(r"LABEL (\w+) (\d+)", reply)}


def test_a_policy_alone_shows_no_values(tables):
    with Client(ArithmeticEvaluator(ALPHAGO_POLICY), tables) as client:
        client.ask("boardsize 9")
        for view in ("kosumi-value_network", "kosumi-tree_values"):
            assert "needs a value network" in client.raw(view)
        assert labels(client.ask("kosumi-policy"))


def test_the_shipped_pair_shows_all_six_views_in_the_papers_search(tables):
    with Client(make_evaluator(load_network(weights.ALPHAGO), "cpu", "int16"), tables) as client:
        client.ask("boardsize 9; komi 7.5; play b E5; play w A1; play b C7; play w J1")
        client.ask("kosumi-search_parameters rollout_share 0.5")
        client.ask("kosumi-search_parameters leaves_wait false")
        entries = client.ask("gogui-analyze_commands").split("\n")[:6]
        *views, variation = (client.ask(entry.split("/")[2]) for entry in entries)
        value, tree_value, rollouts, policy, visits = map(labels, views)
        assert min(max(each.values()) for each in (value, tree_value, rollouts)) > 60
        assert value["J9"] < value["G3"] and policy and visits and variation.startswith("VAR B")


def test_every_listed_view_draws_and_changes_nothing(gtp):
    gtp.ask("play b E5; play w C3")
    entries = [line.split("/") for line in gtp.ask("gogui-analyze_commands").split("\n")]
    assert [label[:2] for _, label, _ in entries[:6]] == [f"{letter} " for letter in "abcdef"]
    for kind, _, command in entries:
        lines = gtp.ask(command).split("\n")
        assert kind != "gfx" or all(map(DRAWING.fullmatch, lines)), (command, lines)
        assert kind != "gfx" or lines[0].startswith(("COLOR", "VAR", "INFLUENCE"))
    assert len(gtp.session.game.moves) == 2


def test_the_views_show_one_search_from_the_right_side(gtp):
    gtp.ask(f"{DEAD}; komi -20; play b pass")
    chances = labels(gtp.ask("kosumi-value_network"))
    assert len(chances) == 41 and max(chances.values()) < 30
    visits = labels(gtp.ask("kosumi-visits"))
    assert set(labels(gtp.ask("kosumi-tree_values"))) <= set(visits) and sum(visits.values()) < 115
    assert re.search(r" A5 (0\.[6-9]|1)", gtp.ask("kosumi-ownership"))
    gtp.ask("kosumi-search_parameters rollout_share 0; kosumi-parameters visits 300")
    assert max(labels(gtp.ask("kosumi-tree_rollouts")).values()) < 30
    assert "[string] rollout_share 0\n" in gtp.ask("kosumi-search_parameters")


def test_set_up_sequences_and_undoing(gtp):
    gtp.ask("gogui-setup b A1 w B2 b C3; gogui-setup_player w")
    assert (gtp.session.game.to_move, gtp.session.game.stones().sum()) == (WHITE, 4)
    gtp.ask("gogui-play_sequence w D4 b PASS w E5; gg-undo 2")
    assert len(gtp.session.game.moves) == 1
    assert "no liberties" in gtp.raw("clear_board") + gtp.raw("gogui-setup b A1 w A2 w B1")


@pytest.mark.parametrize("command", ["genmove b", "kosumi-visits", "lz-analyze 1"])
def test_an_interrupt_ends_the_command_and_gets_no_reply(evaluator, tables, command):
    with Client(evaluator, tables, visits=None, seconds=10_000) as gtp:
        gtp.ask("final_score")
        gtp.write(f"{command}\n# interrupt\n")
        assert gtp.raw_reply().startswith("= ")
        assert gtp.ask("kosumi-parameters visits 25; clear_board; genmove b") != "pass"
        assert gtp.session.player().search.visits == 25


def test_live_graphics_go_to_stderr_when_asked_for(gtp, capfd):
    before = float(gtp.ask("genmove b; cputime"))
    assert not capfd.readouterr().err
    assert "[bool] live_graphics 1" in gtp.ask(
        "kosumi-parameters live_graphics 1; kosumi-parameters"
    )
    assert float(gtp.ask("genmove w; cputime")) > before
    first, *_, last = capfd.readouterr().err.split("\n\n")
    start, *lines = first.split("\n")
    assert (start, last) == ("gogui-gfx:", "gogui-gfx: CLEAR\n")
    assert all(map(DRAWING.fullmatch, lines)) and lines[1].startswith("VAR W ")
