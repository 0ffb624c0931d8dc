"""Each test runs a small package with one kernel, whose constant lies two imports away."""

import os
import subprocess
import sys

import pytest

KERNEL = "from pnp.core.machine.compiled import kernel\nfrom {}\n@kernel\ndef {}\n"
PROGRAM = """\
from pack.loop import scaled
print(scaled(7), "loaded" if scaled.stats.cache_hits else "compiled")
"""


@pytest.fixture(autouse=True)
def package(folder):
    (folder / "pack").mkdir()
    sources = {
        "__init__": "",
        "constant": "FACTOR = 2\n",
        "helper": KERNEL.format(". import constant", "factor(): return constant.FACTOR"),
        "loop": KERNEL.format(".helper import factor", "scaled(x): return x * factor()"),
    }
    for name, source in sources.items():
        (folder / f"pack/{name}.py").write_text(source)


def run(before="", **environment):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"} | environment
    return subprocess.check_output([sys.executable, "-c", before + PROGRAM], env=environment, text=True).strip()


def test_cache_is_used_until_a_helper_changes_or_an_entry_is_damaged(folder):
    assert [run(), run()] == ["14 compiled", "14 loaded"]
    (folder / "pack/constant.py").write_text("FACTOR = 3\n")
    assert run() == "21 compiled"
    for entry in folder.glob("cache/*/*"):
        entry.write_bytes(entry.read_bytes()[:-50])
    assert run() == "21 compiled"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of files")
def test_full_disk_costs_only_time_and_leaves_nothing(folder):
    full = "import resource as r, signal as s; s.signal(s.SIGXFSZ, s.SIG_IGN); r.setrlimit(r.RLIMIT_FSIZE, (99, 99))\n"
    assert run(full) == "14 compiled"
    assert not list(folder.glob("cache/*/*"))


def test_no_folder_to_write_to_costs_only_time(folder):
    for name in "cache", "pack/__pycache__":
        (folder / name).write_text("a file, where a folder should be")
    nowhere = {"HOME": str(folder / "cache"), "XDG_CACHE_HOME": str(folder / "cache")}
    assert run(**nowhere) == "14 compiled"
