"""The endurance benchmark must notice each kind of slip."""

import pytest

from kosumi.bench import endurance
from kosumi.bench.endurance import SLIPS, count_slips


class Scripted:
    """Gives the same answer to every `genmove`, and calls no stone dead."""

    commands, process = (), type("Running", (), {"poll": staticmethod(lambda: None)})

    def __init__(self, move="pass", score="0"):
        self.answers = {"genmove": move, "final_score": score}

    def ask(self, command, seconds=None):
        return self.answers.get(command.split()[0], "")


def found(first, referee=None):
    slips = count_slips((first, Scripted()), referee, games=12, seed=0)
    assert slips["games"] == 12
    return {slip for slip in SLIPS if slips[slip]}


@pytest.mark.parametrize(
    ("move", "score", "slips"),
    [
        ("pass", "W+1", set()),
        ("pass", "B+1", {"passed_a_won_game_away"}),
        ("Z99", "0", {"forfeited"}),
    ],
)
def test_slips_are_counted(move, score, slips):
    assert found(Scripted(move), Scripted(score=score)) == slips


def test_a_late_move_is_counted(monkeypatch):
    monkeypatch.setattr(endurance, "CLOCKS", ["absolute 0.000000001"])
    assert found(Scripted()) == {"lost_on_time"}
