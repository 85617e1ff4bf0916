"""Tide stage: the adiabatic tides of a spectrum on the shells around each heavy mass.

The integrals need SciPy, which is imported on demand: it takes longer to load than all of
`pbhspike radius --sigma`.
"""

import math
from contextlib import nullcontext
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pbhspike.exceptions import show_status
from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.formation import build_gaussian_spectrum, build_total_spectrum
from pbhspike.parameters.stages import TideParameters
from pbhspike.physics.capture.scenario import Tides
from pbhspike.physics.capture.simulated_orbits import SimulatedOrbits, SimulationSet
from pbhspike.physics.capture.torques.adiabatic import (
    ConstantSigma,
    DensityContrastTides,
    RadiationEraTides,
)
from pbhspike.physics.conventions import (
    FORMULAS_BY_CONVENTION,
    PAPER_CONVENTIONS,
    Convention,
    Epoch,
)
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.flags import Flags
from pbhspike.physics.infall.registry import build_infall_model
from pbhspike.physics.numerics import ArrayDict, FloatArray, Floats
from pbhspike.physics.spectra.primordial import ParametricSpectrum, Spectrum

if TYPE_CHECKING:
    from pbhspike.physics.spectra.shear import ShearTable
    from pbhspike.physics.spectra.shear_kernel import ShearKernel
    from pbhspike.physics.spectra.sigma import DensityField
    from pbhspike.physics.spectra.tide_interpolation import TideInterpolator


def build_density_field(store: ResultStore, parameters: TideParameters) -> DensityField:
    """Return the CDM density field whose rms contrast sets the paper's tides."""
    from pbhspike.physics.spectra.sigma import DensityField

    return DensityField(
        build_total_spectrum(store, parameters),
        store.get_transfer_history(parameters.cosmology),
        parameters.cosmology,
        FORMULAS_BY_CONVENTION[parameters.convention],
        parameters.epoch,
    )


def flag_sigma(sigma: FloatArray, r_ta_pc: FloatArray, r_sp_pc: Floats) -> Flags:
    """Return the flags of the rms contrast `sigma` of shells that turn around at `r_ta_pc`."""
    return Flags.from_conditions(beyond_spike=r_ta_pc > r_sp_pc * (1 + 1e-9), nonlinear=sigma > 1)


@lru_cache(maxsize=256)
def build_shear_kernel(shear: ShearTable, heavy_mass: float, cosmology: Cosmology) -> ShearKernel:
    """Return the kernel from a spectrum to ell / ell_min, for `heavy_mass` in Msun.

    It does not depend on the spectrum, so all models of a process share it.
    """
    from pbhspike.physics.spectra.shear_kernel import ShearKernel

    return ShearKernel(shear, heavy_mass, cosmology)


@cached(persist=True)
def _compute_sigmas(
    store: ResultStore, spectrum: Spectrum, heavy_mass: float, cosmology: Cosmology, epoch: Epoch
) -> ArrayDict:
    from pbhspike.physics.spectra.sigma import DensityField, build_sigma_radii

    field = DensityField(spectrum, store.get_transfer_history(cosmology), cosmology, epoch=epoch)
    radii = build_sigma_radii(heavy_mass, cosmology)
    sigmas = field.compute_sigma_by_convention(PAPER_CONVENTIONS, radii, heavy_mass)
    return dict(zip(PAPER_CONVENTIONS, sigmas, strict=True))


@cached(persist=True)
def _compute_linear_ell(
    store: ResultStore, spectrum: Spectrum, heavy_mass: float, cosmology: Cosmology
) -> ArrayDict:
    from pbhspike.physics.spectra.sigma import build_sigma_radii

    kernel = build_shear_kernel(store.get_shear_tables(cosmology).total, heavy_mass, cosmology)
    radii = build_sigma_radii(heavy_mass, cosmology)
    return {
        "ell": kernel.compute_ell_over_ell_min(spectrum, radii),
        "tidal_fraction": kernel.compute_tidal_fraction(spectrum, radii),
    }


def compute_tidal_fractions(
    store: ResultStore, parameters: TideParameters, heavy_mass: float
) -> tuple[FloatArray, FloatArray]:
    """Return radii r_ta / r_S, and the fraction of the adiabatic ell^2 that acts as one tide there.

    It is 1 in the paper's conventions. The axes of a batch of spectra come first.
    """
    from pbhspike.physics.spectra.sigma import build_sigma_radii

    radii = build_sigma_radii(heavy_mass, parameters.cosmology)
    if parameters.convention in PAPER_CONVENTIONS or parameters.sigma is not None:
        return radii, np.ones(len(radii))
    spectrum = build_total_spectrum(store, parameters)
    linear_ell = _compute_linear_ell(store, spectrum, heavy_mass, parameters.cosmology)
    return radii, linear_ell["tidal_fraction"]


