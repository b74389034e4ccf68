"""Intervals for what matches and benchmarks count."""

import math

DEVIATIONS = 1.96  # for 95%


def wilson_interval(successes: float, trials: int) -> tuple[float, float]:
    """Return the 95% Wilson score interval of a proportion."""
    if not trials:
        return 0.0, 1.0
    extra = DEVIATIONS**2
    centre = (successes + extra / 2) / (trials + extra)
    radius = (
        DEVIATIONS * math.sqrt(successes * (1 - successes / trials) + extra / 4) / (trials + extra)
    )
    return max(centre - radius, 0.0), min(centre + radius, 1.0)
