"""A spike at formation, and the cache of its costly results."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from pbhspike.physics.capture import validity
from pbhspike.physics.capture.jackknife import build_jackknife_scenarios
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.survival import MassBudget, compute_mass_budget
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.flags import Flags
from pbhspike.physics.numerics import (
    ArrayDict,
    FloatArray,
    Floats,
    GetOrCompute,
    RadialProfile,
    compute_uncached,
)
from pbhspike.physics.spike import realisations
from pbhspike.physics.spike.initial_density import InitialDensityProfile, compute_inner_density
from pbhspike.physics.spike.initial_orbits import InitialOrbitDistribution
from pbhspike.physics.spike.instability import find_unstable_apocentres
from pbhspike.physics.spike.relaxation.binning import bin_initial_orbits, interpolate_bins
from pbhspike.physics.spike.relaxation.grid import COARSE_RESOLUTION, BinnedOrbits, build_orbit_grid
from pbhspike.physics.spike.simulated_orbits import (
    SimulatedOrbitDistribution,
    build_orbit_distribution,
)

type Species = tuple[FloatArray, FloatArray]
"""The masses of the light PBHs' species in Msun, ascending, and their mass fractions."""


class Spike:
    """Spike at formation. Its results are means over the realisations of the tides.

    A *realisation* is an index into `realisation_weights`, and 0 is the median spike.

    Parameters
    ----------
    scenario : Scenario
        A single set of parameters.
    inherited_flags : Flags, optional
        Flags that apply to every result.
    get_or_compute : callable
        Cache of costly results, called as ``get_or_compute(key, compute)``. `key` omits `scenario`,
        so the callback must be specific to it. The returned arrays may be read-only.
    tidal_fraction : callable
        Fraction of the adiabatic ell^2 from modes longer than the shell, by r_ta / r_S.
    thread_count : int
        Number of threads for its evolution; no result depends on it.

    Attributes
    ----------
    initial_orbits : InitialOrbitDistribution
        Orbits of the mean spike.
    get_or_compute, thread_count
        The parameters of those names.
    """

    def __init__(
        self,
        scenario: Scenario,
        inherited_flags: Flags | None = None,
        get_or_compute: GetOrCompute = compute_uncached,
        tidal_fraction: RadialProfile = np.ones_like,
        thread_count: int = 1,
    ) -> None:
        self.scenario = scenario
        self.inherited_flags = inherited_flags or Flags()
        self.initial_orbits = build_orbit_distribution(scenario)
        self.get_or_compute, self.thread_count = get_or_compute, thread_count
        self._ensemble = realisations.SpikeEnsemble(self.initial_orbits, tidal_fraction)

    def compute_cached[*Ts](
        self, function: Callable[[Spike, *Ts], ArrayDict], *arguments: *Ts
    ) -> ArrayDict:
        """Return ``function(self, *arguments)``, cached under the function's name and `arguments`.

        Parameters
        ----------
        function : callable
            A module-level function. A closure or method could read values that are not in the key.
        *arguments
            All inputs other than the spike.
        """
        name = function.__qualname__
        if not name.isidentifier():
            raise TypeError(f"function must be a named module-level function; got {name}.")
        return self.get_or_compute((name, *arguments), partial(function, self, *arguments))

    @cached_property
    def _tidal_strengths(self) -> FloatArray:
        return self.compute_cached(_select_tidal_strengths)["strengths"]

    @property
    def realisation_weights(self) -> FloatArray:
        """Fraction of all spikes that each realisation represents; one if they are simulated."""
        return realisations.WEIGHTS if len(self._tidal_strengths) else np.ones(1)

    def build_orbits(self, realisation: int | None) -> InitialOrbitDistribution:
        """Return the orbits of a `realisation`, or of the mean spike for None."""
        mean = self.initial_orbits
        if realisation is None or not len(self._tidal_strengths):
            return mean
        strengths = self._tidal_strengths[realisation]
        linear = realisations.RealisedOrbitDistribution(self._ensemble, *strengths)
        if isinstance(mean, SimulatedOrbitDistribution):
            return mean.replace_linear(linear)
        return linear

    def bin_orbits(self, resolution: float, realisation: int | None = None) -> BinnedOrbits:
        """Return the orbits of `build_orbits` on the grid with the refinement `resolution`."""
        grid = build_orbit_grid(self.initial_orbits.max_apocentre, resolution)
        if realisation is not None and not len(self._tidal_strengths):
            realisation = None
        return BinnedOrbits(grid, self.compute_cached(_bin_orbits, resolution, realisation)["mass"])

    @cached_property
    def species(self) -> Species:
        """The light PBHs, in bins of mass."""
        return self.scenario.compute_light_species()

    @property
    def density_unit_msun_pc3(self) -> float:
        """M / r_S^3, the unit of the densities on the grid."""
        return float(self.scenario.heavy_mass) / self.initial_orbits.r_s_pc**3

    @cached_property
    def jackknife_samples(self) -> list[Spike]:
        """Spikes that each omit one block of the simulated pairs; empty without a simulation."""
        scenarios = build_jackknife_scenarios(self.scenario)
        return [_JackknifeSpike(self, block, scenario) for block, scenario in enumerate(scenarios)]

    @cached_property
    def mass_budget(self) -> MassBudget:
        """Captured, bound and unbound fractions of the infalling mass."""
        return compute_mass_budget(self.scenario)

    @property
    def bound_mass_msun(self) -> float:
        """Mass of the bound survivors."""
        total_mass = self.scenario.compute_enclosed_light_mass(self.scenario.r_sp_pc)
        return float(self.mass_budget.bound * total_mass)

    @cached_property
    def unstable_apocentres(self) -> FloatArray:
        """Apocentres over r_S that are unstable at formation, accurate to a factor of 5."""
        return find_unstable_apocentres(self.bin_orbits(COARSE_RESOLUTION))

    @cached_property
    def fraction_validity(self) -> Validity:
        """Validity of the fractions in `mass_budget`."""
        return validity.compute_mass_budget_validity(self.scenario) | self.inherited_flags

    def compute_density_validity(self, r_over_rs: Floats) -> Validity:
        """Return the validity of the density at formation, at the radii `r_over_rs`."""
        r_pc = r_over_rs * self.scenario.r_s_pc
        return validity.compute_density_validity(r_pc, self.scenario) | self.inherited_flags

    @cached_property
    def _density_profile(self) -> InitialDensityProfile:
        return InitialDensityProfile(self.initial_orbits)

    def compute_density(self, r_over_rs: FloatArray) -> FloatArray:
        """Return the density at formation at the radii `r_over_rs`, in Msun/pc^3."""
        return self._density_profile(r_over_rs)

    def compute_inner_density(self) -> float:
        """Return the density at formation at 100 r_S, in Msun/pc^3, by a fast path for scans."""
        return compute_inner_density(self.initial_orbits)


