"""Positions, random games and engines that several test modules use."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from kosumi.engine.base.shape import Shape
from kosumi.engine.go.board.layout import BLACK, PASS, WHITE, point_at, point_of_move
from kosumi.engine.go.game import Game, Move, Setup
from kosumi.engine.go.notation import format_vertex, parse_color, parse_vertex
from kosumi.engine.go.rules import CHINESE
from kosumi.engine.selfplay.driver import NEVER, Job, Seat, play_games
from kosumi.gtp.controller import Controller

KOSUMI = shlex.join([sys.executable, "-m", "kosumi.cli"])


def _plays(black, white):
    return "; ".join(
        [*(f"play b {v}" for v in black.split()), *(f"play w {v}" for v in white.split())]
    )


def _column(letter, lines=9):
    return " ".join(f"{letter}{line}" for line in range(1, lines + 1))


# GTP commands for 9x9. In WALLS both groups are alive, with 45 points to 36.
_WHITE_GROUP = f"{_column('F')} {_column('H')} G5"
WALLS = _plays(f"{_column('B')} {_column('E')} C5 D5", _WHITE_GROUP)
DEAD = f"{WALLS}; play w A5"
SEKI = _plays(
    f"{_column('C')} {_column('E')} A7 B7 D5 A2 A3 A4", f"{_WHITE_GROUP} {_column('B', 6)} A6"
)
KO = "play b A2; play w B2; play b B1; play w C1; play b G7; play w A1"
# Black B1 now repeats an earlier board, with the other player to move.
CYCLE = "play b B1; play w A2; play b C2; play w B2; play b D1; play w G7; play b A1; play w C1"


def played(commands, rules=CHINESE, komi=7.5, size=9):
    game = Game(Setup(size, komi, rules))
    for _, color, vertex in map(str.split, commands.split(";")):
        game.play(parse_color(color), parse_vertex(vertex, size))
    return game


def random_games(go, count):
    job = Job(np.zeros((count, go.longest), np.int8), np.full(count, NEVER), [0], 60)
    return play_games((go, [Seat(None)]), job)


def drawn(diagram, rules=CHINESE, to_move=BLACK):
    rows = [line.split() for line in diagram.strip().splitlines()]
    stones = tuple(
        Move(BLACK if mark == "X" else WHITE, point_at(row, column))
        for row, marks in enumerate(rows)
        for column, mark in enumerate(marks)
        if mark in "XO"
    )
    size = Shape(len(rows), len(rows[0])).size
    return Game(Setup(size, 7.5, rules, stones, to_move))


def vertices(mask, size):
    return {format_vertex(point, size) for point in np.flatnonzero(mask).tolist()}


def random_game(size, rules, seed, length):
    """Yield one Game again and again, each time a random legal move further on."""
    game, generator = Game(Setup(size, 7.5, rules)), np.random.default_rng(seed)
    for _ in range(length):
        moves = game.legal_moves(game.to_move)
        is_pass = len(moves) == 1 or generator.random() < 0.03
        point = PASS if is_pass else point_of_move(int(generator.choice(moves[:-1])), size)
        game.play(game.to_move, point)
        yield game


def peer(name):
    program = shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/games")
    if not program:
        pytest.skip(f"{name} is not installed")
    return program


def katago(model, folder, *arguments):
    """Return a controller of KataGo, which keeps no log and gives its network's plain outputs."""
    settings = {"logAllGTPCommunication": "false", "logSearchInfo": "false", "logToStderr": "false"}
    settings |= {"rules": "tromp-taylor", "numSearchThreads": 1, "ponderingEnabled": "false"}
    (config := folder / "katago.cfg").write_text(
        "".join(f"{k} = {v}\n" for k, v in settings.items())
    )
    words = [peer("katago"), "gtp", "-model", model, "-config", config, *arguments]
    return Controller(shlex.join(map(str, words)))


def node_client(script, *arguments):
    """Run one of the scripts in tests/clients, and return the JSON that it prints."""
    folder = Path(__file__).with_name("clients")
    if not (folder / "node_modules").is_dir():
        pytest.skip("the clients are not installed: npm install --prefix tests/clients")
    command = [peer("node"), str(folder / script), *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)


def mutations(text, words, count, seed=0):
    """Yield copies of a text with a few of its tokens dropped, doubled or replaced by `words`."""
    generator, tokens = np.random.default_rng(seed), re.findall(r'"[^"]*"|[\w.+-]+|[\s\S]', text)
    for _ in range(count):
        changed = list(tokens)
        for index in generator.integers(len(tokens), size=generator.integers(1, 4)):
            choices = ["", 2 * tokens[index], *words]
            changed[index] = choices[generator.integers(len(choices))]
        yield "".join(changed)
