"""A whole review: from a game's tree to its annotations and its page."""

from ...base.errors import KosumiError
from ..play.options import PlayingOptions
from ..play.player import Player
from ..rules import Rules
from ..sgf.tree import Node
from .annotation import annotate
from .assessment import Assessment, assess, main_line_games
from .page import render_page

DEFAULT_SECONDS = 0.5  # for each move
MAX_NODES = 2000


class Reviewer:
    """Creating one reads the main line, so that a bad game is refused before any work is done."""

    def __init__(self, root: Node, rules: Rules) -> None:
        """The `rules` are for a game that names none."""
        if sum(1 for _ in root.main_line()) > MAX_NODES:
            raise KosumiError(f"the game has more than {MAX_NODES} nodes in its main line")
        self._root, self._games = root, main_line_games(root, rules)
        self.setup = self._games[0][1].setup

    def review(
        self, player: Player, options: PlayingOptions, network_name: str
    ) -> tuple[list[Assessment], str]:
        """Annotate the game's tree; return each position's assessment, and the page's HTML."""
        seconds = options.most_seconds(otherwise=DEFAULT_SECONDS)
        assessments = assess(player, self._games, options.most_visits, seconds, rank=options.rank)
        visits = sum(each.analysis.visits for each in assessments) // len(assessments)
        method = f"Reviewed by Kosumi with {network_name}, at {visits} visits a move on average."
        page = render_page(self._root, self.setup, assessments, method)
        annotate(self._root, assessments)
        return assessments, page
