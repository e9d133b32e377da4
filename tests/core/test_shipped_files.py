"""The copies of a study's files that a process keeps for itself."""

import errno
import os

import pytest

import feederlab
from feederlab.core.shipped_files import kept


def test_a_full_disk_is_told_with_the_path_and_leaves_no_half_copy(monkeypatch):
    def full(descriptor):
        os.ftruncate(descriptor, 2)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(feederlab.RunError, match=r"feederlab-.*full\.csv .* Make room"):
            kept({"full.csv": b"whole"})
    assert (kept({"full.csv": b"whole"}) / "full.csv").read_bytes() == b"whole"
