"""An upper limit on the stochastic background from light PBHs that inspiral into heavy ones.

It assumes circular orbits. The actual orbits are eccentric, and radiate less at a given frequency.
"""

import numpy as np
from scipy.integrate import cumulative_simpson

from pbhspike.exceptions import InputError
from pbhspike.physics.constants import HUBBLE_100, SECONDS_PER_YEAR, C, G
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray, Floats

_ISCO_FREQUENCY = 6**-1.5  # pi G M f / c^3 at 3 r_S


def compute_redshift(time_yr: FloatArray, cosmology: Cosmology) -> FloatArray:
    """Return the redshift at a cosmic time. Its massless neutrinos change 1 + z by under 0.5%."""
    matter = cosmology.ombh2 + cosmology.omch2
    radiation = matter / (1 + cosmology.z_eq)
    vacuum = (cosmology.h0 / 100) ** 2 - matter - radiation
    a = np.geomspace(1e-9, 1, 400)
    yr_per_ln_a = a**2 / np.sqrt(radiation + matter * a + vacuum * a**4) / HUBBLE_100
    ages = cumulative_simpson(yr_per_ln_a, x=np.log(a), initial=yr_per_ln_a[0] / 2)
    ln_a = np.interp(np.log(np.maximum(time_yr, ages[0])), np.log(ages), np.log(a))
    return np.exp(-ln_a) - 1


def compute_circular_background(
    frequency_hz: Floats,
    heavy_mass: float,
    heavy_omega: float,
    merged_over_heavy_mass: FloatArray,
    redshift: FloatArray,
) -> Floats:
    """Sum the background of circular inspirals over time steps.

    Parameters
    ----------
    frequency_hz : float or ndarray
        Observed frequency f, in Hz.
    heavy_mass : float
        Mass M of a heavy PBH, in Msun.
    heavy_omega : float
        The heavy PBHs' fraction Omega_h of the critical density.
    merged_over_heavy_mass : ndarray
        The mass that each heavy PBH gains in each step, over M: mu.
    redshift : ndarray
        Redshift z of each step.

    Returns
    -------
    float or ndarray
        Omega per ln f: Omega_h sum mu x^(2/3) / (3 (1 + z)), with x = pi G M f (1 + z) / c^3, over
        the steps with x < 6^(-3/2).
    """
    emitted_per_yr = np.multiply.outer(frequency_hz, 1 + redshift) * SECONDS_PER_YEAR
    x = np.pi * G * heavy_mass * emitted_per_yr / C**3
    radiated = np.where(x < _ISCO_FREQUENCY, x ** (2 / 3) / 3, 0.0)
    return heavy_omega * radiated @ (merged_over_heavy_mass / (1 + redshift))


def compute_background_limit(
    frequency_hz: Floats,
    time_yr: FloatArray,
    inspiralled_msun: FloatArray,
    heavy_mass: float,
    heavy_fraction: float,
    cosmology: Cosmology,
) -> Floats:
    """Compute the upper limit on today's background, from a spike's capture history.

    Parameters
    ----------
    frequency_hz : float or ndarray
        Observed frequency, in Hz.
    time_yr : ndarray
        Ascending times, in years. Mergers after today are ignored.
    inspiralled_msun : ndarray
        The mass that has inspiralled into one heavy PBH by each time, in Msun. In the table
        `capture_history` it is `inspiralled_fraction` * `bound_number` * `m_msun`.
    heavy_mass : float
        Mass of a heavy PBH, in Msun.
    heavy_fraction : float
        The heavy PBHs' fraction of the dark matter.
    cosmology : Cosmology
        Gives the redshifts and the dark matter density.

    Returns
    -------
    float or ndarray
        Omega per ln f.
    """
    times, masses = np.append(0.0, time_yr), np.append(0.0, inspiralled_msun)
    if times.shape != masses.shape or not (
        np.all(np.diff(time_yr) > 0) and np.all(np.isfinite(masses) & (masses >= 0) & (times >= 0))
    ):
        raise InputError(
            "time_yr must ascend, with one finite inspiralled_msun of zero or more for each time. "
            "Select the rows of one case."
        )
    past_times = np.minimum(times, cosmology.age_yr)
    gains = np.diff(np.interp(past_times, times, masses)) / heavy_mass
    redshift = compute_redshift((past_times[1:] + past_times[:-1]) / 2, cosmology)
    heavy_omega = heavy_fraction * (cosmology.omch2 / (cosmology.h0 / 100) ** 2)
    return compute_circular_background(frequency_hz, heavy_mass, heavy_omega, gains, redshift)
