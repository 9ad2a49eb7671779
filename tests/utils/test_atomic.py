"""An output file appears whole or not at all."""

import os

import pytest

from mcc_stats import DataError
from mcc_stats._utils.atomic import atomic_path


def write(path, text, *, then=None):
    with atomic_path(path) as scratch:
        scratch.write_text(text)
        if then:
            raise then


@pytest.mark.parametrize(
    ("fault", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "Full"), DataError)]
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, seen):
    target = tmp_path / "out.csv"
    write(target, "old")
    with pytest.raises(seen):
        write(target, "new", then=fault)
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_a_link_and_the_permissions_survive(tmp_path):
    target, link = tmp_path / "private.csv", tmp_path / "link.csv"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_a_pipe_is_filled_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(pipe, "through")
        assert reader.read() == "through"
    assert pipe.is_fifo()


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("no/out", "does not exist")])
def test_an_unusable_path_is_named(tmp_path, name, cause):
    with pytest.raises(DataError, match=cause):
        write(tmp_path / name, "text")


def test_the_scratch_file_lies_beside_the_target_and_has_the_usual_permissions(tmp_path):
    (tmp_path / "plain").touch()
    with atomic_path(tmp_path / "out.csv.gz") as scratch:
        assert (scratch.parent, scratch.suffixes[-2:]) == (tmp_path, [".csv", ".gz"])
    assert (tmp_path / "out.csv.gz").stat().st_mode == (tmp_path / "plain").stat().st_mode
