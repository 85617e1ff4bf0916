import sys

from numba import njit

from pbhspike.physics.compiler import build_jit_decorator


def add_one(value):
    return value + 1


def test_compilation_shows_a_status_on_a_terminal_and_erases_it(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(add_one, "__module__", "pbhspike.physics")
    kernel = build_jit_decorator()(add_one)
    kernel.recompile()  # discards what an earlier run has cached
    assert kernel(1) == 2
    assert capsys.readouterr().err.split("\r\x1b[K") == ["", "Compiling add_one", ""]


def test_other_packages_can_compile_a_function_without_a_module():
    namespace = {}
    exec("def get_one(): return 1", namespace)
    assert njit(namespace["get_one"])() == 1
