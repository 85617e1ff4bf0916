"""Public functions for scalar-induced gravitational waves; beyond arXiv:2606.25031."""

import os

from numpy.typing import ArrayLike

from pbhspike.api.common import unwrap_estimate, warn_about_flags
from pbhspike.io.pulsar_timing import load_free_spectrum
from pbhspike.model.formation import build_total_spectrum
from pbhspike.model.induced_waves import compute_pulsar_scores, estimate_wave_snr
from pbhspike.model.model import Model
from pbhspike.parameters.stages import CosmologyLike, SpectrumLike
from pbhspike.physics.capture.validity import Validity
from pbhspike.physics.detection.scalar_induced_waves import FREQUENCY_RANGE, compute_omega_h2
from pbhspike.physics.formation.non_gaussian_power import compute_coupling_flags
from pbhspike.physics.numerics import Floats, unwrap_scalar
from pbhspike.physics.validation import convert_positive_array, convert_to_unit, validate_range


def induced_waves(
    frequency_hz: ArrayLike,
    spectrum: SpectrumLike,
    heavy_mass: ArrayLike = 1.0,
    *,
    f_nl: float = 0.0,
    cosmology: CosmologyLike = None,
) -> Floats:
    """Return the spectrum of scalar-induced gravitational waves (SIGW) from the radiation era.

    Parameters
    ----------
    frequency_hz : array_like
        Frequencies today, in Hz. They broadcast against the other arguments.
    spectrum, heavy_mass, cosmology
        As for `mass_function`.
    f_nl : float, optional
        Local non-Gaussianity, which acts through the power that it adds. The connected part of the
        SIGW is omitted.

    Returns
    -------
    float or ndarray
        Omega_GW h^2 today, in the broadcast shape of the arguments.
    """
    frequencies = convert_to_unit("frequency_hz", frequency_hz, "Hz")
    validate_range("frequency_hz", frequencies, *FREQUENCY_RANGE)
    mass = convert_positive_array("heavy_mass", heavy_mass)
    model = Model(spectrum=spectrum, heavy_mass=mass, f_nl=f_nl, cosmology=cosmology)
    source = build_total_spectrum(model.store, model.parameters), mass, model.parameters.cosmology
    omega_h2 = compute_omega_h2(frequencies, *source)
    warn_about_flags({"the waves": Validity(compute_coupling_flags(*source))})
    return unwrap_scalar(omega_h2)


def wave_snr(
    spectrum: SpectrumLike,
    detector: str = "lisa",
    years: float | None = None,
    *,
    heavy_mass: ArrayLike = 1.0,
    f_nl: float = 0.0,
    cosmology: CosmologyLike = None,
) -> Floats:
    """Return the signal-to-noise ratio (SNR) of the scalar-induced gravitational waves.

    The background adds to the variance of its own estimate, so a strong signal's SNR saturates.
    docs/induced_waves.md has the formulas.

    Parameters
    ----------
    spectrum, heavy_mass, f_nl, cosmology
        As for `induced_waves`.
    detector : {"lisa", "et", "et-d"}, optional
        LISA's noise includes the Galactic binaries that remain after four years. "et" is the
        Einstein Telescope's design ET-B.
    years : float, optional
        Observation time in years; by default 4 for LISA and 1 for ET.
    """
    model = Model(spectrum=spectrum, heavy_mass=heavy_mass, f_nl=f_nl, cosmology=cosmology)
    snr = estimate_wave_snr(model.store, model.parameters, detector, years)
    return unwrap_estimate("the signal-to-noise ratio", snr)


def pulsar_score(
    spectrum: SpectrumLike,
    data: str | os.PathLike[str] | None = None,
    *,
    bin_count: int | None = None,
    heavy_mass: ArrayLike = 1.0,
    f_nl: float = 0.0,
    cosmology: CosmologyLike = None,
) -> dict[str, Floats]:
    """Return the pulsar-timing log-likelihood of the scalar-induced gravitational waves.

    Parameters
    ----------
    spectrum, heavy_mass, f_nl, cosmology
        As for `induced_waves`.
    data : path, optional
        A free spectrum, as a directory in ceffyl's format. The default is a fit to the NANOGrav
        15-year data, which is unreliable for Delta ln L far below -6.
    bin_count : int, optional
        The number of frequency bins, from the lowest; by default up to 14. EPTA's analyses take 9.

    Returns
    -------
    dict
        Delta ln L relative to the best fit by supermassive black hole binaries. `alone` is for the
        induced waves alone, and `with_binaries` adds the binaries that then fit best. If the
        second is under -3, a warning reports the flag `too_loud`.
    """
    free_spectrum = load_free_spectrum(data, bin_count)
    model = Model(spectrum=spectrum, heavy_mass=heavy_mass, f_nl=f_nl, cosmology=cosmology)
    scores = compute_pulsar_scores(model.store, model.parameters, free_spectrum)
    warn_about_flags({"the spectrum": Validity(scores.flags)})
    alone, with_binaries = unwrap_scalar(scores.alone), unwrap_scalar(scores.with_binaries)
    return {"alone": alone, "with_binaries": with_binaries}
