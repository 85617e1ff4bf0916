"""The solver's accuracy, which docs/checks.md states as the worst of these cases."""

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution
from tests.builders import build_scenario
from tests.physics.spike.spikes import SingleMassSolver

TODAY, REFERENCE_RADII = 1.38e10, np.array([100.0])
DEFAULT_GRID_TOLERANCE, COARSE_GRID_TOLERANCE = 0.05, 0.7


def generate_cases():
    """Yield heavy mass, light mass, f_h and convention. The first three converge slowly."""
    yield 1.0, 1e-13, 1e-4, "cosmological"
    yield 1.0, 1e-13, 1e-4, "published"
    yield 1.0, 1e-15, 1e-4, "published"
    rng = np.random.default_rng(1)
    for convention in ("published", "cosmological") * 6:
        heavy, light, fraction = 10 ** rng.uniform([-1, -16, -5], [3, -11, -2])
        yield heavy, light, fraction, convention


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(c, marks=pytest.mark.slow if i > 0 else ())
        for i, c in enumerate(generate_cases())
    ],
)
def test_inner_density_converges_with_resolution(case):
    heavy, light, fraction, convention = case
    options = {"heavy_fraction": fraction, "convention": convention}
    distribution = InitialOrbitDistribution(build_scenario(heavy, light, **options))
    solvers = [SingleMassSolver(distribution, resolution) for resolution in (0.5, 1, 2)]
    coarse, default, fine = (
        s.compute_density(s.evolve_orbits([TODAY])[TODAY].mass, REFERENCE_RADII)[0] for s in solvers
    )
    assert default == approx(fine, rel=DEFAULT_GRID_TOLERANCE)
    assert coarse == approx(fine, rel=COARSE_GRID_TOLERANCE)
