"""The scalar-induced gravitational waves of a spectrum, in detectors and in pulsar timing."""

from functools import partial

import numpy as np

from pbhspike.model.cache import ResultStore, cached
from pbhspike.model.estimate import Estimate
from pbhspike.model.formation import build_total_spectrum, get_reference_mass
from pbhspike.parameters.stages import FormationParameters
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.detection.pulsar_timing import NANOGRAV, FreeSpectrum, PulsarScores
from pbhspike.physics.detection.scalar_induced_waves import (
    compute_delta_n_eff,
    compute_omega_h2,
    sample_omega_h2,
)
from pbhspike.physics.detection.sensitivity_curves import BACKGROUND_SEARCHES
from pbhspike.physics.flags import Flags
from pbhspike.physics.formation.batch import get_batch_shape, iterate_members
from pbhspike.physics.formation.non_gaussian_power import compute_coupling_flags
from pbhspike.physics.numerics import FloatArray, Floats, copy_read_only
from pbhspike.physics.spectra.primordial import Spectrum
from pbhspike.physics.validation import convert_positive_scalar, validate_choice


@cached()
def _compute_batch_waves(
    store: ResultStore,
    spectrum: Spectrum,
    heavy_mass: Floats,
    cosmology: Cosmology,
    frequency_hz: FloatArray,
) -> FloatArray:
    batch_ndim = len(get_batch_shape(spectrum, heavy_mass))
    frequencies = frequency_hz.reshape(-1, *[1] * batch_ndim)
    omega_h2 = compute_omega_h2(frequencies, spectrum, heavy_mass, cosmology)
    return copy_read_only(omega_h2.transpose(*range(1, 1 + batch_ndim), 0))


def compute_induced_waves(
    store: ResultStore, parameters: FormationParameters, frequency_hz: FloatArray
) -> FloatArray:
    """Return Omega_GW h^2 today, with the one-dimensional `frequency_hz` along the last axis."""
    spectrum, heavy_mass = build_total_spectrum(store, parameters), get_reference_mass(parameters)
    return _compute_batch_waves(store, spectrum, heavy_mass, parameters.cosmology, frequency_hz)


@cached()
def _sample_batch_waves(
    store: ResultStore, spectrum: Spectrum, heavy_mass: Floats, cosmology: Cosmology
) -> list[tuple[FloatArray, FloatArray]]:
    members = iterate_members(spectrum, heavy_mass)
    return [sample_omega_h2(member, mass, cosmology) for member, mass in members]


def sample_induced_waves(
    store: ResultStore, parameters: FormationParameters
) -> list[tuple[FloatArray, FloatArray]]:
    """Return frequencies in Hz that resolve the waves, and Omega_GW h^2, for each spectrum."""
    spectrum, heavy_mass = build_total_spectrum(store, parameters), get_reference_mass(parameters)
    return _sample_batch_waves(store, spectrum, heavy_mass, parameters.cosmology)


def estimate_delta_n_eff(store: ResultStore, parameters: FormationParameters) -> Estimate:
    """Return the induced waves' energy as a number of additional neutrino species."""
    source = build_total_spectrum(store, parameters), get_reference_mass(parameters)
    values = [
        compute_delta_n_eff(*waves, parameters.cosmology)
        for waves in sample_induced_waves(store, parameters)
    ]
    flags = compute_coupling_flags(*source, parameters.cosmology)
    return Estimate(np.reshape(values, get_batch_shape(*source)), "", Validity(flags))


def estimate_wave_snr(
    store: ResultStore, parameters: FormationParameters, detector: str, years: float | None = None
) -> Estimate:
    """Return the signal-to-noise ratio of the induced waves.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : FormationParameters
        The spectrum and the cosmology.
    detector : {"lisa", "et", "et-d"}
        It is independent of the inspiral's detector.
    years : float, optional
        Observation time; by default the detector's own.
    """
    name = str(detector).lower()
    validate_choice("detector", name, BACKGROUND_SEARCHES)
    time_yr = None if years is None else convert_positive_scalar("years", years, "yr")
    compute_waves = partial(compute_induced_waves, store, parameters)
    snr = BACKGROUND_SEARCHES[name].compute_snr(compute_waves, time_yr)
    return Estimate(snr, "", Validity(Flags()))


def compute_pulsar_scores(
    store: ResultStore, parameters: FormationParameters, data: FreeSpectrum = NANOGRAV
) -> PulsarScores:
    """Return Delta ln L of the induced waves in `data`, relative to black hole binaries."""
    return data.compute_scores(compute_induced_waves(store, parameters, data.frequency_hz))
