"""`kosumi review`."""

import argparse
import logging

from ..engine.base.errors import KosumiError
from ..engine.base.files import require_writable, write_atomically
from ..engine.go.game import MAX_KOMI, compile_board
from ..engine.go.play.options import SECONDS, VISITS
from ..engine.go.review.reviewer import DEFAULT_SECONDS, Reviewer
from ..engine.go.rules import JAPANESE, RULE_SETS, parse_rules
from ..engine.go.sgf.reader import stated_komi
from ..engine.go.sgf.tree import read_sgf, write_sgf
from .engine_options import add_engine_arguments, add_rank_argument
from .values import number, path
from .wiring import Blueprint

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("game", type=path, help="an SGF file, which is left as it is")
    add("--out", type=path, metavar="DIR", help="default: beside the game")
    add("--overwrite", action="store_true", help="replace an earlier review of the game")
    add("--seconds", type=number(*SECONDS), help=f"for each move (default {DEFAULT_SECONDS})")
    add("--visits", type=number(*VISITS), help="for each move")
    add("--komi", type=number(-MAX_KOMI, MAX_KOMI), help="in place of the game's")
    add("--rules", help=f"where the game names none: {', '.join(RULE_SETS)} (default japanese)")
    add_rank_argument(parser, "also show what a person of this rank would play")
    add_engine_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Write GAME.review.sgf and GAME.review.html, and print their paths."""
    rules, roots = parse_rules(options.rules) if options.rules else JAPANESE, read_sgf(options.game)
    root, blueprint = roots[0], Blueprint(options)
    compile_board()
    if options.komi is not None:
        root.set_text("KM", f"{options.komi:g}")
    elif stated_komi(root) is None:
        log.warning("the game gives no komi, so it is taken as 0; --komi sets another")
    reviewer = Reviewer(root, rules)
    blueprint.require_size(reviewer.setup.size)
    if len(roots) > 1:
        log.warning("the file has %d games; the first is reviewed, and the rest copied", len(roots))
    stem = (options.out or options.game.parent) / f"{options.game.stem}.review"
    record, page = (stem.with_name(f"{stem.name}.{kind}") for kind in ("sgf", "html"))
    if record.exists() and not options.overwrite:
        raise KosumiError(f"{record} exists, and may hold your own notes; --overwrite replaces it")
    require_writable(stem.parent)

    _, html = reviewer.review(blueprint.build(), blueprint.options, blueprint.network_name)
    write_atomically(page, html.encode())
    write_atomically(record, write_sgf(roots))
    print(record, page, sep="\n")
