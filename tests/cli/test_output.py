"""Output that a terminal cannot show, or a disk cannot take."""

import errno
import io
import os
import subprocess
import sys

import pytest

from cppcore import InputError
from cppcore.cli import main
from cppcore.files import write_whole


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "cp437"])
def test_a_legacy_console_gets_plain_spellings(monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["study", "convex", "-N", "6", "--workers", "0"]) == 0
    shown = console.buffer.getvalue().decode(encoding)
    assert "?" not in shown and "\\u" not in shown and "-21." in shown
    assert "delta = 10 %" in shown or encoding == "cp437"  # which has a δ


def test_every_sign_in_a_message_has_a_spelling(monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stderr", console)
    assert main(["solve", "f ≤ −∞ ± χ² 10¹² é 日…"]) == 2
    console.flush()
    assert b"f <= -inf +/- chi^2 10^12 e \\u65e5..." in console.buffer.getvalue()


def test_a_full_standard_output_gets_a_message_and_status_2():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "cppcore", "solve", "convex", "--json"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("cppcore: Cannot write") and "Traceback" not in done.stderr


@pytest.mark.parametrize("line", ["solve convex", "--help"])
def test_so_does_any_other_output(monkeypatch, capsys, line):
    with open("/dev/full", "w") as full:
        monkeypatch.setattr(sys, "stdout", full)
        assert main(line.split()) == 2
    assert "No space left" in capsys.readouterr().err


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space left"):
        write_whole(path, "new")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_write_keeps_a_link_and_the_files_permissions(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o600)
    (link := tmp_path / "link").symlink_to(real)
    write_whole(link, "δ")
    assert link.is_symlink() and real.read_text("utf-8") == "δ"
    assert real.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write_whole(pipe, "new")
    assert os.read(reader, 10) == b"new" and pipe.is_fifo()
    os.close(reader)


@pytest.mark.parametrize("name", ["", "missing/file", "."])
def test_a_path_that_is_no_file_in_a_folder_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="a file in a folder that exists"):
        write_whole(name, "new")
