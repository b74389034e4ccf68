"""Results that cost a network's time, kept on disk so that a benchmark pays for each once."""

import hashlib
import logging
import sqlite3
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...engine.base.errors import KosumiError
from ...engine.base.shape import Shape, Size
from ...engine.search.evaluator import SEARCHED_DETAILS, Evaluation, Evaluator
from ...engine.search.inputs import Inputs

VERSION = 1  # part of every key; raise it when a stored row comes to mean something else
KEY_BYTES, KEYS_AT_ONCE = 16, 900  # older SQLites take under 1,000 parameters

log = logging.getLogger(__name__)


class Memo:
    """Rows of numbers, found by the bytes that they were worked out from."""

    def __init__(self, path: Path) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path)
            self._database.executescript(
                "pragma journal_mode = wal; pragma synchronous = normal;"
                "create table if not exists memo (key blob primary key, row blob)"
            )
        except (OSError, sqlite3.Error) as error:
            raise KosumiError(f"cannot keep results in {path}: {error}") from None

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()

    def rows(
        self,
        subject: str,
        questions: Sequence[bytes],
        kind: np.dtype,
        work_out: Callable[[list[int]], np.ndarray],
        *,
        at_once: int | None = None,
    ) -> np.ndarray:
        """Return a row of this `kind` for each question. `work_out` gets the new ones' places.

        Slow work is done so many `at_once`, and each part is logged and kept as soon as it is done.
        """
        salt = hashlib.sha256(f"{VERSION} {subject}".encode()).digest()
        keys = [hashlib.sha256(salt + question).digest()[:KEY_BYTES] for question in questions]
        known: dict[bytes, bytes] = {}
        for start in range(0, len(keys), KEYS_AT_ONCE):
            some = keys[start : start + KEYS_AT_ONCE]
            marks = ",".join("?" * len(some))
            known.update(self._database.execute(f"select * from memo where key in ({marks})", some))
        new = list({key: place for place, key in enumerate(keys) if key not in known}.values())
        for start in range(0, len(new), step := at_once or max(len(new), 1)):
            rows = zip(places := new[start : start + step], work_out(places), strict=True)
            known.update(found := [(keys[place], row.tobytes()) for place, row in rows])
            with self._database:
                self._database.executemany("insert or replace into memo values (?, ?)", found)
            if at_once:
                log.info("%d of %d new results are worked out", start + len(places), len(new))
        return np.frombuffer(b"".join(known[key] for key in keys), kind)


def as_questions(inputs: Inputs) -> list[bytes]:
    """Return all that a network is told of each position."""
    bits = np.packbits(inputs.planes.reshape(len(inputs.planes), -1), axis=1)
    return [row.tobytes() for row in np.hstack([bits, inputs.scalars.view(np.uint8)])]


class MemoisedEvaluator:
    """An `Evaluator` that asks another only about new inputs. It keeps no ownership."""

    def __init__(self, inner: Evaluator, memo: Memo, name: str) -> None:
        """The `name` tells this network and its arithmetic from any other in the memo."""
        self._inner, self._memo, self._name = inner, memo, name
        self.encoding, self.description = inner.encoding, inner.description
        self.batch_size, self.queue_depth = inner.batch_size, inner.queue_depth

    def prepare(self, size: Size) -> None:
        """Get ready for a board."""
        self._inner.prepare(size)

    def evaluate(self, inputs: Inputs) -> Evaluation:
        """Return the outputs that the search uses, with zeros for those that the network lacks."""
        moves = Shape(*inputs.planes.shape[1:3]).points + 1
        numbers = [(name, np.float32) for name in ("value", "score", "value_error", "score_error")]
        kind = np.dtype([*numbers, ("logits", np.float16, moves), ("optimism", np.float16, moves)])

        def work_out(places: list[int]) -> np.ndarray:
            result = self._inner.evaluate(Inputs(*(array[places] for array in inputs)))
            rows, outputs = np.zeros(len(places), kind), result._asdict() | dict(result.details)
            for name in kind.names or ():
                if outputs.get(name) is not None:
                    rows[name] = outputs[name]
            return rows

        rows = self._memo.rows(self._name, as_questions(inputs), kind, work_out)
        details = {name: rows[name] for name in SEARCHED_DETAILS}
        return Evaluation(rows["logits"], rows["value"], rows["score"], None, details)
