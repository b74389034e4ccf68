"""`kosumi networks`."""

import argparse
import sys

from tqdm import tqdm

from ...api import library
from ...api.advice import roughly, this_machine
from ...api.options import SHIPPED
from ...engine.base.errors import KosumiError
from ...engine.base.machine import available_cores
from ...nets.catalog import (
    CATALOG,
    HUMAN_STYLE,
    MAKERS,
    SECONDS_A_MOVE,
    TERMS,
    Machine,
    PublicNetwork,
    best_for,
)
from ..values import path

PURPOSES = {
    SHIPPED: "playing with no download",
    library.ALPHAGO: "the AlphaGo paper's networks, on 9x9",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    actions = parser.add_subparsers(dest="action")
    actions.add_parser("list", help="show the catalogue, and what is here (the default)")
    get = actions.add_parser("get", help="download a network from its publisher")
    get.add_argument("name", nargs="?", help="default: the strongest for this machine")
    get.add_argument("--use", action="store_true", help="also make it the default")
    use = actions.add_parser("use", help="make a network the default")
    use.add_argument("name", help=f"`{SHIPPED}` goes back to Kosumi's own")
    add = actions.add_parser("add", help="copy in a file that you have")
    add.add_argument("file", type=path, help="a network of Kosumi, KataGo or Leela Zero")
    add.add_argument("--name", help="default: its name in the catalogue, or else the file's")
    add.add_argument("--use", action="store_true", help="also make it the default")
    remove = actions.add_parser("remove", help="delete a network")
    remove.add_argument("name", help="as `kosumi networks` lists it")


def _where(machine: Machine) -> str:
    return "a modest GPU" if machine.has_accelerator else f"this CPU's {available_cores()} cores"


def _list(options: argparse.Namespace) -> None:
    files, chosen, machine = library.installed(), library.chosen_name(), this_machine()
    rows: list[tuple[str, ...]] = [("name", "MB", "here", "Elo", "visits/s", "terms", "good for")]
    for name in dict.fromkeys([*library.INCLUDED, *CATALOG, *files]):
        is_here = name in files or name in library.INCLUDED
        here = "default" if name == chosen and is_here else "yes" if is_here else "no"
        if network := CATALOG.get(name):
            rating = f"{network.rating:,}" if network.rating else ""
            size, speed = network.size, roughly(network.visits_a_second(machine))
            facts = rating, speed, network.terms, network.purpose
        else:
            size = library.file_of(name).stat().st_size
            facts = "", "", *(("", "") if name in files else ("MIT", PURPOSES[name]))
        rows.append((name, roughly(size / 1e6), here, *facts))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    print(f"\nElo is at equal visits. Visits are an estimate for 19x19 on {_where(machine)}.")
    print(f"The catalogue's networks are by {MAKERS}.")
    print(f"They are kept in {library.library_folder()}; `kosumi networks get` fetches one.")


def _pick() -> PublicNetwork:
    network = best_for(machine := this_machine())
    visits = roughly(SECONDS_A_MOVE * network.visits_a_second(machine))
    print(
        f"{network.name} should be the strongest at equal time, of those that fit this machine's "
        f"memory. It is rated {network.rating:,} Elo, and should make about {visits} visits in "
        f"{SECONDS_A_MOVE} seconds on {_where(machine)}."
    )
    return network


def _use(options: argparse.Namespace) -> None:
    from ...api.builder import load_ordinary_network

    # What cannot play must not become what every GUI starts.
    load_ordinary_network(library.file_of(options.name))
    library.choose(options.name)
    print(f"Kosumi now plays with {options.name}, wherever --weights names no other network.")


def _say_what_next(options: argparse.Namespace) -> None:
    if options.use:
        _use(options)
    elif options.name == HUMAN_STYLE:
        print("`kosumi play --rank 5k` now plays like a person of that rank.")
    else:
        print(f"`kosumi networks use {options.name}` makes it the default.")


def _get(options: argparse.Namespace) -> None:
    if options.name not in (None, *CATALOG):
        raise KosumiError(f"{options.name!r} is not in the catalogue: {', '.join(CATALOG)}")
    network = CATALOG[options.name] if options.name else _pick()
    options.name = network.name
    print(f"{network.name} is by {MAKERS}.\nTerms: {network.terms}, {TERMS[network.terms]}")
    if network.name not in library.installed():
        print(f"Fetching {network.size / 1e6:.0f} MB from {library.address_of(network)}")
        sys.stdout.flush()
        with tqdm(total=network.size, unit="B", unit_scale=True, disable=None, leave=False) as bar:

            def progress(done: int) -> None:
                bar.update(done - bar.n)

            library.fetch(network, progress)
    print(f"It is at {library.file_of(network.name)}")
    _say_what_next(options)


def _add(options: argparse.Namespace) -> None:
    options.name = library.add(options.file, options.name)
    print(f"It is now called {options.name}, at {library.file_of(options.name)}")
    _say_what_next(options)


def _remove(options: argparse.Namespace) -> None:
    library.remove(options.name)
    print(f"Removed {options.name}. The default network is {library.chosen_name()}.")


def run(options: argparse.Namespace) -> None:
    """Carry out the action."""
    actions = {"get": _get, "use": _use, "add": _add, "remove": _remove}
    actions.get(options.action, _list)(options)
