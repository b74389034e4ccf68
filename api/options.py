"""All the options of a player, with their defaults. Importing this loads nothing heavy."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .. import weights as shipped
from ..engine.base.checks import Range, require_in, require_kind
from ..engine.base.errors import KosumiError
from ..engine.base.machine import available_cores
from ..engine.go.play.options import PlayingOptions

# In place of a file: rollouts alone, the network that the user has chosen, and Kosumi's own.
NO_NETWORK, CHOSEN, SHIPPED = "none", "default", "shipped"
PRESET_NAMES = ("default", "alphago", "alphago-zero", "alphazero")
DEVICES = ("auto", "cpu", "gpu", "tpu", "jax")
PRECISIONS = ("auto", "int16", "int8", "float32", "float16", "bfloat16")
THREADS, BATCH_SIZE = Range(1, 1024, int), Range(1, 1024, int)
SEED, RAY_WORKERS = Range(0, 2**63 - 1, int), Range(1, 2**31 - 1, int)
MEBIBYTE, GIBIBYTE = 2**20, 2**30
USUAL_MEMORY = 2 * GIBIBYTE
SMALLEST_BARE_MEBIBYTES = 128  # a smaller number without a unit is in GiB


def parse_memory(text: str) -> int:
    """Read bytes from `512MiB`, `2G` and the like. A bare number is GiB, or from 128 on, MiB."""
    match = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:([MG])(?:I?B)?)?", text.strip().upper())
    if not match or not float(match[1]):
        raise KosumiError(f"{text!r} is not a size such as 800MiB or 2GiB")
    unit = match[2] or ("M" if float(match[1]) >= SMALLEST_BARE_MEBIBYTES else "G")
    return int(float(match[1]) * (MEBIBYTE if unit == "M" else GIBIBYTE))


@dataclass(frozen=True, kw_only=True)
class Options(PlayingOptions):
    """A network, a search, and how to play with them. Creating it refuses a bad value."""

    weights: Path = Path(CHOSEN)  # a file, or a name from `kosumi networks`
    human_weights: Path | None = None  # the same; with a rank, by default the catalogue's
    rollout_weights: Path = shipped.ROLLOUT
    preset: str = "default"
    settings: Mapping[str, float | str] = field(default_factory=dict)  # changes to the preset
    threads: int = field(default_factory=available_cores)
    memory: int | None = None  # bytes; by default USUAL_MEMORY, or more if the network needs it
    seed: int | None = None
    device: str = "auto"
    precision: str = "auto"
    batch_size: int | None = None  # the most leaves in a thread's batch
    ensemble: bool = False  # average every evaluation over the symmetries
    ray: str | None = None  # a cluster's address
    ray_workers: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("weights", "rollout_weights", *["human_weights"] * bool(self.human_weights)):
            require_kind(name, getattr(self, name), str | os.PathLike, "a path")
            object.__setattr__(self, name, Path(getattr(self, name)).expanduser())
        require_in("preset", self.preset, PRESET_NAMES)
        require_kind("settings", self.settings, Mapping, "a dictionary")
        require_in("threads", self.threads, THREADS)
        require_in("device", self.device, DEVICES)
        require_in("precision", self.precision, PRECISIONS)
        require_kind("ensemble", self.ensemble, bool, "True or False")
        require_kind("ray", self.ray, str | None, "an address")
        for name, allowed in (
            ("memory", Range(0, kind=int)),
            ("seed", SEED),
            ("batch_size", BATCH_SIZE),
            ("ray_workers", RAY_WORKERS),
        ):
            if getattr(self, name) is not None:
                require_in(name, getattr(self, name), allowed)
        if self.ray and self.ensemble:
            raise KosumiError("--ensemble cannot be used with --ray")
