"""`kosumi match`."""

import argparse
import json
import time
from functools import partial
from pathlib import Path

from .. import weights
from ..bench.match import Match, Terms
from ..bench.referee import ask_referee
from ..engine.board.layout import MAX_SIZE, MIN_SIZE
from ..engine.game import MAX_KOMI, Game, compile_board
from ..engine.judgement import judge
from ..engine.notation import format_result
from ..engine.rollout.weights import load_policy
from ..engine.rules import RULE_SETS
from ..gtp.controller import REPLY_SECONDS
from .values import number, path, whole

REFEREE_ROLLOUTS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("first", help="a GTP engine's command line, in quotes; results are from its side")
    add("second", help="its opponent's")
    add("--games", type=whole(1, 10**6), default=10)
    add("--size", type=whole(MIN_SIZE, MAX_SIZE), default=19)
    add("--komi", type=number(-MAX_KOMI, MAX_KOMI), default=7.5)
    add("--rules", choices=RULE_SETS, default="chinese")
    add("--handicap", type=whole(0, 9), default=0, help="stones that the first engine gives")
    add(
        "--opening-moves",
        type=whole(0, 20),
        default=0,
        help="random, and shared by each pair of games",
    )
    add("--seed", type=whole(0), default=0, help="of the openings")
    add("--referee", metavar="COMMAND", help="an engine that counts when the players disagree")
    add("--parallel", type=whole(1, 256), default=1, help="games at once")
    add("--timeout", type=number(0.001, 10**6), default=REPLY_SECONDS, help="seconds for any reply")
    add("--out", type=path, metavar="DIR", help="for SGFs and results; a match in DIR is resumed")
    add("--json", action="store_true")


def _count_by_rollouts(game: Game) -> str:
    tables = load_policy(weights.ROLLOUT)[0].tables()
    return format_result(judge(game, tables, None, REFEREE_ROLLOUTS).black_lead)


def run(options: argparse.Namespace) -> None:
    """Play the match, and print its result."""
    compile_board()
    terms = Terms(
        *(options.first, options.second, options.size, options.komi, options.rules),
        *(options.handicap, options.opening_moves, options.seed),
    )
    folder = options.out or Path(time.strftime("runs/match-%Y%m%d-%H%M%S"))
    settle = (
        partial(ask_referee, options.referee, options.rules)
        if options.referee
        else _count_by_rollouts
    )
    summary = Match(terms, folder, settle, options.timeout).run(options.games, options.parallel)
    if options.json:
        print(json.dumps(summary))
        return
    low, high = summary["interval"]
    print(
        f"The first engine won {summary['wins']}, drew {summary['draws']} and lost "
        f"{summary['losses']} of {summary['games']} games ({summary['forfeits']} forfeits).\n"
        f"Win rate {summary['win_rate']:.1%}, 95% interval {low:.1%} to {high:.1%}. Games: {folder}"
    )
