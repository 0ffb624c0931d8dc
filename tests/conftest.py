import os
import shlex
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from skimage import data as photographs

import pnp
from pnp.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test sets."""
    folder = os.environ.get("PNP_DATA")
    if not folder:
        pytest.skip("PNP_DATA does not name the folder of public test sets")
    return Path(folder)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def grey():
    return photographs.camera()[80:176, 200:296].astype(np.float32) / 255


@pytest.fixture
def colour():
    return photographs.astronaut()[60:156, 170:266].astype(np.float32) / 255


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    """Runs a `pnp` command line in this process, and checks its exit status."""

    def run(line, *more, status=0):
        with pytest.raises(SystemExit) as leaving:
            main([*shlex.split(line), *map(str, more)])
        pnp.set_threads(None)
        printed = capsys.readouterr()
        assert (leaving.value.code or 0) == status, printed.err
        return printed

    return run
