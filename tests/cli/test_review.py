import re
import zipfile

import pytest
from sgfmill import sgf

from helpers import node_client, peer
from kosumi.cli.main import main
from kosumi.cli.review_sources import find_games

NAME = r"</script><img src=x onerror=alert(1)>\] 黒"
# White's fourth move, on the 1-1 point, throws a move away.
GAME = rf"""(;SZ[9]KM[7]RU[Chinese]PB[{NAME}]XX[mine];B[ee];W[eg]C[my <b>note</b> \] \\]
(;B[cf];W[aa]LB[ee:A];B[gf]TE[1];W[ia];B[ec])(;B[gg]C[my variation]))(;GN[second game])"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my games")
    (folder / "a game.sgf").write_text(GAME, "gbk")
    repeatable = ["--visits", "60", "--seed", "0", "--threads", "1"]
    assert main(["review", str(folder / "a game.sgf"), *repeatable]) == 0
    return folder


def test_the_copy_keeps_what_was_there_and_marks_the_mistakes(folder):
    data = (folder / "a game.review.sgf").read_bytes()
    record = sgf.Sgf_game.from_bytes(data)
    nodes = record.get_main_sequence()
    assert [node.get_raw("B" if n % 2 else "W") for n, node in enumerate(nodes[1:], 1)] == (
        [point.encode() for point in re.findall(r";[BW]\[(..)\]", GAME)[:7]]
    )
    assert (record.get_player_name("b"), nodes[0].get("XX")) == (NAME.replace("\\", ""), "mine")
    assert nodes[2].get("C").startswith("my <b>note</b> ] \\\n\nKosumi: Black wins")
    assert nodes[2][1].get("C") == "my variation" and b"second game" in data
    assert nodes[4].has_property("BM") and nodes[4].has_property("LB")
    assert nodes[3][1].get("C").startswith("Kosumi: a better line") and nodes[3][1].has_property(
        "W"
    )
    win_rates = [float(node.get("SBKV")) for node in nodes]
    assert win_rates[4] > win_rates[3] + 10 and win_rates[-1] > 85
    assert (folder / "a game.sgf").read_text("gbk") == GAME


def test_a_second_review_replaces_its_own_comments_and_no_file_unasked(folder, capsys):
    assert main(["review", str(folder / "a game.sgf")]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert main(["review", str(folder / "a game.review.sgf"), "--visits", "2"]) == 0
    record = sgf.Sgf_game.from_bytes((folder / "a game.review.review.sgf").read_bytes())
    comment = record.get_main_sequence()[2].get("C")
    assert comment.count("Kosumi:") == comment.count("note") == 1


@pytest.mark.parametrize("game", ["(;SZ[5])", "(;SZ[5]B[aa];AE[aa]AW[cc];B[bb];W[];B[])"])
def test_games_without_moves_or_with_set_up_in_the_middle(game, tmp_path):
    (tmp_path / "a.sgf").write_text(game)
    assert main(["review", str(tmp_path / "a.sgf"), "--visits", "2"]) == 0
    written = (tmp_path / "a.review.sgf").read_text()
    assert written.count("Kosumi: Black") == len(re.findall(r"(?<!A)[BW]\[", game))


def test_the_page_in_a_browser(folder):
    seen = node_client("review_page.js", peer("chromium"), folder / "a game.review.html")
    steps = seen["steps"]
    assert (seen["errors"], len(seen["requests"]), seen["markup"]) == ([], 1, 0)
    assert seen["title"].startswith(NAME.replace("\\", "")) and seen["graphPoints"] == 8
    assert [steps[step]["stones"] for step in ("start", "two", "end", "graph")] == [0, 2, 7, 0]
    assert steps["two"]["status"].startswith("Move 2, White E3")
    assert steps["two"]["comment"] == "my <b>note</b> ] \\"
    assert re.match("In place of move (4, White A9|6, White J9)", steps["mistake"]["status"])


def test_many_games_get_an_index_and_a_bad_one_stops_nothing(tmp_path, caplog):
    (games := tmp_path / "games").mkdir()
    (games / "two.sgf").write_text("(;SZ[5]KM[7]PB[<i>me];B[aa];W[cc])(;SZ[5]KM[7]PW[<i>me];B[cc])")
    (games / "bad.sgf").write_text("(;SZ[5];B[zz])")
    with zipfile.ZipFile(archive := tmp_path / "more.zip", "w") as file:
        file.writestr("../up/a.sgf", "(;SZ[5]KM[7]PB[<i>me];B[cc];W[bb])")
    command = ["review", str(games), str(archive), "--visits", "8"]
    assert main(command) == 1 and "bad.sgf: the point [zz] is off the board" in caplog.text
    written = sorted((games / "reviews").glob("*.sgf"))
    assert [path.stem for path in written] == [
        "more-..-up-a.review",
        "two-1.review",
        "two-2.review",
    ]
    index = (games / "reviews" / "all-reviews.html").read_text()
    cells = re.sub(r"<td[^>]*>", "|", index).replace("</td>", "")
    opening = re.search(r"\|&lt;i&gt;me\|3\|([0-9.]+)\|&ndash;.*<details>", cells, re.DOTALL)
    assert float(opening[1]) > 1 and "<i>" not in index and 'href="two-2.review.html"' in index
    written[0].write_text("my notes")
    assert main(command) == 1 and written[0].read_text() == "my notes"
    assert (games / "reviews" / "all-reviews.html").read_text() == index


def test_many_games_of_one_name_get_short_names_of_their_own(tmp_path):
    with zipfile.ZipFile(archive := tmp_path / "a.zip", "w") as file:
        for number in range(400):
            file.writestr(f"{number}/{'x' * 70}.sgf", "(;SZ[5])")
    stems = {source.stem for source in find_games([archive])}
    assert len(stems) == 400 and max(map(len, stems)) < 70
