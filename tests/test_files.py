import errno
import os

import pytest

from speechflag.common.errors import InputError, require
from speechflag.common.files import check_writable, write_atomically


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "model.tflite"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "old")]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("target")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "target").read_bytes() == b"new"


def test_a_destination_that_cannot_be_a_file_is_refused_early(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path, tmp_path / "file" / "model.tflite"):
        with pytest.raises(InputError, match="folder"):
            check_writable(path)


def test_a_missing_package_is_named_with_its_extra():
    with pytest.raises(InputError, match=r"'absent_package'.*'train' extra"):
        require("absent_package.part", "train")
