import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "engine": set(),
    "nets": {"engine"},
    "gtp": {"engine"},
    "bench": {"engine", "gtp", "nets"},
    "cli": {"bench", "engine", "gtp", "nets", "weights"},
}


def sibling_imports(path):
    depth = len(path.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            yield from [node.module.split(".")[0]] if node.module else (n.name for n in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    found = {name for path in (ROOT / folder).rglob("*.py") for name in sibling_imports(path)}
    assert found - {folder} == MAY_IMPORT[folder]


def test_playing_on_the_cpu_does_not_import_jax():
    script = "import sys, kosumi.cli.wiring, kosumi.gtp.commands, kosumi.nets.cpu.calibration"
    subprocess.run([sys.executable, "-c", f"{script}; assert 'jax' not in sys.modules"], check=True)