def compute_linear_tides(
    store: ResultStore,
    spectrum: Spectrum,
    heavy_mass: float,
    cosmology: Cosmology,
    convention: Convention,
    epoch: Epoch = "equality",
) -> FloatArray:
    """Return the tides of linear theory at the radii of `build_sigma_radii`.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    spectrum : Spectrum
        The total curvature spectrum.
    heavy_mass : float
        In Msun.
    cosmology, convention, epoch
        The options of those names.

    Returns
    -------
    ndarray
        sigma in the paper's conventions, and ell / ell_min in the cosmological one.
    """
    if convention in PAPER_CONVENTIONS:
        return _compute_sigmas(store, spectrum, heavy_mass, cosmology, epoch)[convention]
    return _compute_linear_ell(store, spectrum, heavy_mass, cosmology)["ell"]


@cached()
def _build_interpolator(
    store: ResultStore,
    spectrum: Spectrum,
    heavy_mass: Floats,
    cosmology: Cosmology,
    convention: Convention,
    epoch: Epoch = "equality",
) -> TideInterpolator:
    from pbhspike.physics.spectra.tide_interpolation import TideInterpolator

    def compute_tides(mass: float) -> FloatArray:
        return compute_linear_tides(store, spectrum, mass, cosmology, convention, epoch)

    return TideInterpolator(compute_tides, np.asarray(heavy_mass), cosmology)


@cached(persist=True)
def _simulate_orbit_columns(
    store: ResultStore,
    spectrum: Spectrum,
    heavy_mass: float,
    cosmology: Cosmology,
    sampling: tuple[int, int],
) -> ArrayDict:
    linear_tides = _build_interpolator(store, spectrum, heavy_mass, cosmology, "cosmological")
    infall = build_infall_model("cosmological", heavy_mass, cosmology)
    shells = infall.find_nonlinear_shells(linear_tides)
    if not shells:
        return {}
    return store.simulate_spike(*sampling, heavy_mass, spectrum, cosmology, linear_tides, shells)


@cached()
def _build_orbits(store: ResultStore, *arguments: Any) -> SimulatedOrbits | None:
    columns: dict[str, Any] = _simulate_orbit_columns(store, *arguments)
    return SimulatedOrbits(**columns) if columns else None


def simulate_orbits(
    store: ResultStore, parameters: TideParameters, heavy_mass: float
) -> SimulatedOrbits | None:
    """Return the simulated orbits for one spectrum and one `heavy_mass` in Msun.

    The result is None in the paper's conventions, and if linear theory holds for every shell.
    """
    if parameters.convention in PAPER_CONVENTIONS:
        return None
    spectrum = build_total_spectrum(store, parameters)
    sampling = parameters.pairs_per_decade, parameters.seed
    return _build_orbits(store, spectrum, heavy_mass, parameters.cosmology, sampling)


def _plan_simulations(
    store: ResultStore, parameters: TideParameters, heavy_mass: Floats
) -> SimulationSet:
    """Broadcast the masses against a batch of spectra. Each simulation runs on first use."""
    spectrum = build_gaussian_spectrum(store, parameters)
    member_count = math.prod(spectrum.shape)
    masses, mass_indices = np.unique(heavy_mass, return_inverse=True)
    pair_codes = mass_indices.reshape(np.shape(heavy_mass)) * member_count
    pair_codes = pair_codes + np.arange(member_count).reshape(spectrum.shape)
    distinct_codes, run_indices = np.unique(pair_codes, return_inverse=True)

    run_count = len(distinct_codes)

    def simulate_pair(run_index: int) -> SimulatedOrbits | None:
        mass_index, member_index = divmod(distinct_codes[run_index], member_count)
        member = parameters
        if isinstance(spectrum, ParametricSpectrum) and spectrum.shape:
            member = parameters.replace_options(spectrum=spectrum.select_members(member_index))
        status = show_status(f"Spike {run_index + 1:,} of {run_count:,}")
        with status if run_count > 1 else nullcontext():
            return simulate_orbits(store, member, float(masses[mass_index]))

    runs = [cache(partial(simulate_pair, index)) for index in range(run_count)]
    return SimulationSet(runs, run_indices.reshape(pair_codes.shape))


def build_tides(store: ResultStore, parameters: TideParameters, heavy_mass: Floats) -> Tides:
    """Return the adiabatic tides of the model's convention, for `heavy_mass` in Msun."""
    if parameters.sigma is not None:
        return DensityContrastTides(ConstantSigma(parameters.sigma))
    linear_tides = _build_interpolator(
        store,
        build_total_spectrum(store, parameters),
        heavy_mass,
        parameters.cosmology,
        parameters.convention,
        parameters.epoch,
    )
    if parameters.convention in PAPER_CONVENTIONS:
        return DensityContrastTides(linear_tides)
    return RadiationEraTides(linear_tides, _plan_simulations(store, parameters, heavy_mass))
