"""The layout that the design promises."""

import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import pnp

ROOT = Path(__file__).parent.parent
FOLDERS = {"pnp": "pnp", **{name: f"pnp/{name}" for name in ("operators", "priors", "solvers", "recipes")}}


def sources(folder):
    return [path for path in (ROOT / folder).rglob("*") if path.is_file() and "__pycache__" not in path.parts]


def test_only_three_files_lie_loose():
    assert {path.name for path in ROOT.glob("pnp/*.py")} == {"__init__.py", "__main__.py", "testing.py"}


@pytest.mark.parametrize("module", [pnp, pnp.operators, pnp.priors, pnp.solvers, pnp.testing])
def test_what_is_public_is_documented(module):
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
        assert f"::: {module.__name__}.{name}\n" in reference or f"::: {module.__name__}\n" in reference, name


def test_wheel_holds_every_source_file_under_one_name(tmp_path):
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation"], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert held == {
        f"{place}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, place in FOLDERS.items()
        for path in sources(folder)
    }


def test_users_modules_of_our_folders_names_do_no_harm_and_pytorch_is_not_needed(folder):
    for name in "solvers", "priors", "operators", "recipes", "torch":
        (folder / f"{name}.py").write_text("raise SystemExit(3)")
    program = "import pnp; print(pnp.denoise([[1, 2], [3, 4]], 0.1).shape)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "(2, 2)\n"
