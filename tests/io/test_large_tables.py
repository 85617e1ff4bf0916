"""Long tables give the results of short ones, in memory proportional to the row count."""

import tracemalloc

import numpy as np
from pytest import approx

from pbhspike import LogNormalMasses
from pbhspike.io.pbhbounds import load_limit_table
from pbhspike.physics.formation.abundance_bound import compute_abundance_bound
from pbhspike.physics.formation.constraint_curves import ConstraintCurve, ConstraintSet
from pbhspike.physics.formation.mass_function import build_tabulated_mass_function

ROW_COUNT = 100_001


def measure_bytes_per_row(compute):
    tracemalloc.start()
    try:
        return compute(), tracemalloc.get_traced_memory()[1] / ROW_COUNT
    finally:
        tracemalloc.stop()


def test_mass_function_with_alternating_zeros_uses_linear_memory():
    mass, psi = np.geomspace(1e-15, 1e-11, ROW_COUNT), np.arange(ROW_COUNT) % 2 * 0.1
    fraction, bytes_per_row = measure_bytes_per_row(
        lambda: build_tabulated_mass_function(mass, psi).fraction()
    )
    assert fraction == approx(np.trapezoid(psi, np.log(mass)), rel=1e-4)
    assert bytes_per_row < 500


def test_densely_sampled_limit_equals_its_vertices():
    vertices = ConstraintCurve("a", np.array([1e-10, 1e-8, 1e-5]), np.array([0.5, 1e-3, 0.1]))
    mass = np.geomspace(1e-10, 1e-5, ROW_COUNT)
    long_curve, masses = (
        ConstraintCurve("a", mass, vertices.interpolate_fraction(mass)),
        LogNormalMasses(1e-8, 1.0),
    )
    fraction, bytes_per_row = measure_bytes_per_row(
        lambda: compute_abundance_bound(ConstraintSet([long_curve]), masses).max_fraction
    )
    assert fraction == approx(
        compute_abundance_bound(ConstraintSet([vertices]), masses).max_fraction, rel=1e-3
    )
    assert bytes_per_row < 500
    assert long_curve.interpolate_fraction(mass[::-1] * 1.00001) == approx(
        vertices.interpolate_fraction(mass[::-1] * 1.00001), rel=1e-3
    )


def test_randomly_ordered_limit_rows_are_sorted(tmp_path):
    """In file order, each segment would overlap most of the others."""
    for seed in range(6):
        rows = 10 ** np.random.default_rng(seed).uniform(-6, -1, (300, 2))
        np.savetxt(path := tmp_path / "limit.txt", rows, header="M f")
        assert np.all(np.diff(load_limit_table(path).mass_msun) > 0)
