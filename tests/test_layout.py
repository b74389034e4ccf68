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


def test_playing_on_the_cpu_imports_neither_jax_nor_ray():
    script = "import sys, kosumi.cli.wiring, kosumi.gtp.commands, kosumi.nets.cpu.onnx.calibration"
    check = "assert not {'jax', 'ray'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", f"{script}; {check}"], check=True)


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            yield from (getattr(node, "module", None) or "").split(".")
            yield from (part for alias in node.names for part in alias.name.split("."))


@pytest.mark.parametrize(
    "module",
    [
        *(f"engine/search/{name}" for name in ("tree", "selection", "pruning")),
        *(
            f"engine/selfplay/{name}"
            for name in ("forest", "gumbel", "agents", "appraiser", "driver")
        ),
        *(f"nets/train/{name}" for name in ("self_play", "replay", "arena", "resignation", "loop")),
    ],
)
def test_the_tree_kernels_and_the_self_play_loop_import_nothing_of_go(module):
    of_go = {"board", "features", "rollout", "game", "go", "rules", "simulation"}
    assert not of_go & set(imported_names(ROOT / f"{module}.py"))


def test_the_engine_never_imports_jax_or_ray():
    found = {name for path in (ROOT / "engine").rglob("*.py") for name in imported_names(path)}
    assert not found & {"jax", "flax", "optax", "ray"}
