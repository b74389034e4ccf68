"""Whole games on a clock between `kosumi uci` and Stockfish at its weakest, by python-chess.

Run it with the number of games, the seconds for a game, and the increment. It fails on an illegal
move, and when Kosumi's flag falls.
"""

import sys
import time
from collections import Counter

import chess
from chess.engine import Limit, SimpleEngine


def play(engines, number, seconds, increment):
    """Return the outcome, and the least time that each colour was left with."""
    board, left = chess.Board(), [seconds, seconds]
    least = left.copy()
    while not (outcome := board.outcome(claim_draw=True)):
        limit = Limit(
            white_clock=max(left[chess.WHITE], 0),
            black_clock=max(left[chess.BLACK], 0),
            white_inc=increment,
            black_inc=increment,
        )
        mover, started = board.turn, time.monotonic()
        move = engines[mover].play(board, limit, game=number).move
        left[mover] -= time.monotonic() - started
        least[mover] = min(least[mover], left[mover])
        left[mover] += increment
        assert move in board.legal_moves, (move, board.fen())
        board.push(move)
    return outcome, least


def main(games, seconds, increment):
    command, results = [sys.executable, "-m", "kosumi.cli", "uci", "--threads", "1"], Counter()
    with (
        SimpleEngine.popen_uci(command, timeout=300) as own,
        SimpleEngine.popen_uci("stockfish") as other,
    ):
        other.configure({"Skill Level": 0})
        own.ping()
        other.ping()
        for number in range(int(games)):
            color = number % 2 == 0
            outcome, least = play({color: own, not color: other}, number, seconds, increment)
            results[{color: "won", None: "drew", not color: "lost"}[outcome.winner]] += 1
            print(number + 1, outcome.termination.name, f"least time left {least[color]:.2f} s")
            assert least[color] > 0, "Kosumi lost on time"
    print(dict(results))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
