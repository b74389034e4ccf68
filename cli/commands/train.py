"""`kosumi train`: its stages and their options."""

import argparse
from typing import Any

from ... import weights
from ...api.options import Options
from ...engine.base.extras import require_extra
from ...engine.base.machine import available_cores
from ...engine.games import GAMES, GO
from ...engine.go.board.layout import MAX_SIZE, MIN_SIZE
from ...engine.go.game import MAX_KOMI
from ...nets.train.go.distill.targets import REUSE
from ...nets.train.stages import DISTILLED_BATCH_IN_JAX, EXPERT_SIMULATIONS, EXPERT_SIZE, RECIPES
from ..options import add_declared, add_ray_argument
from ..values import number, path, whole

FIGURE_4 = ("dual-res", "sep-res", "dual-conv", "sep-conv")
OPTIMIZERS = ("normalized", "muon", "adam", "momentum", "sgd")
_SIZES: dict[str, tuple[str, dict[str, Any]]] = {
    "--blocks": ("of a residual tower", {"type": whole(1, 256)}),
    "--layers": ("convolutions, in a network without blocks", {"type": whole(2, 256)}),
    "--channels": ("of each layer", {"type": whole(3, 1024)}),
    "--pooling": ("of the board, in every third block", {"action": argparse.BooleanOptionalAction}),
    "--inner-channels": ("make each block a bottleneck this wide", {"type": whole(0, 1024)}),
}


def _by_recipe(stage: str, name: str) -> str:
    """Return what each of a stage's recipes has for an option, such as `6; 19 in paper`."""
    values = {}
    for title, chosen in RECIPES[stage].items():
        plan, recipe = chosen.plan, chosen.recipe
        holders = chosen, recipe, recipe.architecture, plan, getattr(plan, "style", None)
        found = (getattr(each, name) for each in holders if hasattr(each, name))
        if (value := next(found, None)) is not None:
            values[title] = ("off", "on")[value] if isinstance(value, bool) else value
    usual = values.get("small")
    others = [f"{value} in {title}" for title, value in values.items() if value != usual]
    return "; ".join(others if usual is None else [str(usual), *others])


class _StageParser:
    """Declares one stage's options, by the groups that stages share."""

    def __init__(self, stages: Any, name: str, summary: str) -> None:
        self._name, self._parser = name, stages.add_parser(name, help=summary, description=summary)
        self.add = self._parser.add_argument
        if len(recipes := RECIPES.get(name, ())) > 1:
            self.add("--recipe", choices=recipes, default="small", help="the sizes and settings")

    def add_from_recipe(self, flag: str, text: str, field: str = "", **details: Any) -> None:
        """Declare an option whose default is the recipe's `field`, by default of the same name."""
        default = _by_recipe(self._name, field or flag[2:].replace("-", "_"))
        if self._name == "distill" and flag == "--batch-size":
            default += f"; {DISTILLED_BATCH_IN_JAX} on a GPU or TPU"
        if self._name == "reinforce" and flag in _SIZES:
            default = "that of the network that it starts from"
        self.add(flag, help=f"{text} (default: {default or 'not used'})", **details)

    def add_run(self, minutes: str = "in all, so that a larger number extends a run") -> None:
        self.add(
            "--out", type=path, required=True, metavar="DIR", help="what is in DIR is carried on"
        )
        self.add("--minutes", type=number(0.001), required=True, help=minutes)
        self.add("--seed", type=whole(0), default=0, help="of all that is random")

    def add_records(self) -> None:
        add, tables = self.add, "the rollout and tree policies (default: the shipped ones)"
        add("games", nargs="*", type=path, help="SGF files, folders, tar or zip archives")
        add("--games", dest="more_games", nargs="+", type=path, default=[], help="the same")
        add("--rollout-weights", type=path, default=weights.ROLLOUT, metavar="FILE", help=tables)

    def add_machine(self, size: str) -> None:
        add, cores = self.add, available_cores()
        add("--size", type=whole(MIN_SIZE, MAX_SIZE), help=f"the only board size (default: {size})")
        add(
            "--threads", type=whole(1, 1024), default=cores, help="to work on (default: one a core)"
        )
        add_declared(self._parser, Options, ["device"])

    def add_network(self, size: str = "") -> None:
        self.add_run()
        self.add_machine(size or _by_recipe(self._name, "size"))
        add, start = self.add_from_recipe, "go on from this network; --blocks deepens it"
        usual = "the shipped network" if self._name == "reinforce" else "random weights"
        self.add("--initial", type=path, metavar="FILE", help=f"{start} (default: {usual})")
        for flag, (text, details) in _SIZES.items():
            add(flag, text, **details)
        add("--batch-size", "samples for each step", type=whole(1))
        add("--learning-rate", "at its highest", type=number(0))
        add("--optimizer", "how a gradient becomes a step", choices=OPTIMIZERS)
        decay = "the last share of the time, in which the rate falls to zero"
        add("--decay", decay, "decay_share", type=number(0, 1))

    def add_teaching(self) -> None:
        self.add_records()
        player = "plays on from the records (default: the student, or the shipped network)"
        self.add("--teacher", type=path, metavar="FILE", help="any network that Kosumi loads")
        self.add("--player", type=path, metavar="FILE", help=player)
        add_ray_argument(self._parser)

    def add_playing(self) -> None:
        self.add_network()
        self.add_games()

    def add_games(self) -> None:
        komi = "of the run's games (default: a fair one for the size)"
        self.add("--komi", type=number(-MAX_KOMI, MAX_KOMI), help=komi)
        add_ray_argument(self._parser)


