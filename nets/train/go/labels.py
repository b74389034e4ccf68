"""A folder of labelled positions, in files that each hold some hundreds of one board size."""

import logging
import math
import secrets
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....engine.base.errors import KosumiError
from ....engine.base.files import load_arrays, save_arrays
from ....engine.search.inputs import Inputs

FORMAT, VERSION = "kosumi-labels", 1
OWNERSHIP_LEVELS = 127

log = logging.getLogger(__name__)


class Labels(NamedTuple):
    """Kosumi's inputs and a teacher's outputs, for the player to move, packed for storage."""

    planes: np.ndarray  # uint8 [count, points, planes / 8], eight planes to a byte
    scalars: np.ndarray  # float32 [count, scalars]
    logits: np.ndarray  # float16 [count, moves]: 0 for the best, minus infinity if illegal
    value: np.ndarray  # float32 [count]
    score: np.ndarray  # float32 [count]
    ownership: np.ndarray  # int8 [count, points], in OWNERSHIP_LEVELS
    played: np.ndarray  # int16 [count]: the move index in the record, or -1

    @property
    def size(self) -> int:
        """The board's."""
        return math.isqrt(self.planes.shape[1])

    @property
    def inputs(self) -> Inputs:
        """The network's inputs, unpacked."""
        planes = np.unpackbits(self.planes, axis=2)
        return Inputs(planes.reshape(len(planes), self.size, self.size, -1), self.scalars)


class LabelStore:
    """The labels of a folder, in memory. Any number of runs may share the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.by_size: defaultdict[int, list[Labels]] = defaultdict(list)
        self._known: set[Path] = set()
        self.refresh()

    def refresh(self) -> None:
        """Read the files that are new, such as those of a `kosumi train label` running beside."""
        for path in sorted(set(self.folder.glob("labels-*.safetensors")) - self._known):
            self._known.add(path)
            try:
                labels = Labels(**load_arrays(path, FORMAT, VERSION)[0])
                self.by_size[labels.size].append(labels)
            except (KosumiError, TypeError) as error:
                log.warning("skipped the labels in %s: %s", path.name, error)

    @property
    def counts(self) -> dict[int, int]:
        """The positions of each board size."""
        return {size: sum(len(f.value) for f in files) for size, files in self.by_size.items()}

    def add(self, labels: Labels, facts: Mapping[str, object]) -> None:
        """Write a new file, with `facts` about where its labels come from."""
        path = self.folder / f"labels-{labels.size}-{secrets.token_hex(8)}.safetensors"
        save_arrays(path, FORMAT, VERSION, labels._asdict(), facts)
        self._known.add(path)
        self.by_size[labels.size].append(labels)

    def pick(self, generator: np.random.Generator, size: int, count: int) -> Labels:
        """Return random positions of one size, each from a random file."""
        files = self.by_size[size]
        chosen = [files[index] for index in generator.integers(len(files), size=count)]
        rows = generator.integers([len(file.value) for file in chosen])
        fields = zip(*chosen, strict=True)
        return Labels(*(np.stack([a[r] for a, r in zip(f, rows, strict=True)]) for f in fields))