class _JackknifeSpike(Spike):
    """Jackknife sample. Only its relative scatter is used, so a coarse grid gives its density."""

    def __init__(self, parent: Spike, block: int, scenario: Scenario) -> None:
        def get_or_compute(key: tuple[object, ...], compute: Callable[[], ArrayDict]) -> ArrayDict:
            return parent.get_or_compute(("jackknife", block, *key), compute)

        super().__init__(scenario, None, get_or_compute, thread_count=parent.thread_count)
        self.initial_orbits = build_orbit_distribution(scenario, parent.initial_orbits)
        self._ensemble, self._tidal_strengths = parent._ensemble, parent._tidal_strengths

    def compute_density(self, r_over_rs: FloatArray) -> FloatArray:
        orbits = self.bin_orbits(COARSE_RESOLUTION)
        density = orbits.grid.compute_density(orbits.mass) * self.density_unit_msun_pc3
        return interpolate_bins(orbits.grid.radius, density, r_over_rs)


def _select_tidal_strengths(spike: Spike) -> ArrayDict:
    return {"strengths": realisations.select_tidal_strengths(spike.initial_orbits)}


def _bin_orbits(spike: Spike, resolution: float, realisation: int | None) -> ArrayDict:
    return {"mass": bin_initial_orbits(spike.build_orbits(realisation), resolution)}
