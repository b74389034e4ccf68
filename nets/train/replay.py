"""A run's own games: kept as SGF and as arrays, and drawn from as a replay window."""

from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.base.files import load_arrays, save_arrays, write_atomically
from ...engine.selfplay.driver import PlayedGames
from ...engine.selfplay.interface import BoardGame, States
from .samples import Batch
from .sparse_policies import SparsePolicies

FORMAT, VERSION = "kosumi-self-play", 2  # the first kept every move's share, zeros too


def replay_positions(game: BoardGame, moves: np.ndarray, plies: np.ndarray) -> States:
    """Return the position after `plies[i]` of the `moves[i]` of each game."""
    return game.follow(game.start(), np.zeros(len(plies), np.int64), moves, plies.astype(np.int64))


def write_records(path: Path, game: BoardGame, played: PlayedGames) -> None:
    """Write games as one collection."""
    rows = played.moves, played.lengths, played.results, played.scores, played.is_resigned
    records = (
        game.record(moves[:length], float(result), None if is_resigned else float(score))
        for moves, length, result, score, is_resigned in zip(*rows, strict=True)
    )
    write_atomically(path, b"".join(records))


def _read_round(path: Path) -> PlayedGames:
    """Return a round whose policies are `SparsePolicies`."""
    arrays: dict[str, Any] = load_arrays(path, FORMAT, VERSION)[0]
    if "policies" in arrays:
        arrays["policies"] = SparsePolicies.pack(arrays["policies"])
    else:
        arrays["policies"] = SparsePolicies.from_arrays(arrays)
    return PlayedGames._make(arrays[name] for name in PlayedGames._fields)


class Replay:
    """The newest rounds of a run that hold `window` games or more between them, in memory."""

    def __init__(
        self, game: BoardGame, encoding: Any, folder: Path, window: int, rounds: range
    ) -> None:
        """It reads back the `rounds` that a checkpoint knows of; later files are played again."""
        self._game, self._encoder = game, game.encoder(encoding)
        self._folder, self._window = folder / "games", window
        self.rounds: deque[PlayedGames] = deque()
        self.next_round = rounds.stop
        for number in reversed(rounds):
            if self.game_count < window:
                self.rounds.appendleft(_read_round(self._path(number, "safetensors")))
        self._trim()

    def _path(self, number: int, suffix: str) -> Path:
        return self._folder / f"{number:06}.{suffix}"

    @property
    def game_count(self) -> int:
        """The games in the window."""
        return sum(len(played.lengths) for played in self.rounds)

    def _trim(self) -> None:
        while self.rounds and self.game_count - len(self.rounds[0].lengths) >= self._window:
            self.rounds.popleft()
        self._ends = np.cumsum([len(played.targets) for played in self.rounds])

    def add(self, played: PlayedGames) -> None:
        """Write a new round, and let the oldest go."""
        write_records(self._path(self.next_round, "sgf"), self._game, played)
        arrays = played._asdict()
        policies = SparsePolicies.pack(arrays.pop("policies"))
        path = self._path(self.next_round, "safetensors")
        save_arrays(path, FORMAT, VERSION, arrays | policies.to_arrays(), {})
        self.rounds.append(played._replace(policies=policies))
        self.next_round += 1
        self._trim()

    def draw(self, generator: np.random.Generator, count: int, uses_symmetries: bool) -> Batch:
        """Return positions drawn uniformly from the window."""
        picks = generator.integers(self._ends[-1], size=count)
        numbers, rows = np.searchsorted(self._ends, picks, side="right"), []
        for number, pick in zip(numbers.tolist(), picks.tolist(), strict=True):
            played = self.rounds[number]
            index = pick - self._ends[number]  # from the round's end
            game, ply = played.targets[index]
            outcome = played.results[game], played.scores[game], played.ownership[game]
            rows.append((played.moves[game], ply, played.policies[index], *outcome))
        moves, plies, policies, results, scores, ownership = map(np.array, zip(*rows, strict=True))
        symmetries = self._game.symmetries if uses_symmetries else self._game.symmetries[:1]
        turned = symmetries[generator.integers(len(symmetries), size=count)]
        inputs = self._encoder.encode(replay_positions(self._game, moves, plies), turned)
        signs = (1 - 2 * (plies % 2)).astype(np.float32)

        def turn(array: np.ndarray) -> np.ndarray:
            result = np.empty(array.shape, np.float32)
            np.put_along_axis(result, turned[:, : array.shape[1]], array, axis=1)
            return result

        return Batch(
            *inputs,
            policy=turn(policies),
            winning=(1 + signs * results) / 2,
            score=signs * scores,
            ownership=signs[:, None] * turn(ownership),
        )
