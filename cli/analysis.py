"""`kosumi analysis`."""

import argparse
import importlib.metadata

from ..engine.base.errors import KosumiError
from ..engine.go.play.options import VISITS
from ..gtp.analysis_server import AnalysisServer
from .engine_options import add_engine_arguments
from .service import add_service_arguments, leave, start_service, take_input
from .values import number
from .wiring import Blueprint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    help_text = "for a query that gives no maxVisits (default 500)"
    parser.add_argument("--visits", type=number(*VISITS), default=500, help=help_text)
    add_service_arguments(parser)
    add_engine_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Answer JSON queries on stdin and stdout."""
    blueprint, replies = Blueprint(options), start_service(options)
    version = importlib.metadata.version("kosumi")
    try:
        AnalysisServer(take_input(), replies, options.visits, version).serve(blueprint.build)
    except BrokenPipeError:
        pass
    except KosumiError as error:
        leave(error)
    leave()
