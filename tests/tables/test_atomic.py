import errno
import os

import pytest

from screening.errors import InputError
from screening.tables import atomic_write, check_writable


def write(path, force, meanwhile=lambda: None):
    with atomic_write(path, force) as file:
        file.write(b"new")
        meanwhile()


@pytest.fixture(params=["hard links", "no hard links"])
def out(request, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)
    return tmp_path / "out.csv"


def test_only_force_replaces_a_file_and_it_stays_private(out):
    write(out, force=False)
    out.write_text("old")
    out.chmod(0o600)
    with pytest.raises(InputError, match="--force"):
        write(out, force=False)
    assert out.read_text() == "old"
    write(out, force=True)
    assert (out.read_text(), out.stat().st_mode & 0o777, os.listdir(out.parent)) == ("new", 0o600, [out.name])


def test_a_file_that_appears_meanwhile_is_kept(out):
    with pytest.raises(InputError, match="exists already"):
        write(out, force=False, meanwhile=lambda: out.write_text("theirs"))
    assert (out.read_text(), os.listdir(out.parent)) == ("theirs", [out.name])


def test_a_failed_write_leaves_the_old_file_whole(out):
    def fill_the_disk():
        raise OSError(errno.ENOSPC, "No space left on device")

    out.write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write(out, force=True, meanwhile=fill_the_disk)
    assert (out.read_text(), os.listdir(out.parent)) == ("old", [out.name])


def test_a_link_or_a_pipe_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write(tmp_path / "link", force=True)
    assert (tmp_path / "target").read_text() == "new"

    os.mkfifo(tmp_path / "pipe")
    with open(os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        write(tmp_path / "pipe", force=False)
        assert pipe.read() == b"new"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (".", "is a folder"),
        ("absent/a.csv", "no folder"),
        ("a" * 300, "cannot be written"),
        ("a.XLS", "use .csv"),
    ],
    ids=lambda value: value[:20],
)
def test_a_hopeless_path_is_refused_beforehand(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name, force=True)
    assert os.listdir(tmp_path) == []
