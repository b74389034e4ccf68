import pytest
from sgfmill import sgf, sgf_moves

from helpers import random_game
from kosumi.engine.board.layout import BLACK, PASS, WHITE
from kosumi.engine.errors import KosumiError
from kosumi.engine.game import Game, Move, Setup
from kosumi.engine.notation import parse_vertex
from kosumi.engine.records import MAX_FILE_BYTES, parse_record, read_record
from kosumi.engine.rules import CHINESE, JAPANESE
from kosumi.engine.sgf_writer import game_to_sgf

PLAIN = "(;GM[1]SZ[9]PB[{name}]KM[5.5]RU[Japanese]RE[W+R]\n;B[cg];W[gc]\n(;B[];W[tt])(;B[aa]))"
MOVES = (
    Move(BLACK, parse_vertex("C3", 9)),
    Move(WHITE, parse_vertex("G7", 9)),
    Move(BLACK, PASS),
    Move(WHITE, PASS),
)


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.format(name="Ünal").encode(e) for e in ("utf-8", "utf-8-sig", "latin-1")),
        *(PLAIN.format(name="Ünal").encode(e) for e in ("utf-16", "utf-16-be", "utf-32")),
        PLAIN.format(name="表").encode("cp932"),  # its second byte is a backslash
        PLAIN.format(name="評価").encode("cp932"),  # and here a closing bracket
        PLAIN.format(name="九段").encode().replace(b"\xb5]", b"]"),  # cut short in mid-character
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("5.5", "5,5").encode(),
        PLAIN.replace("5.5", "550").encode(),
        PLAIN.replace("SZ", "SiZe").encode(),
        PLAIN.replace("(;GM", "Sent by mail (see below)\n(GM").encode(),
        PLAIN[1:].encode(),
        PLAIN[: PLAIN.index(")")].encode(),
    ],
)
def test_one_game_as_people_save_it(data):
    record = parse_record(data, CHINESE)
    assert (record.setup, record.moves, record.winner) == (Setup(9, 5.5, JAPANESE), MOVES, WHITE)


def test_setup_stones_and_a_move_number():
    record = parse_record(b"(;SZ[9];AB[aa:bb]AW[ee]PL[W];W[ff];B[gg];W[hh])", CHINESE, 2)
    game = Game(record.setup, record.moves)
    assert (game.stones().sum(), game.to_move, record.has_komi) == (4 + 2 + 2, BLACK, False)


def test_deep_nesting_is_no_problem():
    assert len(parse_record(b"(;SZ[9]" + b"(;B[]" * 5000 + b")" * 5001, CHINESE).moves) == 5000


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no SGF"),
        (b"(;SZ[9:13])", "square"),
        (b"(;SZ[40])", "size 40"),
        (b"(;GM[3])", "not a game of Go"),
        (b"(;KM[six])", "KM"),
        (b"(;SZ[9];B[jj])", "off the board"),
        (b"(;SZ[9];B[aa];W[b", "cut off"),
        (b"(;SZ[9];B[aa];W[aa])", "move 2 at A9"),
        (b"(;SZ[9]AB[aa]AW[ab][ba])", "no liberties"),
        pytest.param(b"(" + b";B[]" * 30_000, "more than", id="long"),
        pytest.param(b" " * (MAX_FILE_BYTES + 1), "larger than", id="large"),
    ],
)
def test_a_bad_record_names_its_fault(data, cause):
    with pytest.raises(KosumiError, match=cause):
        record = parse_record(data, CHINESE)
        Game(record.setup, record.moves)


def test_written_games_read_back_and_keep_names_as_text():
    *_, game = random_game(7, JAPANESE, 0, 70)
    name = "evil] \\ ;B[aa] 小"
    data = game_to_sgf(game, {"PB": name})
    record, reference = parse_record(data, CHINESE), sgf.Sgf_game.from_bytes(data)
    assert (record.setup, list(record.moves)) == (game.setup, game.moves)
    assert reference.get_player_name("b") == name
    assert len(sgf_moves.get_setup_and_moves(reference)[1]) == 70


def test_awkward_real_files_open(test_data):
    games = {}
    for path in (test_data / "sgf").glob("*.sgf"):
        record = read_record(path, CHINESE)
        games[path.stem] = Game(record.setup, record.moves)
    assert games["gbk_no_ca_handicap9"].handicap == 9
    assert games["fox_handicap_as_moves"].handicap == 4
    assert games["fox_km650"].setup.komi == games["fox_km325_handicap"].setup.komi == 6.5
