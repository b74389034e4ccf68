"""A few minutes' trial of an installed Kosumi, for systems on which the tests do not run.

    python tests/smoke.py

It needs nothing but Kosumi itself, and fails with a traceback at the first step that goes wrong.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import kosumi
from kosumi.engine.base.machine import typed_command
from kosumi.gtp.controller import Controller

KOSUMI = [sys.executable, "-m", "kosumi.cli"]
QUICK = ["--visits", "20", "--threads", "2"]
PATIENCE = 3600  # seconds; an emulator compiles slowly


def run(*words, typed=""):
    done = subprocess.run([*KOSUMI, *map(str, words)], input=typed, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def doctor(folder):
    assert "KaTrain" in run("doctor")


def gtp_game(folder):
    """The pipe stays open, and each command waits for the last one's reply, as a GUI's do."""
    with Controller(typed_command([*KOSUMI, *QUICK, "--no-resign"]), PATIENCE) as engine:
        engine.ask("boardsize 5")
        moves = []
        while moves[-2:] != ["pass", "pass"]:
            moves.append(engine.ask(f"genmove {'bw'[len(moves) % 2]}"))
        assert len(moves) > 4 and engine.ask("final_score")[0] in "BW"
        (folder / "a game.sgf").write_text(engine.ask("printsgf"), encoding="utf-8")
        engine.ask(f"loadsgf {folder / 'a game.sgf'} 3")


def json_analysis(folder):
    query = {"id": "a", "rules": "chinese", "boardXSize": 9, "boardYSize": 7, "moves": []}
    pipe = subprocess.PIPE
    with subprocess.Popen([*KOSUMI, "analysis", *QUICK], stdin=pipe, stdout=pipe) as server:
        server.stdin.write(json.dumps(query).encode() + b"\n")
        server.stdin.flush()
        assert json.loads(server.stdout.readline())["rootInfo"]["visits"] == 20


def review(folder):
    run("review", folder / "a game.sgf", "--visits", 2)
    assert kosumi.Game.load(folder / "a game.review.sgf").moves


def match(folder):
    engine = typed_command([*KOSUMI, *QUICK])
    terms = ["--size", 5, "--games", 2, "--timeout", PATIENCE, "--out", folder / "match"]
    run("match", engine, engine, *terms)
    games = json.loads((folder / "match" / "results.json").read_text())["games"]
    assert len(games) == 2 and not any(game["result"].endswith("F") for game in games)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="kosumi smoke ") as name:
        for step in (doctor, gtp_game, json_analysis, review, match):
            step(Path(name))
            print(step.__name__, "works", flush=True)
