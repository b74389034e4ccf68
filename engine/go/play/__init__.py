"""The player: clock, levels, passing, life and death, and analysis."""
