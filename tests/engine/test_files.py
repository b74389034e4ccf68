import os
import subprocess
import sys
import time

import numpy as np
import pytest

from kosumi.engine.base import files, kernel_cache
from kosumi.engine.base.errors import KosumiError
from kosumi.engine.base.kernel_cache import source_hash


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    files.write_atomically(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(KosumiError, match="No space"):
        files.write_atomically(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_arrays_round_trip_and_other_versions_are_refused(tmp_path):
    path, turned = tmp_path / "file", np.arange(6).reshape(2, 3).T
    files.save_arrays(path, "kind", 2, {"turned": turned, "scalar": np.array(3)}, {"note": "ü"})
    arrays, facts = files.load_arrays(path, "kind", 2)
    assert np.array_equal(arrays["turned"], turned)
    assert (arrays["scalar"].shape, facts) == ((), {"note": "ü"})
    with pytest.raises(KosumiError, match="upgrade"):
        files.load_arrays(path, "kind", 1)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(KosumiError, match="damaged"):
        files.load_arrays(path, "kind", 2)


def test_an_unwritable_cache_folder_is_replaced(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("KOSUMI_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert files.cache_folder.__wrapped__().parent == tmp_path


@pytest.mark.parametrize(
    "line",
    [
        "from .callee import f",
        "from . import callee",
        "from . import absent, callee as other",
        "from . import (\n    absent,\n    callee,\n)",
        "from ..folder import callee",
    ],
)
def test_compiled_code_is_keyed_by_what_a_module_imports(tmp_path, line):
    (folder := tmp_path / "folder").mkdir()
    (folder / "caller.py").write_text(f"{line}\n")
    hashes = set()
    for body in ("f = 1", "f = 2"):
        (folder / "callee.py").write_text(body)
        source_hash.cache_clear()
        hashes.add(source_hash(folder / "caller.py"))
    assert len(hashes) == 2


def test_importing_kernels_makes_no_folder_and_running_one_does(tmp_path):
    script = (
        "import os, kosumi.engine.go.adapters.search, kosumi.engine.base.random as random\n"
        "assert not os.path.exists(os.environ['KOSUMI_CACHE'])\n"
        "random.mix(1)"
    )
    environment = os.environ | {"KOSUMI_CACHE": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    assert list((tmp_path / "cache").rglob("*mix*.nbc"))


def test_only_kernels_long_out_of_use_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path)
    (tmp_path / "module.py").write_text("f = 1")
    used = source_hash(tmp_path / "module.py")
    days_old = {used: 61, "a" * 16: 61, "b" * 16: 59, "notes": 61}
    for name, days in days_old.items():
        (tmp_path / "kernels" / name / "code").mkdir(parents=True)
        os.utime(tmp_path / "kernels" / name, (time.time() - days * 86400,) * 2)
    assert kernel_cache.kernel_folder(tmp_path / "module.py").name == used
    kernel_cache.remove_unused_kernels()
    assert {path.name for path in (tmp_path / "kernels").iterdir()} == {used, "b" * 16, "notes"}
