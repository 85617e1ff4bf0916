"""Thermal history of the radiation era, evaluated when a given scale enters the horizon."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import constants as si
from scipy.interpolate import CubicSpline, PchipInterpolator

from pbhspike.physics.constants import (
    ENTROPY_DEGREES_TODAY,
    HUBBLE_100,
    PC_PER_MPC,
    PHOTON_DENSITY_1K,
    C,
    G,
)
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import FloatArray, Floats

# In Msun. Inflation ends before the horizon mass is a few grams; the table below ends at 1 MeV.
HORIZON_MASS_RANGE = (1e-33, 1e5)

_KELVIN_PER_MEV = si.mega * si.electron_volt / si.k
# log10(T / MeV), g_rho and g_rho / g_s, from Borsanyi et al. 2016 (arXiv:1606.07494).
_LOG10_TEMPERATURES, _ENERGY_DEGREES, _DEGREE_RATIOS = np.array(
    [
        (0.0, 10.71, 1.00228),
        (0.5, 10.74, 1.00029),
        (1.0, 10.76, 1.00048),
        (1.25, 11.09, 1.00505),
        (1.6, 13.68, 1.02159),
        (2.0, 17.61, 1.02324),
        (2.15, 24.07, 1.05423),
        (2.2, 29.84, 1.07578),
        (2.4, 47.83, 1.06118),
        (2.5, 53.04, 1.04690),
        (3.0, 73.48, 1.01778),
        (4.0, 83.10, 1.00123),
        (4.3, 85.56, 1.00389),
        (4.6, 91.97, 1.00887),
        (5.0, 102.17, 1.00750),
        (5.45, 104.98, 1.00023),
    ]
).T
_INTERPOLATE_ENERGY_DEGREES = PchipInterpolator(_LOG10_TEMPERATURES, _ENERGY_DEGREES)
_INTERPOLATE_DEGREE_RATIO = PchipInterpolator(_LOG10_TEMPERATURES, _DEGREE_RATIOS)


@dataclass(frozen=True, eq=False)
class HorizonEntry:
    """State of the radiation era at horizon entry, with one array element per scale.

    Attributes
    ----------
    temperature_mev : ndarray
        Temperature, in MeV.
    energy_degrees, entropy_degrees : ndarray
        Effective degrees of freedom g_rho and g_s.
    radius_mpc : ndarray
        Comoving Hubble radius c / (aH), in Mpc.
    mass_msun : ndarray
        Horizon mass M_H = c^3 / (2GH), in Msun.
    radiation_over_cdm : ndarray
        Density of radiation over that of cold dark matter.
    """

    temperature_mev: FloatArray
    energy_degrees: FloatArray
    entropy_degrees: FloatArray
    radius_mpc: FloatArray
    mass_msun: FloatArray
    radiation_over_cdm: FloatArray

    @property
    def equation_of_state(self) -> FloatArray:
        """The ratio w = p / rho = 4 g_s / (3 g_rho) - 1, below 1/3 at the QCD transition."""
        return 4 * self.entropy_degrees / (3 * self.energy_degrees) - 1


def compute_entry_at_temperature(temperature_mev: FloatArray, cosmology: Cosmology) -> HorizonEntry:
    """Compute the state at a temperature. Beyond their table, g_rho and g_s are constant."""
    log10_t = np.clip(np.log10(temperature_mev), *_LOG10_TEMPERATURES[[0, -1]])
    g_rho = _INTERPOLATE_ENERGY_DEGREES(log10_t)
    g_s = g_rho / _INTERPOLATE_DEGREE_RATIO(log10_t)
    temperature_k = temperature_mev * _KELVIN_PER_MEV
    density = g_rho / 2 * PHOTON_DENSITY_1K * temperature_k**4
    hubble = np.sqrt(8 * np.pi * G * density / 3)
    a = np.cbrt(ENTROPY_DEGREES_TODAY / g_s) * cosmology.t_cmb_k / temperature_k
    return HorizonEntry(
        temperature_mev,
        energy_degrees=g_rho,
        entropy_degrees=g_s,
        radius_mpc=C / (a * hubble * PC_PER_MPC),
        mass_msun=C**3 / (2 * G * hubble),
        radiation_over_cdm=(hubble / HUBBLE_100) ** 2 * a**3 / cosmology.omch2,
    )


@lru_cache(maxsize=16)
def _build_temperature_spline(cosmology: Cosmology, attribute: str) -> CubicSpline:
    """Return ln(T / MeV) as a function of the logarithm of an attribute of `HorizonEntry`."""
    ln_t = np.arange(55, -20, -0.02)
    entry = compute_entry_at_temperature(np.exp(ln_t), cosmology)
    return CubicSpline(np.log(getattr(entry, attribute)), ln_t)


def compute_entry_at_radius(radius_mpc: Floats, cosmology: Cosmology) -> HorizonEntry:
    """Compute the state of the radiation era when a comoving scale enters the horizon.

    Parameters
    ----------
    radius_mpc : float or ndarray
        Comoving Hubble radius, in Mpc.
    cosmology : Cosmology
        Gives today's temperature and dark matter density.

    Returns
    -------
    HorizonEntry
        Its arrays have the shape of `radius_mpc`.
    """
    ln_t = _build_temperature_spline(cosmology, "radius_mpc")(np.log(radius_mpc))
    return compute_entry_at_temperature(np.exp(ln_t), cosmology)


def compute_entry_at_mass(mass_msun: Floats, cosmology: Cosmology) -> HorizonEntry:
    """Compute the state of the radiation era when the horizon mass is `mass_msun`."""
    ln_t = _build_temperature_spline(cosmology, "mass_msun")(np.log(mass_msun))
    return compute_entry_at_temperature(np.exp(ln_t), cosmology)
