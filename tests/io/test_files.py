import pytest

from pbhspike.io.files import write_atomically


def test_concurrent_writers_do_not_mix_and_remove_stale_files(tmp_path):
    target = tmp_path / "table [1].csv"
    unrelated = tmp_path / f".partial-0123abcd-other_{target.name}"
    for stale in (unrelated, tmp_path / f".partial-0123abcd-{target.name}"):
        stale.write_text("as if killed while writing")
    with write_atomically(target) as outer:
        with write_atomically(target) as inner:
            assert inner != outer
            inner.write_text("first")
        assert target.read_text() == "first"
        outer.write_text("second")
    assert target.read_text() == "second"
    assert set(tmp_path.iterdir()) == {target, unrelated}


def test_failed_write_keeps_the_old_file(tmp_path):
    (path := tmp_path / "table.txt").write_text("old")

    def write_and_fail():
        with write_atomically(path) as partial:
            partial.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_and_fail()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
