"""Each client's own command line and conversation, read as strictly as that client reads it.

They follow the sources of Ogatak (2026-08), LizzieYzy (2023-08), Lizzie 0.7.4, q5Go (2023-05),
KaTrain 1.20, Sabaki 0.60 and gtp2ogs (2025-10).
"""

import itertools
import json
import queue
import re
import shlex
import subprocess
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest

from gtp_harness import PATIENCE
from helpers import KOSUMI, peer
from kosumi import weights
from kosumi.cli.main import parse

CONFIG = """# Of the kind that comes with KataGo.
logDir = logs
rules = tromp-taylor
maxVisits = 20
numSearchThreads = 6
numAnalysisThreads = 2
nnMaxBatchSize = 64
allowResignation = true
ponderingEnabled = false
"""
MOVES = [["B", "E5"], ["W", "C4"], ["B", "G3"], ["W", "pass"], ["B", "C6"]]
NINE = {"boardXSize": 9, "boardYSize": 9}
VERTEX = re.compile(r"[A-HJ][1-9]|pass")


class Program:
    """Kosumi in a process of its own."""

    def __init__(self, words, *, merges_stderr=False, line_end="\n", is_numbered=False):
        self.process = subprocess.Popen(
            [*shlex.split(KOSUMI), *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT if merges_stderr else subprocess.PIPE,
        )
        self.out, self.err, self.skipped = queue.SimpleQueue(), queue.SimpleQueue(), []
        self._line_end, self._numbers = line_end, itertools.count(1) if is_numbered else None
        for pipe, lines in ((self.process.stdout, self.out), (self.process.stderr, self.err)):
            if pipe:
                threading.Thread(target=self._pump, args=(pipe, lines), daemon=True).start()

    @staticmethod
    def _pump(pipe, lines):
        with pipe:
            for line in pipe:
                lines.put(line.decode().removesuffix("\n"))
        lines.put(None)

    def line(self, lines=None):
        line = (lines or self.out).get(timeout=PATIENCE)
        if line is None:
            last_words = [] if lines or not self.process.stderr else [*iter(self.err.get, None)]
            pytest.fail(f"it has exited with {self.process.wait()}: " + "\n".join(last_words))
        return line

    def stderr_until(self, text):
        lines = [self.line(self.err)]
        while text not in lines[-1]:
            lines.append(self.line(self.err))
        return lines

    def send(self, message):
        """Return the mark with which a GTP reply must start."""
        number = next(self._numbers) if self._numbers else ""
        text = f"{number} {message}".strip() if isinstance(message, str) else json.dumps(message)
        self.process.stdin.write((text + self._line_end).encode())
        self.process.stdin.flush()
        return f"={number} "

    def opening(self, mark):
        while not (line := self.line()).startswith(("=", "?")):
            self.skipped.append(line)
        assert line.startswith(mark), line
        return line.removeprefix(mark)

    def reply(self, mark):
        return "\n".join([self.opening(mark), *iter(self.line, "")]).strip()

    def ask(self, *commands):
        """Send them in one burst; all must succeed."""
        return [self.reply(mark) for mark in [self.send(command) for command in commands]]

    def analyze(self, command, stop):
        """Return a report with some lines of play in it, once `stop` has ended the analysis."""
        self.opening(self.send(command))
        while (report := self.line()).count("info move") < 2:
            assert report.startswith("info move")
        mark = self.send(stop)
        assert all(line.startswith("info move") for line in iter(self.line, ""))
        self.reply(mark)
        return report

    def json(self):
        return json.loads(self.line())

    def final(self):
        while (reply := self.json()).get("isDuringSearch"):
            pass
        return reply

    def end(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()


@pytest.fixture
def start(tmp_path):
    (config := tmp_path / "my settings.cfg").write_text(CONFIG)
    files = {"CONFIG": str(config), "MODEL": str(weights.NETWORK)}
    with ExitStack() as stack:

        def start(command_line, **options):
            program = Program([files.get(w, w) for w in shlex.split(command_line)], **options)
            stack.callback(program.end)
            return program

        yield start


def require_numbers(fields, names):
    assert all(type(fields[name]) in (int, float) for name in names.split()), fields


def require_moves(reply, names):
    assert [move["order"] for move in reply["moveInfos"]] == [*range(len(reply["moveInfos"]))] != []
    for move in reply["moveInfos"]:
        require_numbers(move, names)
        assert move["pv"][0] == move["move"] and all(map(VERTEX.fullmatch, move["pv"]))


def pairs_then_line(entry):
    """Split a move as the Lizzies and Sabaki do: at single spaces, into pairs as far as `pv`."""
    words = entry.strip().removeprefix("info ").split(" ")
    end = words.index("pv")
    return dict(zip(words[:end:2], words[1:end:2], strict=True)), words[end + 1 :]


def ogatak(start):
    engine = start("analysis -config CONFIG -model MODEL -quit-without-waiting")
    engine.send({"id": "query_version", "action": "query_version"})
    too_large = {"boardXSize": 29, "boardYSize": 29, "maxVisits": 1, "moves": []}
    engine.send({"id": "test_bs29", "rules": "Chinese"} | too_large)
    version, refusal = engine.json(), engine.json()
    assert version["action"] == "query_version"
    assert [*map(int, version["version"].split("."))] >= [1, 12, 0]  # for the early first report
    assert refusal["id"] == "test_bs29" and refusal["error"]  # or it shows an alert
    assert "exception" not in "".join(engine.stderr_until("ready to begin handling requests"))
    query = NINE | {"rules": "Japanese", "komi": 6.5, "initialStones": [], "maxVisits": 1_000_000}
    query |= {"analysisPVLen": 32, "reportDuringSearchEvery": 0.1}
    query |= {"firstReportDuringSearchAfter": 0.05}
    query |= {"includePolicy": True, "includeOwnership": True, "includeMovesOwnership": True}
    query |= {"overrideSettings": {"reportAnalysisWinratesAs": "BLACK", "wideRootNoise": 0.04}}
    avoiding = {"avoidMoves": [{"player": "W", "moves": ["E4"], "untilDepth": 1}]}
    for name, more in (("1:1", {"initialPlayer": "B"}), ("2:2", avoiding)):
        engine.send(query | more | {"id": name, "moves": MOVES if more is avoiding else []})
        report = engine.json()
        assert report["id"] == name and report["isDuringSearch"]
        require_numbers(report["rootInfo"], "visits winrate scoreLead")
        require_moves(report, "visits winrate scoreLead lcb prior")
        assert report["rootInfo"]["thisHash"] and len(report["policy"]) == 82
        assert len(report["ownership"]) == len(report["moveInfos"][0]["ownership"]) == 81
        engine.send({"id": f"stop!{name}", "action": "terminate", "terminateId": name})
        ends = {reply["id"]: reply for reply in (engine.final(), engine.final())}
        assert ends[f"stop!{name}"].items() >= {"action": "terminate", "terminateId": name}.items()
    assert "E4" not in [move["move"] for move in ends[name]["moveInfos"]]
    engine.process.stdin.close()
    assert engine.process.wait(PATIENCE) == 0


def lizzieyzy(start):
    engine = start("gtp -model MODEL -config CONFIG")
    name, version, commands, *_ = engine.ask(
        "name", "version", "list_commands", "komi 7.5", "boardsize 9"
    )
    assert name.lower().startswith("kata") and int(version.split(".")[1]) > 10
    assert {"kata-analyze", "kata-raw-nn", "kata-set-rules"} <= set(commands.split("\n"))
    advantage, noise, rules = engine.ask(
        "kata-get-param playoutDoublingAdvantage",
        "kata-get-param analysisWideRootNoise",
        "kata-get-rules",
    )
    assert (float(advantage), float(noise)) == (0, 0.04) and json.loads(rules)["suicide"] is True
    engine.ask(
        *("kata-set-param analysisWideRootNoise 0", "kata-set-param numSearchThreads 2"),
        *("kata-set-param maxVisits 12", "kata-set-param maxPlayouts 1125899906842624"),
        *(f"kata-set-rules {rules}", "kata-time_settings byoyomi 600 30 3", "play B E5"),
    )
    extras = "ownership true pvVisits true movesOwnership true"
    moves, owners = engine.analyze(f"kata-analyze W 1 {extras}", "stop").split("ownership")
    assert len([*map(float, owners.strip().split(" "))]) == 81
    for entry in moves.split(" info "):
        fields, rest = pairs_then_line(entry)
        assert int(fields["order"]) >= 0 and int(fields["visits"]) > 0
        assert all(0 <= float(fields[name]) <= 1 for name in ("winrate", "lcb", "prior"))
        assert abs(float(fields["scoreMean"])) < 82 and float(fields["scoreStdev"]) > 0
        length = rest.index("pvVisits")
        assert rest[2 * length + 1] == "movesOwnership" and len(rest[2 * length + 2 :]) == 81
    _, report, heat = engine.ask(
        "clear_cache", f"kata-genmove_analyze W 10 {extras}", "kata-raw-nn 0"
    )
    assert sum(map(int, re.findall(r" visits (\d+)", report.split("\n")[-2]))) == 12 - 1
    assert re.search(r"\nplay \w+$", report) and re.match(r"symmetry 0\nwhiteWin \S+\n", heat)
    assert [len(line.split()) for line in heat.split("\n")].count(9) == 2 * 9
    assert not engine.skipped

    # Its analysis of a whole game has an engine of its own, and ends only when each reply is read.
    few_threads = '-override-config "numSearchThreadsPerAnalysisThread=1"'
    engine = start(f"analysis -model MODEL -config CONFIG -quit-without-waiting {few_threads}")
    query = NINE | {"rules": json.loads(rules), "komi": 7.5, "maxVisits": 2}
    query |= {"includePVVisits": True, "includeOwnership": True, "includeMovesOwnership": False}
    query |= {"overrideSettings": {"reportAnalysisWinratesAs": "SIDETOMOVE"}}
    turns = range(len(MOVES) + 1)
    for turn in turns:
        engine.send(query | {"id": str(turn), "moves": MOVES[:turn], "analyzeTurns": [turn]})
    replies = [engine.json() for _ in turns]
    assert sorted(int(reply["id"]) for reply in replies) == [*turns]
    for reply in replies:
        require_moves(reply, "visits winrate lcb prior scoreLead scoreStdev")
        assert {type(owner) for owner in reply["ownership"]} == {float}  # it casts each to Double
        assert reply["moveInfos"][0]["pvVisits"] == [1]


def lizzie(start):
    dialects = {
        "--gtp --lagbuffer 0 --weights MODEL": ("lz-analyze 1", "winrate prior lcb", int),
        "gtp -model MODEL -config CONFIG": (
            "kata-analyze 1",
            "winrate scoreMean scoreStdev",
            float,
        ),
    }
    for command_line, (analyze, names, kind) in dialects.items():
        engine = start(command_line, merges_stderr=True, is_numbered=True)
        name, version, *_ = engine.ask("name", "version", "boardsize 9", "komi 7.5")
        assert name.startswith("KataGo") == (kind is float) and int(version.split(".")[1]) >= 15
        engine.ask("fixed_handicap 2", "play W E5", "play B C7", "undo", "time_settings 0 1 1")
        for entry in engine.analyze(f"{analyze} avoid b C7,G3 1", "name").split(" info "):
            fields, line = pairs_then_line(entry)
            assert all(kind(fields[name]) < 10_001 for name in names.split())
            assert int(fields["visits"]) > 0 and all(map(VERTEX.fullmatch, line))
            assert fields["move"] == line[0] not in ("C7", "G3")
        assert not [line for line in engine.skipped if re.search("^info|^play|^komi=| -> ", line)]


def q5go(start):
    engine = start("gtp -model MODEL -config CONFIG", is_numbered=True)
    for command in ("protocol_version", "boardsize 9", "clear_board", "komi 6.5"):
        engine.ask(command)
    for command in ("lz-analyze", "kata-analyze", "kata-set-rules", "final_score"):
        assert engine.ask(f"known_command {command}") == ["true"]
    ancient = {"hasButton": False, "ko": "POSITIONAL", "scoring": "AREA", "suicide": False}
    ancient |= {"tax": "ALL", "whiteHandicapBonus": "N"}
    for rules in ("chinese-kgs", "korean", "bga", "new-zealand", json.dumps(ancient), "japanese"):
        engine.ask(f"kata-set-rules {rules}")
    engine.ask("play black E5", "play white pass", "undo")
    report = engine.analyze("kata-analyze white 1", "known_command known_command")
    for entry in report.split("info move ")[1:]:
        move, *_ = entry.split()
        assert re.search(r"\svisits \d+\s", entry) and entry.split(" pv ")[1].startswith(move)
        assert all(map(VERTEX.fullmatch, entry.split(" pv ")[1].split()))
        for name in ("winrate", "scoreMean", "scoreStdev"):
            assert re.search(rf"\s{name} -?\d+\.\d+\s", entry)
    assert re.fullmatch(r"[BW]\+[\d.]+|0", engine.ask("final_score")[0]) and not engine.skipped


def katrain(start):
    engine = start("analysis -model MODEL -config CONFIG -override-config homeDataDir=/a/.katrain")
    assert "error" not in "".join(engine.stderr_until("ready")).lower()  # which it would show
    settings = {"reportAnalysisWinratesAs": "BLACK", "wideRootNoise": 0.04, "maxTime": 8.0}
    query = NINE | {"rules": "stone_scoring", "komi": 6.5, "priority": 1000, "maxVisits": 25}
    query |= {"initialStones": [], "initialPlayer": "B", "moves": MOVES, "analyzeTurns": [5]}
    query |= {"includeOwnership": True, "includeMovesOwnership": True, "includePolicy": True}
    query |= {"overrideSettings": settings, "reportDuringSearchEvery": 1}
    engine.send(query | {"id": "QUERY:1"})
    reply = engine.final()
    require_numbers(reply["rootInfo"], "visits winrate scoreLead")
    require_moves(reply, "visits winrate scoreLead prior")
    assert len(reply["moveInfos"][0]["ownership"]) == len(reply["ownership"]) == 81
    assert sum(prior < 0 for prior in reply["policy"]) == 4 and len(reply["policy"]) == 82
    # A sweep tries every point, and passes over an error only if it has these words.
    engine.send(query | {"id": "QUERY:2", "moves": [*MOVES, ["W", "E5"]], "analyzeTurns": [6]})
    assert "Illegal move" in engine.json()["error"]
    engine.send(query | {"id": "QUERY:3", "overrideSettings": settings | {"antiMirror": True}})
    assert "antiMirror" in engine.json()["warning"] and engine.final()["moveInfos"]
    del settings["maxTime"]
    engine.send(query | {"id": "QUERY:4", "maxVisits": 10**7, "reportDuringSearchEvery": 0.05})
    assert engine.json()["isDuringSearch"]
    engine.send({"id": "QUERY:5", "action": "terminate", "terminateId": "QUERY:4"})
    assert {engine.final()["id"], engine.final()["id"]} == {"QUERY:4", "QUERY:5"}


def sabaki(start):
    engine = start("gtp -model MODEL -config CONFIG")
    *_, commands = engine.ask("name", "version", "protocol_version", "list_commands")
    analyze, genmove = (
        next(name for name in (kind, f"kata-{kind}", f"lz-{kind}") if name in commands.split("\n"))
        for kind in ("analyze", "genmove_analyze")
    )
    assert analyze.startswith("kata")  # it takes any other's win rates for ten-thousandths
    engine.ask("komi 0", "boardsize 9", "clear_board", "set_free_handicap C3 G7", "play W E5")
    analysis = engine.analyze(f"{analyze} B 1", "protocol_version")
    *_, report, played = engine.ask(f"{genmove} B 50")[0].split("\n")
    assert VERTEX.fullmatch(played.removeprefix("play "))
    for entry in re.split(r"\s*info\s+", f"{analysis} {report}")[1:]:
        fields, line = pairs_then_line(entry)
        assert 0 <= float(fields["winrate"]) <= 1 and abs(float(fields["scoreLead"])) < 82
        assert int(fields["visits"]) > 0 and line and all(map(VERTEX.fullmatch, line))
    assert engine.ask("quit") == [""] and engine.process.wait(PATIENCE) == 0


def gtp2ogs(start):
    chatting = "-override-config ogsChatToStderr=true"
    engine = start(f"gtp -config CONFIG -model MODEL {chatting}", line_end="\r\n")
    assert "kata-list_time_settings" in engine.ask("list_commands")[0].split("\n")
    assert "fischer-capped" in engine.ask("kata-list_time_settings")[0]
    for command in ("boardsize 9 13", "clear_board", "komi 0.5", "showboard"):
        engine.ask(command)
    assert len(set(engine.ask("place_free_handicap 3")[0].split())) == 3
    *_, move = engine.ask(
        "kata-time_settings fischer-capped 120 30 300 -1",
        *("time_left black 119 0", "time_left white 120 0", "genmove white"),
    )
    *earlier, chat = engine.stderr_until("MALKOVICH:")
    assert "KataGo" in "".join(earlier)  # by which it chooses how to read the rest
    words = chat.split(" ")
    assert words[0:9:2] == ["MALKOVICH:Visits", "Winrate", "ScoreLead", "ScoreStdev", "PV"]
    assert re.fullmatch(r"20 \d+\.\d\d% -?\d+\.\d \d+\.\d", " ".join(words[1:8:2]))
    assert words[9] == move and not engine.skipped


@pytest.mark.parametrize("client", [ogatak, lizzieyzy, lizzie, q5go, katrain, sabaki, gtp2ogs])
def test_a_client_starts_kosumi_and_can_read_it(start, client):
    client(start)


def test_katagos_own_example_configurations_load():
    home = Path(peer("katago")).resolve().parent
    folders = home, home.parent / "var" / "katago" / "configs"  # of a release, and of conda's
    files = [file for folder in folders for file in folder.glob("[ag][nt]*_example.cfg")]
    if not files:
        pytest.skip("KataGo's example configurations are not beside it")
    for file in files:
        options = parse([file.name.split("_")[0], "-config", str(file)])
        visits = re.search(r"^maxVisits *= *(\d+)", file.read_text(), re.MULTILINE)[1]
        assert options.visits == int(visits) or f"maxVisits={visits}" in options.parameter
