"""`kosumi review`."""

import argparse
import logging
import math

from ..engine.base.errors import KosumiError
from ..engine.base.files import require_writable, write_atomically
from ..engine.go.game import MAX_KOMI, compile_board
from ..engine.go.review.annotation import annotate
from ..engine.go.review.assessment import assess, main_line_games
from ..engine.go.review.page import render_page
from ..engine.go.rules import JAPANESE, RULE_SETS, parse_rules
from ..engine.go.sgf.reader import stated_komi
from ..engine.go.sgf.tree import read_sgf, write_sgf
from ..engine.search.limits import UNLIMITED
from .engine_options import add_engine_arguments
from .values import number, path, whole
from .wiring import Blueprint

DEFAULT_SECONDS = 0.5
MAX_MOVES = 2000

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("game", type=path, help="an SGF file, which is left as it is")
    add("--out", type=path, metavar="DIR", help="default: beside the game")
    add("--overwrite", action="store_true", help="replace an earlier review of the game")
    add("--seconds", type=number(0.001), help=f"for each move (default {DEFAULT_SECONDS})")
    add("--visits", type=whole(1, 2**30), help="for each move")
    add("--komi", type=number(-MAX_KOMI, MAX_KOMI), help="in place of the game's")
    add("--rules", help=f"where the game names none: {', '.join(RULE_SETS)} (default japanese)")
    add_engine_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Write GAME.review.sgf and GAME.review.html, and print their paths."""
    rules, roots = parse_rules(options.rules) if options.rules else JAPANESE, read_sgf(options.game)
    root, blueprint = roots[0], Blueprint(options)
    if sum(1 for _ in root.main_line()) > MAX_MOVES:
        raise KosumiError(f"the game has more than {MAX_MOVES} nodes in its main line")
    compile_board()
    if options.komi is not None:
        root.set_text("KM", f"{options.komi:g}")
    elif stated_komi(root) is None:
        log.warning("the game gives no komi, so it is taken as 0; --komi sets another")
    games = main_line_games(root, rules)
    setup = games[0][1].setup
    if blueprint.network:
        blueprint.network.require_size(setup.size)
    if len(roots) > 1:
        log.warning("the file has %d games; the first is reviewed, and the rest copied", len(roots))
    stem = (options.out or options.game.parent) / f"{options.game.stem}.review"
    record, page = (stem.with_name(f"{stem.name}.{kind}") for kind in ("sgf", "html"))
    if record.exists() and not options.overwrite:
        raise KosumiError(f"{record} exists, and may hold your own notes; --overwrite replaces it")
    require_writable(stem.parent)

    seconds = options.seconds or (math.inf if options.visits else DEFAULT_SECONDS)
    assessments = assess(blueprint.build(), games, options.visits or UNLIMITED, seconds)
    visits = sum(each.analysis.visits for each in assessments) // len(assessments)
    method = (
        f"Reviewed by Kosumi with {options.weights.name}, at {visits} visits a move on average."
    )
    write_atomically(page, render_page(root, setup, assessments, method).encode())
    annotate(root, assessments)
    write_atomically(record, write_sgf(roots))
    print(record, page, sep="\n")
