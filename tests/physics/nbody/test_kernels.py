"""The Kepler solver, and the compilation rules of the kernels."""

import re
import shutil
import sys
from pathlib import Path

import numpy as np
import rebound
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pbhspike.physics.nbody import kernels
from pbhspike.physics.nbody.kernels.light_light_steps import advance_kepler_orbit
from pbhspike.pipeline.fingerprint import PACKAGE, find_dependencies
from tests.workflow.project import run_process


@given(st.floats(-2, 2), st.floats(0.05, 2), st.floats(1e-6, 20))
def test_kepler_orbit_matches_rebound(radial, tangential, dt):
    sim = rebound.Simulation()
    sim.add(m=1.3)
    sim.add(x=1.0, vx=radial, vy=tangential)
    sim.integrate(dt)
    x, v = advance_kepler_orbit(((1.0, 0.0, 0.0), (radial, tangential, 0.0)), 1.3, dt)
    assert [*x, *v] == approx([*sim.particles[1].xyz, *sim.particles[1].vxyz], rel=1e-6, abs=1e-7)


def test_radial_orbit_returns_to_its_start():
    x, v = advance_kepler_orbit(((1.0, 0.0, 0.0), (0.0, 0.0, 0.0)), 1.0, np.pi / np.sqrt(2))
    assert [*x, *v] == approx([1, 0, 0, 0, 0, 0], abs=1e-9)


def test_kernel_modules_import_only_the_compiler():
    """Numba's cache would not detect an edit to another imported module.

    The compiler imports `exceptions` only for its status line.
    """
    for module in Path(kernels.__file__).parent.glob("*.py"):
        imported = find_dependencies(module).files - {module}
        assert {file.name for file in imported} <= {"__init__.py", "compiler.py", "exceptions.py"}


def test_kernels_compile_without_a_writable_cache(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pbhspike", ignore=shutil.ignore_patterns("__pycache__"))
    cache_path = tmp_path / "pbhspike/physics/nbody/kernels/__pycache__"
    cache_path.touch()  # unlike permissions, a file at this path also blocks root
    cache_variables = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(cache_path))
    code = (
        "from pbhspike.physics.nbody.kernels.light_light_steps import advance_kepler_orbit as f; "
        "print(f(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0)), 1.0, 1.0)[0][0], f.stats.cache_path)"
    )
    result = run_process(sys.executable, "-c", code, cwd=tmp_path, env=cache_variables)
    x, cache_directory = result.stdout.split()
    assert (float(x), cache_directory) == (approx(np.cos(1)), "None")


def test_private_kernel_function_is_callable_from_python():
    """Use a subprocess, because calling a compiled function without a wrapper would crash."""
    code = (
        "from pbhspike.physics.nbody.kernels.infall_steps import _compute_ell2; "
        "print(_compute_ell2((0.0, 2, 0), (3.0, 1, 0)))"
    )
    assert run_process(sys.executable, "-c", code, cwd=PACKAGE.parent).stdout == "36.0\n"


def test_fastmath_kernels_use_no_integer_power():
    """Numba would reuse that power's fastmath rounding in every kernel that it compiles later."""
    for module in Path(kernels.__file__).parent.glob("*.py"):
        if "fastmath=" in (source := module.read_text()):
            assert not re.findall(r"\*\* ?\d+(?![.\d])", source), module.name
