"""A job runs the current source, whatever bytecode is cached."""

import os
import py_compile
from py_compile import PycInvalidationMode

import pytest

from pbhspike.io.files import hash_text
from pbhspike.pipeline import launch


@pytest.mark.parametrize("mode", PycInvalidationMode)
@pytest.mark.parametrize("edited", [False, True])
def test_loader_detects_edit_with_same_size_and_time_stamp(tmp_path, mode, edited):
    (source := tmp_path / "module.py").write_text("x = 1")
    py_compile.compile(source, invalidation_mode=mode)
    before = source.stat()
    source.write_text(text := f"x = {1 + edited}")
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))

    exec(launch._HashingLoader("module", str(source)).get_code("module"), names := {})
    assert names["x"] == 1 + edited
    assert launch._LOADED_HASHES.pop(str(source)) == hash_text(text)