def _add_distilling(stages: Any) -> None:
    stage = _StageParser(stages, "label", "only add a teacher's labels to DIR")
    stage.add_run(minutes="so many more")
    stage.add_machine(size="a mix")
    stage.add_teaching()

    stage = _StageParser(stages, "distill", "Kosumi's network, from a teacher")
    stage.add_network(size="a mix")
    stage.add_teaching()
    add, hints = stage.add, "of each block's loss against the teacher's trunk"
    add("--labels", type=path, metavar="DIR", help="keep the labels there (default: keep none)")
    add("--reuse", type=number(0.01), default=REUSE, help="samples for each label")
    add("--human-weight", type=number(0, 1), default=0.0, help="of the move in the record")
    add(
        "--hints",
        dest="hint_weight",
        type=number(0, 10**4),
        default=0.0,
        metavar="WEIGHT",
        help=hints,
    )


def _add_experts(stages: Any) -> None:
    stage = _StageParser(stages, "experts", "only add a strong network's games to DIR, as SGF")
    add, book = stage.add, "as for `kosumi match` (default: new ones, from the shipped policy)"
    add("--teacher", type=path, required=True, metavar="FILE", help="plays both sides")
    add("--out", type=path, required=True, metavar="DIR", help="what is in DIR is carried on")
    add("--games", type=whole(1, 10**7 - 1), required=True, help="in all")
    add("--simulations", type=whole(1, 10**5), default=EXPERT_SIMULATIONS, help="for each move")
    add("--book", type=path, metavar="PATH", help=f"the openings, {book}")
    add("--opening-moves", type=whole(1, 100), metavar="N", help="in each (default: 4 on 9x9)")
    add("--seed", type=whole(0), default=0, help="of all that is random; test games need their own")
    stage.add_machine(size=f"the teacher's, or {EXPERT_SIZE}")
    stage.add_games()


def _add_alphago(stages: Any) -> None:
    _add_experts(stages)
    stage = _StageParser(stages, "reinforce", "improve the --initial policy by playing")
    stage.add_playing()
    add = stage.add_from_recipe
    stage.add("--baseline", type=path, metavar="FILE", help="a value network (default: zero)")
    add("--step-games", "games for each step", type=whole(1, 10**5))
    add("--pool-steps", "steps between additions to the opponents", type=whole(1))

    stage = _StageParser(stages, "value", "AlphaGo's value network")
    stage.add_playing()
    add, opening = stage.add, "plays the openings (default: the shipped network)"
    add("--policy", type=path, default=weights.NETWORK, metavar="FILE", help=opening)
    add("--reinforced", type=path, metavar="FILE", help="plays the rest (default: the --policy)")
    add("--whole-games", action="store_true", help="learn from every position, and not from one")
    first = "play so many first, outside the --minutes (default: play as --reuse requires)"
    add("--games", type=whole(1), metavar="N", help=first)
    kept = "keep the games there, where other runs can learn from them too (default: in --out)"
    add("--games-folder", type=path, metavar="DIR", help=kept)
    later = "the most moves from the random one to the position that is learnt from"
    stage.add_from_recipe("--delay", later, type=whole(0, 1000))
    recorded = "begin each game as one of these records does, and make no random move"
    add("--openings", nargs="+", type=path, metavar="RECORDS", help=recorded)
    colder = "of the --reinforced policy; below 1, it blunders less"
    stage.add_from_recipe("--temperature", colder, type=number(0.01, 100))
    stage.add_from_recipe("--reuse", "samples for each position", type=number(0.01))
    stage.add_from_recipe("--test-games", "held out, for the test error", type=whole(1, 10**4))


def _add_self_play(stages: Any, name: str, paper: str) -> None:
    stage = _StageParser(stages, name, f"self-play, as in {paper}")
    stage.add_playing()
    if name == "alphazero":
        game = "chess and shogi have defaults of their own, and those shown are for Go"
        stage.add("--game", choices=GAMES, default=GO, help=f"{game} (default: {GO})")
    stage.add("--architecture", choices=FIGURE_4, help="of the tower (default: dual-res)")
    add = stage.add_from_recipe
    add("--simulations", "for each move", type=whole(2, 10**5))
    add("--window", "the newest games, which are trained on", type=whole(1))
    add("--reuse", "samples for each position", type=number(0.01))
    add("--games-at-once", "on each worker", type=whole(1, 4096))
    add("--gate-steps", "between challenges to the best network, or 0 for none", type=whole(0))
    add("--match-games", "for the gate and the Elo curve", type=whole(2, 10**4))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the stages and their options. One that is not given takes its recipe's value."""
    stages = parser.add_subparsers(dest="stage", required=True)
    stage = _StageParser(stages, "rollout", "the rollout and tree policies")
    stage.add_run()
    stage.add_records()
    stage = _StageParser(stages, "supervised", "a policy, from the moves played")
    stage.add_network(size="those of the records; 19 in paper")
    stage.add_records()
    _add_distilling(stages)
    add = _StageParser(stages, "average", "the mean of several networks from one run").add
    add("networks", nargs="+", type=path, metavar="FILE", help="moments of one run")
    add("--out", type=path, required=True, metavar="FILE", help="where to write their mean")
    add("--overwrite", action="store_true", help="replace --out if it is there")
    _add_alphago(stages)
    _add_self_play(stages, "alphago-zero", "AlphaGo Zero")
    _add_self_play(stages, "alphazero", "AlphaZero")


def run(options: argparse.Namespace) -> None:
    """Train one stage, and print the path of what it made."""
    require_extra("train", "training")
    from ..train_stages import run_stage

    print(run_stage(options))
