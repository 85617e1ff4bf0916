"""The user's disk cache: what it stores, and what may never come out of it."""

import os
import pickle
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pbhspike.model import disk_store
from pbhspike.model.disk_store import DiskCache

ARRAYS = {"b": np.arange(50.0), "a": np.array(2.0)}


@pytest.fixture
def directory(tmp_path, monkeypatch):
    monkeypatch.setenv("PBHSPIKE_CACHE", str(tmp_path / "my cache"))
    return tmp_path / "my cache"


def is_computed(key="key", cache=None):
    """Request `key`, check the arrays, and return whether they had to be computed."""
    calls = []
    arrays = (cache or DiskCache()).get_or_compute(key, lambda: calls.append(1) or ARRAYS)
    assert list(arrays) == list(ARRAYS)
    assert all(np.array_equal(arrays[name], ARRAYS[name]) for name in ARRAYS)
    return bool(calls)


def test_result_is_computed_once_per_key_and_software_version(directory, monkeypatch):
    assert [is_computed(), is_computed(), is_computed("other")] == [True, False, True]
    monkeypatch.setattr(disk_store, "SOFTWARE_KEY", "another version")
    assert is_computed()


def test_zero_disables_the_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("PBHSPIKE_CACHE", "0")
    monkeypatch.chdir(tmp_path)
    assert [is_computed(), is_computed(), list(tmp_path.iterdir())] == [True, True, []]


def test_unwritable_directory_only_costs_time(directory):
    directory.write_text("a file")
    assert [is_computed(), is_computed()] == [True, True]


def test_damaged_entry_is_recomputed(directory):
    is_computed()
    [path] = directory.iterdir()
    contents = path.read_bytes()
    for index in np.random.default_rng(1).integers(len(contents), size=100):
        path.write_bytes(contents[:index] + bytes([contents[index] ^ 0x55]) + contents[index + 1 :])
        is_computed()
        path.write_bytes(contents[:index])
        assert [is_computed(), is_computed()] == [True, False]


class ExitOnUnpickling:
    def __reduce__(self):
        return pytest.exit, ("an entry was unpickled",)


def test_nothing_is_unpickled_or_taken_from_another_key(directory):
    is_computed()
    [path] = directory.iterdir()
    path.write_bytes(pickle.dumps(ExitOnUnpickling()))
    assert is_computed()
    np.savez(path, _manifest=np.array([ExitOnUnpickling()], dtype=object))
    assert is_computed()
    is_computed("other")
    next(other for other in directory.iterdir() if other != path).replace(path)
    assert is_computed()


def test_limit_applies_to_disk_usage_and_spares_other_files(directory):
    cache = DiskCache(max_bytes=40_960)
    directory.mkdir()
    thesis = directory / "thesis.npz"
    thesis.write_bytes(bytes(50_000))
    for key in range(100):
        is_computed(str(key), cache)
    entries = [path for path in directory.iterdir() if path != thesis]
    du_lines = subprocess.check_output(["du", "-k", *entries], text=True).splitlines()
    assert sum(int(line.split()[0]) for line in du_lines) <= 40
    assert thesis.exists()
    assert [is_computed("99", cache), is_computed("0", cache)] == [False, True]


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_interrupted_write_leaves_no_file(directory, monkeypatch, error):
    def write_half(file, **_):
        file.write(b"PK")
        raise error

    monkeypatch.setattr(np, "savez", write_half)
    if error is OSError:
        assert is_computed()
    else:
        with pytest.raises(error):
            is_computed()
    assert not list(directory.iterdir())


def test_temporary_file_of_a_killed_process_is_removed(directory):
    directory.mkdir()
    abandoned, active = directory / "pbhspike-a.partial", directory / "pbhspike-b.partial"
    abandoned.touch()
    active.touch()
    os.utime(abandoned, (0, 0))
    is_computed()
    assert (abandoned.exists(), active.exists()) == (False, True)


def test_concurrent_writers_share_the_cache(directory):
    def request_keys(_):
        cache = DiskCache(max_bytes=20_000)
        return [is_computed(str(key % 8), cache) for key in range(60)]

    with ThreadPoolExecutor(4) as pool:
        assert all(map(any, pool.map(request_keys, range(4))))
