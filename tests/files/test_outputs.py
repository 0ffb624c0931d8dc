"""Nothing is lost: atomic writing, and outputs planned before any work."""

import errno
import os
from pathlib import Path

import pytest
from file_helpers import noise, refusal, same

from pnp.core.errors import PnpError, WorkError
from pnp.files import atomic_write, list_images, plan_outputs, read_image, write_image

pytestmark = pytest.mark.filterwarnings("ignore:.*notes.txt")


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "a.png", "old.png", "in/b.JPG", "in/a.png", "in/._a.png", "in/notes.txt", "done/a.png":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(b"old")


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def write_new(path, failure=None):
    with atomic_write(path) as file:
        file.write(b"new")
        if failure:
            raise failure


def test_target_changes_only_once_the_file_is_complete():
    with atomic_write("old.png") as file:
        file.write(b"new")
        file.flush()
        assert Path("old.png").read_bytes() == b"old"
    assert Path("old.png").read_bytes() == b"new"


@pytest.mark.parametrize("name", ["old.png", "new.png"])
def test_interrupt_leaves_nothing_behind(name):
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        write_new(name, KeyboardInterrupt())
    assert contents() == before


def test_full_disk_is_a_work_error_and_harms_nothing(monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = contents()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(WorkError, match=r"^old.png: .*no space left"):
        write_image("old.png", noise((4, 4)), overwrite=True)
    assert contents() == before


def test_permissions_are_those_of_a_plain_write():
    os.chmod("old.png", 0o600)
    write_new("old.png")
    write_new("new.png")
    assert os.stat("old.png").st_mode & 0o777 == 0o600
    assert os.stat("new.png").st_mode == os.stat("a.png").st_mode


def test_link_is_written_through():
    os.symlink("old.png", "link.png")
    write_new("link.png")
    assert Path("old.png").read_bytes() == b"new"


def test_write_image_replaces_only_when_asked():
    assert "exists" in refusal(write_image, "old.png", noise((4, 4)))
    assert Path("old.png").read_bytes() == b"old"
    write_image("old.png", noise((4, 4)), overwrite=True)
    same(read_image("old.png"), noise((4, 4)))


def test_list_images():
    os.mkdir("empty")
    assert list_images("in") == [Path("in/a.png"), Path("in/b.JPG")]
    assert "holds no" in refusal(list_images, "empty")
    assert "no such folder" in refusal(list_images, "absent")


@pytest.mark.parametrize(
    ("inputs", "output", "options", "expected"),
    [
        (["a.png"], "x/y.TIF", {}, {"a.png": "x/y.TIF"}),
        (["a.png"], "x/", {}, {"a.png": "x/a.png"}),
        (["old.png"], "done", {}, {"old.png": "done/old.png"}),
        (["in"], "x", {}, {"in/a.png": "x/a.png", "in/b.JPG": "x/b.JPG"}),
        (["a.png", "absent.dat"], "x", {}, {"a.png": "x/a.png", "absent.dat": "x/absent.tif"}),
        (["a.png"], "old.png", {"overwrite": True}, {"a.png": "old.png"}),
        (["in"], "done", {"skip_existing": True}, {"in/b.JPG": "done/b.JPG"}),
    ],
)
def test_outputs_are_planned_and_nothing_is_created(inputs, output, options, expected):
    before = contents()
    assert plan_outputs(inputs, output, **options) == [(Path(a), Path(b)) for a, b in expected.items()]
    assert contents() == before


@pytest.mark.parametrize(
    ("inputs", "output", "cause"),
    [
        (["a.png"], "old.png", "old.png: the file exists"),
        (["in"], "done", "a.png: the file exists"),
        (["a.png"], "x.gif", "x.gif: cannot write the extension"),
        (["a.png"], "x", "x: the name has no extension"),
        (["a.png"], "old.png/x.png", "is a file, not a folder"),
        (["a.png"], "x" * 300 + ".png", "too long"),
        (["a.png", "in"], "x", "both a.png and in.a.png"),
        (["in"], "x.png", "need a folder"),
        (["absent"], "x", "absent: no such file"),
    ],
)
def test_bad_output_is_refused(inputs, output, cause):
    with pytest.raises(PnpError, match=cause):
        plan_outputs(inputs, output)


@pytest.mark.parametrize("output", ["a.png", ".", "in/../a.png", "soft.png", "hard.png"])
@pytest.mark.parametrize("option", ["overwrite", "skip_existing"])
def test_input_is_never_the_output(output, option):
    os.symlink("a.png", "soft.png")
    os.link("a.png", "hard.png")
    with pytest.raises(PnpError, match="is the input"):
        plan_outputs(["a.png"], output, **{option: True})


def test_unwritable_folder_is_refused(monkeypatch):
    # Modes would not stop the superuser, as whom tests in containers run.
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "done")
    with pytest.raises(PnpError, match="done is not writable"):
        plan_outputs(["a.png"], "done/new/x.png")
