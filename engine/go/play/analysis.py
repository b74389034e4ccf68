"""A search's findings as people and clients want them: lines of play, ownership and the policy."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ...base.jit import copy_record
from ...search.inputs import Encoder
from ...search.pruning import children
from ...search.report import Candidate, variation_with_visits
from ...search.tree import NO_NODE, ROOT
from ..adapters.search import GoSearch, evaluate_positions
from ..board.layout import BLACK, point_of_move
from ..board.position import Position, play
from ..game import Game
from ..rollout.ownership import rollout_leads, rollout_ownership
from ..rollout.weights import PolicyTables

OWNERSHIP_ROLLOUTS, DEVIATION_ROLLOUTS = 8, 16
FEWEST_LEAVES = 8  # for their mean ownership to be better than the root's own
BOUND_DEVIATIONS = 2.0  # where the search's settings name none


class Choice(NamedTuple):
    """A move, for the player who makes it."""

    line: list[int]  # points, this move first
    line_visits: list[int]
    prior: float
    win_rate: float
    lower_bound: float  # of the win rate
    score: float
    utility: float
    utility_bound: float = -1.0  # its lower one

    @property
    def point(self) -> int:
        """The move itself."""
        return self.line[0]

    @property
    def visits(self) -> int:
        """The simulations that began with it."""
        return self.line_visits[0]


@dataclass(frozen=True)
class Analysis:
    """A position, for the player to move."""

    visits: int
    win_rate: float
    score: float
    choices: list[Choice]  # the best first; never empty


class Impression(NamedTuple):
    """The network's own opinion of a position, before any search, for the player to move."""

    win_rate: float
    score: float
    score_deviation: float  # of the final score; from rollouts, if the network has no such output
    details: dict[str, float]  # its other heads


class _Searcher(Protocol):
    """What an analyst needs of a `Player`."""

    search: GoSearch
    tables: PolicyTables

    @property
    def encoder(self) -> Encoder: ...


class Analyst:
    """Reads the player's search, whose root is `game` with `color` to move, even as it runs."""

    def __init__(self, player: _Searcher, game: Game, color: int) -> None:
        self._player, self._shape = player, game.shape
        self._position = game.position_for(color)
        self._impression: Impression | None = None
        self._owners: dict[int | None, np.ndarray] = {}

    @property
    def visits(self) -> int:
        """The simulations so far."""
        return self._player.search.visits

    def analysis(self, most: int | None = None, fewest: int = 0) -> Analysis:
        """Return at `most` so many moves, and unvisited ones by their prior up to `fewest`."""
        search, priors = self._player.search, self.policy()
        report, deviations = search.report(), search.settings.confidence_deviations
        candidates = list(report.candidates)
        if len(candidates) < fewest:
            edges, listed = children(search.tree, ROOT), {each.move for each in candidates}
            allowed = edges["move"][search.tree.root_priors[: len(edges)] >= 0].tolist()
            others = sorted(set(allowed) - listed, key=lambda move: -priors[move])
            outlook = report.value, report.score, report.value, 1.0, NO_NODE
            candidates += [Candidate(m, 0, 0, *outlook) for m in others[: fewest - len(listed)]]
        choices = []
        for each in candidates[:most]:
            moves, visits = variation_with_visits(search.tree, each)
            line = [point_of_move(move, self._shape) for move in moves]
            margin = (deviations or BOUND_DEVIATIONS) * each.deviation
            bound = max(each.win_rate - margin / 2, 0.0)
            prior = float(priors[each.move])
            choices.append(
                Choice(
                    line,
                    visits,
                    prior,
                    each.win_rate,
                    bound,
                    each.score,
                    each.utility,
                    each.utility - margin,
                )
            )
        return Analysis(
            report.visits, min(max((1 + report.value) / 2, 0), 1), report.score, choices
        )

    def unmixed_win_rates(
        self, source: Literal["value", "rollout"], fewest: int
    ) -> dict[int, float]:
        """Return the win rates by one source alone, by point, where it has `fewest` results."""
        search, win_rates = self._player.search, {}
        sums = search.tree.nodes[[f"{source}_sum", f"{source}_visits"]]
        for candidate in search.report().candidates:
            total, count = sums[candidate.node].item()
            if count >= fewest:
                win_rates[point_of_move(candidate.move, self._shape)] = (1 + total / count) / 2
        return win_rates

    def impression(self) -> Impression:
        """Evaluate the position once."""
        self._impression = self._impression or self._first_impression()
        return self._impression

    def _first_impression(self) -> Impression:
        search, position = self._player.search, copy_record(self._position)
        position.advantage, details = search.advantage, {}
        value = score = deviation = None
        if search.evaluator:
            found = evaluate_positions(search.evaluator, self._player.encoder, [position], [0])
            details = {name: float(values[0]) for name, values in found.details.items()}
            value, deviation = float(found.value[0]), details.get("score_deviation")
            score = 0.0 if found.score is None else float(found.score[0])
            if "self_play_score_square" in details:
                variance = details["self_play_score_square"] - details["self_play_score"] ** 2
                deviation = max(variance, 0.0) ** 0.5
        if value is None or score is None or deviation is None:
            leads = rollout_leads(self._player.tables, position, DEVIATION_ROLLOUTS)
            deviation = float(leads.std(ddof=1))
            if value is None or score is None:
                value, score = float(np.sign(leads).mean()), float(leads.mean())
        return Impression((1 + value) / 2, score, deviation, details)

    def ownership_deviation(self) -> np.ndarray:
        """Return [points]: how far the search's leaves differ. It is 0 where there is only one."""
        deviation = self._player.search.ownership_deviation()
        return np.zeros(self._shape.points) if deviation is None else deviation

    def policy(self) -> np.ndarray:
        """Return the priors, [moves] by move index, with -1 for an illegal move."""
        edges, priors = (
            children(self._player.search.tree, ROOT),
            np.full(self._shape.points + 1, -1.0),
        )
        priors[edges["move"]] = edges["prior"]
        return priors

    def ownership(self, after: int | None = None) -> np.ndarray:
        """Return `black_ownership` for the player to move."""
        return self.black_ownership(after) * (1 if self._position.to_move == BLACK else -1)

    def black_ownership(self, after: int | None = None) -> np.ndarray:
        """Return [points], 1 for Black and -1 for White.

        It is the mean over the search's leaves, or `after` a move, one evaluation.
        """
        search = self._player.search
        owners = (
            search.ownership() if after is None and search.evaluations >= FEWEST_LEAVES else None
        )
        if owners is None:
            if after not in self._owners:
                position = copy_record(self._position)
                if after is not None:
                    play(position, after, position.to_move)
                self._owners[after] = self._estimate(position)
            owners = self._owners[after]
        return np.clip(owners, -1, 1)

    def _estimate(self, position: Position) -> np.ndarray:
        if evaluator := self._player.search.evaluator:
            result = evaluate_positions(evaluator, self._player.encoder, [position], [0])
            if result.ownership is not None:
                return result.ownership[0] * (1 if position.to_move == BLACK else -1)
        return rollout_ownership(self._player.tables, position, OWNERSHIP_ROLLOUTS, seed=0)
