"""The games in the files, folders and archives that `kosumi review` is given."""

import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from ..engine.base.errors import KosumiError
from ..engine.go.sgf.tree import MAX_FILE_BYTES, Node, parse_sgf, read_sgf

ENDINGS = (".sgf", ".gib", ".ngf", ".ugf", ".ugi")
_ZIP_ERRORS = OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error


class Source(NamedTuple):
    """A game, or why there is none."""

    title: str  # for messages
    stem: str  # of its reviews' names, which no other source has
    game: Node | KosumiError


def _is_record(path: PurePosixPath | Path) -> bool:
    name = path.name.lower()
    return name.endswith(ENDINGS) and not name.startswith(".") and ".review." not in name


def _members(archive: Path) -> Iterator[tuple[str, str, list[Node] | KosumiError]]:
    try:
        with zipfile.ZipFile(archive) as opened:
            for member in filter(_is_record, map(PurePosixPath, sorted(opened.namelist()))):
                try:
                    with opened.open(str(member)) as file:
                        games = parse_sgf(file.read(MAX_FILE_BYTES + 1))
                except (KosumiError, KeyError, *_ZIP_ERRORS) as error:
                    games = KosumiError(str(error))
                yield f"{archive}:{member}", f"{archive.stem}-{member.with_suffix('')}", games
    except _ZIP_ERRORS as error:
        yield str(archive), archive.stem, KosumiError(f"it is no readable zip file: {error}")


def _files(path: Path, stem: str) -> Iterator[tuple[str, str, list[Node] | KosumiError]]:
    if path.is_dir():
        for file in sorted(filter(_is_record, filter(Path.is_file, path.rglob("*")))):
            yield from _files(file, file.relative_to(path).with_suffix("").as_posix())
    elif path.suffix.lower() == ".zip":
        yield from _members(path)
    else:
        try:
            yield str(path), stem, read_sgf(path)
        except KosumiError as error:
            yield str(path), stem, error


def find_games(paths: Sequence[Path]) -> list[Source]:
    """Return every game. A stem is a plain file name, whatever an archive calls its members."""
    sources, taken, namesakes = [], set(), Counter()
    for title, stem, games in (each for path in paths for each in _files(path, path.stem)):
        games = [games] if isinstance(games, KosumiError) else games
        for number, game in enumerate(games, 1):
            name = re.sub(r'[\x00-\x1f/\\:*?"<>|]+', "-", stem).lstrip(".")[-60:]
            name += f"-{number}" * (len(games) > 1)
            plain = name
            while name.lower() in taken:
                namesakes[plain.lower()] += 1
                name = f"{plain}_{namesakes[plain.lower()] + 1}"
            taken.add(name.lower())
            sources.append(Source(title + f", game {number}" * (len(games) > 1), name, game))
    return sources
