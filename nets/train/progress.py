"""The clock, progress lines, metrics file and plot that every training stage shares."""

import io
import json
import logging
import time
from collections import defaultdict
from pathlib import Path

from ...engine.files import write_atomically

REPORT_SECONDS = 60.0  # also the most training that a killed run loses

log = logging.getLogger(__name__)


class Progress:
    """Counts a run's time and samples. `state` goes into the checkpoint and resumes it."""

    def __init__(self, folder: Path, minutes: float, state: dict | None = None) -> None:
        self.folder, self.budget = folder, 60 * minutes
        self.history: list[dict[str, float]] = state["history"] if state else []
        self.samples: int = state["samples"] if state else 0
        self._started = time.monotonic() - (state["seconds"] if state else 0.0)
        self._reported = self.seconds
        self._sums: defaultdict[str, list[float]] = defaultdict(lambda: [0.0, 0])

    @property
    def seconds(self) -> float:
        """Time spent on this run, before any restart too."""
        return time.monotonic() - self._started

    @property
    def fraction(self) -> float:
        """The share of the time that is used, at most 1."""
        return min(self.seconds / self.budget, 1.0)

    @property
    def state(self) -> dict:
        """What a new Progress needs to go on from here."""
        return {"seconds": self.seconds, "samples": self.samples, "history": self.history}

    def add(self, samples: int, metrics: dict[str, float]) -> bool:
        """Count a step; tell whether it is time to `report` and to save a checkpoint."""
        self.samples += samples
        for name, value in metrics.items():
            self._sums[name][0] += value * samples
            self._sums[name][1] += samples
        return self.seconds - self._reported >= REPORT_SECONDS or self.fraction == 1

    def report(self) -> None:
        """Log the means since the last report, and rewrite metrics.jsonl and curves.png."""
        means = {name: total / count for name, (total, count) in sorted(self._sums.items())}
        self._sums.clear()
        self._reported = self.seconds
        self.history.append({"minutes": self.seconds / 60, "samples": self.samples, **means})
        figures = ", ".join(f"{name} {value:.3f}" for name, value in means.items())
        left = max(self.budget - self.seconds, 0) / 60
        log.info("%d samples, %.1f min left: %s", self.samples, left, figures)
        lines = "".join(json.dumps(row) + "\n" for row in self.history)
        write_atomically(self.folder / "metrics.jsonl", lines.encode())
        self._plot()

    def _plot(self) -> None:
        from matplotlib.figure import Figure

        names = sorted({name for row in self.history for name in row} - {"minutes", "samples"})
        figure = Figure(figsize=(7, 0.5 + 1.4 * len(names)))
        for index, name in enumerate(names):
            rows = [row for row in self.history if name in row]
            axes = figure.add_subplot(len(names), 1, index + 1, ylabel=name, xlabel="minutes")
            axes.plot([row["minutes"] for row in rows], [row[name] for row in rows], marker=".")
        image = io.BytesIO()
        figure.savefig(image, format="png")
        write_atomically(self.folder / "curves.png", image.getvalue())
