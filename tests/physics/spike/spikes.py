"""Cached spikes and helpers that several test modules share."""

from functools import cache
from types import SimpleNamespace

import numpy as np

from pbhspike import Model
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.formation.populations import find_deepest_minimum
from pbhspike.physics.spike.relaxation.binning import bin_initial_orbits, interpolate_bins
from pbhspike.physics.spike.relaxation.fokker_planck import FokkerPlanckSolver
from pbhspike.physics.spike.relaxation.grid import BinnedOrbits, build_orbit_grid
from pbhspike.physics.spike.relaxation.runs import SINKS, SolverRun
from pbhspike.physics.spike.simulated_orbits import build_orbit_distribution
from tests.builders import build_scenario, build_spectrum


class SingleMassSolver(FokkerPlanckSolver):
    """One distribution of orbits with the one mass m_eff, as in the reference calculations."""

    def __init__(self, distribution, resolution=1.0):
        grid = build_orbit_grid(distribution.max_apocentre, resolution)
        mass_ratios = np.array([distribution.mass_ratio])
        super().__init__(grid, mass_ratios, np.ones(1), distribution.time_unit_yr)
        self.initial_mass = bin_initial_orbits(distribution, resolution)
        self.orbits = BinnedOrbits(grid, self.initial_mass)
        self.density_unit = distribution.scenario.heavy_mass / distribution.r_s_pc**3

    def evolve_orbits(self, times_yr, *factors, start=None, **options):
        """Return the masses by cell and the losses by sink, for each time."""
        run = SolverRun((start or self.orbits).mass, *factors, **options)
        return {
            time: SimpleNamespace(
                mass=state.mass[0, 0],
                lost_mass=dict(zip(SINKS, state.lost_mass[0, 0], strict=True)),
            )
            for time, state in self.evolve_runs([run], times_yr).items()
        }

    def compute_density(self, mass, r_over_rs):
        density = self.grid.compute_density(mass) * self.density_unit
        return interpolate_bins(self.grid.radius, density, r_over_rs)


def integrate_shell_masses(density, edges, r_s_pc):
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(np.log(edges))[:, None] / 2
    r = edges[:-1, None] * np.exp(half * (nodes + 1))
    return np.sum(
        4 * np.pi * (r * r_s_pc) ** 3 * density(r.ravel()).reshape(r.shape) * half * weights, axis=1
    )


TODAY_YR = Cosmology().age_yr


@cache
def build_planck_solver(
    heavy_mass=1.0, heavy_fraction=0.01, convention="cosmological", resolution=1.0
):
    options = {"heavy_fraction": heavy_fraction, "convention": convention}
    scenario = build_scenario(heavy_mass, 1e-13, **options)
    return SingleMassSolver(build_orbit_distribution(scenario), resolution)


@cache
def fit_inflation_spectrum(heavy_mass, heavy_fraction, light_mass):
    targets = {"heavy_mass": heavy_mass, "heavy_fraction": heavy_fraction, "light_mass": light_mass}
    return build_spectrum({"shape": "inflation_making", **targets})


@cache
def get_default_model():
    """Return the inflation model with the references' f_h = 0.003."""
    return Model(spectrum=fit_inflation_spectrum(1.0, 0.003, 1e-13), convention="cosmological")


def get_predicted_spike(heavy_mass=1.0, heavy_fraction=0.01):
    """Return the mass function, scenario and solver of the inflation model fitted to these PBHs."""
    return _build_predicted_spike(heavy_mass, heavy_fraction)  # `cache` keys defaults separately


@cache
def _build_predicted_spike(heavy_mass, heavy_fraction):
    spectrum = fit_inflation_spectrum(heavy_mass, heavy_fraction, 1e-13)
    masses = Model(spectrum=spectrum).mass_function
    options = {"spectrum": spectrum, "heavy_fraction": heavy_fraction, "convention": "cosmological"}
    light = masses.between(0, find_deepest_minimum(masses))
    scenario = build_scenario(heavy_mass, light, **options)
    return masses, scenario, SingleMassSolver(build_orbit_distribution(scenario))


def evolve_until_today(solver, **options):
    return solver.evolve_orbits([TODAY_YR], **options)[TODAY_YR].mass


def compute_rho_100(solver, mass):
    return solver.compute_density(mass, np.array([100.0]))[0]


def compute_density_profile(solver, scenario, mass):
    """Return radii in pc and densities in Msun/pc^3."""
    r_over_rs = np.geomspace(10, 1e5, 41)
    return r_over_rs * scenario.r_s_pc, solver.compute_density(mass, r_over_rs)
