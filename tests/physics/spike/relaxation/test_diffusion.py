"""The rates of diffusion and friction, against a direct integral of Landau's tensor."""

import numpy as np
import pytest
from pytest import approx

from pbhspike.physics.spike.relaxation import diffusion
from pbhspike.physics.spike.relaxation.diffusion import TwoBodyEncounters
from pbhspike.physics.spike.relaxation.grid import OrbitGrid, build_orbit_grid
from tests.physics.spike.relaxation.landau_integral import PowerLawSpike, integrate_rates

GRID = build_orbit_grid(1e11)
ACCURACY = 0.25  # documented in docs/checks.md


def build_power_law_spike(slope, inner, outer, width2=None):
    axis_range = GRID.axis_edges[np.searchsorted(GRID.axis_edges, [inner, outer])]
    return PowerLawSpike(slope, tuple(axis_range), width2)


SPIKES = {
    "isotropic, slope 7/4": build_power_law_spike(1.25, 1e2, 1e11),
    "isotropic, slope 9/4": build_power_law_spike(0.75, 1e2, 1e11),
    "radial": build_power_law_spike(0.75, 1e7, 1e11, lambda axis: 8 * axis / 1e7),
    "mildly radial": build_power_law_spike(0.75, 1e3, 1e11, lambda axis: 8 + 0.01 * axis),
}


@pytest.mark.parametrize("name", SPIKES)
def test_diffusion_coefficients_match_the_direct_integral(name):
    model, rng = SPIKES[name], np.random.default_rng(1)
    actual = TwoBodyEncounters(GRID, np.array([1e-13])).compute_rates(model.bin_mass(GRID)[None])
    inside = np.flatnonzero((GRID.axis > 1e4) & (GRID.axis < 3e10))
    for cell in rng.choice(inside, 10):
        direct = integrate_rates(model, GRID.axis[cell], GRID.ell2[cell], 1e-13)
        rates = [actual.ell_diffusion[cell], actual.energy_diffusion[cell]]
        assert rates == approx(direct[:2], rel=ACCURACY, abs=0)


@pytest.mark.parametrize("name", SPIKES)
def test_friction_matches_the_direct_integral(name):
    """The direct integral is heavy-tailed, so compare the median over typical orbits."""
    model, rng = SPIKES[name], np.random.default_rng(2)
    mass = model.bin_mass(GRID)
    actual = TwoBodyEncounters(GRID, np.array([1e-13])).compute_rates(mass[None])
    weights = mass * ((GRID.axis > 1e7) & (GRID.axis < 1e10))
    cells = rng.choice(len(GRID), 9, p=weights / weights.sum())
    direct = [integrate_rates(model, GRID.axis[cell], GRID.ell2[cell], 1e-13)[2:] for cell in cells]
    errors = np.abs(np.array(actual[2:])[:, 0, cells] / np.transpose(direct) - 1)
    assert np.median(errors, axis=1).max() < ACCURACY


def test_rates_between_nodes_match_those_of_every_cell(monkeypatch):
    """To half of their accuracy in docs/checks.md. The friction changes sign in a few cells."""
    grid, mass_ratios = OrbitGrid(8, 1.0), np.array([1e-13])
    mass = build_power_law_spike(0.75, 1e3, 1e8, lambda axis: 8 + 1e-5 * axis).bin_mass(grid)[None]
    actual = np.vstack(TwoBodyEncounters(grid, mass_ratios).compute_rates(mass))
    monkeypatch.setattr(diffusion, "_select_node_cells", lambda grid: np.arange(len(grid)))
    expected = np.vstack(TwoBodyEncounters(OrbitGrid(8, 1.0), mass_ratios).compute_rates(mass))
    errors = np.abs(actual / expected - 1)[:, (grid.axis > 1e3) & (grid.axis < 1e8)]
    assert np.quantile(errors, 0.95, axis=1) == approx(0, abs=0.05)


def test_friction_table_matches_the_shell_theorem():
    """In an isotropic field only slower bodies pull, as a point mass in velocity space."""
    strength, _ = diffusion.compute_landau_tables()
    edges = np.tanh(diffusion._SPEED_EDGES)
    speed = np.tanh((diffusion._SPEED_EDGES[1:] + diffusion._SPEED_EDGES[:-1]) / 2)
    solid_angles = -np.diff(np.cos(2 * np.arctan(np.exp(-diffusion._ANGLE_EDGES))))
    field = np.outer(np.abs(solid_angles), np.diff(edges**3)).ravel()  # uniform, of unit mass
    ell_friction, energy_friction = (field @ strength[2:]).reshape(2, -1, len(speed)).mT
    bins = np.s_[2:, :10]  # the slowest and the most radial bins hold 2% of this field
    assert ell_friction[bins] == approx(2, rel=0.15)
    assert (energy_friction / speed[:, None] ** 2)[bins] == approx(1, rel=0.15)


def test_friction_matches_the_reference_orbit():
    """A spike of mass 1e-4 (a / 1e6)^0.75, with j^2 = ell^2 / a distributed as exp(-j^2 / 0.01)."""
    model = build_power_law_spike(0.75, 1e3, 1e11, lambda axis: 0.01 * axis)
    mass = 0.75e-4 / 1e6**0.75 * model.bin_mass(GRID)
    rates = TwoBodyEncounters(GRID, np.array([1e-10])).compute_rates(mass[None])
    [cell] = np.flatnonzero(GRID.deposit_orbits(np.array([1e6]), np.array([1e4]), np.ones(1)))
    per_orbit = GRID.period[cell] * np.array(rates[2:])[:, 0, cell] * [1, 2 * GRID.axis[cell]]
    assert per_orbit == approx([6.8e-11, 6.8e-12], rel=0.3, abs=0)


def test_species_add_their_diffusion_and_feel_their_own_friction():
    """The Coulomb logarithm of the middle mass is interpolated."""
    mass, mass_ratios = SPIKES["mildly radial"].bin_mass(GRID), np.array([1e-14, 1e-10, 1e-6])
    fractions = np.array([0.9, 0.1, 1e-6])
    joint = TwoBodyEncounters(GRID, mass_ratios).compute_rates(fractions[:, None] * mass)
    single = np.array(
        [np.vstack(TwoBodyEncounters(GRID, q[None]).compute_rates(mass[None])) for q in mass_ratios]
    )
    cells = (GRID.axis > 1e4) & (GRID.axis < 3e10)
    ratios = np.array(joint[:2])[:, cells] / np.tensordot(fractions, single[:, :2, cells], 1)
    assert ratios[0] == approx(1, abs=0.01)
    assert np.median(ratios[1]) == approx(1, abs=0.01)
    friction = joint.energy_friction[:, cells] / (fractions.sum() * single[:, 3, cells])
    assert np.median(friction, axis=1) == approx(1, abs=0.01)


def test_direct_integral_matches_the_closed_form_of_an_isotropic_cusp():
    """For constant f and a body at the escape speed v, <1/u> = 1/v and D_parallel = 2 / 5v."""
    model, r = PowerLawSpike(1.5, (1.0, 1e12)), 1e6
    velocity, density = model.sample_velocities(r, 1.999 / r, 2**15, 1)
    u = np.array([[np.sqrt(2 / r)], [0], [0]]) - velocity
    relative_speed = np.linalg.norm(u, axis=0)
    tensor = [
        np.average(w / relative_speed, weights=density)
        for w in (1, 1 - (u[0] / relative_speed) ** 2)
    ]
    assert np.multiply(tensor, np.sqrt(2 / r)) == approx([1, 0.4], rel=0.02)
